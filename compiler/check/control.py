"""Blocks, `if`, labels and `defer` (§8.2.5, §8.4.4, §9.2.6)."""

from compiler.check import tree as typed
from compiler.check.context import Breakable, Context, Exit, failed
from compiler.check.conversions import convert, try_convert
from compiler.check.exits import close, leave_with
from compiler.check.literals import unit
from compiler.faults.expressions import (
    CONDITION_NOT_BOOL,
    DUPLICATE_LABEL,
    MISMATCH,
    MISSING_ELSE,
    MISSING_RESULT,
    MISSING_RETURN_VALUE,
)
from compiler.faults.memory import ARENA_STATE_DIFFERS
from compiler.model.builtin import ATOMICS, NONE, SYNC, THREADS
from compiler.model.entries import Callee, module_of
from compiler.model.errors import may_hold_error
from compiler.model.types import BOOL, ERROR, HOLE, NEVER, UNIT, UnionType, members_of, mentions
from compiler.positions import Extent
from compiler.syntax import tree as ast


def block(cx: Context, node: ast.Block, exit_: Exit | None) -> typed.Expression:
    outer, results = cx.open_scope(), cx.frame.results
    if exit_ is not None:
        cx.frame.results = exit_
    arenas = [(arena, arena.type) for arena in cx.frame.regions if arena.depth < len(cx.scopes) - 1]
    checked = typed.Block(UNIT, node.at, node.end, [cx.flow(statement) for statement in node.statements])
    if exit_ is not None and cx.is_reachable:
        checked.statements.append(_fall_off(cx, checked, exit_))
    for arena, state in arenas:
        if arena.type != state and cx.is_reachable:
            cx.report(
                Extent(node.end - 1, node.end), ARENA_STATE_DIFFERS, name=arena.name, before=state, after=arena.type
            )
        arena.type = state
    cx.frame.results = results
    cx.close_scope(outer)
    return checked


def _fall_off(cx: Context, checked: typed.Block, exit_: Exit) -> typed.Expression:
    """The end of a block whose value is used can be reached, so the block gives `()`."""
    closer = Extent(checked.end - 1, checked.end)
    wanted = exit_.wanted or UNIT
    if UNIT in members_of(wanted) or mentions(wanted, ERROR):
        if isinstance(wanted, UnionType):
            for value in _trailing_values(checked):
                _refuse_dropped_result(cx, value, wanted)
        return leave_with(cx, unit(closer), exit_, closer)
    if values := [value for value in _trailing_values(checked) if wanted is not HOLE or not _may_be_discarded(value)]:
        diagnostic = cx.report(values[0], MISSING_RESULT, type=values[0].type)
        for value in values:
            diagnostic.fix("give the value with `result`", value.at, value.at, "result ", is_sure=True)
    elif wanted is HOLE:
        return leave_with(cx, unit(closer), exit_, closer)
    elif exit_ is cx.frame.returns:
        cx.report(closer, MISSING_RETURN_VALUE, type=wanted)
    else:
        cx.report(closer, MISMATCH, wanted=wanted, found=UNIT)
    return leave_with(cx, failed(closer), exit_, closer)


def _refuse_dropped_result(cx: Context, value: typed.Expression, wanted: UnionType) -> None:
    """A block that may give `()` ends in `value`. If that could be its error, giving `()` would report success."""
    is_result = try_convert(value, wanted) is not None
    passed_on = [member for member in members_of(value.type) if member in wanted.members and member not in (UNIT, NONE)]
    if is_result or (passed_on and may_hold_error(cx.solver, value.type)):
        diagnostic = cx.report(value, MISSING_RESULT, type=value.type)
        if is_result:
            diagnostic.fix("give the value with `result`", value.at, value.at, "result ", is_sure=True)
        else:
            diagnostic.fix("return its error with `?`", value.end, value.end, "?")
        diagnostic.note("to discard it on purpose, write `let _ =` before it")


def _may_be_discarded(value: typed.Expression) -> bool:
    """The calls on threads, locks, channels and atomics are often made only for their effects."""
    callee = value.callee if isinstance(value, typed.Call) else None
    return isinstance(callee, Callee) and module_of(callee.path) in (THREADS, SYNC, ATOMICS)


def _trailing_values(statement: typed.Expression | None) -> list[typed.Expression]:
    """The values that a language with implicit results would give."""
    match statement:
        case typed.Block():
            return _trailing_values(statement.statements[-1]) if statement.statements else []
        case typed.If():
            return _trailing_values(statement.then) + _trailing_values(statement.otherwise)
        case typed.Match():
            return [value for arm in statement.arms for value in _trailing_values(arm.body)]
    return [] if statement is None or statement.type in (UNIT, NEVER) else [statement]


def condition(cx: Context, node: ast.Expression) -> typed.Expression:
    return convert(cx, cx.check(node, BOOL), BOOL, CONDITION_NOT_BOOL)


def conditional(cx: Context, node: ast.If, exit_: Exit | None) -> typed.Expression:
    test = condition(cx, node.condition)
    before = cx.is_reachable
    then = cx.flow(node.then, exit_)
    after_then, cx.is_reachable = cx.is_reachable, before
    otherwise = else_branch(cx, node, exit_)
    cx.is_reachable |= after_then
    return typed.If(UNIT, node.at, node.end, test, then, otherwise)


def else_branch(cx: Context, node: ast.If | ast.IfLet, exit_: Exit | None) -> typed.Expression | None:
    if node.otherwise is not None:
        return cx.flow(node.otherwise, exit_)
    if exit_ is None:
        return None
    keyword = Extent(node.at, node.at + len("if"))
    given = [leaving.value for leaving, _ in exit_.pending if leaving.value and leaving.value.type not in (UNIT, NEVER)]
    if UNIT in members_of(exit_.wanted or UNIT) or (exit_.wanted is HOLE and not given):
        return leave_with(cx, unit(keyword), exit_, keyword)
    return leave_with(cx, cx.fail(keyword, MISSING_ELSE), exit_, keyword)


def discarding_exit(cx: Context) -> Exit:
    return Exit(None, defers=cx.frame.defers, depth=len(cx.scopes))


def claim_label(cx: Context, node: ast.Labelled) -> None:
    if node.label in cx.frame.labels:
        cx.report(node, DUPLICATE_LABEL, label=node.label)
    cx.frame.labels.add(node.label)


def labelled_block(cx: Context, node: ast.Labelled, exit_: Exit | None) -> typed.Expression:
    end = exit_ or discarding_exit(cx)
    cx.frame.breakables.append(Breakable(node.label, end))
    body = cx.flow(node.body, exit_)
    cx.frame.breakables.pop()
    return body if exit_ else close(cx, end, body, node)


def defer(cx: Context, node: ast.Defer, exit_: Exit | None) -> typed.Expression:
    was_reachable, narrowings, cx.narrowings = cx.is_reachable, cx.narrowings, {}
    cx.frame.defers += 1
    body = cx.flow(node.body)
    cx.frame.defers -= 1
    cx.is_reachable, cx.narrowings = was_reachable, narrowings
    return typed.Defer(UNIT, node.at, node.end, body)


def unsafe_block(cx: Context, node: ast.Unsafe, exit_: Exit | None) -> typed.Expression:
    outer, cx.is_unsafe = cx.is_unsafe, True
    body = cx.flow(node.body, exit_)
    cx.is_unsafe = outer
    return body
