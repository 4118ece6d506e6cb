"""Where the checker meets compile-time code.

A type may need a value that has to be computed, and computing it needs the checker. So this is the one place where a
phase calls a later one, `compiler.comptime`, which is loaded only when some code needs it.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from compiler.check import tree as typed
from compiler.check.context import Context, Exit, FormCall
from compiler.diagnostics import discard
from compiler.model.entries import Callee, Global, Procedure
from compiler.model.staged import COMPTIME, EVALUATE
from compiler.model.types import CONST, Type
from compiler.syntax import tree as ast
from compiler.tables import INTERFACE, table_name

COMPTIME_FORM = "comptime"
"""The form of every compile-time procedure."""
_ITS_INTERFACE = table_name(INTERFACE, COMPTIME)


def expression(cx: Context, node: ast.Comptime | ast.Quote | ast.Embedded, wanted: Type) -> typed.Expression:
    from compiler.comptime import rules

    return rules.expression(cx, node, wanted)


def statement(cx: Context, node: ast.Comptime, exit_: Exit | None) -> typed.Expression:
    from compiler.comptime import rules

    return rules.statement(cx, node, exit_)


def call(cx: Context, node: FormCall) -> typed.Expression:
    from compiler.comptime import rules

    return rules.call(cx, node)


def computed_type(cx: Context, node: ast.Comptime) -> Type:
    from compiler.comptime import rules

    return rules.computed_type(cx, node)


def constant(cx: Context, node: ast.Expression, wanted: Type, *, must_be_known: bool = True) -> typed.Expression:
    """Check a length, a constant argument, or the initialiser of a `let x: const T`."""
    with folding(cx):
        checked = cx.check(node, wanted)
    if not cx.mentions.has_computed_values or type(checked) is typed.Constant:
        return checked
    from compiler.comptime import rules

    return rules.folded(cx, checked, must_be_known=must_be_known)


def is_local_constant(variable: typed.Variable, node: ast.Let, value: typed.Expression) -> bool:
    """Whether the whole initialiser of a `let` is compile-time code."""
    is_value = isinstance(value, typed.Constant) or (
        isinstance(value, typed.Call) and isinstance(value.callee, Callee) and value.callee.path == EVALUATE
    )
    is_fixed = variable.permission is CONST and not node.mutable and not node.is_view
    return is_value and is_fixed and isinstance(node.value, ast.Comptime | ast.Call | ast.MethodCall)


def compute_binding(cx: Context, node: ast.Binding, declared: Global) -> None:
    from compiler.comptime import items

    items.compute_binding(cx, node, declared)


def check_signature(cx: Context, node: ast.Procedure, declared: Procedure) -> None:
    from compiler.comptime import items

    items.check_signature(cx, node, declared)


def check_body(cx: Context, node: ast.Procedure, function: typed.Function) -> None:
    from compiler.comptime import items

    items.check_body(cx, node, function)


def exists_at_run_time(cx: Context, type_: Type) -> bool:
    from compiler.comptime import values

    return values.compile_time_part(cx.solver, type_) is None


def check_run_time_code(cx: Context, function: typed.Function) -> None:
    """Refuse the types of `std::comptime` in run-time code. A body that never looked that module up can have none."""
    if cx.mentions.has_computed_values or _ITS_INTERFACE in cx.world.asked:
        from compiler.comptime import items

        items.refuse_compile_time_types(cx, function)


@contextmanager
def folding(cx: Context) -> Iterator[None]:
    """Check something in which a call of a compile-time procedure is evaluated on the spot."""
    outer, cx.folds = cx.folds, True
    yield
    cx.folds = outer


def is_computed(cx: Context, node: ast.Expression | None) -> bool:
    """Whether an initialiser may be a constant that takes compile-time code to work out."""
    match node:
        case ast.Comptime():
            return True
        case ast.Name() | ast.Path():
            item = _named(cx, node)
            return isinstance(item, Global) and item.is_computed
        case ast.Call(callee=ast.Name() | ast.Path() as callee, arguments=parts):
            item = _named(cx, callee)
            if isinstance(item, Procedure):
                return item.form == COMPTIME_FORM
        case ast.Tuple(parts=parts) | ast.Array(elements=parts):
            pass
        case ast.RecordLiteral():
            parts = [part.value for part in node.fields] + ([node.base] if node.base else [])
        case ast.Binary(left=left, right=right) | ast.Index(base=left, index=right):
            parts = [left, right]
        case ast.Unary(operand=part) | ast.Cast(operand=part) | ast.Field(base=part) | ast.Repeat(element=part):
            parts = [part]
        case ast.MethodCall():
            parts = [node.receiver]
        case _:
            return False
    return any(is_computed(cx, part) for part in parts)


def _named(cx: Context, node: ast.Name | ast.Path) -> object:
    if isinstance(node, ast.Name):
        return cx.view.lookup(node.name)
    resolved = cx.view.resolve(node, discard, cx.local_items, list)
    if resolved is not None and len(resolved.rest) == 1:
        return cx.world.item(f"{resolved.item.path}.{resolved.rest[0].name}")
    return resolved and resolved.item
