"""All that checking finds out about one item. This is the part that a later check of its module may reuse."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import astuple

from compiler.diagnostics import Diagnostic
from compiler.mir.modules import (
    CheckedItem,
)
from compiler.model.facts import (
    GenericFacts,
    PureCall,
    Reach,
    Symbol,
)
from compiler.whole_program.startup import Initialiser, Spawn


class Findings(Struct, array_like=True):
    checked: CheckedItem | None = None
    diagnostics: list[Diagnostic] = []
    nodes: dict[str, Reach] = {}
    initialiser: Initialiser | None = None
    reexported_bindings: list[str] = []
    generic_facts: GenericFacts | None = None
    spawns: list[Spawn] = []
    symbol: Symbol | None = None
    warnings: list[Diagnostic] = []
    pure_calls: list[PureCall] = []
    conditions: dict[str, "Findings"] = {}
    """Of the procedures that are derived from its conditions, by their keys."""

    def add_edges(
        self, node: str, onward: Iterable[str], written: Iterable[str] = (), unsynchronised: Iterable[str] = ()
    ) -> None:
        self.nodes[node] = joined(
            self.nodes.get(node), Reach(sorted(set(onward)), sorted(set(written)), sorted(set(unsynchronised)))
        )

    def add_indirect(self, node: str, indirect: Iterable[str]) -> None:
        self.nodes[node] = joined(self.nodes.get(node), Reach([], indirect=sorted(indirect)))


def joined(old: Reach | None, new: Reach) -> Reach:
    return (
        new
        if old is None
        else Reach(*(sorted({*one, *other}) for one, other in zip(astuple(old), astuple(new), strict=True)))
    )
