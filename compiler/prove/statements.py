"""What each statement does to a symbolic state."""

from typing import assert_never

import z3

from compiler.mir import tree as mir
from compiler.mir.graph import reads
from compiler.model.entries import Global, TypeKind
from compiler.model.types import BOOL, ArrayType, NamedType, RawPointerType, TupleType, Type
from compiler.prove import arithmetic, calls, invariants, unions
from compiler.prove.machine import Frame, Machine
from compiler.prove.memory import Kind, Place, State
from compiler.prove.values import TAG, Element, Value, Whole, field_part


def execute(m: Machine, frame: Frame, state: State, statement: mir.AnyStatement) -> None:
    for operand in reads(statement):
        if isinstance(operand, mir.Place) and any(isinstance(step, mir.Element) for step in operand.steps):
            invariants.before_read(m, state, m.locate(frame, state, operand))
    match statement:
        case mir.Defining():
            _store(m, frame, state, statement, _defined(m, frame, state, statement))
        case mir.CheckIndex():
            index, length = m.value(frame, state, statement.index), _length(m, frame, state, statement.source)
            m.survive(state, None if isinstance(index, Whole) else z3.And(index >= 0, index < length))
        case mir.Drop():
            calls.drop(m, frame, state, statement)
        case mir.Expire():
            root = m.local(frame, statement.local)
            m.memory.write(state, Place(root), m.terms.fresh(root.type))
        case mir.MarkUninitialised() | mir.EndScope():
            pass
        case _:
            assert_never(statement)


def _store(m: Machine, frame: Frame, state: State, statement: mir.Defining, value: Value | Place) -> None:
    written = statement.place
    place = m.locate(frame, state, written)
    if isinstance(value, Place) and not written.steps and not frame.body.locals[written.local].in_memory:
        state.store[place.root] = value
        return
    value = m.memory.opaque(value, place.type)
    if not written.steps and place.root not in state.store:
        state.store[place.root] = value
        return
    invariants.before_write(m, state, place)
    changed = m.memory.write(state, place, value)
    holders = [frame.body.locals[written.local].type, *(step.type for step in written.steps[:-1])]
    if written.steps and any(isinstance(each, RawPointerType) for each in holders):
        changed += m.memory.forget_pointees(state, None)
    invariants.after_write(m, state, place, statement)
    for root in changed:
        if root != m.receiver and (root in m.memory.pointed_at or root in m.memory.sliced):
            invariants.owe_valid(m, state, Place(root), statement)


def _taken(m: Machine, frame: Frame, state: State, operand: mir.Operand, where: mir.Statement) -> Value | Place:
    """An operand that becomes, or becomes part of, another value."""
    if not isinstance(operand, mir.Constant):
        written = operand if isinstance(operand, mir.Place) else mir.Place(operand.local)
        invariants.pass_on(m, state, m.locate(frame, state, written), where)
    return m.operand(frame, state, operand)


def _defined(m: Machine, frame: Frame, state: State, statement: mir.AnyStatement) -> Value | Place:
    assert isinstance(statement, mir.Defining)
    terms, type_ = m.terms, m.type_of(frame, statement.place)

    def taken(operand: mir.Operand) -> Value:
        return m.memory.opaque(_taken(m, frame, state, operand, statement), m.type_of(frame, operand))

    match statement:
        case mir.Assign():
            return _taken(m, frame, state, statement.value, statement)
        case mir.Compute():
            left, right = (each and m.value(frame, state, each) for each in (statement.left, statement.right))
            operands = m.type_of(frame, statement.left), left, right
            value, needs = arithmetic.compute(terms, m.overflow, statement.operator, *operands)
            m.survive(state, needs)
            return value
        case mir.Cast():
            return arithmetic.cast(
                terms, m.value(frame, state, statement.value), m.type_of(frame, statement.value), type_
            )
        case mir.Retag():
            member = statement.member and m.concrete(frame, statement.member)
            return unions.retagged(m, taken(statement.value), m.type_of(frame, statement.value), type_, member)
        case mir.Build():
            types = [m.type_of(frame, each) for each in statement.parts]
            return _built(m, type_, statement.variant, list(zip(map(taken, statement.parts), types, strict=True)))
        case mir.Fill():
            return terms.guess("filled", type_, taken(statement.value))
        case mir.Address():
            return m.locate(frame, state, statement.source)
        case mir.BindingAddress():
            binding = m.world.get(Global, statement.path)
            kind = Kind.VARIABLE if statement.is_writable or binding.mutable else Kind.FIXED
            terms.is_exact &= kind is Kind.VARIABLE
            return Place(m.memory.root(kind, statement.path, binding.type))
        case mir.Slice():
            return _slice(m, frame, state, statement, type_)
        case mir.Length():
            return _length(m, frame, state, statement.source)
        case mir.Test():
            return _test(m, frame, state, statement)
        case mir.Call():
            return calls.call(m, frame, state, statement)
        case mir.MakeClosure():
            for operand in statement.captures:
                taken(operand)
        case mir.StaticAddress():
            _do_anything(m, frame, state, statement)
        case _:
            assert_never(statement)
    terms.is_exact = False
    return terms.fresh(type_)


def _do_anything(m: Machine, frame: Frame, state: State, statement: mir.AnyStatement) -> None:
    for operand in reads(statement):
        m.memory.pointed_at[m.local(frame, operand.local)] = None
        m.value(frame, state, operand)
    if not m.is_in_condition:
        m.memory.forget_pointees(state, None)


def _built(m: Machine, type_: Type, variant: int, parts: list[tuple[Value, Type]]) -> Value:
    terms = m.terms
    if isinstance(type_, ArrayType):
        whole = terms.built(type_, [])
        for index, (value, inner) in enumerate(parts):
            whole = terms.with_part(whole, Element(terms.number(index), inner), value)
        return whole
    if not isinstance(type_, NamedType | TupleType):
        return terms.fresh(type_)
    declared = (
        [each.type for each in m.solver.variants(type_)[variant].fields]
        if isinstance(type_, NamedType)
        else type_.parts
    )
    fields = [(field_part(variant, index, declared[index]), value) for index, (value, _) in enumerate(parts)]
    has_tag = isinstance(type_, NamedType) and m.solver.kind(type_) is not TypeKind.RECORD
    return terms.built(type_, [*fields, *[(TAG, terms.number(variant))] * has_tag])


def _length(m: Machine, frame: Frame, state: State, source: mir.Place) -> Value:
    return m.length(m.memory.read(state, m.locate(frame, state, source)), m.type_of(frame, source))


def _slice(m: Machine, frame: Frame, state: State, statement: mir.Slice, type_: Type) -> Value:
    place = m.locate(frame, state, statement.source)
    if statement.start is None and statement.stop is None:
        return m.slice_of(state, place, type_)
    length = _length(m, frame, state, statement.source)
    start = m.terms.number(0) if statement.start is None else m.index(frame, state, statement.start)
    stop = length if statement.stop is None else m.index(frame, state, statement.stop) + int(statement.inclusive)
    m.survive(state, z3.And(start >= 0, start <= stop, stop <= length))
    return m.slice_of(state, place, type_, (start, stop))


def _test(m: Machine, frame: Frame, state: State, statement: mir.Test) -> Value:
    value, type_ = m.value(frame, state, statement.source), m.type_of(frame, statement.source)
    if statement.member is not None:
        return unions.holds(m, state, value, type_, m.concrete(frame, statement.member))
    if isinstance(type_, NamedType) and not statement.state and m.solver.kind(type_) is not TypeKind.RECORD:
        return m.terms.part(value, TAG) == statement.variant
    m.terms.is_exact = False
    return m.terms.fresh(BOOL)
