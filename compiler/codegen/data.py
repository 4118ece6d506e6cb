"""Values that compile-time code gave, as read-only data. `compiler.comptime.values` says how they are stored."""

import json
import struct
from collections.abc import Iterable
from typing import Any

from compiler.codegen.unit import Unit, quoted
from compiler.model.numbers import FLOATS
from compiler.model.types import F32, STRING, ArrayType, NamedType, SliceType, TupleType, Type, UnionType


def constant_data(unit: Unit, type_: Type, text: str) -> str:
    """The type and the value of an LLVM constant."""
    image = _Image(unit, unit.layouts.of(type_).size)
    image.write(0, type_, text if type_ is STRING else json.loads(text))
    return image.text()


class _Image:
    """Bytes, with the addresses of other constants among them."""

    def __init__(self, unit: Unit, size: int) -> None:
        self._unit = unit
        self._word = unit.word_size
        self._bytes = bytearray(size)
        self._addresses: dict[int, str] = {}

    def write(self, offset: int, type_: Type, data: Any) -> None:
        solver, layout = self._unit.solver, self._unit.layouts.of(type_)
        if type_ is STRING:
            characters = data.encode()
            self._addresses[offset] = self._unit.characters(characters)
            self._integer(offset + self._word, self._word, len(characters))
        elif isinstance(type_, SliceType):
            element = self._unit.layouts.of(type_.element)
            items = _Image(self._unit, element.size * len(data))
            items.write_elements(0, type_.element, data)
            self._addresses[offset] = self._unit.constant(items.text(), element.alignment)
            self._integer(offset + self._word, self._word, len(data))
        elif isinstance(type_, ArrayType):
            self.write_elements(offset, type_.element, data)
        elif isinstance(type_, TupleType):
            self._variant(offset, type_, 0, type_.parts, data)
        elif isinstance(type_, UnionType):
            self._variant(offset, type_, data[0], [type_.members[data[0]]], data[1:])
        elif isinstance(type_, NamedType):
            index = 0 if isinstance(data, dict) else solver.variant_index(type_, data[0]) or 0
            types = [part.type for part in solver.variants(type_)[index].fields]
            self._variant(offset, type_, index, types, data.values() if isinstance(data, dict) else data[1:])
        elif type_ in FLOATS:
            struct.pack_into("<f" if type_ is F32 else "<d", self._bytes, offset, data)
        else:
            self._integer(offset, layout.size, data)

    def write_elements(self, offset: int, element: Type, items: Iterable[Any]) -> None:
        size = self._unit.layouts.of(element).size
        for index, item in enumerate(items):
            self.write(offset + index * size, element, item)

    def _variant(self, offset: int, type_: Type, index: int, types: Iterable[Type], parts: Iterable[Any]) -> None:
        layout = self._unit.layouts.of(type_)
        if layout.tag is not None:
            self.write(offset, layout.tag, int(layout.tag_of(index)))
        for inner, part_type, part in zip(layout.offsets[index], types, parts, strict=True):
            self.write(offset + inner, part_type, part)

    def _integer(self, offset: int, size: int, value: int) -> None:
        self._bytes[offset : offset + size] = (value % (1 << 8 * size)).to_bytes(size, "little")

    def text(self) -> str:
        pieces, start = [], 0
        for offset, address in [*sorted(self._addresses.items()), (len(self._bytes), "")]:
            if offset > start:
                pieces.append((f"[{offset - start} x i8]", f"c{quoted(bytes(self._bytes[start:offset]))}"))
            pieces += [("ptr", address)] if address else []
            start = offset + self._word
        types, values = ", ".join(type_ for type_, _ in pieces), ", ".join(map(" ".join, pieces))
        return f"<{{{types}}}> <{{{values}}}>"
