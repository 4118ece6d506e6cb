"""A package as it is published: its archive, a trial build of that, and its distance from the release before."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import tomlkit
from msgspec.structs import replace

from compiler.compatibility import Difference, Effect, PublicInterface, differences
from compiler.diagnostics import has_errors
from compiler.faults.project import VERSION_TOO_SMALL
from compiler.packages import package_of
from compiler.tables import INTERFACE, table_name
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.host.files import write_file
from cursive_pkg.packages.archives import archive_files
from cursive_pkg.packages.descriptions import description_of
from cursive_pkg.packages.editing import Draft
from cursive_pkg.packages.graph import Graph
from cursive_pkg.packages.registries import anchored
from cursive_pkg.project.entries import DEPENDENCIES, DEVELOPMENT_DEPENDENCIES
from cursive_pkg.project.manifest import LOCK_NAME, MANIFEST_NAME
from cursive_pkg.project.reader import Reader
from cursive_pkg.project.sources import TARGET_FOLDER
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder
from registry_client.archive import checksum_of, pack, read_archive
from registry_client.errors import InvalidInputError
from registry_client.lock.file import render_lock
from registry_client.lock.model import Lock, LockedPackage
from registry_client.names import check_name
from registry_client.packages import PackageId, RegistrySource
from registry_client.registry.index import Release
from registry_client.versions import Version


class Candidate:
    """A member of a workspace, on its way to `registry`. `ahead` are the members that are to be published before it."""

    def __init__(
        self, graph: Graph, folder: Path, registry: str, target: Path, ahead: Sequence["Candidate"] = ()
    ) -> None:
        self._graph = graph
        self._ahead = list(ahead)
        self.registry = registry
        manifest = graph.reader.manifest(folder)
        if manifest.name is None or manifest.version is None:
            raise InvalidInputError(
                f"to be packaged, {folder / MANIFEST_NAME} needs a `name` and a `version` under [package]"
            )
        check_name(manifest.name)
        entries = [replace(entry, path=None) if entry.registry else entry for entry in manifest.dependencies]
        self.description = description_of(replace(manifest, dependencies=entries), folder)
        chosen = archive_files(graph.reader, folder, registry, target, graph.reporter)
        self.files, self.untracked, self.modified = chosen.contents, chosen.untracked, chosen.modified

    def __str__(self) -> str:
        return f"{self.description.name} {self.description.version}"

    @cached_property
    def archive(self) -> bytes:
        return pack(self.description.name, self.description.version, self.files)

    def differences_from(self, release: Release) -> list[str]:
        """The paths at which the files differ from those of the published `release`."""
        if checksum_of(self.archive) == release.checksum:
            return []
        registry = self._graph.sources.registry(self.registry)
        archive = registry.download(release.name, release.version, release.checksum, lambda received, total: None)
        published = read_archive(release.name, release.version, archive)
        paths = published.keys() | self.files.keys()
        return sorted(path for path in paths if published.get(path) != self.files.get(path))

    @contextmanager
    def _project(self, files: Mapping[str, bytes], stand_ins: Sequence["Candidate"] = ()) -> Iterator[Path]:
        """A folder with these files, away from the author's others, but with the author's names for registries.

        The `stand_ins` lie beside it, patched in as if their registries already had them.
        """
        draft = Draft(files[MANIFEST_NAME])
        draft.values.pop(DEVELOPMENT_DEPENDENCIES, None)
        draft.values["registries"] = anchored(self._graph.manifest.registries, self._graph.root)
        with tempfile.TemporaryDirectory(prefix="cursive-") as name:
            scratch, patches = Path(name).resolve(), defaultdict[str, dict[str, object]](dict)
            for other in stand_ins:
                _write_files(place := scratch / "ahead" / other.description.name, other.files)
                patches[other.registry][other.description.name] = {"path": str(place)}
            draft.values["patch"] = patches
            _write_files(scratch / "package", {**files, MANIFEST_NAME: draft.to_bytes()})
            yield scratch / "package"

    def _needed_ahead(self) -> list["Candidate"]:
        """The members ahead of this one that it depends on, directly or not."""
        names = {dependency.name for dependency in self.description.dependencies if not dependency.development}
        needed = []
        for other in reversed(self._ahead):
            if other.description.name in names:
                needed.append(other)
                names |= {each.name for each in other.description.dependencies if not each.development}
        return needed

    def _graph_in(self, folder: Path) -> Graph:
        own = self._graph
        return Graph(Reader(folder), own.observer, offline=own.sources.network.offline, tokens=own.tokens)

    def verify(self) -> None:
        """Build what the archive holds, as its users will."""
        request = Request("build")
        request.offline = self._graph.sources.network.offline
        with self._project(self.files, self._needed_ahead()) as folder:
            if any(self._graph.tokens.values()):  # a build knows nothing of `--token`, so fetch for it
                with self._graph_in(folder) as graph:
                    graph.settle()
            request.target_dir = str(folder / TARGET_FOLDER)
            builder = WorkspaceBuilder(folder / MANIFEST_NAME, request, self._graph.observer)
            outcome = builder.build(builder.snapshots())
        if has_errors(outcome.diagnostics):
            raise ProjectError(outcome.diagnostics, outcome.files)

    def earlier_release(self, releases: list[Release]) -> Release | None:
        """The nearest release that made a promise: no pre-release, and a yanked one only if its series has no other."""
        version = self.description.version
        earlier = [each for each in releases if each.version < version and not each.version.prerelease]
        return max(
            earlier,
            key=lambda each: (each.version.series == version.series, not each.yanked, each.version),
            default=None,
        )

    def public_interface(self) -> PublicInterface:
        with self._project(self.files, self._needed_ahead()) as folder:
            return self._interface_in(folder, None)

    def interface_of(self, release: Release) -> PublicInterface:
        """A release's interface, as a dependent sees it. That has it locked, since it may be yanked."""
        package = PackageId(release.name, release.version, RegistrySource(self.registry))
        entry = {"package": release.name, "version": f"={Version(*release.version.numbers)}", "registry": self.registry}
        manifest = {
            "package": {"name": "comparison"},
            "cursive": {"language": {"version": "1.0.0"}, "source": {"roots": ["."]}},
            DEPENDENCIES: {"earlier": entry},
        }
        lock = render_lock(Lock.of([LockedPackage(package, checksum=release.checksum)]))
        with self._project({MANIFEST_NAME: tomlkit.dumps(manifest).encode(), LOCK_NAME: lock.encode()}) as folder:
            return self._interface_in(folder, package)

    def _interface_in(self, folder: Path, package: PackageId | None) -> PublicInterface:
        with self._graph_in(folder) as graph:
            plan = graph.settle(consent="given")
            key = graph.keys[package] if package else plan.select(folder, ())[0]
            inspection = graph.inspect(plan, [key])
            has_summaries = inspection.check_bodies()
        modules = [module for module in inspection.snapshot.modules if package_of(module) == key]
        keys = {module: inspection.interfaces[table_name(INTERFACE, module)].keys() for module in modules}
        return PublicInterface(inspection.world(), key, keys, has_summaries=has_summaries)

    def compare_with(self, earlier: Release) -> list[Difference]:
        new = self.public_interface()
        try:
            old = self.interface_of(earlier)
        except ProjectError as error:  # or else one release that no longer builds would block all later ones
            problem = f"{earlier.name} {earlier.version} cannot be compiled, so the two are not compared: {error}"
            self._graph.reporter.warning(problem)
            return []
        return differences(old, new)


def _write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for path, data in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        write_file(folder / path, data)


def require_honest_step(earlier: Version, version: Version, effect: Effect) -> None:
    """Refuse a version that is too small a step. Before 1.0 the numbers shift one place to the right."""
    if effect is Effect.BREAKS and version.series == earlier.series:
        reason = "it breaks the public interface"
        least = Version(earlier.major + 1, 0, 0) if earlier.major else Version(0, earlier.minor + 1, 0)
    elif effect is Effect.ADDS and earlier.major and version.numbers[:2] == earlier.numbers[:2]:
        reason, least = "it adds to the public interface", Version(earlier.major, earlier.minor + 1, 0)
    else:
        return
    raise project_error(VERSION_TOO_SMALL, version=version, earlier=earlier, reason=reason, least=least)
