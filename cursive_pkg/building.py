"""`build`, `check` and `run`, and the build that `test` starts with."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from compiler.diagnostics import counted, diagnose
from compiler.faults.project import NOT_A_PROGRAM, WARNINGS_DENIED
from compiler.tables import encode
from cursive_pkg import accelerator
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.errors import NOWHERE, ProjectError, system_error
from cursive_pkg.host.files import blaming, shown_path, write_atomically
from cursive_pkg.output.console import Console
from cursive_pkg.output.records import render_report, work_done
from cursive_pkg.project.folders import target_folder
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder


def console_for(request: Request) -> Console:
    return Console(
        quiet=request.quiet, verbose=request.verbose, diagnostic_format=request.diagnostic_format, colour=request.color
    )


class Answer(NamedTuple):
    status: int
    command: list[str] | None
    """The program's path, after any runner, if the build succeeded."""
    suites: bytes = b""
    """The suites of a test build that succeeded, encoded."""


def build_and_tell(
    request: Request, builder_for: Callable[[Path, Request, Console], WorkspaceBuilder] = WorkspaceBuilder
) -> tuple[Answer, WorkspaceBuilder | None]:
    """Build and print the outcome. The builder, if one was made, has yet to save."""
    console, builder = console_for(request), None

    def build() -> Outcome:
        nonlocal builder
        builder = builder_for(find_manifest(request.manifest_path), request, console)
        if not request.tests_examples:
            return builder.read_and_build()
        from cursive_pkg.documentation.doctests import build_examples

        return build_examples(builder)

    outcome = conclude(request, console, build)
    if outcome.is_ok and request.command == "test":
        return Answer(0, None, encode(outcome.suites)), builder
    if not outcome.is_ok or outcome.executable is None:
        return Answer(int(not outcome.is_ok), None), builder
    if request.command == "run":
        announce_run(console, outcome.executable)
    return Answer(0, [*outcome.runner, str(outcome.executable)]), builder


def announce_run(console: Console, executable: Path) -> None:
    console.status("Running", shown_path(executable))
    sys.stdout.flush()


def conclude(request: Request, console: Console, build: Callable[[], Outcome]) -> Outcome:
    """Run a build, and tell all that came of it."""
    console.started_at = time.monotonic()
    try:
        outcome = build()
    except (ProjectError, OSError) as error:
        failure = system_error(error) if isinstance(error, OSError) else error
        outcome = Outcome(failure.diagnostics, failure.files)
    finally:
        console.end_progress()
    if request.command == "run" and outcome.is_ok and outcome.executable is None:
        outcome.diagnostics.append(diagnose(NOT_A_PROGRAM, NOWHERE, name=outcome.name))
    if request.denies_warnings and (count := sum(each.severity == "warning" for each in outcome.diagnostics)):
        warnings = f"there {'is' if count == 1 else 'are'} {counted(count, 'warning')}"
        outcome.diagnostics.append(diagnose(WARNINGS_DENIED, NOWHERE, warnings=warnings))
    for module, reasons in outcome.reasons.items() if request.explain else ():
        console.status("Rebuilt", f"{module}: {'; '.join(reasons)}", always=True)
    for module, text in outcome.listings.items():
        sys.stdout.buffer.write(f"; module {module}\n".encode() + text)
    console.show(outcome.diagnostics, outcome.files)
    try:
        if request.report is not None:
            with blaming(request.report), open(request.report, "a") as report:
                report.write(render_report(outcome))
        if request.timings and outcome.root is not None:
            _tell_timings(console, target_folder(outcome.root, request.target_dir).path / "timings.json")
    except OSError as error:
        console.fail(error)
        outcome.diagnostics += system_error(error).diagnostics
    console.intervals.clear()
    _summarise(request, console, outcome)
    return outcome


def _tell_timings(console: Console, path: Path) -> None:
    from cursive_pkg.output.timings import render_trace, slowest_modules, slowest_stages

    write_atomically(path, render_trace(console.intervals))
    console.status("Stages", slowest_stages(console.intervals), always=True)
    console.status("Modules", slowest_modules(console.intervals), always=True)
    console.status("Trace", shown_path(path), always=True)
    if not accelerator.is_in_use():
        console.status(
            "Compiler", "runs as plain Python; installing where Python has its headers speeds it up", always=True
        )


def _summarise(request: Request, console: Console, outcome: Outcome) -> None:
    if not outcome.is_ok:
        codes = [diagnostic.code for diagnostic in outcome.diagnostics if diagnostic.severity == "error"]
        console.status("Failed", f"with {counted(len(codes), 'error')}; `cursive explain {codes[0]}` tells more")
        return
    work = [f"{len(modules)} {stage}" for stage, modules in work_done(outcome).items() if modules] + [
        "linked"
    ] * outcome.linked
    profile = "check" if request.command == "check" else "release" if request.release else "debug"
    profile += ", tests" * request.with_tests
    seconds = time.monotonic() - console.started_at
    done = f"{', '.join(work) or 'up to date'}; {_provenance(request, outcome)}"
    console.status("Finished", f"{outcome.name} ({profile}) in {seconds:.2f}s: {done}")


def _provenance(request: Request, outcome: Outcome) -> str:
    local, remote, total = outcome.statistics.counts()
    if request.compares_cache:
        return f"{len(outcome.statistics.compared)} of {total} steps compared with the cache, and none differs"
    caches = ", ".join(f"{count} {name}" for name, count in (("local", local), ("remote", remote)) if count)
    return f"{local + remote} of {total} steps cached" + (caches and f" ({caches})")
