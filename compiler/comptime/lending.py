"""Lent arguments. One that is Copy is copied first if the call, or a later argument, may write it.

For run-time code the borrow checker decides that, but compile-time code runs before it. So the interpreter looks at
the values themselves, for the few arguments that the code does not rule out.
"""

from collections.abc import Iterator, Sequence

from compiler.comptime.routines import Closure, Payload, Routine
from compiler.comptime.values import Value, copied
from compiler.mir import tree as mir
from compiler.model.types import CONST, STRING, PointerType, Primitive, SliceType, Type

_WRITING_MODES = mir.Mode.UNIQUE, mir.Mode.SHARED


class Loan(tuple[list[Value], int]):
    """A pointer to a lent argument, with the value that the argument had then."""

    original: Value


def loan(pointer: tuple[list[Value], int]) -> Loan:
    made = Loan(pointer)
    made.original = copied(pointer[0][pointer[1]])
    return made


def lent_value(pointer: Loan, writers: Sequence[Value]) -> Value:
    """What the callee is given. `writers` are the arguments through which it may write."""
    present = pointer[0][pointer[1]]
    if present != pointer.original:
        return pointer.original
    own = {id(each) for each in _lists_reached([present], follows_views=False)}
    return present if own.isdisjoint(map(id, _lists_reached(writers, follows_views=True))) else pointer.original


def _lists_reached(values: Sequence[Value], *, follows_views: bool) -> Iterator[list[Value]]:
    """The lists in which a write to `values` may land."""
    waiting, seen = list(values), set[int]()
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, list):
            yield value
            waiting += value
        elif follows_views and isinstance(value, Closure):
            waiting += value.captured  # even one that is only read may hold a pointer to write through
        elif follows_views and isinstance(value, tuple) and value and isinstance(value[0], list | Payload):
            items, start, *length = value
            items = items.whole if isinstance(items, Payload) else items
            yield items
            waiting += items[start : start + (length[0] if length else 1)]


def is_writer(r: Routine, operand: mir.Operand, mode: mir.Mode) -> bool:
    type_ = r.type_of(operand)
    lent = type_.pointee if mode is mir.Mode.LENT and isinstance(type_, PointerType) else type_
    return mode in _WRITING_MODES or (mode is not mir.Mode.VALUE and _leads_on(r, lent))


def loans_at_risk(r: Routine) -> set[int]:
    """The locals that point at a lent Copy argument which may have changed by the time that its call returns."""
    statements = [statement for block in r.body.blocks for statement in block.statements]
    addresses = {each.place.local: (n, each) for n, each in enumerate(statements) if isinstance(each, mir.Address)}
    found = set()
    for position, call in enumerate(statements):
        if not isinstance(call, mir.Call):
            continue
        arguments = list(zip(call.arguments, call.modes, strict=True))
        for operand, mode in arguments:
            if mode is not mir.Mode.LENT or not isinstance(operand, mir.Place) or operand.local not in addresses:
                continue
            start, address = addresses[operand.local]
            if _may_change(r, address.source):
                writers = [other for other, how in arguments if other is not operand and is_writer(r, other, how)]
                sources = [addresses.get(each.local) if isinstance(each, mir.Place) else None for each in writers]
                if any(_has_effects(r, each) for each in statements[start + 1 : position]) or not all(
                    source and _are_apart(r, address.source, source[1].source) for source in sources
                ):
                    found.add(operand.local)
    return found


def _leads_on(r: Routine, type_: Type) -> bool:
    return any(part is not STRING and r.solver.is_view(part) for part in r.solver.owned_types(type_))


def _is_indirect(r: Routine, place: mir.Place) -> bool:
    wholes = [r.body.locals[place.local].type, *(step.type for step in place.steps)][:-1]
    return any(isinstance(whole, PointerType | SliceType) for whole in wholes)


def _may_change(r: Routine, place: mir.Place) -> bool:
    type_, local = r.type_of(place), r.body.locals[place.local]
    is_fixed = (local.permission is CONST or not local.name) and not _is_indirect(r, place)
    return not is_fixed and not isinstance(type_, Primitive) and r.solver.is_copy(type_)


def _are_apart(r: Routine, lent: mir.Place, written: mir.Place) -> bool:
    is_direct = not _is_indirect(r, lent) and not _is_indirect(r, written)
    return is_direct and lent.local != written.local and not _leads_on(r, r.type_of(written))


def _has_effects(r: Routine, statement: mir.AnyStatement) -> bool:
    if isinstance(statement, mir.Call):
        return any(is_writer(r, *each) for each in zip(statement.arguments, statement.modes, strict=True))
    if isinstance(statement, mir.Defining):
        return bool(statement.place.steps or r.body.locals[statement.place.local].name)
    return isinstance(statement, mir.Drop)
