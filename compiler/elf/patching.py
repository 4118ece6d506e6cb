"""Linking a few changed objects into a copy of an executable, in a time that hardly depends on the program's size.

The new objects are loaded after the end of the file, and each procedure that they define anew gets a jump at its old
start. A patch always starts from what the linker made, never from an earlier patch. Only procedures and their private
constants can be patched. Anything else, such as a module's variables or a C function that the program did not use
before, is left to the linker.
"""

import struct
from collections.abc import Iterator, Sequence
from mmap import mmap

from compiler.elf.executable import Area, Executable, UnpatchableError, Write
from compiler.elf.format import (
    ELFMAG,
    R_X86_64_64,
    R_X86_64_GOTPCREL,
    R_X86_64_GOTPCRELX,
    R_X86_64_PC32,
    R_X86_64_PLT32,
    R_X86_64_REX_GOTPCRELX,
    RELOCATION,
    SHF_ALLOC,
    SHF_GROUP,
    SHF_TLS,
    SHF_WRITE,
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
    Symbol,
    is_cursive_symbol,
)
from compiler.elf.symbols import weakened

_GOT_RELATIVE = R_X86_64_GOTPCREL, R_X86_64_GOTPCRELX, R_X86_64_REX_GOTPCRELX
_JUMP, _JUMP_THROUGH_SLOT = struct.Struct("<Bi"), struct.Struct("<Hi")
_JUMP_CODE, _JUMP_THROUGH_SLOT_CODE = 0xE9, 0x25FF
_PERSONALITY_POINTER = b"DW.ref.__gcc_personality_v0"
_MOST_RELOCATIONS = 2000
"""With more relocations than about this, the linker is as quick, and it gives later patches a fresh start."""


class _Object(File):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.code = data
        self.named = list(self.symbols())
        self.defined = {name: symbol for name, symbol in self.named if symbol.section and symbol.binding == STB_GLOBAL}
        self.places: dict[int, tuple[Area, int]] = {}
        """Where each section has been loaded."""

    def defines_c_symbols(self) -> bool:
        return any(
            symbol.section
            and symbol.binding != STB_LOCAL
            and not is_cursive_symbol(name)
            and name != _PERSONALITY_POINTER
            for name, symbol in self.named
        )

    def load(self, area: Area, *, writable: bool) -> None:
        """Load the writable sections, or the others. A COMDAT group is skipped: the executable has a copy."""
        for index, section in enumerate(self.sections):
            if section.flags & (SHF_ALLOC | SHF_GROUP) == SHF_ALLOC and bool(section.flags & SHF_WRITE) == writable:
                if section.kind not in (SHT_PROGBITS, SHT_X86_64_UNWIND) or section.flags & SHF_TLS:
                    raise UnpatchableError
                self.places[index] = area, area.add(self.contents(section), section.alignment)

    def address_of(self, symbol: Symbol) -> int:
        if symbol.section not in self.places:
            raise UnpatchableError
        return self.places[symbol.section][1] + symbol.value

    def frames(self) -> Iterator[tuple[int, int]]:
        """The address of each function, and that of its unwind record."""
        for index, (area, start) in self.places.items():
            at, section = start, self.sections[index]
            while section.kind == SHT_X86_64_UNWIND and at < start + section.size:
                size, parent, distance = struct.unpack_from("<IIi", area.data, at - area.address)
                if parent:  # the others hold what several functions share
                    yield at + 8 + distance, at
                at += 4 + size


def patch(executable: bytes | mmap, removed: Sequence[bytes], added: Sequence[bytes]) -> list[Write] | None:
    """What to write over a copy of `executable` to exchange some of its objects, unless that takes the linker."""
    try:
        old, new = list(map(_Object, removed)), list(map(_Object, added))
        if executable[: len(ELFMAG)] != ELFMAG or any(each.defines_c_symbols() for each in (*old, *new)):
            raise UnpatchableError
        return _Patch(Executable(executable), [each for each in new if not _is_overridden_form(each, old)]).writes()
    except UnpatchableError:
        return None


def _is_overridden_form(new: _Object, old: Sequence[_Object]) -> bool:
    """Whether the executable has the code already, and only some of it has been given up since."""
    return any(len(each.code) == len(new.code) and weakened(each.code, new.defined) == new.code for each in old)


class _Patch:
    def __init__(self, executable: Executable, objects: Sequence[_Object]) -> None:
        tables = [section for each in objects for section in each.sections if section.kind == SHT_RELA]
        if sum(table.size for table in tables) > _MOST_RELOCATIONS * RELOCATION.size:
            raise UnpatchableError
        self._executable = executable
        self._objects = objects
        self._addresses: dict[bytes, int | None] = {}
        """The address of each global symbol that has been looked up."""
        self._constants = executable.first_area()
        self._constants.add(bytes(8), 8)  # a segment may not be empty
        for each in objects:
            each.load(self._constants, writable=True)
        self._code = self._constants.following()
        for each in objects:
            each.load(self._code, writable=False)

    def writes(self) -> list[Write]:
        for each in self._objects:
            self._define(each)
        for each in self._objects:
            for section in each.sections:
                if section.kind == SHT_RELA and section.info in each.places:
                    for relocation in each.relocations(section):
                        self._relocate(each, *each.places[section.info], relocation)
            self._executable.frames += each.frames()
        return self._executable.extended(self._constants, self._code)

    def _define(self, owner: _Object) -> None:
        for name, symbol in owner.defined.items():
            if symbol.kind != STT_FUNC:
                raise UnpatchableError
            address = self._addresses[name] = owner.address_of(symbol)
            if (old := self._executable.definition(name)) is not None:
                if old.kind != STT_FUNC or old.size < _JUMP.size:
                    raise UnpatchableError
                self._executable.overwrite(old, _JUMP.pack(_JUMP_CODE, address - old.value - _JUMP.size))
                self._addresses[name] = old.value  # so that the procedure has one address
        self._executable.names += [
            (name, owner.address_of(symbol), symbol.size)
            for name, symbol in owner.named
            if symbol.section and symbol.kind == STT_FUNC and symbol.binding != STB_WEAK
        ]

    def _relocate(self, owner: _Object, area: Area, start: int, relocation: Relocation) -> None:
        (name, symbol), at, kind = owner.named[relocation.symbol], start + relocation.offset, relocation.kind
        target = owner.address_of(symbol) if symbol.binding == STB_LOCAL else self._address_of(name)
        if target is None and symbol.binding == STB_WEAK and is_cursive_symbol(name):
            return  # only overridden code refers to it
        if kind in _GOT_RELATIVE:
            target = self._executable.got_slots.get(name)
        elif kind == R_X86_64_PLT32 and target is None:
            target = self._plt_entry(name)
        if target is not None and kind == R_X86_64_64 and area is self._constants:
            self._executable.pointers.append((at, target + relocation.addend))
        elif target is not None and (kind in (R_X86_64_PC32, R_X86_64_PLT32) or kind in _GOT_RELATIVE):
            area.put(at, "<i", target + relocation.addend - at)
        else:
            raise UnpatchableError

    def _address_of(self, name: bytes) -> int | None:
        if name not in self._addresses:
            found = self._executable.definition(name)
            if found is not None and found.kind == STT_GNU_IFUNC:
                raise UnpatchableError
            self._addresses[name] = None if found is None else found.value
        return self._addresses[name]

    def _plt_entry(self, name: bytes) -> int | None:
        """Add a stub that jumps to a function of a shared library, and give its address."""
        if (slot := self._executable.got_slots.get(name)) is None:
            return None
        distance = slot - self._code.end - _JUMP_THROUGH_SLOT.size
        return self._code.add(_JUMP_THROUGH_SLOT.pack(_JUMP_THROUGH_SLOT_CODE, distance), 1)
