"""Names and paths in expressions, and the calls that they start (§6.4, §8.2.3)."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.advice import explain_dot, explain_unknown_value, offer_type
from compiler.check.aggregates import Constructor, constructor_of, declared_variant, positional
from compiler.check.calls import call_procedure, call_value
from compiler.check.closures import procedure_value
from compiler.check.context import Context, Reference, failed
from compiler.check.conversions import convert
from compiler.check.grants import require_grants
from compiler.check.inference import Operand
from compiler.check.literals import is_flexible, range_of
from compiler.check.members import find_member, has_field, member_by_bound, member_by_type, own_member, report_no_member
from compiler.check.permissions import narrowed
from compiler.check.places import elements_of, reach_through, try_field
from compiler.check.scoping import use_variable
from compiler.check.type_syntax import (
    built_in_prefix,
    complete_type,
    describe,
    item_type,
    projection,
    written_arguments,
)
from compiler.faults.expressions import NO_RECEIVER, NOT_A_VALUE, PIPELINE_MISMATCH, PIPELINE_NEEDS_TYPE
from compiler.faults.names import NO_SUCH_MEMBER, NOT_A_PREFIX
from compiler.model.builtin import (
    HEAP_GRANT,
    INTEGER_CONSTANTS,
    MANAGED,
    METHOD_SYNONYMS,
    NONE,
    RANGE_MEMBERS_OF_ITEM,
    STEPPING_MEMBERS,
    STEPS,
    is_std,
)
from compiler.model.entries import Alias, Container, Global, InterfaceName, Procedure, TypeKind, TypeName
from compiler.model.numbers import INTEGERS
from compiler.model.platform import integer_kind
from compiler.model.threads import unshared_part
from compiler.model.types import (
    CONST,
    ERROR,
    HOLE,
    NEVER,
    STRING,
    ArrayType,
    CodeAddressType,
    FunctionType,
    NamedType,
    Primitive,
    SliceType,
    Type,
    WitnessType,
)
from compiler.names.paths import is_exported
from compiler.positions import Extent, Located
from compiler.syntax import tree as ast


class _Found(NamedTuple):
    reference: Reference
    segment: ast.Segment


Meaning = typed.Expression | Constructor | _Found


def as_path(node: ast.Name | ast.Path) -> ast.Path:
    return node if isinstance(node, ast.Path) else ast.path_of(node.name, node.at, node.end)


def meaning_of(cx: Context, path: ast.Path) -> Meaning:
    first, *rest = path.segments
    if not rest and first.name in cx.variables:
        return use_variable(cx, cx.variables[first.name], path)
    generic = cx.generics.get(first.name)
    if not rest and generic is not None and generic.constant_type is not None:
        return typed.ConstantParameter(generic.constant_type, path.at, path.end, first.name)
    if (owner := built_in_prefix(cx, first)) is not None:
        return _inside_type(cx, owner, rest, path)
    if rest and starts_with_value(cx, path):
        return cx.fail(first, NOT_A_PREFIX, name=first.name, what="a value")
    known = len(cx.report.diagnostics)
    resolved = cx.resolve(path)
    if resolved is None:
        for diagnostic in cx.report.diagnostics[known:] if not rest else ():
            explain_unknown_value(cx, diagnostic, first)
        return failed(path)
    item, segment, rest = resolved
    if isinstance(item, TypeName | Alias):
        return _inside_type(cx, item_type(cx, resolved, infers=True), rest, path)
    if isinstance(item, InterfaceName) and len(rest) == 1:
        member = cx.world.item(f"{item.path}.{rest[0].name}")
        if isinstance(member, Procedure):
            return _Found(
                Reference(member, [HOLE, *written_arguments(cx, item.generics, segment)], dispatched=True), rest[0]
            )
        cx.report(rest[0], NO_SUCH_MEMBER, owner=item.name, what="procedure", name=rest[0].name).suggest(
            rest[0].name, cx.world.members(item.path)
        )
        return failed(path)
    if rest:
        return cx.fail(segment, NOT_A_PREFIX, name=segment.name, what=describe(item))
    if isinstance(item, Procedure):
        return _Found(Reference(item), segment)
    if isinstance(item, Global):
        cx.mentions.bindings.add(item.path)
        cx.mentions.has_computed_values |= item.is_computed
        place = typed.ModuleBinding(item.type, path.at, path.end, item)
        if item.mutable or item.permission is not CONST or _is_unshared(cx, item.type):
            cx.mentions.unsynchronised.append(place)
        return narrowed(cx, place)
    return cx.fail(path, NOT_A_VALUE, name=path, what=describe(item))


def _is_unshared(cx: Context, type_: Type) -> bool:
    return not isinstance(type_, Primitive) and unshared_part(cx.solver, type_) is not None


def starts_with_value(cx: Context, path: ast.Path) -> bool:
    """Whether `path` is `value::name`. A module of the same name wins if it is imported, or alone has `name`."""
    first = path.segments[0].name
    is_value = first in cx.variables or (first not in cx.local_items and isinstance(cx.view.lookup(first), Global))
    if not is_value or (prefix := cx.view.module_prefix(path.segments[:-1], cx.report)) is None:
        return is_value
    is_unimported_std = is_std(prefix.module) and first != "std" and first not in cx.world.heads(cx.module).modules
    return is_unimported_std and not _only_module_has(cx, prefix.module, cx.variables.get(first), path.segments[1])


def _only_module_has(cx: Context, module: str, variable: typed.Variable | None, name: ast.Segment) -> bool:
    """Whether `name` is an item of `module` and surely no member of `variable`, as in `path::parent(path)`."""
    if variable is None or not is_exported(cx.world.entry(module, name.name)):
        return False
    type_ = variable.type
    is_plain = isinstance(type_, Primitive) or (isinstance(type_, NamedType) and not cx.solver.container(type_))
    types: list[Type] = [MANAGED, STRING] if type_ == MANAGED else [type_] if is_plain else []
    return bool(types) and not any(find_member(cx, each, name) or has_field(cx, each, name.name) for each in types)


def _inside_type(cx: Context, owner: Type, rest: Sequence[ast.Segment], path: ast.Path) -> Meaning:
    known = len(cx.report.diagnostics)
    while len(rest) > 1:
        owner, rest = projection(cx, owner, rest[0]), rest[1:]
    if (constructor := constructor_of(cx, owner, rest, path)) is not None:
        return constructor
    if not rest:
        if len(cx.report.diagnostics) == known:
            diagnostic = cx.report(path, NOT_A_VALUE, name=path, what="a type", type=owner)
            if cx.solver.is_number(owner):
                diagnostic.note(f"a number is converted with `value as {owner}`")
        return failed(path)
    [segment] = rest
    if owner in INTEGERS and segment.name in INTEGER_CONSTANTS:
        return typed.Constant(owner, path.at, path.end, INTEGER_CONSTANTS[segment.name](integer_kind(cx.world, owner)))
    found = find_member(cx, owner, segment)
    if found is None and owner is STRING:
        found = own_member(cx, MANAGED, segment)
    return _Found(found, segment) if found else report_no_member(cx, [owner], segment, "associated item")


def name_expression(cx: Context, node: ast.Name | ast.Path, wanted: Type) -> typed.Expression:
    if type(node) is ast.Name and (variable := cx.variables.get(node.name)) is not None:
        return use_variable(cx, variable, node)
    meaning = meaning_of(cx, as_path(node))
    if isinstance(meaning, _Found):
        return procedure_value(cx, meaning.reference, meaning.segment, node, wanted)
    if not isinstance(meaning, Constructor):
        return meaning
    if isinstance(wanted, FunctionType) and declared_variant(cx, meaning).positional:
        return cx.check(_constructing(node, wanted), wanted)
    if declared_variant(cx, meaning).fields and cx.solver.kind(meaning.type) is not TypeKind.ENUM:
        return cx.fail(node, NOT_A_VALUE, name=as_path(node), what="a type")
    return positional(cx, meaning, [], node, wanted)


def _constructing(name: ast.Name | ast.Path, wanted: FunctionType) -> ast.Closure:
    """`Shape::Square` where a function is wanted, as in `map_err(Failure::Io)`: the closure that builds one."""
    at, end = name.at, name.end
    parameters = [ast.Parameter(at, end, f"_({index})", None) for index in range(len(wanted.parameters))]
    arguments: list[ast.Expression] = [
        ast.Unary(at, end, "move", value) if passed.moves else value
        for each, passed in zip(parameters, wanted.parameters, strict=True)
        for value in [ast.Name(at, end, each.name)]
    ]
    return ast.Closure(at, end, False, [], parameters, None, ast.Call(at, end, name, arguments))


def call_expression(cx: Context, node: ast.Call, wanted: Type) -> typed.Expression:
    return _call(cx, node.callee, node.arguments, node, wanted)


def _call(
    cx: Context, callee: ast.Expression, operands: Sequence[Operand], where: Located, wanted: Type
) -> typed.Expression:
    if isinstance(callee, ast.Path) and len(callee.segments) == 2 and starts_with_value(cx, callee):
        first, method = callee.segments
        return _call_method(cx, cx.check(ast.Name(first.at, first.end, first.name)), method, operands, where, wanted)
    meaning = meaning_of(cx, as_path(callee)) if isinstance(callee, ast.Name | ast.Path) else cx.check(callee)
    return _call_meaning(cx, meaning, operands, where, wanted)


def _call_meaning(
    cx: Context, meaning: Meaning, operands: Sequence[Operand], where: Located, wanted: Type
) -> typed.Expression:
    if isinstance(meaning, _Found):
        return call_procedure(cx, meaning.reference, meaning.segment, operands, where, wanted)
    if isinstance(meaning, Constructor):
        return positional(cx, meaning, operands, where, wanted)
    return call_value(cx, meaning, operands, where)


def method_call(cx: Context, node: ast.MethodCall, wanted: Type) -> typed.Expression:
    receiver = node.receiver
    if isinstance(receiver, ast.Name | ast.Path) and _names_type(cx, path := as_path(receiver)):  # `Type.name(...)`
        whole = ast.Path(path.at, node.method.end, [*path.segments, node.method])
        return _call_meaning(cx, meaning_of(cx, whole), node.arguments, node, wanted)
    if isinstance(receiver, ast.Range) and len(node.arguments) == 1 and _has_flexible_bounds(receiver):
        return _call_on_range(cx, receiver, node, wanted)
    value = cx.check(receiver, _stepped_hint(node, wanted))
    if value.type is ERROR:
        explain_dot(cx, receiver, node.method.at)
    return _call_method(cx, value, node.method, node.arguments, node, wanted)


def _has_flexible_bounds(node: ast.Range) -> bool:
    return all(bound is None or is_flexible(bound) for bound in (node.start, node.stop))


def _stepped_hint(node: ast.MethodCall, wanted: Type) -> Type:
    """What the receiver of `rev` or `step_by` is wanted to be, so that the literals of `(0..9).rev()` fit a loop."""
    if not (isinstance(wanted, NamedType) and wanted.path == STEPS and node.method.name in STEPPING_MEMBERS):
        return HOLE
    return range_of(node.receiver, wanted.arguments[0]) if isinstance(node.receiver, ast.Range) else wanted


def _call_on_range(cx: Context, receiver: ast.Range, node: ast.MethodCall, wanted: Type) -> typed.Expression:
    """Check `(1..9).contains(n)`. The literals of the range take the type of the argument."""
    [argument] = node.arguments
    hint = _stepped_hint(node, wanted)
    operand: Operand = argument
    if node.method.name in RANGE_MEMBERS_OF_ITEM and not is_flexible(argument):
        operand = cx.check(argument)
        hint = range_of(receiver, operand.type) if cx.solver.is_number(operand.type) else hint
    return _call_method(cx, cx.check(receiver, hint), node.method, [operand], node, wanted)


def _names_type(cx: Context, path: ast.Path) -> bool:
    first = path.segments[0]
    if first.name in cx.variables or path.state is not None:
        return False
    if built_in_prefix(cx, first) is not None:
        return len(path.segments) == 1
    is_unknown = len(path.segments) == 1 and first.name not in cx.local_items and cx.view.lookup(first.name) is None
    if is_unknown or first.name in cx.generics or (resolved := cx.resolve(path)) is None:
        return False
    return (
        isinstance(resolved.item, TypeName | Alias | InterfaceName)
        and not resolved.rest
        and resolved.item.path != NONE.path
    )


def _call_method(
    cx: Context,
    receiver: typed.Expression,
    method: ast.Segment,
    operands: Sequence[Operand],
    where: Located,
    wanted: Type,
) -> typed.Expression:
    """Try the receiver and then each value that it holds. What `std` gives by a bound comes after all else of them."""

    def call(found: Reference, subject: typed.Expression) -> typed.Expression:
        if not found.procedure.has_receiver:
            return cx.fail(method, NO_RECEIVER, name=method.name, type=subject.type)
        return call_procedure(cx, found, method, [subject, *operands], where, wanted, has_receiver=True)

    tried: list[typed.Expression] = []
    current: typed.Expression | None = receiver
    while current is not None and current.type is not ERROR:
        if isinstance(current.type, WitnessType):
            from compiler.check.dispatch import call_through

            return call_through(cx, current, method, operands, where, wanted)
        if (found := member_by_type(cx, current.type, method)) is not None:
            return call(found, current)
        if (function := _callable_field(cx, current, method.name, Extent(where.at, method.end))) is not None:
            return call_value(cx, function, operands, where)
        tried.append(current)
        current = next_receiver(cx, current)
    for each in tried:
        if (found := member_by_bound(cx, each.type, method)) is not None:
            return call(found, each)
    if method.name in METHOD_SYNONYMS and not operands and receiver.type is not ERROR:
        require_grants(cx, [HEAP_GRANT], where, f"`{method.name}`")
        return _call_method(cx, receiver, replace(method, name=METHOD_SYNONYMS[method.name]), operands, where, wanted)
    return report_no_member(cx, [each.type for each in tried], method, "method") if current is None else failed(where)


def _callable_field(cx: Context, receiver: typed.Expression, name: str, where: Located) -> typed.Expression | None:
    known = len(cx.report.diagnostics)
    field = try_field(cx, receiver, name, where)
    if field is not None and isinstance(field.type, FunctionType | CodeAddressType):
        return field
    del cx.report.diagnostics[known:]  # another field of that name is not meant, and so may well be hidden
    return None


def next_receiver(cx: Context, receiver: typed.Expression) -> typed.Expression | None:
    """The next receiver to try in a method lookup: the slice, the view or the value that `receiver` holds."""
    type_ = receiver.type
    if isinstance(type_, ArrayType):
        return convert(cx, receiver, SliceType(type_.element))
    if cx.solver.container(type_) is Container.CONTIGUOUS and (elements := elements_of(cx, receiver)):
        return elements if type_ == MANAGED else typed.Sliced(elements.type, receiver.at, receiver.end, elements)
    return reach_through(cx, receiver)


def pipeline(cx: Context, node: ast.Pipeline, wanted: Type) -> typed.Expression:
    value = cx.check(node.value)
    written = None if node.type is None else complete_type(cx, node.type)
    stage = _call(cx, node.stage, [value], node, written or value.type)
    where = Extent(node.stage.at, node.end)
    if written is not None and written != stage.type:
        return cx.fail(where, PIPELINE_MISMATCH, written=written, type=stage.type)
    if written is None and stage.type != value.type and not {stage.type, value.type} & {ERROR, NEVER}:
        diagnostic = cx.report(where, PIPELINE_NEEDS_TYPE, before=value.type, after=stage.type)
        offer_type(cx, diagnostic, "name the new type", node.end, stage.type)
    return stage
