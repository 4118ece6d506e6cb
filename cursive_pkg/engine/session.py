"""One package, built once or again and again. Between builds it keeps the ledger and the blobs in memory."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cache.actions import ActionCache, Backend, LostBlobError
from cache.digests import Digest
from compiler.actions.protocol import Stage
from compiler.diagnostics import Diagnostic, has_errors
from compiler.options import Options
from compiler.syntax.words import ENTRY_MODULE
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.events import Observer
from cursive_pkg.engine.generation import generate_objects, listings
from cursive_pkg.engine.ledger import Linked, load_ledger, save_ledger
from cursive_pkg.engine.linking import Linker
from cursive_pkg.engine.reasons import reasons_for
from cursive_pkg.engine.runner import Runner
from cursive_pkg.engine.workers import Workers, available_cores
from cursive_pkg.files import identity, locked
from cursive_pkg.homes import cache_folder
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import STATE_FOLDER, TARGET_FOLDER
from cursive_pkg.request import Request
from cursive_pkg.toolchain import code_options


@dataclass
class Outcome:
    diagnostics: list[Diagnostic] = field(default_factory=list)
    """Their spans name files, and count from the top."""
    files: dict[str, bytes] = field(default_factory=dict)
    name: str = ""
    executable: Path | None = None
    linked: bool = False
    ran: dict[Stage, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The modules for which each stage really ran."""
    reasons: dict[str, list[str]] = field(default_factory=dict)
    listings: dict[str, bytes] = field(default_factory=dict)

    @property
    def is_ok(self) -> bool:
        return not has_errors(self.diagnostics)


def profile_folders(project: Path, *, is_release: bool) -> tuple[Path, Path]:
    """Where a profile's outputs go, and where its working state is."""
    profile = "release" if is_release else "debug"
    return project / TARGET_FOLDER / profile, project / TARGET_FOLDER / STATE_FOLDER / profile


class Session:
    def __init__(self, root: Path, member: str, request: Request, observer: Observer) -> None:
        """`root` holds the target folder. `member` names the package, unless it is the one in `root` itself."""
        self._request = request
        self._observer = observer
        self._output, state = profile_folders(root, is_release=request.release)
        self._state = state / "members" / member if member else state
        self._ledger = load_ledger(self._state / "ledger")
        self._cache = ActionCache(self._open_store)

    def _open_store(self) -> Backend:
        from cache.store import Store  # a build with nothing to do never loads diskcache

        return Store(cache_folder(), self._observer.warn)

    def build(self, snapshot: Snapshot) -> Outcome:
        outcome = Outcome(list(snapshot.diagnostics), snapshot.files(), snapshot.name)
        if not outcome.is_ok:
            return outcome
        self._state.mkdir(parents=True, exist_ok=True)
        workers = Workers(self._request.jobs or available_cores())
        with locked(self._state / "lock", self._observer.waiting):
            try:
                try:
                    self._attempt(snapshot, outcome, Runner(self._cache, self._ledger.steps, workers, self._observer))
                except LostBlobError:
                    self._attempt(
                        snapshot,
                        outcome,
                        Runner(self._cache, self._ledger.steps, workers, self._observer, distrusts_blobs=True),
                    )
            finally:
                workers.close()
                self._cache.flush()
        return outcome

    def _attempt(self, snapshot: Snapshot, outcome: Outcome, runner: Runner) -> None:
        request, ledger = self._request, self._ledger
        options = code_options(
            snapshot.manifest.release if request.release else snapshot.manifest.debug, is_release=request.release
        )
        analysis = Analysis(runner, snapshot)
        try:
            analysis.run()
            is_generated = request.command != "check" and not has_errors(analysis.diagnostics)
            if is_generated:
                objects = generate_objects(analysis, options)
                if ENTRY_MODULE in snapshot.modules:
                    outcome.executable = self._output / snapshot.name
                    outcome.linked = self._link(objects, options, outcome.executable)
            if request.emit is not None:
                outcome.listings = listings(analysis, request.emit, options)
        finally:
            for job in (each.job for each in runner.ran if each.job.module):
                outcome.ran[job.stage].add(job.module)
        if request.explain or request.report is not None:
            outcome.reasons |= reasons_for(runner.ran, self._cache, is_new_compiler=ledger.is_from_another_compiler)
        outcome.diagnostics += analysis.placed_diagnostics()
        outcome.files |= {source.file: source.data for source in analysis.sources.values()}
        steps = runner.steps if is_generated else ledger.steps | runner.steps
        if outcome.linked or steps != ledger.steps:
            ledger.steps, ledger.is_from_another_compiler = steps, False
            save_ledger(self._state / "ledger", ledger)

    def _link(self, objects: Sequence[Digest], options: Options, executable: Path) -> bool:
        linker = Linker(options, self._state / "objects")
        inputs = linker.inputs_digest(objects)
        if self._ledger.linked == Linked(inputs, identity(executable)):
            return False
        linker.link(objects, self._cache, executable)
        self._ledger.linked = Linked(inputs, identity(executable))
        return True

    def release_memory(self) -> None:
        """Keep only what the next build is likely to need."""
        self._cache.keep_only({digest for step in self._ledger.steps.values() for digest in step.outputs.values()})
