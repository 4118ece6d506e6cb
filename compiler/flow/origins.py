"""Origins: the places that a view may refer to, and summaries of what a call does with them.

An origin is a root and a path. A step of a path is *loose* if what it enters can move or vanish while the thing
before it stays: the elements of a list, the text of a string, the payload of a variant. A write to the thing
before a loose step ends every view beyond it.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct

from compiler.model.types import Type

LOCAL, ARGUMENT, VARIABLE, CONSTANT, ENDED, UNGRANTED_HEAP = range(6)
"""Kinds of root. A module-scope binding is a `VARIABLE` if it can be written; text is `CONSTANT` too."""

DEEPEST = 3
"""An argument has depths: 0 is the object, 1 what that views, and so on. The deepest stands for all beyond it."""

ELEMENT, LOOSE, IN_ARENA, IN_STATE, ANYWHERE = range(-1, -6, -1)
"""Steps other than fields, which are their indices."""
_LONGEST_PATH = 8

WRITTEN, STORED_INTO, KEEPS_ARGUMENTS, EXCLUSIVE, MAYBE = 1, 2, 4, 8, 16
"""What a closure does to an origin that it holds, whenever it is called. `MAYBE` marks a write that is only feared."""


class Root(NamedTuple):
    kind: int
    number: int = 0
    depth: int = 0
    name: str = ""


class Origin(NamedTuple):
    root: Root
    path: tuple[int, ...] = ()
    container: Type | None = None
    """The type before the last loose step, where it is known."""
    acts: int = 0

    def below(self, steps: tuple[int, ...], container: Type | None = None) -> Origin:
        path = self.path
        if not steps or self.root.kind > VARIABLE or path[-1:] == (ANYWHERE,):
            return self
        path = (path[:-1] if path[-1:] == (IN_STATE,) else path) + steps
        if len(path) > _LONGEST_PATH:
            return Origin(self.root, (*path[: _LONGEST_PATH - 1], ANYWHERE), None, self.acts)
        return Origin(self.root, path, None if ANYWHERE in steps else container or self.container, self.acts)

    @property
    def is_loose(self) -> bool:
        return any(step <= LOOSE for step in self.path)


Origins = frozenset[Origin]
NOTHING: Origins = frozenset()
TEXT_ORIGIN = Origin(Root(CONSTANT, name="the text of a string"))


def argument(index: int, depth: int) -> Origin:
    return Origin(Root(ARGUMENT, index, min(depth, DEEPEST)))


def _definite(path: tuple[int, ...]) -> tuple[int, ...]:
    return path[:-1] if path and path[-1] in (ANYWHERE, IN_STATE) else path


def overlap(first: Origin, second: Origin) -> bool:
    one, other = _definite(first.path), _definite(second.path)
    return first.root == second.root and first.root.kind <= VARIABLE and one[: len(other)] == other[: len(one)]


def is_ended_by(origin: Origin, written: Origin) -> bool:
    if not overlap(origin, written):
        return False
    beyond = origin.path[len(written.path) - (written.path[-1:] == (ANYWHERE,)) :]
    return origin.path[-1:] == (ANYWHERE,) or any(step <= LOOSE for step in beyond)


class Store(NamedTuple):
    into: Root
    value: Origin


class Write(NamedTuple):
    target: Origin
    type: Type


class Summary(Struct, frozen=True, array_like=True):
    """What a procedure does with views, in terms of its arguments and of module-scope bindings (§E.2.6.4)."""

    result: tuple[Origin, ...] = ()
    stores: tuple[Store, ...] = ()
    writes: tuple[Write, ...] = ()
    per_instance: bool = False
    """The body is sound only if some generic arguments hold no views, so each instantiation is analysed."""

    def joined(self, other: Summary) -> Summary:
        return summary_of({*self.result, *other.result}, {*self.stores, *other.stores}, {*self.writes, *other.writes})


NO_EFFECTS = Summary()


def summary_of(result: Iterable[Origin], stores: Iterable[Store], writes: Iterable[Write]) -> Summary:
    return Summary(tuple(sorted(result, key=repr)), tuple(sorted(stores, key=repr)), tuple(sorted(writes, key=repr)))
