"""Bytes under keys, on disk.

A cache is never a reason for a build to fail, and never trusted. Each value carries a checksum, and anything
damaged or unreachable is a miss. Nothing is ever unpickled.
"""

import os
import sqlite3
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import diskcache

from cache.digests import digest_of

FORMAT = "v1"
"""The folder that this layout lives in, so that versions of the tool can share a cache without reading each other's."""
DEFAULT_SIZE_LIMIT = 2 << 30
_CHECKSUM_SIZE = 32
_LOCK_SECONDS = 30
_Result = TypeVar("_Result")


class _BytesOnly(diskcache.Disk):  # type: ignore[misc]
    """diskcache unpickles any row that is marked so, and reads any file that a row names. This does neither."""

    def put(self, key: bytes) -> tuple[bytes, bool]:
        return key, True

    def get(self, key: object, raw: bool) -> object:
        return key

    def store(self, value: bytes, read: bool, key: object = None) -> tuple[int, int, None, bytes]:
        return 0, diskcache.core.MODE_RAW, None, value

    def fetch(self, mode: int, filename: str | None, value: object, read: bool) -> object:
        return value

    def remove(self, filename: str) -> None:
        pass


class Store:
    def __init__(self, folder: Path, warn: Callable[[str], None], size_limit: int = DEFAULT_SIZE_LIMIT) -> None:
        self._folder = folder / FORMAT
        self._warn = warn
        self._size_limit = size_limit
        self._cache: Any = None
        self._inode: int | None = None
        self._has_failed = False

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        def read(database: Any) -> list[object]:
            return [database.get(key) for key in keys]

        rows = self._transact(read) if keys else None
        return [_unseal(key, row) for key, row in zip(keys, rows or [None] * len(keys), strict=True)]

    def put_many(self, entries: Mapping[bytes, bytes], meanwhile: Callable[[], object] = lambda: None) -> None:
        """All or nothing. `meanwhile` is called once: when the database is locked, or when it proves unusable."""
        once = cache(meanwhile)

        def write(database: Any) -> None:
            once()
            for key, value in entries.items():
                database.set(key, _seal(key, value))
            database.cull()

        self._transact(write)
        self._has_failed = False  # the next build may fare better
        once()

    def close(self) -> None:
        if self._cache is not None:
            with suppress(sqlite3.Error):
                self._cache.close()
        self._cache = None

    def _transact(self, work: Callable[[Any], _Result]) -> _Result | None:
        for may_repair in (True, False):
            if self._has_failed:
                break
            try:
                if self._cache is None or self._inode != self._current_inode():
                    self.close()
                    self._cache, self._inode = self._open(), self._current_inode()
                with self._cache.transact():
                    return work(self._cache)
            except Exception as error:  # a damaged database makes diskcache raise almost anything
                self.close()
                if may_repair and not _is_environmental(error):
                    self._discard()
                else:
                    self._has_failed = True
                    self._warn(f"building without the cache in {self._folder.parent}: {error or 'it stays locked'}")
        return None

    def _current_inode(self) -> int | None:
        """A long-lived process must notice that the database was deleted or replaced."""
        with suppress(OSError):
            return os.stat(f"{self._folder}/{diskcache.core.DBNAME}").st_ino
        return None

    def _open(self) -> Any:
        return diskcache.Cache(
            str(self._folder),
            timeout=_LOCK_SECONDS,
            disk=_BytesOnly,
            eviction_policy="least-recently-used",
            size_limit=self._size_limit,
            cull_limit=0,
        )

    def _discard(self) -> None:
        for file in self._folder.glob(f"{diskcache.core.DBNAME}*"):
            with suppress(OSError):
                file.unlink()


def _is_environmental(error: Exception) -> bool:
    """Whether the trouble lies around the database, so that starting it afresh would lose it for nothing."""
    if isinstance(error, sqlite3.OperationalError):
        names = ("BUSY", "LOCKED", "FULL", "READONLY", "CANTOPEN", "IOERR", "PERM")
        return any(name in getattr(error, "sqlite_errorname", "") for name in names)
    return isinstance(error, OSError | diskcache.Timeout)


def _seal(key: bytes, value: bytes) -> bytes:
    packed = zlib.compress(value, 1)
    return digest_of(key + packed) + packed


def _unseal(key: bytes, row: object) -> bytes | None:
    if not isinstance(row, bytes) or digest_of(key + row[_CHECKSUM_SIZE:]) != row[:_CHECKSUM_SIZE]:
        return None
    try:
        return zlib.decompress(row[_CHECKSUM_SIZE:])
    except zlib.error:
        return None
