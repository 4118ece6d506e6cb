"""Locks between processes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cursive_pkg.host import HAS_POSIX_CALLS

if HAS_POSIX_CALLS:
    import fcntl


@contextmanager
def locked(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold an exclusive lock on a file. The lock ends with the process, and no child inherits it."""
    if not HAS_POSIX_CALLS:
        with _plain_lock(path, on_wait):
            yield
        return
    with path.open("a") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            on_wait()
            fcntl.lockf(file, fcntl.LOCK_EX)
        yield


@contextmanager
def locked_folder(folder: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold an exclusive lock on a folder, which leaves no file in it. Where the file system has none, go without."""
    if not HAS_POSIX_CALLS:
        with _plain_lock(_stand_in_for(folder), on_wait):
            yield
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                on_wait()
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _plain_lock(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _stand_in_for(folder: Path) -> Path:
    """A file of the user's to lock, where a folder cannot be."""
    import hashlib

    from cursive_pkg.host.homes import home_folder

    name = hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(folder)))).hexdigest()[:32]
    return home_folder() / "locks" / name
