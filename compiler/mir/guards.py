"""Lowering the checks of contracts, each behind a branch that says when it runs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import cast

from compiler.check import tree as typed
from compiler.mir import tree as mir
from compiler.mir.builder import UNIT_VALUE, Builder
from compiler.mir.places import project
from compiler.model.types import UNIT, Type
from compiler.positions import Located

_CONDITIONS = {
    typed.When.DEBUG: mir.DEBUG_PROFILE,
    typed.When.SKIPPED: mir.SKIPPED,
    typed.When.OWED: mir.OWED,
    typed.When.ASSUMED: mir.ASSUMED,
}


@contextmanager
def _only(b: Builder, when: typed.When | typed.Expression, where: Located) -> Iterator[None]:
    done = b.new_block()
    if when is not typed.When.ALWAYS:
        b.branch_unless(_CONDITIONS[when] if isinstance(when, typed.When) else b.value(when), done, where)
    b.open_scope()
    yield
    b.close_scope(where)
    b.terminate(mir.Goto(done), done)


def guarded(b: Builder, node: typed.Guarded, destination: mir.Place | None) -> mir.Operand:
    if node.type is UNIT:
        with _only(b, node.when, node):
            b.run(node.body)
        return UNIT_VALUE
    destination = destination or b.temporary(node.type)
    b.locals[destination.local].in_memory = True
    with _only(b, node.when, node):
        b.value(node.body, destination)
    return b.given(destination)


def breakable(b: Builder, node: typed.Breakable) -> None:
    b.open_scope()
    b.scopes[-1].on_break = node.on_break
    b.statement(node.body)
    b.close_scope(node)


def precondition(
    b: Builder, node: typed.Call, arguments: Sequence[mir.Operand], passed: Sequence[mir.Mode], lent: list[mir.Mode]
) -> None:
    """Lend the arguments of a call, which have been evaluated for the modes `passed`, to its precondition."""
    check = node.precondition
    assert check is not None
    with _only(b, check.when, node):
        given = [
            _lent_again(b, operand, parameter.type, before, after, node)
            for operand, parameter, before, after in zip(arguments, node.parameters, passed, lent, strict=True)
        ]
        b.emit(mir.Call(node.at, node.end, b.temporary(UNIT), check.callee, given, lent, b.cleanup()))


def _lent_again(
    b: Builder, operand: mir.Operand, type_: Type, before: mir.Mode, after: mir.Mode, where: Located
) -> mir.Operand:
    if before is after:
        return operand
    if before is not mir.Mode.MOVE:
        return operand if after is mir.Mode.LENT else project(cast(mir.Place, operand), mir.Target(type_))
    value: mir.Operand = mir.Place(operand.local) if isinstance(operand, mir.Moved) else operand
    if after is mir.Mode.VALUE:
        return value
    if isinstance(value, mir.Constant):
        value = b.stored(value, b.temporary(type_, owned=False), where)
    return b.address(cast(mir.Place, value), where)
