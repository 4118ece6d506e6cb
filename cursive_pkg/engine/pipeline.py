"""From a snapshot to objects: all the stages, for a build whose inputs differ from those of the last."""

from cache.actions import ActionCache
from cache.digests import Digest
from compiler.diagnostics import has_errors
from compiler.target.options import Options
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.context import BuildContext
from cursive_pkg.engine.generation import generate_objects, listings, publish_sources
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.reasons import reasons_for
from cursive_pkg.engine.scheduler import Scheduler
from cursive_pkg.engine.state import BuildState, Step, SuccessfulBuild
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.request import Request


class Compilation:
    def __init__(
        self,
        request: Request,
        ledger: BuildState,
        cache: ActionCache,
        context: BuildContext,
        outcome: Outcome,
        *,
        distrusts: bool,
    ) -> None:
        """What comes of it is told to `outcome`. With `distrusts`, no blob is taken to exist until it has been read."""
        self._request = request
        self._ledger = ledger
        self._outcome = outcome
        self._scheduler = Scheduler(
            cache, ledger.steps, context.workers(), context.observer, outcome.origins, distrusts_blobs=distrusts
        )
        if request.compares_cache:
            from cursive_pkg.engine.comparing import ComparingScheduler

            self._scheduler = ComparingScheduler(self._scheduler)

    @property
    def steps(self) -> dict[str, Step]:
        return self._scheduler.steps

    def run(self, snapshot: Snapshot, options: Options, inputs: Digest) -> SuccessfulBuild | None:
        """Nothing is settled by a check, or by a build with errors."""
        request, scheduler, outcome = self._request, self._scheduler, self._outcome
        analysis = Analysis(scheduler, snapshot)
        try:
            objects = self._objects(analysis, options)
        finally:
            for job in (each.job for each in scheduler.ran if each.job.module):
                outcome.ran[job.stage].add(job.module)
        if request.explain or request.report is not None:
            is_new_compiler = self._ledger.is_from_another_compiler
            outcome.reasons |= reasons_for(scheduler.ran, scheduler.cache, is_new_compiler=is_new_compiler)
        placed = analysis.placed_diagnostics()
        outcome.diagnostics = [*snapshot.diagnostics, *placed, *scheduler.differences]
        outcome.files |= {source.file: source.data for source in analysis.sources.values()}
        if objects is None:
            return None
        return SuccessfulBuild(inputs, objects, placed, list(analysis.tests().values()), analysis.header)

    def _objects(self, analysis: Analysis, options: Options) -> list[Digest] | None:
        request, objects = self._request, None
        analysis.run(request.verify, is_release=request.release)
        if options.has_debug_info and not has_errors(analysis.diagnostics):
            publish_sources(analysis)
        if request.command != "check" and not has_errors(analysis.diagnostics):
            objects = generate_objects(analysis, options)
        if request.emit is not None:
            self._outcome.listings = listings(analysis, request.emit, options)
        return objects
