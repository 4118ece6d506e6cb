"""Where actions run: in this process when there is little to do, and otherwise in worker processes.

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
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

from compiler.actions.protocol import Action, Result, Stage
from compiler.tables import decode, encode
from cursive_pkg.engine.events import Interval, Observer, timed

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_SECONDS_PER_MEGABYTE = {Stage.PARSE: 0.6, Stage.DECLARE: 0.3, Stage.CHECK: 0.5, Stage.VERIFY: 0.5, Stage.GENERATE: 1.0}
_SECONDS_PER_ACTION = 0.003
_WORTH_STARTING, _WORTH_SENDING = 0.15, 0.03
"""Seconds of work. These are rough guesses, and decide only where an action runs."""
_BATCHES_PER_WORKER = 6


class Environment(Protocol):
    def answer(self, table: str, key: str) -> bytes | None: ...

    def encoded_tables(self, stage: Stage) -> dict[str, bytes]: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cost(action: Action) -> float:
    return _SECONDS_PER_ACTION + sum(map(len, action.inputs.values())) / 1e6 * _SECONDS_PER_MEGABYTE.get(
        action.stage, 0
    )


class Workers:
    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Executor | None = None

    def run(
        self, actions: Sequence[Action], environment: Environment, observer: Observer, effort: float = 1
    ) -> Iterator[tuple[int, Result]]:
        """Give the result of each action with its index, as they finish. All are of one stage."""
        from compiler.actions.run import run_action  # a build with nothing to do loads none of the compiler

        costs = [effort * _cost(action) for action in actions]
        if self._count > 1 and sum(costs) - max(costs) > (_WORTH_SENDING if self._pool else _WORTH_STARTING):
            yield from self._run_in_workers(actions, costs, environment.encoded_tables(actions[0].stage), observer)
            return
        for index, action in enumerate(actions):
            with timed(observer, action.stage, action.subject):
                result = run_action(action, environment.answer)
            yield index, result
            observer.advanced(1)

    def _run_in_workers(
        self, actions: Sequence[Action], costs: Sequence[float], tables: dict[str, bytes], observer: Observer
    ) -> Iterator[tuple[int, Result]]:
        from concurrent.futures import BrokenExecutor, as_completed

        from compiler.actions.run import crash

        def submit(batch: Sequence[int]) -> Future[tuple[int, bytes]]:
            return self._executor().submit(_work, encode(([actions[index] for index in batch], tables)))

        def results(batch: Sequence[int], future: Future[tuple[int, bytes]]) -> Iterator[tuple[int, Result]]:
            process, reply = future.result()
            for index, (start, result, end) in zip(
                batch, decode(list[tuple[float, Result, float]], reply), strict=True
            ):
                observer.spent(Interval(actions[index].stage, actions[index].subject, process, start, end))
                yield index, result
            observer.advanced(len(batch))

        count = min(len(actions), self._count * _BATCHES_PER_WORKER)
        by_cost = sorted(range(len(actions)), key=lambda index: -costs[index])
        unfinished = set(by_cost)
        with suppress(BrokenExecutor):
            futures = {submit(batch): batch for batch in (by_cost[first::count] for first in range(count))}
            for future in as_completed(futures):
                batch = futures.pop(future)
                yield from results(batch, future)
                unfinished.difference_update(batch)
        if unfinished:
            self.close()
        for index in sorted(unfinished):  # a worker died: one at a time, to tell which action is to blame
            try:
                yield from results([index], submit([index]))
            except BrokenExecutor:
                self.close()
                yield index, crash(actions[index], "its process died, perhaps for want of memory")

    def _executor(self) -> Executor:
        if self._pool is None:
            import multiprocessing
            from concurrent.futures import ProcessPoolExecutor

            can_fork = sys.platform == "linux" and threading.active_count() == 1
            self._pool = ProcessPoolExecutor(
                self._count, multiprocessing.get_context("fork" if can_fork else "spawn"), _start_worker
            )
        return self._pool

    def close(self) -> None:
        if self._pool is not None:
            import multiprocessing

            for child in multiprocessing.active_children():
                child.kill()  # they hold nothing, and may be in the middle of a long action
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


def _work(request: bytes) -> tuple[int, bytes]:
    from compiler.actions.run import run_batch

    return os.getpid(), run_batch(request, time.monotonic)


def _start_worker() -> None:
    import multiprocessing

    def follow_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    gc.disable()
    gc.freeze()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
