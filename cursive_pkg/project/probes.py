"""Looking at the files that no snapshot has: C sources, headers and libraries, which are met only as a build runs."""

import os
from collections.abc import Callable
from contextlib import suppress

from cache.digests import Digest, digest_of
from cursive_pkg.host.files import identity, read_file


class Probes:
    """What was first seen of each file and folder, so that a watcher can look again."""

    def __init__(self) -> None:
        self._seen: dict[tuple[Callable[[str], object], str], object] = {}

    def digest(self, path: str) -> Digest:
        self._seen.setdefault((file_digest, path), found := file_digest(path))
        return found

    def is_present(self, path: str) -> bool:
        self._seen.setdefault((os.path.exists, path), found := os.path.exists(path))
        return found

    def exists(self, path: str) -> bool:
        self._seen.setdefault((identity, path), identity(path))
        return os.path.isfile(path)

    def paths(self) -> set[str]:
        return {path for _, path in self._seen}

    def hold(self) -> bool:
        return all(look(path) == found for (look, path), found in self._seen.items())


def file_digest(path: str) -> Digest:
    with suppress(OSError):
        return digest_of(read_file(path))
    return b""
