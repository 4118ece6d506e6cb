"""An x86-64 executable that lld has linked, and the adding of code and constants to its end.

What is added lies in two further segments, whose program headers are those of two spare notes (`target/startup.py`).
`make_room` adds those once, and moves the tables that must cover them to the end of the file, each with room to grow.
From then on a patch only appends, and so writes a few kilobytes whatever the program's size and however many patches
came before. Loaders and unwinders see a usual file. gdb finds the new names, but not the unwind records, since it reads
only the first section of those.
"""

import struct
from array import array
from collections.abc import Iterator
from functools import cached_property
from mmap import mmap
from typing import NamedTuple

from compiler.elf.format import (
    DT_JMPREL,
    DT_RELA,
    DT_RELACOUNT,
    DT_RELASZ,
    DYNAMIC_ENTRY,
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
    Write,
)

_DATA_NAME, _TEXT_NAME = b".patch.data", b".patch.text"
_FUNCTIONS, _POINTERS = 4096, 8192
_NAME_BYTES, _DATA_BYTES, _TEXT_BYTES = 64 * _FUNCTIONS, 256 << 10, 16 << 20
"""How much all the patches of one executable may add. After that it is linked again."""
_EH_FRAME_HDR = struct.Struct("<4siI")
_EH_FRAME_HDR_ENCODINGS = b"\x01\x1b\x03\x3b"
"""The first bytes of an `.eh_frame_hdr` whose entries have 32 bits and are relative to the section."""
_EH_FRAME_HDR_ENTRY = struct.Struct("<ii")
_PAGE, _FARTHEST = 4096, 1 << 30
_WORD, _LINE = 8, 64


class UnpatchableError(Exception):
    """Only the linker can make this change."""


class GotSlot(NamedTuple):
    """Where the loader puts the address of a shared library's symbol. It fills all slots before the program starts."""

    address: int
    binding: int


class _Linked(File):
    """An executable, and the writes that would change it."""

    def __init__(self, data: bytes | mmap) -> None:
        super().__init__(data)
        self.writes: list[Write] = []
        self.dynamic = list(DYNAMIC_ENTRY.iter_unpack(self.contents(self.first(SHT_DYNAMIC))))
        [self.eh_segment] = [index for index, each in enumerate(self.segments) if each.kind == PT_GNU_EH_FRAME]
        self.eh_frame_hdr = self.index_at(self.segments[self.eh_segment].address)
        self.rela_dyn = self.index_at(dict(self.dynamic)[DT_RELA])
        self.symtab, self.strtab = self.sections.index(self.symbol_table), self.symbol_table.link

    def has_room(self) -> bool:
        return self.name_of(self.sections[-1]) == _TEXT_NAME

    def finish(self) -> list[Write]:
        """All the writes, with those that make the headers agree with the sections."""
        table, relocations = self.sections[self.eh_frame_hdr], self.sections[self.rela_dyn]
        self.segments[self.eh_segment] = _covering(self.segments[self.eh_segment], table, table)
        code = max(range(len(self.segments)), key=lambda index: self.segments[index].address * self._is_loaded(index))
        self.segments[code] = _covering(self.segments[code], table, self.sections[-1])
        values = {DT_RELA: relocations.address, DT_RELASZ: relocations.size}
        dynamic = b"".join(DYNAMIC_ENTRY.pack(tag, values.get(tag, value)) for tag, value in self.dynamic)
        return [
            *self.writes,
            (self.first(SHT_DYNAMIC).offset, dynamic),
            (TABLES_OFFSET + _WORD, struct.pack("<Q", self.sections_at)),
            (TABLES_OFFSET + TABLES.size - 4, struct.pack("<H", len(self.sections))),
            (self.segments_at, b"".join(SEGMENT.pack(*each) for each in self.segments)),
            (self.sections_at, b"".join(SECTION.pack(*each) for each in self.sections)),
        ]

    def _is_loaded(self, segment: int) -> bool:
        return self.segments[segment].kind == PT_LOAD


def make_room(data: bytes | mmap) -> list[Write]:
    """What to write over an executable so that `Executable` can add to it. Nothing, if that has been done."""
    file = _Linked(data)
    if file.has_room():
        return []
    spare = [index for index, segment in enumerate(file.segments) if segment.kind == PT_NOTE][-2:]
    end_of_memory = max(each.address + each.size_in_memory for each in file.segments if each.kind == PT_LOAD)
    if len(spare) < 2 or end_of_memory > _FARTHEST:
        raise UnpatchableError
    offset, shift = _aligned(len(data), _LINE), 0

    def move(index: int, contents: bytes, room: int = 0) -> Section:
        nonlocal offset
        old = file.sections[index]
        address = offset + shift if old.flags & SHF_ALLOC else 0
        file.sections[index] = old._replace(address=address, offset=offset, size=len(contents))
        file.writes.append((offset, contents))
        offset = _aligned(offset + len(contents) + room, _LINE)
        return file.sections[index]

    names = file.contents(file.sections[file.names_index])
    for name, flags in ((_DATA_NAME, SHF_WRITE), (_TEXT_NAME, SHF_EXECINSTR)):
        file.sections.append(Section(len(names), SHT_PROGBITS, SHF_ALLOC | flags, 0, 0, 0, 0, 0, _LINE, 0))
        names += name + b"\0"
    file.sections_at, offset = offset, offset + len(file.sections) * SECTION.size
    move(file.names_index, names)
    move(file.symtab, file.contents(file.sections[file.symtab]), _FUNCTIONS * SYMBOL.size)
    move(file.strtab, file.contents(file.sections[file.strtab]), _NAME_BYTES)
    offset = _aligned(offset, _PAGE)
    shift = _aligned(end_of_memory, _PAGE) - offset
    constants = move(-2, bytes(_WORD), _DATA_BYTES - _WORD)  # writable, since the loader puts addresses there
    move(file.eh_frame_hdr, _moved_eh_frame_hdr(file, offset + shift), _FUNCTIONS * _EH_FRAME_HDR_ENTRY.size)
    # An ifunc's resolver runs as `.rela.dyn` ends, and may call through the PLT, whose table no longer adjoins it.
    plt = [file.index_at(address) for tag, address in file.dynamic if tag == DT_JMPREL]
    relocations = b"".join(file.contents(file.sections[index]) for index in (file.rela_dyn, *plt))
    move(file.rela_dyn, relocations, _POINTERS * RELOCATION.size)
    code = move(-1, bytes(_WORD))
    constants = constants._replace(size=_DATA_BYTES)
    for index, section, flags in zip(spare, (constants, code), (PF_R | PF_W, PF_R | PF_X), strict=True):
        file.segments[index] = _covering(Segment(PT_LOAD, flags, 0, 0, 0, 0, 0, _PAGE), section, section)
    return file.finish()


def _moved_eh_frame_hdr(file: _Linked, address: int) -> bytes:
    old = file.sections[file.eh_frame_hdr]
    encodings, records, count = _EH_FRAME_HDR.unpack_from(file.data, old.offset)
    if encodings != _EH_FRAME_HDR_ENCODINGS:
        raise UnpatchableError
    distance = address - old.address
    entries = array("i", file.contents(old)[_EH_FRAME_HDR.size :][: count * _EH_FRAME_HDR_ENTRY.size])
    moved = array("i", [each - distance for each in entries])
    return _EH_FRAME_HDR.pack(encodings, records - distance, count) + moved.tobytes()


class Executable(_Linked):
    """An executable in which `make_room` has made room."""

    def allocate(self, size: int, alignment: int, *, is_writable: bool) -> int:
        """The address of so many new bytes."""
        index = -2 if is_writable else -1
        section = self.sections[index]
        address = _aligned(section.address + section.size, max(alignment, 1))
        self._resize(index, address + size - section.address)
        return address

    def write(self, address: int, data: bytes) -> None:
        section = next(
            each for each in reversed(self.sections) if 0 <= address - each.address < each.size and each.flags
        )
        self.writes.append((address - section.address + section.offset, data))

    def add_pointer(self, address: int, target: int) -> None:
        """Have the loader store the address `target` at `address`."""
        self._append(self.rela_dyn, RELOCATION.pack(address, R_X86_64_RELATIVE, 0, target))

    def add_frame(self, function: int, record: int) -> None:
        """Enter a function's unwind record. The table is sorted, so functions must come in the order of addresses."""
        start = self.sections[self.eh_frame_hdr].address
        self._append(self.eh_frame_hdr, _EH_FRAME_HDR_ENTRY.pack(function - start, record - start))
        count = (self.sections[self.eh_frame_hdr].size - _EH_FRAME_HDR.size) // _EH_FRAME_HDR_ENTRY.size
        self.write(start + _EH_FRAME_HDR.size - 4, struct.pack("<I", count))

    def add_function(self, name: bytes, address: int, size: int) -> None:
        name_at, section = self.sections[self.strtab].size, len(self.sections) - 1
        self._append(self.strtab, name + b"\0")
        self._append(self.symtab, SYMBOL.pack(name_at, STB_GLOBAL << 4 | STT_FUNC, 0, section, address, size))

    def _append(self, index: int, data: bytes) -> None:
        section = self.sections[index]
        self._resize(index, section.size + len(data))
        self.writes.append((section.offset + section.size, data))

    def _resize(self, index: int, size: int) -> None:
        """Let a section grow, at most up to the next one."""
        section = self.sections[index]
        if size > self._capacities[section.offset]:
            raise UnpatchableError
        self.sections[index] = section._replace(size=size)

    @cached_property
    def _capacities(self) -> dict[int, int]:
        starts = sorted(section.offset for section in self.sections)
        return {start: end - start for start, end in zip(starts, [*starts[1:], starts[-1] + _TEXT_BYTES], strict=True)}

    def definition(self, name: bytes) -> Symbol | None:
        """The first global symbol of this name. Searching for its bytes is far quicker than reading all symbols."""
        table, names = self.symbol_table, self.sections[self.strtab]
        for name_at in _occurrences(self.data, b"\0" + name + b"\0", names.offset, names.offset + names.size):
            column = self._name_column
            for at in _occurrences(column, struct.pack("<I", name_at + 1 - names.offset), 0, len(column)):
                if at % 4 == 0:
                    symbol = Symbol(*SYMBOL.unpack_from(self.data, table.offset + at // 4 * SYMBOL.size))
                    if symbol.section and (symbol.binding != STB_LOCAL or symbol.visibility):  # or lld hid it
                        return symbol
        return None

    @cached_property
    def _name_column(self) -> bytes:
        """The `st_name` of each symbol."""
        return array("I", self.contents(self.symbol_table))[:: SYMBOL.size // 4].tobytes()

    @cached_property
    def got_slots(self) -> dict[bytes, GotSlot]:
        symbols = list(self.symbols(self.first(SHT_DYNSYM)))
        relative = dict(self.dynamic).get(DT_RELACOUNT, 0) * RELOCATION.size  # these come first, and may be many
        slots = {}
        for index, section in enumerate(self.sections):
            table = self.contents(section) if section.kind == SHT_RELA else b""
            for address, kind, symbol, _ in RELOCATION.iter_unpack(table[relative * (index == self.rela_dyn) :]):
                if kind in (R_X86_64_GLOB_DAT, R_X86_64_JUMP_SLOT):
                    slots[symbols[symbol][0]] = GotSlot(address, symbols[symbol][1].binding)
        return slots


def _occurrences(data: bytes | mmap, wanted: bytes, start: int, end: int) -> Iterator[int]:
    while (start := data.find(wanted, start, end)) >= 0:
        yield start
        start += 1


def _covering(segment: Segment, first: Section, last: Section) -> Segment:
    """`segment`, made to reach from the start of one section to the end of another."""
    address, size = first.address, last.offset + last.size - first.offset
    return segment._replace(
        offset=first.offset, address=address, physical_address=address, size=size, size_in_memory=size
    )


def _aligned(value: int, alignment: int) -> int:
    return value + -value % alignment
