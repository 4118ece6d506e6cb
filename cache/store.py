"""Bytes under keys, on disk.

A cache is never a reason for a build to fail, and never trusted. Each value carries a checksum, and anything
damaged or unreachable is a miss. Nothing is ever unpickled.
"""

import os
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from cache.database import Database, connect, database_file, discard, is_environmental, is_read_only
from cache.packing import seal, unseal

_LARGE_WRITE = 1 << 20
_SHARE_KEPT = 0.8
"""Of the size limit. Evicting reads every result, so it must not be needed again at once."""
_Result = TypeVar("_Result")


class Store:
    def __init__(self, folder: Path, warn: Callable[[str], None], size_limit: Callable[[], int]) -> None:
        self._folder = folder
        self._file = database_file(folder)
        self._warn = warn
        self._size_limit = size_limit
        self._database: Database | None = None
        self._inode: int | None = None
        self._is_read_only = is_read_only(self._file)
        self._has_failed = False

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        found = self._only_read(keys) if self._is_read_only else self._try(lambda database: database.get_rows(keys))
        rows = found or [None] * len(keys)
        values = list(map(unseal, keys, rows))
        if values.count(None) > rows.count(None) and not self._is_read_only:
            from cache.upkeep import verify

            self._try(lambda _: verify(self._file))  # if the index is at fault, writing the row again would not help
        return values

    def put_many(self, entries: Mapping[bytes, bytes], meanwhile: Callable[[], object] = lambda: None) -> None:
        """All or nothing. `meanwhile` is called once: when the database is locked, or when it proves unusable."""
        once, limit = cache(meanwhile), self._size_limit()

        def write(database: Database) -> None:
            with database.transact():
                once()
                database.set_rows((key, seal(key, value)) for key, value in entries.items())
            if database.volume() > limit:
                from cache.upkeep import shrink

                shrink(self._file, int(limit * _SHARE_KEPT))

        if not self._is_read_only:
            self._try(write)
        if sum(map(len, entries.values())) > _LARGE_WRITE:
            self.close()  # which removes the journal, as large as all that was written
        self._has_failed, self._is_read_only = False, is_read_only(self._file)  # the next build may fare better
        once()

    def close(self) -> None:
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.close()
        self._database = None

    def _only_read(self, keys: Sequence[bytes]) -> list[object] | None:
        query = "SELECT (SELECT value FROM Cache WHERE key = ? AND raw = 1)"
        with suppress(sqlite3.Error, UnicodeDecodeError), closing(connect(self._file)) as connection:
            return [connection.execute(query, [key]).fetchone()[0] for key in keys]
        return None

    def _try(self, work: Callable[[Database], _Result]) -> _Result | None:
        for may_repair in (True, False):
            if self._has_failed:
                break
            try:
                if self._database is None or self._inode != self._current_inode():
                    self.close()
                    self._database, self._inode = Database(self._file), self._current_inode()
                return work(self._database)
            except Exception as error:  # a damaged database makes diskcache raise almost anything
                self.close()
                if may_repair and not is_environmental(error):
                    discard(self._file)
                else:
                    self._has_failed = True
                    self._warn(f"building without the cache in {self._folder}: {str(error) or 'it stays locked'}")
        return None

    def _current_inode(self) -> int | None:
        """A long-lived process must notice that the database was deleted or replaced."""
        with suppress(OSError):
            return os.stat(self._file).st_ino
        return None
