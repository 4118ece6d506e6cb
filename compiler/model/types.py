"""Types: immutable, compared by structure, and the same in memory and in the cache.

Permissions are not part of a type; they belong to bindings and parameters. Constants and grant sets are here
because they stand among generic arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import StrEnum
from functools import lru_cache
from operator import attrgetter
from typing import Any, cast

from msgspec import Struct
from msgspec.structs import replace

from compiler.syntax.words import PRELUDE


class Primitive(StrEnum):
    I8, I16, I32, I64, I128, ISIZE = "i8", "i16", "i32", "i64", "i128", "isize"
    U8, U16, U32, U64, U128, USIZE = "u8", "u16", "u32", "u64", "u128", "usize"
    F32, F64, BOOL, CHAR = "f32", "f64", "bool", "char"
    STRING, UNIT, NEVER = "string@View", "()", "!"
    HOLE = "_"
    """The part of a wanted type that is not known yet."""
    ERROR = "{unknown}"
    """The type of something already reported. It fits everywhere, so that one fault gives one error."""


I32, I64, I128, ISIZE = Primitive.I32, Primitive.I64, Primitive.I128, Primitive.ISIZE
U8, U16, U32, U64, U128, USIZE = (
    Primitive.U8,
    Primitive.U16,
    Primitive.U32,
    Primitive.U64,
    Primitive.U128,
    Primitive.USIZE,
)
F32, F64, BOOL, CHAR = Primitive.F32, Primitive.F64, Primitive.BOOL, Primitive.CHAR
STRING, UNIT, NEVER, HOLE, ERROR = Primitive.STRING, Primitive.UNIT, Primitive.NEVER, Primitive.HOLE, Primitive.ERROR


class Permission(StrEnum):
    CONST, UNIQUE, SHARED = "const", "unique", "shared"


CONST, UNIQUE, SHARED = Permission.CONST, Permission.UNIQUE, Permission.SHARED


class Compound(Struct, frozen=True, cache_hash=True, array_like=True, tag=True, gc=False):
    def __str__(self) -> str:
        return spell(cast(Type, self), brief=True)


class NamedType(Compound, frozen=True):
    """A record, an enum or a modal type, the last perhaps in a known state."""

    path: str
    arguments: tuple[Type, ...] = ()
    state: str | None = None


class TupleType(Compound, frozen=True):
    parts: tuple[Type, ...]


class ArrayType(Compound, frozen=True):
    element: Type
    length: Type


class SliceType(Compound, frozen=True):
    element: Type


class UnionType(Compound, frozen=True):
    """A union. Only `union_of` makes one, so that equal unions list the same members in the same order."""

    members: tuple[Type, ...]


POINTER_STATES = ("Null", "Valid", "Weak", "Expired")
NULL_STATE, VALID_STATE, WEAK_STATE, EXPIRED_STATE = POINTER_STATES


class PointerType(Compound, frozen=True):
    pointee: Type
    state: str | None = VALID_STATE


class RawPointerType(Compound, frozen=True):
    pointee: Type
    mutable: bool = True


class Passing(Struct, frozen=True, array_like=True, gc=False):
    """How one parameter is passed."""

    type: Type
    permission: Permission = CONST
    moves: bool = False

    @property
    def is_mutable_view(self) -> bool:
        return self.permission is not CONST and not self.moves


class FunctionType(Compound, frozen=True):
    parameters: tuple[Passing, ...]
    result: Type
    grants: tuple[str, ...] = ()
    """The grants that a call needs, sorted. A grant parameter `G` is spelled `$G`."""


class CodeAddressType(RawPointerType, frozen=True):
    """`[[extern(C)]] procedure(...)`: a raw pointer to a `FunctionType`, which can be called but not followed."""

    @property
    def signature(self) -> FunctionType:
        return cast(FunctionType, self.pointee)


class Storage(StrEnum):
    STACK, REGION, HEAP = "Stack", "Region", "Heap"


class WitnessType(Compound, frozen=True):
    """A value of any type that implements the interface `path`, or a value of that modal type in `state`."""

    path: str
    arguments: tuple[Type, ...]
    state: str | None
    storage: Storage
    permission: Permission = CONST
    """The permission in a `@Stack` witness's type. The owning kinds take that of their binding."""


class GenericType(Compound, frozen=True):
    """A generic parameter of any kind."""

    name: str


class ProjectedType(Compound, frozen=True):
    subject: Type
    name: str
    interface: str
    arguments: tuple[Type, ...] = ()
    """The generic arguments of the interface."""


class ConstantValue(Compound, frozen=True):
    digits: str


class Formula(Compound, frozen=True):
    """Arithmetic on constant parameters, worked out once they are known."""

    operator: str
    left: Type
    right: Type


class GrantSet(Compound, frozen=True):
    grants: tuple[str, ...]


Type = (
    Primitive | NamedType | TupleType | ArrayType | SliceType | UnionType | PointerType | RawPointerType | FunctionType
    | CodeAddressType | GenericType | ProjectedType | ConstantValue | Formula | GrantSet | WitnessType
)  # fmt: skip

SELF = GenericType("Self")
ERASED = GenericType("the value of a witness")
NONE, MANAGED = NamedType(f"{PRELUDE}::None"), NamedType("std::text::Managed")
"""The two types of `std` that `spell` has to know."""


def union_of(types: Iterable[Type]) -> Type:
    """The union of `types`. Unions flatten, and repeats and `!` vanish (§7.3.6.2)."""
    members = {member for each in types for member in members_of(each) if member is not NEVER}
    if ERROR in members:
        return ERROR
    if len(members) <= 1:
        return members.pop() if members else NEVER
    return _sorted_union(frozenset(members))


@lru_cache(maxsize=1 << 12)
def _sorted_union(members: frozenset[Type]) -> UnionType:
    return UnionType(tuple(sorted(members, key=lambda member: (spell(member), repr(member)))))


def members_of(type_: Type) -> tuple[Type, ...]:
    return type_.members if type(type_) is UnionType else (type_,)


def without_state(type_: Type) -> Type:
    return replace(type_, state=None) if isinstance(type_, NamedType | PointerType) and type_.state else type_


_PARTS: dict[type, Callable[[Any], Sequence[Type]]] = {
    **dict.fromkeys((NamedType, WitnessType), attrgetter("arguments")),
    **dict.fromkeys((PointerType, RawPointerType, CodeAddressType), lambda pointer: (pointer.pointee,)),
    TupleType: attrgetter("parts"),
    UnionType: attrgetter("members"),
    ArrayType: attrgetter("element", "length"),
    SliceType: lambda slice_: (slice_.element,),
    FunctionType: lambda called: (*(each.type for each in called.parameters), called.result, GrantSet(called.grants)),
    ProjectedType: lambda projected: (projected.subject, *projected.arguments),
    Formula: attrgetter("left", "right"),
    GrantSet: lambda set_: [GenericType(grant[1:]) for grant in set_.grants if grant[0] == "$"],
}


def parts_of(type_: Type) -> Sequence[Type]:
    """The types that `type_` is spelled with."""
    parts = _PARTS.get(type(type_))
    return () if parts is None else parts(type_)


def walk(type_: Type) -> Iterator[Type]:
    """`type_`, and then all that each of its parts is spelled with."""
    waiting = [type_]
    while waiting:
        yield (type_ := waiting.pop())
        waiting += parts_of(type_)[::-1]


@lru_cache(maxsize=1 << 12)
def mentions(type_: Type, part: Type) -> bool:
    return type_ == part or any(mentions(inner, part) for inner in parts_of(type_))


@lru_cache(maxsize=1 << 12)
def is_concrete(type_: Type) -> bool:
    return not isinstance(type_, GenericType) and all(map(is_concrete, parts_of(type_)))


def spell(type_: Type, *, brief: bool = False, naming: Callable[[str], str] | None = None) -> str:
    """A type as source spells it. `brief`, for messages, leaves out the modules of `std`. `naming` is for a fix."""

    def each(types: Iterable[Type], separator: str = ", ") -> str:
        return separator.join(spell(part, brief=brief, naming=naming) for part in types)

    match type_:
        case Primitive():
            return "string" if naming and type_ is STRING else type_.value
        case NamedType(path, arguments, state):
            if path == MANAGED.path:
                return "string@Managed"
            name = naming(path) if naming else spell_path(path, brief=brief)
            return name + (f"<{each(arguments)}>" if arguments else "") + (f"@{state}" if state else "")
        case TupleType(parts):
            return f"({each(parts)})"
        case ArrayType() | SliceType():
            return f"[{each(parts_of(type_), '; ')}]"
        case UnionType(members):
            shown = sorted(members, key=lambda member: member == NONE) if brief else members
            return " \\/ ".join(f"({each([m])})" if isinstance(m, FunctionType) else each([m]) for m in shown)
        case PointerType(pointee, state):
            return f"Ptr<{each([pointee])}>" + (f"@{state}" if state else "")
        case CodeAddressType(FunctionType(parameters, result)):
            returned = "" if result is UNIT else f": {each([result])}"
            return f"[[extern(C)]] procedure({each(parameter.type for parameter in parameters)}){returned}"
        case RawPointerType(pointee, mutable):
            return f"*{'mut' if mutable else 'const'} {each([pointee])}"
        case FunctionType(parameters, result, grants):
            passed = (
                "move " * p.moves + f"{p.permission} " * (p.permission is not CONST) + each([p.type])
                for p in parameters
            )
            return f"({', '.join(passed)}) -> {each([result])}" + (f" ! {each([GrantSet(grants)])}" if grants else "")
        case WitnessType(path, arguments, state, storage, permission):
            witness = f"witness<{each([NamedType(path, arguments, state)])}>"
            return (
                f"{permission} " * (permission is not CONST) + witness + f"@{storage}" * (storage is not Storage.STACK)
            )
        case GenericType(name):
            return name
        case ProjectedType(subject, name):
            return f"{each([subject])}::{name}"
        case ConstantValue(digits):
            return digits
        case Formula(symbol):
            return f"({each(parts_of(type_), f' {symbol} ')})"
        case GrantSet(grants):
            return f"{{ {', '.join(map(naming or spell_grant, grants))} }}"


def spell_path(path: str, *, brief: bool = True) -> str:
    module, _, key = path.rpartition("::")
    name = key.rpartition("/")[2].partition("~")[0]
    is_plain = module in ("main", PRELUDE) or (brief and module.startswith("std::"))
    return name if is_plain else f"{module}::{name}"


def spell_grant(grant: str) -> str:
    return grant.removeprefix("$").removeprefix("main::")
