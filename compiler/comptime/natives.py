"""The procedures of `std` that the interpreter carries out itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from compiler.comptime.routines import Routine
from compiler.comptime.values import Stored, Value, held, stored
from compiler.diagnostics import Span
from compiler.model.types import Type

if TYPE_CHECKING:
    from compiler.comptime.machine import Machine


class NativeCall(NamedTuple):
    caller: Routine
    generics: Sequence[Type]
    types: Sequence[Type]
    result: Type
    span: Span

    @property
    def machine(self) -> Machine:
        return self.caller.machine


Native = Callable[..., Value]
"""A native takes the call and the arguments. It is listed under the name of its intrinsic, or else under its path."""


def on_stored(function: Native) -> Native:
    """Let `function` take and give values in their stored form, which is made of plain strings and dictionaries."""

    def native(call: NativeCall, *values: Value) -> Value:
        solver = call.caller.solver
        arguments = (stored(solver, type_, value) for type_, value in zip(call.types, values, strict=True))
        result = function(call, *arguments)
        return 0 if result is None else held(solver, call.result, result)

    return native


def optional(data: Stored | None) -> Stored:
    """The stored form of `data` as a `T \\/ ()`, in which `()` comes first."""
    return [0, 0] if data is None else [1, data]
