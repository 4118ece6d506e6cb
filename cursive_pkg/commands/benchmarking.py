"""`bench`, once the benchmarks are built. The results go to standard output."""

import json
from collections.abc import Sequence
from contextlib import closing

from cursive_pkg.commands.testing import TestReporter, run_chosen
from cursive_pkg.output.console import Console, print_lines
from cursive_pkg.request import Request
from cursive_pkg.testing.measurements import measurement_in
from cursive_pkg.testing.runs import TestRun, carry_out
from cursive_pkg.testing.suites import Suite


def run_benchmarks(request: Request, suites: Sequence[Suite]) -> int:
    """Run the chosen benchmarks, one at a time so that none disturbs another, and give the exit status."""

    def run_all(runs: Sequence[TestRun], reporter: TestReporter, _: Console) -> None:
        width = max((len(reporter.name(run)) for run in runs), default=0)
        with closing(carry_out(runs, 1, request.timeout, captures=True, on_idle=lambda: None)) as ended:
            for run in ended:
                if request.diagnostic_format == "json":
                    print(json.dumps(_record(run)), flush=True)
                else:
                    print_lines([f"bench {reporter.name(run):{width}} ... {_verdict(run)}"])
        reporter.explain_failures(runs)

    return run_chosen(request, suites, run_all)


def _verdict(run: TestRun) -> str:
    return "ignored" if run.is_skipped else "FAILED" if run.failure else str(measurement_in(str(run.errors)))


def _record(run: TestRun) -> dict[str, object]:
    measured = None if run.failure else measurement_in(str(run.errors))
    return {
        "bench": run.test.name,
        "package": run.suite.package,
        "result": "ignored" if run.is_skipped else "failed" if run.failure else "ok",
        "message": run.failure,
        "median_ns": measured and measured.median,
        "spread_ns": measured and measured.spread,
        "samples": measured and measured.samples,
        "runs_per_sample": measured and measured.runs_per_sample,
    }
