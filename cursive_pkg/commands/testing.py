"""`test`, once the tests are built. The results go to standard output."""

import json
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from compiler.actions.protocol import Test
from compiler.diagnostics import counted
from cursive_pkg.cached_tests import PassedTests
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.files import write_atomically
from cursive_pkg.host.machine import available_cores
from cursive_pkg.host.signals import supervise_children
from cursive_pkg.output.annotations import render_error_at
from cursive_pkg.output.console import Console, print_lines
from cursive_pkg.output.snippets import printable
from cursive_pkg.request import Request
from cursive_pkg.testing.runs import TestRun, carry_out
from cursive_pkg.testing.suites import Suite

_MOST_LINES = 200
"""How many lines of each stream of a failed test are shown."""
_PANIC_PLACE = re.compile(r"^  --> (.+):(\d+):\d+$", re.MULTILINE)


def run_tests(request: Request, suites: Sequence[Suite], on_idle: Callable[[], None] = lambda: None) -> int:
    """Run the chosen tests, and give the exit status. `on_idle` is called often, and stops them by raising."""
    started_at = time.monotonic()

    def run_all(runs: Sequence[TestRun], reporter: TestReporter, console: Console) -> None:
        jobs = request.jobs or (available_cores() if request.captures else 1)
        with closing(PassedTests(request, console.warn)) as passed:
            passed.recall(runs)
            with closing(carry_out(runs, jobs, request.timeout, captures=request.captures, on_idle=on_idle)) as ended:
                for run in ended:
                    passed.record(run)
                    reporter.ended(run)
        total = sum(not test.is_benchmark for suite in suites for test in suite.tests)
        reporter.conclude(runs, total, time.monotonic() - started_at)
        if request.junit is not None:
            from cursive_pkg.testing.junit import render_junit

            Path(request.junit).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(Path(request.junit), render_junit(runs))

    return run_chosen(request, suites, run_all)


def run_chosen(
    request: Request, suites: Sequence[Suite], run_all: Callable[[Sequence[TestRun], "TestReporter", Console], None]
) -> int:
    """Give the chosen tests or benchmarks to `run_all`, unless they are only to be built or listed. Give the status."""
    console = Console(quiet=request.quiet, colour=request.color)
    if request.only_builds:
        for suite in suites:
            console.status("Executable", os.path.relpath(os.fsdecode(suite.executable)))
        return 0
    runs = _chosen_runs(request, suites)
    reporter = TestReporter(request, console, names_packages=len(suites) > 1)
    if request.only_lists:
        print_lines(map(reporter.name, runs))
        return 0
    count = sum(not run.is_skipped for run in runs)
    console.status("Running", counted(count, "benchmark" if request.measures else "test"))
    supervise_children()
    try:
        run_all(runs, reporter, console)
    except BrokenPipeError:
        raise
    except (ProjectError, OSError) as error:
        return console.fail(error)
    return int(any(run.failure for run in runs))


def _chosen_runs(request: Request, suites: Sequence[Suite]) -> list[TestRun]:
    """A run for each test, or for each benchmark, that the request's filters choose."""
    return [
        TestRun(suite, test, is_skipped=test.is_ignored and not (request.includes_ignored or request.only_ignored))
        for suite in suites
        for test in suite.tests
        if test.is_benchmark == request.measures and _is_chosen(test, request)
    ]


def _is_chosen(test: Test, request: Request) -> bool:
    def matches(filters: Sequence[str]) -> bool:
        return any(test.name == each if request.is_exact else each in test.name for each in filters)

    is_named = not request.filters or matches(request.filters)
    return is_named and not matches(request.skipped) and (test.is_ignored or not request.only_ignored)


def _annotation(run: TestRun, failure: str) -> str:
    """A failure for GitHub, at the line that panicked if that is in the test's file, and else at the test."""
    test, places = run.test, _PANIC_PLACE.findall(str(run.errors))
    line = next((int(line) for file, line in places if file == test.file), test.line)
    return render_error_at(test.file, line, f"test {test.name} failed", failure, Path(os.fsdecode(run.suite.root)))


class TestReporter:
    def __init__(self, request: Request, console: Console, *, names_packages: bool) -> None:
        self._is_json = request.diagnostic_format == "json"
        self._annotates = request.diagnostic_format == "github"
        self._is_quiet = request.quiet
        self._paint = console.paint_for_output
        self._names_packages = names_packages

    def name(self, run: TestRun) -> str:
        return f"{run.suite.package}: {run.test.name}" if self._names_packages else run.test.name

    def ended(self, run: TestRun) -> None:
        verdict = "ignored" if run.is_skipped else "FAILED" if run.failure else "ok"
        if self._is_json:
            record = {
                "test": run.test.name,
                "package": run.suite.package,
                "result": verdict.lower(),
                "cached": run.is_cached,
                "message": run.failure,
                "seconds": round(run.seconds, 3),
                "stdout": str(run.output),
                "stderr": str(run.errors),
            }
            print(json.dumps(record), flush=True)
        elif not self._is_quiet:
            style = "warning" if run.is_skipped else "error" if run.failure else "status"
            print_lines([f"test {self.name(run)} ... {self._paint(verdict, style)}{' (cached)' * run.is_cached}"])

    def explain_failures(self, runs: Sequence[TestRun]) -> None:
        for run in runs:
            if run.failure and not self._is_json:
                print_lines(self._explanation(run, run.failure))
                print_lines([_annotation(run, run.failure)] if self._annotates else [])

    def conclude(self, runs: Sequence[TestRun], total: int, seconds: float) -> None:
        if self._is_json:
            return
        self.explain_failures(runs)
        failed, ignored = sum(bool(run.failure) for run in runs), sum(run.is_skipped for run in runs)
        verdict = self._paint("FAILED", "error") if failed else self._paint("ok", "status")
        print(
            f"\ntest result: {verdict}. {len(runs) - failed - ignored} passed; {failed} failed; {ignored} ignored; "
            f"{total - len(runs)} filtered out; finished in {seconds:.2f}s",
            flush=True,
        )

    def _explanation(self, run: TestRun, failure: str) -> Iterator[str]:
        place = printable(f"{run.test.file}:{run.test.line}")
        yield from ("", self._paint(f"---- {self.name(run)} ({place})", "bold"))
        yield from map(printable, failure.splitlines())
        for title, capture in (("standard output", run.output), ("standard error", run.errors)):
            if lines := str(capture).splitlines():
                if (excess := len(lines) - _MOST_LINES) > 0:
                    lines[_MOST_LINES // 2 : -_MOST_LINES // 2] = [f"[{counted(excess, 'line')} left out]"]
                yield from (f"{title}:", *(f"    {printable(line)}" for line in lines))
