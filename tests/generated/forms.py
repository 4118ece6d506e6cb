"""The types, expressions, patterns and statements that generated programs are made of."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Scalar:
    name: str
    bits: int = 0
    is_copy = True

    @property
    def least(self):
        return -(1 << self.bits - 1) if self.name[0] == "i" else 0

    @property
    def most(self):
        return self.least + (1 << self.bits) - 1


@dataclass(frozen=True, eq=False)
class Composite:
    """`kind` is record, tuple, array, enum, union or tracer. Each variant is a tuple of types."""

    name: str
    kind: str
    variants: tuple
    has_destructor: bool = False

    @property
    def is_copy(self):
        return not self.has_destructor and all(part.is_copy for parts in self.variants for part in parts)


INTEGERS = [Scalar(f"{sign}{bits}", bits) for sign in "iu" for bits in (8, 16, 32, 64, 128)]
INTEGERS += [Scalar("isize", 64), Scalar("usize", 64)]
FLOATS = [Scalar("f32"), Scalar("f64")]
BOOL, I32, I64, U8 = Scalar("bool"), Scalar("i32", 32), Scalar("i64", 64), Scalar("u8", 8)
TRACER = Composite("Tracer", "tracer", ((I32,),), has_destructor=True)
"""It owns heap memory, and prints its number when it is destroyed. If that is negative, it then panics."""


@dataclass(eq=False)
class Variable:
    name: str
    type: object
    role: str
    """let, var, view or unique."""


@dataclass
class Literal:
    type: Scalar
    value: object
    is_bare: bool = False
    """Otherwise it goes through a call, so that no fault is found at compile time."""


@dataclass
class Place:
    """Each step is the number of a field, or an index."""

    type: object
    variable: Variable
    steps: list = field(default_factory=list)


@dataclass
class Move:
    type: object
    variable: Variable


@dataclass
class Operation:
    """An operator, a method of integers, `as`, `noted` (which prints its operand) or `digest` (which hashes it)."""

    type: Scalar
    operator: str
    operands: list


@dataclass
class Build:
    type: Composite
    variant: int
    parts: list


@dataclass
class Call:
    type: object
    procedure: object
    arguments: list


@dataclass
class Block:
    """With a type, this and `If` and `Match` are expressions."""

    type: object
    statements: list
    label: str = ""


@dataclass
class If:
    type: object
    condition: object
    then: Block
    otherwise: Block | None


@dataclass
class Arm:
    pattern: object
    guard: object
    body: Block


@dataclass
class Match:
    type: object
    scrutinee: object
    arms: list


@dataclass
class Let:
    pattern: object
    type: object
    value: object


@dataclass
class Assign:
    place: Place
    operator: str
    value: object


@dataclass
class Print:
    value: object


@dataclass
class Discard:
    value: object


@dataclass
class Defer:
    body: Block


@dataclass
class Loop:
    """`source` is a number of rounds or an array. A `condition` is tested as well as the count."""

    label: str
    item: Variable
    source: object
    body: Block
    condition: object = None


@dataclass
class Jump:
    """`keyword` is break, continue, return or result."""

    keyword: str
    label: str = ""
    value: object = None


@dataclass
class Panic:
    pass


@dataclass
class Parts:
    """A pattern. The others are a `Variable`, a `Literal`, `Alternatives`, and None for `_`."""

    type: Composite
    variant: int
    parts: list


@dataclass
class Alternatives:
    patterns: list


@dataclass(eq=False)
class Procedure:
    name: str
    parameters: list
    result: object
    body: Block


@dataclass
class Program:
    types: list
    helpers: list
    entries: list
    """The program runs the one that its argument names."""
