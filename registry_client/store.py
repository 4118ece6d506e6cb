"""Telling whether a folder of downloaded files is as it was written.

Each unpacked archive and each checkout holds a *seal*: a hidden file with the digest of its other files.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from pathlib import Path

from registry_client.files import read_if_present, remove_folder, staged_folder, storage_faults

SEAL_FILE = ".cursive-seal"
_SEAL_FORMAT = "1"


class Condition(Enum):
    ABSENT = auto()
    SOUND = auto()
    DAMAGED = auto()
    UNSEALED = auto()
    """Written by a cursive that made no seals, or stripped of its seal."""


def condition_of(folder: Path) -> Condition:
    if not folder.is_dir():
        return Condition.ABSENT
    if (seal := read_if_present(folder / SEAL_FILE)) is None:
        return Condition.UNSEALED
    return Condition.SOUND if seal == _seal_of(folder) else Condition.DAMAGED


@contextmanager
def sealed_folder(destination: Path) -> Iterator[Path]:
    """Yield an empty folder that is sealed and becomes `destination` if the block succeeds. A sound one is kept."""
    with staged_folder(destination) as staging:
        yield staging
        (staging / SEAL_FILE).write_bytes(_seal_of(staging))
        if condition_of(destination) in (Condition.DAMAGED, Condition.UNSEALED):
            remove_folder(destination)


def folder_digest(folder: Path) -> str:
    """The digest of a folder's files, without the hidden ones: file managers add those, and no build reads them."""
    digest = hashlib.sha256()
    with storage_faults("read", folder):
        for path in sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()):
            if "/." not in f"/{path}":
                digest.update(os.fsencode(path) + b"\0")
                digest.update(hashlib.sha256((folder / path).read_bytes()).digest())
    return digest.hexdigest()


def _seal_of(folder: Path) -> bytes:
    return f"{_SEAL_FORMAT} {folder_digest(folder)}\n".encode()
