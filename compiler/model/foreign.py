"""Which types C can hold (§15.1.4)."""

from compiler.model.entries import Representation
from compiler.model.structure import Structure
from compiler.model.types import (
    CHAR,
    NEVER,
    STRING,
    UNIT,
    ArrayType,
    CodeAddressType,
    ConstantValue,
    Formula,
    GenericType,
    GrantSet,
    NamedType,
    Primitive,
    RawPointerType,
    Type,
)


def non_c_part(structure: Structure, type_: Type, *, is_stored: bool = False) -> Type | None:
    """The part of `type_` that has no form in C, if any. An array has one only in memory, as a field or a pointee.

    A type parameter passes, since the fields of a generic type are looked at again wherever it is used.
    """

    def visit(part: Type, trail: tuple[str, ...], *, is_stored: bool, is_pointee: bool = False) -> Type | None:
        match part:
            case Primitive():
                is_void = part in (UNIT, NEVER) and is_stored and not (is_pointee and part is UNIT)
                return part if is_void or part in (CHAR, STRING) else None
            case GenericType() | CodeAddressType():
                return None
            case RawPointerType():
                return visit(part.pointee, trail, is_stored=True, is_pointee=True)
            case ArrayType() if is_stored:
                return visit(part.element, trail, is_stored=True, is_pointee=is_pointee and part.element is not UNIT)
            case NamedType():
                representation = structure.world.shape(part.path).representation
                if not representation or (not is_pointee and structure.destructor(part)):
                    return part
                if representation is Representation.C and not part.arguments:
                    return None
                is_stored |= representation is Representation.C
                inner = part.arguments if part.path in trail else structure.inline_parts(part)
                found = (visit(each, (*trail, part.path), is_stored=is_stored) for each in inner if _is_value(each))
                return next(filter(None, found), None)
        return part

    return visit(type_, (), is_stored=is_stored)


def _is_value(type_: Type) -> bool:
    return not isinstance(type_, ConstantValue | Formula | GrantSet)


def unwrapped(structure: Structure, type_: Type) -> Type:
    """What C sees of `type_`: a `repr(transparent)` record is its field."""
    while (
        isinstance(type_, NamedType) and structure.world.shape(type_.path).representation is Representation.TRANSPARENT
    ):
        [type_] = structure.inline_parts(type_)
    return type_
