"""Reusing an action's last result item by item, so that an edit costs one procedure and not its module.

An item's result is recorded as the whole action's is: by its own input, the questions it asked, and their answers.
Each item gets a `World` of its own, so that no question is hidden by what another item has already learned.
"""

import hashlib
from collections.abc import Callable

from compiler.actions.protocol import ItemResult
from compiler.model.world import Memo, World
from compiler.tables import decode, encode

_DIGEST_SIZE = 16
_NO_ANSWER = bytes(_DIGEST_SIZE)


class ItemCache:
    def __init__(self, world: World, earlier: bytes | None, *, growing_table: str = "") -> None:
        """Only `growing_table` may change from item to item. The entries of all other tables are hashed once."""
        self._world = world
        self._earlier = decode(dict[str, ItemResult], earlier) if earlier else {}
        self._results: dict[str, ItemResult] = {}
        self._growing_table = growing_table
        self._answer_digests: dict[str, dict[str, bytes]] = {}
        self._memo: Memo = {}
        self.redone: list[str] = []

    def reuse(self, key: str, source: bytes) -> bytes | None:
        """The earlier result for `key`, if it still holds."""
        item = self._earlier.get(key)
        return (
            self._keep(key, item) if item is not None and item.digest == self._digest(source, item.questions) else None
        )

    def redo(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        world = World(self._world.answer, self._memo)
        try:
            result = compute(world)
        except Exception as error:
            error.add_note(f"in `{key}`")
            raise
        self.redone.append(key)
        questions = {table: list(keys) for table, keys in world.asked.items()}
        return self._keep(key, ItemResult(questions, self._digest(source, questions), result))

    def get(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        result = self.reuse(key, source)
        return self.redo(key, source, compute) if result is None else result

    def encoded(self) -> bytes:
        return encode(self._results)

    def _keep(self, key: str, item: ItemResult) -> bytes:
        """The whole action depends on all that its items asked."""
        self._results[key] = item
        for table, keys in item.questions.items():
            asked = self._world.asked[table]
            for each in keys:
                if each not in asked or table == self._growing_table:
                    asked[each] = self._world.answer(table, each)
        return item.result

    def _digest(self, source: bytes, questions: dict[str, list[str]]) -> bytes:
        digests = []
        for table, keys in questions.items():
            known = {} if table == self._growing_table else self._answer_digests.setdefault(table, {})
            for key in keys:
                digest = known.get(key)
                if digest is None:
                    answer = self._world.answer(table, key)
                    digest = known[key] = _NO_ANSWER if answer is None else _short_digest(answer)
                digests.append(digest)
        return _short_digest(b"".join(digests) + source)


def _short_digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_DIGEST_SIZE]
