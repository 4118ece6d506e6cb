"""Whether an edit costs more after many earlier ones. Each is of another procedure, and moves the lines below it."""

import argparse
import statistics
import sys
import time

from arithmetic import PROCEDURES, WORKLOAD
from projects import PAUSE, TOOLS, Project, new_project

WINDOW = 19
"""How many edits stand for the 10th, and how many for the last."""


def edit(project: Project, number: int, modules: int) -> None:
    module, procedure = number % modules, number // modules % PROCEDURES
    file = project.root / f"src/m{module}.cursive"
    header = f"public procedure f{procedure}(a: i64, b: i64): i64 {{\n"
    file.write_text(file.read_text().replace(header, f"{header}    if a == -{number + 1} {{ return 0 }}\n"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=200)
    parser.add_argument("--edits", type=int, default=1000)
    options = parser.parse_args()
    with new_project(TOOLS["cursive"], WORKLOAD, options.modules) as project:
        project.timed_build()
        checksum, times = project.checksum(), []
        for number in range(options.edits):
            is_timed = not WINDOW <= number < options.edits - WINDOW
            time.sleep(PAUSE * is_timed)
            edit(project, number, options.modules)
            times.append(project.timed_build())
        if project.checksum() != checksum:
            sys.exit("the edits, which are never reached, changed the checksum")
    early, late, between = times[:WINDOW], times[-WINDOW:], times[WINDOW:-WINDOW]
    print(f"| ms | 10th edit | {options.edits:,}th | ratio | mean of the others, without pauses | slowest |")
    first, last = statistics.median(early), statistics.median(late)
    print("|---|--:|--:|--:|--:|--:|")
    mean = statistics.mean(between)
    print(f"| cursive | {first:.0f} | {last:.0f} | {last / first:.2f} | {mean:.0f} | {max(times):.0f} |")


if __name__ == "__main__":
    main()
