"""`match` and `if let` (§8.4.5, §8.5)."""

from collections.abc import Sequence

from compiler.check import tree as typed
from compiler.check.casts import is_plain_function
from compiler.check.context import Context, Exit, failed
from compiler.check.control import condition, else_branch
from compiler.check.coverage import Coverage, TooComplexError, is_sound
from compiler.check.literals import unit
from compiler.check.patterns import binder_for, check_pattern, known_state
from compiler.check.permissions import path_of, root_of
from compiler.check.responsibility import consume
from compiler.diagnostics import listing
from compiler.faults.expressions import (
    MATCH_TOO_COMPLEX,
    NOT_EXHAUSTIVE,
    UNREACHABLE_ARM,
)
from compiler.model.builtin import UPGRADE
from compiler.model.entries import Callee
from compiler.model.types import (
    ERROR,
    NULL_STATE,
    POINTER_STATES,
    UNIT,
    VALID_STATE,
    PointerType,
    TupleType,
    mentions,
    without_state,
)
from compiler.positions import Extent, Located
from compiler.syntax import tree as ast

_MOST_SHOWN = 5


def _scrutinee(cx: Context, node: ast.Expression, patterns: Sequence[ast.Pattern]) -> typed.Expression:
    """A tuple that is written here, and that every pattern takes apart, leaves its parts where they are."""
    if not (isinstance(node, ast.Tuple) and node.parts and all(map(_takes_tuple_apart, patterns))):
        value = cx.check(node)
        return value.base if isinstance(value, typed.Narrowed) else value
    checked = [cx.check(part) for part in node.parts]
    parts = [typed.Part(i, each if _is_viewed(cx, each) else consume(cx, each)) for i, each in enumerate(checked)]
    type_ = cx.bounded(TupleType(tuple(part.value.type for part in parts)), node)
    return failed(node) if type_ is ERROR else typed.Aggregate(type_, node.at, node.end, 0, parts)


def _takes_tuple_apart(pattern: ast.Pattern) -> bool:
    if isinstance(pattern, ast.AlternativePattern):
        return all(map(_takes_tuple_apart, pattern.alternatives))
    is_wildcard = isinstance(pattern, ast.NamePattern) and pattern.name == "_" and pattern.type is None
    return is_wildcard or isinstance(pattern, ast.TuplePattern)


def _is_viewed(cx: Context, part: typed.Expression) -> bool:
    """Whether `part` is a place that cannot be copied."""
    return typed.is_place(part) and not cx.solver.is_copy(part.type) and not is_plain_function(part)


def _viewed_parts(cx: Context, scrutinee: typed.Expression) -> dict[int, typed.Expression]:
    parts = scrutinee.parts if isinstance(scrutinee, typed.Aggregate) and isinstance(scrutinee.type, TupleType) else []
    return {part.index: part.value for part in parts if _is_viewed(cx, part.value)}


def _match(cx: Context, where: Located, scrutinee: typed.Expression, arms: list[typed.Arm]) -> typed.Match:
    """The checked `match`. Each viewed part of a tuple becomes a pointer, through which its patterns reach."""
    viewed = _viewed_parts(cx, scrutinee)
    if not viewed or not isinstance(scrutinee, typed.Aggregate):
        return typed.Match(UNIT, where.at, where.end, scrutinee, arms)
    for index, place in viewed.items():
        scrutinee.parts[index].value = typed.AddressOf(PointerType(place.type), place.at, place.end, place)
    type_ = scrutinee.type = TupleType(tuple(part.value.type for part in scrutinee.parts))

    def redirect(pattern: typed.Pattern) -> None:
        pattern.type = type_
        for alternative in pattern.alternatives if isinstance(pattern, typed.Alternatives) else ():
            redirect(alternative)
        for part in pattern.fields if isinstance(pattern, typed.Parts) else ():
            part.pattern = (
                typed.Through(type_.parts[part.index], part.pattern) if part.index in viewed else part.pattern
            )

    for arm in arms:
        redirect(arm.pattern)
    return typed.Match(UNIT, where.at, where.end, scrutinee, arms, list(viewed))


def _arm(
    cx: Context,
    scrutinee: typed.Expression,
    node: ast.Pattern,
    guard: ast.Expression | None,
    body: ast.Expression,
    exit_: Exit | None,
) -> typed.Arm:
    with cx.scope():
        binder, known = binder_for(scrutinee), len(cx.report.diagnostics)
        binder.whole, binder.has_guard = node, guard is not None
        binder.viewed_parts = _viewed_parts(cx, scrutinee)
        pattern = check_pattern(cx, node, scrutinee.type, binder)
        binder.declare_names(cx)
        if len(cx.report.diagnostics) > known:  # it may not be meant to match what it does
            pattern = typed.Alternatives(ERROR, [pattern])
        outer = cx.narrowings
        state, path = known_state(cx, pattern), path_of(scrutinee)
        if state is not None and state != scrutinee.type and path is not None and ... not in path:
            view = cx.temporary(state, node, typed.Role.OWNER if isinstance(state, PointerType) else typed.Role.ALIAS)
            pattern = typed.Bind(state, view, pattern)
            cx.narrowings = outer | {path: view}
        test = None
        if guard is not None:
            roots = map(root_of, (scrutinee, *binder.viewed_parts.values()))
            guarded, cx.guarded = cx.guarded, [*cx.guarded, *(variable for variable, _ in binder.names.values())]
            cx.guarded += [root.variable for root in roots if isinstance(root, typed.Local)]
            test = condition(cx, guard)
            cx.guarded = guarded
        checked = cx.flow(body, exit_)
        cx.narrowings = {path: view for path, view in outer.items() if path in cx.narrowings}
    return typed.Arm(pattern, test, checked)


def match_expression(cx: Context, node: ast.Match, exit_: Exit | None) -> typed.Expression:
    scrutinee = _scrutinee(cx, node.scrutinee, [arm.pattern for arm in node.arms])
    before, after = cx.is_reachable, False
    arms = []
    for arm in node.arms:
        cx.is_reachable = before
        arms.append(_arm(cx, scrutinee, arm.pattern, arm.guard, arm.body, exit_))
        after |= cx.is_reachable
    cx.is_reachable = after
    if not mentions(scrutinee.type, ERROR) and all(is_sound(arm.pattern) for arm in arms):
        try:
            _check_coverage(cx, node, scrutinee, arms)
        except TooComplexError:
            cx.report(Extent(node.at, node.scrutinee.end), MATCH_TOO_COMPLEX)
    if cx.recorder is not None:
        cx.recorder.match(cx, node, scrutinee.type, arms, has_value=exit_ is not None)
    return _match(cx, node, scrutinee, arms)


def _check_coverage(cx: Context, node: ast.Match, scrutinee: typed.Expression, arms: Sequence[typed.Arm]) -> None:
    type_ = scrutinee.type
    is_upgrade = (
        isinstance(scrutinee, typed.Call) and isinstance(scrutinee.callee, Callee) and scrutinee.callee.path == UPGRADE
    )
    reachable = Coverage(cx.solver, without_state(type_))  # other states of a known one are no fault
    complete = Coverage(cx.solver, type_, (VALID_STATE, NULL_STATE) if is_upgrade else POINTER_STATES)
    for written, arm in zip(node.arms, arms, strict=True):
        if reachable.adds_nothing(arm.pattern) and not getattr(type_, "state", None):
            cx.report(written, UNREACHABLE_ARM)
        if arm.guard is None:
            reachable.add(arm.pattern)
            complete.add(arm.pattern)
    if missing := complete.missing():
        cx.report(Extent(node.at, node.scrutinee.end), NOT_EXHAUSTIVE, missing=_first_few(missing))


def _first_few(patterns: Sequence[str]) -> str:
    if len(patterns) <= _MOST_SHOWN:
        return listing(patterns, "or")
    return f"{', '.join(f'`{pattern}`' for pattern in patterns[:_MOST_SHOWN])} or more"


def if_let(cx: Context, node: ast.IfLet, exit_: Exit | None) -> typed.Expression:
    scrutinee = _scrutinee(cx, node.scrutinee, [node.pattern])
    before = cx.is_reachable
    matched = _arm(cx, scrutinee, node.pattern, node.guard, node.then, exit_)
    after, cx.is_reachable = cx.is_reachable, before
    otherwise = else_branch(cx, node, exit_) or unit(node)
    cx.is_reachable |= after
    return _match(cx, node, scrutinee, [matched, typed.Arm(typed.Pattern(scrutinee.type), None, otherwise)])
