"""Reusing an action's last result item by item, so that an edit costs one procedure and not its module.

An item's result is recorded as the whole action's is: by its own input, the questions it asked, and their answers.
Each item gets a `World` of its own, so that no question is hidden by what another item has already learned.
"""

import hashlib
from collections.abc import Callable

from compiler.actions.protocol import ItemResult
from compiler.model.world import Asked, Memo, World
from compiler.tables import decode, encode


class ItemCache:
    def __init__(self, world: World, earlier: bytes | None) -> None:
        self._world = world
        self._earlier = decode(dict[str, ItemResult], earlier) if earlier else {}
        self._results: dict[str, ItemResult] = {}
        self._memo: Memo = {}
        self.redone: list[str] = []

    def reuse(self, key: str, source: bytes) -> bytes | None:
        """The earlier result for `key`, if it still holds."""
        item = self._earlier.get(key)
        if item is None:
            return None
        answer = self._world.answer
        asked = {table: {each: answer(table, each) for each in keys} for table, keys in item.questions.items()}
        return self._keep(key, item, asked) if item.digest == _digest(source, asked) else None

    def redo(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        world = World(self._world.answer, self._memo)
        try:
            result = compute(world)
        except Exception as error:
            error.add_note(f"in `{key}`")
            raise
        self.redone.append(key)
        questions = {table: list(keys) for table, keys in world.asked.items()}
        return self._keep(key, ItemResult(questions, _digest(source, world.asked), result), world.asked)

    def get(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        result = self.reuse(key, source)
        return self.redo(key, source, compute) if result is None else result

    def encoded(self) -> bytes:
        return encode(self._results)

    def _keep(self, key: str, item: ItemResult, asked: Asked) -> bytes:
        """The whole action depends on all that its items asked."""
        self._results[key] = item
        for table, answers in asked.items():
            self._world.asked[table].update(answers)
        return item.result


def _digest(source: bytes, asked: Asked) -> bytes:
    return hashlib.sha256(encode((source, asked))).digest()[:16]
