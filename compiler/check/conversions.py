"""The implicit conversions (§7.7.3). Each applies to a whole value, and no number converts."""

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.diagnostics import Diagnostic, DiagnosticKind, listing
from compiler.faults.expressions import FUNCTION_LOSES_GRANTS, MISMATCH
from compiler.faults.foreign import NOT_A_CODE_ADDRESS
from compiler.model.builtin import MANAGED
from compiler.model.numbers import FLOATS, INTEGERS
from compiler.model.substitution import fits_holes, head_of
from compiler.model.types import (
    ERROR,
    HOLE,
    NEVER,
    STRING,
    ArrayType,
    CodeAddressType,
    FunctionType,
    NamedType,
    Passing,
    PointerType,
    Primitive,
    RawPointerType,
    SliceType,
    Type,
    UnionType,
    WitnessType,
    members_of,
    mentions,
    spell_grant,
    without_state,
)


def try_convert(value: typed.Expression, wanted: Type) -> typed.Expression | None:
    found = value.type
    if found == wanted or wanted is HOLE:
        return value
    if found is NEVER or _is_same_but_wider(found, wanted) or mentions(found, ERROR) or mentions(wanted, ERROR):
        return typed.Retyped(wanted, value.at, value.end, value)
    if found == MANAGED and wanted is STRING:
        return typed.Contents(STRING, value.at, value.end, value)
    if isinstance(found, ArrayType) and wanted == SliceType(found.element):
        return typed.Sliced(wanted, value.at, value.end, value)
    if isinstance(wanted, UnionType):
        if set(members_of(found)) <= set(wanted.members):
            return typed.Widened(wanted, value.at, value.end, value)
        ways = [converted for member in wanted.members if (converted := try_convert(value, member))]
        if len(ways) == 1:
            return typed.Widened(wanted, value.at, value.end, ways[0])
    return None


def _is_same_but_wider(found: Type, wanted: Type) -> bool:
    if isinstance(found, FunctionType) and isinstance(wanted, FunctionType):
        return _has_same_signature(found, wanted) and set(found.grants) <= set(wanted.grants)
    return without_state(found) == wanted


def _has_same_signature(found: FunctionType, wanted: FunctionType) -> bool:
    """Apart from grants. A function that reads a parameter that is passed by value serves for one that takes it."""
    return (found.result, len(found.parameters)) == (wanted.result, len(wanted.parameters)) and all(
        own == other
        or (own == Passing(other.type) and other == Passing(own.type, moves=True) and _is_by_value(own.type))
        for own, other in zip(found.parameters, wanted.parameters, strict=True)
    )


def _is_by_value(type_: Type) -> bool:
    return isinstance(type_, Primitive | SliceType | PointerType | RawPointerType)


def convert(
    cx: Context, value: typed.Expression, wanted: Type, fault: DiagnosticKind | None = None, *, hands_over: bool = False
) -> typed.Expression:
    if value.type is wanted:
        return value
    return (
        try_convert(value, wanted)
        or try_witness(cx, value, wanted, hands_over=hands_over)
        or report_mismatch(cx, value, wanted, fault)
    )


def try_witness(
    cx: Context, value: typed.Expression, wanted: Type, *, hands_over: bool = False
) -> typed.Expression | None:
    """Convert `value` to a witness, if one is wanted.

    That may need a grant or a `move`; with `hands_over`, a local needs no `move`.
    """
    targets = (wanted.element,) if isinstance(wanted, SliceType) else members_of(wanted)
    if not any(isinstance(target, WitnessType) for target in targets):
        return None
    from compiler.check.witnesses import to_witness

    return to_witness(cx, value, wanted, hands_over=hands_over)


def report_mismatch(
    cx: Context, value: typed.Expression, wanted: Type, fault: DiagnosticKind | None = None
) -> typed.Failed:
    found = value.type
    if (
        isinstance(found, FunctionType)
        and isinstance(wanted, FunctionType)
        and replace(found, grants=wanted.grants) == wanted
    ):
        lost = [spell_grant(grant) for grant in found.grants if grant not in wanted.grants]
        return cx.fail(value, FUNCTION_LOSES_GRANTS, wanted=wanted, grants=listing(lost))
    if isinstance(wanted, CodeAddressType) or (isinstance(found, CodeAddressType) and isinstance(wanted, FunctionType)):
        fault = NOT_A_CODE_ADDRESS
    if not mentions(found, ERROR) and not mentions(wanted, ERROR):
        advise(cx.report(value, fault or MISMATCH, wanted=wanted, found=found), value, wanted)
    return failed(value)


def advise(diagnostic: Diagnostic, value: typed.Expression, wanted: Type) -> None:
    """Say how to get from `value` to `wanted`, where there is a usual way."""
    found = value.type
    if isinstance(value, typed.Constant) and found in INTEGERS and wanted in FLOATS:
        is_literal = value.end - value.at == len(str(value.value))  # `1 / 2` is a constant too
        diagnostic.fix("write a float", value.at, value.end, f"{value.value}.0", is_sure=is_literal)
    elif {found, wanted} <= {*INTEGERS, *FLOATS}:
        _wrap(diagnostic, value, "no number converts by itself; cast it", f" as {wanted}")
    elif found is STRING and wanted == MANAGED:
        _wrap(diagnostic, value, "make a string that owns its text", ".to_managed()", is_sure=True)
    elif isinstance(found, UnionType) and wanted in found.members:
        diagnostic.note(f"take the `{wanted}` out with `match`, `if let` or `?`")
    elif isinstance(found, NamedType) and isinstance(wanted, SliceType) and found.arguments == (wanted.element,):
        _wrap(diagnostic, value, "view its elements as a slice", "[..]")


def _wrap(diagnostic: Diagnostic, value: typed.Expression, message: str, suffix: str, *, is_sure: bool = False) -> None:
    if isinstance(value, typed.Binary) or (isinstance(value, typed.Dereference) and suffix[0] != " "):
        diagnostic.note(f"{message}: `(...){suffix}`")
    else:
        diagnostic.fix(message, value.end, value.end, suffix, is_sure=is_sure)


def fill_holes(wanted: Type, value: typed.Expression) -> Type:
    """The type that `wanted`, which may have holes, becomes for `value`."""
    if not mentions(wanted, HOLE):
        return wanted
    found = value.type
    if isinstance(wanted, SliceType) and isinstance(found, ArrayType):
        found = SliceType(found.element)
    return next((type_ for type_ in (found, without_state(found)) if fits_holes(wanted, type_)), wanted)


def wanted_member(wanted: Type, head: str) -> Type:
    """What a value with the constructor `head` would have to be, to fit `wanted`."""
    alike = [member for member in members_of(wanted) if head_of(member) == head]
    return alike[0] if len(alike) == 1 else HOLE
