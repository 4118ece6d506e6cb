"""From a workspace's manifests to its lock and its plan: resolve, fetch, find the grants, and only then write."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Self

from cache.actions import ActionCache
from cache.digests import digest_of
from compiler.actions.protocol import Need
from compiler.diagnostics import Diagnostic, listing
from compiler.faults.project import PACKAGE_ERROR
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.events import Observer
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.stores import open_store
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.packages.consent import Cap, Consent, gains, over_caps, require_consent
from cursive_pkg.packages.descriptions import description_of, patch_of
from cursive_pkg.packages.planning import keys_of, plan_for
from cursive_pkg.packages.registries import ObservedReporter, open_sources
from cursive_pkg.project.manifest import LOCK_NAME, MANIFEST_NAME, Entry
from cursive_pkg.project.plan import Plan
from cursive_pkg.project.reader import Reader
from registry_client import project
from registry_client.errors import InvalidInputError, PackageError
from registry_client.lock.changes import Change, changes_between
from registry_client.lock.file import parse_lock, write_lock
from registry_client.lock.model import Lock, LockedPackage
from registry_client.packages import Description, PackageId, PathSource, RegistrySource
from registry_client.vendor import RECORD_FILE, write_vendor
from registry_client.versions import Version
from registry_client.workspace import Workspace

if TYPE_CHECKING:
    from cursive_pkg.packages.inspection import Inspection

_UNKNOWN_GRANTS = ["(unknown)"]
"""A record that differs from whatever a build finds, so that the rules apply as soon as the package can be read."""


class Graph:
    """A workspace's packages, for one command.

    Use it in a `with` statement, which closes its connections and turns every `PackageError` into a diagnostic.
    """

    def __init__(
        self,
        reader: Reader,
        observer: Observer,
        *,
        locked: bool = False,
        offline: bool = False,
        tokens: Mapping[str, str] | None = None,
    ) -> None:
        self.reader = reader
        self.root = reader.root
        self.observer = observer
        self.manifest = reader.manifest(reader.root)
        self.reporter = ObservedReporter(observer)
        self.tokens = tokens or {}
        self.sources = open_sources(reader, self.manifest, self.reporter, offline=offline, tokens=self.tokens)
        self.cache = ActionCache(lambda: open_store(observer.warn))
        self.work = Outcome()
        """What the compiler did to find the grants."""
        self.lock = Lock({})
        self.plan: Plan | None = None
        """Set once `settle` has all the packages, even if their grants then make it fail."""
        self.keys: dict[PackageId, str] = {}
        self.needs: dict[PackageId, list[Need]] = {}
        self.texts: dict[str, bytes] = {}
        """The manifests that warnings point into."""
        self.changes: list[Change] = []
        self.vendor_folder = self.root / self.manifest.vendor
        self._is_locked = locked
        self._is_vendored = reader.read(self.vendor_folder / RECORD_FILE) is not None
        self._folders: dict[PackageId, Path] = {}
        self._files: dict[str, bytes] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.sources.__exit__()
        if isinstance(error, _ManifestError):
            raise error.cause from None
        if isinstance(error, PackageError):
            raise project_error(PACKAGE_ERROR, problem=str(error)) from None

    def settle(
        self,
        *,
        update: Sequence[str] | None = None,
        precise: Version | None = None,
        consent: Consent | None = None,
        revendors: bool = False,
        is_dry_run: bool = False,
        trusts_lock: bool = False,
    ) -> Plan:
        """Bring the lock up to date, and give the plan.

        `consent` to new grants is None for a command that has no way to give it. With `revendors`, packages come from
        their sources and not from the vendor folder, which is then written again.

        `trusts_lock` is for a build, which holds the plan's grants against those that it finds. Where all packages are
        local and none has a cap, those of an unchanged lock then stand until a build finds others.
        """
        path, previous = self.root / LOCK_NAME, self.stored_lock()
        workspace = self._workspace(uses_vendor=self._is_vendored and not revendors)
        self.lock = self.choose(previous, update, precise, workspace)
        self._folders = project.fetch(self.lock, workspace, self.sources)
        self.keys = keys_of(self.lock.packages)
        plan = self.plan = plan_for(self.lock, self._folders, workspace, self.reader)
        self.warn_about(plan.warnings, plan.texts)
        if trusts_lock and self.lock == previous and self.is_all_local() and not self.caps():
            for package in self._dependencies():
                plan.packages[self.keys[package]].grants = sorted(self.lock.packages[package].grants)
        else:
            self._find_grants(plan)
            self._hold_to_the_rules(previous, consent)
        self.changes = changes_between(previous, self.lock)
        if self._is_locked:
            self._refuse_changes()
        elif not is_dry_run and self.lock != previous and write_lock(path, self.lock):
            plan.inputs.files[str(path)] = digest_of(path.read_bytes())
        if revendors and self._is_vendored and not is_dry_run:
            self.write_vendor(self.vendor_folder)
        self._look_for_yanks()
        plan.warnings = self.reporter.warnings
        return plan

    def plan_of_members(self) -> Plan:
        """A plan that has the members and none of their dependencies, and so needs neither a lock nor the network."""
        workspace = self._workspace(uses_vendor=False)
        described = {source: workspace.read(source) for source in map(workspace.source_of, workspace.members)}
        folders = {
            PackageId(each.name, each.version, source): workspace.folder_of(source)
            for source, each in described.items()
        }
        self.lock, self.keys = Lock.of(map(LockedPackage, folders)), keys_of(folders)
        return plan_for(self.lock, folders, workspace, self.reader)

    def warn_about(self, warnings: Sequence[Diagnostic], texts: Mapping[str, bytes]) -> None:
        """Add the warnings of manifests to those of the command. `texts` are the manifests."""
        self.reporter.warnings += [each for each in warnings if each not in self.reporter.warnings]
        self.texts |= texts

    def stored_lock(self) -> Lock | None:
        path = self.root / LOCK_NAME
        return None if (contents := self.reader.read(path)) is None else parse_lock(contents, path)

    def choose(
        self,
        previous: Lock | None,
        update: Sequence[str] | None = None,
        precise: Version | None = None,
        workspace: Workspace | None = None,
    ) -> Lock:
        """Choose the versions, and neither download an archive nor write the lock. An empty `update` moves them all."""
        workspace = workspace or self._workspace(uses_vendor=self._is_vendored and update is None)
        if update is None:
            return project.current_lock(workspace, self.sources, previous, locked=self._is_locked)
        from registry_client.resolver import resolve

        if precise is None:
            return resolve.update(workspace, self.sources, previous, update)
        start = previous or resolve.resolve(workspace, self.sources)
        return resolve.update_precisely(workspace, self.sources, start, update[0], precise)

    def write_vendor(self, folder: Path) -> None:
        write_vendor(folder, self.lock, self._folders, self.sources)

    def describe(self, folder: Path) -> Description | None:
        if not os.path.lexists(folder / MANIFEST_NAME):  # most folders of a repository, which are no input of the plan
            return None
        try:
            manifest = self.reader.manifest(folder)
        except ProjectError as error:
            raise _ManifestError(error) from None
        for entry in manifest.dependencies:
            self._note_path(folder, entry)
        return description_of(manifest, folder) if manifest.roots else None

    def members(self) -> dict[str, Path]:
        """The folder of each member, by name."""
        listed = self.manifest.members.folders(self.root) if self.manifest.members else []
        members: dict[str, Path] = {}
        for folder in [self.root] * bool(self.manifest.roots) + [folder for folder in listed if folder != self.root]:
            name = self.reader.manifest(folder).name or folder.name
            if (other := members.setdefault(name, folder)) != folder:
                raise InvalidInputError(f"the members in {other} and {folder} are both called `{name}`; rename one")
        return members

    def is_all_local(self) -> bool:
        """Whether every dependency is by path, so that resolving needs neither the network nor the user."""
        folders = list(self.members().values())
        for folder in folders:
            for entry in self.reader.manifest(folder).dependencies:
                if entry.path is None or not self.reader.has_manifest(target := (folder / entry.path).resolve()):
                    return False
                folders += [] if target in folders else [target]
        return not self.manifest.patches

    def _note_path(self, folder: Path, entry: Entry) -> None:
        if entry.path is not None:
            real = self.reader.inputs.links[str(folder / entry.path)] = os.path.realpath(folder / entry.path)
            self.reader.has_manifest(Path(real))

    def _workspace(self, *, uses_vendor: bool) -> Workspace:
        for _, entry in self.manifest.patches:
            self._note_path(self.root, entry)
        patches = [patch_of(*patch) for patch in self.manifest.patches]
        age = timedelta(seconds=self.manifest.minimum_release_age)
        vendor = self.vendor_folder if uses_vendor else None
        return Workspace(self.root, list(self.members().values()), self.describe, patches, age or None, vendor)

    def _dependencies(self) -> set[PackageId]:
        return {edge.target for package in self.lock.packages.values() for edge in package.edges}

    def _find_grants(self, plan: Plan) -> None:
        """Record what each dependency needs. A local package with faults or without sources keeps its record."""
        wanted = self._dependencies()
        absent = {
            key for key, package in plan.packages.items() if not package.is_downloaded and not package.has_roots()
        }
        packages = [each for each, key in self.keys.items() if each in wanted and absent.isdisjoint(plan.under([key]))]
        try:
            self._add_needs(plan, packages)
        except ProjectError:
            self._add_needs(plan, [package for package in packages if not isinstance(package.source, PathSource)])
            for package in (package for package in packages if package not in self.needs):
                with suppress(ProjectError):
                    self._add_needs(plan, [package])
        found = {package: sorted({need.grant for need in needs}) for package, needs in self.needs.items()}
        self.lock = self.lock.with_grants({package: [] for package in self.keys if package not in wanted} | found)
        for package in wanted:
            plan.packages[self.keys[package]].grants = found.get(package, _UNKNOWN_GRANTS)

    def inspect(self, plan: Plan, keys: Sequence[str], own: str | None = None) -> "Inspection":
        from cursive_pkg.packages.inspection import Inspection  # a build that trusts its lock is spared it

        return Inspection(plan, keys, Engine(self.cache, self.observer), self.work, own)

    def _add_needs(self, plan: Plan, packages: Sequence[PackageId]) -> None:
        inspection = self.inspect(plan, [self.keys[package] for package in packages])
        self._files |= inspection.snapshot.files()
        self.needs |= {package: inspection.needs[key] for package, key in self.keys.items() if key in inspection.needs}

    def caps(self) -> list[Cap]:
        caps = []
        for package, locked in self.lock.packages.items():
            targets = {(edge.alias, edge.development): edge.target for edge in locked.edges}
            for entry in self.reader.manifest(self._folders[package]).dependencies:
                if entry.grants is not None and (target := targets.get((entry.alias, entry.is_development))):
                    caps.append(Cap(package, entry, self.lock.reachable_from([target])))
        return caps

    def _hold_to_the_rules(self, previous: Lock | None, consent: Consent | None) -> None:
        caps = self.caps()
        if faults := list(over_caps(caps, self.needs)):
            raise ProjectError(faults, self._files)
        require_consent(list(gains(previous, self.lock, caps, self.needs)), consent, self.observer, self._files)

    def _refuse_changes(self) -> None:
        """Raise the error of `--locked`, if the lock has changed. A grant that is no longer needed may stay in it."""
        for change in self.changes:
            if change.gained_grants:
                reason = f"{change.name} now needs {listing(sorted(change.gained_grants))}"
            elif not (
                change.before and change.after and replace(change.before, grants=change.after.grants) == change.after
            ):
                reason = f"of {change.detail}"
            else:
                continue
            raise project.forbidden_change(reason)

    def _look_for_yanks(self) -> None:
        for package in self.lock.packages:
            if isinstance(package.source, RegistrySource):
                with suppress(PackageError, OSError):  # a build that has its packages does not need their registry
                    self.reader.read(self.sources.registry(package.source.name).index_file(package.name))
        project.warn_about_yanked(self.lock, self.sources)


class _ManifestError(PackageError):
    """Carries a manifest's diagnostics through the resolver, which may pass over a faulty one in a repository."""

    def __init__(self, cause: ProjectError) -> None:
        super().__init__(f"{cause.diagnostics[0].span.source}: {cause}")
        self.cause = cause
