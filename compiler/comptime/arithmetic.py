"""Operators and casts, exactly as the target does them, except that overflow is always an error (§16.2.4.1)."""

import math
import operator
from collections.abc import Callable

from compiler.comptime.values import EvaluationError, Value
from compiler.faults.comptime import ASSERTION_FAILED, BAD_SHIFT, OVERFLOW, ZERO_DIVISOR
from compiler.model.numbers import COMPARISONS, FLOAT_OPERATIONS, FLOATS, INTEGER_OPERATIONS, INTEGERS, round_to
from compiler.model.platform import integer_kind
from compiler.model.types import Primitive, Type
from compiler.model.world import World

Unary = Callable[[Value], Value]
Binary = Callable[[Value, Value], Value]
_BITWISE = ("&", "|", "^")
_WRAPPING = {"+%": operator.add, "-%": operator.sub}


def unary(world: World, symbol: str, type_: Type) -> Unary:
    if type_ in FLOATS:
        return operator.neg
    if symbol == "-":
        subtract = binary(world, "-", type_)
        return lambda operand: subtract(0, operand)
    kind = integer_kind(world, type_) if type_ in INTEGERS else None
    return (lambda operand: operand ^ 1) if kind is None else lambda operand: kind.wrap(~operand)


def binary(world: World, symbol: str, type_: Type) -> Binary:
    if symbol in COMPARISONS:
        compare = COMPARISONS[symbol]
        if not isinstance(type_, Primitive):
            return lambda left, right: int(compare(_address(left), _address(right)))
        return lambda left, right: 1 if compare(left, right) else 0
    if type_ in FLOATS:
        compute = power if symbol == "**" else FLOAT_OPERATIONS[symbol]
        return lambda left, right: round_to(type_, compute(left, right))
    if symbol in _BITWISE:
        return INTEGER_OPERATIONS[symbol]
    kind = integer_kind(world, type_)
    if symbol in _WRAPPING:
        return lambda left, right: kind.wrap(_WRAPPING[symbol](left, right))
    operate, minimum, maximum = INTEGER_OPERATIONS[symbol], kind.minimum, kind.maximum

    def shift(left: int, right: int) -> int:
        if not 0 <= right < kind.bits:
            raise EvaluationError(BAD_SHIFT, type=type_, amount=right)
        return kind.wrap(operate(left, right))

    def checked(left: int, right: int) -> int:
        if minimum <= (exact := operate(left, right)) <= maximum:
            return exact
        raise EvaluationError(OVERFLOW)

    def divide(left: int, right: int) -> int:
        if right == 0:
            raise EvaluationError(ZERO_DIVISOR)
        return checked(left, right)

    def raise_to(left: int, right: int) -> int:
        if right < 0:
            raise EvaluationError(ASSERTION_FAILED, message="the exponent is negative")
        return checked(left, right)

    return {"<<": shift, ">>": shift, "/": divide, "%": divide, "**": raise_to}.get(symbol, checked)


def _address(pointer: Value) -> int:
    """A number that is only good for comparing."""
    return int(pointer and (id(pointer[0]) << 64) + pointer[1])


def power(base: float, exponent: float) -> float:
    """Raise to a power as C's `pow` does, which gives a value where Python raises."""
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        if base < 0 and not exponent.is_integer():
            return math.nan
        return math.copysign(math.inf, base) if exponent % 2 == 1 else math.inf


def conversion(world: World, source: Type, target: Type) -> Unary:
    if target in FLOATS:
        return lambda value: round_to(target, value)
    if target not in INTEGERS:
        return lambda value: value
    kind = integer_kind(world, target)
    if source in FLOATS:
        return lambda value: 0 if math.isnan(value) else int(max(kind.minimum, min(kind.maximum, value)))
    return kind.wrap
