"""Values that leave a construct from several places: branches, arms, `result`, `break` and `return` (§8.4, §9.3)."""

from collections.abc import Sequence
from typing import cast

from compiler.check import tree as typed
from compiler.check.context import Context, Exit, failed
from compiler.check.conversions import convert, try_convert
from compiler.check.literals import is_flexible, unit
from compiler.check.permissions import root_of
from compiler.check.responsibility import consume, whole_variable
from compiler.diagnostics import DiagnosticKind
from compiler.faults.expressions import (
    ARMS_DIFFER,
    BRANCH_STRING_DIES,
    BREAKS_DIFFER,
    CONTINUE_TO_BLOCK,
    DEFER_WITH_VALUE,
    LEAVES_DEFER,
    OUTSIDE_LOOP,
    RETURN_OUTSIDE_PROCEDURE,
    UNKNOWN_LABEL,
)
from compiler.faults.memory import LEAVES_REGION
from compiler.model.builtin import MANAGED
from compiler.model.substitution import fits_holes
from compiler.model.types import (
    HOLE,
    NEVER,
    STRING,
    UNIT,
    PointerType,
    Type,
    members_of,
    mentions,
    union_of,
    without_state,
)
from compiler.positions import Located
from compiler.syntax import tree as ast


def valued(cx: Context, node: ast.Expression, wanted: Type, view_depth: int | None = None) -> typed.Expression:
    """Check a block, `if`, `match` or loop whose value is used."""
    inner = node.body if isinstance(node, ast.Labelled) else node
    disagreement = {ast.Match: ARMS_DIFFER, ast.Loop: BREAKS_DIFFER}.get(type(inner))
    if inner is not node and isinstance(inner, ast.Block):
        disagreement = BREAKS_DIFFER
    exit_ = Exit(wanted, disagreement, defers=cx.frame.defers, depth=len(cx.scopes), view_depth=view_depth)
    return close(cx, exit_, cx.flow(node, exit_), node)


def leave(
    cx: Context, node: ast.Expression | None, exit_: Exit | None, where: Located | None = None
) -> typed.Expression:
    """Give the value of `node` to `exit_`."""
    where = where or node
    assert exit_ is not None and where is not None
    if node is None or exit_.wanted is None:
        return leave_with(cx, unit(where) if node is None else cx.check(node), exit_, where)
    if _is_open(exit_) and is_flexible(node):
        return leave_with(cx, failed(node), exit_, where, node)
    return leave_with(cx, cx.check(node, _hint(exit_)), exit_, where)


def leave_with(
    cx: Context, value: typed.Expression, exit_: Exit, where: Located, literal: ast.Expression | None = None
) -> typed.Expression:
    leaving = typed.Leave(NEVER, where.at, where.end, exit_.label, value)
    if _is_open(exit_):
        exit_.pending.append((leaving, literal))
    elif exit_.wanted is not None:
        leaving.value = _given(cx, value, exit_.wanted, exit_)
    exit_.is_reached |= cx.is_reachable
    cx.is_reachable = False
    return leaving


def _is_open(exit_: Exit) -> bool:
    return exit_.wanted is not None and (exit_.view_depth is not None or mentions(exit_.wanted, HOLE))


def _hint(exit_: Exit) -> Type:
    """The type to want of the next value for `exit_`: that of an earlier value if it fits, or else the exit's wanted
    type.
    """
    assert exit_.wanted is not None
    for leaving, literal in exit_.pending:
        earlier = leaving.value.type if literal is None and leaving.value else NEVER
        if earlier not in (NEVER, UNIT) and fits_holes(exit_.wanted, earlier):
            return earlier
    return exit_.wanted


def _given(cx: Context, value: typed.Expression, type_: Type, exit_: Exit) -> typed.Expression:
    if (
        value.type is type_
        and exit_.view_depth is None
        and isinstance(value, typed.Constant | typed.Binary | typed.Call)
    ):
        return value
    refuse_arena_object(cx, value, exit_.depth)
    value = convert(cx, value, type_, exit_.mismatch, hands_over=True)
    if exit_.view_depth is None:
        return consume(cx, value, hands_over=True)
    root = root_of(value)
    if not typed.is_place(value) or (isinstance(root, typed.Local) and root.variable.depth > exit_.view_depth):
        value = kept(cx, consume(cx, value, hands_over=True))
    return typed.AddressOf(PointerType(type_), value.at, value.end, value)


def refuse_arena_object(cx: Context, value: typed.Expression, depth: int) -> None:
    """Refuse to let an arena object leave its region, if that region is inside scope `depth` (§11.3.3.4)."""
    variable = whole_variable(value)
    if variable is not None and variable.role is typed.Role.ARENA_OBJECT and variable.source is not None:
        arena = whole_variable(variable.source)
        if arena is not None and arena.depth > depth:
            cx.report(value, LEAVES_REGION, what=f"`{variable.name}`").fix("copy it out", value.at, value.at, "copy ")


def kept(cx: Context, value: typed.Expression) -> typed.Kept:
    holder = cx.temporary(value.type, value)
    cx.kept.append(holder)
    return typed.Kept(value.type, value.at, value.end, value, holder)


def close(cx: Context, exit_: Exit, body: typed.Expression, where: Located) -> typed.Expression:
    """Settle the type of all that went to `exit_`, and go on after it."""
    type_ = exit_.wanted or UNIT
    if _is_open(exit_):
        hint = _hint(exit_)
        for leaving, literal in exit_.pending:
            if literal is not None:
                leaving.value = cx.check(literal, hint)
        values = [leaving.value for leaving, _ in exit_.pending if leaving.value is not None]
        if mentions(type_, HOLE):
            known = [member for member in members_of(type_) if not mentions(member, HOLE)]  # as in `_ \/ None`
            others = [value for value in values if value.type not in known]
            type_ = union_of([*known, common_type(cx, others, exit_.disagreement)])
            if type_ is STRING and exit_.view_depth is None:
                _refuse_views_of_new_strings(cx, values)
        for (leaving, _), value in zip(exit_.pending, values, strict=True):
            leaving.value = _given(cx, value, type_, exit_)
    cx.is_reachable |= exit_.is_reached
    if exit_.view_depth is None:
        return typed.Target(type_, where.at, where.end, exit_.label, body)
    return typed.Dereference(
        type_, where.at, where.end, typed.Target(PointerType(type_), where.at, where.end, exit_.label, body)
    )


def _refuse_views_of_new_strings(cx: Context, values: Sequence[typed.Expression]) -> None:
    """Branches that give literals and new strings join as a view, and each new string would die with its branch."""
    made = [value for value in values if value.type == MANAGED and isinstance(value, typed.Call | typed.Steps)]
    views = [value for value in values if value.type is STRING]
    if made and all(isinstance(value, typed.Constant) for value in views):
        diagnostic = cx.report(made[0], BRANCH_STRING_DIES)
        for value in views:
            diagnostic.fix("make a string that owns its text", value.end, value.end, ".to_managed()", is_sure=True)


def common_type(cx: Context, values: Sequence[typed.Expression], disagreement: DiagnosticKind | None) -> Type:
    """The type of one of `values` that the others convert to. Without one they are a fault, or else form a union."""
    samples = {value.type: value for value in reversed(values) if value.type is not NEVER}
    types = list(reversed(samples))
    if len(types) <= 1:
        return types[0] if types else NEVER
    for candidate in (*types, without_state(types[0])):
        if all(try_convert(sample, candidate) for sample in samples.values()):
            return candidate
    if disagreement is None:
        return union_of(types)
    first = next(value.type for value in values if value.type is not NEVER)
    odd = next(value for value in values if not try_convert(value, first))
    return cx.fail(odd, disagreement, wanted=first, found=odd.type).type


def _may_leave(cx: Context, exit_: Exit, where: Located, word: str) -> bool:
    if exit_.defers < cx.frame.defers:
        cx.report(where, DEFER_WITH_VALUE if word == "result" else LEAVES_DEFER, word=word)
    return exit_.defers >= cx.frame.defers


def return_exit(cx: Context, where: Located, word: str = "return") -> Exit | None:
    exit_ = cx.frame.results if word == "result" else cx.frame.returns
    if exit_ is None:
        cx.report(where, RETURN_OUTSIDE_PROCEDURE, word=word)
    return exit_ if exit_ and _may_leave(cx, exit_, where, word) else None


def return_expression(cx: Context, node: ast.Return | ast.Result, wanted: Type) -> typed.Expression:
    exit_ = return_exit(cx, node, "result" if isinstance(node, ast.Result) else "return")
    return typed.Failed(NEVER, node.at, node.end) if exit_ is None else leave(cx, node.value, exit_, node)


def break_expression(cx: Context, node: ast.Break | ast.Continue, wanted: Type) -> typed.Expression:
    word = "break" if isinstance(node, ast.Break) else "continue"
    enclosing = reversed(cx.frame.breakables)
    found = next((each for each in enclosing if (each.name == node.label if node.label else each.next_iteration)), None)
    exit_ = None if found is None else found.end if isinstance(node, ast.Break) else found.next_iteration
    if found is None and node.label:
        cx.report(node, UNKNOWN_LABEL, label=node.label)
    elif exit_ is None:
        cx.report(node, OUTSIDE_LOOP if found is None else CONTINUE_TO_BLOCK, word=word, label=node.label)
    elif _may_leave(cx, exit_, node, word):
        leaving = leave(cx, node.value if isinstance(node, ast.Break) else None, exit_, node)
        cast(typed.Leave, leaving).is_break = isinstance(node, ast.Break)
        return leaving
    return typed.Failed(NEVER, node.at, node.end)
