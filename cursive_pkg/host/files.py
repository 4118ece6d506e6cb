"""Reading files, and writing them so that an interruption leaves the old one or the new one."""

import errno
import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from cursive_pkg.host import HAS_LINUX_CALLS, HAS_POSIX_CALLS

Identity = tuple[int, ...]
_USUAL_SIZE = 1 << 16
_READING = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_NO_SENDFILE = (errno.EINVAL, errno.ENOSYS, errno.ENOTSOCK, errno.EOPNOTSUPP)


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Make the system's errors name `path`. That of a failed write names no file by itself."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def read_file(path: Path | str, limit: int | None = None) -> bytes:
    """The bytes of a file. Of one that is longer than `limit`, only enough to tell so."""
    descriptor, parts, size = os.open(path, _READING), [], 0  # a file object would take twice the system calls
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


def write_file(path: Path, data: bytes) -> None:
    with blaming(path):
        path.write_bytes(data)


def write_atomically(path: Path, data: bytes, mode: int | None = None) -> None:
    """Give a file new contents in one step. It keeps its permissions, unless `mode` gives others.

    Only a plain file is ever replaced. A link is followed, and a pipe or a device is written to. So is a file that
    cannot be replaced: one that is mounted by itself, as containers do, or lies in a folder that is not ours.
    """
    with blaming(path):
        try:
            old = os.stat(path).st_mode
        except FileNotFoundError:
            old = None
        if old is not None and not stat.S_ISREG(old):
            path.write_bytes(data)
            return
        real = Path(os.path.realpath(path)) if path.is_symlink() else path
        if real != path and old is not None and (stream := _stream_writing_to(real)) is not None:
            with open(stream, "wb", closefd=False) as file:  # to replace the file would lose all else that is printed
                file.write(data)
            return
        aside = real.with_name(f".{os.getpid()}.{real.name[:64]}.partial")
        try:
            aside.write_bytes(data)
            if (mode := old if mode is None else mode) is not None:
                aside.chmod(stat.S_IMODE(mode))
            aside.replace(real)
        except OSError as error:
            if os.path.lexists(aside):
                aside.unlink()
            if old is None or error.errno not in (errno.EBUSY, errno.EACCES, errno.EPERM, errno.EROFS):
                raise
            path.write_bytes(data)


def replace_if_unchanged(path: Path, old: bytes, new: bytes) -> bool:
    """Rewrite a user's file, unless it has been saved since it was read as `old`. Say whether it was rewritten."""
    if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise OSError(errno.EACCES, "it needs changing, but is read-only", str(path))
    if is_unchanged := read_file(path) == old:
        write_atomically(path, new)
    return is_unchanged


def new_executable(path: Path) -> BinaryIO:
    """Create a file that may be run, in place of any other, and open it for writing."""
    path.unlink(missing_ok=True)
    return open(path, "xb", opener=lambda path, flags: os.open(path, flags, 0o777))


def _stream_writing_to(path: Path) -> int | None:
    """The standard stream that is redirected to this file, as one is that a link like `/dev/stdout` leads to."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
    return None


def copy_file(source: Path, destination: Path) -> None:
    """Make a new executable with the contents of `source`."""
    with source.open("rb") as old, blaming(destination), new_executable(destination) as new:
        copy_contents(old, new)


def copy_contents(old: BinaryIO, new: BinaryIO) -> None:
    try:
        while HAS_LINUX_CALLS and os.sendfile(new.fileno(), old.fileno(), None, 1 << 30):
            pass
    except OSError as error:
        if error.errno not in _NO_SENDFILE:
            raise
    new.write(old.read())  # both offsets are where `sendfile` left them
    new.flush()


def overwrite(path: Path, changes: Sequence[tuple[int, bytes]]) -> None:
    """Change a file in place. Each change is an offset and what goes there."""
    if changes:
        with blaming(path), path.open("r+b") as file:
            for offset, data in changes:
                file.seek(offset)
                file.write(data)


@contextmanager
def hold_open(path: Path) -> Iterator[None]:
    """Keep a file's contents in existence, even if it is deleted meanwhile. Windows would forbid the deletion."""
    if not HAS_POSIX_CALLS:
        yield
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield
    finally:
        os.close(descriptor)


def put_in_place(new: Path, destination: Path) -> None:
    """Like `new.replace(destination)`, but the old file may be left at `new`.

    Renaming over a file makes ext4 start writing the new one to disk, which takes milliseconds. Exchanging does not.
    """
    import ctypes

    rename = getattr(ctypes.CDLL(None), "renameat2", None) if HAS_LINUX_CALLS and destination.is_file() else None
    if rename is not None and not rename(_AT_FDCWD, bytes(new), _AT_FDCWD, bytes(destination), _RENAME_EXCHANGE):
        return
    if not HAS_POSIX_CALLS and destination.is_file():
        _move_aside(destination)
    try:
        new.replace(destination)
    except OSError as error:
        if error.errno != errno.EXDEV:  # the destination's folder may be a volume of its own
            raise
        write_atomically(destination, read_file(new), new.stat().st_mode)


def _move_aside(executable: Path) -> None:
    """Free a name. Windows lets a running program's file be renamed, but not replaced or removed."""
    executable.rename(executable.with_name(f".{executable.name}.{os.urandom(4).hex()}.old"))
    for name in os.listdir(executable.parent):
        if name.startswith(f".{executable.name}.") and name.endswith(".old"):
            with suppress(OSError):
                os.unlink(executable.parent / name)


def identity(path: Path | str) -> Identity:
    """A value that changes whenever the file does, even if its size and modification time are put back.

    It is empty for a file that is absent. Windows keeps no time of a change, so there it can be fooled.
    """
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def identities(paths: Sequence[str]) -> list[Identity]:
    """The `identity` of each of many files. Its last number is the time of the file's last change, in nanoseconds."""
    try:
        return [(each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(os.stat, paths)]
    except OSError:
        return list(map(identity, paths))


def is_disk_full(folder: Path) -> bool:
    import shutil

    return shutil.disk_usage(folder).free == 0


def shown_path(path: Path) -> str:
    """An absolute path as the user would write it: from the current folder, unless that has been deleted."""
    try:
        return os.path.relpath(path)
    except (FileNotFoundError, ValueError):  # the latter is for another drive
        return str(path)
