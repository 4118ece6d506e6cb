"""The one change that is ever made to a finished object: letting newer definitions override some of its own."""

import struct
from collections.abc import Collection

_SECTION_TABLE = struct.Struct("<40xQ10xHH")
_SECTION = struct.Struct("<4xI16xQQI")
_SYMBOL = struct.Struct("<IBxH16x")
_SYMBOL_TABLE = 2
_GLOBAL, _WEAK = 1, 2
_BINDING_OFFSET = 4


def weakened(code: bytes, live: Collection[bytes]) -> bytes:
    """`code`, a 64-bit little-endian ELF object, with each of our symbols weak unless it defines one of `live`.

    The code that is overridden stays in the object. What it refers to may be gone, so references become weak too.
    """
    start, size, count = _SECTION_TABLE.unpack_from(code)
    sections = [_SECTION.unpack_from(code, start + index * size) for index in range(count)]
    _, offset, length, names_index = next(section for section in sections if section[0] == _SYMBOL_TABLE)
    names, changed = sections[names_index][1], bytearray(code)
    for at in range(offset, offset + length, _SYMBOL.size):
        name_offset, information, section = _SYMBOL.unpack_from(code, at)
        name = code[names + name_offset : code.index(0, names + name_offset)]
        if information >> 4 == _GLOBAL and b"::" in name and not (section and name in live):
            changed[at + _BINDING_OFFSET] = _WEAK << 4 | information & 0xF
    return bytes(changed)
