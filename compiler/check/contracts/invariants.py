"""Where the invariant of a type is checked: after a literal, after a write, and as a method ends (§12.6.2)."""

from collections.abc import Callable

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.contracts import interiors, modes, predicates
from compiler.check.permissions import path_of, root_of
from compiler.faults.contracts import BROKEN_AT_CONSTRUCTION, BROKEN_BY_CHANGE
from compiler.model.builtin import DESTRUCTOR_NAME
from compiler.model.conditions import INVARIANT
from compiler.model.entries import Mode, Procedure
from compiler.model.types import (
    BOOL,
    CONST,
    NEVER,
    UNIT,
    USIZE,
    NamedType,
    PointerType,
    RawPointerType,
    Type,
    without_state,
)
from compiler.positions import Located

_POINTERS = (PointerType, RawPointerType)
_NAMED_WRITE = "a write through a name for a part of a value with an invariant"


def has_invariant(cx: Context, type_: Type) -> bool:
    return interiors.has_invariant(cx.world, type_)


def _check(cx: Context, place: typed.Expression, code: str, where: Located) -> typed.Expression:
    type_ = place.type
    assert isinstance(type_, NamedType)
    whole = typed.Retyped(without_state(type_), where.at, where.end, place)
    site = predicates.site(cx, where, code)
    return build.call(cx, where, type_.path + INVARIANT, whole, *site, generics=type_.arguments)


def _followed_by(cx: Context, value: typed.Expression, holder: typed.Variable, check: typed.Guarded) -> typed.Steps:
    if value.type is UNIT:
        return typed.Steps(UNIT, value.at, value.end, [value], check)
    given = typed.Move(value.type, value.at, value.end, holder)
    return typed.Steps(value.type, value.at, value.end, [build.let(holder, value), check], given)


def after_literal(cx: Context, value: typed.Expression) -> typed.Expression:
    if cx.is_predicate:  # or an invariant could never build its own type
        return value
    holder = cx.temporary(value.type, value)
    check = _check(cx, build.local(holder), BROKEN_AT_CONSTRUCTION.code, value)
    return _followed_by(cx, value, holder, modes.guarded(modes.when(cx), value, check))


def is_inside_invariant(cx: Context, place: typed.Expression) -> bool:
    place = place.place if type(place) is typed.AddressOf else place
    while isinstance(place, typed.PATH_STEPS):
        if type(place) is typed.Field and has_invariant(cx, place.base.type):
            return True
        place = place.base
    return type(place) is typed.Local and place.variable.viewed is not None and bool(_around_view(cx, place))


def _around_view(cx: Context, root: typed.Expression) -> list[typed.Expression]:
    """The values with invariants around the place that `root` views, as far as they can be named again."""
    owners: list[typed.Expression] = []
    while isinstance(root, typed.Local) and (source := root.variable.viewed) is not None and not root.variable.is_var:
        found = [source] if has_invariant(cx, source.type) and source.type != root.type else []  # a pattern's subject
        while isinstance(source, typed.PATH_STEPS):
            if isinstance(source.base.type, _POINTERS) and not _is_fixed(source.base):  # it may have changed since
                if found and isinstance(source.base.type, PointerType):
                    cx.not_compiled(root, f"{_NAMED_WRITE} behind a pointer that can change")
                found.clear()
            if type(source) is typed.Field and has_invariant(cx, source.base.type):
                found.append(source.base)
            source = source.base
        variable = source.variable if isinstance(source, typed.Local) else None
        is_at_hand = variable and variable.frame == len(cx.frames) - 1 and not (variable.is_var and variable.source)
        if not is_at_hand and not isinstance(source, typed.ModuleBinding):
            if found and variable and variable.frame < len(cx.frames) - 1:
                cx.not_compiled(root, f"{_NAMED_WRITE} in a closure")
            break
        owners, root = owners + found, source
    return owners


def _is_fixed(value: typed.Expression) -> bool:
    if isinstance(value, typed.Local):
        return not value.variable.is_var and (isinstance(value.type, PointerType) or value.variable.permission is CONST)
    return isinstance(value, typed.Constant)


def after_assignment(cx: Context, node: typed.Assign) -> typed.Expression:
    node.target, owners = _owners(cx, node.target)
    covered = {path_of(owner) for owner in owners}
    for check, written in cx.checked_calls:  # the statement is not over when a call in its value returns
        if node.at <= check.at < node.end and covered.issuperset(written):
            check.body = build.block(check)
    return _rechecked(cx, node, owners)


def after_call(cx: Context, node: typed.Call) -> typed.Expression:
    owners: list[typed.Expression] = []
    for index, parameter in enumerate(node.parameters):
        if parameter.is_mutable_view and is_inside_invariant(cx, node.arguments[index]):
            interiors.allow_writes(argument := node.arguments[index])
            if isinstance(argument, typed.AddressOf):
                argument.place, found = _owners(cx, argument.place)
            else:
                node.arguments[index], found = _owners(cx, argument)
            owners += found
    whole = _rechecked(cx, node, owners)
    if isinstance(whole, typed.Steps) and node.type is not UNIT:
        check = whole.statements[-1]
        assert isinstance(check, typed.Guarded)
        cx.checked_calls.append((check, [path_of(owner) for owner in owners]))
    return whole


def _rechecked(cx: Context, write: typed.Expression, owners: list[typed.Expression]) -> typed.Expression:
    """The prover follows writes through views too, so it finds these obligations itself."""
    if not owners or write.type is NEVER or cx.mode is Mode.STATIC:
        return write
    checks = [
        _for_each(cx, owner, lambda each: _check(cx, each, BROKEN_BY_CHANGE.code, write), _is_settled)
        for owner in owners
    ]
    return _followed_by(cx, write, cx.temporary(write.type, write), modes.guarded(modes.when(cx), write, *checks))


def _owners(cx: Context, place: typed.Expression) -> tuple[typed.Expression, list[typed.Expression]]:
    """`place`, and the values around it whose invariants a write to it must recheck at once, innermost first."""
    cx.mentions.has_conditions = True
    first, again = _repeatable(cx, place)
    owners = []
    while isinstance(again, typed.PATH_STEPS):
        if type(again) is typed.Field and has_invariant(cx, again.base.type):
            owners.append(again.base)
        again = again.base
    owners += _around_view(cx, root_of(place))
    at_once = []
    for owner in owners:
        if isinstance(root := root_of(owner), typed.Local) and root.variable is cx.receiver:
            cx.unsettled |= {path_of(owner): owner} if root is not owner else {}
        else:
            at_once.append(owner)
    return (first, at_once) if at_once else (place, [])


def _is_settled(place: typed.Expression) -> bool:
    """Whether `place` is still what it was when a view of a part of it was made. An index may have changed since."""
    while isinstance(place, typed.PATH_STEPS):
        positions = [place.index] if isinstance(place, typed.Index) else []
        positions += [each for each in (place.start, place.stop) if each] if isinstance(place, typed.Sliced) else []
        if not all(_is_fixed(each) or (isinstance(each, typed.Local) and not each.variable.name) for each in positions):
            return False
        place = place.base
    return True


def _for_each(
    cx: Context,
    place: typed.Expression,
    act: Callable[[typed.Expression], typed.Expression],
    is_settled: Callable[[typed.Expression], bool] = lambda place: False,
) -> typed.Expression:
    """`act` on `place` at every index on its path. Nothing, if it is in a state that its root may have left."""
    if not isinstance(place, typed.PATH_STEPS) or is_settled(place):
        return act(place)
    whole = place.base.type
    is_gone = isinstance(place, typed.Field) and isinstance(whole, NamedType) and cx.solver.known_variant(whole) is None
    if is_gone or isinstance(place, typed.Narrowed) or isinstance(whole, RawPointerType):
        return build.block(place)
    if isinstance(place, typed.Sliced):
        return _for_each(cx, place.base, act)
    if not isinstance(place, typed.Index):
        return _for_each(cx, place.base, lambda base: act(replace(place, base=base)))

    def each_element(elements: typed.Expression) -> typed.Expression:
        at, end, counter = place.at, place.end, cx.temporary(USIZE, place)
        counter.is_var, index = True, build.local(counter)
        is_inside = typed.Binary(BOOL, at, end, "<", index, typed.Length(USIZE, at, end, elements))
        step = typed.Assign(UNIT, at, end, index, build.constant(USIZE, 1, place), "+%")
        body = build.block(place, act(typed.Index(place.type, at, end, elements, index, checked=False)))
        rounds = typed.Loop(UNIT, at, end, is_inside, body, step)
        return build.block(place, build.let(counter, build.constant(USIZE, 0, place)), rounds)

    return _for_each(cx, place.base, each_element)


def _repeatable(cx: Context, place: typed.Expression) -> tuple[typed.Expression, typed.Expression | None]:
    """`place` twice: the first keeps the indices and pointers that it computes, and the second uses those."""
    if isinstance(place, typed.Local | typed.ModuleBinding):
        return place, place
    if not isinstance(place, typed.PATH_STEPS):
        return _kept(cx, place) if cx.solver.is_view(place.type) and cx.solver.is_copy(place.type) else (place, None)
    base, again = _repeatable(cx, place.base)
    if again is None:
        return place, None
    if isinstance(place, typed.Index):
        index, same = _kept(cx, place.index)
        return replace(place, base=base, index=index), replace(place, base=again, index=same)
    if isinstance(place, typed.Sliced):
        (start, same_start), (stop, same_stop) = (
            _kept(cx, bound) if bound else (None, None) for bound in (place.start, place.stop)
        )
        return (
            replace(place, base=base, start=start, stop=stop),
            replace(place, base=again, start=same_start, stop=same_stop),
        )
    return replace(place, base=base), replace(place, base=again)


def _kept(cx: Context, value: typed.Expression) -> tuple[typed.Expression, typed.Expression]:
    holder = cx.temporary(value.type, value)
    return typed.Steps(value.type, value.at, value.end, [build.let(holder, value)], build.local(holder)), build.local(
        holder
    )


def receiver_checks(cx: Context, declared: Procedure, where: Located) -> list[typed.Expression]:
    """The invariant checks that run as a method ends, for its writes through `self`.

    A destructor or a transition has none.
    """
    receiver = cx.receiver
    if receiver is None or declared.parameters[0].moves or is_destructor(cx, declared):
        return []
    owners = [owner for path, owner in sorted(cx.unsettled.items(), key=lambda pair: -len(pair[0] or ()))]
    owners += [build.local(receiver)] if has_invariant(cx, receiver.type) else []
    if not owners:
        return []
    moment = modes.when(cx)
    checks = [_for_each(cx, owner, lambda each: _check(cx, each, BROKEN_BY_CHANGE.code, where)) for owner in owners]
    return [] if cx.mode is Mode.STATIC else [modes.guarded(moment, where, *checks)]


def is_destructor(cx: Context, declared: Procedure) -> bool:
    return (
        declared.name == DESTRUCTOR_NAME
        and declared.owner is not None
        and cx.solver.destructor(declared.owner) is not None
    )
