"""A module's interface: what it declares, as entries that are stored, digested and looked up one by one.

No entry holds a position, so only a change of meaning changes one. An item's path is `module::key`.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache

from msgspec import Struct

from compiler.model.substitution import Substitution
from compiler.model.types import GenericType, GrantSet, Passing, Permission, Primitive, Type, spell
from compiler.syntax.kinds import InterfaceKind


class Visibility(StrEnum):
    PUBLIC, INTERNAL, PRIVATE, PROTECTED = "public", "internal", "private", "protected"


class GenericKind(StrEnum):
    TYPE, CONSTANT, GRANT = "type", "constant", "grant"


class TypeKind(StrEnum):
    RECORD, ENUM, MODAL = "record", "enum", "modal"


class Container(StrEnum):
    """How a type of `std` owns memory that its fields do not show. Each value is the attribute that marks one."""

    BOX = "box"
    """The type starts with a pointer to one value of its argument."""
    CONTIGUOUS = "contiguous"
    """The type starts with a pointer and a length, as a slice does."""
    ENTRIES = "entries"
    """The type starts with a contiguous container, whose elements a loop visits."""
    OWNER = "owner"
    """The type owns values of its arguments in some other way."""
    ARENA = "arena"
    """The type is a region's arena, which owns values of any type."""


class Representation(StrEnum):
    C, TRANSPARENT = "C", "transparent"


class Mode(StrEnum):
    """How contracts are verified (§12.8)."""

    DEFAULT, STATIC, DYNAMIC, TRUSTED = "default", "static", "dynamic", "trusted"


class Record(Struct, array_like=True, tag=True, tag_field="entry"):
    pass


class GenericParameter(Record):
    name: str
    kind: GenericKind = GenericKind.TYPE
    constant_type: Type | None = None
    default: Type | None = None


class Bound(Struct, frozen=True, array_like=True):
    subject: Type
    interface: str
    arguments: tuple[Type, ...] = ()


class Equality(Struct, frozen=True, array_like=True):
    left: Type
    right: Type


class Constraints(Record):
    bounds: list[Bound] = []
    equalities: list[Equality] = []
    grant_bounds: dict[str, tuple[str, ...]] = {}
    faulty: list[Type] = []
    """The subjects of bounds that have been reported. They may be meant to have any member."""

    def joined(self, other: Constraints) -> Constraints:
        return Constraints(
            self.bounds + other.bounds,
            self.equalities + other.equalities,
            self.grant_bounds | other.grant_bounds,
            self.faulty + other.faulty,
        )


class Item(Record):
    path: str
    visibility: Visibility

    @property
    def module(self) -> str:
        return module_of(self.path)

    @property
    def name(self) -> str:
        return self.path.rpartition("::")[2].rpartition(".")[2].rpartition("/")[2].partition("~")[0]


class Linkage(Record):
    """How a procedure whose symbol is its bare name meets C."""

    is_extern: bool
    is_weak: bool = False
    catches: bool = False
    """Whether a panic is caught and becomes the procedure's result."""


class Contract(Record):
    """A procedure's conditions, as they are written. `compiler.model.conditions` has what they mean."""

    mode: Mode = Mode.DEFAULT
    parameters: list[str] = []
    must: list[str] = []
    will: list[str] = []
    olds: int = 0
    refines: list[Callee] = []
    """The procedures of interfaces that this procedure implements."""


class Procedure(Item):
    generics: list[GenericParameter]
    """The generic parameters of the procedure's owner, followed by its own."""
    inherited_generics: int
    constraints: Constraints
    parameters: list[Passing]
    result: Type
    grants: tuple[str, ...]
    owner: Type | None = None
    has_receiver: bool = False
    has_body: bool = True
    is_transition: bool = False
    intrinsic: str = ""
    """The row of code generation's table that stands for the body."""
    form: str = ""
    """The row of the checker's table that checks calls, where no signature can."""
    is_unsafe: bool = False
    is_raw: bool = False
    """Whether the result gets views by way of raw pointers, though the procedure's own body follows none."""
    foreign: bool = False
    """Whether the procedure is one of the C functions that `std` calls, which take only scalars."""
    variadic: bool = False
    contract: Contract | None = None
    linkage: Linkage | None = None


class TypeName(Item):
    """A record, an enum or a modal type. Its `Shape` is a separate entry, so that it can name itself."""

    kind: TypeKind
    generics: list[GenericParameter]
    states: list[str] = []


class FieldInfo(Record):
    name: str
    type: Type
    visibility: Visibility
    is_const: bool = False
    partition: str = ""


class VariantInfo(Record):
    name: str
    fields: list[FieldInfo]
    positional: bool = False
    visibility: Visibility | None = None
    """The variant's visibility, if that is less than its enum's."""


class Shape(Record):
    variants: list[VariantInfo]
    """The variants of an enum or the states of a modal type. A record has one variant."""
    constraints: Constraints
    packed: bool = False
    alignment: int = 1
    container: Container | None = None
    """How a type of `std` owns memory that its fields do not show."""
    invariants: list[str] = []
    representation: Representation | None = None
    """The `repr` by which C can hold the type, if it has one."""
    is_unshared: bool = False
    """Whether the type is marked `[[unshared]]`: it is not Copy, and no two threads may see one value of it."""
    tag: Primitive | None = None
    numbers: tuple[str, ...] = ()
    """The tag of each variant of a C enum. Any other counts from 0."""


class Alias(Item):
    """A type alias or an associated type."""

    generics: list[GenericParameter]
    type: Type | None
    bounds: list[Bound] = []
    constraints: Constraints | None = None
    """The constraints on the alias's own generic parameters."""


class InterfaceName(Item):
    """A behavior or a contract. The rest of it is in its `Requirements`."""

    kind: InterfaceKind
    generics: list[GenericParameter]


class Requirements(Record):
    extends: list[Bound]
    constraints: Constraints
    members: list[str]
    displaced: list[str] = []
    """The conflicting procedures of base interfaces that this one replaces with another signature (§10.4.3.3[13])."""
    open_procedures: list[str] = []
    """The members whose implementations may list any grants. See `compiler.model.open_grants`."""


class Implementation(Record):
    generics: list[GenericParameter]
    constraints: Constraints
    bound: Bound
    home: str
    """The path whose members are the written ones: the type itself, or a standalone implementation."""
    listed: list[Bound]
    """The behaviors that were written, which give the defaults."""
    implied: bool = False


class Implementations(Record):
    """The implementations of one interface for one type constructor."""

    all: list[Implementation]


class Global(Item):
    type: Type
    mutable: bool
    permission: Permission
    initialiser: str
    """The path of the item that initialises the binding, which all the names of one pattern share."""
    constant: str | None = None
    is_per_thread: bool = False
    is_computed: bool = False
    """Whether compile-time code gave the binding's value, or failed to, when it was declared."""


class GrantName(Item):
    pass


class Used(Record):
    """A name that `use` brought in. The target is empty if that failed."""

    target: str
    exported: bool
    is_module: bool = False
    gives_way: bool = False
    """Whether a wildcard took the name from `std`. Any other name may then replace or hide it, so `std` can grow."""


class Heads(Record):
    """The modules that paths may start with. A head is ambiguous if it has several, and failed if it has none."""

    modules: dict[str, list[str]]
    imported: list[str]
    lacks_names: bool = False
    """Whether a wildcard `use` failed, so that an unknown name may be one that it would have brought."""


class Names(Record):
    all: list[str]


Declared = Procedure | TypeName | Alias | InterfaceName | Global | GrantName
Entry = Declared | Shape | Requirements | Implementations | Used | Heads | Names


@lru_cache(maxsize=1 << 12)
def module_of(path: str) -> str:
    return path.rpartition("::")[0]


def arguments_for(generics: Sequence[GenericParameter], arguments: Sequence[Type]) -> Substitution:
    return {parameter.name: argument for parameter, argument in zip(generics, arguments, strict=False)}


def own_arguments(generics: Sequence[GenericParameter]) -> tuple[Type, ...]:
    """The arguments by which a generic item names itself."""
    return tuple(
        GrantSet((f"${each.name}",)) if each.kind is GenericKind.GRANT else GenericType(each.name) for each in generics
    )


class Callee(Struct, frozen=True, array_like=True, gc=False):
    """A procedure with its generic arguments."""

    path: str
    arguments: tuple[Type, ...] = ()
    dispatched: bool = False
    """Whether `path` is an interface's procedure, which stands for its implementation for the first argument."""

    def __str__(self) -> str:
        return self.path + (f"<{', '.join(map(spell, self.arguments))}>" if self.arguments else "")
