"""Lowering patterns: first test, then bind.

A value that a pattern owns is taken apart only after the guard has passed. Then every part goes somewhere, to a
name or to a local that nothing names, so the later analyses only ever track whole locals.
"""

from collections.abc import Iterator
from typing import NamedTuple

from compiler.check import tree as typed
from compiler.mir import tree as mir
from compiler.mir.builder import Builder, FaultyBodyError
from compiler.mir.places import field_of, project
from compiler.mir.values import constant_operand
from compiler.model.builtin import EQ_MEMBER
from compiler.model.entries import Callee
from compiler.model.types import BOOL, CONST, ERROR, STRING, NamedType, UnionType, parts_of
from compiler.positions import Located


class Subject(NamedTuple):
    place: mir.Place
    is_owned: bool


def _is_temporary(node: typed.Expression) -> bool:
    while isinstance(node, typed.Retyped):
        node = node.base
    return not typed.is_place_or_part(node)


def scrutinee(b: Builder, node: typed.Expression, *, is_pinned: bool = False) -> Subject:
    """Lower the value that a pattern matches.

    With `is_pinned`, code runs between the tests, so the place is located once and then viewed.
    """
    place = b.place(node)
    if is_pinned and any(isinstance(step, mir.Element | mir.Target) for step in place.steps):
        place = project(b.address(place, node), mir.Target(node.type))
    return Subject(place, _is_temporary(node) and isinstance(b.given(place), mir.Moved))


def _children(
    b: Builder, pattern: typed.Pattern, place: mir.Place, where: Located
) -> Iterator[tuple[typed.Pattern, mir.Place]]:
    if isinstance(pattern, typed.Parts):
        for part in pattern.fields:
            yield part.pattern, field_of(b, place, pattern.type, pattern.variant, part.index, part.pattern.type)
    elif isinstance(pattern, typed.Through):
        yield pattern.inner, project(place, mir.Target(parts_of(pattern.type)[0]))
    elif isinstance(pattern, typed.Members) and isinstance(pattern.inner.type, UnionType):
        smaller = b.temporary(pattern.inner.type, owned=False)
        is_view = not _takes(b, pattern.inner)
        if is_view:  # a write to this copy would not reach the union that owns the value
            b.locals[smaller.local].permission = CONST
        b.emit(mir.Retag(where.at, where.end, smaller, place, is_view=is_view))
        yield pattern.inner, smaller
    elif isinstance(pattern, typed.Members):
        yield pattern.inner, project(place, mir.Member(pattern.inner.type))


def test(b: Builder, pattern: typed.Pattern, place: mir.Place, otherwise: int, where: Located) -> None:
    """Go on if the value in `place` matches, and else go to `otherwise`."""
    if isinstance(pattern, typed.Alternatives):
        matched = b.new_block()
        for alternative in pattern.alternatives:
            test(b, alternative, place, following := b.new_block(), where)
            b.terminate(mir.Goto(matched), following)
        b.terminate(mir.Goto(otherwise), matched)
    elif isinstance(pattern, typed.Bind):
        if pattern.inner is not None:
            test(b, pattern.inner, place, otherwise, where)
    else:
        if (condition := _condition(b, pattern, place, where)) is not None:
            b.branch_unless(condition, otherwise, where)
        if any(map(_is_refutable, typed.subpatterns(pattern))):
            for inner, part in _children(b, pattern, place, where):
                test(b, inner, part, otherwise, where)


def _is_refutable(pattern: typed.Pattern) -> bool:
    return type(pattern) is not typed.Pattern and not (isinstance(pattern, typed.Bind) and pattern.inner is None)


def _condition(b: Builder, pattern: typed.Pattern, place: mir.Place, where: Located) -> mir.Place | None:
    if type(pattern) in (typed.Pattern, typed.Through) or (isinstance(pattern, typed.Parts) and not pattern.is_tested):
        return None
    holds, at, end = b.temporary(BOOL), where.at, where.end
    match pattern:
        case typed.Parts():
            b.emit(mir.Test(at, end, holds, place, pattern.variant))
        case typed.Members():
            b.emit(mir.Test(at, end, holds, place, member=pattern.inner.type))
        case typed.PointerState():
            b.emit(mir.Test(at, end, holds, place, state=pattern.state))
        case typed.Equals(constant=constant) if constant.type is STRING:
            text = place if pattern.type is STRING else project(place, mir.Contents(STRING))
            equal = b.solver.resolve(Callee(EQ_MEMBER, (STRING,), dispatched=True))
            b.emit(
                mir.Call(at, end, holds, equal, [text, constant_operand(STRING, constant.value)], [mir.Mode.VALUE] * 2)
            )
        case typed.Equals(constant=constant):
            b.emit(mir.Compute(at, end, holds, "==", place, constant_operand(constant.type, constant.value)))
    return holds


def _takes(b: Builder, pattern: typed.Pattern) -> bool:
    """Whether some name of `pattern` takes over a value that has to be destroyed."""
    if isinstance(pattern, typed.Bind) and not pattern.variable.is_reference and b.solver.needs_drop(pattern.type):
        return True
    return any(_takes(b, inner) for inner in typed.subpatterns(pattern))


def declare_pattern(
    b: Builder, pattern: typed.Pattern, *, is_owned: bool, declared: set[typed.Variable] | None = None
) -> None:
    """Make the locals of `pattern`, in written order."""
    if pattern.type is ERROR:  # it has lost its names
        raise FaultyBodyError
    if is_owned and not _takes(b, pattern) and b.solver.needs_drop(pattern.type):
        b.leftovers[pattern] = b.temporary(pattern.type)
        is_owned = False
    if isinstance(pattern, typed.Bind):
        if declared is None or pattern.variable not in declared:
            local = b.locals[b.declare(pattern.variable).local]
            if declared is not None:
                declared.add(pattern.variable)
                local.in_memory = True
        is_owned &= pattern.variable.is_reference
    if isinstance(pattern, typed.Alternatives) and declared is None:
        declared = set()
    is_owned &= not isinstance(pattern, typed.Through)
    for inner in typed.subpatterns(pattern):
        declare_pattern(b, inner, is_owned=is_owned, declared=declared)


def bind(b: Builder, pattern: typed.Pattern, subject: Subject, where: Located) -> None:
    _bind(b, pattern, subject.place, where, subject.is_owned)
    if subject.is_owned:
        b.emit(mir.MarkUninitialised(where.at, where.end, subject.place.local))


def _bind(b: Builder, pattern: typed.Pattern, place: mir.Place, where: Located, is_owned: bool) -> None:
    if is_owned and pattern in b.leftovers:
        b.stored(place, b.leftovers[pattern], where)
        place = b.leftovers[pattern]
        is_owned = False
    if isinstance(pattern, typed.Bind):
        variable, own = pattern.variable, b.places[pattern.variable]
        if not variable.is_reference:
            b.stored(place, own, variable)
            place, is_owned = own, False
        else:
            is_state = (
                pattern.inner is not None and isinstance(pattern.type, NamedType) and pattern.type.state is not None
            )
            b.address(project(place, mir.State(pattern.type)) if is_state else place, variable, mir.Place(own.local))
        if pattern.inner is not None:
            _bind(b, pattern.inner, place, where, is_owned)
    elif isinstance(pattern, typed.Alternatives) and (is_owned or _binds(pattern)):
        done = b.new_block()
        for alternative in pattern.alternatives:
            test(b, alternative, place, following := b.new_block(), where)
            _bind(b, alternative, place, where, is_owned)
            b.terminate(mir.Goto(done), following)
        b.continue_in(done)
    elif is_owned or _binds(pattern):
        for inner, part in _children(b, pattern, place, where):
            _bind(b, inner, part, where, is_owned and not isinstance(pattern, typed.Through))


def _binds(pattern: typed.Pattern) -> bool:
    return isinstance(pattern, typed.Bind) or any(map(_binds, typed.subpatterns(pattern)))


def bind_for_guard(b: Builder, pattern: typed.Pattern, place: mir.Place, where: Located) -> None:
    """Bind a pattern's names as views for its guard, since the value may yet go to a later arm."""
    owners = [
        variable for variable in _variables(pattern) if not variable.is_reference and b.solver.needs_drop(variable.type)
    ]
    for variable in owners:
        variable.role = typed.Role.ALIAS
    declare_pattern(b, pattern, is_owned=False)
    _bind(b, pattern, place, where, False)
    for variable in owners:
        variable.role = typed.Role.OWNER


def _variables(pattern: typed.Pattern) -> list[typed.Variable]:
    own = [pattern.variable] if isinstance(pattern, typed.Bind) else []
    return own + [variable for inner in typed.subpatterns(pattern) for variable in _variables(inner)]


def declare_let(b: Builder, node: typed.Let) -> None:
    for holder in node.kept:
        b.declare(holder)
    is_owned = node.value is not None and _is_temporary(node.value) and b.solver.needs_drop(node.value.type)
    declare_pattern(b, node.pattern, is_owned=is_owned)


def initialise_let(b: Builder, node: typed.Let) -> None:
    pattern = node.pattern
    if node.value is None:
        for variable in _variables(pattern):
            b.emit(mir.MarkUninitialised(variable.at, variable.end, b.places[variable].local))
    elif isinstance(pattern, typed.Bind) and pattern.inner is None and not pattern.variable.is_reference:
        b.value(node.value, b.places[pattern.variable])
    elif not _binds(pattern) and not b.solver.needs_drop(node.value.type):
        b.run(node.value.place if isinstance(node.value, typed.Copy) else node.value)
    elif isinstance(node.value, typed.Copy):
        bind(b, pattern, Subject(b.place(node.value.place), is_owned=False), node.value)
    else:
        bind(b, pattern, scrutinee(b, node.value), node.value)


def let(b: Builder, node: typed.Let) -> None:
    """Lower a binding among the steps of an expression, which lives as long as the statement's temporaries."""
    pattern = node.pattern
    if (
        isinstance(pattern, typed.Bind)
        and pattern.variable.role is typed.Role.OWNER
        and node.value
        and not pattern.variable.is_var
        and pattern.inner is None
        and _is_temporary(node.value)
    ):
        b.places[pattern.variable] = b.place(node.value)  # so that it is destroyed in the order in which it was made
    else:
        declare_let(b, node)
        initialise_let(b, node)
