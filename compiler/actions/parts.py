"""Reusing the parts of an action's last result, so that an edit costs one procedure and not its module.

A part is recorded as the whole action is: by its own input, the questions it asked, and their answers. Each gets a
world of its own, so that no question is hidden by what another part has already learned.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping

from msgspec import Struct

from compiler.model.world import World
from compiler.tables import decode, encode


class Part(Struct, array_like=True):
    questions: dict[str, list[str]]
    digest: bytes
    """Of its input and of the answers."""
    result: bytes


class Parts:
    def __init__(self, world: World, earlier: bytes | None) -> None:
        self._world = world
        self._earlier = decode(dict[str, Part], earlier) if earlier else {}
        self._parts: dict[str, Part] = {}
        self.redone: list[str] = []

    def reuse(self, key: str, source: bytes) -> bytes | None:
        """The earlier result for `key`, if it still holds."""
        part = self._earlier.get(key)
        return self._keep(key, part) if part and part.digest == self._digest(source, part.questions) else None

    def redo(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        world = World(self._world.answer)
        try:
            result = compute(world)
        except Exception as error:
            error.add_note(f"in `{key}`")
            raise
        self.redone.append(key)
        questions = {table: list(keys) for table, keys in world.asked.items()}
        return self._keep(key, Part(questions, self._digest(source, questions), result))

    def get(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        result = self.reuse(key, source)
        return self.redo(key, source, compute) if result is None else result

    def encoded(self) -> bytes:
        return encode(self._parts)

    def _digest(self, source: bytes, questions: Mapping[str, Iterable[str]]) -> bytes:
        answer = self._world.answer
        answers = [answer(table, key) for table, keys in questions.items() for key in keys]
        return hashlib.sha256(encode((source, answers))).digest()[:16]

    def _keep(self, key: str, part: Part) -> bytes:
        """The whole action depends on all that its parts asked."""
        self._parts[key] = part
        for table, keys in part.questions.items():
            self._world.asked[table].update(dict.fromkeys(keys))
        return part.result
