"""Unions, and the equality that the compiler derives.

A union is known by a `bool` and a payload for each member. With a generic member, two of them may be true at once,
since unions flatten.
"""

import z3

from compiler.model.builtin import EQ
from compiler.model.entries import Callee, Procedure, TypeKind
from compiler.model.numbers import INTEGERS
from compiler.model.types import BOOL, CHAR, UNIT, NamedType, TupleType, Type, UnionType, is_concrete, members_of
from compiler.prove.invariants import components
from compiler.prove.machine import Machine
from compiler.prove.memory import State
from compiler.prove.values import TAG, Term, Value, holds_part, member_part


def _assume_one_member(m: Machine, state: State, value: Value, type_: UnionType) -> None:
    held = [m.terms.part(value, holds_part(member)) for member in type_.members]
    m.assume(state, z3.Or(held))
    if is_concrete(type_):
        m.assume(state, z3.AtMost(*held, 1))


def holds(m: Machine, state: State, value: Value, type_: Type, wanted: Type) -> Term:
    if set(members_of(type_)) <= set(members_of(wanted)):
        return m.terms.true
    if not isinstance(type_, UnionType) or not set(members_of(wanted)) <= set(type_.members):
        m.terms.is_exact = False
        return m.terms.fresh(BOOL)
    _assume_one_member(m, state, value, type_)
    return m.terms.any(m.terms.part(value, holds_part(member)) for member in members_of(wanted))


def retagged(m: Machine, value: Value, source: Type, target: Type, member: Type | None) -> Value:
    terms, before, after = m.terms, set(members_of(source)), set(members_of(target))
    if source == target or (after <= before and isinstance(target, UnionType)):
        return value
    if after <= before:
        return terms.part(value, member_part(target))
    if not isinstance(source, UnionType) and (only := member or source) in after and isinstance(target, UnionType):
        value, before = terms.built(target, [(holds_part(only), terms.true), (member_part(only), value)]), {only}
    elif not before <= after:
        terms.is_exact = False
        return terms.fresh(target)
    for other in (each for each in members_of(target) if each not in before):
        is_apart = all(map(is_concrete, (other, *before)))
        value = terms.with_part(value, holds_part(other), terms.false if is_apart else terms.fresh(BOOL))
        if not is_apart:
            value = terms.with_part(value, member_part(other), terms.fresh(other))
    return value


def derived_equality(m: Machine, state: State, first: Value, second: Value, type_: Type) -> Term | None:
    """Whether the two are equal, if that is a matter of variants, integers and `bool`s alone."""
    if type_ in INTEGERS or type_ in (BOOL, CHAR):
        return first == second
    if type_ is UNIT:
        return m.terms.true
    if not isinstance(type_, NamedType | TupleType | UnionType) or m.solver.container(type_) or not is_concrete(type_):
        return None
    if m.world.get(Procedure, m.solver.resolve(Callee(f"{EQ}.eq", (type_,), dispatched=True)).path).has_body:
        return None
    alike = []
    if isinstance(type_, UnionType):
        for side in (first, second):
            _assume_one_member(m, state, side, type_)
    elif isinstance(type_, NamedType) and m.solver.kind(type_) is not TypeKind.RECORD:
        alike.append(m.terms.part(first, TAG) == m.terms.part(second, TAG))
    pairs = zip(components(m, first, type_), components(m, second, type_), strict=True)
    for (is_in_first, one, inner), (is_in_second, other, _) in pairs:
        if (same := derived_equality(m, state, one, other, inner)) is None:
            return None
        alike.append(z3.Implies(is_in_first, z3.And(is_in_second, same)))
    return m.terms.all(alike)
