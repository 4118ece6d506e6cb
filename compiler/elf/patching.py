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
    CHOSEN_AT_START,
    CONTENTS,
    FUNCTION,
    GLOBAL,
    IN_GROUP,
    LOADED,
    LOCAL,
    MAGIC,
    PER_THREAD,
    RELOCATION,
    RELOCATIONS,
    UNWINDING,
    WEAK,
    WRITABLE,
    File,
    Relocation,
    Symbol,
    is_ours,
)
from compiler.elf.symbols import weakened

_ABSOLUTE, _NEAR, _CALL, _THROUGH_SLOT = 1, 2, 4, (9, 41, 42)
"""Kinds of relocation."""
_JUMP, _JUMP_THROUGH_SLOT = struct.Struct("<Bi"), struct.Struct("<Hi")
_JUMP_CODE, _JUMP_THROUGH_SLOT_CODE = 0xE9, 0x25FF
_PERSONALITY_POINTER = b"DW.ref.__gcc_personality_v0"
_MOST_RELOCATIONS = 2000
"""Past about this many, the linker is as quick, and it gives later patches a fresh start."""


class _Object(File):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.code = data
        self.named = list(self.symbols())
        self.defined = {name: symbol for name, symbol in self.named if symbol.section and symbol.binding == GLOBAL}
        self.places: dict[int, tuple[Area, int]] = {}
        """Where each section has been loaded."""

    def defines_c_symbols(self) -> bool:
        return any(
            symbol.section and symbol.binding != LOCAL and not is_ours(name) and name != _PERSONALITY_POINTER
            for name, symbol in self.named
        )

    def load(self, area: Area, *, writable: bool) -> None:
        """A group is something that many objects have, of which the executable's copy is used."""
        for index, section in enumerate(self.sections):
            if section.flags & (LOADED | IN_GROUP) == LOADED and bool(section.flags & WRITABLE) == writable:
                if section.kind not in (CONTENTS, UNWINDING) or section.flags & PER_THREAD:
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
            while section.kind == UNWINDING and at < start + section.size:
                size, parent, distance = struct.unpack_from("<IIi", area.data, at - area.address)
                if parent:  # the others hold what several functions share
                    yield at + 8 + distance, at
                at += 4 + size


def patch(executable: bytes | mmap, removed: Sequence[bytes], added: Sequence[bytes]) -> list[Write] | None:
    """What to write over a copy of `executable` to exchange some of its objects, unless that takes the linker."""
    try:
        old, new = list(map(_Object, removed)), list(map(_Object, added))
        if executable[: len(MAGIC)] != MAGIC or any(each.defines_c_symbols() for each in (*old, *new)):
            raise UnpatchableError
        return _Patch(Executable(executable), [each for each in new if not _is_overridden_form(each, old)]).writes()
    except UnpatchableError:
        return None


def _is_overridden_form(new: _Object, old: Sequence[_Object]) -> bool:
    """Whether the executable has the code already, and only some of it has been given up since."""
    return any(len(each.code) == len(new.code) and weakened(each.code, new.defined) == new.code for each in old)


class _Patch:
    def __init__(self, executable: Executable, objects: Sequence[_Object]) -> None:
        tables = [section for each in objects for section in each.sections if section.kind == RELOCATIONS]
        if sum(table.size for table in tables) > _MOST_RELOCATIONS * RELOCATION.size:
            raise UnpatchableError
        self._executable = executable
        self._objects = objects
        self._addresses: dict[bytes, int | None] = {}
        """Of the symbols that objects share."""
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
                if section.kind == RELOCATIONS and section.information in each.places:
                    for relocation in each.relocations(section):
                        self._relocate(each, *each.places[section.information], relocation)
            self._executable.frames += each.frames()
        return self._executable.extended(self._constants, self._code)

    def _define(self, owner: _Object) -> None:
        for name, symbol in owner.defined.items():
            if symbol.kind != FUNCTION:
                raise UnpatchableError
            address = self._addresses[name] = owner.address_of(symbol)
            if (old := self._executable.definition(name)) is not None:
                if old.kind != FUNCTION or old.size < _JUMP.size:
                    raise UnpatchableError
                self._executable.overwrite(old, _JUMP.pack(_JUMP_CODE, address - old.value - _JUMP.size))
                self._addresses[name] = old.value  # so that the procedure has one address
        self._executable.names += [
            (name, owner.address_of(symbol), symbol.size)
            for name, symbol in owner.named
            if symbol.section and symbol.kind == FUNCTION and symbol.binding != WEAK
        ]

    def _relocate(self, owner: _Object, area: Area, start: int, relocation: Relocation) -> None:
        (name, symbol), at, kind = owner.named[relocation.symbol], start + relocation.offset, relocation.kind
        target = owner.address_of(symbol) if symbol.binding == LOCAL else self._address_of(name)
        if target is None and symbol.binding == WEAK and is_ours(name):
            return  # only overridden code refers to it
        if kind in _THROUGH_SLOT:
            target = self._executable.slots.get(name)
        elif kind == _CALL and target is None:
            target = self._relay(name)
        if target is not None and kind == _ABSOLUTE and area is self._constants:
            self._executable.pointers.append((at, target + relocation.addend))
        elif target is not None and (kind in (_NEAR, _CALL) or kind in _THROUGH_SLOT):
            area.put(at, "<i", target + relocation.addend - at)
        else:
            raise UnpatchableError

    def _address_of(self, name: bytes) -> int | None:
        if name not in self._addresses:
            found = self._executable.definition(name)
            if found is not None and found.kind == CHOSEN_AT_START:
                raise UnpatchableError
            self._addresses[name] = None if found is None else found.value
        return self._addresses[name]

    def _relay(self, name: bytes) -> int | None:
        """The way to call a function of a shared library."""
        if (slot := self._executable.slots.get(name)) is None:
            return None
        distance = slot - self._code.end - _JUMP_THROUGH_SLOT.size
        return self._code.add(_JUMP_THROUGH_SLOT.pack(_JUMP_THROUGH_SLOT_CODE, distance), 1)
