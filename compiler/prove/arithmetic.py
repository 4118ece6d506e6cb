"""Operators and casts, as `compiler.codegen.arithmetic` compiles them (§8.3, §8.6)."""

import operator
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import z3

from compiler.model.numbers import COMPARISONS, INTEGERS, IntegerKind
from compiler.model.platform import integer_kind
from compiler.model.types import BOOL, CHAR, U8, Type, spell
from compiler.prove.values import Term, Terms, Value

_EXACT: dict[str, Callable[[Term, Term], Term]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_LOGICAL: dict[str, Callable[[Term, Term], Term]] = {
    "&": z3.And,
    "|": z3.Or,
    "^": z3.Xor,
    "==": operator.eq,
    "!=": operator.ne,
}


class Overflow(Enum):
    PANICS = auto()
    WRAPS = auto()
    IGNORED = auto()
    """Overflow is ignored in a debug condition: one that never runs cannot panic, so its integers are unbounded."""


class Computed(NamedTuple):
    value: Value
    needs: Term | None = None
    """The condition that holds unless the operation panics."""


def compute(terms: Terms, overflow: Overflow, symbol: str, type_: Type, left: Value, right: Value) -> Computed:
    """`type_` is that of `left`. For a unary operator `right` is None."""
    if type_ is BOOL and (right is None or symbol in _LOGICAL):
        return Computed(z3.Not(left) if right is None else _LOGICAL[symbol](left, right))
    if symbol in COMPARISONS and (type_ in INTEGERS or type_ is CHAR):
        return Computed(COMPARISONS[symbol](left, right))
    if type_ in INTEGERS and (outcome := _integer(terms, overflow, symbol, type_, left, right)) is not None:
        return outcome
    operands = [left] if right is None else [left, right]
    return Computed(terms.guess(f"{spell(type_)} {symbol}", BOOL if symbol in COMPARISONS else type_, *operands))


def _integer(terms: Terms, overflow: Overflow, symbol: str, type_: Type, left: Term, right: Term) -> Computed | None:
    kind = integer_kind(terms.solver.world, type_)
    if right is None:
        return _fitted(overflow, kind, -left) if symbol == "-" else Computed(kind.minimum + kind.maximum - left)
    known = right.as_long() if z3.is_int_value(right) else None
    if symbol in ("*", "/", "%") and known is None and not (symbol == "*" and z3.is_int_value(left)):
        terms.is_exact = False
    if symbol in _EXACT:
        return _fitted(overflow, kind, _EXACT[symbol](left, right))
    if symbol in ("+%", "-%"):
        return Computed(_wrapped(kind, _EXACT[symbol[0]](left, right)))
    if symbol in ("/", "%"):  # z3 rounds so that the remainder is never negative, and the machine toward zero
        apply = operator.truediv if symbol == "/" else operator.mod
        value = z3.If(left >= 0, apply(left, right), -apply(-left, right))
        value, fits = _fitted(overflow, kind, value) if symbol == "/" and kind.signed else (value, None)
        return Computed(value, right != 0 if fits is None else z3.And(right != 0, fits))
    if known is None or known < 0:
        return None
    terms.is_exact = False
    if symbol in ("<<", ">>") and known < kind.bits:
        return Computed(_wrapped(kind, left * (1 << known)) if symbol == "<<" else left / (1 << known))
    return Computed(left % (known + 1)) if symbol == "&" and known & (known + 1) == 0 else None


def _fitted(overflow: Overflow, kind: IntegerKind, exact: Term) -> Computed:
    if overflow is Overflow.WRAPS:
        return Computed(_wrapped(kind, exact))
    return Computed(exact, _fits(kind, exact) if overflow is Overflow.PANICS else None)


def _fits(kind: IntegerKind, exact: Term) -> Term:
    return z3.And(exact >= kind.minimum, exact <= kind.maximum)


def _wrapped(kind: IntegerKind, exact: Term) -> Term:
    return z3.If(_fits(kind, exact), exact, (exact - kind.minimum) % (1 << kind.bits) + kind.minimum)


def cast(terms: Terms, value: Value, source: Type, target: Type) -> Value:
    if source == target:
        return value
    if target in INTEGERS and source is BOOL:
        return z3.If(value, terms.number(1), terms.number(0))
    if target in INTEGERS and (source in INTEGERS or source is CHAR):
        return _wrapped(integer_kind(terms.solver.world, target), value)
    if target is CHAR and source is U8:
        return value
    return terms.guess(f"cast from {spell(source)}", target, value)
