"""The ad hoc signature of a Mach-O executable: a digest of each page, with no certificate.

zig signs only for Apple silicon, where macOS insists on it. This gives a program for Intel the same.
"""

import hashlib
import struct

_HEADER = struct.Struct("<8I")
_SEGMENT = struct.Struct("<2I16s4Q4I")
_SIGNATURE_COMMAND = struct.Struct("<4I")
_CODE_DIRECTORY = struct.Struct(">9I4B4I4Q")
_SUPER_BLOB = struct.Struct(">5I")
"""The list of a signature's parts, with one entry."""
_LC_SEGMENT_64, _LC_CODE_SIGNATURE = 0x19, 0x1D
_PAGE_BITS, _SHA256, _DIGEST_SIZE = 12, 2, 32
_AD_HOC_BY_LINKER, _MAIN_BINARY = 0x20002, 1


def signed(executable: bytes, name: str) -> bytes:
    """The executable with a signature at its end, unless it has one. zig leaves room for a further load command."""
    header, segments, end = list(_HEADER.unpack_from(executable)), {}, _HEADER.size
    for _ in range(header[4]):
        command, size = struct.unpack_from("<2I", executable, end)
        if command == _LC_CODE_SIGNATURE:
            return executable
        if command == _LC_SEGMENT_64:
            segments[_SEGMENT.unpack_from(executable, end)[2].rstrip(b"\0")] = end
        end += size
    assert not any(executable[end : end + _SIGNATURE_COMMAND.size]), "the load commands reach up to the code"
    code, page = bytearray(executable + bytes(-len(executable) % 16)), 1 << _PAGE_BITS
    identifier, pages = name.encode(errors="replace") + b"\0", range(0, len(code), page)
    digests_at = _CODE_DIRECTORY.size + len(identifier)
    directory_size = digests_at + _DIGEST_SIZE * len(pages)
    size = _SUPER_BLOB.size + directory_size

    _SIGNATURE_COMMAND.pack_into(code, end, _LC_CODE_SIGNATURE, _SIGNATURE_COMMAND.size, len(code), size)
    _HEADER.pack_into(code, 0, *header[:4], header[4] + 1, header[5] + _SIGNATURE_COMMAND.size, *header[6:])
    *start, _, file_offset, _, most, initial, sections, flags = _SEGMENT.unpack_from(code, segments[b"__LINKEDIT"])
    file_size = len(code) + size - file_offset
    sizes = file_size + -file_size % page, file_offset, file_size
    _SEGMENT.pack_into(code, segments[b"__LINKEDIT"], *start, *sizes, most, initial, sections, flags)

    text_offset, text_size = _SEGMENT.unpack_from(code, segments[b"__TEXT"])[5:7]
    directory = _CODE_DIRECTORY.pack(
        *(0xFADE0C02, directory_size, 0x20400, _AD_HOC_BY_LINKER),
        *(digests_at, _CODE_DIRECTORY.size, 0, len(pages), len(code)),
        *(_DIGEST_SIZE, _SHA256, 0, _PAGE_BITS),
        *(0, 0, 0, 0, 0),  # spare fields, and those of scattered pages, a team and a file above 4 GB
        *(text_offset, text_size, _MAIN_BINARY),
    )
    digests = b"".join(hashlib.sha256(code[offset : offset + page]).digest() for offset in pages)
    return bytes(code) + _SUPER_BLOB.pack(0xFADE0CC0, size, 1, 0, _SUPER_BLOB.size) + directory + identifier + digests
