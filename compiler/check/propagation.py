"""`e?`, which keeps some members of a union and returns the others."""

from collections.abc import Sequence

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.advice import offer_type
from compiler.check.context import Context, Exit, failed
from compiler.check.conversions import try_convert
from compiler.check.exits import close, leave, leave_with, return_exit
from compiler.check.operators import ANY_NUMBER
from compiler.check.responsibility import consume
from compiler.diagnostics import listing
from compiler.faults.expressions import TRY_CANNOT_RETURN, TRY_IS_AMBIGUOUS, TRY_WITHOUT_UNION
from compiler.faults.warnings import DISCARDED_ERROR
from compiler.model.builtin import NONE
from compiler.model.errors import may_hold_error, split_errors
from compiler.model.substitution import fits_holes
from compiler.model.types import HOLE, UNIT, TupleType, Type, UnionType, members_of, mentions, parts_of, union_of
from compiler.positions import Located
from compiler.syntax import tree as ast

_MOST_SHOWN = 5


def try_expression(
    cx: Context,
    node: ast.Try,
    wanted: Type,
    *,
    is_discarded: bool = False,
    is_written: bool = False,
    untyped_name: Located | None = None,
) -> typed.Expression:
    """Keep the members that the procedure cannot return or, if it can return all, those that the context wants.

    A context that wants no type in particular gets what is no error. A binding, whose name is `untyped_name`, has to
    say so with a type. If `wanted` `is_written` on a binding, all that it names is kept, as long as something is left.
    """
    operand = consume(cx, cx.check(node.operand, _operand_hint(node.operand, wanted)), has_suffix=True)
    returns = return_exit(cx, node, "?")
    if not isinstance(operand.type, UnionType):
        return _report_no_union(cx, node, operand.type)
    if returns is None:
        return failed(node)
    admitted, members = returns.wanted or UNIT, operand.type.members
    kept = [member for member in members if not _converts(member, admitted, node)]
    if len(kept) == len(members):
        return cx.fail(node, TRY_CANNOT_RETURN, members=listing(kept, "or"), result=admitted)
    if is_written and kept:
        named = [member for member in members if member in kept or member in members_of(wanted)]
        kept = named if len(named) < len(members) else kept
    if len(kept) > 1 and (stray := _stray_errors(cx, kept, wanted, node, is_discarded=is_discarded)):
        return cx.fail(node, TRY_CANNOT_RETURN, members=listing(stray, "or"), result=admitted)
    if is_discarded and len(kept) == 1 and _is_error(cx, kept[0], operand.type):
        cx.warn(node, DISCARDED_ERROR, type=kept[0]).note(f"`?` cannot return it as a `{admitted}`")
    kept = kept or _wanted_members(members, wanted, node)
    if not kept and (kept := _value_members(cx, operand.type, wanted, is_discarded)) and untyped_name is not None:
        diagnostic = cx.report(node, TRY_IS_AMBIGUOUS, type=operand.type)
        offer_type(cx, diagnostic, "write the type to keep", untyped_name.end, union_of(kept))
    if not kept:
        diagnostic = cx.report(node, TRY_IS_AMBIGUOUS, type=operand.type, context=TupleType((wanted, admitted)))
        diagnostic.note(f"write {listing((f'let name: {member} = ...?' for member in members[:_MOST_SHOWN]), 'or')}")
        return failed(node)
    onward = Exit(union_of(kept), defers=cx.frame.defers)
    before, arms = cx.is_reachable, []
    for member in members:
        cx.is_reachable = before
        holder = cx.temporary(member, node)
        leaving = leave_with(cx, build.local(holder), onward if member in kept else returns, node)
        arms.append(typed.Arm(typed.Members(operand.type, typed.Bind(member, holder)), None, leaving))
    return close(cx, onward, typed.Match(UNIT, node.at, node.end, operand, arms), node)


def try_statement(cx: Context, node: ast.Try, exit_: Exit | None) -> typed.Expression:
    """Check `e?` as a statement, where the wanted type is `()`."""
    return try_expression(cx, node, UNIT, is_discarded=True) if exit_ is None else leave(cx, node, exit_)


def _report_no_union(cx: Context, node: ast.Try, type_: Type) -> typed.Failed:
    call = node.operand
    holds_errors = any(may_hold_error(cx.solver, item) for item in parts_of(type_))
    if not (holds_errors and isinstance(call, ast.MethodCall) and call.method.name == "collect"):
        return cx.fail(node, TRY_WITHOUT_UNION, type=type_)
    diagnostic = cx.report(node, TRY_WITHOUT_UNION, type=type_)
    diagnostic.fix("stop at the first error", call.method.at, call.method.at, "try_")
    return failed(node)


def _operand_hint(operand: ast.Expression, wanted: Type) -> Type:
    """A call is wanted to give `wanted` or something else, which may settle its generic arguments."""
    is_call = isinstance(operand, ast.Call | ast.MethodCall)
    return union_of([wanted, HOLE]) if is_call and wanted != ANY_NUMBER else HOLE


def _converts(member: Type, wanted: Type, where: Located) -> bool:
    return try_convert(typed.Failed(member, where.at, where.end), wanted) is not None


def _is_error(cx: Context, member: Type, union: UnionType) -> bool:
    split = split_errors(cx.solver, union)
    return split is not None and member in members_of(split[1])


def _value_members(cx: Context, union: UnionType, wanted: Type, is_discarded: bool) -> list[Type]:
    """The members that are no errors, where the context asks for nothing. Of an optional value that is its `T`."""
    if wanted is not HOLE and not is_discarded:
        return []
    values = [member for member in union.members if member != NONE]
    split = split_errors(cx.solver, union)
    return list(members_of(split[0])) if split else values if len(values) == 1 else []


def _stray_errors(cx: Context, kept: Sequence[Type], wanted: Type, where: Located, *, is_discarded: bool) -> list[Type]:
    """The members of `kept`, which cannot be returned, that the context has no use for either."""
    if not may_hold_error(cx.solver, union := union_of(kept)):
        return []
    if is_discarded:
        split = split_errors(cx.solver, union) if isinstance(union, UnionType) else None
        return list(members_of(split[1]) if split else kept)
    return [] if mentions(wanted, HOLE) else [member for member in kept if not _converts(member, wanted, where)]


def _wanted_members(members: Sequence[Type], wanted: Type, where: Located) -> list[Type]:
    """The members that the context asks for. Only a union that it names in full can ask for more than one."""
    if wanted in members:
        return [wanted]
    fitting = [member for member in members if fits_holes(wanted, member) or _converts(member, wanted, where)]
    is_named = isinstance(wanted, UnionType) and wanted != ANY_NUMBER and not mentions(wanted, HOLE)
    return fitting if is_named or len(fitting) == 1 else []
