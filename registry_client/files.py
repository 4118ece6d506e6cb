"""Writing files and folders so that no reader, and no crash, ever meets half of one.

Everything is written aside and renamed into place. That alone makes readers safe without a lock; only a writer that
reads, changes and writes back needs `exclusive`. Unlike a build's outputs, these files cannot be made again, are
written from several threads, and may hold secrets. So the driver's quicker helpers would not do.
"""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from registry_client.errors import StorageError

_STAGING_PREFIX = ".staging-"
_ABANDONED_AFTER_SECONDS = 24 * 60 * 60


@contextmanager
def storage_faults(action: str, path: Path) -> Iterator[None]:
    """Turn the operating system's refusals, a full disk among them, into an error for the user."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"cannot {action} {path}: {error.strerror or error}; check the path, its permissions and the free space"
        ) from error


def read_if_present(path: Path) -> bytes | None:
    with storage_faults("read", path):
        try:
            return path.read_bytes()
        except FileNotFoundError:
            return None


def write_durably(path: Path, contents: bytes, mode: int = 0o666) -> None:
    """Replace `path` with bytes that are on the disk. The file has `mode`, less the umask, from its first moment."""
    staging = _staging_path(path)
    with storage_faults("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(os.open(staging, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                file.write(contents)
                file.flush()
                os.fsync(file.fileno())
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
