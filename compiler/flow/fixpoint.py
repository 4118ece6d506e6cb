"""The loop that every forward analysis shares."""

import heapq
from collections.abc import Callable
from typing import TypeVar

_State = TypeVar("_State")


def run_to_fixpoint(
    entries: dict[int, _State],
    through: Callable[[int, Callable[[int, _State], None]], None],
    join: Callable[[_State, _State], _State],
) -> None:
    """Grow `entries`, the states on entry to each block, until they settle.

    `through(block, enter)` runs one block and calls `enter` for each edge. Blocks are in reverse post-order,
    so taking the lowest first visits most of them once.
    """
    waiting, queued = sorted(entries), set(entries)

    def enter(block: int, state: _State) -> None:
        old = entries.get(block)
        joined = state if old is None else join(old, state)
        if joined is not old and joined != old:
            entries[block] = joined
            if block not in queued:
                queued.add(block)
                heapq.heappush(waiting, block)

    while waiting:
        block = heapq.heappop(waiting)
        queued.remove(block)
        through(block, enter)
