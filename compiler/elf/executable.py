"""An x86-64 executable that lld has linked, and the adding of code and constants to its end.

What is added lies in two further segments, whose program headers are those of two spare notes (`target/startup.py`).
The tables that must cover it are copied there and lengthened, so loaders and unwinders see a usual file. gdb finds
the new names, but not the unwind records, since it reads only the first section of those.
"""

import struct
from array import array
from functools import cached_property
from mmap import mmap

from compiler.elf.format import (
    DT_RELA,
    DT_RELASZ,
    PF_R,
    PF_W,
    PF_X,
    PT_GNU_EH_FRAME,
    PT_LOAD,
    PT_NOTE,
    R_X86_64_GLOB_DAT,
    R_X86_64_JUMP_SLOT,
    R_X86_64_RELATIVE,
    RELOCATION,
    SECTION,
    SEGMENT,
    SHF_ALLOC,
    SHF_EXECINSTR,
    SHF_WRITE,
    SHT_DYNAMIC,
    SHT_DYNSYM,
    SHT_PROGBITS,
    SHT_RELA,
    STB_GLOBAL,
    STB_LOCAL,
    STT_FUNC,
    SYMBOL,
    TABLES,
    TABLES_OFFSET,
    File,
    Section,
    Segment,
    Symbol,
)

_DYNAMIC_ENTRY = struct.Struct("<qQ")
_INDEX_ENCODINGS = b"\x01\x1b\x03\x3b"
"""The first bytes of an `.eh_frame_hdr` whose entries have 32 bits and are relative to the section."""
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
        """Append `data`, and give its address."""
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
        end = max(each.address + each.size_in_memory for each in self.segments if each.kind == PT_LOAD)
        if end > _FARTHEST:
            raise UnpatchableError
        return Area(len(self.data), end)

    def definition(self, name: bytes) -> Symbol | None:
        """The global symbol of this name. Searching for its bytes is far quicker than reading all symbols."""
        table, names = self.symbol_table, self.sections[self.symbol_table.link]
        for name_at in self._occurrences(b"\0" + name + b"\0", names):
            for at in self._occurrences(struct.pack("<I", name_at + 1 - names.offset), table):
                if (at - table.offset) % SYMBOL.size == 0:
                    symbol = Symbol(*SYMBOL.unpack_from(self.data, at))
                    if symbol.section and (
                        symbol.binding != STB_LOCAL or symbol.visibility
                    ):  # hidden ones became local
                        return symbol
        return None

    def _occurrences(self, wanted: bytes, section: Section) -> list[int]:
        found, at = [], section.offset - 1
        while (at := self.data.find(wanted, at + 1, section.offset + section.size)) >= 0:
            found.append(at)
        return found

    @cached_property
    def got_slots(self) -> dict[bytes, int]:
        """The address of the GOT slot of each dynamic symbol. The loader fills them all before the program starts."""
        names = [name for name, _ in self.symbols(self.first(SHT_DYNSYM))]
        return {
            names[symbol]: address
            for section in self.sections
            if section.kind == SHT_RELA
            for address, kind, symbol, _ in RELOCATION.iter_unpack(self.contents(section))
            if kind in (R_X86_64_GLOB_DAT, R_X86_64_JUMP_SLOT)
        }

    def overwrite(self, symbol: Symbol, data: bytes) -> None:
        section = self.sections[symbol.section]
        self._writes.append((symbol.value - section.address + section.offset, data))

    def extended(self, constants: Area, code: Area) -> list[Write]:
        """What to write over a copy of the file. `constants` are writable, for the loader puts addresses there."""
        spare = [index for index, segment in enumerate(self.segments) if segment.kind == PT_NOTE][-2:]
        if len(spare) < 2:
            raise UnpatchableError
        self._add_section(b".patch.data", constants, SHF_WRITE)
        self._add_section(b".patch.text", code, SHF_EXECINSTR)
        self._extend_eh_frame_hdr(code)
        if self.pointers:
            self._extend_relocations(code)
        for index, area, flags in zip(spare, (constants, code), (PF_R | PF_W, PF_R | PF_X), strict=True):
            size = len(area.data)
            self.segments[index] = Segment(PT_LOAD, flags, area.offset, area.address, area.address, size, size, _PAGE)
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
            Section(name_at, SHT_PROGBITS, SHF_ALLOC | flags, area.address, area.offset, len(area.data), 0, 0, _WORD, 0)
        )

    def _move(self, old: Section, data: bytes, area: Area) -> Section:
        address = area.add(data, old.alignment)
        new = old._replace(address=old.address and address, offset=area.offset_of(address), size=len(data))
        self.sections[self.sections.index(old)] = new
        return new

    def _section_at(self, address: int) -> Section:
        return next(each for each in self.sections if each.address == address and each.size)

    def _extend_eh_frame_hdr(self, area: Area) -> None:
        """Add the new unwind records to the search table. It stays sorted, since new functions lie after all others."""
        [index] = [index for index, segment in enumerate(self.segments) if segment.kind == PT_GNU_EH_FRAME]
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
        dynamic = self.first(SHT_DYNAMIC)
        entries = dict(enumerate(_DYNAMIC_ENTRY.iter_unpack(self.contents(dynamic))))
        old = self._section_at(dict(entries.values())[DT_RELA])
        added = b"".join(RELOCATION.pack(address, R_X86_64_RELATIVE, 0, target) for address, target in self.pointers)
        new = self._move(old, self.contents(old) + added, area)
        values = {DT_RELA: new.address, DT_RELASZ: new.size}
        self._writes += [
            (dynamic.offset + index * _DYNAMIC_ENTRY.size, _DYNAMIC_ENTRY.pack(tag, values[tag]))
            for index, (tag, _) in entries.items()
            if tag in values
        ]

    def _extend_symbols(self, area: Area, section: int) -> None:
        table, old_names = self.symbol_table, self.sections[self.symbol_table.link]
        symbols, names = bytearray(self.contents(table)), bytearray(self.contents(old_names))
        for name, address, size in self.names:
            symbols += SYMBOL.pack(len(names), STB_GLOBAL << 4 | STT_FUNC, 0, section, address, size)
            names += name + b"\0"
        self._move(table, bytes(symbols), area)
        self._move(old_names, bytes(names), area)


def _aligned(value: int, alignment: int) -> int:
    return value + -value % alignment
