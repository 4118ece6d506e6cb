"""Tuples, arrays, ranges, records, variants and modal values (§8.4.2, §8.4.3)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.advice import spell_out_fields
from compiler.check.context import Context, failed
from compiler.check.contracts.invariants import after_literal
from compiler.check.conversions import convert, fill_holes, try_convert, try_witness, wanted_member
from compiler.check.exits import common_type
from compiler.check.inference import Inference, Operand
from compiler.check.literals import is_flexible, range_of, unit
from compiler.check.places import require_visible
from compiler.check.responsibility import consume, field_types, require_copy, value_of
from compiler.check.type_syntax import array_length, array_type, in_state, type_prefix
from compiler.diagnostics import counted, listing
from compiler.faults.expressions import (
    BAD_OPERAND,
    COUNT_NOT_CONSTANT,
    DUPLICATE_FIELD,
    ELEMENTS_DIFFER,
    EMPTY_ARRAY,
    HIDDEN_FIELD_IN_LITERAL,
    MISSING_FIELDS,
    PAYLOAD_MISMATCH,
    REPEAT_OF_NON_COPY,
    WRONG_KIND,
)
from compiler.faults.memory import ARENA_ESCAPES, NOT_COPY
from compiler.faults.names import NO_SUCH_MEMBER
from compiler.model.entries import (
    Constraints,
    Container,
    GenericParameter,
    TypeKind,
    TypeName,
    VariantInfo,
    Visibility,
    own_arguments,
)
from compiler.model.types import (
    ERROR,
    HOLE,
    UNIT,
    USIZE,
    ArrayType,
    ConstantValue,
    GenericType,
    NamedType,
    SliceType,
    TupleType,
    Type,
    members_of,
    mentions,
    parts_of,
    spell_path,
)
from compiler.names.paths import may_see
from compiler.positions import Located
from compiler.syntax import tree as ast


def _aggregate(type_: Type, where: Located, values: Sequence[typed.Expression]) -> typed.Aggregate:
    return typed.Aggregate(
        type_, where.at, where.end, 0, [typed.Part(index, value) for index, value in enumerate(values)]
    )


def _part(cx: Context, node: ast.Expression, hint: Type) -> typed.Expression:
    """Check one element of a tuple or array literal.

    If it does not convert to `hint`, the whole literal is the mismatch.
    """
    checked = cx.check(node, hint)
    return consume(cx, try_convert(checked, fill_holes(hint, checked)) or try_witness(cx, checked, hint) or checked)


def tuple_literal(cx: Context, node: ast.Tuple, wanted: Type) -> typed.Expression:
    if not node.parts:
        return unit(node)
    hints = parts_of(wanted_member(wanted, TupleType.__name__))
    parts = [_part(cx, part, hints[i] if len(hints) == len(node.parts) else HOLE) for i, part in enumerate(node.parts)]
    type_ = cx.bounded(TupleType(tuple(part.type for part in parts)), node)
    return failed(node) if type_ is ERROR else _aggregate(type_, node, parts)


def _wanted_element(wanted: Type) -> Type:
    elements = [member.element for member in members_of(wanted) if isinstance(member, ArrayType | SliceType)]
    return elements[0] if len(elements) == 1 else HOLE


def array_literal(cx: Context, node: ast.Array, wanted: Type) -> typed.Expression:
    element = _wanted_element(wanted)
    if not node.elements:
        if not isinstance(wanted, SliceType) or mentions(element, HOLE):
            return cx.fail(node, EMPTY_ARRAY)
        return _aggregate(ArrayType(element, ConstantValue("0")), node, [])
    if not mentions(element, HOLE):
        values = [value_of(cx, part, element) for part in node.elements]
    else:
        checked: dict[int, typed.Expression] = {}
        hint = element
        for index in sorted(range(len(node.elements)), key=lambda index: is_flexible(node.elements[index])):
            checked[index] = cx.check(node.elements[index], hint)
            hint = checked[index].type if mentions(hint, HOLE) else hint
        ordered = [checked[index] for index in range(len(checked))]
        element = common_type(cx, ordered, ELEMENTS_DIFFER)
        values = [consume(cx, convert(cx, value, element)) for value in ordered]
    return _aggregate(ArrayType(element, ConstantValue(str(len(values)))), node, values)


def repeat(cx: Context, node: ast.Repeat, wanted: Type) -> typed.Expression:
    element = _part(cx, node.element, _wanted_element(wanted))
    length = array_length(cx, node.count, COUNT_NOT_CONSTANT)
    if not require_copy(cx, element.type, element):
        return cx.fail(node, REPEAT_OF_NON_COPY, type=element.type)
    return typed.Repeat(array_type(cx, element.type, length, node), node.at, node.end, element)


def range_literal(cx: Context, node: ast.Range, wanted: Type) -> typed.Expression:
    path = range_of(node, HOLE).path
    [hint] = parts_of(wanted_member(wanted, path)) or [HOLE]
    nodes = [bound for bound in (node.start, node.stop) if bound is not None]
    if not nodes:
        return _aggregate(NamedType(path, (USIZE if hint is HOLE else hint,)), node, [])
    inference = Inference(cx, [GenericParameter("T")], [hint], Constraints())
    bounds = inference.check([GenericType("T")] * len(nodes), nodes)
    [type_] = inference.solve(node, "the range", bounds).values()
    if not cx.solver.is_number(type_):
        return cx.fail(node, BAD_OPERAND, operator="..=" if node.inclusive else "..", type=type_)
    return _aggregate(NamedType(path, (type_,)), node, [consume(cx, convert(cx, bound, type_)) for bound in bounds])


class Constructor(NamedTuple):
    """A record, a variant or a state. The type's arguments may still be holes."""

    type: NamedType
    variant: int


def constructor_of(cx: Context, owner: Type, rest: Sequence[ast.Segment], path: ast.Path) -> Constructor | None:
    """What `path` builds, if anything, given the type that it starts with."""
    if not isinstance(owner, NamedType) or len(rest) > 1:
        return None
    if rest:
        variant = cx.solver.variant_index(owner, rest[0].name) if cx.solver.kind(owner) is TypeKind.ENUM else None
        if cx.recorder is not None and variant is not None:
            cx.recorder.variant(cx, owner, rest[0].name, rest[0])
        return None if variant is None else Constructor(owner, variant)
    stated = in_state(cx, owner, path)
    if isinstance(stated, NamedType) and (variant := cx.solver.known_variant(stated)) is not None:
        return Constructor(stated, variant)
    return None


def named_constructor(cx: Context, path: ast.Path) -> Constructor | None:
    """What `path` builds, or None after reporting that it builds nothing."""
    known = len(cx.report.diagnostics)
    owner, rest = type_prefix(cx, path, infers=True)
    found = constructor_of(cx, owner, rest, path)
    if found is None and len(cx.report.diagnostics) == known and owner is not ERROR:
        if rest and isinstance(owner, NamedType):
            names = [variant.name for variant in cx.solver.variants(owner)]
            cx.report(rest[0], NO_SUCH_MEMBER, owner=spell_path(owner.path), what="variant", name=rest[0].name).suggest(
                rest[0].name, names
            )
        else:
            cx.report(path, WRONG_KIND, name=f"`{path}`", found="a type", wanted="a record, a variant or a state")
    return found


def require_visible_variant(cx: Context, type_: NamedType, variant: VariantInfo, where: Located) -> None:
    if variant.visibility is not None:
        require_visible(cx, type_, variant.name, variant.visibility, where)


def declared_variant(cx: Context, constructor: Constructor) -> VariantInfo:
    return cx.world.shape(constructor.type.path).variants[constructor.variant]


def record_literal(cx: Context, node: ast.RecordLiteral, wanted: Type) -> typed.Expression:
    constructor = named_constructor(cx, node.path)
    if constructor is None:
        return failed(node)
    declared = declared_variant(cx, constructor)
    if cx.recorder is not None:
        cx.recorder.shape(cx, node, constructor.type, constructor.variant)
    values: dict[int, Operand] = {}
    is_sound = True
    for written in node.fields:
        index = cx.solver.field_index(constructor.type, constructor.variant, written.name)
        if index is None:
            diagnostic = cx.report(written, NO_SUCH_MEMBER, owner=node.path, what="field", name=written.name)
            diagnostic.suggest(written.name, [part.name for part in declared.fields])
            is_sound = False
        elif index in values:
            cx.report(written, DUPLICATE_FIELD, name=written.name)
        else:
            values[index] = written.value
    missing = [part.name for index, part in enumerate(declared.fields) if index not in values]
    if missing and node.base is None and is_sound:
        cx.report(node.path, MISSING_FIELDS, type=node.path, fields=listing(missing))
    if node.base is not None and cx.solver.kind(constructor.type) is TypeKind.ENUM:
        return cx.fail(node.base, WRONG_KIND, name=f"`{node.path}`", found="a variant", wanted="a record, for `..`")
    known = len(cx.report.diagnostics)
    built = construct(cx, constructor, values, node, wanted, node.base)
    if len(cx.report.diagnostics) > known:
        spell_out_fields(cx.report.diagnostics[known:], node)
    return built


def positional(
    cx: Context, constructor: Constructor, operands: Sequence[Operand], where: Located, wanted: Type
) -> typed.Expression:
    declared = declared_variant(cx, constructor)
    if len(operands) != len(declared.fields) or (declared.fields and not declared.positional):
        return report_payload(cx, declared, counted(len(operands), "value"), where)
    return construct(cx, constructor, dict(enumerate(operands)), where, wanted)


def report_payload(cx: Context, declared: VariantInfo, given: str, where: Located) -> typed.Failed:
    wanted = counted(len(declared.fields), "value" if declared.positional or not declared.fields else "named field")
    return cx.fail(where, PAYLOAD_MISMATCH, name=declared.name, wanted=wanted, given=given)


def construct(
    cx: Context,
    constructor: Constructor,
    operands: Mapping[int, Operand],
    where: Located,
    wanted: Type,
    base: ast.Expression | None = None,
) -> typed.Expression:
    path, variant = constructor.type.path, constructor.variant
    name, shape = cx.world.get(TypeName, path), cx.world.shape(path)
    fields = shape.variants[variant].fields
    generic = replace(constructor.type, arguments=own_arguments(name.generics))
    inference = Inference(cx, name.generics, constructor.type.arguments, shape.constraints)
    inference.expect(generic, wanted)
    types = [fields[index].type for index in operands]
    checked = inference.check([*types, *([generic] if base else [])], [*operands.values(), *([base] if base else [])])
    solved = inference.solve(where, name.name, checked) if name.generics else {}
    type_ = replace(generic, arguments=tuple(solved.values()))
    if shape.container is Container.ARENA and not cx.is_trusted:
        return cx.fail(where, ARENA_ESCAPES)
    require_visible_variant(cx, type_, shape.variants[variant], where)
    for part in fields if not may_see(cx.module, name.module) else ():
        if part.visibility is not Visibility.PUBLIC:
            return cx.fail(where, HIDDEN_FIELD_IN_LITERAL, name=part.name, type=type_)
    parts = [
        typed.Part(
            index, consume(cx, convert(cx, value, cx.solver.normalise(field_type, solved) if solved else field_type))
        )
        for index, field_type, value in zip(operands, types, checked, strict=False)
    ]
    built = typed.Aggregate(type_, where.at, where.end, variant, parts)
    whole = built if base is None else _completed_from(cx, built, convert(cx, checked[-1], type_))
    return after_literal(cx, whole) if shape.invariants else whole


def _completed_from(cx: Context, built: typed.Aggregate, base: typed.Expression) -> typed.Expression:
    """Fill the fields that a record literal leaves out from its `..base`, which is evaluated last (§7.3.3.4)."""
    steps: list[typed.Expression] = []
    parts = []
    for part in built.parts:
        holder = cx.temporary(part.value.type, part.value)
        steps.append(build.let(holder, part.value))
        parts.append(typed.Part(part.index, typed.Move(holder.type, holder.at, holder.end, holder)))
    is_taken_apart = not typed.is_place(base) and not cx.solver.destructor(base.type)
    written = {part.index for part in parts}
    fields = []
    for index, type_ in enumerate(field_types(cx.solver, built.type, built.variant)):
        if index in written:
            fields.append(typed.FieldPattern(index, typed.Pattern(type_)))
            continue
        if not is_taken_apart and not require_copy(cx, type_, base):
            cx.report(base, NOT_COPY, type=type_)
        holder = cx.temporary(type_, base)
        fields.append(typed.FieldPattern(index, typed.Bind(type_, holder)))
        parts.append(typed.Part(index, typed.Move(type_, base.at, base.end, holder)))
    steps.append(typed.Let(UNIT, base.at, base.end, typed.Parts(built.type, built.variant, False, fields), base))
    return typed.Steps(built.type, built.at, built.end, steps, replace(built, parts=parts))
