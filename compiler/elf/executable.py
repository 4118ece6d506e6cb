"""An x86-64 executable that lld has linked, and the adding of code and constants to its end.

What is added lies in two further segments, whose program headers are those of two spare notes (`codegen/program.py`).
The tables that must cover it are copied there and lengthened, so loaders and unwinders see a usual file. gdb finds
the new names, but not the unwind records, since it reads only the first section of those.
"""

import struct
from array import array
from functools import cached_property
from mmap import mmap

from compiler.elf.format import (
    CONTENTS,
    DYNAMIC,
    DYNAMIC_SYMBOLS,
    FUNCTION,
    GLOBAL,
    LOADED,
    LOCAL,
    RELOCATION,
    RELOCATIONS,
    SECTION,
    SEGMENT,
    SYMBOL,
    TABLES,
    TABLES_OFFSET,
    WRITABLE,
    File,
    Section,
    Segment,
    Symbol,
)

_LOAD, _NOTE, _UNWIND_INDEX = 1, 4, 0x6474E550
"""Kinds of segment."""
_RUNNABLE, _CHANGEABLE = 0x5, 0x6
"""Flags of a segment."""
_INSTRUCTIONS = 0x4
_GLOBAL_SLOT, _JUMP_SLOT, _RELATIVE = 6, 7, 8
"""Kinds of relocation that the loader carries out."""
_DYNAMIC_ENTRY, _RELOCATIONS_TAG, _RELOCATIONS_SIZE_TAG = struct.Struct("<qQ"), 7, 8
_INDEX_ENCODINGS = b"\x01\x1b\x03\x3b"
"""How an index of unwind records starts whose numbers have 32 bits and count from the index."""
_PAGE, _FARTHEST = 4096, 1 << 30
_WORD = 8

Write = tuple[int, bytes]
"""An offset in a file, and what goes there."""


class UnpatchableError(Exception):
    """Only the linker can make this change."""


class Area:
    """Bytes that will be loaded at `address`, from `offset` in the file."""

    def __init__(self, offset: int, after: int) -> None:
        self.offset = _aligned(offset, 64)
        self.address = _aligned(after, _PAGE) + self.offset % _PAGE
        self.data = bytearray()

    @property
    def end(self) -> int:
        return self.address + len(self.data)

    def add(self, data: bytes, alignment: int) -> int:
        """Give its address."""
        self.data += bytes(-self.end % max(alignment, 1)) + data
        return self.end - len(data)

    def put(self, address: int, layout: str, value: int) -> None:
        struct.pack_into(layout, self.data, address - self.address, value)

    def following(self) -> "Area":
        return Area(self.offset + len(self.data), self.end)

    def offset_of(self, address: int) -> int:
        return address - self.address + self.offset


class Executable(File):
    def __init__(self, data: bytes | mmap) -> None:
        super().__init__(data)
        self.pointers: list[tuple[int, int]] = []
        """Each added word that holds an address, with that address."""
        self.frames: list[tuple[int, int]] = []
        """Each added function, with its unwind record."""
        self.names: list[tuple[bytes, int, int]] = []
        """Each added function, with its address and size."""
        self._writes: list[Write] = []
        self._section_names = b""

    def first_area(self) -> Area:
        end = max(each.address + each.size_in_memory for each in self.segments if each.kind == _LOAD)
        if end > _FARTHEST:
            raise UnpatchableError
        return Area(len(self.data), end)

    def definition(self, name: bytes) -> Symbol | None:
        """The one that objects share. It is searched for, since reading all symbols would take longer than a patch."""
        table, names = self.symbol_table, self.sections[self.symbol_table.link]
        for name_at in self._occurrences(b"\0" + name + b"\0", names):
            for at in self._occurrences(struct.pack("<I", name_at + 1 - names.offset), table):
                if (at - table.offset) % SYMBOL.size == 0:
                    symbol = Symbol(*SYMBOL.unpack_from(self.data, at))
                    if symbol.section and (symbol.binding != LOCAL or symbol.visibility):  # hidden ones became local
                        return symbol
        return None

    def _occurrences(self, wanted: bytes, section: Section) -> list[int]:
        found, at = [], section.offset - 1
        while (at := self.data.find(wanted, at + 1, section.offset + section.size)) >= 0:
            found.append(at)
        return found

    @cached_property
    def slots(self) -> dict[bytes, int]:
        """Where the loader puts the address of each symbol of a shared library. It does so for all at the start."""
        names = [name for name, _ in self.symbols(self.first(DYNAMIC_SYMBOLS))]
        return {
            names[symbol]: address
            for section in self.sections
            if section.kind == RELOCATIONS
            for address, kind, symbol, _ in RELOCATION.iter_unpack(self.contents(section))
            if kind in (_GLOBAL_SLOT, _JUMP_SLOT)
        }

    def overwrite(self, symbol: Symbol, data: bytes) -> None:
        section = self.sections[symbol.section]
        self._writes.append((symbol.value - section.address + section.offset, data))

    def extended(self, constants: Area, code: Area) -> list[Write]:
        """What to write over a copy of the file. `constants` are writable, for the loader puts addresses there."""
        spare = [index for index, segment in enumerate(self.segments) if segment.kind == _NOTE][-2:]
        if len(spare) < 2:
            raise UnpatchableError
        self._add_section(b".patch.data", constants, WRITABLE)
        self._add_section(b".patch.text", code, _INSTRUCTIONS)
        self._extend_unwind_index(code)
        if self.pointers:
            self._extend_relocations(code)
        for index, area, flags in zip(spare, (constants, code), (_CHANGEABLE, _RUNNABLE), strict=True):
            size = len(area.data)
            self.segments[index] = Segment(_LOAD, flags, area.offset, area.address, area.address, size, size, _PAGE)
        unloaded = code.following()
        self._extend_symbols(unloaded, len(self.sections) - 1)
        self._move(names := self.sections[self.names_index], self.contents(names) + self._section_names, unloaded)
        sections_at = unloaded.offset_of(unloaded.add(b"".join(SECTION.pack(*each) for each in self.sections), _WORD))
        return [
            *self._writes,
            (TABLES_OFFSET + _WORD, struct.pack("<Q", sections_at)),
            (TABLES_OFFSET + TABLES.size - 4, struct.pack("<H", len(self.sections))),
            (self.segments_at, b"".join(SEGMENT.pack(*each) for each in self.segments)),
            *((area.offset, bytes(area.data)) for area in (constants, code, unloaded)),
        ]

    def _add_section(self, name: bytes, area: Area, flags: int) -> None:
        name_at = self.sections[self.names_index].size + len(self._section_names)
        self._section_names += name + b"\0"
        self.sections.append(
            Section(name_at, CONTENTS, LOADED | flags, area.address, area.offset, len(area.data), 0, 0, _WORD, 0)
        )

    def _move(self, old: Section, data: bytes, area: Area) -> Section:
        address = area.add(data, old.alignment)
        new = old._replace(address=old.address and address, offset=area.offset_of(address), size=len(data))
        self.sections[self.sections.index(old)] = new
        return new

    def _section_at(self, address: int) -> Section:
        return next(each for each in self.sections if each.address == address and each.size)

    def _extend_unwind_index(self, area: Area) -> None:
        """It is sorted by function, and the added ones lie after all others."""
        [index] = [index for index, segment in enumerate(self.segments) if segment.kind == _UNWIND_INDEX]
        old = self._section_at(self.segments[index].address)
        data, address = self.contents(old), area.add(b"", old.alignment)
        if not data.startswith(_INDEX_ENCODINGS):
            raise UnpatchableError
        distance, (records, count) = address - old.address, struct.unpack_from("<iI", data, 4)
        numbers = [records - distance, count + len(self.frames)]
        numbers += [each - distance for each in array("i", data[12 : 12 + 8 * count])]
        numbers += [each - address for frame in sorted(self.frames) for each in frame]
        new = self._move(old, _INDEX_ENCODINGS + array("i", numbers).tobytes(), area)
        self.segments[index] = self.segments[index]._replace(
            offset=new.offset, address=address, physical_address=address, size=new.size, size_in_memory=new.size
        )

    def _extend_relocations(self, area: Area) -> None:
        dynamic = self.first(DYNAMIC)
        entries = dict(enumerate(_DYNAMIC_ENTRY.iter_unpack(self.contents(dynamic))))
        old = self._section_at(dict(entries.values())[_RELOCATIONS_TAG])
        added = b"".join(RELOCATION.pack(address, _RELATIVE, 0, target) for address, target in self.pointers)
        new = self._move(old, self.contents(old) + added, area)
        values = {_RELOCATIONS_TAG: new.address, _RELOCATIONS_SIZE_TAG: new.size}
        self._writes += [
            (dynamic.offset + index * _DYNAMIC_ENTRY.size, _DYNAMIC_ENTRY.pack(tag, values[tag]))
            for index, (tag, _) in entries.items()
            if tag in values
        ]

    def _extend_symbols(self, area: Area, section: int) -> None:
        table, old_names = self.symbol_table, self.sections[self.symbol_table.link]
        symbols, names = bytearray(self.contents(table)), bytearray(self.contents(old_names))
        for name, address, size in self.names:
            symbols += SYMBOL.pack(len(names), GLOBAL << 4 | FUNCTION, 0, section, address, size)
            names += name + b"\0"
        self._move(table, bytes(symbols), area)
        self._move(old_names, bytes(names), area)


def _aligned(value: int, alignment: int) -> int:
    return value + -value % alignment
