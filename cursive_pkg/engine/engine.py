"""The one place where the cache, the workers and a scheduler are put together, for builds and editors alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

from cache.actions import ActionCache, LostBlobError
from cache.digests import Digest
from cursive_pkg.engine.events import Observer
from cursive_pkg.engine.statistics import CacheStatistics
from cursive_pkg.engine.tables import TableReader
from cursive_pkg.engine.tasks import Task, run_task
from cursive_pkg.host.machine import available_cores
from cursive_pkg.project.snapshot import Snapshot

if TYPE_CHECKING:
    from cursive_pkg.engine.analysis import Analysis
    from cursive_pkg.engine.pool import Pool
    from cursive_pkg.engine.scheduler import Scheduler
    from cursive_pkg.engine.state import Step
    from cursive_pkg.engine.workers import Workers

_Result = TypeVar("_Result")


class CancelledError(Exception):
    """Whoever asked for the work no longer wants it. The results of the actions that had finished are kept."""


class Engine:
    """Carries out one piece of work. It takes no lock, and writes to no project."""

    def __init__(
        self,
        cache: ActionCache,
        observer: Observer,
        *,
        jobs: int | None = None,
        cluster_address: str | None = None,
        compares_cache: bool = False,
        tables: TableReader | None = None,
        is_cancelled: Callable[[], bool] = lambda: False,
        pool: Pool | None = None,
    ) -> None:
        self.cache = cache
        self.observer = observer
        self.jobs = jobs or available_cores()
        self.statistics = CacheStatistics()
        self.tables = tables or TableReader(cache)
        self.running: set[Digest] = set()
        """The keys of the actions that are under way. A package that needs one too waits for it."""
        self.latest: dict[Digest, Step] = {}
        """The step that each key last had in this piece of work. Another package can mostly take it as it is."""
        self.distrusts_blobs = compares_cache
        """Whether a result counts as cached only once all its outputs have been read."""
        self._cluster_address = cluster_address
        self._compares_cache = compares_cache
        self._is_cancelled = is_cancelled
        self._pool = pool
        self._workers: Workers | None = None

    def run(self, work: Callable[[], _Result]) -> _Result:
        """Call `work`. If the cache turns out to have lost an output, call it once more and take nothing on trust."""
        try:
            try:
                return work()
            except LostBlobError:
                self._give_up_actions()
                self.distrusts_blobs = True
                return work()
        finally:
            self._give_up_actions()

    def wait(self, task: Task[_Result]) -> _Result:
        """Run `task` to its end, and the actions that it waits for."""
        return run_task(task, self._advance)

    def _advance(self) -> None:
        self.workers.advance()
        self.stop_if_cancelled()

    def _give_up_actions(self) -> None:
        self.running.clear()
        if self._workers is not None:
            self._workers.close()

    def analysis(self, snapshot: Snapshot, previous: Mapping[str, Step]) -> Analysis:
        """An analysis that has yet to run, with a scheduler that starts from the `previous` steps."""
        from cursive_pkg.engine.analysis import Analysis

        return Analysis(self.scheduler(snapshot, previous), snapshot)

    def scheduler(self, snapshot: Snapshot, previous: Mapping[str, Step]) -> Scheduler:
        from cursive_pkg.engine.comparing import ComparingScheduler  # a build with nothing to do loads no scheduler
        from cursive_pkg.engine.scheduler import Scheduler

        scheduler = ComparingScheduler(self) if self._compares_cache else Scheduler(self, previous)
        scheduler.urgency = sum([len(source.data) for source in snapshot.modules.values()])
        return scheduler

    def stop_if_cancelled(self) -> None:
        if self._is_cancelled():
            raise CancelledError

    @property
    def workers(self) -> Workers:
        if self._workers is None:
            from cursive_pkg.engine.workers import Workers

            cluster = None
            if self._cluster_address:
                from cursive_pkg.engine.cluster import Cluster

                cluster = Cluster(self._cluster_address, self.observer.warn)
            self._workers = Workers(self.jobs, self.observer, cluster, self._pool)
        return self._workers
