"""Rows that come with the installation, beneath those of the user's store.

They are found by their keys like any others, so a file that is out of date or damaged is merely less useful.
"""

import mmap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import msgspec

from cache.actions import Backend
from cache.packing import seal, unseal
from cache.rows import encode


def pack_rows(rows: Mapping[bytes, bytes]) -> bytes:
    """The contents of a file for `WithPrebuilt`."""
    return encode({key: seal(key, rows[key]) for key in sorted(rows)})


def read_rows(path: str) -> dict[bytes, memoryview]:
    """The sealed rows of such a file. Only those that are used are ever read from the disk."""
    with suppress(OSError, ValueError, msgspec.DecodeError), open(path, "rb") as file:
        contents = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return msgspec.msgpack.decode(contents, type=dict[bytes, memoryview])
    return {}


class WithPrebuilt:
    """A store whose misses are looked up in a read-only file."""

    def __init__(self, store: Backend, path: str) -> None:
        self._store = store
        self._rows = read_rows(path)

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        return [
            unseal(key, bytes(self._rows[key])) if value is None and key in self._rows else value
            for key, value in zip(keys, self._store.get_many(keys), strict=True)
        ]

    def put_many(self, entries: Mapping[bytes, bytes], meanwhile: Callable[[], object]) -> None:
        self._store.put_many(entries, meanwhile)
