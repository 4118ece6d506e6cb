"""What other modules and whole-program rules need to know of a body. Most edits of a body change none of it."""

from enum import StrEnum

from msgspec import Struct

from compiler.model.entries import Bound, Callee
from compiler.model.nodes import Node
from compiler.model.types import Type


class DemandKind(StrEnum):
    COPY = "copy"
    COPY_ARGUMENT = "copy argument"
    """The type is Copy, since a place of it goes to a `move` parameter without `move`."""
    LENGTHS = "lengths"
    NO_UNION = "no union"
    DEFAULT = "default"
    """An associated type has the default that the body counts on."""
    SHAREABLE = "shareable"
    """Two threads may see one value of the type."""
    SENDABLE = "sendable"
    """A value of the type goes to another thread, so it holds no lock."""
    GRANTS = "grants"
    """The open procedures by which the type meets a bound need only the grants that are allowed."""
    EVALUATION = "evaluation"
    """A compile-time block gives a value."""


class Demand(Struct, frozen=True, array_like=True):
    """What a generic body needs of a type, which is checked for each instantiation (§10.6.4.2)."""

    kind: DemandKind
    type: Type
    at: int = 0
    end: int = 0
    default: Type | None = None
    code: str = ""
    bound: Bound | None = None
    allowed: tuple[str, ...] = ()


class GenericFacts(Struct, array_like=True):
    demands: list[Demand]
    instances: list[Callee]
    """The generic procedures that the body calls."""
    uses: list[Node] = []
    """The calls and destructions that depend on generic arguments. For a body of `std`, all of them."""


class PureCall(Struct, array_like=True):
    """A call in a condition, which must not write a module variable."""

    callee: Callee
    anchor: str
    at: int
    end: int
    code: str = ""


class VariablePart(Struct, array_like=True, frozen=True, order=True):
    """A module variable, or the part of it to which a path of fields leads."""

    path: str
    fields: tuple[int, ...] = ()


class Symbol(Struct, array_like=True):
    """An import or a definition of a C symbol."""

    name: str
    path: str
    type: Type
    parameters: list[str]
    is_definition: bool
    is_weak: bool
    at: int
    end: int


class Export(Struct, array_like=True):
    """The definition that serves a C symbol, and the names of its parameters."""

    path: str
    parameters: list[str]
