"""Origins: the places that a view may refer to, and summaries of what a call does with them.

An origin is a root and a path. A step of a path is *loose* if what it enters can move or vanish while the thing
before it stays: the elements of a list, the text of a string, the payload of a variant. A write to the thing
before a loose step ends every view beyond it.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple, TypeVar

from msgspec import Struct

from compiler.model.types import Type

LOCAL, ARGUMENT, VARIABLE, CONSTANT, ENDED, UNGRANTED_HEAP, CALLEES_OWN, TABLE = range(8)
"""Kinds of root. A module-scope binding is a `VARIABLE` if it can be written; text is `CONSTANT` too. A witness holds a
`TABLE` for each variable of which its procedures give out views."""

DEEPEST = 3
"""An argument has depths: 0 is the object, 1 what that views, and so on. The deepest stands for all beyond it."""

ELEMENT, LOOSE, IN_ARENA, IN_STATE, ANYWHERE, LOCKED = range(-1, -7, -1)
"""Steps other than fields, which are their indices. After `IN_ARENA` comes a number for the call that allocates."""
_LONGEST_PATH = 8
ANY_VIEW, TEXT = "any", "text"
"""Two of the kinds of view by which an origin is held."""

# Marks on an origin, which say what the closure that holds it does with it.
CAPTURED = 1
WRITTEN = 2
EXCLUSIVE = 4
"""It is a `unique` binding, which nothing else may use."""
WHEN_DESTROYED = 8
"""The destructor of something that the closure owns reads or writes it."""
STORED_INTO = 16
KEEPS_VIEWS = 32
"""It receives what the closure's arguments view."""
KEEPS_ADDRESSES = 64
"""It receives views of the closure's arguments themselves."""
STORED = 128
"""Each call makes a new view of it, and stores that in a capture."""
GIVEN = 256
"""Each call makes a new view of it, and gives that to the caller."""
CLOSURE_ACTS, KEEPS = 511, KEEPS_VIEWS | KEEPS_ADDRESSES

MAYBE = 512
"""Marks a write that is only feared."""
IN_THREAD = 1024
"""A thread views it."""
ATOMIC = 2048
"""The thread uses it only in atomic operations and calls on handles, and may change it so."""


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
    written: Type | None = None
    """Its type, if it is marked `WRITTEN`."""
    held_as: str = ""
    """The kind of view that leads to it, which tells apart the views in one record. See `contents.kind_of_view`."""
    via: str = ""
    """Of all that an argument views, it stands only for what is held as this."""

    def below(self, steps: tuple[int, ...], container: Type | None = None) -> Origin:
        path = self.path
        if not steps or self.root.kind > VARIABLE or path[-1:] == (ANYWHERE,):
            return self
        path = (path[:-1] if path[-1:] == (IN_STATE,) else path) + steps
        if len(path) > _LONGEST_PATH:
            path = (*path[: _LONGEST_PATH - 1], ANYWHERE)
        container = None if path[-1] == ANYWHERE else container or self.container
        return Origin(self.root, path, container, self.acts, self.written, ANY_VIEW, self.via)

    def marked(self, acts: int) -> Origin:
        return self._replace(acts=self.acts | acts)

    def plain(self) -> Origin:
        """Without what a closure does to it."""
        return self._replace(acts=self.acts & ~CLOSURE_ACTS, written=None)

    @property
    def is_loose(self) -> bool:
        return any(step <= LOOSE for step in self.path)

    @property
    def may_move(self) -> bool:
        """Whether a write through a view can end it. Only its owner empties an arena."""
        return any(step <= LOOSE and step != IN_ARENA for step in self.path)

    @property
    def is_latent(self) -> bool:
        """Whether the view is yet to be made, so that no write before then ends it."""
        return bool(self.acts & (STORED | GIVEN))

    @property
    def is_outside(self) -> bool:
        """Whether it means something to a caller."""
        return self.root.kind in (ARGUMENT, VARIABLE, CONSTANT, TABLE)


Origins = frozenset[Origin]
NOTHING: Origins = frozenset()
TEXT_ORIGIN = Origin(Root(CONSTANT, name="the text of a string"))
COMPUTED = Origin(Root(CONSTANT, name="what compile-time code made"))
OWN_STATE = Origin(Root(CONSTANT, name="what a closure owns"), held_as="closure")
"""Held by a closure that changes what it owns, which two threads must not call."""
FLEETING = Origin(Root(CALLEES_OWN))
"""In a summary, anything that does not outlast the call."""
_Item = TypeVar("_Item")


def in_order(items: Iterable[_Item]) -> list[_Item]:
    """An order that does not depend on the hash seed."""
    found = list(items)
    return sorted(found, key=repr) if len(found) > 1 else found


def argument(index: int, depth: int) -> Origin:
    return Origin(Root(ARGUMENT, index, min(depth, DEEPEST)))


def held_as(origins: Iterable[Origin], kind: str) -> Origins:
    """Those of `origins` that a view of this kind may lead to."""
    if kind in ("", ANY_VIEW):
        return frozenset(origins)
    return frozenset(
        origin._replace(via=kind)
        if origin.root.kind == ARGUMENT and not (origin.path or origin.held_as or origin.via)
        else origin
        for origin in origins
        if origin.held_as in ("", ANY_VIEW, kind)
    )


def now_held_as(origins: Origins, kind: str) -> Origins:
    if not kind:
        return origins
    return frozenset(origin._replace(held_as=kind) if origin.root.kind < ENDED else origin for origin in origins)


def _definite(path: tuple[int, ...]) -> tuple[int, ...]:
    return path[:-1] if path and path[-1] in (ANYWHERE, IN_STATE) else path


def overlap(first: Origin, second: Origin) -> bool:
    if first.via != second.via and first.via and second.via:  # whether they alias depends on their types
        return False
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


class CallbackArgument(NamedTuple):
    """A closure in the argument `to` is called with `value`, which it may keep."""

    to: int
    kind: int
    """`KEEPS_ADDRESSES` if `value` is the closure's argument, and `KEEPS_VIEWS` if the argument views it."""
    value: Origin


class Rule(IntEnum):
    """What a thread needs of an origin."""

    FROZEN = 0
    ATOMIC = 1
    SENT = 2
    """It is static, since its view goes into a lock or a channel."""
    DETACHED = 3
    """It is static, since a detached thread views it."""


class ThreadEscape(NamedTuple):
    rule: Rule
    origin: Origin


class CaptureAliasing(NamedTuple):
    """How the captures of a closure overlap, which its body cannot see."""

    aliased: frozenset[int]
    """The captures that view what the body changes in another way."""
    hidden_writes: frozenset[Write]
    """What the captured closures write, in terms of the other captures."""


INDEPENDENT = CaptureAliasing(frozenset(), frozenset())


class Summary(Struct, frozen=True, array_like=True):
    """What a procedure does with views, in terms of its arguments and of module-scope bindings (§E.2.6.4)."""

    result: tuple[Origin, ...] = ()
    stores: tuple[Store, ...] = ()
    writes: tuple[Write, ...] = ()
    offers: tuple[CallbackArgument, ...] = ()
    allocated: tuple[Type, ...] = ()
    """The objects with destructors that it may leave in an arena that it is given."""
    per_instance: bool = False
    """What the body does with views depends on its generic arguments, so each instantiation is analysed."""
    crossings: tuple[ThreadEscape, ...] = ()
    """The arguments that reach another thread."""

    def joined(self, other: Summary) -> Summary:
        return summary_of(
            self.result + other.result,
            self.stores + other.stores,
            self.writes + other.writes,
            self.offers + other.offers,
            self.crossings + other.crossings,
            self.allocated + other.allocated,
        )


NO_EFFECTS = Summary()


def summary_of(
    result: Iterable[Origin],
    stores: Iterable[Store],
    writes: Iterable[Write],
    offers: Iterable[CallbackArgument],
    crossings: Iterable[ThreadEscape] = (),
    allocated: Iterable[Type] = (),
) -> Summary:
    def once_each(items: Iterable[_Item]) -> tuple[_Item, ...]:
        return tuple(in_order(set(items)))

    return Summary(
        once_each(result),
        once_each(stores),
        once_each(writes),
        once_each(offers),
        once_each(allocated),
        crossings=once_each(crossings),
    )
