"""How the time of a build grows with one large construct: the table "Large code" of docs/limits.md.

Each figure is a multiple of the time of the same program at a tiny size. The tests build the same programs,
so this file imports none of its neighbours.
"""

import argparse
import os
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

MAIN = """import large

public procedure main(): i32 [[ io::write, alloc::heap ]] {
    println("{}", large::answer(1))
    result 0
}
"""
WARM_UP, TINY = 2, 3
"""The size that puts into the cache what a program needs of `std`, and the size that the others are compared with."""


class Module(NamedTuple):
    source: str
    answer: int
    """What its `answer(1)` gives."""


class Row(NamedTuple):
    title: str
    generate: Callable[[int], Module]
    size: int


def lines(template: str, count: int, separator: str = "\n") -> str:
    return separator.join(template.format(n=n, next=n + 1) for n in range(count))


def answering(body: str, items: str = "", sequent: str = "") -> str:
    return f"{items}\npublic procedure answer(one: usize): usize {sequent}{{\n{body}\n}}\n"


def nested_ifs(size: int) -> Module:
    return Module(answering(f"var n = one\n{'if n > 0 { n += 1; ' * size}{'}' * size}\nresult n"), size + 1)


def long_sum(size: int) -> Module:
    return Module(answering(f"result {lines('one', size, ' + ')}"), size)


def else_ifs(size: int) -> Module:
    chain = lines("if n == {next} {{ n += {next} }}", size, " else ")
    return Module(answering(f"var n = one * {size}\n{chain}\nresult n"), 2 * size)


def wide_record(size: int) -> Module:
    record = f"record Wide with Eq, Clone {{\n{lines('field{next}: usize,', size)}\n}}"
    body = f"""let wide = Wide {{ {lines("field{next}: one + {n}", size, ", ")} }}
        result if wide == wide.clone() {{ result wide.field{size} }} else {{ result 0 }}"""
    return Module(answering(body, record, "[[ alloc::heap ]] "), size)


def wide_enum(size: int) -> Module:
    body = f"result match Wide::Case{size}(one) {{\n{lines('Wide::Case{next}(n) => n + {n},', size)}\n}}"
    return Module(answering(body, f"enum Wide {{\n{lines('Case{next}(usize),', size)}\n}}"), size)


def long_array(size: int) -> Module:
    body = f"let table: [usize; {size}] = [{lines('{next}', size, ', ')}]\nresult table[{size} - one]"
    return Module(answering(body), size)


def long_file(size: int) -> Module:
    step = """procedure step{next}(number: usize): usize {{
    let before = step{n}(number)
    result before + number * number % 1000003
}}"""
    first = "procedure step0(number: usize): usize = number\n"
    return Module(answering(f"result step{size}(one)", first + lines(step, size)), size + 1)


ROWS = [
    Row("255 nested `if`s", nested_ifs, 255),
    Row("a sum of 5,000 terms", long_sum, 5_000),
    Row("1,000 `else if`s", else_ifs, 1_000),
    Row("a record of 1,024 fields, with `Eq` and `Clone`", wide_record, 1_024),
    Row("an enum of 1,024 variants, and a `match` on it", wide_enum, 1_024),
    Row("an array literal of 100,000 elements", long_array, 100_000),
    Row("a 1 MiB file of 8,400 procedures", long_file, 8_400),
]


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def build_seconds(module: Module, home: Path) -> float:
    """The CPU time of building `module` in a new project. The program must then print its answer."""
    environment = os.environ | {"CURSIVE_HOME": str(home), "CURSIVE_DAEMON": "0"}
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "app")
        subprocess.run(["cursive", "new", "--quiet", root], env=environment, check=True)
        (root / "src/main.cursive").write_text(MAIN)
        (root / "src/large.cursive").write_text(module.source)
        started = children_seconds()
        subprocess.run(["cursive", "build", "-j1"], cwd=root, env=environment, check=True, capture_output=True)
        seconds = children_seconds() - started
        assert int(subprocess.check_output([root / "target/debug/app"])) == module.answer
    return seconds


def measure(row: Row, runs: int) -> list[float]:
    """The least time at the tiny size, a quarter and the full size. Each build starts from the same cache."""
    modules = [row.generate(size) for size in (TINY, row.size // 4, row.size)]
    with tempfile.TemporaryDirectory() as scratch:
        warm = Path(scratch, "warm")
        build_seconds(row.generate(WARM_UP), warm)
        rounds = [
            [build_seconds(each, shutil.copytree(warm, Path(scratch, f"{run}-{n}"))) for n, each in enumerate(modules)]
            for run in range(runs)
        ]
    return [min(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="builds of each program at each size")
    runs = parser.parse_args().runs
    print("| program | quarter | full |\n|---|--:|--:|")
    for row in ROWS:
        tiny, quarter, full = measure(row, runs)
        print(f"| {row.title} | {quarter / tiny:.1f} | {full / tiny:.1f} |", flush=True)


if __name__ == "__main__":
    main()
