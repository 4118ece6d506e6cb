"""The files that this copy of the tool is made of. It needs no dependency, so a wheel's build can use it."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from functools import cache

from cursive_pkg.host.files import read_file

DRIVER_FOLDER = os.path.dirname(os.path.abspath(__file__))
COMPILER_FOLDER = f"{os.path.dirname(DRIVER_FOLDER)}/compiler"
CACHE_PACKAGE_FOLDER = f"{os.path.dirname(DRIVER_FOLDER)}/cache"
STD_FOLDER = f"{COMPILER_FOLDER}/std"
PREBUILT_STD = f"{COMPILER_FOLDER}/std.prebuilt"
"""The results of compiling `std`, if the installation has them. `acceleration/` makes the file."""


def files_under(folder: str, extension: str = ".py") -> Iterator[str]:
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        if entry.name.endswith(extension) and not entry.name.startswith("."):
            yield entry.path
        elif entry.name.isidentifier() and entry.name != "__pycache__" and entry.is_dir():
            yield from files_under(entry.path, extension)


def digest_of_files(paths: Iterable[str]) -> bytes:
    digest = hashlib.sha256()
    for path in paths:
        digest.update(read_file(path) + b"\0")
    return digest.digest()


@cache
def compiler_sources_digest() -> bytes:
    return digest_of_files(files_under(COMPILER_FOLDER))
