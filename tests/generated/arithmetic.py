"""The arithmetic of the language, on Python's numbers."""

import math
import operator
import struct

from generated.forms import BOOL, FLOATS

COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
EXACT = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
METHODS = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}


class PanicError(Exception):
    pass


def wrapped(value, type_):
    return (value - type_.least) % (1 << type_.bits) + type_.least


def clamped(value, type_):
    return max(type_.least, min(type_.most, value))


def nearest_f32(value):
    if isinstance(value, int) and (excess := value.bit_length() - 40) > 0:  # keep a sticky bit, to round only once
        size = abs(value)
        value = math.copysign((size >> excess | bool(size % (1 << excess))) << excess, value)
    try:
        return struct.unpack("f", struct.pack("f", value))[0]
    except OverflowError:
        return math.copysign(math.inf, value)


def converted(value, type_):
    if type_ in FLOATS:
        return nearest_f32(value) if type_.name == "f32" else float(value)
    if isinstance(value, float):
        return 0 if math.isnan(value) else int(clamped(value, type_))
    return wrapped(value, type_)


def compute(symbol, type_, left, right=None, *, wraps):
    if symbol == "as":
        return converted(left, type_)
    if type_ == BOOL:
        return not left if symbol == "!" else (COMPARISONS | EXACT)[symbol](left, right)
    if type_ in FLOATS:
        return converted(float_result(symbol, left, right), type_)
    if symbol in ("min", "max"):
        return min(left, right) if symbol == "min" else max(left, right)
    if "_" in symbol:
        manner, name = symbol.split("_")
        return (wrapped if manner == "wrapping" else clamped)(METHODS[name](left, right), type_)
    if symbol in ("<<", ">>"):
        if not 0 <= right < type_.bits:
            raise PanicError
        return wrapped(left << right if symbol == "<<" else left >> right, type_)
    exact = wrapped(~left, type_) if symbol == "~" else integer_result(symbol, left, right)
    if not wraps and exact != wrapped(exact, type_):
        raise PanicError
    return wrapped(exact, type_)


def integer_result(symbol, left, right):
    if right is None:
        return -left
    if symbol in EXACT:
        return EXACT[symbol](left, right)
    if right < 0 if symbol == "**" else right == 0:
        raise PanicError
    if symbol == "**":
        return left**right
    quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
    return quotient if symbol == "/" else left - quotient * right


def float_result(symbol, left, right):
    if right is None:
        return -left
    if symbol != "/":
        return EXACT[symbol](left, right)
    return left / right if right else left * math.copysign(math.inf, right)
