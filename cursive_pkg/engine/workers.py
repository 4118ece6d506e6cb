"""Where actions run: in this process when there is little to do, and otherwise in worker processes or on a cluster.

llvmlite holds a global lock and Python another, so threads would not help. A worker keeps nothing between
batches: each is bytes in and bytes out, behind `concurrent.futures.Executor`.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

from compiler.actions.protocol import Action, Result, Stage
from compiler.tables import decode, encode
from cursive_pkg import accelerator
from cursive_pkg.engine.events import Interval, Observer, timed

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

    from cursive_pkg.engine.cluster import Cluster

_SECONDS_PER_MEGABYTE = {
    Stage.PARSE: 0.6,
    Stage.DECLARE: 0.3,
    Stage.CHECK: 0.5,
    Stage.BORROW_CHECK: 0.5,
    Stage.GENERATE: 1.0,
}
_SECONDS_PER_ACTION = 0.003
_WORTH_STARTING, _WORTH_SENDING = 0.15, 0.03
"""Seconds of work. These are rough guesses, and decide only where an action runs."""
_SHARES = 0.02, 0.2
"""The least and the most that a batch takes of a worker's part."""
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


class Environment(Protocol):
    def answer(self, table: str, key: str) -> bytes | None: ...

    def encoded_tables(self, stage: Stage) -> dict[str, bytes]: ...


def _cost(action: Action) -> float:
    return _SECONDS_PER_ACTION + sum(map(len, action.inputs.values())) / 1e6 * _SECONDS_PER_MEGABYTE.get(
        action.stage, 0
    )


def _batches(indices: Iterable[int], costs: Sequence[float], workers: int) -> list[list[int]]:
    """Batches of dwindling size, so that there are few and yet all workers finish at about the same time."""
    by_cost = sorted(indices, key=lambda index: -costs[index])
    remaining = sum(costs[index] for index in by_cost)
    least, most = (remaining * share / workers for share in _SHARES)
    room, batches = 0.0, list[list[int]]()
    for index in by_cost:
        if room <= 0:
            room = max(least, min(most, remaining / 2 / workers))
            batches.append([])
        batches[-1].append(index)
        room, remaining = room - costs[index], remaining - costs[index]
    return batches


class _Wave:
    """Actions on their way to other processes, and their results on the way back."""

    def __init__(self, actions: Sequence[Action], environment: Environment, observer: Observer) -> None:
        self.actions = actions
        self.unfinished = set(range(len(actions)))
        self.environment = environment
        self.observer = observer

    def request(self, batch: Sequence[int]) -> bytes:
        return encode(([self.actions[index] for index in batch], self._tables))

    @cached_property
    def _tables(self) -> dict[str, bytes]:
        return self.environment.encoded_tables(self.actions[0].stage)

    def results(
        self, batch: Sequence[int], process: int, reply: bytes, *, has_other_clock: bool = False
    ) -> Iterator[tuple[int, Result]]:
        timed_results = decode(list[tuple[float, Result, float]], reply)
        lag = time.monotonic() - timed_results[-1][2] if has_other_clock else 0
        for index, (start, result, end) in zip(batch, timed_results, strict=True):
            action = self.actions[index]
            self.observer.spent(Interval(action.stage, action.subject, process, start + lag, end + lag))
            self.unfinished.remove(index)
            yield index, result
        self.observer.advanced(len(batch))


class Workers:
    def __init__(self, count: int, cluster: Cluster | None = None) -> None:
        self._count = count
        self._cluster = cluster
        self._pool: Executor | None = None

    def run(
        self, actions: Sequence[Action], environment: Environment, observer: Observer, effort: float = 1
    ) -> Iterator[tuple[int, Result]]:
        """Give the result of each action with its index, as they finish. All are of one stage."""
        wave = _Wave(actions, environment, observer)
        for index, result in self._run(wave, effort):
            if result.crashed and accelerator.may_be_at_fault():
                observer.retried(actions[index].stage, actions[index].subject)
                result = _in_plain_python(wave.request([index])) or result
            yield index, result

    def _run(self, wave: _Wave, effort: float) -> Iterator[tuple[int, Result]]:
        from compiler.actions.run import run_action  # a build that finds all in the cache loads none of it

        actions, observer = wave.actions, wave.observer
        costs = [effort * _cost(action) for action in actions]
        gain = sum(costs) - max(costs)
        if self._cluster is not None and gain > _WORTH_STARTING and (size := self._cluster.size()):
            batches = _batches(wave.unfinished, costs, size)
            for number, process, reply in self._cluster.run([wave.request(batch) for batch in batches]):
                yield from wave.results(batches[number], process, reply, has_other_clock=True)
        if wave.unfinished and self._count > 1 and gain > (_WORTH_SENDING if self._pool else _WORTH_STARTING):
            yield from self._run_in_pool(wave, _batches(wave.unfinished, costs, self._count))
            return
        for index in sorted(wave.unfinished):
            with timed(observer, actions[index].stage, actions[index].subject):
                result = run_action(actions[index], wave.environment.answer)
            yield index, result
            observer.advanced(1)

    def _run_in_pool(self, wave: _Wave, batches: Sequence[Sequence[int]]) -> Iterator[tuple[int, Result]]:
        from concurrent.futures import BrokenExecutor, as_completed

        from compiler.actions.crashes import crashed, describe_crash

        def submit(batch: Sequence[int]) -> Future[tuple[int, bytes]]:
            return self._executor().submit(_work, wave.request(batch))

        with suppress(BrokenExecutor):
            futures = {submit(batch): batch for batch in batches}
            for future in as_completed(futures):
                yield from wave.results(futures.pop(future), *future.result())
        if wave.unfinished:
            self._close_pool()
        for index in sorted(wave.unfinished):  # a worker died: one at a time, to tell which action is to blame
            try:
                yield from wave.results([index], *submit([index]).result())
            except BrokenExecutor:
                self._close_pool()
                action, cause = wave.actions[index], "its process died, perhaps for want of memory"
                yield index, crashed([describe_crash(action.stage, action.subject, cause)])

    def _executor(self) -> Executor:
        if self._pool is None:
            import multiprocessing
            from concurrent.futures import ProcessPoolExecutor

            from compiler.actions.run import load

            can_fork = sys.platform == "linux" and threading.active_count() == 1
            for stage in _SECONDS_PER_MEGABYTE if can_fork else ():
                load(stage)  # once for all the workers
            self._pool = ProcessPoolExecutor(
                self._count, multiprocessing.get_context("fork" if can_fork else "spawn"), _start_worker
            )
        return self._pool

    def close(self) -> None:
        self._close_pool()
        if self._cluster is not None:
            self._cluster.close()

    def _close_pool(self) -> None:
        if self._pool is not None:
            import multiprocessing

            for child in multiprocessing.active_children():
                child.kill()  # they hold nothing, and may be in the middle of a long action
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


def _work(request: bytes) -> tuple[int, bytes]:
    from compiler.actions.run import run_batch

    return os.getpid(), run_batch(request, time.monotonic)


def _in_plain_python(request: bytes) -> Result | None:
    import subprocess

    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=request,
        capture_output=True,
        env=os.environ | {accelerator.SWITCH: "0"},
        check=False,
    )
    return None if done.returncode else decode(list[tuple[float, Result, float]], done.stdout)[0][1]


def _start_worker() -> None:
    import multiprocessing

    def follow_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    gc.disable()
    gc.freeze()
    _keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()


def _keep_freed_memory() -> None:
    """glibc would hand back to the system what each action frees, and the next action would fault it in again."""
    import ctypes

    if (configure := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        configure(_TRIM_THRESHOLD, 256 << 20)
        configure(_MMAP_THRESHOLD, 32 << 20)


if __name__ == "__main__":
    sys.stdout.buffer.write(_work(sys.stdin.buffer.read())[1])
