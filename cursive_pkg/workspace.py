"""The packages that a building command is about, from their manifests to their outputs."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from cache.actions import ActionCache
from cache.digests import Digest
from compiler.diagnostics import has_errors
from compiler.packages import OWN_PACKAGE, package_key
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.events import Observer, timed
from cursive_pkg.engine.forecast import has_much_source
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.package import PackageBuilder
from cursive_pkg.engine.state import Step
from cursive_pkg.engine.stores import open_store
from cursive_pkg.engine.tables import TableReader
from cursive_pkg.engine.tasks import together
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.homes import cache_size_limit
from cursive_pkg.host.locks import locked
from cursive_pkg.host.machine import available_cores
from cursive_pkg.project.folders import TargetFolder, target_folder
from cursive_pkg.project.manifest import LOCK_NAME, MANIFEST_NAME, find_manifest, workspace_root
from cursive_pkg.project.plan import Footprint, Package, Plan, environment_digest, load_plan, save_plan
from cursive_pkg.project.probes import Probes
from cursive_pkg.project.programs import ProgramKind
from cursive_pkg.project.selection import chosen_snapshots
from cursive_pkg.project.settings import apply_flags
from cursive_pkg.project.snapshot import Snapshot, SourceLoader, built_within
from cursive_pkg.project.sources import EXAMPLES_FOLDER, TESTS_FOLDER
from cursive_pkg.request import Request

if TYPE_CHECKING:
    from cursive_pkg.engine.analysis import Analysis
    from cursive_pkg.engine.pool import Pool
    from cursive_pkg.engine.sharing import Sharing

_Result = TypeVar("_Result")
_RESTS_PER_FULL_COLLECTION = 32
"""A full collection takes longer the more a sitting has touched, so most look only at the objects of one build."""
_TEST_PROGRAMS = "test.programs"
"""A folder beside the executables. The dot keeps it from being any package's name."""


class NeedsTheUserError(Exception):
    """Dependencies must be fetched, which may ask for a password or for consent."""


class WorkspaceBuilder:
    """Plans, reads and builds a workspace in one profile. Each `build` is to be followed by `save`.

    The daemon, `watch` and editors keep a builder, so that its steps and blobs stay in memory between builds.
    """

    def __init__(self, manifest_path: Path, request: Request, observer: Observer, *, is_detached: bool = False) -> None:
        """A builder that is detached from the user's terminal resolves only dependencies by path."""
        self._manifest_path = manifest_path
        self._is_detached = is_detached
        self._cache = ActionCache(partial(open_store, self._warn))
        self._tables = TableReader(self._cache)
        self._sharing: Sharing | None = None
        self._lock = ExitStack()
        self._request = request
        self._observer = observer
        self._root = manifest_path.parent
        self._plan: Plan | None = None
        self._environment = b""
        self._package_builders: dict[Path, PackageBuilder] = {}
        """The builder of each package and program, by the folder of its state."""
        self._built_within: dict[str, Snapshot] = {}
        self._rests = -1
        self._planning = Outcome()
        """The compiler's work on behalf of the plan, which the next build reports."""
        self.probes = Probes()
        """What the last build read besides its snapshots."""
        self.footprint = Footprint(files=frozenset([str(manifest_path)]))

    def resume(self, request: Request, observer: Observer) -> None:
        self._request, self._observer = request, observer

    def _warn(self, problem: str) -> None:
        self._observer.warn(problem)

    def _prepare_cache(self) -> None:
        """Read the cache's settings, since the environment may differ from one build to the next."""
        cache_size_limit()  # a bad one is refused before the build, not after it
        if os.environ.get("CURSIVE_REMOTE_CACHE") and not self._request.offline:
            from cursive_pkg.engine.sharing import Sharing

            self._sharing = self._sharing or Sharing(self._cache, self._warn)
            self._sharing.begin()

    def snapshots(self, overlay: Mapping[str, bytes] | None = None) -> list[Snapshot]:
        """Read the packages that the request is about. `overlay` has an editor's unsaved files, by absolute path."""
        with timed(self._observer, "scan"):
            return self._scan(overlay)

    def _scan(self, overlay: Mapping[str, bytes] | None) -> list[Snapshot]:
        request, folder = self._request, find_manifest(self._manifest_path).parent.resolve()
        plan = self._current_plan(workspace_root(folder))
        for is_last in (False, True):
            keys = plan.select(folder, request.packages, whole_workspace=request.whole_workspace)
            snapshots = chosen_snapshots(loader := SourceLoader(plan, overlay), keys, request)
            if is_last or not loader.has_met_damage:
                break
            plan = self._plan_anew()  # which checks the downloads, and fetches them again
        for snapshot in snapshots:
            snapshot.on_other_grants = self._plan_anew
            snapshot.is_release, snapshot.triple = request.release, request.target
            dependencies = snapshot.packages[snapshot.package].dependencies
            apply_flags(snapshot.settings, request.settings, snapshot.package, dependencies)
        return snapshots

    def read_and_build(self) -> Outcome:
        """`build` the `snapshots`. For a large first build, the workers' compiler loads while the project is read."""
        if self._plan is not None or not self._is_large_and_unbuilt():
            return self.build(self.snapshots())
        from cursive_pkg.engine.pool import open_pool

        with closing(open_pool()) as pool:
            return self.build(self.snapshots(), pool)

    def _is_large_and_unbuilt(self) -> bool:
        self._root = workspace_root(self._manifest_path.parent)
        is_parallel = (self._request.jobs or available_cores()) > 1
        return is_parallel and not os.path.exists(self._folders()[1]) and has_much_source(self._root)

    def build(self, snapshots: Sequence[Snapshot], pool: Pool | None = None) -> Outcome:
        """Build under the project's lock, which is held until `save`."""
        state = self._folders()[1]
        state.mkdir(parents=True, exist_ok=True)
        self._lock.enter_context(locked(state / "lock", self._observer.waiting))
        outcomes = [Outcome(list(each.diagnostics), each.files(), each.name) for each in snapshots]

        sound = [each for each in snapshots if not has_errors(each.diagnostics)]
        has_own_flags = self._request.emit is not None or self._request.verify is not None
        self._built_within = {} if has_own_flags else built_within(sound)

        async def build_all() -> None:
            await together(
                self._package_builder(snapshot).build(snapshot, self._request, engine, self.probes, outcome)
                for snapshot, outcome in zip(snapshots, outcomes, strict=True)
                if not has_errors(snapshot.diagnostics) and self._built_with(snapshot) is snapshot
            )

        try:
            self.probes = Probes()
            (engine := self._engine(pool=pool)).run(lambda: engine.wait(build_all()))
            if self._is_detached and os.environ.get("CI"):  # the machine may be gone as soon as we have replied
                self.await_uploads()
        except BaseException:
            self.save()  # what was finished before an interruption is not lost
            raise
        planning, self._planning = self._planning, Outcome()
        name = ", ".join(dict.fromkeys(outcome.name for outcome in outcomes))
        whole = Outcome(name=name, root=self._root, statistics=engine.statistics)
        for outcome in (planning, *outcomes):
            whole.include(outcome)
        return whole

    def analyse(
        self,
        snapshot: Snapshot,
        work: Callable[[Analysis], _Result],
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> _Result:
        """Call `work` with an analysis of `snapshot` that has yet to run. No lock is taken.

        `is_cancelled` is asked between actions, and raises `CancelledError`. `work` is called again if the cache has
        lost an output.
        """
        engine = self._engine(is_cancelled)
        return engine.run(lambda: work(engine.analysis(snapshot, {})))

    def _engine(self, is_cancelled: Callable[[], bool] = lambda: False, pool: Pool | None = None) -> Engine:
        request = self._request
        self._prepare_cache()
        return Engine(
            self._cache,
            self._observer,
            jobs=request.jobs,
            cluster_address=None if request.offline else os.environ.get("CURSIVE_EXECUTOR"),
            compares_cache=request.compares_cache,
            tables=self._tables,
            is_cancelled=is_cancelled,
            pool=pool,
        )

    def save(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        """Write what was built. `meanwhile` is called as soon as any other build would have to wait for that."""
        with self._lock:
            if self._sharing is not None:
                self._sharing.end()
            self._cache.flush(meanwhile)
            for builder in self._package_builders.values():
                builder.state.save()

    def await_uploads(self) -> None:
        if self._sharing is not None:
            self._sharing.await_uploads()

    def rest(self) -> None:
        """Prepare what the next build is likely to need, and keep only that."""
        for builder in self._package_builders.values():
            builder.patcher.rest()
        kept = {digest for builder in self._package_builders.values() for digest in builder.blobs_to_keep()}
        self._cache.keep_only(kept)
        self._tables.keep_only(kept)
        self._rests += 1
        gc.collect(0 if self._rests % _RESTS_PER_FULL_COLLECTION else 2)

    def steps_of(self, snapshot: Snapshot) -> dict[str, Step]:
        """The steps of the last build of the snapshot's package."""
        return self._package_builder(self._built_with(snapshot)).state.steps

    def _built_with(self, snapshot: Snapshot) -> Snapshot:
        return self._built_within.get(snapshot.package, snapshot) if snapshot.is_plain_library else snapshot

    def blob(self, digest: Digest) -> bytes:
        return self._cache.blob(digest)

    def _target(self) -> TargetFolder:
        return target_folder(self._root, self._request.target_dir)

    def _folders(self) -> tuple[Path, Path]:
        return self._target().of_profile(is_release=self._request.release, triple=self._request.target)

    def _package_builder(self, snapshot: Snapshot) -> PackageBuilder:
        is_root = snapshot.package == OWN_PACKAGE and snapshot.manifest.members is None
        output, state = self._folders()
        if snapshot.has_tests:  # apart, so that neither kind of build undoes what the other keeps
            output, state = output / _TEST_PROGRAMS, state / _TEST_PROGRAMS
        state = state / "for C" if snapshot.outputs else state
        if snapshot.program is not None:
            state = state / snapshot.program.kind.value / snapshot.name
            output = output / EXAMPLES_FOLDER if snapshot.program.kind is ProgramKind.EXAMPLE else output
        elif not is_root:
            state = state / "members" / snapshot.name
        if state not in self._package_builders:
            self._package_builders[state] = PackageBuilder(output, state)
        return self._package_builders[state]

    def _current_plan(self, root: Path) -> Plan:
        self._root = self._observer.root = root
        plan, now = self._plan, environment_digest(root)
        if plan is None or now != self._environment or not plan.is_fresh():
            self._environment = now
            self._plan = load_plan(root, self._target())  # another process may have planned meanwhile
            plan = self._plan if self._plan is not None and self._plan.is_fresh() else self._plan_anew(trusts_lock=True)
        local = [package for package in plan.packages.values() if not package.is_downloaded]
        roots = frozenset((Path(package.folder), each) for package in local for each in package.manifest.roots)
        if self._request.with_tests:
            roots |= {(Path(package.folder), TESTS_FOLDER) for package in local if package.is_member}
        if self._request.examples or self._request.all_examples:
            roots |= {(Path(package.folder), EXAMPLES_FOLDER) for package in local if package.is_member}
        self.footprint = Footprint(
            root, plan.manifest.members, frozenset({*plan.inputs.files, *self.probes.paths()}), roots
        )
        return plan

    def _plan_anew(self, *, trusts_lock: bool = False) -> Plan:
        from cursive_pkg.project.reader import Reader  # only a changed manifest is worth the loading

        root, reader = self._root, Reader(self._root)
        try:
            manifest = reader.manifest(root)
            if manifest.dependencies or manifest.patches or manifest.members or reader.read(root / LOCK_NAME):
                from cursive_pkg.packages.graph import Graph

                request = self._request
                self._prepare_cache()
                with Graph(reader, self._observer, locked=request.locked, offline=request.offline) as graph:
                    if self._is_detached and not graph.is_all_local():
                        raise NeedsTheUserError
                    graph.cache = self._cache
                    plan = graph.settle(trusts_lock=trusts_lock)
                    self._planning = graph.work
            else:
                package = Package(
                    manifest.name or root.name or "main", manifest.version or "0.0.0", str(root), "", manifest
                )
                texts = {MANIFEST_NAME: reader.read(root / MANIFEST_NAME) or b""}
                plan = Plan(
                    str(root), manifest, {package_key("main", "0"): package}, reader.inputs, manifest.warnings, texts
                )
        except ProjectError:  # a watcher is to try again on any save, since the cause may have been elsewhere
            self.footprint = self.footprint._replace(roots=self.footprint.roots | reader.source_roots())
            raise
        finally:  # so that a watcher sees the mending of whatever was wrong
            self.footprint = self.footprint._replace(files=self.footprint.files.union(reader.inputs.files))
        self._plan = plan
        save_plan(root, self._target(), plan)
        return plan
