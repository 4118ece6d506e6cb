"""The procedures of `std` whose calls no signature can describe. Each is marked there with its row of `FORMS`."""

from msgspec.structs import replace

from compiler.check import build, staging
from compiler.check import tree as typed
from compiler.check.builtins.formats import formatted, panicking, unless
from compiler.check.builtins.measures import measure
from compiler.check.calls import call_declared, has_arity
from compiler.check.context import Context, FormCall, FormRule, failed
from compiler.check.conversions import convert
from compiler.check.grants import require_grants
from compiler.check.inference import Operand, check_operand
from compiler.check.literals import is_flexible
from compiler.check.operators import compare
from compiler.check.places import dereference
from compiler.check.responsibility import whole_variable
from compiler.check.type_syntax import complete_type
from compiler.faults.expressions import CONDITION_NOT_BOOL, WRONG_KIND
from compiler.faults.foreign import UNTYPED_NULL
from compiler.faults.memory import ARENA_ARRAY_ELEMENT, ARENA_NOT_OWN, TRANSMUTE_OUTSIDE_UNSAFE, TRANSMUTE_SIZES
from compiler.model.builtin import ARENA, FORMAT, MANAGED, TEXT_AS_POINTER
from compiler.model.layout import Layouts
from compiler.model.types import (
    BOOL,
    CHAR,
    ERROR,
    STRING,
    UNIT,
    NamedType,
    PointerType,
    SliceType,
    TupleType,
    is_concrete,
    mentions,
    parts_of,
)
from compiler.syntax import tree as ast


def _printing(finish: str, suffix: str) -> FormRule:
    def rule(cx: Context, call: FormCall) -> typed.Expression:
        procedure = call.reference.procedure
        require_grants(cx, procedure.grants, call, f"`{procedure.name}`")
        return formatted(cx, call.operands, call, f"{FORMAT}::{finish}", suffix=suffix)

    return rule


def _panic(cx: Context, call: FormCall) -> typed.Expression:
    require_grants(cx, call.reference.procedure.grants, call, "`panic`")
    return panicking(cx, call.operands, call)


def _assert(cx: Context, call: FormCall) -> typed.Expression:
    if not has_arity(cx, "assert", 1, call.operands[:1], call):
        return failed(call)
    holds = convert(cx, check_operand(cx, call.operands[0], BOOL), BOOL, CONDITION_NOT_BOOL)
    message = call.operands[1:]
    return unless(cx, holds, message, call, "assertion failed" + ": " * bool(message))


def _assert_equal(cx: Context, call: FormCall) -> typed.Expression:
    if not has_arity(cx, "assert_eq", 2, call.operands[:2], call):
        return failed(call)
    first, second, *remark = call.operands
    if is_flexible(first) and not is_flexible(second):
        right = check_operand(cx, second)
        left = check_operand(cx, first, right.type)
    else:
        left = check_operand(cx, first)
        right = check_operand(cx, second, STRING if left.type == MANAGED else left.type)
    steps: list[typed.Expression] = []
    left, right = build.held(cx, left, steps), build.held(cx, right, steps)
    message: list[Operand] = [ast.String(call.at, call.end, "{:?} is not equal to {:?}"), left, right]
    if remark and isinstance(text := remark[0], ast.String):
        message = [replace(text, value=f"{text.value}: {{:?}} is not equal to {{:?}}"), *remark[1:], left, right]
    elif remark:
        message = [ast.String(call.at, call.end, "{}: {:?} is not equal to {:?}"), *remark, left, right]
    check = unless(cx, compare(cx, "==", left, right, call), message, call, "assertion failed: ")
    return typed.Steps(UNIT, call.at, call.end, steps, check)


def _measuring(intrinsic: str) -> FormRule:
    def rule(cx: Context, call: FormCall) -> typed.Expression:
        if not has_arity(cx, call.reference.procedure.name, 1, call.operands, call):
            return failed(call)
        if not isinstance(operand := call.operands[0], ast.TypeOperand):
            return cx.fail(operand, WRONG_KIND, name="this", found="a value", wanted="a type")
        return measure(cx, intrinsic, complete_type(cx, operand.type), call)

    return rule


def declared(cx: Context, call: FormCall) -> typed.Expression:
    is_method = (
        call.reference.procedure.has_receiver and bool(call.operands) and isinstance(call.operands[0], typed.Expression)
    )
    return call_declared(cx, call.reference, call.segment, call.operands, call, call.wanted, has_receiver=is_method)


def _transmute(cx: Context, call: FormCall) -> typed.Expression:
    if not cx.is_unsafe:
        cx.report(call, TRANSMUTE_OUTSIDE_UNSAFE)
    checked = declared(cx, call)
    if isinstance(checked, typed.Call) and not mentions(
        both := TupleType((checked.arguments[0].type, checked.type)), ERROR
    ):
        if not is_concrete(both):
            return checked if cx.is_trusted else cx.not_compiled(call, "`transmute` of a generic type")
        source, target = (Layouts(cx.solver).unbounded(type_).size for type_ in both.parts)
        if source != target:
            cx.report(
                call,
                TRANSMUTE_SIZES,
                source=both.parts[0],
                target=both.parts[1],
                source_size=source,
                target_size=target,
            )
    return checked


def _allocate(cx: Context, call: FormCall) -> typed.Expression:
    """Check `arena.alloc(value)`, which gives the new place and not a pointer to it."""
    pointer = declared(cx, call._replace(wanted=PointerType(call.wanted)))
    return pointer if pointer.type is ERROR else dereference(cx, pointer, call)


def _allocate_array(cx: Context, call: FormCall) -> typed.Expression:
    checked = declared(cx, call)
    element = parts_of(checked.type)[0] if isinstance(checked.type, SliceType) else ERROR
    is_plain = cx.solver.is_number(element) or element in (BOOL, CHAR)
    return checked if is_plain else cx.fail(call, ARENA_ARRAY_ELEMENT, type=element)


def _changing_arena(state: str) -> FormRule:
    """The rule for `reset`, `freeze`, `thaw` or `free`, which put the region's `as` name into `state`."""

    def rule(cx: Context, call: FormCall) -> typed.Expression:
        receiver = call.operands[0] if call.operands else None
        arena = whole_variable(receiver) if isinstance(receiver, typed.Expression) else None
        if arena is None or arena not in cx.frame.regions:
            return cx.fail(call, ARENA_NOT_OWN, name=call.reference.procedure.name)
        checked = declared(cx, call)
        arena.type = NamedType(ARENA, (), state)
        return checked

    return rule


def _null(cx: Context, call: FormCall) -> typed.Expression:
    return cx.fail(call, UNTYPED_NULL, problem="`null` is a value, and is not called")


def _as_c_pointer(cx: Context, call: FormCall) -> typed.Expression:
    """Check `as_c_ptr`. A string literal already ends in NUL, so it needs no copy."""
    checked = declared(cx, call)
    if isinstance(checked, typed.Call) and isinstance(text := checked.arguments[0], typed.Constant):
        return build.call(cx, call, TEXT_AS_POINTER, text)
    return checked


def _of_threads(cx: Context, call: FormCall) -> typed.Expression:
    from compiler.check.builtins.threads import FORMS

    return FORMS[call.reference.procedure.form](cx, call)


FORMS: dict[str, FormRule] = {
    "print": _printing("print_from", ""),
    "println": _printing("print_from", "\n"),
    "eprint": _printing("eprint_from", ""),
    "eprintln": _printing("eprint_from", "\n"),
    "format": _printing("string_from", ""),
    "panic": _panic,
    "assert": _assert,
    "assert_eq": _assert_equal,
    "sizeof": _measuring("size_of"),
    "alignof": _measuring("align_of"),
    "transmute": _transmute,
    "null": _null,
    "as_c_ptr": _as_c_pointer,
    "allocate": _allocate,
    "allocate_array": _allocate_array,
    "to_active": _changing_arena("Active"),
    "to_frozen": _changing_arena("Frozen"),
    "to_freed": _changing_arena("Freed"),
    **dict.fromkeys(("spawn", "atomic", "synchronised", "entrusting", "guarded"), _of_threads),
    staging.COMPTIME_FORM: staging.call,
}
