"""Writing over a value. As at run time, a pointer to one of its parts then sees the new part.

Compile-time code runs before its views have been checked, so a pointer may also have outlived its payload. Such a
pointer fails, or sees the old payload, but never sees a value of another type.
"""

from collections.abc import Callable, Sequence

from compiler.comptime.values import Value
from compiler.model.entries import TypeKind
from compiler.model.solver import Solver
from compiler.model.types import ArrayType, NamedType, Primitive, TupleType, Type, UnionType

Overwriter = Callable[[list[Value], int, Value], None]
"""An overwriter takes a list, an index, and the value to store there."""


class Overwriters:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._known: dict[Type, Overwriter] = {}

    def of(self, type_: Type) -> Overwriter:
        if type_ not in self._known:
            self._known[type_] = _replace  # a type that holds itself is reported elsewhere
            self._known[type_] = self._make(type_)
        return self._known[type_]

    def _make(self, type_: Type) -> Overwriter:
        match type_:
            case ArrayType(Primitive()):
                return _in_place(lambda old, new: old.__setitem__(slice(None), new))
            case ArrayType(element):
                each = self.of(element)
                return _in_place(lambda old, new: _write_parts([each] * len(new), old, new))
            case UnionType(members):
                return _same_variant({member: [self.of(member)] for member in members}.__getitem__)
            case NamedType() if self._solver.kind(type_) is not TypeKind.RECORD:
                variants = [[self.of(part.type) for part in each.fields] for each in self._solver.variants(type_)]
                return _same_variant(variants.__getitem__)
            case NamedType() | TupleType():
                parts = [self.of(part) for part in self._solver.inline_parts(type_)]
                return _in_place(lambda old, new: _write_parts(parts, old, new))
        return _replace


def _replace(items: list[Value], index: int, value: Value) -> None:
    items[index] = value


def _write_parts(parts: Sequence[Overwriter], old: list[Value], new: list[Value]) -> None:
    for index, overwrite in enumerate(parts):
        overwrite(old, index, new[index])


def _in_place(write: Callable[[list[Value], list[Value]], None]) -> Overwriter:
    def overwrite(items: list[Value], index: int, value: Value) -> None:
        if type(items[index]) is list and type(value) is list:
            write(items[index], value)
        else:
            items[index] = value

    return overwrite


def _same_variant(parts_of: Callable[[Value], Sequence[Overwriter]]) -> Overwriter:
    def overwrite(items: list[Value], index: int, value: Value) -> None:
        old = items[index]
        if type(old) is list and old[-1] == value[-1]:
            _write_parts(parts_of(value[-1]), old, value)
        elif type(old) is list:
            old[:] = value  # a callee that was lent the value holds this very list
        else:
            items[index] = value

    return overwrite
