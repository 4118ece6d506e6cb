"""Diagnostics, configuration, strings and slices, as `std::comptime` declares them (§16.4)."""

from compiler.comptime import quotes
from compiler.comptime.natives import Native, NativeCall, on_stored, optional
from compiler.comptime.routines import Routine
from compiler.comptime.values import EvaluationError, Value, copied, elements, text_of, view_of
from compiler.diagnostics import DiagnosticKind, diagnose
from compiler.faults.comptime import (
    ASSERTION_FAILED,
    REPORTED_ERROR,
    REPORTED_NOTE,
    REPORTED_WARNING,
    STRING_TOO_LONG,
)
from compiler.mir import tree as mir
from compiler.model.platform import integer_kind, pointer_bits
from compiler.model.types import USIZE, Primitive
from compiler.tables import TARGET_KEY, decode
from compiler.target.options import NAMED_TARGETS, Target

LONGEST_STRING = 1 << 20
_MOST_REMARKS = 1000


def _assert(call: NativeCall, holds: int, message: Value) -> int:
    if not holds:
        raise EvaluationError(ASSERTION_FAILED, message=f"assertion failed: {text_of(message)}")
    return 0


def _error(call: NativeCall, message: str) -> None:
    raise EvaluationError(REPORTED_ERROR, message=message)


def _remarking(fault: DiagnosticKind) -> Native:
    def native(call: NativeCall, message: str) -> None:
        if len(call.machine.remarks) < _MOST_REMARKS:
            call.machine.remarks.append(diagnose(fault, call.span, message=message))

    return on_stored(native)


def _setting(call: NativeCall, key: str) -> str:
    return "" if key == TARGET_KEY else call.machine.session.setting(call.machine.home, key)


def _target(call: NativeCall) -> Target:
    return NAMED_TARGETS[call.machine.session.setting(call.machine.home, TARGET_KEY)]


def _new_string(call: NativeCall, parts: list[bytes], separator: bytes = b"") -> Value:
    size = sum(map(len, parts)) + len(separator) * max(len(parts) - 1, 0)
    if size > LONGEST_STRING:
        raise EvaluationError(STRING_TOO_LONG, limit=LONGEST_STRING)
    call.machine.allocate(size)
    return view_of(separator.join(parts))


def _joined(call: NativeCall, parts: Value, separator: Value) -> Value:
    return _new_string(call, [bytes(elements(part)) for part in elements(parts)], bytes(elements(separator)))


def _pushed(call: NativeCall, items: Value, item: Value) -> Value:
    element = call.generics[0]
    call.machine.allocate(call.machine.layout_of(element).size, elements=items[2] + 1)
    made = [*elements(items), item]
    return view_of(made if isinstance(element, Primitive) else copied(made))


def _parse_usize(call: NativeCall, text: str) -> Value:
    digits = text.lstrip("0") or "0"
    is_number = (
        text.isascii()
        and text.isdigit()
        and len(digits) <= 20
        and integer_kind(call.machine.world, USIZE).holds(int(digits))
    )
    return optional(int(digits) if is_number else None)


def _gensym(call: NativeCall, prefix: Value) -> Value:
    return _new_string(call, [call.machine.hygiene.fresh(text_of(prefix)).encode()])


def waiting_body(code: str) -> mir.Body:
    """The block that a call of `evaluate` stands for."""
    return decode(mir.Body, bytes.fromhex(code))


NATIVES: dict[str, Native] = {
    "comptime_assert": _assert,
    "comptime_error": on_stored(_error),
    "comptime_warning": _remarking(REPORTED_WARNING),
    "comptime_note": _remarking(REPORTED_NOTE),
    "cfg_value": on_stored(_setting),
    "cfg": on_stored(lambda call, key: int(_setting(call, key) not in ("", "false", "0"))),
    "target_os": on_stored(lambda call: _target(call).system.value),
    "target_arch": on_stored(lambda call: _target(call).architecture),
    "target_endian": on_stored(lambda call: "little"),  # as on every target that there is
    "target_pointer_width": lambda call: pointer_bits(call.machine.world),
    "string_concat": lambda call, *parts: _new_string(call, [bytes(elements(part)) for part in parts]),
    "string_join": _joined,
    "usize_to_string": lambda call, number: _new_string(call, [b"%d" % number]),
    "array_push": _pushed,
    "parse_usize": on_stored(_parse_usize),
    "gensym": _gensym,
    "ident": on_stored(quotes.identifier),
    "fill_quote": quotes.filled,
    "evaluate": lambda call, code: Routine(call.machine, waiting_body(text_of(code)), call.caller.arguments).run([]),
}
