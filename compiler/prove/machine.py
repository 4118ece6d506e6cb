"""The prover's context: the body being run, the obligations so far, and how operands and places are evaluated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, assert_never

import z3

from compiler.mir import tree as mir
from compiler.mir.graph import jumps
from compiler.model.entries import Callee, Procedure, arguments_for, module_of
from compiler.model.numbers import INTEGERS
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution
from compiler.model.types import (
    BOOL,
    CHAR,
    STRING,
    ArrayType,
    ConstantValue,
    GenericType,
    PointerType,
    RawPointerType,
    SliceType,
    Type,
    UnionType,
    spell,
)
from compiler.positions import Extent, Located
from compiler.prove.arithmetic import Overflow
from compiler.prove.memory import Kind, Memory, Place, Root, State, contents_part
from compiler.prove.values import LENGTH, Element, Part, Term, Terms, Value, Whole, field_part, member_part
from compiler.tables import BODIES, decode, table_name


class TooHardError(Exception):
    """The body cannot be turned into formulas within the prover's limits."""


class Violation(NamedTuple):
    """One predicate of a check, and the inputs for which it is false."""

    condition: Term
    kind: str
    text: str
    code: str
    where: Extent


class Obligation(NamedTuple):
    violation: Violation
    state: State


@dataclass
class Frame:
    """One run of one body."""

    body: mir.Body
    arguments: Substitution
    number: int
    lent: dict[int, Root] = field(default_factory=dict)

    @cached_property
    def loops(self) -> dict[int, set[int]]:
        """The blocks of each loop, by its head. Blocks are in reverse post-order, so only a loop jumps back."""
        sources: dict[int, list[int]] = {}
        for index, block in enumerate(self.body.blocks):
            for target in jumps(block.terminator):
                sources.setdefault(target, []).append(index)
        loops = {}
        for head, entries in sources.items():
            waiting, inside = [index for index in entries if index >= head], {head}
            if waiting:
                loops[head] = inside
            while waiting:
                if (index := waiting.pop()) not in inside:
                    inside.add(index)
                    waiting += sources.get(index, ())
        return loops


class Evaluation(NamedTuple):
    """The result of running a procedure that is derived from a condition."""

    value: Value
    violations: list[Violation]


class Machine:
    def __init__(self, solver: Solver, run: Callable[[Machine, Frame, State], State | None], *, wraps: bool) -> None:
        """`run` takes a body from its entry to its return."""
        self.solver = solver
        self.world = solver.world
        self.terms = Terms(solver)
        self.memory = Memory(self.terms)
        self.run = run
        self.obligations: list[Obligation] = []
        self.violations: list[Violation] | None = None
        """Inside a condition, those found so far."""
        self.depth = 0
        """How many conditions are being evaluated for each other."""
        self.receiver: Root | None = None
        """The `self` whose invariant may be broken until the method ends."""
        self.captures: list[Root] = []
        self.steps = 0
        self._wraps = wraps
        self._frames = 0
        self._bodies: dict[str, mir.Body] = {}

    @property
    def is_in_condition(self) -> bool:
        return self.violations is not None

    @property
    def overflow(self) -> Overflow:
        return Overflow.WRAPS if self._wraps else Overflow.IGNORED if self.is_in_condition else Overflow.PANICS

    def new_frame(self, body: mir.Body, arguments: Substitution) -> Frame:
        self._frames += 1
        return Frame(body, arguments, self._frames)

    # Conditions

    def assume(self, state: State, holds: Term) -> None:
        state.condition = self.terms.all([state.condition, holds])

    def survive(self, state: State, needs: Term | None) -> None:
        """Go on only without a panic. A condition that is left out cannot panic, so there nothing is learned."""
        if needs is not None and not self.is_in_condition:
            self.assume(state, needs)

    def kept(self, violations: Sequence[Violation]) -> Term:
        return self.terms.all(z3.Not(each.condition) for each in violations)

    def owe(self, state: State, violations: Sequence[Violation]) -> None:
        self.obligations += [Obligation(each, state.fork(state.condition)) for each in violations]
        self.assume(state, self.kept(violations))

    def evaluate(self, state: State, callee: Callee, arguments: Sequence[Value]) -> Evaluation:
        """Run a derived procedure, which is pure. Its violations are relative to the path that led to `state`."""
        declared = self.world.get(Procedure, callee.path)
        if callee.path not in self._bodies:
            data = self.world.ask(table_name(BODIES, module_of(callee.path)), callee.path)
            assert data is not None, f"{callee} has no body"
            self._bodies[callee.path] = decode(mir.Body, data)
        frame = self.new_frame(self._bodies[callee.path], arguments_for(declared.generics, callee.arguments))
        inner = state.fork(self.terms.true)
        inner.store |= {self.local(frame, index): value for index, value in enumerate(arguments, 1)}
        outer, found = self.violations, list[Violation]()
        self.violations, self.depth = found, self.depth + 1
        last = self.run(self, frame, inner)
        self.violations, self.depth = outer, self.depth - 1
        return Evaluation(self.memory.value_of(last or inner, self.local(frame, mir.RESULT)), found)

    # Places and operands

    def concrete(self, frame: Frame, type_: Type) -> Type:
        return self.solver.normalise(type_, frame.arguments) if frame.arguments else type_

    def type_of(self, frame: Frame, operand: mir.Operand) -> Type:
        return self.concrete(frame, frame.body.type_of(operand))

    def local(self, frame: Frame, index: int) -> Root:
        return frame.lent.get(index) or Root(
            Kind.LOCAL, (frame.number, index), self.concrete(frame, frame.body.locals[index].type)
        )

    def locate(self, frame: Frame, state: State, written: mir.Place) -> Place:
        place = Place(self.local(frame, written.local))
        whole, is_owned_slice = place.type, False
        for step in written.steps:
            type_ = self.concrete(frame, step.type)
            match step:
                case mir.Field():
                    place = place.below(field_part(step.variant, step.index, type_))
                case mir.Member() if isinstance(whole, UnionType) and not isinstance(type_, UnionType):
                    place = place.below(member_part(type_))
                case mir.Member() | mir.State():
                    pass
                case mir.Contents():
                    place = place.below(contents_part(type_))
                case mir.Element():
                    if isinstance(whole, SliceType) and not is_owned_slice:
                        place = self.memory.viewed(Kind.SLICE, self.read(state, place), whole)
                    place = place.below(Element(self.index(frame, state, step.index), type_))
                case mir.Target() if isinstance(whole, PointerType | RawPointerType):
                    place = self.pointee(self.memory.read(state, place), whole)
                case mir.Target():
                    place = place.below(Part("boxed", type_))
                case _:
                    assert_never(step)
            whole, is_owned_slice = type_, isinstance(step, mir.Contents)
        return place

    def index(self, frame: Frame, state: State, operand: mir.Operand) -> Term:
        index = self.value(frame, state, operand)
        return self.terms.guess("index", LENGTH.type, index) if isinstance(index, Whole) else index

    def read(self, state: State, place: Place) -> Value:
        """A slice that is read out of what a `List` owns views it."""
        value = self.memory.read(state, place)
        return self.slice_of(state, place, place.type) if is_contents(place) else value

    def pointee(self, pointer: Value | Place, type_: PointerType | RawPointerType) -> Place:
        if isinstance(pointer, Place):
            return pointer
        is_raw = isinstance(type_, RawPointerType)  # anything may have changed what it points at
        return self.memory.viewed(Kind.POINTEE, self.terms.fresh(type_) if is_raw else pointer, type_.pointee)

    def operand(self, frame: Frame, state: State, operand: mir.Operand) -> Value | Place:
        if isinstance(operand, mir.Constant):
            return self._constant(frame, operand)
        place = self.locate(frame, state, mir.Place(operand.local) if isinstance(operand, mir.Moved) else operand)
        return self.read(state, place)

    def value(self, frame: Frame, state: State, operand: mir.Operand) -> Value:
        return self.memory.opaque(self.operand(frame, state, operand), self.type_of(frame, operand))

    def _constant(self, frame: Frame, constant: mir.Constant) -> Value:
        type_, text, terms = self.concrete(frame, constant.type), constant.text, self.terms
        if type_ is STRING:
            length = LENGTH, terms.number(len(text.encode(errors="surrogatepass")))
            return Whole(terms.apply(f"text {text!a}", STRING).base, {LENGTH.name: length}, text=text)
        if constant == mir.DEBUG_PROFILE or constant in mir.UNCHECKED:
            return terms.fresh(type_)
        if text.startswith("$") and not isinstance(type_, RawPointerType):
            return self.amount(self.concrete(frame, GenericType(text[1:])), type_)
        if type_ is BOOL:
            return terms.false if text in ("0", "False") else terms.true
        if type_ in INTEGERS or type_ is CHAR:
            return terms.number(int(text))
        return terms.apply(f"constant {text}", type_)

    def amount(self, argument: Type, type_: Type) -> Value:
        """The value of a generic argument that is a constant."""
        if isinstance(argument, ConstantValue) and type_ in INTEGERS:
            return self.terms.number(int(argument.digits))
        self.terms.is_exact &= isinstance(argument, GenericType)
        return self.terms.apply(f"parameter {spell(argument)}", type_)

    def length(self, value: Value, type_: Type) -> Term:
        return (
            self.amount(type_.length, LENGTH.type) if isinstance(type_, ArrayType) else self.terms.part(value, LENGTH)
        )

    def elements(self, state: State, place: Place) -> Value:
        """The elements of the array, the slice or the contents of a `List` at `place`."""
        value = self.memory.read(state, place)
        if isinstance(place.type, SliceType) and not is_contents(place):
            return self.memory.read(state, self.memory.viewed(Kind.SLICE, value, place.type))
        return value

    def slice_of(self, state: State, place: Place, type_: Type, bounds: tuple[Term, Term] | None = None) -> Value:
        """Each slice is a new view, which shows the present elements until something may have changed them."""
        terms, whole = self.terms, self.memory.read(state, place)
        if type_ is STRING and bounds is None:  # a write to the text would end the view
            return whole
        length = self.length(whole, place.type) if bounds is None else bounds[1] - bounds[0]
        shown = self.elements(state, place)
        shown = shown if bounds is None else terms.guess("slice", type_, shown, *bounds)
        if type_ is STRING:
            return terms.with_part(shown, LENGTH, length)
        view = terms.with_part(terms.fresh(type_), LENGTH, length)
        if not isinstance(place.type, SliceType) or is_contents(place):
            self.memory.sliced[place.root] = None
        state.store[self.memory.viewed(Kind.SLICE, view, type_).root] = shown
        return view


def is_contents(place: Place) -> bool:
    return bool(place.path) and place.path[-1] == contents_part(place.type)


def extent(where: Located) -> Extent:
    return Extent(where.at, where.end)
