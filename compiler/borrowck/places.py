"""Places: what a view may refer to, as a root and a path. They are interned, so that `is` compares them.

A path with a `DEREF` is *symbolic*: it names whatever some view refers to, which only a caller can tell. The path up to
its last `DEREF` is its *base*. The checker takes two bases for separate objects, and records where it relied on that.
"""

from collections.abc import Callable
from functools import cache
from typing import Final

from compiler.borrowck.paths import (
    BEYOND,
    COPY,
    ELEMENT,
    NESTED,
    WITHIN,
    Path,
    Step,
    StepKind,
    alignments,
    coarse,
    extended,
    is_indirect,
    without_tests,
)
from compiler.borrowck.roots import Root, RootKind
from compiler.model.entries import Callee

# Flags, which belong to one way of reaching a place.
READ_ONLY: Final = 1
FROZEN: Final = 2
"""Any write that overlaps the place ends the view, and not only one that may move the place."""
INTERIOR: Final = 4
"""The place is a closure's own or an arena's, and can be written whatever the permission of that owner."""
IN_ARENA: Final = 8
LOCKED: Final = 16
"""The place is the data of a lock."""
THREAD: Final = 32
"""A thread views the place."""
ATOMIC: Final = 64
"""That thread uses it only in atomic operations and in calls on locks and channels."""
EXCLUSIVE: Final = 128
"""The place is a `unique` binding that a closure has captured."""


class Place:
    def __init__(self, root: Root, steps: Path, flags: int) -> None:
        self.root: Final = root
        self.kind: Final = root.kind
        self.steps: Final = steps
        self.flags: Final = flags
        start = max([index + 1 for index, step in enumerate(steps) if is_indirect(step)], default=0)
        self.suffix: Final = steps[start:]
        """The steps after the base."""
        self.slot: Final = without_tests(self.suffix)
        self.base: Place = place_at(root, steps[:start]) if self.suffix or flags else self
        self.is_symbolic: Final = start > 0
        self.is_copy: Final = self.kind is RootKind.STATIC or (start > 0 and steps[-1] is COPY)
        """Whether it stands for all the views in some value. Static data views only static data."""
        self.is_own: Final = self.kind <= RootKind.PRIVATE and not start
        """Whether it is a part of a local, or of something that lives inside a call."""
        self.is_opaque: Final = self.kind <= RootKind.PRIVATE and start > 0
        """Whether it is what unknown code has given or stored. That may be any place which the code could reach."""
        self.is_label: Final = self.kind > RootKind.STATIC
        self.is_static: Final = RootKind.VARIABLE <= self.kind <= RootKind.STATIC
        self.is_loose: Final = any(step.is_loose for step in self.suffix)
        self.is_single: Final = not any(_stands_for_many(step) for step in steps)
        self.has_wildcard: Final = any(step is WITHIN or step is BEYOND for step in steps)
        self._parent: Place | None = None
        self._children: dict[Step, Place] = {}
        self._flagged: dict[int, Place] = {}

    def at(self, step: Step) -> "Place":
        child = self._children.get(step)
        if child is None:
            is_inert = self.kind >= RootKind.STATIC
            child = self if is_inert else place_at(self.root, extended(self.steps, step), _inherited(self.flags, step))
            self._children[step] = child
        return child

    def below(self, path: Path) -> "Place":
        place = self
        for step in path:
            place = place.at(step)
        return place

    def flagged(self, flags: int) -> "Place":
        """The same place with these flags too."""
        if self.flags | flags == self.flags or self.is_label:
            return self
        found = self._flagged.get(flags)
        if found is None:
            kept = self.flags & ~READ_ONLY if flags & INTERIOR else self.flags
            found = self._flagged[flags] = place_at(self.root, self.steps, kept | flags)
        return found

    def without(self, flags: int) -> "Place":
        return place_at(self.root, self.steps, self.flags & ~flags)

    def plain(self) -> "Place":
        return place_at(self.root, self.steps) if self.flags else self

    def parent(self) -> "Place":
        if self._parent is None:
            self._parent = place_at(self.root, self.steps[:-1])
        return self._parent

    def folded(self) -> "Place":
        """This place and all others at any depth of the same recursion within its base."""
        return place_at(self.root, self.base.steps + coarse(self.suffix), self.flags)

    def overlaps(self, other: "Place") -> bool:
        return self.base is other.base and self.kind < RootKind.STATIC and bool(alignments(self.suffix, other.suffix))

    def __repr__(self) -> str:
        name = self.root.name or self.root.callee or self.root.number
        steps = "".join([f".{step.kind.name.lower()}{step.index or ''}" for step in self.steps])
        return f"{self.kind.name.lower()}({name}){steps}" + (f"/{self.flags}" if self.flags else "")


def _stands_for_many(step: Step) -> bool:
    return step in (ELEMENT, NESTED, WITHIN) or step.kind in (StepKind.BEYOND, StepKind.ARENA_OBJECT)


def _inherited(flags: int, step: Step) -> int:
    if is_indirect(step):
        return 0
    if step.kind is StepKind.CAPTURE:
        return flags & ~READ_ONLY | INTERIOR
    if step.kind is StepKind.ARENA_OBJECT:
        return flags & ~READ_ONLY | INTERIOR | IN_ARENA
    return flags & ~FROZEN if step.kind is StepKind.HEAP and not flags & THREAD else flags


_PLACES: dict[tuple[Root, Path, int], Place] = {}


def place_at(root: Root, steps: Path = (), flags: int = 0) -> Place:
    place = _PLACES.get((root, steps, flags))
    if place is None:
        place = _PLACES[root, steps, flags] = Place(root, steps, flags)
    return place


@cache
def local(number: int) -> Place:
    return place_at(Root(RootKind.LOCAL, number))


@cache
def argument(number: int) -> Place:
    return place_at(Root(RootKind.ARGUMENT, number))


def private(name: str) -> Place:
    return place_at(Root(RootKind.PRIVATE, name=name))


def label(kind: RootKind, callee: Callee) -> Place:
    return place_at(Root(kind, callee=callee))


RESULT: Final = place_at(Root(RootKind.RESULT))
STATIC: Final = place_at(Root(RootKind.STATIC), (), READ_ONLY)
PlaceMap = Callable[[Place], Place]
