"""Walking and tidying the control-flow graph."""

from collections.abc import Iterator, Sequence
from typing import assert_never

from compiler.graphs import post_order
from compiler.mir import tree as mir


def operands_of(statement: mir.AnyStatement) -> list[mir.Operand]:
    """The operands that `statement` reads, apart from the place that it defines or drops."""
    match statement:  # the most frequent first
        case mir.Assign():
            return [statement.value]
        case mir.Call():
            return list(statement.arguments)
        case mir.Compute():
            return [statement.left] if statement.right is None else [statement.left, statement.right]
        case mir.Drop() | mir.EndScope() | mir.MarkUninitialised():
            return []
        case mir.Address() | mir.Test() | mir.Length():
            return [statement.source]
        case mir.Build():
            return list(statement.parts)
        case mir.Cast() | mir.Retag() | mir.Fill():
            return [statement.value]
        case mir.CheckIndex():
            return [statement.source, statement.index]
        case mir.Slice():
            return [statement.source, *(bound for bound in (statement.start, statement.stop) if bound is not None)]
        case mir.MakeClosure():
            return list(statement.captures)
        case mir.BindingAddress() | mir.StaticAddress() | mir.Expire():
            return []
        case _:
            assert_never(statement)


def reads(statement: mir.AnyStatement) -> list[mir.Place | mir.Moved]:
    """The operands of `statement` that name a local, the indices inside places among them."""
    operands = operands_of(statement)
    if isinstance(statement, mir.Defining | mir.Drop) and statement.place.steps:
        operands.append(statement.place)
    found = []
    for operand in operands:
        if not isinstance(operand, mir.Constant):
            found.append(operand)
            if isinstance(operand, mir.Place):
                operands += [step.index for step in operand.steps if isinstance(step, mir.Element)]
    return found


def jumps(terminator: mir.Terminator) -> tuple[int, ...]:
    """The blocks that `terminator` may go to."""
    match terminator:
        case mir.Goto():
            return (terminator.block,)
        case mir.Branch():
            return terminator.otherwise, terminator.then
        case mir.Return() | mir.Resume() | mir.Unreachable():
            return ()
        case _:
            assert_never(terminator)


def loop_ends(blocks: Sequence[mir.Block]) -> dict[int, int]:
    """For the head of each loop, the last block that jumps back to it."""
    return {head: index for index, block in enumerate(blocks) for head in jumps(block.terminator) if head <= index}


def cleanup_of(statement: mir.AnyStatement) -> int | None:
    return statement.cleanup if isinstance(statement, mir.FALLIBLE) else None


def tidied(blocks: Sequence[mir.Block], *, has_cleanups: bool) -> list[mir.Block]:
    """The blocks that can be reached, in reverse post-order, without jumps to jumps or cleanups that do nothing."""
    order = post_order([0], lambda index: _shortened_edges(blocks, blocks[index], has_cleanups))[::-1]
    number = {old: new for new, old in enumerate(order)}
    for block in (kept := [blocks[index] for index in order]):
        terminator = block.terminator
        if type(terminator) is mir.Goto:
            terminator.block = number[terminator.block]
        elif type(terminator) is mir.Branch:
            terminator.then, terminator.otherwise = number[terminator.then], number[terminator.otherwise]
        for statement in block.statements if has_cleanups else ():
            if isinstance(statement, mir.FALLIBLE) and statement.cleanup is not None:
                statement.cleanup = number[statement.cleanup]
    return kept


def _shortened_edges(blocks: Sequence[mir.Block], block: mir.Block, has_cleanups: bool) -> list[int]:
    """Make the edges of `block` pass over blocks that do nothing, and give their targets."""
    terminator = block.terminator
    if type(terminator) is mir.Goto:
        terminator.block = _onward(blocks, terminator.block)
    elif type(terminator) is mir.Branch:
        terminator.then, terminator.otherwise = _onward(blocks, terminator.then), _onward(blocks, terminator.otherwise)
    cleanups = []
    for statement in block.statements if has_cleanups else ():
        if isinstance(statement, mir.FALLIBLE) and statement.cleanup is not None:
            target = blocks[cleanup := _onward(blocks, statement.cleanup)]
            is_idle = not target.statements and isinstance(target.terminator, mir.Resume)
            statement.cleanup = None if is_idle else cleanup
            cleanups += [] if is_idle else [cleanup]
    return [*cleanups, *jumps(terminator)]


def _onward(blocks: Sequence[mir.Block], index: int) -> int:
    """The first block from `index` on that does more than jump."""
    if blocks[index].statements:
        return index
    passed: list[mir.Goto] = []
    while len(passed) < len(blocks):  # an empty endless loop has no end to find
        block = blocks[index]
        if block.statements or type(block.terminator) is not mir.Goto:
            break
        passed.append(block.terminator)
        index = block.terminator.block
    for jump in passed:  # each branch of an `else if` chain would walk the rest of it again
        jump.block = index
    return index


def all_bodies(body: mir.Body) -> Iterator[mir.Body]:
    """`body` and its closures, the innermost first."""
    found, waiting = [], [body]
    while waiting:  # nested generators would pass each body up through all those around it
        found.append(waiting.pop())
        waiting += found[-1].closures
    return reversed(found)


def calls_in(body: mir.Body) -> Iterator[mir.Call]:
    """The calls in `body`, without those in its closures."""
    return (each for block in body.blocks for each in block.statements if isinstance(each, mir.Call))


def all_statements(body: mir.Body) -> Iterator[mir.AnyStatement]:
    return (statement for each in all_bodies(body) for block in each.blocks for statement in block.statements)
