"""The candidates for each package, from whichever source, with patches applied and policy marked.

All reading happens here, once for each package and only when the solver gets to it, so the solver sees one unchanging
world. A version that policy forbids stays in the list with its reason, for the explanation to give.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import Enum
from pathlib import Path

from registry_client.errors import ChecksumError, InvalidInputError, PackageError, RegistryError
from registry_client.names import check_name
from registry_client.packages import Dependency, Description, GitSource, PackageId, PathSource, RegistrySource, Source
from registry_client.registry.base import Freshness
from registry_client.registry.index import IndexDependency, Release
from registry_client.requirements import Requirement
from registry_client.resolver.pins import Pins
from registry_client.sources import Sources
from registry_client.vendor import Vendor
from registry_client.versions import Version
from registry_client.workspace import Workspace


class Exclusion(Enum):
    YANKED = "yanked"
    TOO_YOUNG = "newer than `minimum-release-age` allows"
    NOT_DOWNLOADED = "not downloaded"


@dataclass(frozen=True, slots=True)
class Candidate:
    id: PackageId
    release: Release | None = None
    """The index line of a package from a registry, whose dependencies are parsed only if it is tried."""
    declared: tuple[Dependency, ...] = ()
    """The dependencies of any other package."""
    commit: str | None = None
    subfolder: str = "."
    exclusion: Exclusion | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Listing:
    """All that may answer a request for `name` from `source`, oldest first. There is one for each such request."""

    name: str
    source: Source
    candidates: list[Candidate]

    def is_patch(self, candidate: Candidate) -> bool:
        return candidate.id.source != self.source

    def options_for(self, dependency: Dependency) -> list[int]:
        """The usable candidates that `dependency` accepts. Of namesakes in a repository, the one nearest its top."""
        accepted = {
            option: candidate
            for option, candidate in enumerate(self.candidates)
            if candidate.exclusion is None and dependency.accepts(candidate.id.version)
        }
        depths = {option: Path(each.subfolder).parts for option, each in accepted.items() if each.commit}
        nearest = min(depths, key=lambda option: (len(depths[option]), depths[option]), default=None)
        return [option for option in accepted if option == nearest or option not in depths]


class Catalog:
    def __init__(self, workspace: Workspace, sources: Sources, pins: Pins, *, revalidate: bool) -> None:
        """Unless told to `revalidate`, locked packages are read from the vendor folder or the cached index."""
        self.workspace = workspace
        self.sources = sources
        self.unconfirmed: set[str] = set()
        """The names whose releases were read from a copy, which may be out of date."""
        self._pins = pins
        self._revalidate = revalidate
        self._members = dict.fromkeys(workspace.source_of(folder) for folder in workspace.members)
        self._vendor = Vendor(workspace.vendor) if workspace.vendor else None
        age = workspace.minimum_release_age
        self._published_before = datetime.now(UTC) - age if age else None
        self._listings: dict[tuple[str, Source], Listing] = {}
        self._commits: dict[GitSource, str] = {}

    def members(self) -> list[Listing]:
        return [self.listing(self.workspace.read(source).name, source) for source in self._members]

    def listing(self, name: str, source: Source) -> Listing:
        if (name, source) not in self._listings:
            self._listings[name, source] = Listing(name, source, self._candidates(check_name(name), source))
        return self._listings[name, source]

    def prefetch(self, dependents: Iterable[Candidate]) -> None:
        """Read the remote index files that `dependents` need side by side, where the solver asks one at a time."""
        wanted = {
            (dependency.name, dependency.source): dependency
            for dependent in dependents
            for dependency in self.dependencies(dependent)
            if isinstance(dependency.source, RegistrySource)
            and (dependency.name, dependency.source) not in self._listings
            and self.sources.url_of(dependency.source.name)
        }
        if len(wanted) > 1:
            with ThreadPoolExecutor(self.sources.network.parallel_requests) as pool:
                list(pool.map(lambda dependency: self.listing(dependency.name, dependency.source), wanted.values()))

    def dependencies(self, candidate: Candidate) -> tuple[Dependency, ...]:
        if candidate.release is None:
            return candidate.declared
        return tuple(
            self._from_index(dependency, candidate.id)
            for dependency in candidate.release.dependencies
            if dependency.kind != "dev" and not dependency.optional
        )

    def _candidates(self, name: str, source: Source) -> list[Candidate]:
        patches = [
            candidate
            for patch in self.workspace.patches
            if patch.replaces(name, source)
            for candidate in self._from_files(name, patch.replacement)
        ]
        if isinstance(source, RegistrySource):
            published = [self._from_release(release, source) for release in self._releases(name, source)]
            by_version = {candidate.id.version: candidate for candidate in published + patches}
            return sorted(by_version.values(), key=lambda candidate: candidate.id.version)
        return patches or self._from_files(name, source)

    def _releases(self, name: str, source: RegistrySource) -> list[Release]:
        trusts_copies = not self._revalidate and self._pins.keeps_any(name, source)
        if trusts_copies and self._vendor and (vendored := self._vendor.releases(source, name)):
            self.unconfirmed.add(name)
            return vendored
        registry = self.sources.registry(source.name)
        if trusts_copies and registry.is_remote:
            self.unconfirmed.add(name)
        return registry.releases(name, Freshness.CACHED if trusts_copies else Freshness.REVALIDATED)

    def _from_release(self, release: Release, source: RegistrySource) -> Candidate:
        package = PackageId(release.name, release.version, source)
        kept = self._pins.kept.get(package)
        if kept and kept.checksum != release.checksum:
            raise ChecksumError(
                f"the registry `{source.name}` gives {package} another checksum than the lock does: it was replaced, "
                f"or this is another registry; if you trust the new contents, run `cursive update {package.name}`"
            )
        return Candidate(package, release, exclusion=None if kept else self._exclusion(package, source, release))

    def _exclusion(self, package: PackageId, source: RegistrySource, release: Release) -> Exclusion | None:
        if release.yanked:
            return Exclusion.YANKED
        is_too_young = self._published_before and release.is_newer_than(self._published_before)
        if is_too_young and package not in self._pins.previous.packages:  # an update is no reason to go back
            return Exclusion.TOO_YOUNG
        is_out_of_reach = self.sources.network.offline and self.sources.url_of(source.name)
        if is_out_of_reach and not self.sources.package_folder(package, release.checksum).is_dir():
            return Exclusion.NOT_DOWNLOADED
        return None

    def _from_index(self, dependency: IndexDependency, dependent: PackageId) -> Dependency:
        source = self.sources.source_at(dependency.registry) if dependency.registry else dependent.source
        if source is None:
            # Following the URL unasked would let any package make us contact any host.
            raise RegistryError(
                f"{dependent} needs `{dependency.alias}` from the registry {dependency.registry}, which is not "
                "configured; give that registry a name if you trust it"
            )
        try:
            name, requirement = check_name(dependency.package or dependency.alias), dependency.requirement
            rename = check_name(dependency.alias) if dependency.package else None
            return Dependency(name, Requirement.parse(requirement), source, rename)
        except InvalidInputError as error:
            raise RegistryError(f"the index entry of {dependent} is faulty ({error}); tell its owner") from error

    def _from_files(self, name: str, source: PathSource | GitSource) -> list[Candidate]:
        if isinstance(source, GitSource):
            return self._from_repository(name, source)
        source = self.workspace.source_of(Path(source.path))
        description, folder = self.workspace.read(source, name), self.workspace.folder_of(source)
        declared = tuple(
            replace(dependency, source=self.workspace.anchor(dependency.source, folder))
            for dependency in description.dependencies
            if source in self._members or not dependency.development
        )
        return [Candidate(PackageId(name, description.version, source), declared=declared)]

    def _from_repository(self, name: str, source: GitSource) -> list[Candidate]:
        """A repository may hold namesakes, such as an old release among its examples. Each version is a candidate."""
        root = self.workspace.root
        if source not in self._commits:
            current = self._pins.commit(source) or self.sources.repository(source, name, root).current_commit()
            self._commits.setdefault(source, current)
        commit = self._commits[source]
        checkout = (self._vendor and self._vendor.find(commit)) or self.sources.checkout(source, commit, name, root)

        found: dict[Version, Candidate] = {}
        faults = []
        for folder in _folders_breadth_first(checkout):
            try:
                description = self.workspace.describe(folder)
                if description and description.name == name and description.version not in found:
                    package, subfolder = PackageId(name, description.version, source), folder.relative_to(checkout)
                    declared = tuple(self._within_repository(description, source, folder, checkout))
                    found[package.version] = Candidate(package, None, declared, commit, subfolder.as_posix())
            except PackageError as error:  # it may be another package's, or a test's fixture
                faults.append(f" (this manifest was passed over: {error})")
        if not found:
            raise InvalidInputError(
                f"the repository {source.url} has no package `{name}` at commit {commit[:10]}{''.join(faults[:1])}; "
                "check the dependency's name and its branch, tag or rev"
            )
        return [found[version] for version in sorted(found)]

    def _within_repository(
        self, description: Description, source: GitSource, folder: Path, top: Path
    ) -> Iterator[Dependency]:
        """A path from a package in a repository means the package that lies there, in the same commit."""
        for dependency in description.dependencies:
            if dependency.development:
                continue
            if not isinstance(dependency.source, PathSource):
                yield dependency
            elif (place := (folder / dependency.source.path).resolve()).is_relative_to(top.resolve()):
                there = self.workspace.describe(place) if place.is_dir() else None
                requirement = dependency.requirement
                if there and there.name == dependency.name and dependency.accepts(there.version):
                    requirement = Requirement.parse(f"={there.version}")
                yield replace(dependency, source=source, requirement=requirement)
            else:
                raise InvalidInputError(
                    f"`{description.name}` from {source.url} depends on the folder {dependency.source.path}, which is "
                    "outside its repository; its author must use a git or registry dependency there"
                )


def _folders_breadth_first(top: Path) -> Iterator[Path]:
    pending = deque([top])
    while pending:
        folder = pending.popleft()
        yield folder
        pending += sorted(path for path in folder.iterdir() if path.is_dir() and not path.name.startswith("."))
