"""What several benchmarks measure and print alike: tables, ratios beside their targets, and memory."""

import re
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

Table = Mapping[str, Mapping[str, float]]
"""Milliseconds, by tool and step."""
_Result = TypeVar("_Result")


class Target(NamedTuple):
    """`tool` is to take at most `ratio` times as long as `peer` for `step`."""

    tool: str
    step: str
    peer: str
    ratio: float


def print_table(corner: str, table: Table) -> None:
    steps = list(dict.fromkeys(step for row in table.values() for step in row))
    print(f"| {corner} | {' | '.join(steps)} |\n|---|{'--:|' * len(steps)}")
    for tool, row in table.items():
        print(f"| {tool} | {' | '.join(f'{row[step]:.0f}' if step in row else '' for step in steps)} |")


def print_ratios(table: Table, targets: Iterable[Target]) -> None:
    """Print the ratios of which both sides were measured."""
    measured = [each for each in targets if all(each.step in table.get(tool, ()) for tool in (each.tool, each.peer))]
    if measured:
        print("\n| step | of | against | ratio | target |\n|---|---|---|--:|--:|")
    for tool, step, peer, ratio in measured:
        print(f"| {step} | {tool} | {peer} | {table[tool][step] / table[peer][step]:.2f} | {ratio:.2f} |")


def megabytes_in_use(home: str) -> float:
    """The memory of all processes that have this CURSIVE_HOME. A page that several share counts once. Linux only."""
    mark, total = f"CURSIVE_HOME={home}\0".encode(), 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark in (process / "environ").read_bytes():
                sizes = re.findall(r"^Pss: +(\d+)", (process / "smaps_rollup").read_text(), re.MULTILINE)
                total += sum(map(int, sizes))
    return total / 1024


def with_peak_memory(work: Callable[[], _Result], home: str, interval: float = 0.25) -> tuple[_Result, float]:
    """The result of `work`, and the most megabytes seen in use meanwhile. The sampling slows it a little."""
    peak = 0.0
    with ThreadPoolExecutor() as pool:
        working = pool.submit(work)
        while not working.done():
            peak = max(peak, megabytes_in_use(home))
            time.sleep(interval)
    return working.result(), peak
