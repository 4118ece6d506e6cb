"""A loop is known only by its invariant, its condition and its range. It forgets whatever it writes."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from compiler.mir import tree as mir
from compiler.prove.invariants import assume_valid
from compiler.prove.machine import Frame, Machine
from compiler.prove.memory import VIEWED, Kind, Place, Root, State
from compiler.prove.values import LENGTH, Part, Value, Whole


class _Change(NamedTuple):
    root: Root
    path: tuple[Part, ...]
    keeps_length: bool = False


class Changes:
    """What one round of a loop may change. All else is the same at its end as at its head, from any such head."""

    def __init__(self, m: Machine, entry: State) -> None:
        self._m = m
        self._entry = entry
        self._found: dict[_Change, None] = {}
        self._eras: dict[Kind, None] = {}
        self._progress = self._measure()

    def _measure(self) -> list[int]:
        """The sizes of the sets that must stop growing. A write's effect depends on roots that are exposed later."""
        memory = self._m.memory
        return [len(each) for each in (self._found, self._eras, memory.outside, memory.pointed_at, memory.sliced)]

    def forgotten(self, counting: Collection[Root]) -> State:
        m, state = self._m, self._entry.fork(self._entry.condition)
        for root, path, keeps_length in self._found:
            place = Place(root, path)
            old = m.memory.opaque(m.memory.read(state, place), place.type)
            new = m.terms.with_other_elements(old, place.type) if keeps_length else m.terms.fresh(place.type)
            m.memory.put(state, place, new)
            if root in counting and not isinstance(new, Whole):
                m.assume(state, new >= old)
        m.memory.new_era(state, list(self._eras))
        for root in dict.fromkeys(change.root for change in self._found):
            if root != m.receiver and root not in m.captures and not m.is_in_condition:
                assume_valid(m, state, m.memory.value_of(state, root), root.type)
        return state

    def grow(self, head: State, ends: Iterable[State]) -> bool:
        """Whether the round from `head` showed anything new."""
        memory = self._m.memory
        for end in ends:
            self._eras |= {kind: None for kind in VIEWED if end.eras[kind] is not head.eras[kind]}
            for root in end.store:
                if root.kind not in VIEWED and (root.kind is not Kind.LOCAL or root in head.store):
                    self._found |= dict.fromkeys(
                        self._between(root, (), *(memory.value_of(each, root) for each in (head, end)))
                    )
        before, self._progress = self._progress, self._measure()
        return before != self._progress

    def _between(self, root: Root, path: tuple[Part, ...], old: Value | Place, new: Value | Place) -> Iterator[_Change]:
        terms = self._m.terms
        if old is new or _Change(root, path) in self._found:
            return
        if isinstance(old, Place) or isinstance(new, Place):
            yield _Change(root, path)
        elif not isinstance(old, Whole):
            yield from [] if old.eq(new) else [_Change(root, path)]
        elif old.elements is not new.elements or not old.base.eq(new.base):
            yield _Change(root, path, bool(terms.part(old, LENGTH).eq(terms.part(new, LENGTH))))
        else:
            for step, _ in {**old.parts, **new.parts}.values():
                yield from self._between(root, (*path, step), terms.part(old, step), terms.part(new, step))


def counters(m: Machine, frame: Frame, blocks: Iterable[int]) -> set[Root]:
    """The locals that the checker made to count a loop's rounds. They only go up, and cannot overflow."""
    is_counting: dict[int, bool] = {}
    for statement in (each for block in blocks for each in frame.body.blocks[block].statements):
        if isinstance(statement, mir.Defining):
            local = statement.place.local
            is_step = (
                isinstance(statement, mir.Compute)
                and (statement.operator, statement.left) == ("+%", mir.Place(local))
                and statement.right == mir.Constant(frame.body.locals[local].type, "1")
            )
            is_counting[local] = is_counting.get(local, True) and is_step and not frame.body.locals[local].name
    return {m.local(frame, local) for local, counts in is_counting.items() if counts}
