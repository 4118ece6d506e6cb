"""`install` and `uninstall`. A downloaded package is built in a scratch copy, so the store stays as it was sealed."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from compiler.diagnostics import diagnose, listing
from compiler.faults.project import PACKAGE_WARNING
from compiler.syntax.words import ENTRY_MODULE
from cursive_pkg.building import conclude
from cursive_pkg.commands.invocation import Invocation
from cursive_pkg.errors import NOWHERE, ProjectError
from cursive_pkg.output.console import print_lines
from cursive_pkg.output.snippets import printable
from cursive_pkg.packages.descriptions import source_of
from cursive_pkg.packages.editing import Draft
from cursive_pkg.packages.installed import Installed, InstallRoot
from cursive_pkg.project.entries import DEVELOPMENT_DEPENDENCIES
from cursive_pkg.project.manifest import MANIFEST_NAME, Entry, find_manifest
from cursive_pkg.project.programs import program_modules
from cursive_pkg.project.reader import Reader
from cursive_pkg.project.sources import TARGET_FOLDER, find_modules
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder
from registry_client.errors import InvalidInputError, NotFoundError
from registry_client.packages import DEFAULT_REGISTRY, GitSource, PackageId, RegistrySource
from registry_client.registry.base import Freshness, best_release
from registry_client.registry.index import Release
from registry_client.requirements import Requirement
from registry_client.sources import Sources
from registry_client.versions import Version


class Installer:
    def __init__(self, invocation: Invocation, request: Request, root: Path | None, *, forces: bool) -> None:
        self._invocation = invocation
        self._console = invocation.console
        self._request = request
        self._root = InstallRoot(root, invocation.console.waiting)
        self._forces = forces
        self._is_whole = not (request.bins or request.examples or request.all_examples)

    def install(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if entry.path is not None:
                self._from_folder(entry)
            elif isinstance(source := source_of(entry), GitSource):
                self._from_repository(entry, source)
            else:
                self._from_registry(entry)
        if self._root.bin.resolve() not in {Path(each).resolve() for each in os.get_exec_path()}:
            problem = f"{self._root.bin} is not in PATH; add it there to run these programs by their names"
            self._console.show([diagnose(PACKAGE_WARNING, NOWHERE, problem=problem)], {})

    def _from_folder(self, entry: Entry) -> None:
        top = find_manifest(entry.path).parent.resolve()
        manifest = (reader := Reader(top)).manifest(top)
        is_meant = manifest.roots and entry.name in ("", manifest.name or top.name)
        members = manifest.members.folders(top) if manifest.members else [top]
        folder = top if is_meant else _package_among(members, reader, entry.name, str(top))
        self._build(folder, str(folder), self._request.target_dir)

    def _from_repository(self, entry: Entry, source: GitSource) -> None:
        with self._invocation.sources() as sources:
            commit = sources.repository(source, entry.name or source.url, Path.cwd()).current_commit()
            checkout = sources.checkout(source, commit, entry.name or source.url, Path.cwd())
        with _scratch_copy(checkout, source.repository.rpartition("/")[2].strip(".") or "package") as top:
            folders = sorted(
                (path.parent for path in top.rglob(MANIFEST_NAME)), key=lambda each: (len(each.parts), each)
            )
            folder = _package_among(folders, Reader(top), entry.name, source.url)
            self._build(folder, f"{source}#{commit}", str(top / TARGET_FOLDER))

    def _from_registry(self, entry: Entry) -> None:
        registry = entry.registry or DEFAULT_REGISTRY
        with self._invocation.sources() as sources:
            release, location = _release_for(entry, sources, registry), sources.registry(registry).location
            package = PackageId(release.name, release.version, RegistrySource(registry))
            if (
                self._is_whole
                and not self._forces
                and self._root.has(release.name, Installed(release.version_text, location))
            ):
                self._console.status("Unchanged", f"{package} is installed already; `--force` builds it again")
                return
            unpacked = sources.unpacked(package, release.checksum)
        with _scratch_copy(unpacked, release.name) as folder:
            Reader(folder).manifest(folder)  # only a valid manifest can be edited
            if not (self._request.examples or self._request.all_examples):
                (draft := Draft((folder / MANIFEST_NAME).read_bytes())).values.pop(DEVELOPMENT_DEPENDENCIES, None)
                draft.save(folder / MANIFEST_NAME)
            self._request.locked = False  # an archive holds no lock
            self._build(folder, location, str(folder / TARGET_FOLDER))

    def _build(self, folder: Path, source: str, target_dir: str | None) -> None:
        request, console, manifest = self._request, self._console, Reader(folder).manifest(folder)
        name, version = manifest.name or folder.name, manifest.version or "0.0.0"
        request.target_dir, request.packages, request.all_bins = target_dir, [name], request.all_bins or self._is_whole
        builder = WorkspaceBuilder(folder / MANIFEST_NAME, request, console)
        snapshots = [snapshot for snapshot in builder.snapshots() if snapshot.is_program]
        if not snapshots:
            raise InvalidInputError(f"`{name}` has no program to install; `cursive add` makes a library a dependency")
        executables = {}
        for snapshot in snapshots:
            outcome = conclude(request, console, partial(builder.build, [snapshot]))
            builder.save()
            if not outcome.is_ok or outcome.executable is None:
                raise InvalidInputError(f"{name} {version} does not build, so nothing of it was installed")
            executables[outcome.executable.name] = outcome.executable
        builder.await_uploads()
        self._root.add(name, Installed(version, source), executables, is_whole=self._is_whole, forces=self._forces)
        console.status(
            "Installed", f"{name} {version}: {', '.join(str(self._root.bin / each) for each in executables)}"
        )


def list_installed(invocation: Invocation, root: Path | None) -> None:
    for name, package in InstallRoot(root, invocation.console.waiting).packages().items():
        lines = [f"{name} v{package.version} ({package.source}):", *(f"    {each}" for each in package.programs)]
        print_lines(map(printable, lines))


def uninstall(invocation: Invocation, names: Sequence[str], root: Path | None, programs: list[str]) -> None:
    for name in names:
        for path in InstallRoot(root, invocation.console.waiting).remove(name, programs):
            invocation.console.status("Removed", str(path))


def _release_for(entry: Entry, sources: Sources, registry_name: str) -> Release:
    """The newest release that fits. As for Cargo, a whole version without an operator means exactly that one."""
    registry = sources.registry(registry_name)
    latest = registry.latest(entry.name)
    if entry.version is None:
        return latest
    requirement = Requirement.parse(entry.version)
    with suppress(InvalidInputError):
        requirement = Requirement.parse(f"={Version.parse(entry.version)}")
    releases = registry.releases(latest.name, Freshness.CACHED)
    if (release := best_release(each for each in releases if requirement.matches(each.version))) is None:
        raise NotFoundError(
            f"no usable release of `{latest.name}` matches `{requirement}`; the newest is {latest.version}"
        )
    return release


def _package_among(folders: Sequence[Path], reader: Reader, name: str, place: str) -> Path:
    """The first package called `name` or, without a name, the only one that has a program."""
    found: dict[str, Path] = {}
    faults = []
    for folder in folders:
        try:
            manifest = reader.manifest(folder)
        except ProjectError as error:  # it may be a test's fixture
            faults.append(error)
            continue
        modules = {} if name else find_modules(folder, "", manifest.roots, [], {})
        if (manifest.name or folder.name) == name or ENTRY_MODULE in modules or program_modules(modules):
            if folder == reader.root:
                return folder
            found.setdefault(manifest.name or folder.name, folder)
    if len(found) > 1:
        raise InvalidInputError(f"{place} has several packages with programs; name {listing(found, 'or')}")
    if not found:
        wanted = f"`{name}`" if name else "with a program"
        raise faults[0] if faults else InvalidInputError(f"{place} has no package {wanted}")
    return next(iter(found.values()))


@contextmanager
def _scratch_copy(folder: Path, name: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="cursive-") as scratch:
        yield shutil.copytree(folder, Path(scratch).resolve() / name)
