"""What other modules and whole-program rules need to know of a body. Most edits of a body change none of it."""

from collections.abc import Iterable
from enum import StrEnum

from msgspec import Struct

from compiler.model.entries import Bound, Callee
from compiler.model.types import Type


class DemandKind(StrEnum):
    COPY = "copy"
    COPY_ARGUMENT = "copy argument"
    """The type is Copy, since a place of it goes to a `move` parameter without `move`."""
    LENGTHS = "lengths"
    NO_UNION = "no union"
    DEFAULT = "default"
    """An associated type has the default that the body counts on."""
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


class PureCall(Struct, array_like=True):
    """A call in a condition, which must not write a module variable."""

    callee: str
    anchor: str
    at: int
    end: int
    code: str = ""


class Reach(Struct, array_like=True):
    """One node of the program's graph of what may run or name what."""

    onward: list[str]
    written: list[str] = []
    """The parts of module variables that the node writes, as `spell_part` gives them."""
    unsynchronised: list[str] = []
    """The module variables that the node uses other than atomically or through a lock."""
    indirect: list[str] = []
    """The nodes that stand for `ANY_FUNCTION` in the rule for threads. See `whole_program.indirect`."""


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


def spell_part(variable: str, fields: Iterable[int]) -> str:
    return " ".join([variable, *map(str, fields)])


def read_part(part: str) -> tuple[str, tuple[int, ...]]:
    variable, *fields = part.split(" ")
    return variable, tuple(map(int, fields))


ANY_FUNCTION = "(any function value or implementation)"


def reads_key(node: str) -> str:
    """The key under which the writes table lists the changeable module variables that `node` may read."""
    return f"{node} (reads)"


def members_node(type_path: str) -> str:
    """The node for all that a generic body may call on a type, its destructor included."""
    return f"{type_path} (implementations)"


def destructor_node(type_path: str) -> str:
    return f"{type_path} (destructor)"


def symbol_node(name: str) -> str:
    return f"{name} (C symbol)"


def interface_node(interface: str) -> str:
    return f"{interface} (through a witness)"
