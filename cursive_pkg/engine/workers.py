"""Where actions run: in this process when there is little to do, and otherwise in worker processes or on a cluster.

llvmlite holds a global lock and Python another, so threads would not help. The actions of all the packages that are
being built wait in one queue, where the largest package and then the longest action go first.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

from cache.digests import Digest
from compiler.actions.protocol import Action, Result, Stage
from compiler.tables import decode, encode
from cursive_pkg import accelerator
from cursive_pkg.engine.events import Interval, Observer, timed
from cursive_pkg.host.processes import collect_new_garbage

if TYPE_CHECKING:
    from compiler.actions.run import Answer
    from cursive_pkg.engine.cluster import Cluster
    from cursive_pkg.engine.pool import Pool, Worker

_SECONDS_PER_MEGABYTE = {
    Stage.PARSE: 0.6,
    Stage.DECLARE: 0.3,
    Stage.CHECK: 0.8,
    Stage.BORROW_CHECK: 0.5,
    Stage.GENERATE: 1.0,
    Stage.INSTANTIATE: 10.0,
}
_SECONDS_PER_ACTION = 0.002
_WORTH_STARTING, _WORTH_SENDING = 0.1, 0.008
"""Seconds of work. These are rough guesses, and decide only where an action runs."""
_BATCH_SECONDS = 0.005, 0.1
"""The least and the most work that a batch is filled up to."""
_MOST_SMALL_SENT = 128
"""A pool takes small waves too, which spares the driver loading the compiler, until sending has cost as much."""
_TimedResults = list[tuple[float, Result, float]]


class Environment(Protocol):
    """The tables that a wave's actions may ask of. They do not change until the wave has ended."""

    @property
    def urgency(self) -> int:
        """The waves of the package with the most to do go first, so that it is not left to finish alone."""

    def answerer(self) -> Answer: ...

    def tables_for(self, stage: Stage) -> dict[str, Digest]: ...

    def blob(self, digest: Digest) -> bytes: ...


class Wave:
    """Actions of one stage and one package, of which none needs another."""

    def __init__(
        self, actions: Sequence[Action], environment: Environment, finish: Callable[[int, Result], None], effort: float
    ) -> None:
        """`finish` is called with the index and the result of each action. `effort` scales their expected times."""
        self.actions = actions
        self.environment = environment
        self.finish = finish
        self.costs = [effort * _cost(action) for action in actions]
        self.waiting = sorted(range(len(actions)), key=lambda index: (self.costs[index], -index))
        """The actions that have not started, the longest last."""
        self.work = sum(self.costs)
        """The seconds that the waiting actions are expected to take."""
        self.stays_here = self.work < _WORTH_SENDING
        self.suspects: set[int] = set()
        """The actions whose worker died. Each runs alone next time, to tell which is to blame."""

    @cached_property
    def tables(self) -> dict[str, Digest]:
        return self.environment.tables_for(self.actions[0].stage)

    def longest(self) -> float:
        return self.costs[self.waiting[-1]]

    def take(self, seconds: float) -> _Batch:
        """The longest waiting action, and more until they fill `seconds`."""
        indices: list[int] = []
        while self.waiting and (not indices or (seconds > 0 and not self.suspects)):
            indices.append(index := self.waiting.pop())
            seconds, self.work = seconds - self.costs[index], self.work - self.costs[index]
        return _Batch(self, indices)

    def put_back(self, indices: Sequence[int]) -> None:
        self.waiting += indices
        self.work += sum(self.costs[index] for index in indices)


class _Batch(NamedTuple):
    wave: Wave
    indices: list[int]

    def actions(self) -> list[Action]:
        return [self.wave.actions[index] for index in self.indices]

    def request(self) -> bytes:
        """The batch with all its tables, for a process that has none of them."""
        blob = self.wave.environment.blob
        return encode((self.actions(), {name: blob(digest) for name, digest in self.wave.tables.items()}))


def _cost(action: Action) -> float:
    size = sum(map(len, action.inputs.values()))
    return _SECONDS_PER_ACTION + size / 1e6 * _SECONDS_PER_MEGABYTE.get(action.stage, 0)


class Workers:
    def __init__(
        self, count: int, observer: Observer, cluster: Cluster | None = None, pool: Pool | None = None
    ) -> None:
        """`pool` is one that was opened early, so that it loads the compiler while the driver reads the project."""
        self._count = count
        self._observer = observer
        self._cluster = cluster
        self._waves: list[Wave] = []
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Batch] = {}
        self._pool = pool
        self._uses_pool = False
        self._small_sent = 0

    def submit(self, wave: Wave) -> None:
        self._observer.started(wave.actions[0].stage, [action.subject for action in wave.actions])
        self._waves.append(wave)
        if self._uses_pool and wave.stays_here and self._small_sent < _MOST_SMALL_SENT:
            wave.stays_here, self._small_sent = False, self._small_sent + 1

    def advance(self) -> None:
        """Finish at least one action, if any is waiting or running."""
        self._waves = [wave for wave in self._waves if wave.waiting]
        if self._cluster is not None and self._gain() > _WORTH_STARTING and (size := self._cluster.size()):
            self._run_on_cluster(self._cluster, size)
            return
        if not self._uses_pool and self._count > 1 and (self._pool is not None or self._gain() > _WORTH_STARTING):
            self._start_pool()
        if self._uses_pool:
            self._feed()
        here = next((wave for wave in self._waves if wave.stays_here or not self._uses_pool), None)
        if here is not None:
            self._run_here(here.take(0))
        if self._busy:
            self._collect(waits=here is None)

    def _gain(self) -> float:
        """The seconds of waiting work that could run beside the longest action."""
        return sum(wave.work for wave in self._waves) - max((wave.longest() for wave in self._waves), default=0)

    def _next_batch(self, workers: int) -> _Batch | None:
        """Batches dwindle with the work that is left, so that there are few and yet all workers finish together."""
        waves = [wave for wave in self._waves if wave.waiting and not wave.stays_here]
        if not waves:
            return None
        least, most = _BATCH_SECONDS
        first = max(waves, key=lambda wave: (wave.environment.urgency, wave.longest()))
        return first.take(max(least, min(most, sum(wave.work for wave in waves) / 4 / workers)))

    def _run_here(self, batch: _Batch) -> None:
        from compiler.actions.run import run_action  # a build that finds all in the cache loads none of it

        [action] = batch.actions()
        with timed(self._observer, action.stage, action.subject):
            result = run_action(action, batch.wave.environment.answerer())
        self._finish(batch.wave, batch.indices[0], result)
        collect_new_garbage()

    def _run_on_cluster(self, cluster: Cluster, size: int) -> None:
        for wave in self._waves:
            wave.stays_here = False
        batches = dict(enumerate(iter(lambda: self._next_batch(size), None)))
        for number, process, reply in cluster.run([batch.request() for batch in batches.values()]):
            self._deliver(batches.pop(number), process, reply, has_other_clock=True)
        for wave, indices in batches.values():
            wave.put_back(indices)

    def _start_pool(self) -> None:
        from cursive_pkg.engine.pool import open_pool

        self._pool, self._uses_pool = self._pool or open_pool(), True
        for wave in self._waves:
            wave.stays_here = False

    def _feed(self) -> None:
        while self._pool is not None and len(self._busy) < self._count and (batch := self._next_batch(self._count)):
            if (worker := self._idle.pop() if self._idle else self._pool.start_worker()) is None:
                batch.wave.put_back(batch.indices)
                self._count = len(self._busy)  # make do with these, or else with this process
                self._uses_pool = bool(self._busy)
            else:
                self._busy[worker] = batch
                worker.send(batch.actions(), batch.wave.tables, batch.wave.environment.blob)

    def _collect(self, *, waits: bool) -> None:
        from cursive_pkg.engine.pool import finished

        replies = []
        for worker in finished(self._busy, waits=waits):
            reply = worker.receive()
            batch = self._busy.pop(worker)
            if reply is None:
                worker.connection.close()
                self._blame(batch)
            else:
                self._idle.append(worker)
                replies.append((batch, worker.process_id, reply))
        self._feed()  # so that no worker waits while the results are recorded
        for batch, process, reply in replies:
            self._deliver(batch, process, reply)

    def _blame(self, batch: _Batch) -> None:
        from compiler.actions.crashes import crashed, describe_crash

        wave, indices = batch
        if len(indices) == 1 and indices[0] in wave.suspects:
            action, cause = wave.actions[indices[0]], "its process died, perhaps for want of memory"
            self._finish(wave, indices[0], crashed([describe_crash(action.stage, action.subject, cause)]))
        else:
            wave.suspects.update(indices)
            wave.put_back(indices)
            self._waves += [] if wave in self._waves else [wave]

    def _deliver(self, batch: _Batch, process: int, reply: bytes, *, has_other_clock: bool = False) -> None:
        timed_results = decode(_TimedResults, reply)
        lag = time.monotonic() - timed_results[-1][2] if has_other_clock else 0
        for index, (start, result, end) in zip(batch.indices, timed_results, strict=True):
            action = batch.wave.actions[index]
            self._observer.spent(Interval(action.stage, action.subject, process, start + lag, end + lag))
            self._finish(batch.wave, index, result)

    def _finish(self, wave: Wave, index: int, result: Result) -> None:
        if result.crashed and accelerator.may_be_at_fault():
            self._observer.retried(wave.actions[index].stage, wave.actions[index].subject)
            result = _in_plain_python(_Batch(wave, [index]).request()) or result
        wave.finish(index, result)
        self._observer.advanced(1)

    def close(self) -> None:
        """Give up whatever has not finished."""
        pool, workers = self._pool, [*self._idle, *self._busy]
        self._waves, self._idle, self._busy, self._pool, self._uses_pool = [], [], {}, None, False
        if pool is not None:
            pool.close()
        for worker in workers:
            worker.connection.close()
        if self._cluster is not None:
            self._cluster.close()


def _in_plain_python(request: bytes) -> Result | None:
    import subprocess

    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=request,
        capture_output=True,
        env=os.environ | {accelerator.SWITCH: "0"},
        check=False,
    )
    return None if done.returncode else decode(_TimedResults, done.stdout)[0][1]


if __name__ == "__main__":
    from compiler.actions.run import run_batch

    sys.stdout.buffer.write(run_batch(sys.stdin.buffer.read(), time.monotonic))
