"""The invariants of types. Every value meets its own, except the `self` of a method that is changing it (§12.6.6)."""

from collections.abc import Iterator, Sequence

import z3

from compiler.faults.contracts import BROKEN_BY_CHANGE
from compiler.model.conditions import INVARIANT
from compiler.model.entries import Callee, TypeKind
from compiler.model.types import STRING, U64, NamedType, TupleType, Type, UnionType
from compiler.positions import Located
from compiler.prove.machine import Machine, Violation, extent
from compiler.prove.memory import VIEWED, Kind, Place, Root, State
from compiler.prove.reach import may_contain
from compiler.prove.values import TAG, Element, Term, Value, field_part, holds_part, member_part


def _has_own(m: Machine, type_: Type) -> bool:
    return isinstance(type_, NamedType) and bool(m.world.shape(type_.path).invariants)


def has_any(m: Machine, type_: Type) -> bool:
    return any(_has_own(m, part) for part in m.solver.owned_types(type_))


def _own_violations(m: Machine, state: State, value: Value, type_: Type) -> list[Violation]:
    if not isinstance(type_, NamedType) or not _has_own(m, type_):
        return []
    site = [m.terms.apply("site", each) for each in (STRING, U64, U64)]
    return m.evaluate(state, Callee(type_.path + INVARIANT, type_.arguments), [value, *site]).violations


def components(m: Machine, value: Value, type_: Type) -> Iterator[tuple[Term, Value, Type]]:
    """The parts stored inside `value`, arrays aside, each with the condition under which it is there."""
    terms = m.terms
    if isinstance(type_, UnionType):
        for member in type_.members:
            yield terms.part(value, holds_part(member)), terms.part(value, member_part(member)), member
    elif isinstance(type_, TupleType):
        for index, inner in enumerate(type_.parts):
            yield terms.true, terms.part(value, field_part(0, index, inner)), inner
    elif isinstance(type_, NamedType) and not m.solver.container(type_):
        for number, variant in enumerate(m.solver.variants(type_)):
            is_there = terms.true if m.solver.kind(type_) is TypeKind.RECORD else terms.part(value, TAG) == number
            for index, part in enumerate(variant.fields):
                yield is_there, terms.part(value, field_part(number, index, part.type)), part.type


def _violations(m: Machine, state: State, value: Value, type_: Type) -> list[Violation]:
    """The ways in which the invariants of `value` and of its parts can fail, innermost first."""
    if not has_any(m, type_):
        return []
    inner = [
        each._replace(condition=m.terms.all([is_there, each.condition]))
        for is_there, part, part_type in components(m, value, type_)
        for each in _violations(m, state, part, part_type)
    ]
    return inner + _own_violations(m, state, value, type_)


def is_valid(m: Machine, state: State, value: Value, type_: Type) -> Term:
    return m.kept(_violations(m, state, value, type_))


def assume_valid(m: Machine, state: State, value: Value, type_: Type) -> None:
    m.assume(state, is_valid(m, state, value, type_))


def _owe(m: Machine, state: State, violations: Sequence[Violation], where: Located) -> None:
    m.owe(state, [each._replace(code=BROKEN_BY_CHANGE.code, where=extent(where)) for each in violations])


def owe_valid(m: Machine, state: State, place: Place, where: Located) -> None:
    if has_any(m, place.type):
        _owe(m, state, _violations(m, state, m.memory.read(state, place), place.type), where)


def _is_unsettled(m: Machine, place: Place) -> bool:
    return place.root == m.receiver and not any(isinstance(step, Element) for step in place.path)


def _may_be_unsettled(m: Machine, root: Root) -> bool:
    """Whether `root` may be a `self` in disguise."""
    if m.receiver is None or root == m.receiver:
        return root in m.captures
    if root.kind is Kind.POINTEE and m.receiver in m.memory.pointed_at:
        return True
    is_shared = m.memory.is_tangled and root.kind in (Kind.SHARED, *VIEWED)
    return (is_shared or root.kind is Kind.VARIABLE) and may_contain(m.solver, root.type, m.receiver.type)


def pass_on(m: Machine, state: State, place: Place, where: Located) -> None:
    """Whoever gets `self`, or a part of it, counts on its invariants."""
    if not m.is_in_condition and (_is_unsettled(m, place) or _may_be_unsettled(m, place.root)):
        owe_valid(m, state, place, where)


def _owners(m: Machine, place: Place) -> list[Place]:
    around = (Place(place.root, place.path[:length]) for length in reversed(range(len(place.path))))
    return [owner for owner in around if _has_own(m, owner.type) and not _is_unsettled(m, owner)]


def before_write(m: Machine, state: State, place: Place) -> None:
    if not m.is_in_condition and not _may_be_unsettled(m, place.root):
        for owner in _owners(m, place):
            assume_valid(m, state, m.memory.read(state, owner), owner.type)


def before_read(m: Machine, state: State, place: Place) -> None:
    """The elements of a value are not among what `assume_valid` says of it, so each is taken up as it is met."""
    if not m.is_in_condition and not _may_be_unsettled(m, place.root):
        for length, step in enumerate(place.path, 1):
            if isinstance(step, Element) and has_any(m, step.type):
                assume_valid(m, state, m.memory.read(state, Place(place.root, place.path[:length])), step.type)


def after_write(m: Machine, state: State, place: Place, where: Located) -> None:
    for owner in () if m.is_in_condition else _owners(m, place):
        _owe(m, state, _own_violations(m, state, m.memory.read(state, owner), owner.type), where)


def after_unseen_writes(m: Machine, before: State, state: State, changed: Sequence[Root], where: Located) -> None:
    """Code that reaches a value by a way of its own keeps it valid. A view that was made here may lead into it."""
    for root in changed:
        if not has_any(m, root.type):
            continue
        if root not in m.memory.pointed_at and root not in m.memory.sliced:
            was, now = (is_valid(m, each, m.memory.value_of(each, root), root.type) for each in (before, state))
            m.assume(state, z3.Implies(was, now))
        elif root != m.receiver:
            owe_valid(m, state, Place(root), where)
