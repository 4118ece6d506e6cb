"""The typed tree: what the checker hands to lowering. It is never stored.

Much is already spelled out here. Conversions are nodes; formats, pipelines, `?` and loops over things are written
in terms of simpler nodes; and every construct that gives a value from several places is a `Target` that they `Leave`.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

from msgspec import Struct

from compiler.model.entries import Callee, Global
from compiler.model.types import CONST, Passing, Permission, SliceType, Type


class Role(Enum):
    OWNER = auto()
    """The variable holds its value, and is responsible for it."""
    LENT = auto()
    """A plain parameter: the caller's value, read-only."""
    ALIAS = auto()
    """Another name for a place, which `=` writes: a `unique` or `shared` parameter, or a name in a pattern."""
    VIEW = auto()
    """A `<-` binding."""
    ARENA_OBJECT = auto()


class Variable(Struct, eq=False):
    name: str
    type: Type
    at: int
    end: int
    role: Role = Role.OWNER
    permission: Permission = CONST
    is_var: bool = False
    is_late: bool = False
    """Whether the variable is declared without a value."""
    has_written_permission: bool = False
    frame: int = 0
    """How many closures enclose the declaration."""
    depth: int = 0
    """How many scopes enclose the declaration."""
    keyword_at: int | None = None
    type_at: int | None = None
    is_moved: bool = False
    loop_depth: int = 0
    """How many loops enclose the declaration."""
    last_use_at: int = 0
    slices_writable_place: bool = False
    """Whether the variable starts as a slice of a place that may be changed."""
    is_changed: bool = False
    is_assigned: bool = False
    """Whether a `=` replaces the variable's whole value, other than to initialise it."""
    is_plain_function: bool = False
    """Whether the variable holds a function value without captures, which may be copied."""
    closure: Closure | None = None
    """The closure with which the variable is initialised, if it never holds another."""
    runs_once: bool = False
    is_generic_member: bool = False
    """Whether the variable views a union's member whose type is a generic parameter."""
    keeps_identity: bool = False
    """Whether the variable is the receiver of a transition: its fields are destroyed, but its own `drop` does not run.
    """
    source: Expression | None = None
    """The place that the variable views."""
    first_slice_of: Expression | None = None
    """The module variable that a plain `var` slice starts as a view of. A write to an element counts as one to that."""
    pointee: Expression | None = None
    """The part of a value with an invariant that the variable, a pointer, is bound to once and for all."""
    erased: Type | None = None
    """For a witness that never changes, the type of the value from which it was directly made."""
    constant: Expression | None = None
    """The variable's value, if compile-time code gave it."""

    @property
    def viewed(self) -> Expression | None:
        return self.source or self.pointee

    @property
    def is_reference(self) -> bool:
        return self.role is not Role.OWNER and self.role is not Role.LENT


class Expression(Struct, eq=False):
    type: Type
    at: int
    end: int


class Failed(Expression):
    """An expression in which an error has been reported."""


class Constant(Expression):
    value: int | float | str
    """The value. `()` and null pointers are 0, and `bool`s and `char`s are their numbers."""


class ConstantParameter(Expression):
    name: str


# Places


class Local(Expression):
    variable: Variable


class ModuleBinding(Expression):
    binding: Global


class Field(Expression):
    base: Expression
    index: int
    variant: int = 0
    is_const: bool = False


class Index(Expression):
    """An element of an array or a slice."""

    base: Expression
    index: Expression
    checked: bool = True


class Contents(Expression):
    """What a `List` or a `string@Managed` owns, seen as a slice or a string view."""

    base: Expression


class Dereference(Expression):
    """What a pointer or a `Box` points at."""

    base: Expression


class Narrowed(Expression):
    """A scrutinee in an arm that knows its state. It is read through `view`, which any write to it ends."""

    base: Expression
    view: Variable


class Kept(Expression):
    """A temporary that lives as long as the binding that views it."""

    value: Expression
    holder: Variable


class Static(Expression):
    """A temporary that lives as long as the program."""

    value: Expression


class Forgotten(Expression):
    """A temporary that is never destroyed."""

    value: Expression


# Conversions


class Retyped(Expression):
    """The same bits under a wider type. It is a place if `base` is."""

    base: Expression


class Widened(Expression):
    """A union that holds `base`, which is one member or a smaller union."""

    base: Expression


class Sliced(Expression):
    base: Expression
    start: Expression | None = None
    stop: Expression | None = None
    inclusive: bool = False
    is_rechecked: bool = False
    """See `contracts.interiors`."""


class Cast(Expression):
    operand: Expression


# Values


class Copy(Expression):
    place: Expression


class Move(Expression):
    variable: Variable


class AddressOf(Expression):
    place: Expression
    is_rechecked: bool = False
    """See `contracts.interiors`."""


class Length(Expression):
    base: Expression


class Unary(Expression):
    operator: str
    operand: Expression


class Binary(Expression):
    """A binary operation. Besides the language's operators there is `+%`, an addition that cannot overflow."""

    operator: str
    left: Expression
    right: Expression


class Part(Struct, eq=False):
    index: int
    value: Expression


class Aggregate(Expression):
    """A tuple, an array, a record or a variant, with its parts in the order in which they are evaluated."""

    variant: int
    parts: list[Part]


class Repeat(Expression):
    element: Expression


class When(Enum):
    """When a check of a contract runs."""

    ALWAYS = auto()
    DEBUG = auto()
    SKIPPED = auto()
    OWED = auto()
    """The check never runs: the prover has to show that it would pass."""
    ASSUMED = auto()
    """The check never runs: the prover may assume that it passes."""


class Precondition(Struct, eq=False):
    callee: Callee
    when: When


class Call(Expression):
    callee: Callee | Expression
    arguments: list[Expression]
    parameters: Sequence[Passing]
    precondition: Precondition | None = None
    name_at: int = 0
    """The position of a method's name, if that is not on the line where the call starts."""


class CaptureMode(Enum):
    VIEW = auto()
    COPY = auto()
    MOVE = auto()


class Capture(Struct, eq=False):
    variable: Variable
    mode: CaptureMode = CaptureMode.VIEW
    is_written: bool = False
    is_consumed: bool = False
    """Whether the closure's body moves the variable."""


class Function(Struct, eq=False):
    parameters: list[Variable]
    result: Type
    body: Expression


class Closure(Expression):
    function: Function
    captures: list[Capture]
    may_allocate: bool = False
    """Whether the procedure that makes the closure holds `alloc::heap`."""
    holder: Variable | None = None
    is_thread: bool = False


# Patterns


class Pattern(Struct, eq=False):
    """The base of all patterns. An instance of this class itself is a wildcard."""

    type: Type


class Bind(Pattern):
    variable: Variable
    inner: Pattern | None = None


class Equals(Pattern):
    constant: Constant


class FieldPattern(Struct, eq=False):
    index: int
    pattern: Pattern


class Parts(Pattern):
    variant: int
    is_tested: bool
    fields: list[FieldPattern]


class Members(Pattern):
    """The members of a union that `inner`'s type has."""

    inner: Pattern


class Through(Pattern):
    """A pointer whose pointee matches `inner`. It stands for a viewed part of the tuple in the head of a `match`."""

    inner: Pattern


class PointerState(Pattern):
    state: str


class Alternatives(Pattern):
    alternatives: list[Pattern]


# Statements and control flow


class Let(Expression):
    pattern: Pattern
    value: Expression | None
    kept: list[Variable] = []


class Assign(Expression):
    target: Expression
    value: Expression
    operator: str | None = None


class Rebind(Expression):
    variable: Variable
    place: Expression


class InitialiseBinding(Expression):
    binding: Global
    value: Expression


class Block(Expression):
    statements: list[Expression]


class Steps(Expression):
    """Statements and then a value, all within the temporaries of the statement around them."""

    statements: list[Expression]
    value: Expression


class Defer(Expression):
    body: Expression


class Guarded(Expression):
    """Part of a contract's check. If it has a value, that is read only under the same guard."""

    when: When | Expression
    body: Expression


class Breakable(Expression):
    """The body of a loop, and what runs once a `break` has left it."""

    body: Expression
    on_break: Expression


class If(Expression):
    condition: Expression
    then: Expression
    otherwise: Expression | None = None


class Arm(Struct, eq=False):
    pattern: Pattern
    guard: Expression | None
    body: Expression


class Match(Expression):
    scrutinee: Expression
    arms: list[Arm]
    viewed_parts: list[int] = []
    """The parts of a tuple scrutinee that are pointers to the places that are really matched."""


class Loop(Expression):
    condition: Expression | None
    body: Expression
    step: Expression | None = None


class Label(Struct, eq=False):
    pass


class Target(Expression):
    label: Label
    body: Expression


class Leave(Expression):
    label: Label
    value: Expression | None
    is_break: bool = False


_PLACES = frozenset({Local, ModuleBinding, Contents, Dereference, Narrowed, Kept, Static})
_PROJECTIONS = (Field, Index, Retyped)
PATH_STEPS = (Field, Index, Contents, Dereference, Narrowed, Retyped, Sliced)
"""The kinds of expression that lead from a root to a place."""


def is_place(expression: Expression) -> bool:
    """Whether `expression` names storage that outlasts it. A part of a temporary does not."""
    while isinstance(expression, _PROJECTIONS):
        if isinstance(expression.base.type, SliceType) and isinstance(expression, Index):
            return True
        expression = expression.base
    return type(expression) in _PLACES


def is_place_or_part(expression: Expression) -> bool:
    """Whether something else is responsible for the value, be that a temporary."""
    return isinstance(expression, Field | Index) or is_place(expression)


def subpatterns(pattern: Pattern) -> list[Pattern]:
    if isinstance(pattern, Bind | Members | Through):
        return [pattern.inner] if pattern.inner else []
    if isinstance(pattern, Parts):
        return [part.pattern for part in pattern.fields]
    return pattern.alternatives if isinstance(pattern, Alternatives) else []
