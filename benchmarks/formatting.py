"""`cursive fmt` on the 98,000-line program, beside a cold `cursive check` of it, without a daemon.

The program is formatted twice: with every space doubled, so that every file is read again and written, and then
again, which finds nothing to do.
"""

import statistics
import time

import arithmetic
from projects import TOOLS, Project, new_project

ROUNDS = 5
MODULES = 200


def timed(project: Project, *words: str) -> float:
    started = time.perf_counter()
    project.run("cursive", *words)
    return time.perf_counter() - started


def one_round() -> tuple[float, float]:
    with new_project(TOOLS["cursive-no-daemon"], arithmetic.WORKLOAD, MODULES) as project:
        check = timed(project, "check")
        for file in project.root.glob("src/*.cursive"):
            file.write_text(file.read_text().replace(" ", "  "))
        every_file, no_file = timed(project, "fmt"), timed(project, "fmt", "--check")
    return every_file / check, no_file / check


def main() -> None:
    every_file, no_file = map(statistics.median, zip(*(one_round() for _ in range(ROUNDS)), strict=True))
    print("| `cursive fmt` | against a cold `cursive check` |\n|---|--:|")
    print(f"| every file changes | {every_file:.2f} |\n| no file changes | {no_file:.2f} |")


if __name__ == "__main__":
    main()
