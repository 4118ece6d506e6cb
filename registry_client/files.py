"""Writing files and folders so that no reader, and no crash, ever meets half of one.

Everything is written aside and renamed into place. That alone makes readers safe without a lock; only a writer that
reads, changes and writes back needs `exclusive`. Unlike a build's outputs, these files cannot be made again, are
written from several threads, and may hold secrets. So the driver's quicker helpers would not do.
"""

import errno
import os
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from registry_client.errors import StorageError

_IRREPLACEABLE = (errno.EBUSY, errno.EACCES, errno.EPERM, errno.EROFS)
_STAGING_PREFIX = ".staging-"
_ABANDONED_AFTER_SECONDS = 24 * 60 * 60


@contextmanager
def storage_faults(action: str, path: Path) -> Iterator[None]:
    """Turn the operating system's refusals, a full disk among them, into an error for the user."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        reason = "the disk is full" if is_full else f"{error.strerror or error}; check the path and its permissions"
        raise StorageError(f"cannot {action} {path}: {reason}") from error


def read_if_present(path: Path) -> bytes | None:
    with storage_faults("read", path):
        try:
            return path.read_bytes()
        except FileNotFoundError:
            return None


def write_durably(path: Path, contents: bytes, mode: int | None = None) -> None:
    """Give a file contents that are on the disk. It has `mode`, or else its old permissions, from its first moment.

    Only a plain file is ever replaced. A link is followed, and a pipe or a device is written to. So is a file that is
    mounted by itself, as containers do, or that lies in a folder which is not ours.
    """
    with storage_faults("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():
            path.write_bytes(contents)
            return
        real = Path(os.path.realpath(path))
        if mode is None and real.exists():
            mode = stat.S_IMODE(real.stat().st_mode)
        try:
            _replace_file(real, contents, mode)
        except OSError as error:
            if error.errno not in _IRREPLACEABLE or not real.exists():
                raise
            real.write_bytes(contents)


def _replace_file(path: Path, contents: bytes, mode: int | None) -> None:
    staging = _staging_path(path)
    permissions = 0o666 if mode is None else mode
    try:
        with open(staging, "xb", opener=lambda name, flags: os.open(name, flags, permissions)) as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            staging.chmod(mode)
        staging.replace(path)
    finally:
        staging.unlink(missing_ok=True)


@contextmanager
def staged_folder(destination: Path) -> Iterator[Path]:
    """Yield an empty folder that becomes `destination` if the block succeeds.

    The name of `destination` must determine its contents: when another process gets there first, its copy is kept.
    """
    staging = _staging_path(destination)
    with storage_faults("write", destination):
        staging.mkdir(parents=True)
        try:
            _sweep_abandoned(destination.parent)
            yield staging
            try:
                staging.rename(destination)
            except OSError:
                if not destination.is_dir():
                    raise
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def remove_folder(folder: Path) -> None:
    """Take a folder away in one step, so that an interruption does not leave part of it under its name."""
    with storage_faults("remove", folder), suppress(FileNotFoundError):
        shutil.rmtree(folder.rename(_staging_path(folder)), ignore_errors=True)


@contextmanager
def exclusive(lock_path: Path) -> Iterator[None]:
    """Keep other processes and threads out. The system releases the lock if its holder dies."""
    from filelock import FileLock  # slow to import, and readers never come here

    lock = FileLock(lock_path)
    with storage_faults("lock", lock_path):
        lock_path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _staging_path(destination: Path) -> Path:
    return destination.with_name(_STAGING_PREFIX + os.urandom(8).hex())


def _sweep_abandoned(parent: Path) -> None:
    """Remove what killed processes left. Age is the only sign that nobody is still writing there."""
    for folder in parent.glob(f"{_STAGING_PREFIX}*"):
        with suppress(FileNotFoundError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)
