"""The nodes of the program's call graph, which `compiler.whole_program` builds and walks."""

from enum import StrEnum

from msgspec import Struct

from compiler.model.entries import Callee
from compiler.model.types import Type


class _Node(Struct, frozen=True, array_like=True, tag=True, tag_field="node", gc=False):
    pass


class Call(_Node, frozen=True):
    """A call whose effects depend on generic arguments, or one into `std`."""

    callee: Callee


class ValueCall(_Node, frozen=True):
    """A call of a function value or a code address of this type."""

    type: Type


class Destruction(_Node, frozen=True):
    type: Type


class Body(_Node, frozen=True):
    """A procedure, closure or initialiser of the program. For a generic procedure, what all its instances do."""

    path: str

    @property
    def key(self) -> str:
        return self.path


class GroupKind(StrEnum):
    """Each value reads as a phrase when the group's name follows it."""

    FUNCTION_VALUES = "a function value"
    CAPTURES = "destroying a function value"
    IMPLEMENTATIONS = "an implementation of"
    C_SYMBOL = "the C symbol"
    EXPORTS = "any export"
    DESTRUCTORS = "any destructor"
    WITNESSED_VALUES = "destroying a witness"
    ARENA_VALUES = "emptying an arena"
    INDIRECT_CODE = "any function value or implementation"


class Group(_Node, frozen=True):
    """All the code that an indirect call may land in. Any module may add members."""

    kind: GroupKind
    name: str = ""

    @property
    def key(self) -> str:
        return f"{self.kind} {self.name}".rstrip()


class Binding(_Node, frozen=True):
    """A module binding that is named. That does not run its initialiser."""

    path: str


Use = Call | ValueCall | Destruction
"""The nodes that have types in them. Expanding them, instance by instance, leads to targets."""
Target = Body | Group
Node = Use | Target | Binding

EXPORTS, DESTRUCTORS = Group(GroupKind.EXPORTS), Group(GroupKind.DESTRUCTORS)
WITNESSED_VALUES, ARENA_VALUES = Group(GroupKind.WITNESSED_VALUES), Group(GroupKind.ARENA_VALUES)
INDIRECT_CODE = Group(GroupKind.INDIRECT_CODE)
