"""Asking z3 about an obligation, and wording its answer."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import z3

from compiler.diagnostics import Diagnostic
from compiler.model.entries import Container
from compiler.model.numbers import INTEGERS
from compiler.model.types import BOOL, STRING, NamedType, SliceType, TupleType, Type, UnionType
from compiler.prove.machine import Machine
from compiler.prove.memory import contents_part
from compiler.prove.values import LENGTH, TAG, Term, Value, field_part, holds_part

RESOURCE_LIMIT = 3_000_000
"""The limit for each obligation, in z3's steps. Unlike a time limit, it gives the same verdict on every machine."""
_MOST_SHOWN = 10


class Named(NamedTuple):
    name: str
    value: Value
    type: Type


class ProofFailure(NamedTuple):
    model: Any
    """Inputs that meet all that is known and break the condition. None if z3 gave up."""


def refute(m: Machine, *conditions: Term) -> ProofFailure | None:
    """Try to show that `conditions` cannot all be true, and give None if that succeeds."""
    solver = z3.SimpleSolver(m.terms.context)  # the default one picks tactics that have timers
    solver.set(rlimit=RESOURCE_LIMIT)
    solver.add(*m.terms.facts, *conditions)
    verdict = solver.check()
    return None if verdict == z3.unsat else ProofFailure(solver.model() if verdict == z3.sat else None)


def explain(m: Machine, diagnostic: Diagnostic, doubt: ProofFailure, values: Iterable[Named]) -> None:
    if doubt.model is None:
        diagnostic.note("the solver found neither a proof nor a counterexample within its limit")
    elif shown := list(dict.fromkeys(line for each in values for line in _spelled(m, doubt.model, each)))[:_MOST_SHOWN]:
        diagnostic.note(f"counterexample: {', '.join(shown)}")


def _spelled(m: Machine, model: Any, named: Named) -> Iterator[str]:
    """The parts of a value on which the model insists."""
    (name, value, type_), terms = named, m.terms
    if type_ in INTEGERS or type_ is BOOL:
        found = model.eval(value)
        if z3.is_int_value(found) or z3.is_true(found) or z3.is_false(found):
            yield f"{name} = {str(found).lower()}"
    elif type_ is STRING or isinstance(type_, SliceType):
        yield from _spelled(m, model, Named(f"{name}.len()", terms.part(value, LENGTH), LENGTH.type))
    elif isinstance(type_, UnionType):
        held = (each for each in type_.members if z3.is_true(model.eval(terms.part(value, holds_part(each)))))
        yield from (f"{name} is `{each}`" for each in held)
    elif isinstance(type_, TupleType):
        for index, inner in enumerate(type_.parts):
            yield from _spelled(
                m, model, Named(f"{name}.{index}", terms.part(value, field_part(0, index, inner)), inner)
            )
    elif isinstance(type_, NamedType) and m.solver.container(type_) is Container.CONTIGUOUS:
        contents = contents_part(SliceType(type_.arguments[0]) if type_.arguments else STRING)
        yield from _spelled(m, model, Named(name, terms.part(value, contents), contents.type))
    elif isinstance(type_, NamedType) and not m.solver.container(type_):
        variants, number = m.solver.variants(type_), m.solver.known_variant(type_)
        if (
            number is None
            and z3.is_int_value(tag := model.eval(terms.part(value, TAG)))
            and tag.as_long() < len(variants)
        ):
            number = tag.as_long()
            yield f"{name} is `{variants[number].name}`"
        for index, part in enumerate(variants[number].fields if number is not None else ()):
            inner_value = terms.part(value, field_part(number or 0, index, part.type))
            yield from _spelled(m, model, Named(f"{name}.{part.name}", inner_value, part.type))
