"""Where a view stops mattering. Forgetting it there keeps the state of the analysis small in a long procedure."""

from collections import defaultdict

from compiler.mir import tree as mir
from compiler.mir.graph import cleanup_of, jumps, reads
from compiler.model.solver import Solver

_FEW_LOCALS = 200


def last_uses(body: mir.Body, solver: Solver) -> dict[int, list[int]]:
    """By the identity of a statement, the locals that hold views and that nothing reads or views after it.

    Blocks are in reverse post-order, so only a loop leads back to an earlier one.
    """
    if len(body.locals) < _FEW_LOCALS:
        return {}
    first: dict[int, int] = {}
    last: dict[int, tuple[int, mir.AnyStatement]] = {}
    kept = set(range(len(body.modes) + 1))
    loop_ends: dict[int, int] = {}
    for index, block in enumerate(body.blocks):
        for statement in block.statements:
            if isinstance(statement, mir.Defining):
                first.setdefault(statement.place.local, index)
                last[statement.place.local] = index, statement
            last |= {operand.local: (index, statement) for operand in reads(statement)}
            if isinstance(statement, mir.Slice | mir.Retag):  # these may view a local that is not in memory
                kept.update(each.local for each in reads(statement) if not solver.is_view(body.locals[each.local].type))
            elif isinstance(statement, mir.Drop):
                kept.add(statement.place.local)
            if (cleanup := cleanup_of(statement)) is not None and cleanup <= index:
                loop_ends[cleanup] = index
        if isinstance(branch := block.terminator, mir.Branch) and isinstance(branch.condition, mir.Place):
            kept.add(branch.condition.local)
        loop_ends |= {target: index for target in jumps(block.terminator) if target <= index}
    innermost_head = [-1] * len(body.blocks)
    for head, end in sorted(loop_ends.items()):
        innermost_head[head : end + 1] = [head] * (end + 1 - head)
    found = defaultdict(list)
    for local, (index, statement) in last.items():
        if local not in kept and not body.locals[local].in_memory and first.get(local, -1) >= innermost_head[index]:
            found[id(statement)].append(local)
    return found
