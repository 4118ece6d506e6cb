"""`[[bench]]` and `cursive bench`. No time is held to a limit, except to the least that a sleep must take."""

import json
import re

import pytest

from cursive_pkg.testing.measurements import measurement_in

LIBRARY = """
use std::bench::{Bencher, black_box}

[[test]] procedure passes() {}

[[bench]] procedure formats(): string@Managed [[ alloc::heap ]] { result black_box(10).to_string() }

[[bench]] procedure naps(bencher: unique Bencher) [[ thread::sleep ]] {
    thread::sleep(1)
    bencher.iter(|| { thread::sleep(2) })
}

[[bench]] procedure forgets(_bencher: unique Bencher) {}

[[bench(ignore)]] procedure ignored() {}
"""


def test_benchmarks_are_measured_by_bench_alone(project):
    project.modules(lib=LIBRARY)
    ran = project.cursive("bench", "--diagnostic-format=json")
    results = {each["bench"]: each for each in map(json.loads, ran.stdout.splitlines())}
    assert ran.returncode == 1 and "(release, tests)" in ran.stderr
    assert [each["result"] for each in results.values()] == ["ok", "ok", "failed", "ignored"]
    assert results["lib::naps"]["median_ns"] >= 2e6 and results["lib::formats"]["runs_per_sample"] > 1
    assert "never calls `iter`" in results["lib::forgets"]["message"]
    shown = project.cursive("bench", "formats")
    assert re.fullmatch(r"bench lib::formats \.\.\. [\d.]+ .s ± [\d.]+% \(\d+ samples of \d+\)\n", shown.stdout)
    assert shown.returncode == 0
    assert "1 passed; 0 failed; 0 ignored; 0 filtered out" in project.cursive("test", "--release").stdout


@pytest.mark.parametrize(
    ("item", "code"),
    [
        ("[[bench]] procedure a(_count: i32) {}", "C0170"),
        ("record Bencher {}\n[[bench]] procedure a(_own: unique Bencher) {}", "C0170"),
        ("[[bench]] procedure a(_bencher: unique bench::Bencher): i32 = 0", "C0170"),
        ("[[bench, test]] procedure a() {}", "C0170"),
        ("[[bench(panics)]] procedure a() {}", "C0171"),
    ],
)
def test_an_unfit_benchmark_is_refused(project, item, code):
    assert [found for found, _, _ in project.modules(lib=item).check("--tests").errors] == [code]


def test_a_few_disturbed_samples_move_neither_the_median_nor_the_spread():
    measured = measurement_in("noise\nsamples of 10 runs: 9900 10000 10100 10000 900000 9900 10100\n")
    assert str(measured) == "1.00 µs ± 1.0% (7 samples of 10)"
