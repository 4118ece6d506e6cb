"""The arguments of a call, or the captures of a closure, and how a summary's origins become the caller's."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from compiler.borrowck.contents import may_reach_closure
from compiler.borrowck.holdings import BorrowState
from compiler.borrowck.origins import (
    ANY_VIEW,
    ANYWHERE,
    ARGUMENT,
    CAPTURED,
    CLOSURE_ACTS,
    DEEPEST,
    GIVEN,
    IN_ARENA,
    LOCAL,
    NOTHING,
    Origin,
    Origins,
    held_as,
)
from compiler.mir import tree as mir
from compiler.model.entries import Container
from compiler.model.types import Type


class Argument(NamedTuple):
    type: Type
    mode: mir.Mode
    levels: Sequence[Origins]
    """Its origins at each depth. One that is not passed by address has none at depth 0."""
    route: Sequence[int] = ()
    """The locals through which it reaches its object."""

    @property
    def is_mutable(self) -> bool:
        return self.mode in (mir.Mode.UNIQUE, mir.Mode.SHARED)

    @property
    def views(self) -> Origins:
        """All that it views, at any depth."""
        return NOTHING.union(*self.levels[1:])


def levels_of(h: BorrowState, value: Origins, *, is_pointer: bool) -> list[Origins]:
    levels = [value] if is_pointer else [NOTHING, value]
    while len(levels) <= DEEPEST:
        levels.append(h.held(levels[-1]))
    levels[DEEPEST] = h.reachable(levels[DEEPEST])
    return levels


def exposed(h: BorrowState, argument: Argument) -> Origins:
    """What a callee can reach through `argument`. Of a closure's captures, that is only what the closure gives."""
    found = NOTHING
    newest = argument.levels[0] or argument.levels[1]
    while newest := frozenset(origin for origin in newest if not origin.acts & CAPTURED) - found:
        found |= newest
        newest = h.held(newest)
    return found


def translate(origin: Origin, arguments: Sequence[Argument], site: int = 0) -> Origins:
    """What a summary's `origin` is here. Whatever the callee allocates in an arena counts as the object `site`."""
    root, path = origin.root, origin.path
    if root.kind != ARGUMENT:
        return frozenset({origin})
    if not root.depth and path[:1] == (IN_ARENA,):
        path = (IN_ARENA, site, *path[2:])
    found = held_as(arguments[root.number].levels[root.depth], origin.via)
    if path[-1:] == (ANYWHERE,):  # the callee may have run a closure, which has then made the views that it gives
        found |= {actual.plain() for actual in found if actual.acts & GIVEN}
    return frozenset(
        actual.below(path, origin.container)._replace(
            acts=actual.acts | origin.acts,
            written=origin.written or actual.written,
            held_as=origin.held_as or (ANY_VIEW if path else actual.held_as),
        )
        for actual in found
    )


def as_held_by(h: BorrowState, type_: Type, origins: Iterable[Origin]) -> Origins:
    """A value that can hold no closure only views its origins, whatever the closure that they came from does."""
    if may_reach_closure(h.solver, type_) or h.solver.container(type_) is Container.ARENA:
        return frozenset(origins)
    return frozenset(
        origin.plain() if origin.acts & CLOSURE_ACTS else origin
        for origin in origins
        if not _is_captured_number(h, origin)
    )


def _is_captured_number(h: BorrowState, origin: Origin) -> bool:
    """A closure that does give out a view of one holds it a second time, marked `GIVEN`."""
    root = origin.root
    return bool(origin.acts & CAPTURED) and root.kind == LOCAL and h.solver.is_number(h.body.locals[root.number].type)
