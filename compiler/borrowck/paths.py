"""The steps that lead from an object to its parts and through its views, and how two paths of steps can meet.

A step is *loose* if what it enters can move or vanish while the thing before it stays: the elements of a list, the
payload of a variant. Recursive types have endless paths, so the middle of a long path is folded into a wildcard.
"""

from enum import IntEnum, auto
from functools import cache, lru_cache

from msgspec import Struct


class StepKind(IntEnum):
    FIELD = auto()
    ELEMENT = auto()
    HEAP = auto()
    CAPTURE = auto()
    ARENA_OBJECT = auto()
    MEMBER = auto()
    STATE = auto()
    DEREF = auto()
    COPY = auto()
    NESTED = auto()
    WITHIN = auto()
    BEYOND = auto()
    CODE = auto()
    FINALISER = auto()
    LOAN = auto()


class Step(Struct, frozen=True, cache_hash=True, array_like=True, gc=False):
    """One step of a path. Steps are interned, so that `is` compares them."""

    kind: StepKind
    index: int = 0
    owner: str = ""
    """The type or closure that declares a field or capture. It keeps the members of a union apart."""
    variant: int = 0
    is_loose: bool = False
    recurs: bool = False
    """Whether a path can take this step again and again."""


Path = tuple[Step, ...]


@cache
def interned(step: Step) -> Step:
    return step


def heap_step(index: int) -> Step:
    """Into what a container owns of its type argument `index`."""
    return interned(Step(StepKind.HEAP, index, is_loose=True))


def tuple_step(index: int) -> Step:
    return interned(Step(StepKind.FIELD, index))


def capture_step(closure: str, index: int) -> Step:
    return interned(Step(StepKind.CAPTURE, index, closure, is_loose=True, recurs=True))


def arena_step(site: int) -> Step:
    """Into the objects that one statement allocates in an arena."""
    return interned(Step(StepKind.ARENA_OBJECT, site, is_loose=True))


HEAP = heap_step(0)
ELEMENT = interned(Step(StepKind.ELEMENT))
MEMBER, STATE = (interned(Step(kind, is_loose=True)) for kind in (StepKind.MEMBER, StepKind.STATE))
"""A union or a modal value, for as long as it keeps its member or state. Unions flatten in generic code, so another
path to the same place may lack these steps."""
DEREF = interned(Step(StepKind.DEREF))
"""To whatever the view in a place refers to, where the body being checked cannot know that."""
COPY = interned(Step(StepKind.COPY))
"""Ends a path that stands for all the views in the value before it, each in its own slot."""
NESTED = interned(Step(StepKind.NESTED, recurs=True))
"""The wildcard for any one step that recurs."""
WITHIN = interned(Step(StepKind.WITHIN, is_loose=True))
"""The wildcard for any number of steps that follow no view."""
BEYOND = interned(Step(StepKind.BEYOND))
"""The wildcard for any number of steps of any kind."""
CODE = interned(Step(StepKind.CODE))
"""The slot in which a closure or a witness holds the name of its code."""
FINALISER = interned(Step(StepKind.FINALISER))
"""The slot that names the type of a value which a closure, a witness or an arena will destroy."""
LOAN = interned(Step(StepKind.LOAN))
"""The slot for what a value must outlive or leave alone, though no pointer in it leads there."""

_LONGEST, _KEPT = 20, 10


def is_indirect(step: Step) -> bool:
    return step is DEREF or step is COPY or step is BEYOND


def _wildcard_for(dropped: Path) -> Step:
    return BEYOND if any(map(is_indirect, dropped)) else WITHIN


def without_tests(path: Path) -> Path:
    return tuple(step for step in path if step is not MEMBER and step is not STATE)


def _recurring(path: Path) -> list[int]:
    """Where `path` has steps that recur. The way from a closure to what it has captured is never folded."""
    is_captured = bool(path) and path[0].kind is StepKind.CAPTURE
    start = next((index for index, step in enumerate(path) if is_indirect(step)), 0) if is_captured else 0
    return [index for index in range(start, len(path)) if path[index].recurs]


def extended(path: Path, step: Step) -> Path:
    """`path` and then `step`. At most two steps recur, which leaves finitely many paths."""
    if is_indirect(step):
        if step is BEYOND and BEYOND in path:
            return path[: path.index(BEYOND) + 1]
        path = without_tests(path)
    elif path and (step is WITHIN or step is MEMBER or step is STATE) and path[-1] in (step, WITHIN):
        return path
    recurring = _recurring(path) if step.recurs else []
    kept = recurring[0] + 1 if len(recurring) > 1 else _KEPT if len(path) >= _LONGEST else len(path)
    if kept < len(path):
        return (*path[:kept], _wildcard_for(path[kept:]), step)
    return (*path, step)


@lru_cache(maxsize=1 << 14)
def joined(first: Path, second: Path) -> Path:
    for step in second:
        first = extended(first, step)
    return first


@lru_cache(maxsize=1 << 14)
def coarse(path: Path) -> Path:
    """`path` with all its recursion folded, for sets that have grown too large."""
    recurring = _recurring(path)
    if not recurring:
        return path if len(path) <= _KEPT + 2 else (*path[:_KEPT], _wildcard_for(path[_KEPT:-1]), path[-1])
    first, last = recurring[0], recurring[-1]
    return joined((*path[:first], NESTED, _wildcard_for(path[first:last])), path[last + 1 :])


@lru_cache(maxsize=1 << 16)
def alignments(one: Path, other: Path) -> tuple[tuple[Path, Path], ...]:
    """Each way in which two paths that follow no view can agree until one of them ends, as what is left of both."""
    found: list[tuple[Path, Path]] = []
    if not one or not other:
        found.append((one, other))
        if WITHIN in one[:1] + other[:1]:
            found.append((one[1:], other[1:]))
    elif one[0] is WITHIN or other[0] is WITHIN:
        found += alignments(one[1:], other) + alignments(one, other[1:])
    elif one[0] is other[0] or (one[0].recurs and other[0].recurs and NESTED in (one[0], other[0])):
        found += alignments(one[1:], other[1:])
    elif one[0] is MEMBER or one[0] is STATE:
        found += alignments(one[1:], other)
    elif other[0] is MEMBER or other[0] is STATE:
        found += alignments(one, other[1:])
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=1 << 16)
def loose_paths_to(inner: Path, outer: Path) -> tuple[Path, ...]:
    """The paths by which the value at `outer` may hold `inner` so that replacing the first moves the second."""
    return tuple(below for below, left in alignments(inner, outer) if not left and any(step.is_loose for step in below))
