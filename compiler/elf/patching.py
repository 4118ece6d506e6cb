"""Linking a few changed objects into an executable, in a time that depends on neither its size nor its history.

The new objects are loaded after the end of the file. A procedure keeps the address of its first definition, where a
jump leads to its latest one. So nothing that refers to it has to change, and each patch can start from the one before.

Only procedures and their private data can be patched. Anything else is left to the linker: a module's variables, a C
symbol that the program defines, and a change in what it needs of C libraries.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from mmap import mmap
from typing import NamedTuple

from compiler.elf.executable import Executable, UnpatchableError
from compiler.elf.format import (
    R_X86_64_64,
    R_X86_64_GOTPCREL,
    R_X86_64_GOTPCRELX,
    R_X86_64_PC32,
    R_X86_64_PLT32,
    R_X86_64_REX_GOTPCRELX,
    RELOCATION,
    SHF_ALLOC,
    SHF_EXECINSTR,
    SHF_GROUP,
    SHF_TLS,
    SHF_WRITE,
    SHT_NOBITS,
    SHT_PROGBITS,
    SHT_RELA,
    SHT_X86_64_UNWIND,
    STB_GLOBAL,
    STB_LOCAL,
    STB_WEAK,
    STT_FUNC,
    STT_GNU_IFUNC,
    File,
    Relocation,
    Section,
    Symbol,
    Write,
    is_cursive_symbol,
)

_GOT_RELATIVE = R_X86_64_GOTPCREL, R_X86_64_GOTPCRELX, R_X86_64_REX_GOTPCRELX
_JUMP, _JUMP_THROUGH_SLOT = struct.Struct("<Bi"), struct.Struct("<Hi")
_JUMP_CODE, _JUMP_THROUGH_SLOT_CODE = 0xE9, 0x25FF
_PERSONALITY_POINTER = b"DW.ref.__gcc_personality_v0"
_MOST_RELOCATIONS = 10_000
"""With more relocations than about this, the linker is as quick."""
_LARGE_CONSTANTS, _BLOCK_ALIGNMENT = 4096, 64


class Block(NamedTuple):
    """Room for an object's large read-only data. Another object gets it once that one is gone.

    Without this, each edit that moves a line would leave a whole source map behind.
    """

    address: int
    size: int
    owner: bytes
    """The object's key. It is empty in a free block."""


class _Loaded(NamedTuple):
    address: int
    data: bytearray


class _Object(File):
    def __init__(self, key: bytes, data: bytes) -> None:
        super().__init__(data)
        self.key = key
        self.named = list(self.symbols())
        self.defined = {name: symbol for name, symbol in self.named if symbol.section and symbol.binding == STB_GLOBAL}
        self.loaded: dict[int, _Loaded] = {}
        table = self.symbol_table
        self.contents_without_symbols = data[: table.offset] + data[table.offset + table.size :]
        """The same in twins: objects that differ only in which of their symbols later layers have overridden."""

    def defines_c_symbols(self) -> bool:
        return any(
            symbol.section and symbol.binding != STB_LOCAL and not is_cursive_symbol(name)
            for name, symbol in self.named
            if name != _PERSONALITY_POINTER
        )

    def address_of(self, symbol: Symbol) -> int:
        if symbol.section not in self.loaded:
            raise UnpatchableError
        return self.loaded[symbol.section].address + symbol.value

    def frames(self) -> Iterator[tuple[int, int]]:
        """The address of each function, and that of its unwind record."""
        for index, (start, data) in self.loaded.items():
            at = 0
            while self.sections[index].kind == SHT_X86_64_UNWIND and at < len(data):
                size, parent, distance = struct.unpack_from("<IIi", data, at)
                if parent:  # the others hold what several functions share
                    yield start + at + 8 + distance, start + at
                at += 4 + size


def patch(
    executable: bytes | mmap,
    removed: Mapping[bytes, bytes],
    added: Mapping[bytes, bytes],
    blocks: Sequence[Block],
    *,
    has_libraries: bool,
) -> tuple[list[Write], list[Block]]:
    """What to write over `executable` to exchange some of its objects, and its blocks afterwards.

    Objects come by any key that tells them apart. `has_libraries` says that it links to more than the system's.
    """
    old, new = ([_Object(*each) for each in objects.items()] for objects in (removed, added))
    if any(each.defines_c_symbols() for each in (*old, *new)):
        raise UnpatchableError
    if has_libraries and not _imports(old) <= _imports(new):  # the linker might now leave a part of a library out
        raise UnpatchableError
    twins = {each.contents_without_symbols: each for each in old}
    changed = []
    for each in new:
        if twin := twins.pop(each.contents_without_symbols, None):  # most of its code is in effect already
            each.defined = {name: symbol for name, symbol in each.defined.items() if name not in twin.defined}
        changed += [each] if each.defined else []
    gone = {each.key for each in twins.values()}
    blocks = [block._replace(owner=b"") if block.owner in gone else block for block in blocks]
    return _Patch(Executable(executable), [block for block in blocks if block.owner not in removed]).add(changed)


def _imports(objects: Iterable[_Object]) -> set[tuple[bytes, int]]:
    """The C symbols that some objects need, each with its binding."""
    return {
        (name, symbol.binding)
        for each in objects
        for name, symbol in each.named
        if not symbol.section and not is_cursive_symbol(name)
    }


class _Patch:
    def __init__(self, executable: Executable, blocks: list[Block]) -> None:
        self._executable = executable
        self._blocks = blocks
        self._addresses: dict[bytes, int | None] = {}
        """The address of each global symbol that has been looked up."""
        self._plt: dict[int, int] = {}
        """The stub that this patch has added for each GOT slot."""

    def add(self, objects: Sequence[_Object]) -> tuple[list[Write], list[Block]]:
        tables = [(each, section) for each in objects for section in each.sections if section.kind == SHT_RELA]
        if sum(table.size for _, table in tables) > _MOST_RELOCATIONS * RELOCATION.size:
            raise UnpatchableError
        for each in objects:
            self._load(each)
            self._define(each)
        for each, table in tables:
            for relocation in each.relocations(table) if table.info in each.loaded else ():
                self._relocate(each, table.info, relocation)
        for function, record in sorted(frame for each in objects for frame in each.frames()):
            self._executable.add_frame(function, record)
        for address, data in (section for each in objects for section in each.loaded.values() if section.data):
            self._executable.write(address, bytes(data))
        return self._executable.finish(), self._blocks

    def _load(self, owner: _Object) -> None:
        """Give each section an address. A COMDAT group is skipped: the executable has a copy."""
        for index, section in enumerate(owner.sections):
            if section.flags & (SHF_ALLOC | SHF_GROUP) == SHF_ALLOC:
                if section.kind not in (SHT_PROGBITS, SHT_NOBITS, SHT_X86_64_UNWIND) or section.flags & SHF_TLS:
                    raise UnpatchableError
                address = self._allocate(section, owner.key)
                data = bytearray(section.size if section.kind == SHT_NOBITS else owner.contents(section))
                owner.loaded[index] = _Loaded(address, data)

    def _allocate(self, section: Section, owner: bytes) -> int:
        is_constant = section.kind == SHT_PROGBITS and not section.flags & (SHF_WRITE | SHF_EXECINSTR)
        if not is_constant or section.size < _LARGE_CONSTANTS or section.alignment > _BLOCK_ALIGNMENT:
            is_writable = bool(section.flags & SHF_WRITE)
            return self._executable.allocate(section.size, section.alignment, is_writable=is_writable)
        for index, block in enumerate(self._blocks):
            if not block.owner and block.size >= section.size:
                self._blocks[index] = block._replace(owner=owner)
                return block.address
        size = section.size + section.size // 4
        address = self._executable.allocate(size, _BLOCK_ALIGNMENT, is_writable=False)
        self._executable.write(address + size - 1, bytes(1))  # so that the file reaches that far
        self._blocks.append(Block(address, size, owner))
        return address

    def _define(self, owner: _Object) -> None:
        for name, symbol in owner.defined.items():
            if symbol.kind != STT_FUNC:
                raise UnpatchableError
            address = self._addresses[name] = owner.address_of(symbol)
            if (first := self._executable.definition(name)) is not None:
                if first.kind != STT_FUNC or first.size < _JUMP.size:
                    raise UnpatchableError
                self._executable.write(first.value, _JUMP.pack(_JUMP_CODE, address - first.value - _JUMP.size))
                self._addresses[name] = first.value
        for name, symbol in owner.named:
            if name in owner.defined or (symbol.kind == STT_FUNC and symbol.binding == STB_LOCAL):
                self._executable.add_function(name, owner.address_of(symbol), symbol.size)

    def _relocate(self, owner: _Object, section: int, relocation: Relocation) -> None:
        (name, symbol), (start, data) = owner.named[relocation.symbol], owner.loaded[section]
        at, kind = start + relocation.offset, relocation.kind
        target = owner.address_of(symbol) if symbol.binding == STB_LOCAL else self._address_of(name)
        if target is None and symbol.binding == STB_WEAK and is_cursive_symbol(name):
            return  # only overridden code refers to it
        if kind in _GOT_RELATIVE:
            target = self._got_slot(name, symbol)
        elif kind == R_X86_64_PLT32 and target is None:
            target = self._plt_entry(self._got_slot(name, symbol))
        if target is not None and kind == R_X86_64_64 and owner.sections[section].flags & SHF_WRITE:
            self._executable.add_pointer(at, target + relocation.addend)
        elif target is not None and (kind in (R_X86_64_PC32, R_X86_64_PLT32) or kind in _GOT_RELATIVE):
            struct.pack_into("<i", data, relocation.offset, target + relocation.addend - at)
        else:
            raise UnpatchableError

    def _address_of(self, name: bytes) -> int | None:
        if name not in self._addresses:
            found = self._executable.definition(name)
            if found is not None and found.kind == STT_GNU_IFUNC:
                raise UnpatchableError
            self._addresses[name] = None if found is None else found.value
        return self._addresses[name]

    def _got_slot(self, name: bytes, symbol: Symbol) -> int:
        """The slot of a shared library's symbol. If that was weak, only the linker can tell whether it exists."""
        slot = self._executable.got_slots.get(name)
        if slot is None or slot.binding != symbol.binding:
            raise UnpatchableError
        return slot.address

    def _plt_entry(self, slot: int) -> int:
        """The address of a stub that jumps through a GOT slot."""
        if slot not in self._plt:
            address = self._plt[slot] = self._executable.allocate(_JUMP_THROUGH_SLOT.size, 1, is_writable=False)
            distance = slot - address - _JUMP_THROUGH_SLOT.size
            self._executable.write(address, _JUMP_THROUGH_SLOT.pack(_JUMP_THROUGH_SLOT_CODE, distance))
        return self._plt[slot]
