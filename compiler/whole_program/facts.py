"""What the whole-program stage is told about a module. Most edits of a body change none of it."""

from msgspec import Struct

from compiler.diagnostics import Span
from compiler.model.facts import PureCall, Symbol, VariablePart
from compiler.model.nodes import Group, Node


class BodyFacts(Struct, array_like=True):
    reaches: list[Node]
    """What the body runs or names. Whoever makes a closure or a witness reaches all that it may run."""
    written: list[VariablePart] = []
    unsynchronised: list[str] = []
    """The module variables that the body uses other than atomically or through a lock."""


class Membership(Struct, array_like=True):
    """An indirect call into any of `groups` may run `members`."""

    groups: list[Group]
    members: list[Node]


class Initialiser(Struct, array_like=True):
    path: str
    bindings: list[str]
    at: int
    end: int

    @property
    def span(self) -> Span:
        module, _, key = self.path.rpartition("::")
        return Span(module, key, self.at, self.end)


class Spawn(Struct, array_like=True):
    span: Span
    reaches: list[Node]
    """What the thread runs or names."""


class Facts(Struct, array_like=True):
    """The facts of one item, or those of all the items of a module."""

    bodies: dict[str, BodyFacts] = {}
    memberships: list[Membership] = []
    initialisers: list[Initialiser] = []
    """The initialisers, in written order."""
    reexported_bindings: list[str] = []
    spawns: list[Spawn] = []
    pure_calls: list[PureCall] = []
    symbols: list[Symbol] = []
    imports: list[str] = []
    viewing_witnesses: list[str] = []
    """The members of each witness that is made of a type which can hold views."""

    def include(self, item: "Facts") -> None:
        self.bodies |= item.bodies
        self.memberships += item.memberships
        self.initialisers += item.initialisers
        self.reexported_bindings = item.reexported_bindings or self.reexported_bindings
        self.spawns += item.spawns
        self.pure_calls += item.pure_calls
        self.symbols += item.symbols
        self.viewing_witnesses += item.viewing_witnesses
