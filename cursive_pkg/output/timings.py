"""`--timings`: a trace in the Trace Event format, which Perfetto opens, and a summary of it."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence

from compiler.packages import demangle
from cursive_pkg.engine.events import Interval

_MOST_SHOWN = 5


def render_trace(intervals: Sequence[Interval]) -> bytes:
    origin, driver = min((each.start for each in intervals), default=0), os.getpid()
    workers = sorted({each.process for each in intervals} - {driver})
    names = {driver: "driver"} | {process: f"worker {number}" for number, process in enumerate(workers, 1)}
    events: list[dict[str, object]] = [
        {"ph": "M", "name": "thread_name", "pid": driver, "tid": process, "args": {"name": name}}
        for process, name in names.items()
    ]
    events += [
        {
            "ph": "X",
            "name": f"{each.activity} {_name(each.subject)}".strip(),
            "cat": each.activity,
            "pid": driver,
            "tid": each.process,
            "ts": round((each.start - origin) * 1e6),
            "dur": round((each.end - each.start) * 1e6),
        }
        for each in intervals
    ]
    return json.dumps({"traceEvents": events, "displayTimeUnit": "ms"}).encode()


def slowest_stages(intervals: Sequence[Interval]) -> str:
    return _slowest((each.activity, each) for each in intervals)


def slowest_modules(intervals: Sequence[Interval]) -> str:
    return _slowest((_name(each.subject), each) for each in intervals if each.subject)


def _name(subject: str) -> str:
    return demangle(subject).partition("#")[0]


def _slowest(named: Iterable[tuple[str, Interval]]) -> str:
    totals: dict[str, float] = defaultdict(float)
    for name, interval in named:
        totals[name] += interval.end - interval.start
    ranked = sorted(totals, key=lambda name: -totals[name])[:_MOST_SHOWN]
    return ", ".join(f"{name} {totals[name] * 1000:.0f} ms" for name in ranked) or "none"
