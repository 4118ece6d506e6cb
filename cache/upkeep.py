"""Measuring, checking and thinning out the local store. Builds may be using it meanwhile."""

import re
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from cache.database import connect, database_file, discard, files_of, is_environmental, is_read_only
from cache.digests import digest_of
from cache.packing import unseal
from cache.rows import BLOB, RESULT, Entry, blob_keys, decode


class DamagedError(Exception):
    """The database as a whole cannot be read."""


class Census(NamedTuple):
    results: int = 0
    blobs: int = 0
    rows: int = 0
    size: int = 0
    """Of the files, in bytes."""


@contextmanager
def _opened(file: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(connect(file)) as connection:
            yield connection
    except (sqlite3.Error, UnicodeDecodeError, TypeError) as error:
        if is_environmental(error) or is_read_only(file):
            raise OSError(0, str(error), str(file)) from None
        raise DamagedError from None


def census(file: Path) -> Census:
    if not file.exists():
        return Census()
    with _opened(file) as connection:
        kinds = Counter(dict(connection.execute("SELECT substr(key, 1, 1), count(*) FROM Cache GROUP BY 1")))
    size = 0
    for each in files_of(file):
        with suppress(FileNotFoundError):
            size += each.stat().st_size
    return Census(kinds[RESULT], kinds[BLOB], kinds.total(), size)


def _remove(file: Path, choose: Callable[[sqlite3.Connection], list[int]]) -> int:
    """Delete the chosen rows, and say how many there were. The write lock is held only to delete."""
    if not file.exists():
        return 0
    with _opened(file) as connection:
        if rows := choose(connection):
            connection.execute("BEGIN IMMEDIATE")
            connection.executemany("DELETE FROM Cache WHERE rowid = ?", [(row,) for row in rows])
            connection.execute("COMMIT")
    return len(rows)


def verify(file: Path) -> int:
    """Remove each row that is not what was written."""

    def is_sound(key: object, sealed: object) -> bool:
        if not isinstance(key, bytes) or (value := unseal(key, sealed)) is None:
            return False
        return not key.startswith(BLOB) or key == BLOB + digest_of(value)

    def damaged(connection: sqlite3.Connection) -> list[int]:
        if connection.execute("PRAGMA integrity_check(1)").fetchone() != (b"ok",):
            raise DamagedError
        rows = connection.execute("SELECT rowid, key, value FROM Cache")
        return [row for row, key, sealed in rows if not is_sound(key, sealed)]

    return _remove(file, damaged)


def keep_only(file: Path, keys: Collection[bytes]) -> int:
    def others(connection: sqlite3.Connection) -> list[int]:
        return [row for row, key in connection.execute("SELECT rowid, key FROM Cache") if key not in keys]

    return _remove(file, others)


def shrink(file: Path, size: int) -> int:
    """Evict what was used least recently, until the database has about that size."""

    def oldest(connection: sqlite3.Connection) -> list[int]:
        rows = connection.execute("SELECT rowid, key, length(value), access_time FROM Cache").fetchall()
        used = {key: time for _, key, _, time in rows}
        results = connection.execute("SELECT key, value FROM Cache WHERE substr(key, 1, 1) = ?", [RESULT])
        for key, sealed in results:  # the use of a result is a use of its outputs, though it may read none
            entry = decode(Entry, unseal(key, sealed))
            for output in blob_keys(entry.outputs.values()) if entry and key in used else ():
                used[output] = max(used.get(output, 0), used[key])
        [[whole]] = connection.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
        lengths = sum(length for _, _, length, _ in rows)
        overhead, chosen = (whole - lengths) / max(len(rows), 1), []
        for row, _, length, _ in sorted(rows, key=lambda each: used[each[1]]):
            if whole <= size:
                break
            chosen.append(row)
            whole -= length + overhead
        return chosen

    return _remove(file, oldest)


def remove_other_formats(folder: Path) -> None:
    """The folder is the user's choice, so nothing goes but the databases of other versions of the tool."""
    own = database_file(folder)
    for file in folder.glob(f"v*/{own.name}"):
        if file != own and re.fullmatch(r"v\d+", file.parent.name):
            discard(file)
            with suppress(OSError):
                file.parent.rmdir()
