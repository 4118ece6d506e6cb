"""Reading a large package again, in a process that builds again and again.

Reading thousands of files would take longer than compiling an edit. So a file of a large package is not read again
while its `identity` stands, which holds the time of its last change as the kernel recorded it. As in git, an identity
counts only if that time lay well before the reading: a second change within one tick of the clock could not be seen.
"""

import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from compiler.diagnostics import Diagnostic
from cursive_pkg.host.files import Identity, identities
from cursive_pkg.project.sources import EXTENSION, TESTS_FOLDER, Source, find_modules, read_source, source_files

_LARGE = 256
"""Modules. A package with fewer is read whole by every build, in a few milliseconds."""
_SETTLING_NANOSECONDS = 2_500_000_000
"""More than a tick of the coarsest file system's clock."""


class _Scan:
    """A package's modules as they were last found."""

    def __init__(self, folder: Path, label: str, modules: dict[str, Source], started: int) -> None:
        self.modules = modules
        self._names = list(modules)
        self._files = [source.file.removeprefix(label) for source in modules.values()]
        self._paths = [f"{folder}/{file}" for file in self._files]
        self._identities = [_if_settled(each, started) for each in identities(self._paths)]
        self._folders: dict[str, Identity | None] = {}

    def has_same_files(self, folder: Path, roots: Sequence[str]) -> bool:
        """Whether the package still has just these files. A folder's identity changes with its entries."""
        if self._folders and identities(list(self._folders)) == list(self._folders.values()):
            return True
        started, visited = time.time_ns(), [str(folder)]
        files = _listing(folder, roots, visited)
        self._folders = {
            path: _if_settled(each, started) for path, each in zip(visited, identities(visited), strict=True)
        }
        return files == self._files

    def refresh(self) -> None:
        """Read the files that may have changed. Snapshots keep the old modules, so those are left as they are."""
        started, modules = time.time_ns(), dict(self.modules)
        now = identities(self._paths)
        for index in [index for index, known in enumerate(self._identities) if known != now[index]]:
            name = self._names[index]
            modules[name] = read_source(self._paths[index], modules[name].file)
            self._identities[index] = _if_settled(now[index], started)
        self.modules = modules


_scans: dict[tuple[Path, str, tuple[str, ...]], _Scan] = {}


def current_modules(
    folder: Path,
    label: str,
    roots: Sequence[str],
    diagnostics: list[Diagnostic],
    overlay: Mapping[str, bytes],
    *,
    with_tests: bool = False,
) -> dict[str, Source]:
    """What `find_modules` gives. A large package in which that finds nothing to report is remembered."""
    searched = (*roots, *[TESTS_FOLDER] * with_tests)
    scan = None if overlay else _scans.pop((folder, label, searched), None)
    if scan is not None and scan.has_same_files(folder, searched):
        try:
            scan.refresh()
        except OSError:
            pass  # `find_modules` says what is wrong
        else:
            _scans[folder, label, searched] = scan
            return scan.modules
    started, reported = time.time_ns(), len(diagnostics)
    modules = find_modules(folder, label, roots, diagnostics, overlay, with_tests=with_tests)
    if len(modules) >= _LARGE and len(diagnostics) == reported and not overlay:
        _scans[folder, label, searched] = _Scan(folder, label, modules, started)
    return modules


def _listing(folder: Path, roots: Sequence[str], visited: list[str]) -> list[str]:
    """The source files under the roots, and then any that lie outside them in the package's own folder."""
    files = []
    for root in roots:
        prefix = "" if root == "." else f"{root}/"
        files += [prefix + "/".join(parts) for parts in source_files(folder, root, visited)]
    return files if "." in roots else files + [name for name in os.listdir(folder) if name.endswith(EXTENSION)]


def _if_settled(identity: Identity, read_at: int) -> Identity | None:
    return identity if identity and identity[-1] < read_at - _SETTLING_NANOSECONDS else None
