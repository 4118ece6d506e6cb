"""The borrow check of a whole program, from the imported modules up, since each needs the summaries of its callees."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from msgspec.structs import replace

from cache.digests import Digest
from compiler.actions.protocol import IR, Stage
from compiler.diagnostics import Span, diagnose
from compiler.faults.declarations import COMPILER_FAILED
from compiler.tables import BODIES, SUMMARIES, table_name
from cursive_pkg.engine.scheduler import CrashError, Job, Scheduler
from cursive_pkg.engine.state import Step

_MOST_ROUNDS = 1024

Levels = Sequence[Sequence[Sequence[str]]]
"""The import cycles, in groups that import only from earlier groups."""


class BorrowChecks(NamedTuple):
    tables: Mapping[str, Digest]
    """The tables as they were before the first check."""
    steps: dict[str, Step]
    """The last round of each module, with the tables that any of its rounds asked of."""


async def borrow_check(
    scheduler: Scheduler, levels: Levels, modules: Mapping[str, Digest], earlier: BorrowChecks | None
) -> BorrowChecks:
    """Check the IR of `modules`. Of `earlier`, which had the same levels, each cycle that no change reaches stands."""
    done, before = BorrowChecks(dict(scheduler.tables), {}), earlier.steps if earlier else {}
    changed = {table for table, _ in done.tables.items() ^ earlier.tables.items()} if earlier else set()
    changed.update(table for name in before.keys() - modules.keys() for table in _tables_of(name))

    def is_reached(name: str) -> bool:
        step = before.get(name)
        return step is None or step.inputs[IR] != modules[name] or not step.tables.keys().isdisjoint(changed)

    for cycles in levels:
        names = [name for cycle in cycles for name in cycle if name in modules]
        reached = set(filter(is_reached, names))
        stale = [cycle for cycle in cycles if not reached.isdisjoint(cycle)]
        fresh = await _settle(scheduler, stale, modules) if stale else {}
        for name, step in fresh.items() if earlier else ():
            outputs = before[name].outputs if name in before else {}
            changed.update(table for table in _tables_of(name) if step.outputs[table] != outputs.get(table))
        for name in names:
            step = done.steps[name] = fresh.get(name) or before[name]
            scheduler.publish(step.outputs, *_tables_of(name))
    return done


async def _settle(scheduler: Scheduler, cycles: Sequence[Sequence[str]], ir: Mapping[str, Digest]) -> dict[str, Step]:
    """The summaries of an import cycle grow from nothing until they settle. Each round is an action."""
    waiting = [name for cycle in cycles for name in cycle if name in ir]
    cyclic = [name for cycle in cycles if len(cycle) > 1 for name in cycle if name in ir]
    last: dict[str, Step] = {}
    asked: dict[str, dict[str, Digest]] = {name: {} for name in cyclic}
    for round_ in range(_MOST_ROUNDS):
        jobs = [Job(Stage.BORROW_CHECK, name, {IR: ir[name]}, name, str(round_)) for name in waiting]
        last |= zip(waiting, await scheduler.steps_for(jobs), strict=True)
        for name in (name for name in waiting if name in asked):
            asked[name] |= last[name].tables
            scheduler.publish(last[name].outputs, table_name(SUMMARIES, name))
        if not (waiting := [name for name in cyclic if not scheduler.has_same_answers(last[name])]):
            return last | {name: replace(last[name], tables=asked[name]) for name in cyclic}
    cause = f"the summaries of its import cycle did not settle in {_MOST_ROUNDS} rounds"
    raise CrashError([diagnose(COMPILER_FAILED, Span(waiting[0], "", 0, 0), subject=f"`{waiting[0]}`", cause=cause)])


@cache
def _tables_of(module: str) -> tuple[str, str]:
    return table_name(SUMMARIES, module), table_name(BODIES, module)
