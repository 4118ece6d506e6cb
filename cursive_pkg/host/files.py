"""Reading and locking files, and writing them so that an interruption leaves the old one or the new one."""

import fcntl
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

Identity = tuple[int, ...]
_USUAL_SIZE = 1 << 16
_HERE, _EXCHANGE = -100, 2
"""Linux's `AT_FDCWD` and `RENAME_EXCHANGE`."""


def read_file(path: Path | str, limit: int | None = None) -> bytes:
    """Of a file that is longer than `limit`, only enough to tell so."""
    descriptor, parts, size = os.open(path, os.O_RDONLY), [], 0  # a file object would take twice the system calls
    try:
        while (limit is None or size <= limit) and (part := os.read(descriptor, max(size, _USUAL_SIZE))):
            parts.append(part)
            size += len(part)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        os.close(descriptor)
    return b"".join(parts)


def read_if_present(path: Path | str) -> bytes | None:
    try:
        return read_file(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def write_atomically(path: Path, data: bytes, mode: int | None = None) -> None:
    aside = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        aside.write_bytes(data)
        if mode is not None:
            aside.chmod(mode)
        aside.replace(path)
    except OSError as error:
        aside.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def copy_file(source: Path, destination: Path, changes: Iterable[tuple[int, bytes]] = ()) -> None:
    """Make a new file, with the mode and contents of `source` but for `changes`, each an offset and what goes there."""
    destination.unlink(missing_ok=True)
    with source.open("rb") as old:
        mode = os.fstat(old.fileno()).st_mode & 0o777
        with open(destination, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as new:
            while os.sendfile(new.fileno(), old.fileno(), None, 1 << 30):
                pass
            for offset, data in changes:
                new.seek(offset)
                new.write(data)


def put_in_place(new: Path, destination: Path) -> None:
    """Like `new.replace(destination)`, but the old file may be left at `new`.

    Renaming over a file makes ext4 start writing the new one to disk, which takes milliseconds. Exchanging does not.
    """
    import ctypes

    rename = getattr(ctypes.CDLL(None), "renameat2", None) if destination.is_file() else None
    if rename is None or rename(_HERE, bytes(new), _HERE, bytes(destination), _EXCHANGE):
        new.replace(destination)


@contextmanager
def locked(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold an exclusive lock. It is the process's own, so it ends with the process and no child inherits it."""
    with path.open("a") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            on_wait()
            fcntl.lockf(file, fcntl.LOCK_EX)
        yield


def identity(path: Path | str) -> Identity:
    """Changes whenever the file does, even if its size and modification time are put back. Empty if it is absent."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
