"""Imports, exports and the types that C shares (§15.1, §15.3, §15.5)."""

from collections.abc import Mapping

from compiler.check.context import Context
from compiler.check.conversions import convert
from compiler.check.literals import constant_of
from compiler.check.signatures import check_convention, describe_non_c, require_c_types, sole_word
from compiler.diagnostics import listing
from compiler.faults.expressions import LITERAL_OUT_OF_RANGE, NOT_CONSTANT
from compiler.faults.foreign import (
    EXPORT_NOT_PUBLIC,
    FIELD_NOT_FOR_C,
    FOREIGN_GRANTS,
    FOREIGN_PERMISSION,
    LINKAGE_NOT_PUBLIC,
    LOCAL_EXTERN,
    MISPLACED_UNWIND,
    NO_TAG_TYPE,
    NOT_FOR_C,
    REPEATED_NUMBER,
    VARIADIC,
)
from compiler.model.builtin import FOREIGN_GRANT, PANIC_GRANT, PRIMITIVE_NAMES, RAW_POINTER_GRANT
from compiler.model.entries import Linkage, Procedure, Shape, Visibility
from compiler.model.foreign import non_c_part
from compiler.model.numbers import FIXED_WIDTH, FLOATS, INTEGERS
from compiler.model.platform import integer_kind
from compiler.model.types import BOOL, ERROR, I32, I64, UNIT, CodeAddressType, Primitive, RawPointerType
from compiler.syntax import tree as ast
from compiler.syntax.kinds import ShapeKind


def declare_linkage(
    cx: Context, node: ast.Procedure, declared: Procedure, attributes: Mapping[str, ast.Attribute]
) -> None:
    """Set and check the linkage of a procedure that is variadic, or has `extern`, `unwind`, `no_mangle` or `weak`."""
    header, is_extern = node.header, "extern" in attributes
    unwind = attributes.get("unwind")
    if node.variadic:
        cx.report(header, VARIADIC)
    if unwind is not None and not is_extern:
        cx.report(unwind, MISPLACED_UNWIND, problem=f"`{header.name}` is not extern, so it has no `unwind`")
    elif unwind is not None and sole_word(unwind) not in ("abort", "catch"):
        cx.report(unwind, MISPLACED_UNWIND, problem="`unwind` takes `abort` or `catch`")
    chosen = next((name for name in ("extern", "no_mangle", "weak") if name in attributes), None)
    if chosen is None:
        return
    if header.local_items is not None:
        cx.report(attributes[chosen], LOCAL_EXTERN, attribute=chosen)
    elif declared.has_body and declared.visibility is not Visibility.PUBLIC:
        cx.report(header, EXPORT_NOT_PUBLIC if is_extern else LINKAGE_NOT_PUBLIC, name=header.name, attribute=chosen)
    if chosen == "weak":  # its symbol holds its module's name, so there is no other definition to give way to
        return
    declared.linkage = Linkage(
        is_extern,
        is_weak="weak" in attributes,
        catches=declared.has_body and unwind is not None and sole_word(unwind) == "catch",
    )
    if is_extern:
        check_convention(cx, attributes["extern"])
        _check_signature(cx, node, declared, declared.linkage)
    else:
        cx.later(lambda: _check_bare_name(cx, declared, attributes))


def _check_signature(cx: Context, node: ast.Procedure, declared: Procedure, linkage: Linkage) -> None:
    header, result = node.header, declared.result
    if declared.generics or declared.has_receiver:
        cx.report(header, NOT_FOR_C, what="a receiver" if declared.has_receiver else "a generic procedure")
        return
    types = [*(parameter.type for parameter in declared.parameters), result]
    require_c_types(cx, [*(parameter.type for parameter in node.parameters), node.result], types)
    for parameter in node.parameters:
        if parameter.moves:
            cx.report(parameter, FOREIGN_PERMISSION, qualifier="move")
    needed = [PANIC_GRANT] if linkage.catches else [] if declared.has_body else [FOREIGN_GRANT]
    if not declared.has_body and any(
        isinstance(type_, RawPointerType) and not isinstance(type_, CodeAddressType) for type_ in types
    ):
        needed.append(RAW_POINTER_GRANT)
    if missing := [grant for grant in needed if grant not in declared.grants]:
        diagnostic = cx.report(header, FOREIGN_GRANTS, name=header.name, grants=listing(missing))
        if node.sequent is not None and node.sequent.grants:
            end = node.sequent.grants[-1].end
            diagnostic.fix(f"add {listing(missing)} to the sequent", end, end, f", {', '.join(missing)}")
    has_error_value = result in (*INTEGERS, *FLOATS, BOOL, UNIT, ERROR) or isinstance(result, RawPointerType)
    if linkage.catches and not has_error_value:
        cx.report(node.result or header, NOT_FOR_C, what=f"a caught panic, as a `{result}`,")


def _check_bare_name(cx: Context, declared: Procedure, attributes: Mapping[str, ast.Attribute]) -> None:
    """The bare symbol of an ordinary procedure is an entry for C, which Cursive callers pass by unless it is weak."""
    types = [*(parameter.type for parameter in declared.parameters), declared.result]
    if (
        declared.generics
        or any(non_c_part(cx.solver, type_) for type_ in types)
        or any(parameter.is_mutable_view or parameter.moves for parameter in declared.parameters)
    ):
        cx.not_compiled(attributes["no_mangle"], "`no_mangle` on a procedure whose signature has no form in C")


def represent_in_c(cx: Context, node: ast.TypeDeclaration, shape: Shape, chosen: Mapping[str, ast.Attribute]) -> None:
    """Number the variants and check the fields of a type whose `repr` has `C` or `tag_type`."""
    if node.kind is ShapeKind.ENUM:
        shape.tag = _tag_type(cx, chosen)
        _number_variants(cx, node, shape, shape.tag)

    def check_fields() -> None:
        for written, variant in zip(node.variants, shape.variants, strict=True):
            types = {field.name: field.type for field in variant.fields}
            for field in written.fields:
                if isinstance(field.type, ast.QualifiedType):
                    cx.report(field, FIELD_NOT_FOR_C, what=f"`{field.type.qualifier}`", name=field.name)
                elif part := non_c_part(cx.solver, types[field.name], is_stored=True):
                    cx.report(field, FIELD_NOT_FOR_C, what=describe_non_c(cx, part), name=field.name, type=part)

    cx.later(check_fields)


def number_freely(cx: Context, node: ast.TypeDeclaration, shape: Shape) -> None:
    """Number the variants of an enum without `repr(C)` as `i64`s, and choose the smallest tag that holds them all."""
    _number_variants(cx, node, shape, I64)
    tags = map(Primitive, ("u8", "i8", "u16", "i16", "u32", "i32", "i64"))
    shape.tag = next(tag for tag in tags if all(FIXED_WIDTH[tag].holds(int(number)) for number in shape.numbers))


def _tag_type(cx: Context, chosen: Mapping[str, ast.Attribute]) -> Primitive:
    written = chosen.get("tag_type")
    tag = PRIMITIVE_NAMES.get(written.value.value) if written and isinstance(written.value, ast.String) else None
    if written is None:
        cx.report(chosen["C"], NO_TAG_TYPE, problem=f"`{cx.header.name}` has no `tag_type`")
    elif "C" not in chosen:
        cx.report(written, NO_TAG_TYPE, problem="`tag_type` goes with `C`")
    elif tag is None or tag not in INTEGERS:
        cx.report(written, NO_TAG_TYPE, problem="`tag_type` is the name of an integer type, in quotes")
    return tag if tag is not None and tag in INTEGERS else I32


def _number_variants(cx: Context, node: ast.TypeDeclaration, shape: Shape, tag: Primitive) -> None:
    kind, number = integer_kind(cx.world, tag), -1
    taken: dict[int, str] = {}
    for variant in node.variants:
        number += 1
        if variant.discriminant is not None:
            checked = convert(cx, cx.check(variant.discriminant, tag), tag)
            if (value := constant_of(checked)) is None:
                cx.report(checked, NOT_CONSTANT, type=checked.type)
                return
            number = int(value)
        if not kind.holds(number):
            cx.report(variant, LITERAL_OUT_OF_RANGE, type=tag, minimum=kind.minimum, maximum=kind.maximum)
            return
        if number in taken:
            cx.report(variant, REPEATED_NUMBER, first=taken[number], second=variant.name, number=number)
            return
        taken[number] = variant.name
    shape.numbers = tuple(map(str, taken))
