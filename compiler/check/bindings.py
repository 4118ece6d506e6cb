"""`let` and `var` (§5.2, §5.3)."""

from msgspec.structs import replace

from compiler.check import staging
from compiler.check import tree as typed
from compiler.check.advice import offer_type
from compiler.check.casts import is_plain_function
from compiler.check.context import Context, Exit
from compiler.check.contracts.interiors import allow_writes, is_interior
from compiler.check.conversions import convert, fill_holes, report_mismatch
from compiler.check.coverage import require_irrefutable
from compiler.check.exits import kept, valued
from compiler.check.patterns import Binder, BindingMode, check_pattern
from compiler.check.permissions import check_new_view, permission_of, root_of
from compiler.check.places import require_aligned
from compiler.check.propagation import try_expression
from compiler.check.responsibility import consume
from compiler.check.type_syntax import resolve_type, split_permission
from compiler.faults.expressions import PATTERN_NEEDS_TYPE, POINTER_NEEDS_TYPE, UNFILLED_HOLE
from compiler.faults.generics import CONSTANT_HAS_NO_STORAGE
from compiler.faults.memory import ARENA_ESCAPES
from compiler.model.builtin import ARENA_STORE
from compiler.model.entries import Callee, Container
from compiler.model.types import (
    CONST,
    ERROR,
    HOLE,
    SHARED,
    UNIQUE,
    UNIT,
    FunctionType,
    NamedType,
    PointerType,
    SliceType,
    Type,
    UnionType,
    WitnessType,
    mentions,
)
from compiler.syntax import tree as ast

BRANCHING = (ast.If, ast.IfLet, ast.Match, ast.Block)
_VIEWING_STEPS = (typed.Field, typed.Index, typed.Contents, typed.Sliced, typed.Retyped, typed.Widened)


def let(cx: Context, node: ast.Let, exit_: Exit | None) -> typed.Expression:
    checked, binder = check_binding(cx, node)
    binder.declare_names(cx)
    return checked


def check_binding(cx: Context, node: ast.Let) -> tuple[typed.Let, Binder]:
    permission, written = split_permission(node.type)
    wanted = HOLE if written is None else resolve_type(cx, written)
    outer, cx.kept = cx.kept, []
    mode = BindingMode.ALIASES if node.is_view else BindingMode.OWNS
    binder = Binder(mode, binding=node, written_permission=permission, written_type=node.type)
    value = None if node.value is None else _initialiser(cx, node, node.value, wanted, binder)
    type_ = wanted if value is None else value.type
    if mentions(type_, HOLE):
        type_ = cx.fail(node.type or node.pattern, UNFILLED_HOLE).type
    elif value is not None and value.type is ERROR and not mentions(wanted, HOLE):
        type_ = wanted
    pattern = check_pattern(cx, node.pattern, type_, binder)
    require_irrefutable(cx, pattern, type_, node.pattern)
    if written is None and not mentions(type_, ERROR) and (len(binder.names) > 1 or isinstance(type_, PointerType)):
        fault = PATTERN_NEEDS_TYPE if len(binder.names) > 1 else POINTER_NEEDS_TYPE
        offer_type(cx, cx.report(node.pattern, fault), "write its type", node.pattern.end, type_)
    if cx.solver.container(type_) is Container.ARENA and not cx.is_trusted:
        cx.report(node.pattern, ARENA_ESCAPES)
    if isinstance(pattern, typed.Bind) and value is not None:
        _describe_variable(cx, pattern.variable, value, node)
    checked = typed.Let(UNIT, node.at, node.end, pattern, value, cx.kept)
    cx.kept = outer
    return checked, binder


def _initialiser(cx: Context, binding: ast.Let, node: ast.Expression, wanted: Type, binder: Binder) -> typed.Expression:
    is_branching_view = binding.is_view and isinstance(node, BRANCHING)
    if is_branching_view:
        value = valued(cx, node, wanted, len(cx.scopes))
    elif isinstance(node, ast.Try) and binding.type is None:
        value = try_expression(cx, node, HOLE, untyped_name=binding.pattern)
    elif isinstance(node, ast.Try) and isinstance(wanted, UnionType):
        value = try_expression(cx, node, wanted, is_written=True)
    elif binder.written_permission is CONST and not binding.mutable and not cx.is_comptime:
        value = staging.constant(cx, node, wanted, must_be_known=False)
    else:
        value = cx.check(node, wanted)
    if wanted is not HOLE and value.type is not wanted:
        if binding.is_view and binder.written_permission in (UNIQUE, SHARED):
            value = exactly(cx, value, fill_holes(wanted, value))
        value = convert(cx, value, fill_holes(wanted, value))
    if cx.has_witnesses:
        from compiler.check.witnesses import keep_sources

        keep_sources(cx, value)
    if isinstance(value, typed.ConstantParameter) and binding.is_view:
        return cx.fail(value, CONSTANT_HAS_NO_STORAGE, name=value.name)
    is_mutable = binder.written_permission in (UNIQUE, SHARED)
    if binding.is_view or (is_mutable and isinstance(value, typed.Sliced)):
        binder.source = value
        require_aligned(cx, value)
        if binder.written_permission is not None and is_mutable:
            check_new_view(cx, value, binder.written_permission)
    if binding.is_view or isinstance(value, typed.Sliced | typed.Contents | typed.Widened):
        value = extend_temporary(cx, value, is_viewed=binding.is_view)
    return value if binding.is_view or arena_of(value) else consume(cx, value)


def exactly(cx: Context, value: typed.Expression, wanted: Type) -> typed.Expression:
    """Convert `value` for a mutable view, which takes exactly its type or an array as a slice.

    Through a view of a wider type, a value of another type could be written.
    """
    if isinstance(value, typed.Narrowed) and value.base.type == wanted:
        return value.base
    if value.type == wanted or isinstance(wanted, SliceType | WitnessType) or not typed.is_place(value):
        return convert(cx, value, wanted)
    return report_mismatch(cx, value, wanted)


def extend_temporary(cx: Context, value: typed.Expression, *, is_viewed: bool) -> typed.Expression:
    """Keep the temporary that `value` views, if there is one, for as long as the binding (§3.4.5)."""
    is_boxed = isinstance(value, typed.Dereference) and isinstance(value.base.type, NamedType)
    if isinstance(value, _VIEWING_STEPS) or (is_boxed and isinstance(value, typed.Dereference)):
        makes_value = isinstance(value, typed.Sliced | typed.Widened)
        base = extend_temporary(cx, value.base, is_viewed=not isinstance(value, typed.Widened))
        extended = replace(value, base=base)
        return kept(cx, consume(cx, extended)) if is_viewed and makes_value else extended
    return kept(cx, value) if is_viewed and not typed.is_place(value) else value


def _describe_variable(cx: Context, variable: typed.Variable, value: typed.Expression, node: ast.Let) -> None:
    variable.slices_writable_place = isinstance(value, typed.Sliced) and permission_of(value) is not CONST
    if not node.is_view and (arena := arena_of(value)) is not None:
        variable.role, variable.source = typed.Role.ARENA_OBJECT, arena
    elif cx.mentions.has_computed_values and staging.is_local_constant(variable, node, value):
        variable.constant = value
    elif isinstance(value, typed.Sliced) and variable.has_written_permission:
        variable.source = value
        if not variable.is_var:
            allow_writes(value)
    elif isinstance(value, typed.AddressOf) and not variable.is_var and is_interior(cx.world, value.place):
        variable.pointee = value.place
        allow_writes(value)
    elif isinstance(value, typed.Sliced) and variable.is_var and isinstance(root_of(value), typed.ModuleBinding):
        variable.first_slice_of = value
    elif isinstance(value, typed.Aggregate) and isinstance(value.type, WitnessType) and not variable.is_var:
        pointer = value.parts[0].value.type
        variable.erased = pointer.pointee if isinstance(pointer, PointerType) and variable.permission is CONST else None
    elif isinstance(value.type, FunctionType) and not variable.is_var and not node.is_view:
        variable.is_plain_function = variable.permission is CONST and is_plain_function(value)
        while isinstance(value, typed.Retyped):
            value = value.base
        if isinstance(value, typed.Closure):
            value.holder, variable.closure = variable, value
            variable.runs_once = any(capture.is_consumed for capture in value.captures)


def arena_of(value: typed.Expression) -> typed.Expression | None:
    """The arena in which `value` has just been allocated."""
    if (
        isinstance(value, typed.Dereference)
        and isinstance(call := value.base, typed.Call)
        and isinstance(call.callee, Callee)
    ):
        return call.arguments[0] if call.callee.path == ARENA_STORE else None
    return None
