"""The numeric types, and arithmetic on constants exactly as the target does it (§7.2)."""

import math
import operator
import struct
from collections.abc import Callable

from compiler.model.types import F32, F64, ISIZE, USIZE, Primitive, Type

Number = int | float
"""The value of a numeric constant. It is not annotated `float` alone, to which mypyc would convert an integer."""


class IntegerKind:
    def __init__(self, bits: int, signed: bool) -> None:
        self.bits = bits
        self.signed = signed
        self.minimum = -(1 << bits - 1) if signed else 0
        self.maximum = self.minimum + (1 << bits) - 1

    def holds(self, value: int) -> bool:
        return self.minimum <= value <= self.maximum

    def wrap(self, value: int) -> int:
        return (value - self.minimum) % (1 << self.bits) + self.minimum


INTEGERS: frozenset[Type] = frozenset(primitive for primitive in Primitive if primitive[0] in "iu")
SIGNED: frozenset[Type] = frozenset(primitive for primitive in Primitive if primitive[0] == "i")
POINTER_SIZED: dict[int, dict[Type, IntegerKind]] = {
    bits: {ISIZE: IntegerKind(bits, True), USIZE: IntegerKind(bits, False)} for bits in (32, 64)
}
"""The kinds of `isize` and `usize`, by the width of a pointer. `compiler.model.platform` knows the target's."""
FIXED_WIDTH: dict[Type, IntegerKind] = {
    primitive: IntegerKind(int(primitive[1:]), primitive in SIGNED)
    for primitive in Primitive
    if primitive in INTEGERS and primitive not in (ISIZE, USIZE)
}
FLOATS: frozenset[Type] = frozenset({F32, F64})


def truncated_quotient(left: int, right: int) -> int:
    quotient = abs(left) // abs(right)
    return quotient if (left < 0) == (right < 0) else -quotient


def _power(base: int, exponent: int) -> int:
    """`base ** exponent`, exact where the result can fit an integer type, and otherwise merely too large for all."""
    return int(base ** (exponent if exponent < 256 else 256 + exponent % 2))


INTEGER_OPERATIONS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": truncated_quotient,
    "%": lambda left, right: left - right * truncated_quotient(left, right),
    "**": _power,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
}
COMPARISONS: dict[str, Callable[[Number, Number], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def _divide(left: float, right: float) -> float:
    if right != 0:
        return left / right
    return math.nan if left == 0 or math.isnan(left) else math.copysign(math.inf, left) * math.copysign(1, right)


FLOAT_OPERATIONS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
}


def nearest_float(type_: Type, digits: str) -> float:
    """The value of a literal. Rounding it to `f64` first could put it exactly halfway between two `f32`s."""
    value = float(digits)
    if type_ is F32:
        below, above = round_to(F32, math.nextafter(value, 0)), round_to(F32, math.nextafter(value, math.inf))
        if below != above and value == (below + above) / 2:
            from decimal import Decimal

            if (exact := Decimal(digits)) != Decimal(value):
                return above if exact > Decimal(value) else below
    return round_to(type_, value)


def round_to(type_: Type, value: Number) -> float:
    """The nearest float of `type_`. An integer is rounded once, not first to `f64`."""
    if type_ is F32 and isinstance(value, int) and (excess := abs(value).bit_length() - 40) > 0:
        value = (value >> excess | (value % (1 << excess) != 0)) << excess  # keep a sticky bit
    try:
        return float(struct.unpack("f", struct.pack("f", value))[0] if type_ is F32 else value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
