"""The syntax tree. Positions are relative to the enclosing item (`compiler.positions`).

A module is a flat list of items. Member procedures and items declared in a block are items of their own, which
the others refer to by key, so that each can be digested, checked and compiled apart from what surrounds it.
"""

from __future__ import annotations

from msgspec import Struct

from compiler.syntax.kinds import InterfaceKind, ProcedureKind, ShapeKind
from compiler.tables import numbering

_TAG = numbering()


class Node(Struct, array_like=True, tag=_TAG, tag_field="node", gc=False):
    at: int
    end: int


class Segment(Node):
    name: str
    arguments: list[Type] | None = None


class Path(Node):
    """A name, or several joined by `::`, and perhaps a modal state."""

    segments: list[Segment]
    state: str | None = None

    def __str__(self) -> str:
        return "::".join(segment.name for segment in self.segments)


def path_of(name: str, at: int, end: int) -> Path:
    return Path(at, end, [Segment(at, end, name)])


class Attribute(Node):
    """`name`, `name(arguments)` or `name = value`. An argument that is a bare value has no name."""

    name: str
    arguments: list[Attribute]
    value: Expression | None


class Predicate(Node):
    holds: Expression
    text: str
    """The condition as it is written, for the message when it fails."""
    state: str | None = None
    """The modal state whose invariant this is."""


class Sequent(Node):
    grants: list[Path]
    must: list[Predicate]
    will: list[Predicate]
    inside: int = 0
    after_new_grant: str = ""
    """For a fix hint: where a first grant would go, and what would have to follow it."""


# Types. A `Path` is one too.


class Hole(Node):
    """`_` or `_?`, as a type or as an expression."""


class NeverType(Node):
    pass


class TupleType(Node):
    parts: list[Type]


class ArrayType(Node):
    element: Type
    length: Expression


class SliceType(Node):
    element: Type


class UnionType(Node):
    members: list[Type]


class RawPointerType(Node):
    mutable: bool
    pointee: Type


class QualifiedType(Node):
    """A type after `const`, `unique`, `shared`, or `move` among a function type's parameters."""

    qualifier: str
    inner: Type


class FunctionType(Node):
    parameters: list[Type]
    result: Type
    grants: list[Path]
    sequent: Sequent | None


class ForeignFunctionType(Node):
    attributes: list[Attribute]
    parameters: list[Type]
    result: Type | None


class ForallType(Node):
    generic: str
    bound: list[Path] | None
    inner: Type


class TransitionType(Node):
    source: str
    target: str


class WitnessType(Node):
    subject: Type
    state: str | None


class TypeOf(Node):
    operand: Expression


class ConstantArgument(Node):
    value: Expression


class GrantArgument(Node):
    grants: list[Path]


# Patterns


class NamePattern(Node):
    """A name or `_`, which may select a union's component by `type`."""

    name: str
    shadow: bool = False
    type: Type | None = None


class LiteralPattern(Node):
    value: Expression


class TuplePattern(Node):
    parts: list[Pattern]


class FieldPattern(Node):
    name: str
    pattern: Pattern


class ShapePattern(Node):
    """A record, a variant or a modal state. The path is empty in `{ x, y }` and in `@Open`."""

    path: Path
    parts: list[Pattern] | None
    fields: list[FieldPattern] | None


class AlternativePattern(Node):
    alternatives: list[Pattern]


class AliasPattern(Node):
    pattern: Pattern
    name: NamePattern


# Expressions. A `Path` is one too.


class Integer(Node):
    digits: str
    suffix: str


class Float(Node):
    digits: str
    suffix: str


class Boolean(Node):
    value: bool


class Character(Node):
    code: int


class String(Node):
    value: str


class Name(Node):
    """A path of one plain segment. Most paths are, so it has a smaller node."""

    name: str


class Tuple(Node):
    parts: list[Expression]


class Array(Node):
    elements: list[Expression]


class Repeat(Node):
    element: Expression
    count: Expression


class FieldValue(Node):
    name: str
    value: Expression


class RecordLiteral(Node):
    path: Path
    fields: list[FieldValue]
    base: Expression | None


class Unary(Node):
    """`-`, `!`, `~`, `*`, `&`, `move` or `copy`."""

    operator: str
    operand: Expression


class Allocate(Node):
    carets: int
    operand: Expression


class Binary(Node):
    operator: str
    left: Expression
    right: Expression


class Cast(Node):
    operand: Expression
    type: Type


class Range(Node):
    start: Expression | None
    stop: Expression | None
    inclusive: bool


class Pipeline(Node):
    value: Expression
    stage: Expression
    type: Type | None


class Assignment(Node):
    """`=`, `<-` or a compound operator."""

    operator: str
    target: Expression
    value: Expression


class Field(Node):
    base: Expression
    name: str


class Index(Node):
    base: Expression
    index: Expression


class Call(Node):
    callee: Expression
    arguments: list[Expression]


class MethodCall(Node):
    receiver: Expression
    method: Segment
    arguments: list[Expression]


class LabelledArgument(Node):
    label: str
    value: Expression


class TypeOperand(Node):
    """The operand of `sizeof` or `alignof`."""

    type: Type


class Try(Node):
    operand: Expression


class Block(Node):
    statements: list[Statement]


class If(Node):
    condition: Expression
    then: Block
    otherwise: Expression | None


class IfLet(Node):
    pattern: Pattern
    scrutinee: Expression
    guard: Expression | None
    then: Block
    otherwise: Expression | None


class Arm(Node):
    pattern: Pattern
    guard: Expression | None
    body: Expression


class Match(Node):
    scrutinee: Expression
    arms: list[Arm]


class Iteration(Node):
    pattern: Pattern
    type: Type | None
    source: Expression


class Loop(Node):
    condition: Expression | None
    iteration: Iteration | None
    invariants: list[Predicate]
    variant: Predicate | None
    body: Block


class Labelled(Node):
    label: str
    body: Expression


class Break(Node):
    label: str | None
    value: Expression | None


class Continue(Node):
    label: str | None


class Return(Node):
    value: Expression | None


class Result(Node):
    value: Expression | None


class Parameter(Node):
    """A receiver is named `self`; `~`, `~!` and `~%` are spelled out as its type."""

    name: str
    type: Type | None
    moves: bool = False
    shadow: bool = False
    pattern: Pattern | None = None
    """The tuple pattern that a closure has in place of a name, which is then `_`."""


class Closure(Node):
    moves: bool
    attributes: list[Attribute]
    parameters: list[Parameter]
    sequent: Sequent | None
    body: Expression


class Region(Node):
    name: str
    arena: NamePattern | None
    body: Block


class Unsafe(Node):
    body: Block


class Comptime(Node):
    """A `comptime` block or `comptime if`, as an expression or as a type."""

    body: Expression


class Quote(Node):
    """Quoted code stays tokens, since a splice may stand for a name. Each `$` among them is the next splice."""

    tokens: list[str]
    kinds: list[str]
    starts: list[int]
    splices: list[Expression]


class Embedded(Node):
    """In generated code, a spliced value that no literal spells."""

    type: bytes
    text: str


class Old(Node):
    operand: Expression


class Quantifier(Node):
    universal: bool
    name: str
    domain: Expression
    predicate: Expression


class GrantHandler(Node):
    operation: Path
    parameters: list[Parameter]
    body: Expression


class With(Node):
    grants: list[Path]
    handlers: list[GrantHandler]
    body: Block


class Assembly(Node):
    fields: list[FieldValue]


class Invalid(Node):
    """An error node: a statement, or a procedure's body after `=`, that has a syntax error."""

    names: list[str]
    """The names that it may have declared."""
    is_binding: bool
    """Whether it starts as a binding does, so that its names may also hide others."""
    fragments: list[Statement]
    """For an editor: its text up to the error, completed so that it parses, and its blocks after the error."""


UNPARSED = ""
"""Stands for the key of a local item, where a name may have been declared by an error node."""


# Statements. Any expression is one too.


class Let(Node):
    mutable: bool
    shadow: bool
    pattern: Pattern
    type: Type | None
    is_view: bool
    value: Expression | None


class Defer(Node):
    body: Block


class LocalItem(Node):
    """The statement that brings an item declared in a block into scope."""

    name: str
    key: str
    shadow: bool
    start: int


# Items


class GenericParameter(Node):
    name: str
    constant_type: Type | None
    default: Type | None


class Bound(Node):
    subject: Type
    interface: Path


class Equality(Node):
    left: Type
    right: Type


class GrantBound(Node):
    name: str
    grants: list[Path]


class Generics(Struct, array_like=True):
    parameters: list[GenericParameter] = []
    constraints: list[Bound | Equality | GrantBound] = []


class Header(Node):
    """The part that all items have in common. Its span is that of the item's name."""

    key: str
    """The item's identity in its module, which does not depend on its place: `area`, `Circle.area`, `main/Step`."""
    name: str
    visibility: str
    attributes: list[Attribute]
    owner: str = ""
    """The key of the type, interface or implementation that this is a member of."""
    local_items: dict[str, str] | None = None
    """For an item declared in a block, the keys of the block-level items that it sees."""
    is_generated: bool = False


class Declaration(Struct, array_like=True, tag=_TAG, tag_field="node"):
    header: Header


class Import(Declaration):
    path: Path
    alias: str | None


class UsedName(Node):
    name: str
    alias: str


class Use(Declaration):
    """`use path`, `use path::{names}` or `use path::*`."""

    path: Path
    alias: str | None
    names: list[UsedName] | None
    wildcard: bool


class Binding(Declaration):
    binding: Let


class ExpressionBody(Node):
    """The extent of a body after `=`, with its parentheses. A fix needs it to make a block of that."""

    equals_at: int


class Procedure(Declaration):
    kind: ProcedureKind
    generics: Generics
    parameters: list[Parameter]
    variadic: bool
    result: Type | None
    sequent: Sequent | None
    body: Expression | None
    state: str | None = None
    """The modal state whose member or transition this is."""
    names_owner: bool = False
    """Whether the procedure is declared outside its owner, as `procedure Type.name`."""
    expression_body: ExpressionBody | None = None

    @property
    def has_conditions(self) -> bool:
        return self.sequent is not None and bool(self.sequent.must or self.sequent.will)


class FieldDeclaration(Node):
    name: str
    visibility: str
    type: Type
    partition: str = ""


class Variant(Node):
    """An enum's variant, a modal's state, or the one shape of a record."""

    name: str
    fields: list[FieldDeclaration]
    positional: bool = False
    discriminant: Expression | None = None
    visibility: str = ""


class Transition(Node):
    source: str
    name: str
    parameters: list[Parameter]
    target: str


class StateCoercion(Node):
    source: str
    target: str


class TypeDeclaration(Declaration):
    kind: ShapeKind
    generics: Generics
    contracts: list[Path] = []
    behaviors: list[Path] = []
    variants: list[Variant] = []
    transitions: list[Transition] = []
    coercions: list[StateCoercion] = []
    invariants: list[Predicate] = []

    @property
    def has_conditions(self) -> bool:
        return bool(self.invariants)


class Alias(Declaration):
    """A type alias, or an associated type."""

    generics: Generics
    bounds: list[Path]
    type: Type | None


class Interface(Declaration):
    kind: InterfaceKind
    generics: Generics
    extends: list[Path]


class Implementation(Declaration):
    generics: Generics
    interface: Path
    target: Type


class Grant(Declaration):
    pass


class Generator(Declaration):
    body: Block
    spelled: list[str] = []
    """The names in its module that look like those of `gensym`."""


class InvalidItem(Declaration):
    """An error node: text at module scope that has a syntax error."""

    names: list[str] = []
    """The names that it may have declared."""
    modules: list[str] = []
    """The names of the modules that it may have imported."""
    extended: list[str] = []
    """The types and interfaces of which it may be an implementation."""
    may_declare_anything: bool = False
    """Whether it may be a generator or a wildcard `use`."""


Type = (
    Path | Hole | NeverType | TupleType | ArrayType | SliceType | UnionType | RawPointerType | QualifiedType
    | FunctionType | ForeignFunctionType | ForallType | TransitionType | WitnessType | TypeOf | ConstantArgument
    | GrantArgument | Comptime
)  # fmt: skip
Pattern = NamePattern | LiteralPattern | TuplePattern | ShapePattern | AlternativePattern | AliasPattern
Expression = (
    Integer | Float | Boolean | Character | String | Name | Path | Hole | Tuple | Array | Repeat | RecordLiteral | Unary
    | Allocate | Binary | Cast | Range | Pipeline | Assignment | Field | Index | Call | MethodCall | LabelledArgument
    | TypeOperand | Try | Block | If | IfLet | Match | Loop | Labelled | Break | Continue | Return | Result | Closure
    | Region | Unsafe | Comptime | Quote | Embedded | Old | Quantifier | With | Assembly | TypeOf | Invalid
)  # fmt: skip
Statement = Expression | Let | Defer | LocalItem
Item = (
    Import | Use | Binding | Procedure | TypeDeclaration | Alias | Interface | Implementation | Grant | Generator
    | InvalidItem
)  # fmt: skip
