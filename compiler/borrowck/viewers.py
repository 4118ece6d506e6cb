"""An index from each root to whatever has viewed it so far, so that a write need not look at every view."""

from collections import defaultdict
from collections.abc import Iterable

from compiler.borrowck.origins import ARGUMENT, IN_THREAD, LOCAL, VARIABLE, Origins, Root
from compiler.mir import tree as mir

_OUTSIDE = Root(ARGUMENT)
"""Stands for all the arguments and module variables, which may overlap one another."""


class BorrowIndex:
    def __init__(self, body: mir.Body) -> None:
        self._locals = body.locals
        self._all: dict[Root, dict[Root, None]] = defaultdict(dict)
        self._fragile: dict[Root, dict[Root, None]] = defaultdict(dict)
        """Those whose view a write can end."""
        self.variables: set[Root] = set()

    def note(self, holder: Root, origins: Origins) -> None:
        is_const_view = holder.kind == LOCAL and self._locals[holder.number].is_const_view
        for origin in origins:
            self._all[_key(origin.root)][holder] = None
            if is_const_view or origin.is_loose or origin.acts & IN_THREAD:
                self._fragile[_key(origin.root)][holder] = None
            if origin.root.kind == VARIABLE:
                self.variables.add(origin.root)

    def of(self, root: Root, *, is_write: bool) -> Iterable[Root]:
        return (self._fragile if is_write else self._all).get(_key(root), ())


def _key(root: Root) -> Root:
    return _OUTSIDE if root.kind in (ARGUMENT, VARIABLE) else root
