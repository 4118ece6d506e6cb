"""Reusing an action's last result item by item, so that an edit costs one procedure and not its module.

An item's result is recorded as the whole action's is: by its own input, the questions it asked, and their answers.
Each item gets a `World` of its own, so that no question is hidden by what another item has already learned.
"""

import hashlib
from collections.abc import Callable
from functools import lru_cache

from compiler.actions.protocol import ItemResult, ItemResults
from compiler.model.world import Memo, World
from compiler.tables import decode, encode

_DIGEST_SIZE = 16


class _Question:
    """A question with its present answer."""

    def __init__(self, table: str, key: str, answer: bytes | None) -> None:
        self.table = table
        self.key = key
        self.answer = answer
        self.digest = b"" if answer is None else _digest_of_answer(answer)
        self.index = -1
        """Its place in the new results, once a kept item has it."""


class ItemCache:
    def __init__(self, world: World, earlier: bytes | None, *, growing_table: str = "") -> None:
        """Only `growing_table` may change from item to item. A question of any other table is looked at once."""
        self._world = world
        results = decode(ItemResults, earlier) if earlier else ItemResults()
        self._earlier_items, self._earlier_questions = results.items, results.questions
        self._confirmed: list[_Question | None] = [None] * len(self._earlier_questions)
        """Each earlier question that is known to have the same answer still."""
        self._items: dict[str, ItemResult] = {}
        self._kept_questions: list[_Question] = []
        self._growing_table = growing_table
        self._questions: dict[str, dict[str, _Question]] = {}
        self._memo: Memo = {}
        self.redone: list[str] = []

    def reuse(self, key: str, source: bytes) -> bytes | None:
        """The earlier result for `key`, if it still holds."""
        item = self._earlier_items.get(key)
        if item is None or item.source != _short_digest(source):
            return None
        questions = []
        for index in item.questions:
            question = self._confirmed[index] or self._confirm(index)
            if question is None:
                return None
            questions.append(question)
        return self._keep(key, item.source, questions, item.result)

    def redo(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        world = World(self._world.answer, self._memo)
        try:
            result = compute(world)
        except Exception as error:
            error.add_note(f"in `{key}`")
            raise
        self.redone.append(key)
        questions = [
            self._question(table, asked, answer)
            for table, answers in world.asked.items()
            for asked, answer in answers.items()
        ]
        return self._keep(key, _short_digest(source), questions, result)

    def get(self, key: str, source: bytes, compute: Callable[[World], bytes]) -> bytes:
        result = self.reuse(key, source)
        return self.redo(key, source, compute) if result is None else result

    def encoded(self) -> bytes:
        return encode(ItemResults([(each.table, each.key, each.digest) for each in self._kept_questions], self._items))

    def _confirm(self, index: int) -> _Question | None:
        """The earlier question at `index`, unless its answer has changed."""
        table, key, digest = self._earlier_questions[index]
        question = self._question(table, key, self._world.answer(table, key))
        if question.digest != digest:
            return None
        if table != self._growing_table:
            self._confirmed[index] = question
        return question

    def _question(self, table: str, key: str, answer: bytes | None) -> _Question:
        known = self._questions.get(table)
        if known is None:
            known = self._questions[table] = {}
        question = known.get(key)
        if question is None or (question.answer is not answer and question.answer != answer):
            question = known[key] = _Question(table, key, answer)
        return question

    def _keep(self, key: str, source: bytes, questions: list[_Question], result: bytes) -> bytes:
        """The whole action depends on all that its items asked."""
        for question in questions:
            if question.index < 0:
                question.index = len(self._kept_questions)
                self._kept_questions.append(question)
                self._world.asked[question.table][question.key] = question.answer
        self._items[key] = ItemResult(source, [question.index for question in questions], result)
        return result


def _short_digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_DIGEST_SIZE]


_digest_of_answer = lru_cache(maxsize=1 << 13)(_short_digest)
