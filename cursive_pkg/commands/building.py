"""`build`, `check` and `run`."""

import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from compiler.diagnostics import counted, diagnose
from compiler.faults.project import NOT_A_PROGRAM
from cursive_pkg.engine.builder import Builder
from cursive_pkg.engine.session import Outcome
from cursive_pkg.errors import NOWHERE, ProjectError, system_error
from cursive_pkg.output.console import Console
from cursive_pkg.output.records import render_report, work_done
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.request import Request


def console_for(request: Request) -> Console:
    return Console(quiet=request.quiet, verbose=request.verbose, diagnostic_format=request.diagnostic_format)


def carry_out(request: Request) -> int:
    console = console_for(request)

    def build() -> Outcome:
        builder = Builder(find_manifest(request.manifest_path), request, console)
        return builder.build(builder.snapshots())

    outcome = conclude(request, console, build)
    if not outcome.is_ok:
        return 1
    if request.command == "run" and outcome.executable is not None:
        announce_run(console, outcome.executable)
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores these, and the program would inherit that
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        try:
            os.execv(outcome.executable, [str(outcome.executable), *request.arguments])
        except OSError as error:
            return console.fail(error)
    return 0


def announce_run(console: Console, executable: Path) -> None:
    console.status("Running", os.path.relpath(executable))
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
    for module, reasons in outcome.reasons.items() if request.explain else ():
        console.status("Rebuilt", f"{module}: {'; '.join(reasons)}", always=True)
    for module, text in outcome.listings.items():
        sys.stdout.buffer.write(f"; module {module}\n".encode() + text)
    console.show(outcome.diagnostics, outcome.files)
    if request.report is not None:
        try:
            with open(request.report, "a") as report:
                report.write(render_report(outcome))
        except OSError as error:
            console.fail(error)
            outcome.diagnostics += system_error(error).diagnostics
    _summarise(request, console, outcome)
    return outcome


def _summarise(request: Request, console: Console, outcome: Outcome) -> None:
    if not outcome.is_ok:
        errors = sum(diagnostic.severity == "error" for diagnostic in outcome.diagnostics)
        console.status("Failed", f"with {counted(errors, 'error')}")
        return
    work = [f"{len(modules)} {stage}" for stage, modules in work_done(outcome).items() if modules] + [
        "linked"
    ] * outcome.linked
    profile = "check" if request.command == "check" else "release" if request.release else "debug"
    seconds = time.monotonic() - console.started_at
    console.status("Finished", f"{outcome.name} ({profile}) in {seconds:.2f}s: {', '.join(work) or 'up to date'}")
