"""A module's interface: what it declares, as entries that are stored, digested and looked up one by one.

No entry holds a position, so only a change of meaning changes one. An item's path is `module::key`.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache

from msgspec import Struct

from compiler.model.substitution import Substitution
from compiler.model.types import GenericType, Passing, Permission, Primitive, Type, spell


class Visibility(StrEnum):
    PUBLIC, INTERNAL, PRIVATE, PROTECTED = "public", "internal", "private", "protected"


class GenericKind(StrEnum):
    TYPE, CONSTANT, GRANT = "type", "constant", "grant"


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
    """A panic becomes its result."""


class Contract(Record):
    """A procedure's conditions, as they are written. `compiler.model.conditions` has what they mean."""

    mode: Mode = Mode.DEFAULT
    parameters: list[str] = []
    must: list[str] = []
    will: list[str] = []
    olds: int = 0
    refines: list[Callee] = []
    """The procedures of interfaces that it stands for."""


class Procedure(Item):
    generics: list[GenericParameter]
    """Those of its owner, then its own."""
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
    """Its result gets views by way of raw pointers, though its own body follows none."""
    foreign: bool = False
    """It is one of the C functions that `std` calls, which take only scalars."""
    variadic: bool = False
    contract: Contract | None = None
    linkage: Linkage | None = None


class TypeName(Item):
    """A record, an enum or a modal type. Its `Shape` is a separate entry, so that it can name itself."""

    kind: str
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
    """If it is less than its enum's."""


class Shape(Record):
    variants: list[VariantInfo]
    """A record has one."""
    constraints: Constraints
    packed: bool = False
    alignment: int = 1
    container: str = ""
    """For the owning types of `std`: `box`, `contiguous` (it starts with a pointer and a length), `entries` (it
    starts with a contiguous container, which is what a loop visits), `owner` (it owns values of its arguments in
    some other way) or `arena`."""
    invariants: list[str] = []
    representation: str = ""
    """`C` or `transparent`."""
    tag: Primitive | None = None
    numbers: tuple[str, ...] = ()
    """The tag of each variant of a C enum. Any other counts from 0."""


class Alias(Item):
    """A type alias or an associated type."""

    generics: list[GenericParameter]
    type: Type | None
    bounds: list[Bound] = []
    constraints: Constraints | None = None
    """On its own parameters."""


class InterfaceName(Item):
    """A behavior or a contract. The rest of it is in its `Requirements`."""

    kind: str
    generics: list[GenericParameter]


class Requirements(Record):
    extends: list[Bound]
    constraints: Constraints
    members: list[str]
    displaced: list[str] = []
    """Procedures of its bases that conflict, and that its own of that name does not match (§10.4.3.3[13])."""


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
    """Those of one interface for one type constructor."""

    all: list[Implementation]


class Global(Item):
    type: Type
    mutable: bool
    permission: Permission
    initialiser: str
    """The path of the item that initialises it, which a pattern's names share."""
    constant: str | None = None
    is_per_thread: bool = False
    is_computed: bool = False
    """Compile-time code gave its value, or failed to, when it was declared."""


class GrantName(Item):
    pass


class Used(Record):
    """A name that `use` brought in. The target is empty if that failed."""

    target: str
    exported: bool
    is_module: bool = False


class Heads(Record):
    """The modules that paths may start with. A head is ambiguous if it has several, and failed if it has none."""

    modules: dict[str, list[str]]
    imported: list[str]
    lacks_names: bool = False
    """A wildcard `use` failed, so an unknown name may be one that it would have brought."""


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
    return tuple(GenericType(parameter.name) for parameter in generics)


class Callee(Struct, frozen=True, array_like=True, gc=False):
    """A procedure with its generic arguments."""

    path: str
    arguments: tuple[Type, ...] = ()
    dispatched: bool = False
    """It is an interface's procedure, and stands for the implementation of the first argument."""

    def __str__(self) -> str:
        return self.path + (f"<{', '.join(map(spell, self.arguments))}>" if self.arguments else "")
