"""The mid-level IR: a control-flow graph over places.

It is generic, and the same for every profile and target. Whatever may panic has a `cleanup` edge, to the block that
runs the defers and destructors then due; None means that this procedure has none. Such an edge leaves from the middle
of a block, which keeps blocks few. Positions are relative to the body's item.
"""

from __future__ import annotations

from enum import StrEnum

from msgspec import Struct

from compiler.model.entries import Callee
from compiler.model.types import BOOL, UNIQUE, Permission, Type
from compiler.tables import numbering

RESULT = 0
"""The local that holds the result. Captures and then parameters follow it."""


class Data(Struct, array_like=True, omit_defaults=True, gc=False):
    pass


class Node(Data, tag=numbering(), tag_field="node"):
    pass


class Local(Data):
    type: Type
    in_memory: bool = False
    """Whether the local is assigned more than once or has its address taken.

    Any other is assigned once, before all its uses.
    """
    name: str = ""
    permission: Permission = UNIQUE
    """The permission of the object that the local holds or, for a reference, that of the binding."""
    is_reference: bool = False
    """Whether the local is a pointer that the program sees as the place pointed at."""
    is_const_view: bool = False
    is_exclusive: bool = False
    """Whether the binding was written `unique`."""
    is_late_let: bool = False
    is_guarded: bool = False
    """Whether the local points at a scrutinee while a guard runs."""


class Field(Node):
    type: Type
    index: int
    variant: int = 0
    is_payload: bool = False


class Member(Node):
    """The payload of a union."""

    type: Type


class State(Node):
    """A modal value, as long as it is in one state."""

    type: Type


class Element(Node):
    type: Type
    index: Operand


class Contents(Node):
    """The pointer and length with which a `List` or a `string@Managed` starts."""

    type: Type


class Target(Node):
    """What a pointer or a `Box` points at."""

    type: Type


Step = Field | Member | State | Element | Contents | Target


class Place(Node):
    """A local and a path into it. As an operand it is a copy of the bits there."""

    local: int
    steps: tuple[Step, ...] = ()


class Moved(Node):
    local: int


class Constant(Node):
    """A number in decimal, a string's text, `$N` for a constant parameter, or the C symbol of a code address."""

    type: Type
    text: str


Operand = Place | Moved | Constant


class Statement(Node):
    at: int
    end: int


class Defining(Statement):
    """A statement that stores a value in `place`, and destroys nothing."""

    place: Place


class Assign(Defining):
    value: Operand


class Compute(Defining):
    operator: str
    left: Operand
    right: Operand | None = None
    cleanup: int | None = None


class Cast(Defining):
    value: Operand
    gives_index: bool = False
    """Whether an enum is cast to the index of its variant, and not to the variant's written number."""


class Retag(Defining):
    """A conversion between a union and one of its members or a smaller union."""

    value: Operand
    is_view: bool = False
    """Whether the source keeps the value, so that the result is only a way to look at it."""
    member: Type | None = None
    """The member that a single value becomes, which may be a wider state than its own."""


class Build(Defining):
    variant: int
    parts: list[Operand]


class Fill(Defining):
    value: Operand


class Address(Defining):
    source: Place
    is_read_only: bool = False
    """Nothing may write through the result, whatever the permission of `source`."""


class BindingAddress(Defining):
    path: str
    is_writable: bool


class StaticAddress(Defining):
    """The address of static storage that belongs to this statement alone."""


class Slice(Defining):
    source: Place
    start: Operand | None = None
    stop: Operand | None = None
    inclusive: bool = False
    cleanup: int | None = None
    is_read_only: bool = False


class Length(Defining):
    source: Place


class Test(Defining):
    """Whether `source` has a variant, is a member of a union, or is a pointer in a state."""

    source: Place
    variant: int = 0
    member: Type | None = None
    state: str = ""


class Mode(StrEnum):
    VALUE = "value"
    """A scalar, a slice or a string view, copied for a plain parameter."""
    MOVE = "move"
    LENT = "lent"
    """A pointer to the argument of a plain parameter."""
    UNIQUE = "unique"
    SHARED = "shared"


class Call(Defining):
    callee: Callee | None
    """The procedure to call. If None, the first argument lends a function value, or is a code address."""
    arguments: list[Operand]
    modes: list[Mode]
    cleanup: int | None = None
    name_at: int = 0
    """The position that a panic names for the call, if that is not its start: a method's name on a later line."""


class MakeClosure(Defining):
    body: int
    captures: list[Operand]
    on_heap: bool
    may_escape: bool
    is_thread: bool = False


class CheckIndex(Statement):
    source: Place
    index: Operand
    cleanup: int | None = None


class Drop(Statement):
    place: Place
    cleanup: int | None = None
    flag: int | None = None
    """The local that says whether there is a value to destroy, where that depends on the path."""
    fields_only: bool = False
    is_replaced: bool = False
    """Whether a new value is about to be assigned to the place."""


class MarkUninitialised(Statement):
    """The local holds nothing: it was just declared, or was taken apart."""

    local: int


class EndScope(Statement):
    locals: list[int]


class Expire(Statement):
    """If the weak pointer in `local` points into `target`, or in any case if there is none, it becomes `@Expired`.

    An arena stands for its objects, and a place that ends in `Contents` for the elements or the text.
    """

    local: int
    target: Place | None


AnyStatement = (
    Assign | Compute | Cast | Retag | Build | Fill | Address | BindingAddress | StaticAddress | Slice | Length | Test
    | Call | MakeClosure | CheckIndex | Drop | MarkUninitialised | EndScope | Expire
)  # fmt: skip
FALLIBLE = (Compute, Call, CheckIndex, Drop, Slice)
DEBUG_PROFILE = Constant(BOOL, "$debug")
SKIPPED, OWED, ASSUMED = UNCHECKED = tuple(Constant(BOOL, f"$({why})") for why in ("skipped", "owed", "assumed"))
"""Conditions that are false at run time. Each guards a check of a contract, and says why that check is left out."""


class Goto(Node):
    block: int


class Branch(Node):
    condition: Operand
    then: int
    otherwise: int
    at: int = 0
    end: int = 0


class Return(Node):
    pass


class Resume(Node):
    """Go on unwinding in the caller."""


class Unreachable(Node):
    pass


Terminator = Goto | Branch | Return | Resume | Unreachable


class Block(Data):
    statements: list[AnyStatement]
    terminator: Terminator


class Capture(Data):
    type: Type
    is_owned: bool
    is_written: bool
    is_consumed: bool


class Body(Data):
    path: str
    anchor: str
    locals: list[Local]
    modes: list[Mode]
    """How the captures and then the parameters are passed.

    A capture is a pointer to what was captured, unless the body consumes it.
    """
    blocks: list[Block]
    """The blocks in reverse post-order, so the entry is first."""
    has_views: bool = False
    """Whether some local may hold a view, so that the borrow check has work to do."""
    closures: list[Body] = []
    captures: list[Capture] = []

    @property
    def changes_own_state(self) -> bool:
        return any(capture.is_consumed or (capture.is_owned and capture.is_written) for capture in self.captures)

    def type_of(self, operand: Operand) -> Type:
        if type(operand) is Place and operand.steps:
            return operand.steps[-1].type
        return operand.type if isinstance(operand, Constant) else self.locals[operand.local].type
