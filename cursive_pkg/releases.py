"""A package as it is published: its archive, a trial build of that, and its distance from the release before."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import tomlkit
from msgspec.structs import replace

from compiler.compatibility import Difference, Effect, PublicInterface, differences
from compiler.diagnostics import has_errors
from compiler.faults.project import VERSION_TOO_SMALL
from compiler.packages import package_of
from compiler.tables import INTERFACE, table_name
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.packages.descriptions import description_of
from cursive_pkg.packages.editing import Draft
from cursive_pkg.packages.graph import Graph
from cursive_pkg.packages.registries import anchored
from cursive_pkg.project.entries import DEPENDENCIES, DEVELOPMENT_DEPENDENCIES, SOURCE_KEYS
from cursive_pkg.project.manifest import LOCK_NAME, MANIFEST_NAME
from cursive_pkg.project.reader import Reader
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder
from registry_client.archive import pack
from registry_client.errors import InvalidInputError
from registry_client.lock.file import render_lock
from registry_client.lock.model import Lock, LockedPackage
from registry_client.names import check_name
from registry_client.package_files import read_package_files
from registry_client.packages import DEFAULT_REGISTRY, PackageId, RegistrySource
from registry_client.registry.index import Release
from registry_client.versions import Version

_LOCAL_TABLES = ("workspace", "patch", "registries")
_LOCAL_SETTINGS = ("minimum-release-age", "vendor")


class Candidate:
    """A member of a workspace, on its way to `registry`."""

    def __init__(self, graph: Graph, folder: Path, registry: str) -> None:
        self._graph = graph
        self.registry = registry
        manifest = graph.reader.manifest(folder)
        if manifest.name is None or manifest.version is None:
            raise InvalidInputError(
                f"to be packaged, {folder / MANIFEST_NAME} needs a `name` and a `version` under [package]"
            )
        check_name(manifest.name)
        entries = [replace(entry, path=None) if entry.registry else entry for entry in manifest.dependencies]
        self.description = description_of(replace(manifest, dependencies=entries), folder)
        self.files = read_package_files(folder, MANIFEST_NAME) | {MANIFEST_NAME: self._published_manifest(folder)}
        self.files.pop(LOCK_NAME, None)  # whoever uses the package has a lock of their own
        if outside := [root for root in manifest.roots if root.split("/")[0] == ".."]:
            raise InvalidInputError(f"the source root `{outside[0]}` is outside the package, so it cannot be packaged")
        for root in manifest.roots:
            if root != "." and not any(path.startswith(f"{root}/") for path in self.files):
                raise InvalidInputError(
                    f"no file under the source root `{root}` would be packaged; are they all ignored?"
                )

    def __str__(self) -> str:
        return f"{self.description.name} {self.description.version}"

    def archive(self) -> bytes:
        return pack(self.description.name, self.description.version, self.files)

    def _published_manifest(self, folder: Path) -> bytes:
        """It stands alone: nothing is left to a workspace, and every dependency comes from a registry."""
        reader = self._graph.reader
        document = reader.document(folder)
        draft = Draft(document.data)
        for (table, key), value in reader.inherited(folder, document).items():
            if table == "package":
                draft.values[table][key] = value
            else:
                draft.put(table, key, value)
        for table in _LOCAL_TABLES:
            draft.values.pop(table, None)
        for key in _LOCAL_SETTINGS:
            draft.values["package"].pop(key, None)
        for entry in reader.manifest(folder).dependencies:
            table = DEVELOPMENT_DEPENDENCIES if entry.is_development else DEPENDENCIES
            if entry.version is None:
                del draft.values[table][entry.alias]
            elif entry.path is not None or entry.git is not None:
                keys = {key: value for key, value in draft.entry(table, entry.alias).items() if key not in SOURCE_KEYS}
                registry = entry.registry or self.registry
                draft.put(table, entry.alias, keys | ({"registry": registry} if registry != DEFAULT_REGISTRY else {}))
        return draft.to_bytes()

    @contextmanager
    def _project(self, files: Mapping[str, bytes]) -> Iterator[Path]:
        """These files, away from the author's others, but with the author's names for registries."""
        draft = Draft(files[MANIFEST_NAME])
        draft.values.pop(DEVELOPMENT_DEPENDENCIES, None)
        draft.values["registries"] = anchored(self._graph.manifest.registries, self._graph.root)
        with tempfile.TemporaryDirectory(prefix="cursive-") as name:
            folder = Path(name).resolve()
            for path, data in {**files, MANIFEST_NAME: draft.to_bytes()}.items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_bytes(data)
            yield folder

    def _graph_in(self, folder: Path) -> Graph:
        own = self._graph
        return Graph(Reader(folder), own.observer, offline=own.sources.network.offline, tokens=own.tokens)

    def verify(self) -> None:
        """Build what the archive holds, as its users will."""
        request = Request("build")
        request.offline = self._graph.sources.network.offline
        with self._project(self.files) as folder:
            if any(self._graph.tokens.values()):  # a build knows nothing of `--token`, so fetch for it
                with self._graph_in(folder) as graph:
                    graph.settle()
            builder = WorkspaceBuilder(folder / MANIFEST_NAME, request, self._graph.observer)
            outcome = builder.build(builder.snapshots())
        if has_errors(outcome.diagnostics):
            raise ProjectError(outcome.diagnostics, outcome.files)

    def earlier_release(self, releases: list[Release]) -> Release | None:
        """The nearest that made a promise: no pre-release, and a yanked one only if its series has no other."""
        version = self.description.version
        earlier = [each for each in releases if each.version < version and not each.version.prerelease]
        return max(
            earlier,
            key=lambda each: (each.version.series == version.series, not each.yanked, each.version),
            default=None,
        )

    def public_interface(self) -> PublicInterface:
        with self._project(self.files) as folder:
            return self._interface_in(folder, None)

    def interface_of(self, release: Release) -> PublicInterface:
        """Seen from a project that depends on it. That has it locked, since it may be yanked."""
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
        modules = [module for module in inspection.snapshot.modules if package_of(module) == key]
        keys = {module: inspection.interfaces[table_name(INTERFACE, module)].keys() for module in modules}
        return PublicInterface(inspection.world(), key, keys)

    def compare_with(self, earlier: Release) -> list[Difference]:
        new = self.public_interface()
        try:
            old = self.interface_of(earlier)
        except ProjectError as error:  # or else one release that no longer builds would block all later ones
            problem = f"{earlier.name} {earlier.version} cannot be compiled, so the two are not compared: {error}"
            self._graph.reporter.warning(problem)
            return []
        return differences(old, new)


def require_honest_step(earlier: Version, version: Version, effect: Effect) -> None:
    """Before 1.0 the numbers shift one place: the second is for breaking, and the third for all else."""
    if effect is Effect.BREAKS and version.series == earlier.series:
        reason = "it breaks the public interface"
        least = Version(earlier.major + 1, 0, 0) if earlier.major else Version(0, earlier.minor + 1, 0)
    elif effect is Effect.ADDS and earlier.major and version.numbers[:2] == earlier.numbers[:2]:
        reason, least = "it adds to the public interface", Version(earlier.major, earlier.minor + 1, 0)
    else:
        return
    raise project_error(VERSION_TOO_SMALL, version=version, earlier=earlier, reason=reason, least=least)
