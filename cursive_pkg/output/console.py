"""The terminal. Status and text diagnostics go to standard error; colour and progress appear only on a terminal."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TextIO

from compiler.actions.protocol import Stage
from compiler.diagnostics import Diagnostic, diagnose
from compiler.faults.project import CACHE_UNUSABLE
from compiler.packages import demangle
from cursive_pkg.engine.events import Interval, Observer
from cursive_pkg.errors import NOWHERE, ProjectError, system_error
from cursive_pkg.output.records import render_json
from cursive_pkg.output.snippets import SourceLines, printable, render_text
from cursive_pkg.request import COLOUR_VARIABLE

if TYPE_CHECKING:
    from rich.progress import Progress

_STYLES = {"error": "1;31", "warning": "1;33", "note": "1;36", "margin": "1;34", "status": "1;32", "bold": "1"}
_ACTIVITIES = {
    Stage.PARSE: "Parsing",
    Stage.DECLARE: "Declaring",
    Stage.AUDIT: "Auditing",
    Stage.CHECK: "Checking",
    Stage.LINT: "Linting",
    Stage.WHOLE_PROGRAM: "Ordering",
    Stage.BORROW_CHECK: "Verifying",
    Stage.PROVE: "Proving",
}
_PROGRESS_DELAY = 0.5
_MOST_SHOWN = 50


def print_lines(lines: Iterable[str]) -> None:
    """Print to standard output, and in UTF-8, since the locale's encoding may lack a character."""
    sys.stdout.flush()
    sys.stdout.buffer.write("".join(f"{line}\n" for line in lines).encode(errors="replace"))
    sys.stdout.flush()


def _styled(text: str, style: str) -> str:
    return f"\x1b[{_STYLES[style]}m{text}\x1b[0m"


class Console(Observer):
    def __init__(
        self, *, quiet: bool = False, verbose: bool = False, diagnostic_format: str = "text", colour: str | None = None
    ) -> None:
        self._quiet = quiet
        self._verbose = verbose
        self._format = diagnostic_format
        self._is_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._colour = colour or os.environ.get(COLOUR_VARIABLE)
        self._has_colour = self._is_coloured(sys.stderr)
        self._progress: Progress | None = None
        self._activity, self._done, self._total = "", 0, 0
        self.started_at = time.monotonic()
        self.intervals: list[Interval] = []

    def paint(self, text: str, style: str) -> str:
        """`text` in a style, for standard error."""
        return _styled(text, style) if self._has_colour else text

    def paint_for_output(self, text: str, style: str) -> str:
        """`text` in a style, for standard output."""
        return _styled(text, style) if self._is_coloured(sys.stdout) else text

    def _is_coloured(self, stream: TextIO) -> bool:
        if self._colour in ("always", "never"):
            return self._colour == "always"
        return stream.isatty() and os.environ.get("TERM") != "dumb" and not os.environ.get("NO_COLOR")

    def write(self, text: str) -> None:
        self.end_progress()
        sys.stderr.write(text)
        sys.stderr.flush()

    def status(self, verb: str, text: str, *, always: bool = False) -> None:
        if always or not self._quiet:
            self.write(f"{self.paint(f'{verb:>12}', 'status')} {printable(demangle(text))}\n")

    def show(self, diagnostics: Sequence[Diagnostic], files: Mapping[str, bytes]) -> None:
        sources = SourceLines(files)
        if self._format == "github":  # besides the text, which is for the log
            from cursive_pkg.output.annotations import render_annotation

            sys.stdout.write("".join(render_annotation(diagnostic, self.root) for diagnostic in diagnostics))
            sys.stdout.flush()
        if self._format == "json":
            self.end_progress()
            sys.stdout.write("".join(render_json(diagnostic, sources) for diagnostic in diagnostics))
            sys.stdout.flush()
            return
        self.write("".join(render_text(diagnostic, sources, self.paint) for diagnostic in diagnostics[:_MOST_SHOWN]))
        if len(diagnostics) > _MOST_SHOWN:
            self.write(f"... and {len(diagnostics) - _MOST_SHOWN} more\n")

    def fail(self, error: ProjectError | OSError) -> int:
        failure = system_error(error) if isinstance(error, OSError) else error
        self.show(failure.diagnostics, failure.files)
        return 1

    def confirm(self, question: str) -> bool:
        self.write(f"{question} [y/N] ")
        return sys.stdin.readline().strip().lower() in ("y", "yes")

    def warn(self, problem: str) -> None:
        self.show([diagnose(CACHE_UNUSABLE, NOWHERE, problem=problem)], {})

    def spent(self, interval: Interval) -> None:
        self.intervals.append(interval)

    def retried(self, stage: Stage, subject: str) -> None:
        if self._verbose:
            self.status(
                "Retrying", f"{subject.partition('#')[0]} ({stage}) in plain Python, as the accelerator crashed"
            )

    def waiting(self) -> None:
        self.status("Waiting", "for another build of this project")

    def started(self, stage: Stage, subjects: Sequence[str]) -> None:
        if self._done >= self._total:  # else another package's actions are under way, and the bar counts them too
            self._done = self._total = 0
        self._activity, self._total = _ACTIVITIES.get(stage, "Generating"), self._total + len(subjects)
        for subject in subjects if self._verbose else ():
            self.status(self._activity, subject.partition("#")[0])
        self.advanced(0)

    def measure(self, activity: str, done: int, total: int) -> None:
        self._activity, self._done, self._total = activity, done, total
        self.advanced(0)

    def advanced(self, count: int) -> None:
        self._done += count
        if (
            self._quiet
            or self._verbose
            or not self._is_terminal
            or time.monotonic() - self.started_at < _PROGRESS_DELAY
        ):
            return
        if self._progress is None:
            self._progress = self._start_progress()
        self._progress.update(
            self._progress.task_ids[0],
            description=f"{self._activity:>12}",
            completed=self._done,
            total=self._total,
            refresh=True,
        )

    def _start_progress(self) -> Progress:
        import rich.console  # short builds never show a bar, and so never wait for this
        from rich.progress import BarColumn, MofNCompleteColumn, Progress

        terminal = rich.console.Console(stderr=True, color_system="auto" if self._has_colour else None)
        progress = Progress(
            "[bold cyan]{task.description}",
            BarColumn(),
            MofNCompleteColumn(),
            console=terminal,
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        progress.add_task("")
        progress.start()
        return progress

    def end_progress(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None
