"""`test`, once the tests are built. The results go to standard output."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from compiler.diagnostics import counted
from cursive_pkg.host.files import write_atomically
from cursive_pkg.host.machine import available_cores
from cursive_pkg.host.signals import supervise_children
from cursive_pkg.output.console import Console, print_lines
from cursive_pkg.output.snippets import printable
from cursive_pkg.request import Request
from cursive_pkg.testing.runs import TestRun, run_trials
from cursive_pkg.testing.suites import Suite

_MOST_LINES = 200
"""Of a failed test's stream."""


def run_tests(request: Request, suites: Sequence[Suite], on_idle: Callable[[], None] = lambda: None) -> int:
    """`on_idle` is called often while tests run, and stops them by raising."""
    console, started_at = Console(quiet=request.quiet, colour=request.color), time.monotonic()
    supervise_children()
    trials = [
        TestRun(suite, test, is_skipped=test.is_ignored and not request.includes_ignored)
        for suite in suites
        for test in suite.tests
        if _is_chosen(test.name, request)
    ]
    teller = TestReporter(request, console, names_packages=len(suites) > 1)
    if request.only_lists:
        print_lines(map(teller.name, trials))
        return 0
    console.status("Running", counted(sum(not trial.is_skipped for trial in trials), "test"))
    jobs = request.jobs or (available_cores() if request.captures else 1)
    try:
        with closing(run_trials(trials, jobs, request.timeout, captures=request.captures, on_idle=on_idle)) as ended:
            for trial in ended:
                teller.ended(trial)
        teller.conclude(trials, sum(len(suite.tests) for suite in suites), time.monotonic() - started_at)
        if request.junit is not None:
            from cursive_pkg.testing.junit import render_junit

            Path(request.junit).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(Path(request.junit), render_junit(trials))
    except BrokenPipeError:
        raise
    except OSError as error:
        return console.fail(error)
    return int(any(trial.failure for trial in trials))


def _is_chosen(name: str, request: Request) -> bool:
    return not request.filters or any(name == each if request.is_exact else each in name for each in request.filters)


class TestReporter:
    def __init__(self, request: Request, console: Console, *, names_packages: bool) -> None:
        self._is_json = request.diagnostic_format == "json"
        self._is_quiet = request.quiet
        self._paint = console.paint_for_output
        self._names_packages = names_packages

    def name(self, trial: TestRun) -> str:
        return f"{trial.suite.package}: {trial.test.name}" if self._names_packages else trial.test.name

    def ended(self, trial: TestRun) -> None:
        verdict = "ignored" if trial.is_skipped else "FAILED" if trial.failure else "ok"
        if self._is_json:
            record = {
                "test": trial.test.name,
                "package": trial.suite.package,
                "result": verdict.lower(),
                "message": trial.failure,
                "seconds": round(trial.seconds, 3),
                "stdout": str(trial.output),
                "stderr": str(trial.errors),
            }
            print(json.dumps(record), flush=True)
        elif not self._is_quiet:
            style = "warning" if trial.is_skipped else "error" if trial.failure else "status"
            print_lines([f"test {self.name(trial)} ... {self._paint(verdict, style)}"])

    def conclude(self, trials: Sequence[TestRun], total: int, seconds: float) -> None:
        if self._is_json:
            return
        for trial in trials:
            if trial.failure:
                print_lines(self._explanation(trial, trial.failure))
        failed, ignored = sum(bool(trial.failure) for trial in trials), sum(trial.is_skipped for trial in trials)
        verdict = self._paint("FAILED", "error") if failed else self._paint("ok", "status")
        print(
            f"\ntest result: {verdict}. {len(trials) - failed - ignored} passed; {failed} failed; {ignored} ignored; "
            f"{total - len(trials)} filtered out; finished in {seconds:.2f}s",
            flush=True,
        )

    def _explanation(self, trial: TestRun, failure: str) -> Iterator[str]:
        place = printable(f"{trial.test.file}:{trial.test.line}")
        yield from ("", self._paint(f"---- {self.name(trial)} ({place})", "bold"))
        yield from map(printable, failure.splitlines())
        for title, capture in (("standard output", trial.output), ("standard error", trial.errors)):
            if lines := str(capture).splitlines():
                if (excess := len(lines) - _MOST_LINES) > 0:
                    lines[_MOST_LINES // 2 : -_MOST_LINES // 2] = [f"[{counted(excess, 'line')} left out]"]
                yield from (f"{title}:", *(f"    {printable(line)}" for line in lines))
