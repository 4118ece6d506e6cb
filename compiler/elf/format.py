"""The records of an ELF file, and a reader for them."""

from collections.abc import Iterator
from mmap import mmap
from struct import Struct
from typing import NamedTuple

MAGIC = b"\x7fELF"
TABLES, TABLES_OFFSET = Struct("<QQ8xHHHH"), 32
"""In the file's header: where segments and sections are listed, how many there are, and which has their names."""
SEGMENT, SECTION = Struct("<IIQQQQQQ"), Struct("<IIQQQQIIQQ")
SYMBOL, RELOCATION = Struct("<IBBHQQ"), Struct("<QIIq")

CONTENTS, SYMBOLS, RELOCATIONS, DYNAMIC, DYNAMIC_SYMBOLS, UNWINDING = 1, 2, 4, 6, 11, 0x70000001
"""Kinds of section."""
WRITABLE, LOADED, IN_GROUP, PER_THREAD = 0x1, 0x2, 0x200, 0x400
"""Flags of a section."""
LOCAL, GLOBAL, WEAK = 0, 1, 2
FUNCTION, CHOSEN_AT_START = 2, 10
"""Kinds of symbol. The value of the second is that of a function which gives its address."""


class Segment(NamedTuple):
    kind: int
    flags: int
    offset: int
    address: int
    physical_address: int
    size: int
    size_in_memory: int
    alignment: int


class Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    information: int
    alignment: int
    entry_size: int


class Symbol(NamedTuple):
    name: int
    information: int
    visibility: int
    section: int
    """0 if it is defined elsewhere."""
    value: int
    size: int

    @property
    def binding(self) -> int:
        return self.information >> 4

    @property
    def kind(self) -> int:
        return self.information & 0xF

    def bound(self, binding: int) -> "Symbol":
        return self._replace(information=binding << 4 | self.kind)


class Relocation(NamedTuple):
    offset: int
    kind: int
    symbol: int
    addend: int


class File:
    def __init__(self, data: bytes | mmap) -> None:
        self.data = data
        self.segments_at, self.sections_at, segments, _, count, self.names_index = TABLES.unpack_from(
            data, TABLES_OFFSET
        )
        count = count or self._section(0).size  # a very large number is kept in the first section
        self.sections = [self._section(index) for index in range(count)]
        self.segments = [
            Segment(*SEGMENT.unpack_from(data, self.segments_at + index * SEGMENT.size)) for index in range(segments)
        ]
        self.symbol_table = self.first(SYMBOLS)

    def _section(self, index: int) -> Section:
        return Section(*SECTION.unpack_from(self.data, self.sections_at + index * SECTION.size))

    def first(self, kind: int) -> Section:
        return next(section for section in self.sections if section.kind == kind)

    def contents(self, section: Section) -> bytes:
        return self.data[section.offset : section.offset + section.size]

    def symbols(self, table: Section | None = None) -> Iterator[tuple[bytes, Symbol]]:
        """In order, each with its name."""
        table = table or self.symbol_table
        names = self.sections[table.link].offset
        for symbol in map(Symbol._make, SYMBOL.iter_unpack(self.contents(table))):
            yield self.data[names + symbol.name : self.data.find(b"\0", names + symbol.name)], symbol

    def relocations(self, section: Section) -> Iterator[Relocation]:
        return map(Relocation._make, RELOCATION.iter_unpack(self.contents(section)))


def is_ours(name: bytes) -> bool:
    """No C symbol has a path for its name."""
    return b"::" in name
