"""Values as the interpreter holds them, and as they are stored.

| type                | held as                             | stored as                  |
|---------------------|-------------------------------------|----------------------------|
| a scalar            | a number                            | the same                   |
| an array or a tuple | a list                              | the same                   |
| a record            | a list of its fields                | a dictionary               |
| an enum             | its payload, and then its variant   | `[name, *payload]`         |
| a union             | `[payload, member]`                 | `[member's index, payload]`|
| a slice or a string | `(items, start, length)`            | a list or a string         |
| a pointer           | `(items, index)`, or 0              |                            |

Only a list is ever changed, and it has one owner, so copying needs no type. Nothing is freed while something views it.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from compiler.diagnostics import Diagnostic, DiagnosticKind, Span
from compiler.faults.comptime import HIDDEN_OFFSET, NOT_REFLECTED
from compiler.faults.memory import WRITE_TO_CONST_ORIGIN
from compiler.model.entries import TypeKind
from compiler.model.numbers import FLOATS
from compiler.model.solver import Solver
from compiler.model.staged import COMPTIME
from compiler.model.types import (
    STRING,
    ArrayType,
    GenericType,
    NamedType,
    Primitive,
    ProjectedType,
    SliceType,
    TupleType,
    Type,
    UnionType,
)

Value = Any
Stored = Any
Frame = list[Value]
Reader = Callable[[Frame], Value]
QUOTED = NamedType(f"{COMPTIME}::QuotedBlock")
_WITHHELD = "(withheld)"
_REASONS = {fault.code: fault for fault in (HIDDEN_OFFSET, NOT_REFLECTED)}


class EvaluationError(Exception):
    """The running code is at fault. The innermost statement that is not `std`'s gives the place."""

    def __init__(self, fault: DiagnosticKind, /, **details: object) -> None:
        self.fault = fault
        self.details = details
        self.span: Span | None = None


class UnfitCodeError(Exception):
    """The code cannot run, for it needs something faulty or missing. What is not listed is reported elsewhere."""

    def __init__(self, diagnostics: list[Diagnostic] | None = None) -> None:
        self.diagnostics = diagnostics or []


class Withheld(NamedTuple):
    """A field of a reflection record that may be carried around, but not read."""

    code: str
    details: dict[str, str]

    def error(self) -> EvaluationError:
        return EvaluationError(_REASONS[self.code], **self.details)


class Bulk(NamedTuple):
    """How much the interpreter holds for a value, at most."""

    lists: int
    parts: int


class Text(bytes):
    """The bytes of a string. No analysis of views has refused a write to them, so they do."""

    def __setitem__(self, index: object, value: object) -> None:
        raise EvaluationError(WRITE_TO_CONST_ORIGIN, what="the text of a string")


class Retired(list[Value]):
    """The last value of a local whose scope has ended. A pointer may still read it, but no write reuses it."""


def withheld(fault: DiagnosticKind, **details: str) -> Stored:
    return {_WITHHELD: [fault.code, details]}


def copied(value: Value) -> Value:
    return [copied(part) if type(part) is list else part for part in value] if isinstance(value, list) else value


def elements(view: Value) -> Value:
    items, start, length = view
    return items[start : start + length]


def view_of(items: bytes | list[Value]) -> Value:
    return Text(items) if isinstance(items, bytes) else items, 0, len(items)


def text_of(view: Value) -> str:
    return bytes(elements(view)).decode(errors="replace")


def stored(solver: Solver, type_: Type, value: Value) -> Stored:
    if type(value) is Withheld:
        return {_WITHHELD: value}
    match type_:
        case Primitive():
            return text_of(value) if type_ is STRING else value
        case ArrayType(element) | SliceType(element):
            items = elements(value) if isinstance(type_, SliceType) else value
            return [stored(solver, element, item) for item in items]
        case TupleType(parts):
            return [stored(solver, part, item) for part, item in zip(parts, value, strict=True)]
        case UnionType(members):
            return [members.index(value[1]), stored(solver, value[1], value[0])]
        case NamedType() if type_ != QUOTED:
            is_record = solver.kind(type_) is TypeKind.RECORD
            variant = solver.variants(type_)[0 if is_record else value[-1]]
            fields = {f.name: stored(solver, f.type, item) for f, item in zip(variant.fields, value, strict=False)}
            return fields if is_record else [variant.name, *fields.values()]
    return value


def held(solver: Solver, type_: Type, data: Stored) -> Value:
    if isinstance(data, dict) and _WITHHELD in data:
        return Withheld(*data[_WITHHELD])
    match type_:
        case Primitive():
            return view_of(data.encode()) if type_ is STRING else data
        case ArrayType(element) | SliceType(element):
            items = [held(solver, element, item) for item in data]
            return view_of(items) if isinstance(type_, SliceType) else items
        case TupleType(parts):
            return [held(solver, part, item) for part, item in zip(parts, data, strict=True)]
        case UnionType(members):
            return [held(solver, members[data[0]], data[1]), members[data[0]]]
        case NamedType() if type_ != QUOTED:
            if isinstance(data, dict):
                return [held(solver, part.type, data[part.name]) for part in solver.variants(type_)[0].fields]
            index = solver.variant_index(type_, data[0]) or 0
            payload = zip(solver.variants(type_)[index].fields, data[1:], strict=True)
            return [*(held(solver, part.type, item) for part, item in payload), index]
    return tuple(data)


def constant_text(type_: Type, data: Stored) -> str:
    """The text in which `mir.Constant` and `Global` hold a value."""
    if isinstance(type_, Primitive):
        return str(data) if type_ is STRING else repr(data)
    return json.dumps(data, separators=(",", ":"))


def from_constant(solver: Solver, type_: Type, text: str) -> Value:
    if type_ in FLOATS:
        return float(text)
    data = text if type_ is STRING else json.loads(text)
    return data if isinstance(data, int) else held(solver, type_, data)


def all_parts(solver: Solver, type_: Type) -> list[Type]:
    """`type_`, and the types of all that a value of it holds, or views as a slice."""
    found = [type_]
    for current in found:
        inner = (current.element,) if isinstance(current, SliceType) else solver.inline_parts(current)
        found += [part for part in dict.fromkeys(inner) if part not in found and len(found) < 1024]
    return found


def is_representable(solver: Solver, type_: Type) -> bool:
    """§16.2.3.4. A generic parameter passes, until it is known."""
    return all(
        isinstance(part, Primitive | ArrayType | SliceType | TupleType | UnionType | GenericType | ProjectedType)
        or (isinstance(part, NamedType) and solver.kind(part) is not TypeKind.MODAL and not solver.destructor(part))
        for part in all_parts(solver, type_)
    )


def compile_time_part(solver: Solver, type_: Type) -> Type | None:
    """The part of `type_` that keeps it from existing at run time."""
    parts = all_parts(solver, type_)
    return next((part for part in parts if isinstance(part, NamedType) and part.path.startswith(f"{COMPTIME}::")), None)
