"""The `ActionResult` of Bazel's remote execution API, in the wire format of protocol buffers.

Servers such as bazel-remote parse what is put under `/ac/`, and give it back only while they have all its files.
We need six fields, which is not worth the loading of a library.
"""

from collections.abc import Iterator
from typing import NamedTuple

from cache.digests import Digest

_OUTPUT_FILES, _STDOUT_RAW = 2, 5  # of ActionResult
_PATH, _DIGEST = 1, 2  # of OutputFile
_HASH, _SIZE_BYTES = 1, 2  # of Digest
_VARINT, _DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


class ActionResult(NamedTuple):
    stdout: bytes
    files: dict[str, Digest]


def encode_result(stdout: bytes, files: dict[str, tuple[Digest, int]]) -> bytes:
    """An `ActionResult` message. `files` has the digest and the size of each output file."""

    def file(path: str, digest: Digest, size: int) -> bytes:
        described = _field(_HASH, digest.hex().encode()) + _varint(_SIZE_BYTES << 3 | _VARINT) + _varint(size)
        return _field(_OUTPUT_FILES, _field(_PATH, path.encode()) + _field(_DIGEST, described))

    return b"".join(file(path, *files[path]) for path in sorted(files)) + _field(_STDOUT_RAW, stdout)


def decode_result(message: bytes) -> ActionResult | None:
    try:
        fields = list(_fields(message))
        files = [dict(_fields(value)) for number, value in fields if number == _OUTPUT_FILES]
        return ActionResult(
            dict(fields)[_STDOUT_RAW],
            {file[_PATH].decode(): bytes.fromhex(dict(_fields(file[_DIGEST]))[_HASH].decode()) for file in files},
        )
    except (LookupError, ValueError):
        return None


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _field(number: int, value: bytes) -> bytes:
    return _varint(number << 3 | _DELIMITED) + _varint(len(value)) + value


def _read_varint(message: bytes, at: int) -> tuple[int, int]:
    number = 0
    for index, byte in enumerate(message[at : at + 10]):
        number |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return number, at + index + 1
    raise ValueError


def _fields(message: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the value of each field that holds bytes. A server may have added others."""
    at = 0
    while at < len(message):
        tag, at = _read_varint(message, at)
        if tag & 7 in _FIXED_SIZES:
            at += _FIXED_SIZES[tag & 7]
            continue
        number, at = _read_varint(message, at)
        if tag & 7 == _DELIMITED:
            yield tag >> 3, message[at : at + number]
            at += number
