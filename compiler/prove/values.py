"""Symbolic values. Integers and `bool`s are z3's own; anything else is an opaque term with some known parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import z3
from msgspec import Struct
from msgspec.structs import replace

from compiler.model.entries import TypeKind
from compiler.model.numbers import INTEGERS
from compiler.model.platform import integer_kind
from compiler.model.solver import Solver
from compiler.model.types import BOOL, CHAR, U32, USIZE, NamedType, Type, spell

Term = Any
"""An expression of z3."""


class Part(NamedTuple):
    name: str
    type: Type


class Element(Struct, eq=False):
    index: Term
    type: Type


Step = Part | Element
LENGTH, TAG = Part("length", USIZE), Part("tag", U32)


def field_part(variant: int, index: int, type_: Type) -> Part:
    return Part(f"field {variant} {index}", type_)


def member_part(member: Type) -> Part:
    return Part(f"member {spell(member)}", member)


def holds_part(member: Type) -> Part:
    """Whether a union holds `member`."""
    return Part(f"holds {spell(member)}", BOOL)


class Whole(Struct, eq=False):
    """A part that is not listed is a function of `base`."""

    base: Term
    parts: Mapping[str, tuple[Part, Value]] = {}
    elements: tuple[tuple[Term, Value], ...] = ()
    """Indices and what was stored there, oldest first."""
    text: str = ""
    """The text, if the value is a string literal."""


Value = Any
"""A `Whole`, or the `Term` of an integer, a `char` or a `bool`. Its type says which."""


class Terms:
    """Makes terms in a context of their own, so that no proof depends on the ones before it."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.context = z3.Context()
        self.facts: list[Term] = []
        """The facts that types give about unknown values. They can always be met, whatever path is taken."""
        self.is_exact = True
        """Whether nothing has been approximated, so that a model is a real counterexample."""
        self.true, self.false = z3.BoolVal(True, self.context), z3.BoolVal(False, self.context)
        self._opaque = z3.DeclareSort("Value", self.context)
        self._known: dict[tuple[str, tuple[int, ...]], tuple[Value, list[Term]]] = {}
        self._count = 0

    def number(self, value: int) -> Term:
        return z3.IntVal(value, self.context)

    def all(self, conditions: Iterable[Term]) -> Term:
        kept = [each for each in conditions if not z3.is_true(each)]
        return self.true if not kept else kept[0] if len(kept) == 1 else z3.And(kept)

    def any(self, conditions: Iterable[Term]) -> Term:
        kept = [each for each in conditions if not z3.is_false(each)]
        return self.false if not kept else kept[0] if len(kept) == 1 else z3.Or(kept)

    def fresh(self, type_: Type) -> Value:
        self._count += 1
        return self.apply(f"unknown {self._count}", type_)

    def guess(self, name: str, type_: Type, *arguments: Value) -> Value:
        """The result of an operation of which nothing is known but that it is a function."""
        self.is_exact = False
        return self.apply(name, type_, *arguments)

    def apply(self, name: str, type_: Type, *arguments: Value) -> Value:
        terms = [self.term(each) for each in arguments]
        key = f"{name}: {spell(type_)}", tuple(term.get_id() for term in terms)
        if key not in self._known:  # the terms are kept, since z3 reuses the numbers of dead ones
            self._known[key] = self._typed(self._function(key[0], self._sort(type_), terms), type_), terms
        return self._known[key][0]

    def _function(self, name: str, sort: Any, terms: list[Term]) -> Term:
        return z3.Function(name, *(term.sort() for term in terms), sort)(*terms)

    def _sort(self, type_: Type) -> Any:
        if type_ is BOOL:
            return z3.BoolSort(self.context)
        return z3.IntSort(self.context) if type_ in INTEGERS or type_ is CHAR else self._opaque

    def _typed(self, term: Term, type_: Type) -> Value:
        if type_ in INTEGERS or type_ is CHAR:
            kind = None if type_ is CHAR else integer_kind(self.solver.world, type_)
            low, high = (0, 0x10FFFF) if kind is None else (kind.minimum, kind.maximum)
            self.facts += [term >= low, term <= high]
        if term.sort() != self._opaque:
            return term
        whole = Whole(term)
        if (
            isinstance(type_, NamedType)
            and self.solver.kind(type_) is not TypeKind.RECORD
            and not self.solver.container(type_)
        ):
            tag, known = self.part(whole, TAG), self.solver.known_variant(type_)
            self.facts.append(tag < max(len(self.solver.variants(type_)), 1) if known is None else tag == known)
        return whole

    def term(self, value: Value) -> Term:
        """One term that determines `value`."""
        if not isinstance(value, Whole):
            return value
        term = value.base
        for index, stored in value.elements:
            term = self._function("with element", self._opaque, [term, index, self.term(stored)])
        for name in sorted(value.parts):
            term = self._function(f"with {name}", self._opaque, [term, self.term(value.parts[name][1])])
        return term

    def built(self, type_: Type, parts: Iterable[tuple[Part, Value]]) -> Whole:
        base = self._function(f"built {spell(type_)}", self._opaque, [])
        return Whole(base, {part.name: (part, value) for part, value in parts})

    def part(self, whole: Whole, step: Step) -> Value:
        if isinstance(step, Part):
            known = whole.parts.get(step.name)
            return self.apply(step.name, step.type, whole.base) if known is None else known[1]
        value = self.guess("element", step.type, whole.base, step.index)
        for index, stored in whole.elements:
            value = stored if index.eq(step.index) else self.choose(index == step.index, stored, value)
        return value

    def with_part(self, whole: Whole, step: Step, value: Value) -> Whole:
        if isinstance(step, Part):
            return replace(whole, parts={**whole.parts, step.name: (step, value)})
        return replace(whole, elements=(*whole.elements, (step.index, value)))

    def choose(self, condition: Term, first: Value, second: Value) -> Value:
        if first is second:
            return first
        if not isinstance(first, Whole):
            return first if first.eq(second) else z3.If(condition, first, second)
        steps = {name: step for side in (second, first) for name, (step, _) in side.parts.items()}
        parts = {
            name: (step, self.choose(condition, self.part(first, step), self.part(second, step)))
            for name, step in steps.items()
        }
        if first.elements is second.elements and first.base.eq(second.base):
            return Whole(first.base, parts, first.elements)
        if not first.elements and not second.elements:
            return Whole(z3.If(condition, first.base, second.base), parts)
        kept = {LENGTH.name: (LENGTH, self.choose(condition, self.part(first, LENGTH), self.part(second, LENGTH)))}
        return Whole(z3.If(condition, self.term(first), self.term(second)), parts | kept)

    def with_other_elements(self, whole: Whole, type_: Type) -> Whole:
        return self.with_part(self.fresh(type_), LENGTH, self.part(whole, LENGTH))
