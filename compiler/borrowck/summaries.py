"""Summaries: what a body does with views, and what its safety relied on, in terms of its arguments (§E.2.6.4).

A summary has no positions and no order, so most edits of a body leave it as it was.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from enum import Enum, IntEnum, auto
from functools import lru_cache
from typing import Any, TypeVar
from zlib import crc32

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from compiler.borrowck.paths import Path, coarse, interned
from compiler.borrowck.places import Place, PlaceMap, place_at
from compiler.borrowck.roots import Root, RootKind
from compiler.model.entries import Callee
from compiler.model.types import UNIT, Type
from compiler.tables import decode, encode

HOP = ">"
"""Separates, in the name of a private root, the calls that lead to the procedure which owns it."""
_MOST_PARTS = 96
"""How many stores and calls a summary may have before it is widened."""
_MOST_CALLS, _MERGED = 16, "calls of "


class Data(Struct, frozen=True, array_like=True, gc=False):
    pass


class ChangeKind(IntEnum):
    WRITE = auto()
    """A write of plain data, which moves nothing."""
    REPLACE = auto()
    """A write that may move or destroy the loose parts of its place."""
    END = auto()
    """The whole root is moved, or goes out of scope."""
    CALL = auto()
    """All that a deferred call turns out to write. The place is the call's name."""
    LINK = auto()
    """No change yet: one object of an arena is given a view of another, which may be destroyed before it."""


class Change(Data, frozen=True):
    kind: ChangeKind
    place: Place
    type: Type = UNIT


class Event(Enum):
    """How a view ended, in the words of the error."""

    CHANGED = "has been changed"
    MOVED = "has been moved"
    DESTROYED = "has been destroyed"
    USED = "has been used"


class Ending(Data, frozen=True):
    change: Change
    is_certain: bool
    """Otherwise the view has ended only if the caller lets the change reach it."""
    event: Event
    at: int
    end: int
    is_guard: bool = False


class View(Data, frozen=True):
    """One thing that a value may refer to, and the part of the value that does."""

    slot: Path
    target: Place
    ending: Ending | None = None


Value = frozenset[View]
NOTHING: Value = frozenset()


class Store(Data, frozen=True):
    holder: Place
    target: Place
    is_initial: bool = False
    """The holder gets the view as it is made, and so cannot be older than the target."""
    ended_by: Change | None = None
    """For a value that unknown code destroys: a change that matters only if a destructor reads the view."""


class CallKind(IntEnum):
    PROCEDURE = auto()
    """Of `callee`, which may be reached through a bound."""
    FUNCTION = auto()
    """Of the function value that is the first argument. Its type is the argument of `callee`."""
    WITNESS = auto()
    """Of the member `callee`, through the witness that is the first argument."""
    DROP = auto()
    """Of the destructors in the only argument. Its type is the argument of `callee`."""


class Target(Data, frozen=True):
    kind: CallKind
    callee: Callee


def typed_target(kind: CallKind, type_: Type) -> Target:
    return Target(kind, Callee("", (type_,)))


class Call(Data, frozen=True):
    """A call whose callee the body did not know. Whoever comes to know it applies its summary."""

    name: Place
    """The private root that receives the result."""
    target: Target
    arguments: tuple[tuple[Place, ...], ...]


class Requirement(Data, frozen=True):
    """`change` must not reach `view`, which the body uses afterwards."""

    change: Change
    view: Place


class Rule(IntEnum):
    """What a thread, a lock or a module-scope binding needs of a place that it is given."""

    CONSTANT = auto()
    """Nothing can change it, since a thread views it (§14.1.7)."""
    UNSHARED = auto()
    """A thread views it only during the call, so the caller may own it as a `var`."""
    ATOMIC = auto()
    """It may be `shared`, since a thread uses it only atomically."""
    SENT = auto()
    """It is static, since its view goes into a lock or a channel."""
    DETACHED = auto()
    """It is static, since a detached thread views it."""
    KEPT = auto()
    """It is static, since a module-scope binding keeps its view."""
    SHAREABLE = auto()
    """It is the label of no type that is marked `unshared`, since several threads may see the value."""
    PURE = auto()
    """The deferred call of this name writes nothing, since it is part of a condition (§12.2.3)."""
    NO_COPY = auto()
    """The view of a generic value outlasts the copy that some instances would make of it, so this must make none."""


class Demand(Data, frozen=True):
    rule: Rule
    place: Place


class Summary(Data, frozen=True):
    stores: tuple[Store, ...] = ()
    """Into the result, into what the arguments lead to, and into private roots."""
    writes: tuple[Change, ...] = ()
    calls: tuple[Call, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    demands: tuple[Demand, ...] = ()
    generics: tuple[str, ...] = ()
    is_widened: bool = False
    late: tuple[Change, ...] | None = None
    """The writes and calls that may come after one of `calls`. Without this, all may."""


class Site(Data, frozen=True):
    """Where a body has the change of a requirement. Only an error needs this, so it is stored apart."""

    requirement: Requirement
    anchor: str
    at: int
    end: int


NO_EFFECTS = Summary()
_Part = TypeVar("_Part")


def sites_key(procedure: str) -> str:
    return f"{procedure} (sites)"


def is_whole_argument(place: Place) -> bool:
    return place.kind is RootKind.ARGUMENT and not place.steps


def is_inert(summary: Summary) -> bool:
    """Whether a call does no more than its signature says."""
    return not (summary.stores or summary.calls or summary.requirements or summary.demands) and all(
        is_whole_argument(each.place) for each in summary.writes
    )


def in_order(parts: Iterable[_Part]) -> tuple[_Part, ...]:
    """`parts` once each, in an order that is the same in every run."""
    found = set(parts)
    return tuple(sorted(found, key=encoded) if len(found) > 1 else found)


def canonical(summary: Summary) -> Summary:
    arguments: dict[tuple[Place, Target], dict[int, set[Place]]] = {}
    for call in summary.calls:
        merged = arguments.setdefault((call.name, call.target), defaultdict(set))
        for index, places in enumerate(call.arguments):
            merged[index].update(places)
    return replace(
        summary,
        stores=in_order(summary.stores),
        writes=in_order(summary.writes),
        calls=in_order(Call(*key, tuple(map(in_order, merged.values()))) for key, merged in arguments.items()),
        requirements=in_order(summary.requirements),
        demands=in_order(summary.demands),
        late=summary.late and in_order(summary.late),
    )


def mapped(summary: Summary, place: PlaceMap, type_: Callable[[Type], Type] = lambda same: same) -> Summary:
    """`summary` with its places and types replaced."""

    def change(old: Change) -> Change:
        return Change(old.kind, place(old.place), type_(old.type))

    def call(old: Call) -> Call:
        callee = replace(old.target.callee, arguments=tuple(map(type_, old.target.callee.arguments)))
        arguments = tuple(tuple(map(place, places)) for places in old.arguments)
        return Call(place(old.name), Target(old.target.kind, callee), arguments)

    return replace(
        summary,
        stores=tuple(
            Store(place(old.holder), place(old.target), old.is_initial, old.ended_by and change(old.ended_by))
            for old in summary.stores
        ),
        writes=tuple(map(change, summary.writes)),
        calls=tuple(map(call, summary.calls)),
        requirements=tuple(Requirement(change(old.change), place(old.view)) for old in summary.requirements),
        demands=tuple(Demand(old.rule, place(old.place)) for old in summary.demands),
        late=summary.late and tuple(map(change, summary.late)),
    )


def late_changes(summary: Summary) -> tuple[Change, ...]:
    if summary.late is not None:
        return summary.late
    return (*summary.writes, *[Change(ChangeKind.CALL, call.name) for call in summary.calls])


def joined(earlier: Summary, later: Summary) -> Summary:
    """All that either says. A summary that has grown large is widened, and stays so, which makes recursion settle."""
    both = replace(
        later,
        stores=earlier.stores + later.stores,
        writes=earlier.writes + later.writes,
        calls=earlier.calls + later.calls,
        requirements=earlier.requirements + later.requirements,
        demands=earlier.demands + later.demands,
        late=late_changes(earlier) + late_changes(later) if earlier.calls or later.calls else None,
    )
    is_widened = earlier.is_widened or later.is_widened
    if not is_widened:
        both = canonical(both)
        if max(len(both.stores) + len(both.calls) + len(both.writes), len(both.requirements) // 2) <= _MOST_PARTS:
            return both
    both = canonical(replace(mapped(both, _widened), is_widened=True))
    is_merged = any(call.name.root.name.startswith(_MERGED) for call in both.calls)
    return _with_merged_calls(both) if is_merged or len(both.calls) > _MOST_CALLS else both


def _with_merged_calls(summary: Summary) -> Summary:
    """Make one of all the calls of each target. Requirements grow with the square of the number of calls."""
    roots = {
        call.name.root: Root(RootKind.PRIVATE, name=f"{_MERGED}{crc32(encoded(call.target))}")
        for call in summary.calls
        if not call.name.root.name.startswith(_MERGED)
    }

    def merged(place: Place) -> Place:
        return place_at(roots[place.root], place.steps, place.flags) if place.root in roots else place

    return canonical(mapped(summary, merged)) if roots else summary


def _widened(place: Place) -> Place:
    root = place.root
    if root.kind is RootKind.PRIVATE:  # a callee's local is then one root, by whichever calls it is reached
        root = replace(root, name=root.name.rpartition(HOP)[2])
    return place_at(root, coarse(place.steps), place.flags)


@lru_cache(maxsize=1 << 16)
def _encoded_place(place: Place) -> bytes:
    return encode((place.root, place.steps, place.flags))


@lru_cache(maxsize=1 << 16)
def _decoded_place(data: bytes) -> Place:
    root, steps, flags = decode(tuple[Root, Path, int], data)
    return place_at(root, tuple(map(interned, steps)), flags)


def _decode_hook(_: type, data: Any) -> Place:
    return _decoded_place(data)


encoded: Callable[[object], bytes] = msgspec.msgpack.Encoder(enc_hook=_encoded_place).encode
decoded_summary = lru_cache(maxsize=1 << 12)(msgspec.msgpack.Decoder(Summary, dec_hook=_decode_hook).decode)
decoded_sites = msgspec.msgpack.Decoder(list[Site], dec_hook=_decode_hook).decode
