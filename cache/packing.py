"""Compression, and the checksum that ties a value to its key. Whatever does not unpack is as good as absent."""

import zstandard

from cache.digests import digest_of

LARGEST = 1 << 30
"""No value is larger, so no header can make us allocate more."""
_CHECKSUM_SIZE = 32

pack = zstandard.ZstdCompressor(level=1).compress
_decompress = zstandard.ZstdDecompressor().decompress


def unpack(packed: bytes) -> bytes | None:
    try:
        return _decompress(packed) if zstandard.frame_content_size(packed) <= LARGEST else None
    except zstandard.ZstdError:
        return None


def seal(key: bytes, value: bytes) -> bytes:
    packed = pack(value)
    return digest_of(key + packed) + packed


def unseal(key: bytes, sealed: object) -> bytes | None:
    if not isinstance(sealed, bytes) or digest_of(key + sealed[_CHECKSUM_SIZE:]) != sealed[:_CHECKSUM_SIZE]:
        return None
    return unpack(sealed[_CHECKSUM_SIZE:])
