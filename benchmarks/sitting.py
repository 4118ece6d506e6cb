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


def timed_edit(project: Project, number: int, modules: int) -> float:
    edit(project, number, modules)
    return project.timed_build()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=200)
    parser.add_argument("--edits", type=int, default=1000)
    options = parser.parse_args()
    modules, before = options.modules, options.edits - WINDOW // 2
    with (
        new_project(TOOLS["cursive"], WORKLOAD, modules) as old,
        new_project(TOOLS["cursive"], WORKLOAD, modules) as new,
    ):
        old.timed_build(), new.timed_build()
        unpaused = [timed_edit(old, number, modules) for number in range(before)]
        early, late = [], []
        for number in range(WINDOW):  # the two take turns, so that both meet the machine under the same load
            for project, times, done in ((new, early, 0), (old, late, before)):
                time.sleep(PAUSE)
                times.append(timed_edit(project, done + number, modules))
        if old.checksum() != new.checksum():
            sys.exit("the edits, which are never reached, changed the checksum")
    first, last = statistics.median(early), statistics.median(late)
    print(f"| ms | 10th edit | {options.edits:,}th | ratio | mean of the others, without pauses | slowest |")
    print("|---|--:|--:|--:|--:|--:|")
    mean = statistics.mean(unpaused)
    print(f"| cursive | {first:.0f} | {last:.0f} | {last / first:.2f} | {mean:.0f} | {max(unpaused):.0f} |")


if __name__ == "__main__":
    main()
