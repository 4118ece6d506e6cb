"""Generate unsafe programs and their safe twins, check them, and run what is accepted.

The exit status is 1 if an unsafe program is accepted, an accepted one misbehaves, or the compiler crashes.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from tools.oracle.drafts import Verdict
from tools.oracle.judging import Finding, Judgement, check, files_of, run
from tools.oracle.scenarios import generate
from tools.workbench import Workbench, workbench

_PAIRS_IN_A_BATCH = 100
FAULTS = Finding.ACCEPTED_UNSAFE, Finding.MISBEHAVES, Finding.CRASH, Finding.MALFORMED


def judge(
    bench: Workbench, seed: int, numbers: range, *, runs: bool = True, runs_twins: bool = True
) -> list[Judgement]:
    """Threads are kept apart from module variables: one that calls a function value is taken to reach any closure."""
    programs = [generate(seed, number, is_unsafe=is_unsafe) for number in numbers for is_unsafe in (True, False)]
    judged = []
    for has_threads in (False, True):
        batch = check(bench, [each for each in programs if each.has_threads == has_threads])
        wanted = [each for each in batch if runs_twins or each.program.verdict is not Verdict.ACCEPT]
        run(bench, [each for each in wanted if runs and each.is_accepted])
        judged += batch
    return judged


def _report(judged: Sequence[Judgement]) -> None:
    twins = [each for each in judged if each.program.verdict is Verdict.ACCEPT]
    tried = Counter(choice for each in twins for choice in set(each.program.route))
    accepted = Counter(choice for each in twins if each.is_accepted for choice in set(each.program.route))
    faults = Counter(choice for each in judged if each.finding in FAULTS for choice in set(each.program.route))
    print(f"{'route':44}{'twins':>7}{'accepted':>10}{'faults':>8}")
    for choice in sorted(tried):
        print(f"{choice:44}{tried[choice]:7}{accepted[choice] / tried[choice]:10.0%}{faults[choice]:8}")
    findings = Counter(each.finding for each in judged)
    print(f"\n{len(judged)} programs, of which {sum(each.has_run for each in judged)} were run")
    print(", ".join(f"{finding}: {findings[finding]}" for finding in FAULTS))
    print(f"{sum(each.is_accepted for each in twins) / len(twins):.1%} of the safe twins are accepted")


def _write_samples(judged: Sequence[Judgement], folder: Path, most: int) -> None:
    """Write the shortest programs of each finding and scenario, as cases for `tests/cases`."""
    written = Counter[tuple[Finding, str]]()
    for each in sorted(judged, key=lambda each: sum(map(len, each.program.modules.values()))):
        kind = each.finding, each.program.route[0]
        if each.finding is not Finding.FINE and written[kind] < most:
            written[kind] += 1
            (main, *others), route = files_of([each.program], to_run=True).items(), "; ".join(each.program.route)
            files = "".join(f"//file: {name}.cursive\n{text}" for name, text in reversed(others))
            (path := folder / each.finding.replace(" ", "_") / f"{each.program.name}.cursive").parent.mkdir(
                parents=True, exist_ok=True
            )
            path.write_text(f"// {route}\n// {each.evidence or 'nothing went wrong in a run'}\n{main[1]}{files}")
    print(f"{written.total()} samples are in {folder}" if written else "")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.oracle", description=__doc__)
    parser.add_argument("--programs", type=int, default=2000, help="how many, counting both of a pair")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--run-every", type=int, default=1, metavar="N", help="run the twins of every Nth batch only")
    parser.add_argument("--check-only", action="store_true", help="run nothing")
    parser.add_argument("--samples", type=int, default=10, help="how many to keep of each finding and scenario")
    parser.add_argument("--output", type=Path, default=Path("target/oracle"), help="the folder for the samples")
    options = parser.parse_args()
    judged, pairs = list[Judgement](), options.programs // 2
    with tempfile.TemporaryDirectory() as folder, workbench(Path(folder, "app"), Path(folder, "home")) as bench:
        for batch, first in enumerate(range(0, pairs, _PAIRS_IN_A_BATCH), 1):
            numbers = range(first, min(first + _PAIRS_IN_A_BATCH, pairs))
            judged += judge(
                bench, options.seed, numbers, runs_twins=batch % options.run_every == 0, runs=not options.check_only
            )
            print(f"{len(judged)} programs in {time.process_time():.0f} s of CPU", file=sys.stderr)
    _report(judged)
    _write_samples(judged, options.output, options.samples)
    return int(any(each.finding in FAULTS for each in judged))


if __name__ == "__main__":
    sys.exit(main())
