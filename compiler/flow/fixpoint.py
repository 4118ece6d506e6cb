"""The loop that every forward analysis shares."""

import heapq
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

_State = TypeVar("_State")


def run_to_fixpoint(
    entries: dict[int, _State],
    through: Callable[[int, Callable[[int, _State], None]], None],
    join: Callable[[_State, _State], _State],
    loops: Mapping[int, int],
    starts: Sequence[int] = (0,),
) -> None:
    """Grow `entries`, the states on entry to each block, from the blocks `starts` on until they settle.

    `through(block, enter)` runs one block and calls `enter` for each edge. Blocks are in reverse post-order, so taking
    the lowest first visits most of them once. The head of one of `loops` waits for its end before it runs again, or
    else each arm of a `match` in the loop would start all the earlier arms again.
    """
    waiting, queued = [(2 * block, block) for block in sorted(starts)], set(starts)

    def enter(block: int, state: _State) -> None:
        old = entries.get(block)
        joined = state if old is None else join(old, state)
        if joined is not old and joined != old:
            entries[block] = joined
            if block not in queued:
                queued.add(block)
                turn = 2 * loops[block] + 1 if old is not None and block in loops else 2 * block
                heapq.heappush(waiting, (turn, block))

    while waiting:
        _, block = heapq.heappop(waiting)
        queued.remove(block)
        through(block, enter)
