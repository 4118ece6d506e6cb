"""Results that all the bodies of a program share, such as the summary of `List<i32>.push`.

Each is kept with the questions that it asked of its `World`, and serves again while those have the same answers. Asking
them again also makes the new user depend on them, as if it had done the work itself.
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
        self.answers = [(table, key, answer) for table, each in world.asked.items() for key, answer in each.items()]

    def holds_in(self, world: World) -> bool:
        return all(world.answer(table, key) == answer for table, key, answer in self.answers)


_ENTRIES: dict[Hashable, _Entry] = {}


def remembered(solver: Solver, key: Hashable, compute: Callable[[Solver], _Result]) -> _Result:
    """The result of `compute`, which must not depend on the bounds that `solver` assumes."""
    world, entry = solver.world, _ENTRIES.get(key)
    if entry is None or not entry.holds_in(world):
        if len(_ENTRIES) > _MOST_ENTRIES:
            _ENTRIES.clear()
        own = World(world.answer)
        entry = _ENTRIES[key] = _Entry(compute(Solver(own)), own)
    for table, asked, answer in entry.answers:
        world.asked[table][asked] = answer
    result: _Result = entry.result
    return result
