"""The packages that an editor's files belong to, kept in step with the disk.

Few editors report changes to files that they have not opened, so the files are watched here, by their status. That
only decides when to read them again: as in a build, every result is keyed by the bytes that were read.

To look at every source would take longer than to check an edit. So between *thorough* looks, which an idle server
makes, the sources are looked at only if a folder has changed or the system has reported something in one.
"""

import os
import re
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from cache.actions import ActionCache
from cache.digests import digest_of
from compiler.diagnostics import Diagnostic
from compiler.faults.declarations import NO_MAIN
from compiler.packages import OWN_PACKAGE
from compiler.syntax.source import MAXIMUM_MEBIBYTES
from compiler.syntax.words import RESERVED_WORDS
from cursive_pkg.errors import system_error
from cursive_pkg.host.changes import FolderEvents
from cursive_pkg.host.files import identities, read_file
from cursive_pkg.ide.checker import Findings, PackageChecker, by_file
from cursive_pkg.ide.planning import Planned, plan_offline
from cursive_pkg.installation import STD_FOLDER
from cursive_pkg.project.manifest import MANIFEST_NAME, Manifest, Profile
from cursive_pkg.project.plan import Package, Plan
from cursive_pkg.project.profiles import target_named
from cursive_pkg.project.programs import ProgramKind
from cursive_pkg.project.snapshot import Snapshot, SourceLoader
from cursive_pkg.project.sources import (
    EXAMPLES_FOLDER,
    EXTENSION,
    TARGET_FOLDER,
    TESTS_FOLDER,
    Source,
    is_litter,
    std_modules,
)

_CLOCK_TICK_NS = 20_000_000
"""A file that changed this shortly before it was read may change again with no sign in its status."""
_SECONDS_BETWEEN_PLANS = 3
"""While packages are missing. Nothing in the project need change when another command downloads them."""
_IMPORT = re.compile(rb"^import +(\w+(?:::\w+)*)", re.MULTILINE)


class _Watched:
    """Some files and folders, with the status that each had when it was read."""

    def __init__(self, paths: Iterable[str] = (), read_since: int = 0) -> None:
        self._paths = [path for path in paths if "\0" not in path]
        self._seen = identities(self._paths)
        recent = range(read_since - _CLOCK_TICK_NS, time.time_ns())
        self._is_doubtful = any(each and each[-1] in recent for each in self._seen)

    def has_changed(self) -> bool:
        return self._is_doubtful or identities(self._paths) != self._seen


class _WatchedSources:
    def __init__(self, files: Collection[str], folders: Collection[str], read_since: int, events: FolderEvents) -> None:
        self._places = {*folders, *map(os.path.dirname, files)}
        self._files, self._folders = _Watched(files, read_since), _Watched(self._places, read_since)
        self._events = events
        self._is_covered: bool | None = None
        """Whether the system reports on all the folders, once the first thorough look has asked it to."""

    def has_changed(self, *, is_thorough: bool) -> bool:
        if is_thorough and self._is_covered is None:
            self._is_covered = self._events.watch(filter(os.path.isdir, self._places))
        is_suspect = self._events.drain() or is_thorough or not self._is_covered
        return self._folders.has_changed() or (is_suspect and self._files.has_changed())


def read_or_none(path: str) -> bytes | None:
    with suppress(OSError, ValueError):
        return read_file(path, MAXIMUM_MEBIBYTES << 20) if os.path.isfile(path) else None
    return None


@cache
def std_paths() -> dict[str, str]:
    """The file of each module of `std`, for this machine."""
    folder = os.path.realpath(STD_FOLDER)
    return {name: os.path.join(folder, file) for name, file in std_modules(target_named(None)).items()}


class Project:
    """A workspace, or a package that is in none."""

    def __init__(self, root: Path, cache: ActionCache) -> None:
        self.root = root
        self.checkers: dict[tuple[str, str], PackageChecker] = {}
        """For each member, and then for each example: by the package's folder and the example's name."""
        self._cache = cache
        self._plan: Plan | None = None
        self._planned = Planned(None, [], set())
        self._planned_at = 0.0
        self._unsaved_manifests: dict[Path, bytes] | None = None
        self._new_files: set[str] = set()
        self._events = FolderEvents()
        self._plan_inputs, self._sources = _Watched(), _WatchedSources((), (), 0, self._events)
        self._read_errors: list[Diagnostic] = []

    def refresh(self, buffers: Mapping[str, bytes], *, is_thorough: bool) -> None:
        """Take in the buffers, and whatever has changed on disk."""
        manifests = {
            Path(path): data
            for path, data in buffers.items()
            if os.path.basename(path) == MANIFEST_NAME and data != read_or_none(path)
        }
        new_files = {path for path in buffers if path.endswith(EXTENSION) and not os.path.exists(path)}
        is_due = self._planned.lacks_packages and time.monotonic() > self._planned_at + _SECONDS_BETWEEN_PLANS
        must_plan = is_due or manifests != self._unsaved_manifests or self._plan_inputs.has_changed()
        must_read = must_plan or new_files != self._new_files or self._sources.has_changed(is_thorough=is_thorough)
        if must_plan or (must_read and not manifests and not (self._plan and self._plan.is_fresh())):
            self._make_plan(manifests)
        if must_read:
            self._read(dict.fromkeys(new_files, b""))
        for checker in self.checkers.values():
            checker.overlay(buffers)

    def _make_plan(self, manifests: dict[Path, bytes]) -> None:
        """While a manifest is being edited and does not parse, the last plan stands."""
        started = time.time_ns()
        self._planned, self._planned_at = plan_offline(self.root, manifests, self._cache), time.monotonic()
        self._plan = (
            self._planned.plan or self._plan or (plan_offline(self.root, {}, self._cache).plan if manifests else None)
        )
        self._unsaved_manifests = manifests
        self._plan_inputs = _Watched({*self._planned.files, str(self.root / MANIFEST_NAME)}, started)

    def _read(self, new_files: dict[str, bytes]) -> None:
        started, earlier = time.time_ns(), self.checkers
        self.checkers, self._new_files, self._read_errors = {}, set(new_files), []
        files, folders = set[str](), {str(self.root)}
        try:
            for snapshot in _snapshots(SourceLoader(self._plan, new_files)) if self._plan else ():
                key = snapshot.folder, snapshot.name if snapshot.program else ""
                checker = self.checkers[key] = earlier.get(key) or PackageChecker()
                checker.load(snapshot, _real_paths({name: snapshot.path_of(name) for name in snapshot.modules}))
                files.update(checker.modules)
        except OSError as error:
            self._read_errors = system_error(error).diagnostics
        for package in self._plan.packages.values() if self._plan else ():
            folders.update(() if package.is_downloaded else _folders_of(package, self.root))
        self._sources = _WatchedSources(files, folders, started, self._events)

    def locate(self, file: str) -> str:
        """The real path of what a span names. A fault without a place is the manifest's."""
        if file.startswith("std/") and not (self.root / file).exists():
            return os.path.realpath(f"{STD_FOLDER}/{file.removeprefix('std/')}")
        for package in self._plan.packages.values() if self._plan else ():
            if package.is_downloaded and file.startswith(package.label):
                return os.path.realpath(f"{package.folder}/{file.removeprefix(package.label)}")
        return os.path.realpath(self.root / (file or MANIFEST_NAME))

    def findings(self) -> Iterator[tuple[PackageChecker | None, Findings]]:
        warnings = self._plan.warnings if self._plan and not self.checkers else []
        yield None, by_file([*self._planned.errors, *self._read_errors, *warnings], self.locate)
        yield from ((checker, checker.findings(self.locate)) for checker in self.checkers.values())


def _snapshots(loader: SourceLoader) -> Iterator[Snapshot]:
    members = [key for key, package in loader.plan.packages.items() if package.is_member]
    yield from (loader.to_build(key, with_tests=True) for key in members)
    for key in members:
        yield from (loader.of_program(key, each) for each in loader.programs(key, ProgramKind.EXAMPLE).values())


def _real_paths(paths: dict[str, str]) -> dict[str, str]:
    """Resolve the links in each path, with one look at each folder."""
    folders = {folder: os.path.realpath(folder) for folder in set(map(os.path.dirname, paths.values()))}
    return {
        name: os.path.realpath(path)
        if os.path.islink(path)
        else os.path.join(folders[os.path.dirname(path)], os.path.basename(path))
        for name, path in paths.items()
    }


def _folders_of(package: Package, root: Path) -> Iterator[str]:
    """The folders in which a new file or a new member would matter."""
    yield package.folder
    yield from (str(above) for above in Path(package.folder).parents if above.is_relative_to(root))
    for top in (*package.manifest.roots, TESTS_FOLDER, EXAMPLES_FOLDER):
        for folder, inner, _ in os.walk(os.path.join(package.folder, top)):
            inner[:] = [
                name for name in inner if not is_litter(name) and (folder, name) != (package.folder, TARGET_FOLDER)
            ]
            yield folder


class LooseFile:
    """A buffer that is in no package. It sees `std`, and the files beside it that it imports."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.checker = PackageChecker()

    def refresh(self, buffers: Mapping[str, bytes]) -> None:
        folder, stem = os.path.dirname(self.path), os.path.basename(self.path).removesuffix(EXTENSION)
        own = stem if stem.isidentifier() and stem not in RESERVED_WORDS and stem != "std" else "untitled"
        paths, sources, waiting = {own: self.path}, {}, [own]
        for name in waiting:
            if (data := buffers.get(paths[name], read_or_none(paths[name]))) is None and name != own:
                continue
            sources[name] = Source(paths[name], data or b"", digest_of(data or b""))
            for imported in {each.decode() for each in _IMPORT.findall(data or b"")} - paths.keys():
                if os.path.isabs(folder) and not imported.startswith("std"):
                    paths[imported] = os.path.realpath(os.path.join(folder, *imported.split("::")) + EXTENSION)
                    waiting.append(imported)
        manifest = Manifest(None, ["."], Profile(), Profile(), [])
        snapshot = Snapshot(own, manifest, {}, modules=dict(sorted(sources.items())), settings={OWN_PACKAGE: {}})
        snapshot.paths = {OWN_PACKAGE: {name: name for name in snapshot.modules}}
        snapshot.packages = {OWN_PACKAGE: Package(own, "0.0.0", folder, "", manifest)}
        self.checker.load(snapshot, {name: paths[name] for name in sources})
        self.checker.overlay({})

    def diagnostics(self) -> list[Diagnostic]:
        """The file's own. It need not be a program, whatever its name."""
        found = self.checker.findings(lambda _: self.path).get(self.path, [])
        return [each for each in found if each.code != NO_MAIN.code or each.span.end]
