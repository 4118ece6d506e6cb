"""The file that the local store lives in: diskcache's, held to bytes and to our own settings."""

import os
import sqlite3
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import diskcache

FORMAT = "v2"
"""The folder that this layout lives in, so that versions of the tool can share a cache without reading each other's."""
LOCK_SECONDS = 30
_KEYS_PER_QUERY = 500
_SETTINGS = diskcache.DEFAULT_SETTINGS | {
    "eviction_policy": "least-recently-used",  # to record each use; `upkeep` does the evicting
    "cull_limit": 0,
    "sqlite_mmap_size": 0,  # a mapped file that is cut short kills the process
}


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


class Database(diskcache.Cache):  # type: ignore[misc]
    def __init__(self, file: Path) -> None:
        super().__init__(str(file.parent), LOCK_SECONDS, _BytesOnly, **_SETTINGS)

    def get_rows(self, keys: Sequence[bytes]) -> list[object]:
        """The values of many keys, whose use is recorded. diskcache's own `get` takes ten times as long for each."""
        found: dict[bytes, object] = {}
        with self.transact():  # which waits for a build that is still writing its results
            for start in range(0, len(keys), _KEYS_PER_QUERY):
                some = keys[start : start + _KEYS_PER_QUERY]
                query = f"SELECT key, value FROM Cache WHERE key IN ({','.join('?' * len(some))}) AND raw = 1"
                found.update(self._con.execute(query, some).fetchall())
            query, now = "UPDATE Cache SET access_time = ? WHERE key = ? AND raw = 1", time.time()
            self._con.executemany(query, [(now, key) for key in found])
        return list(map(found.get, keys))

    def set_rows(self, rows: Iterable[tuple[bytes, bytes]]) -> None:
        """Write many rows as `set` would. The caller has begun a transaction."""
        query = "INSERT OR REPLACE INTO Cache(key, raw, store_time, access_time, mode, value) VALUES (?, 1, ?, ?, ?, ?)"
        now = time.time()
        self._con.executemany(query, ((key, now, now, diskcache.core.MODE_RAW, value) for key, value in rows))

    def reset(self, key: str, value: object = diskcache.ENOVAL, update: bool = True) -> Any:
        """diskcache makes an attribute or a pragma of every setting that it finds in the file."""
        if key in _SETTINGS:
            return super().reset(key, _SETTINGS[key], update)
        if key in diskcache.core.METADATA:
            return 0  # counters of files and hits, of which we keep none
        raise sqlite3.DatabaseError("unknown setting")


def database_file(folder: Path) -> Path:
    return folder / FORMAT / str(diskcache.core.DBNAME)


def files_of(file: Path) -> list[Path]:
    """The database and its journals."""
    return sorted(file.parent.glob(f"{file.name}*"))


def discard(file: Path) -> None:
    for each in files_of(file):
        with suppress(OSError):
            each.unlink()


def is_read_only(file: Path) -> bool:
    return os.path.isfile(file) and not all(os.access(each, os.W_OK) for each in (file.parent, file))


def connect(file: Path) -> sqlite3.Connection:
    """For what diskcache cannot do: reading without writing, and working on many rows at once."""

    def opened(parameters: str) -> sqlite3.Connection:
        connection = sqlite3.connect(f"{file.as_uri()}?{parameters}", LOCK_SECONDS, isolation_level=None, uri=True)
        connection.text_factory = bytes
        return connection

    if not is_read_only(file):
        return opened("mode=rw")
    has_journal = all(os.path.exists(f"{file}-{part}") for part in ("wal", "shm"))
    return opened("mode=ro" if has_journal else "immutable=1")  # else SQLite would have to create one


def is_environmental(error: Exception) -> bool:
    """Whether the trouble lies around the database, so that starting it afresh would lose it for nothing."""
    if isinstance(error, sqlite3.OperationalError):
        names = ("BUSY", "LOCKED", "FULL", "CANTOPEN", "IOERR", "PERM", "PROTOCOL")
        return any(name in getattr(error, "sqlite_errorname", "") for name in names)
    return isinstance(error, OSError | diskcache.Timeout)
