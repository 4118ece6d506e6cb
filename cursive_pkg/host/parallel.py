"""Spreading calls of a pure function over several processes."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from cursive_pkg.host.processes import can_fork
from cursive_pkg.host.signals import leave_interrupts_to_parent

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_BATCHES_FOR_A_PROCESS = 16


def map_in_processes(function: Callable[[_Item], _Result], items: Sequence[_Item], processes: int) -> Iterator[_Result]:
    """Like `map`, and in this process if `processes` is below 2. The function, items and results must pickle."""
    if min(processes, len(items)) < 2:
        yield from map(function, items)
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(processes, get_context("fork" if can_fork() else "spawn"), serve_parent)
    try:
        yield from pool.map(function, items, chunksize=1 + len(items) // (processes * _BATCHES_FOR_A_PROCESS))
    finally:
        pool.shutdown(cancel_futures=True)


def serve_parent() -> None:
    """Make this child of `multiprocessing` end when its parent does, and not on Ctrl-C."""
    import os
    import threading
    from multiprocessing import parent_process

    def end_with_parent() -> None:
        if (parent := parent_process()) is not None:
            parent.join()
            os._exit(1)

    leave_interrupts_to_parent()
    threading.Thread(target=end_with_parent, daemon=True).start()
