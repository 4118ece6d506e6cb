"""Results that all the bodies of a program share, such as the summary of `List<i32>.push`.

Each is kept with the questions that it asked of its `World`, and serves again while those have the same answers. Unlike
`World.remembered`, that holds from one module to the next, and while a module's own summaries are still growing.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from compiler.model.solver import Solver
from compiler.model.world import World

_Result = TypeVar("_Result")
_MOST_ENTRIES = 1 << 15


class _Entry:
    def __init__(self, result: Any, world: World) -> None:
        self.result = result
        self.asked = world.asked

    def holds_in(self, world: World) -> bool:
        for table, answers in self.asked.items():
            known = world.asked[table]
            if any(
                (known[key] if key in known else world.answer(table, key)) != answer for key, answer in answers.items()
            ):
                return False
        return True


_ENTRIES: dict[Hashable, _Entry] = {}


def remembered(solver: Solver, key: Hashable, compute: Callable[[Solver], _Result]) -> _Result:
    """The result of `compute`, which must not depend on the bounds that `solver` assumes."""
    world, entry = solver.world, _ENTRIES.get(key)
    if entry is None or not entry.holds_in(world):
        if len(_ENTRIES) > _MOST_ENTRIES:
            _ENTRIES.clear()
        own = World(world.answer, world.memo)
        entry = _ENTRIES[key] = _Entry(compute(Solver(own)), own)
    for table, answers in entry.asked.items():
        world.asked[table].update(answers)
    result: _Result = entry.result
    return result
