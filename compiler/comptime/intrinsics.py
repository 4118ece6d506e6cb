"""What ordinary procedures of `std` rest on: intrinsics, a little of the C library, and panics."""

import math
import operator
import struct
from collections.abc import Callable
from fractions import Fraction

from compiler.comptime.arithmetic import power
from compiler.comptime.natives import Native, NativeCall
from compiler.comptime.routines import unsupported
from compiler.comptime.statements import destroy
from compiler.comptime.values import EvaluationError, Value, copied, elements, text_of, view_of
from compiler.faults.comptime import ASSERTION_FAILED, BROKEN_CONTRACT, OVERFLOW
from compiler.model.builtin import FORMAT, RUNTIME, SIZED
from compiler.model.conditions import VIOLATE
from compiler.model.identity import type_id, type_name
from compiler.model.numbers import FLOATS, INTEGERS, SIGNED, round_to
from compiler.model.platform import integer_kind
from compiler.model.types import CHAR, F32, STRING, RawPointerType, SliceType, TupleType

_EXACT: dict[str, Callable[[int, int], int]] = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}


def _wrapping(operate: Callable[[int, int], int]) -> Native:
    return lambda call, left, right: integer_kind(call.machine.world, call.result).wrap(operate(left, right))


def _overflows(operate: Callable[[int, int], int]) -> Native:
    return lambda call, left, right: int(
        not integer_kind(call.machine.world, call.types[0]).holds(operate(left, right))
    )


def _on_bits(operate: Callable[..., int]) -> Native:
    """`operate` is given the number in binary, the highest bit first."""

    def native(call: NativeCall, number: int, *others: int) -> int:
        bits = integer_kind(call.machine.world, call.types[0]).bits
        return integer_kind(call.machine.world, call.result).wrap(operate(f"{number % (1 << bits):0{bits}b}", *others))

    return native


def _rotated(bits: str, amount: int) -> int:
    amount %= len(bits)
    return int(bits[amount:] + bits[:amount], 2)


def _real(function: Callable[..., float]) -> Native:
    """Python raises where C gives an infinity or a NaN."""

    def native(call: NativeCall, *numbers: float) -> float:
        try:
            return round_to(call.result, function(*numbers))
        except OverflowError:
            return math.copysign(math.inf, numbers[0]) if function is math.sinh else math.inf
        except ValueError:
            return -math.inf if numbers[0] == 0 else math.nan

    return native


def _to_whole(function: Callable[[float], int]) -> Native:
    return lambda call, number: math.copysign(function(number), number) if math.isfinite(number) else number


def _fused(first: float, second: float, third: float) -> float:
    if not all(map(math.isfinite, (first, second, third))):
        return first * second + third
    return float(Fraction(first) * Fraction(second) + Fraction(third))


def _ignoring_nan(choose: Callable[[float, float], float]) -> Native:
    return lambda call, left, right: right if math.isnan(left) else left if math.isnan(right) else choose(left, right)


def _transmute(call: NativeCall, value: Value) -> Value:
    source, target = call.types[0], call.result
    if target is STRING or isinstance(target, SliceType):
        return (*(value[0] or (b"", 0)), value[1]) if isinstance(source, TupleType) else value
    if isinstance(source, RawPointerType) and target in INTEGERS:  # `std` only subtracts two of them
        return value[1]
    if source in INTEGERS and target in FLOATS:
        size = integer_kind(call.machine.world, source).bits // 8
        return struct.unpack("<f" if target is F32 else "<d", (value % (1 << 8 * size)).to_bytes(size, "little"))[0]
    if source in FLOATS and target in INTEGERS:
        return integer_kind(call.machine.world, target).wrap(
            int.from_bytes(struct.pack("<f" if source is F32 else "<d", value), "little")
        )
    if source in INTEGERS and target is CHAR:
        return value
    raise unsupported(f"`{call.caller.body.anchor}`")


def _write(call: NativeCall, pointer: Value, value: Value) -> int:
    call.machine.overwriters.of(call.generics[0])(pointer[0], pointer[1], value)
    return 0


def _shift(call: NativeCall, source: Value, destination: Value, count: int) -> int:
    overwrite = call.machine.overwriters.of(call.generics[0])
    for index, value in enumerate(copied(elements((*source, count))), destination[1]):
        overwrite(destination[0], index, value)
    return 0


def _compare_bytes(call: NativeCall, left: Value, right: Value, size: int) -> int:
    first, second = bytes(elements((*left, size))), bytes(elements((*right, size)))
    return (first > second) - (first < second)


def _find_bytes(call: NativeCall, whole: Value, size: int, part: Value, part_size: int) -> Value:
    found = bytes(elements((*whole, size))).find(bytes(elements((*part, part_size))))
    return 0 if found < 0 else (whole[0], whole[1] + found)


def _type_id(call: NativeCall) -> int:
    call.machine.session.types[number := type_id(call.generics[0])] = call.generics[0]
    return number


def _putting(spell: Callable[[Value], str]) -> Native:
    """Only a panic's message is ever formatted, and it does without widths and precisions."""
    return lambda call, value, style=0: call.machine.output.append(spell(value)) or 0


def _panic(call: NativeCall, mark: int, anchor: int, position: int) -> None:
    raise EvaluationError(ASSERTION_FAILED, message="".join(call.machine.output[mark:]))


def _overflow(call: NativeCall, anchor: int, position: int) -> None:
    raise EvaluationError(OVERFLOW)


def _violate(call: NativeCall, kind: Value, text: Value, code: Value, anchor: int, position: int) -> None:
    raise EvaluationError(BROKEN_CONTRACT, message=f"{text_of(kind)} violated: {text_of(text)}")


_REAL = "sqrt copysign fabs sin cos tan asin acos atan atan2 sinh cosh tanh exp exp2 log log2 log10".split()  # noqa: SIM905
NATIVES: dict[str, Native] = {
    **{f"wrapping_{name}": _wrapping(operate) for name, operate in _EXACT.items()},
    **{f"{name}_overflows": _overflows(operate) for name, operate in _EXACT.items()},
    "count_ones": _on_bits(lambda bits: bits.count("1")),
    "leading_zeros": _on_bits(lambda bits: len(bits) - len(bits.lstrip("0"))),
    "trailing_zeros": _on_bits(lambda bits: len(bits) - len(bits.rstrip("0"))),
    "reverse_bits": _on_bits(lambda bits: int(bits[::-1], 2)),
    "swap_bytes": _on_bits(lambda bits: int.from_bytes(int(bits, 2).to_bytes(len(bits) // 8), "little")),
    "rotate_left": _on_bits(_rotated),
    "rotate_right": _on_bits(lambda bits, amount: _rotated(bits, -amount)),
    "is_signed": lambda call: int(call.generics[0] in SIGNED),
    **{name: _real(getattr(math, name)) for name in _REAL},
    **{name: _to_whole(getattr(math, name)) for name in ("floor", "ceil", "trunc")},
    "round": _to_whole(lambda number: math.floor(abs(Fraction(number)) + Fraction(1, 2))),
    "pow": _real(power),
    "fma": _real(_fused),
    "minnum": _ignoring_nan(min),
    "maxnum": _ignoring_nan(max),
    "std::sys::libc::cbrt": _real(math.cbrt),
    "std::sys::libc::hypot": _real(math.hypot),
    "size_of": lambda call: call.machine.layout_of(call.generics[0]).size,
    "align_of": lambda call: call.machine.layout_of(call.generics[0]).alignment,
    "is_copy": lambda call: int(call.machine.solver.is_copy(call.generics[0])),
    "is_sized": lambda call: int(call.machine.solver.implements(call.generics[0], SIZED)),
    "needs_drop": lambda call: int(call.machine.solver.needs_drop(call.generics[0])),
    "type_name": lambda call: view_of(type_name(call.generics[0]).encode()),
    "type_id": _type_id,
    "length": lambda call, view: view[2],
    "start": lambda call, view: view[:2],
    "transmute": _transmute,
    "null": lambda call: 0,
    "is_null": lambda call, pointer: int(not pointer),
    "advance": lambda call, pointer, count: (pointer[0], pointer[1] + count),
    "read": lambda call, pointer: copied(pointer[0][pointer[1]]),
    "write": _write,
    "forget": lambda call, value: 0,
    "destroy": lambda call, pointer: destroy(call.caller, call.generics[0], pointer),
    "keep_loops_apart": lambda call: 0,
    "is_debug": lambda call: 1,
    "std::ptr::shift": _shift,
    "std::sys::libc::memcmp": _compare_bytes,
    "std::sys::base::memmem": _find_bytes,
    f"{RUNTIME}::allocate": lambda call, size, alignment: ([None] * max(size, 1), 0),  # a sort's scratch space
    f"{RUNTIME}::release": lambda call, block: 0,
    f"{RUNTIME}::panic_with": _panic,
    f"{RUNTIME}::fail_overflow": _overflow,
    VIOLATE: _violate,
    f"{FORMAT}::begin": lambda call: len(call.machine.output),
    **{f"{FORMAT}::{name}": _putting(text_of) for name in ("put", "put_text")},
    **{f"{FORMAT}::put_{name}": _putting(str) for name in ("i64", "u64", "i128", "u128", "f32", "f64")},
    f"{FORMAT}::put_bool": _putting(lambda truth: "true" if truth else "false"),
    f"{FORMAT}::put_char": _putting(chr),
}
