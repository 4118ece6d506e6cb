"""Where a building command is carried out: in the daemon if it can be, and otherwise here."""

import sys

from cursive_pkg.daemon.client import build_in_daemon, is_wanted
from cursive_pkg.host.processes import replace_process
from cursive_pkg.request import Request


def carry_out(request: Request) -> int:
    status, command, suites = (build_in_daemon(request) if is_wanted(request) else None) or _build_here(request)
    if suites:
        from compiler.tables import decode
        from cursive_pkg.commands.benchmarking import run_benchmarks
        from cursive_pkg.commands.testing import run_tests
        from cursive_pkg.testing.suites import Suite

        return (run_benchmarks if request.measures else run_tests)(request, decode(list[Suite], suites))
    return _run_program([*command, *request.arguments]) if request.command == "run" and command else status


def _build_here(request: Request) -> tuple[int, list[str] | None, bytes]:
    load_msgspec()
    from cursive_pkg.building import build_and_tell  # with a daemon, the engine is never loaded here

    answer, builder = build_and_tell(request)
    if builder is not None:
        builder.save()
        builder.await_uploads()
    return answer


def load_msgspec() -> None:
    """Import msgspec without `typing_extensions`, which we do not need and which takes a tenth of a no-op build."""
    if (unwanted := "typing_extensions") not in sys.modules:
        sys.modules[unwanted] = None  # type: ignore[assignment]
        try:
            __import__("msgspec")
        finally:
            del sys.modules[unwanted]


def _run_program(command: list[str]) -> int:
    sys.stdout.flush()
    try:
        replace_process(command[0], command[1:])
    except OSError as error:
        from cursive_pkg.output.console import Console

        return Console().fail(error)
