"""The records of an ELF file, and a reader for them."""

from collections.abc import Iterator
from mmap import mmap
from struct import Struct
from typing import NamedTuple

ELFMAG = b"\x7fELF"
TABLES, TABLES_OFFSET = Struct("<QQ8xHHHH"), 32
"""The fields of the file's header that say where segments and sections are listed, and which has their names."""
SEGMENT, SECTION = Struct("<IIQQQQQQ"), Struct("<IIQQQQIIQQ")
SYMBOL, RELOCATION, DYNAMIC_ENTRY = Struct("<IBBHQQ"), Struct("<QIIq"), Struct("<qQ")

PT_LOAD, PT_NOTE, PT_GNU_EH_FRAME = 1, 4, 0x6474E550
PF_X, PF_W, PF_R = 0x1, 0x2, 0x4
SHT_PROGBITS, SHT_SYMTAB, SHT_RELA, SHT_DYNAMIC, SHT_DYNSYM, SHT_X86_64_UNWIND = 1, 2, 4, 6, 11, 0x70000001
SHT_NOBITS = 8
SHF_WRITE, SHF_ALLOC, SHF_EXECINSTR, SHF_GROUP, SHF_TLS = 0x1, 0x2, 0x4, 0x200, 0x400
STB_LOCAL, STB_GLOBAL, STB_WEAK = 0, 1, 2
STT_FUNC, STT_TLS, STT_GNU_IFUNC = 2, 6, 10
DT_RELA, DT_RELASZ, DT_JMPREL, DT_RELACOUNT = 7, 8, 23, 0x6FFFFFF9
R_X86_64_64, R_X86_64_PC32, R_X86_64_PLT32 = 1, 2, 4
R_X86_64_GLOB_DAT, R_X86_64_JUMP_SLOT, R_X86_64_RELATIVE = 6, 7, 8
R_X86_64_GOTPCREL, R_X86_64_GOTPCRELX, R_X86_64_REX_GOTPCRELX = 9, 41, 42


Write = tuple[int, bytes]
"""An offset in a file, and what goes there."""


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
    info: int
    alignment: int
    entry_size: int


class Symbol(NamedTuple):
    name: int
    info: int
    visibility: int
    section: int
    """The index of the symbol's section, or 0 if it is undefined."""
    value: int
    size: int

    @property
    def binding(self) -> int:
        return self.info >> 4

    @property
    def kind(self) -> int:
        return self.info & 0xF

    def bound(self, binding: int) -> "Symbol":
        return self._replace(info=binding << 4 | self.kind)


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
        self.symbol_table = self.first(SHT_SYMTAB)

    def _section(self, index: int) -> Section:
        return Section(*SECTION.unpack_from(self.data, self.sections_at + index * SECTION.size))

    def first(self, kind: int) -> Section:
        return next(section for section in self.sections if section.kind == kind)

    def index_at(self, address: int) -> int:
        """The index of the section that starts at `address`."""
        return next(index for index, each in enumerate(self.sections) if each.address == address and each.size)

    def name_of(self, section: Section) -> bytes:
        start = self.sections[self.names_index].offset + section.name
        return self.data[start : self.data.find(b"\0", start)]

    def contents(self, section: Section) -> bytes:
        return self.data[section.offset : section.offset + section.size]

    def symbols(self, table: Section | None = None) -> Iterator[tuple[bytes, Symbol]]:
        """The symbols of a table in order, each with its name."""
        table = table or self.symbol_table
        names = self.sections[table.link].offset
        for symbol in map(Symbol._make, SYMBOL.iter_unpack(self.contents(table))):
            yield self.data[names + symbol.name : self.data.find(b"\0", names + symbol.name)], symbol

    def relocations(self, section: Section) -> Iterator[Relocation]:
        return map(Relocation._make, RELOCATION.iter_unpack(self.contents(section)))


def is_cursive_symbol(name: bytes) -> bool:
    """Whether a symbol names Cursive code or data. No C symbol has a path for its name."""
    return b"::" in name
