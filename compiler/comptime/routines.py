"""One body of mid-level IR, with its generic arguments, made ready to run.

Each statement becomes a Python closure over a frame, so that types, layouts and callees are looked at once and not
in every round of a loop. A panic fails the build, so nothing ever unwinds.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, assert_never

from msgspec import Struct

from compiler.comptime.values import (
    EvaluationError,
    Frame,
    Reader,
    UnfitCodeError,
    Value,
    Withheld,
    copied,
    from_constant,
)
from compiler.diagnostics import Span
from compiler.faults.comptime import IMPURE
from compiler.faults.memory import ENDED_VIEW
from compiler.faults.syntax import NOT_COMPILED
from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.entries import module_of
from compiler.model.staged import COMPTIME
from compiler.model.substitution import Substitution
from compiler.model.types import (
    ERROR,
    ArrayType,
    CodeAddressType,
    NamedType,
    Primitive,
    SliceType,
    Type,
    UnionType,
    mentions,
)

if TYPE_CHECKING:
    from compiler.comptime.machine import Machine

Step = Callable[[Frame], None]
Locator = Callable[[Frame], tuple[list[Value], int]]
_RETURN = -1
_FEW_PARTS = 100
"""The limit on steps bounds the copying of values up to this size."""


def unsupported(what: str) -> EvaluationError:
    return EvaluationError(NOT_COMPILED, feature=f"{what} in compile-time code")


class Routine:
    def __init__(self, machine: Machine, body: mir.Body, arguments: Substitution) -> None:
        self.machine = machine
        self.solver = machine.solver
        self.body = body
        self.arguments = arguments
        self.is_std = is_std(body.path)
        self.types = [self.concrete(local.type) for local in body.locals]
        self._blocks: list[tuple[list[Step], Reader] | None] = [None] * len(body.blocks)
        self._others = [None] * (len(body.locals) - 1 - len(body.modes))

    @cached_property
    def addressed_locals(self) -> set[int]:
        """The locals to which a pointer is made that may be kept."""
        addresses = (each for block in self.body.blocks for each in block.statements if isinstance(each, mir.Address))
        return {each.source.local for each in addresses if not each.source.steps}

    def run(self, arguments: list[Value]) -> Value:
        frame: Frame = [0, *arguments, *self._others]
        blocks, index = self._blocks, 0
        while True:
            steps, jump = blocks[index] or self._prepare(index)
            try:
                for step in steps:
                    step(frame)
            except EvaluationError as error:
                self._place(error, self.body.blocks[index].statements[steps.index(step)])
                raise
            following = jump(frame)
            if following == _RETURN:
                return frame[mir.RESULT]
            if following <= index:  # the blocks are in reverse post-order, so this ends a round of a loop
                self.machine.count_step()
            index = following

    def _prepare(self, index: int) -> tuple[list[Step], Reader]:
        block, steps = self.body.blocks[index], []
        for statement in block.statements:
            try:
                steps.append(self.machine.step_for(self, statement))
            except EvaluationError as error:
                self._place(error, statement)
                raise
        prepared = self._blocks[index] = steps, self._jump(block.terminator)
        return prepared

    def _jump(self, terminator: mir.Terminator) -> Reader:
        match terminator:
            case mir.Branch(then=then, otherwise=otherwise):
                condition = self.operand(terminator.condition)
                return lambda frame: then if condition(frame) else otherwise
            case mir.Goto(block=following):
                return lambda frame: following
            case mir.Return() | mir.Resume() | mir.Unreachable():
                return lambda frame: _RETURN
            case _:
                assert_never(terminator)

    def _place(self, error: EvaluationError, statement: mir.Statement) -> None:
        if error.span is None and statement.end and not self.is_std:
            error.span = self.span(statement)

    def span(self, statement: mir.Statement) -> Span:
        return Span(module_of(self.body.path), self.body.anchor, statement.at, statement.end)

    def concrete(self, type_: Type) -> Type:
        type_ = self.solver.normalise(type_, self.arguments) if self.arguments else type_
        if mentions(type_, ERROR):
            raise UnfitCodeError
        return type_

    def type_of(self, operand: mir.Operand) -> Type:
        return self.concrete(self.body.type_of(operand))

    def operand(self, operand: mir.Operand) -> Reader:
        """A reader that gives a copy of `operand`, which nothing else holds."""
        if isinstance(operand, mir.Constant):
            value = self._constant(operand)
            return (lambda frame: copied(value)) if type(value) is list else lambda frame: value
        read = self.reader(mir.Place(operand.local) if isinstance(operand, mir.Moved) else operand)
        if isinstance(type_ := self.type_of(operand), Primitive | SliceType):
            return read
        if (parts := self.machine.bulk_of(type_).parts) <= _FEW_PARTS:
            return lambda frame: copied(read(frame))

        def counted_copy(frame: Frame) -> Value:
            self.machine.count_copy(parts)
            return copied(read(frame))

        return counted_copy

    def _constant(self, constant: mir.Constant) -> Value:
        type_, text = self.concrete(constant.type), constant.text
        if isinstance(type_, CodeAddressType):
            raise EvaluationError(IMPURE, what="the address of a C function")
        if type_ is not Primitive.STRING and text[0] == "$":  # unless it is a parameter, it turns on a check
            text = str(self.arguments.get(text[1:], 1))
        return from_constant(self.solver, type_, text)

    def reader(self, place: mir.Place) -> Reader:
        """A reader that gives the very value that is in `place`, not a copy."""
        if not place.steps:
            return itemgetter(place.local)
        locate = self.locator(place)

        def read(frame: Frame) -> Value:
            items, index = locate(frame)
            return items[index]

        return read

    def locator(self, place: mir.Place) -> Locator:
        if not place.steps:
            local = place.local
            return lambda frame: (frame, local)
        outer, step = mir.Place(place.local, place.steps[:-1]), place.steps[-1]
        whole, type_ = self.reader(outer), self.type_of(outer)
        match step:
            case mir.Field(index=index):
                whole = _in_variant(whole, step.variant) if step.is_payload else whole
                locate: Locator = lambda frame: (whole(frame), index)  # noqa: E731
                return _guarded(locate) if isinstance(type_, NamedType) and type_.path.startswith(COMPTIME) else locate
            case mir.Member() if isinstance(type_, UnionType) and not isinstance(self.concrete(step.type), UnionType):
                whole = _in_variant(whole, self.concrete(step.type))
                return lambda frame: (whole(frame), 0)
            case mir.Member() | mir.State():
                return self.locator(outer)
            case mir.Element():
                position = self.operand(step.index)
                if isinstance(type_, ArrayType):
                    return lambda frame: (whole(frame), position(frame))
                return lambda frame: ((view := whole(frame))[0], view[1] + position(frame))
            case mir.Target() if not isinstance(type_, NamedType):
                return whole
            case mir.Target() | mir.Contents():
                raise unsupported(f"a `{type_}`")
            case _:
                assert_never(step)

    def pointer_to(self, place: mir.Place) -> Reader:
        """A reader that gives a pointer to `place`, which may be kept."""
        locate, last = self.locator(place), place.steps[-1] if place.steps else None
        if isinstance(last, mir.Member):
            whole = self.type_of(mir.Place(place.local, place.steps[:-1]))
            is_payload = isinstance(whole, UnionType) and not isinstance(self.concrete(last.type), UnionType)
        else:
            is_payload = isinstance(last, mir.Field) and last.is_payload

        def guarded(frame: Frame) -> Value:
            items, index = locate(frame)
            return Payload(items, items[-1]), index

        return guarded if is_payload else locate

    def storing(self, place: mir.Place, compute: Reader) -> Step:
        if not place.steps:
            local = place.local

            def define(frame: Frame) -> None:
                frame[local] = compute(frame)

            return define
        locate = self.locator(place)

        def store(frame: Frame) -> None:
            value = compute(frame)
            items, index = locate(frame)
            items[index] = value

        return store


class Closure(Struct):
    routine: Routine
    captured: list[Value]
    is_spent: bool = False

    def call(self, arguments: list[Value]) -> Value:
        captures = self.routine.body.captures
        self.is_spent = any(capture.is_consumed for capture in captures)
        leading = [
            (self.captured, index) if capture.is_owned and not capture.is_consumed else self.captured[index]
            for index, capture in enumerate(captures)
        ]
        return self.routine.machine.enter(self.routine, leading + arguments)


class Payload(Struct):
    """Stands for the list of an enum or a union in a pointer to its payload, and fails once the variant changes."""

    whole: list[Value]
    variant: object

    def __getitem__(self, index: int) -> Value:
        return _require_variant(self.whole, self.variant)[index]

    def __setitem__(self, index: int, value: Value) -> None:
        _require_variant(self.whole, self.variant)[index] = value


def _require_variant(whole: list[Value], variant: object) -> list[Value]:
    """Views are checked only after compile-time code has run, so a payload may be gone while it is still named."""
    if whole[-1] != variant:
        raise EvaluationError(ENDED_VIEW, what="a payload", event="has been replaced by another")
    return whole


def _in_variant(whole: Reader, variant: object) -> Reader:
    return lambda frame: _require_variant(whole(frame), variant)


def _guarded(locate: Locator) -> Locator:
    def checked(frame: Frame) -> tuple[list[Value], int]:
        items, index = locate(frame)
        if type(items[index]) is Withheld:
            raise items[index].error()
        return items, index

    return checked
