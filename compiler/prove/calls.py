"""A call is known only by its sequent and by the invariants of types, and forgets all that it may write (§12.7.6)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import z3
from msgspec.structs import replace

from compiler.mir import tree as mir
from compiler.model.builtin import EQ, is_std
from compiler.model.conditions import MUST, VIOLATE, WILL, derived, old_suffix, origin_of, promises
from compiler.model.entries import Callee, Contract, Global, Procedure
from compiler.model.facts import VariablePart
from compiler.model.nodes import Call, Destruction, Node, ValueCall
from compiler.model.types import BOOL, CONST, STRING, PointerType, SliceType, Type
from compiler.positions import Located
from compiler.prove import invariants
from compiler.prove.machine import Frame, Machine, Violation, extent
from compiler.prove.memory import Kind, Place, Root, State
from compiler.prove.reach import Views, views_of
from compiler.prove.unions import derived_equality
from compiler.prove.values import LENGTH, Term, Value
from compiler.whole_program.queries import ProgramFacts

_DEEPEST = 4
"""How many conditions may be unfolded inside each other."""
_UNBOUNDED_GRANTS = ("unsafe::", "ffi::", "thread::", "sync::")
"""With one of these grants a procedure may write what no argument leads to, or see what another thread wrote."""
_EMPTINESS = ("std::slice::Slice.is_empty", "std::text::Text.is_empty")
_BY_ADDRESS = (mir.Mode.LENT, mir.Mode.UNIQUE, mir.Mode.SHARED)


class _Argument(NamedTuple):
    value: Value
    type: Type
    mode: mir.Mode
    place: Place | None
    views: Views

    @property
    def is_mutable(self) -> bool:
        return self.mode in (mir.Mode.UNIQUE, mir.Mode.SHARED)


def _argument(m: Machine, frame: Frame, state: State, operand: mir.Operand, mode: mir.Mode) -> _Argument:
    type_ = m.type_of(frame, operand)
    if mode not in _BY_ADDRESS or not isinstance(type_, PointerType):
        return _Argument(m.value(frame, state, operand), type_, mode, None, views_of(m.solver, type_))
    place = m.pointee(m.operand(frame, state, operand), type_)
    return _Argument(m.read(state, place), type_.pointee, mode, place, views_of(m.solver, type_.pointee))


def call(m: Machine, frame: Frame, state: State, statement: mir.Call) -> Value:
    arguments = [_argument(m, frame, state, *each) for each in zip(statement.arguments, statement.modes, strict=True)]
    values, type_, callee = [each.value for each in arguments], m.type_of(frame, statement.place), statement.callee
    if callee is not None:
        callee = replace(callee, arguments=tuple(m.concrete(frame, each) for each in callee.arguments))
        callee = m.solver.resolve(callee)
        if callee.path == VIOLATE or origin_of(callee.path) != callee.path:
            return _check(m, frame, state, callee, values, statement)
        if (known := _built_in(m, state, callee, arguments)) is not None:
            return known
    for place in (each.place for each in arguments if each.place):
        invariants.pass_on(m, state, place, statement)
    if m.receiver in m.memory.pointed_at and any(each.views.pointees or each.views.is_wild for each in arguments):
        invariants.pass_on(m, state, Place(m.receiver), statement)
    before = state.fork(state.condition)
    nodes = [ValueCall(arguments[0].type) if callee is None else Call(callee)]
    declared = None if callee is None else m.world.get(Procedure, callee.path)
    if _is_pure(m, declared, arguments, nodes) and views_of(m.solver, type_).is_empty:
        result = m.terms.guess(f"call {callee}", type_, *_inputs(m, state, arguments, nodes))
    else:
        m.terms.is_exact = False
        result = m.terms.fresh(type_)
    written = [] if m.is_in_condition else _perform(m, state, declared, arguments, nodes, type_, statement)
    if m.depth < _DEEPEST:
        invariants.assume_valid(m, state, result, type_)
    if callee is not None and declared is not None and declared.contract is not None:
        m.assume(state, _promised(m, before, state, callee, arguments, result))
    for place in written:
        invariants.after_write(m, state, place, statement)
    return result


def _check(m: Machine, frame: Frame, state: State, callee: Callee, values: Sequence[Value], where: Located) -> Value:
    """A violation is reported where its check stands, or at its predicate if that is in the same item."""
    if callee.path == VIOLATE:
        kind, text, code = (each.text for each in values[:3])
        value, found = m.terms.fresh(STRING), [Violation(m.terms.true, kind, text, code, extent(where))]
    else:
        value, found = m.evaluate(state, callee, values)
        if callee.path != frame.body.path + WILL:
            found = [each._replace(where=extent(where)) for each in found]
    if m.violations is not None:
        m.violations += [each._replace(condition=m.terms.all([state.condition, each.condition])) for each in found]
    m.assume(state, m.kept(found))  # outside a condition, this check is made at run time
    return value


def _built_in(m: Machine, state: State, callee: Callee, arguments: Sequence[_Argument]) -> Value | None:
    if not is_std(callee.path):
        return None
    if m.world.get(Procedure, callee.path).intrinsic == "length":
        return m.terms.part(arguments[0].value, LENGTH)
    if callee.path in _EMPTINESS:
        return m.terms.part(arguments[0].value, LENGTH) == 0
    if callee.path == f"{EQ}.eq":
        return derived_equality(m, state, arguments[0].value, arguments[1].value, callee.arguments[0])
    return None


def _written(m: Machine, nodes: Sequence[Node]) -> list[Root]:
    return _variables(m, ProgramFacts(m.solver).written_by(nodes))


def _variables(m: Machine, parts: Iterable[VariablePart]) -> list[Root]:
    paths = {part.path for part in parts}
    return [m.memory.root(Kind.VARIABLE, path, m.world.get(Global, path).type) for path in sorted(paths)]


def _is_pure(m: Machine, declared: Procedure | None, arguments: Sequence[_Argument], nodes: Sequence[Node]) -> bool:
    return not (
        declared is None
        or declared.grants
        or _is_unbounded(m, declared)
        or any(each.is_mutable or each.views.is_wild for each in arguments)
        or any(each.mode is mir.Mode.MOVE and not each.views.is_empty for each in arguments)
        or _written(m, nodes)
    )


def _inputs(m: Machine, state: State, arguments: Sequence[_Argument], nodes: Sequence[Node]) -> list[Value]:
    """All that the result of a pure call can depend on."""
    inputs = [m.memory.value_of(state, root) for root in _variables(m, ProgramFacts(m.solver).read_by(nodes))]
    for each in arguments:
        if isinstance(each.type, SliceType):
            shown = m.memory.read(state, m.memory.viewed(Kind.SLICE, each.value, each.type))
            inputs += [m.terms.part(each.value, LENGTH), shown]
        else:
            inputs.append(each.value)
        deeper = views_of(m.solver, each.type.element) if isinstance(each.type, SliceType) else each.views
        if not deeper.is_empty or (deeper.is_generic and m.memory.is_tangled):
            inputs.append(state.eras[Kind.POINTEE])
    return inputs


def _perform(
    m: Machine,
    state: State,
    declared: Procedure | None,
    arguments: Sequence[_Argument],
    nodes: Sequence[Node],
    result: Type,
    where: Located,
) -> list[Place]:
    """Forget what the call may write, and give its mutable arguments."""
    written = [each.place for each in arguments if each.place and each.is_mutable]
    holders = [result, *(place.type for place in written)]
    if any(not (views := views_of(m.solver, each)).is_empty or views.is_generic for each in holders):
        _expose(m, declared, arguments, holders)
    for place in written:
        invariants.before_write(m, state, place)
    before, changed = state.fork(state.condition), list[Root]()
    can_use_generics = declared is None or bool(declared.constraints.bounds) or not is_std(declared.path)
    if declared is None or _is_unbounded(m, declared) or any(each.views.is_wild for each in arguments):
        m.memory.pointed_at |= dict.fromkeys(each.place.root for each in arguments if each.place and each.views.is_wild)
        changed += m.memory.forget_pointees(state, None)
    for each in arguments:
        if each.is_mutable or each.mode is mir.Mode.MOVE:
            changed += _forget_views(m, state, each.views, uses_generics=can_use_generics)
    changed += _forget_variables(m, state, nodes)
    is_slice_member = declared is not None and is_std(declared.path) and isinstance(declared.owner, SliceType)
    for place in written:  # those members change the elements of a slice, and never which ones it views
        if not (isinstance(place.type, SliceType) and is_slice_member):
            changed += m.memory.write(state, place, m.terms.fresh(place.type))
    for place in written:
        invariants.assume_valid(m, state, m.memory.read(state, place), place.type)
    own = {place.root for place in written if not place.path}
    invariants.after_unseen_writes(
        m, before, state, [root for root in dict.fromkeys(changed) if root not in own], where
    )
    return written


def _expose(m: Machine, declared: Procedure | None, arguments: Sequence[_Argument], holders: Sequence[Type]) -> None:
    """The callee may leave a view of an argument in one of `holders`."""
    views = [views_of(m.solver, each) for each in holders]
    is_open = declared is None or not declared.has_body or bool(declared.constraints.bounds)
    is_pointed_at = any(each.pointees or each.is_wild or (each.is_generic and is_open) for each in views)
    if is_pointed_at or any(each.elements for each in views):
        exposed = m.memory.pointed_at if is_pointed_at else m.memory.sliced
        exposed |= dict.fromkeys(each.place.root for each in arguments if each.place)


def _is_unbounded(m: Machine, declared: Procedure) -> bool:
    """An intrinsic needs no grant, and one that is given a pointer may be an atomic operation."""
    is_raw = bool(declared.intrinsic) and any(views_of(m.solver, each.type).pointees for each in declared.parameters)
    return (
        is_raw
        or declared.foreign
        or declared.is_unsafe
        or any(grant.startswith((*_UNBOUNDED_GRANTS, "$")) for grant in declared.grants)
        or any(m.solver.has_open_procedures(bound.interface) for bound in declared.constraints.bounds)
    )


def _forget_views(m: Machine, state: State, views: Views, *, uses_generics: bool) -> list[Root]:
    if views.is_wild or (views.is_generic and uses_generics):
        return m.memory.forget_pointees(state, None)
    return [
        *(root for element in views.elements for root in m.memory.forget_elements(state, element)),
        *(root for pointee in views.pointees for root in m.memory.forget_pointees(state, pointee)),
    ]


def _forget_variables(m: Machine, state: State, nodes: Sequence[Node]) -> list[Root]:
    return [
        other for root in _written(m, nodes) for other in m.memory.write(state, Place(root), m.terms.fresh(root.type))
    ]


def _promised(
    m: Machine, before: State, after: State, callee: Callee, arguments: Sequence[_Argument], result: Value
) -> Term:
    """The callee's postcondition. Beyond the deepest unfolding it is unknown whether even this path is taken."""
    makers = promises(m.solver, callee)
    if makers and m.depth >= _DEEPEST:
        return m.terms.fresh(BOOL)
    declared, then = m.world.get(Procedure, callee.path), [each.value for each in arguments]
    now = [
        m.read(after, each.place)
        if each.place
        else m.terms.fresh(each.type)
        if passed.moves and passed.permission is not CONST
        else each.value
        for each, passed in zip(arguments, declared.parameters, strict=False)
    ]
    kept = m.terms.all(m.kept(postcondition(m, before, after, maker, then, now, result)) for maker in makers)
    if not makers or declared.contract is None or not declared.contract.must:
        return kept
    return z3.Implies(m.kept(m.evaluate(before, derived(callee, MUST), then).violations), kept)


def postcondition(
    m: Machine, before: State, after: State, maker: Callee, then: Sequence[Value], now: Sequence[Value], result: Value
) -> list[Violation]:
    contract = m.world.get(Procedure, maker.path).contract or Contract()
    olds = [m.evaluate(before, derived(maker, old_suffix(index)), then).value for index in range(contract.olds)]
    return m.evaluate(after, derived(maker, WILL), [*now, result, *olds]).violations


def drop(m: Machine, frame: Frame, state: State, statement: mir.Drop) -> None:
    """Only a destructor that a program wrote, or one that is not known, does anything that a condition can see."""
    type_ = m.type_of(frame, statement.place)
    views, owned = views_of(m.solver, type_), m.solver.owned_types(type_)
    written = [each for part in owned if not m.solver.container(part) and (each := m.solver.destructor(part))]
    if m.is_in_condition or not (written or views.is_generic or views.is_wild):
        return
    before = state.fork(state.condition)
    is_unbounded = any(_is_unbounded(m, m.world.get(Procedure, each.path)) for each in written)
    changed = _forget_views(m, state, views._replace(is_wild=views.is_wild or is_unbounded), uses_generics=True)
    changed += _forget_variables(m, state, [Destruction(type_)])
    invariants.after_unseen_writes(m, before, state, list(dict.fromkeys(changed)), statement)
