"""Making the one object of a static library private.

Hidden symbols still meet when archives are linked, and every Cursive library has its own `std` and its own `lib`. So
all of ours get the library's name in front.
"""

import struct

_SECTION_TABLE = struct.Struct("<40xQ10xHH")
_SECTION = struct.Struct("<4xI16xQQI")
_PLACE, _PLACE_OFFSET = struct.Struct("<QQ"), 24
_NAME, _SYMBOL_SIZE = struct.Struct("<I"), 24
_SYMBOL_TABLE = 2


def with_own_symbols(code: bytes, prefix: bytes) -> bytes:
    """`code` is a 64-bit little-endian ELF object. A longer table of names is put at its end."""
    start, size, count = _SECTION_TABLE.unpack_from(code)
    count = count or _SECTION.unpack_from(code, start)[2]  # a very large number is kept in the first section
    sections = [_SECTION.unpack_from(code, start + index * size) for index in range(count)]
    _, offset, length, names_index = next(section for section in sections if section[0] == _SYMBOL_TABLE)
    _, names_offset, names_length, _ = sections[names_index]
    changed, names = bytearray(code), bytearray(code[names_offset : names_offset + names_length])
    for at in range(offset, offset + length, _SYMBOL_SIZE):
        [first] = _NAME.unpack_from(code, at)
        if b"::" in (name := names[first : names.index(0, first) + 1]):
            _NAME.pack_into(changed, at, len(names))
            names += prefix + name
    _PLACE.pack_into(changed, start + names_index * size + _PLACE_OFFSET, len(code), len(names))
    return bytes(changed + names)
