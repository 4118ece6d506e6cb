"""The objects from which places start."""

from enum import IntEnum, StrEnum, auto

from msgspec import Struct

from compiler.model.entries import Callee


class RootKind(IntEnum):
    LOCAL = auto()
    """A local of the body being checked. No summary mentions one."""
    PRIVATE = auto()
    """What lives inside a call and is exposed to unknown code: a callee's local, an argument's value, a result."""
    ARGUMENT = auto()
    """The object that is passed for a parameter. A closure's first argument is the closure itself."""
    RESULT = auto()
    VARIABLE = auto()
    """A module-scope binding that can be written."""
    CONSTANT = auto()
    """A module-scope `let`."""
    STATIC = auto()
    """Any data or code that lasts for the whole run."""

    # The others are no objects. They are labels, which travel with a value as its views do.
    CLOSURE = auto()
    """The body of a closure, in `callee`. Its `number` is 1 if it changes what it owns."""
    TYPE = auto()
    """The type behind a witness, and the witness's own type, as the arguments of `callee`."""
    UNGRANTED_HEAP = auto()
    """A closure that cannot leave its procedure, which lacks `alloc::heap`. It is written from `number` to `end`."""
    HIDDEN_COPY = auto()
    """A view of a `T` that some instances keep in a copy. `callee` has the `T`, and its path is a `CopyKind`."""


class CopyKind(StrEnum):
    MEMBER = "member"
    """The `T` of `T \\/ None` is copied out if it is a union itself, since unions flatten."""
    PARAMETER = "parameter"
    """A parameter of the type `T` is the callee's own if a `T` is passed by value."""


class Root(Struct, frozen=True, cache_hash=True, array_like=True, omit_defaults=True, gc=False):
    kind: RootKind
    number: int = 0
    name: str = ""
    callee: Callee | None = None
    end: int = 0
