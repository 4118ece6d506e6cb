"""Cursive's types as C's calling conventions see them."""

from collections.abc import Iterator
from typing import NamedTuple

from compiler.codegen.unit import IN_MEMORY, Unit
from compiler.model.foreign import unwrapped
from compiler.model.numbers import INTEGERS, SIGNED
from compiler.model.types import BOOL, ArrayType, FunctionType, NamedType, Type
from compiler.target.conventions import LARGEST_CLASSIFIED, CLayout, Member, PassMode, Piece, function_abi


class CArgument(NamedTuple):
    """A parameter or result of a C function, and how the target passes it."""

    type: Type
    mode: PassMode
    pieces: tuple[Piece, ...]


def c_signature(unit: Unit, signature: FunctionType) -> tuple[list[CArgument], CArgument]:
    """The parameters and the result of a C function."""
    types = [parameter.type for parameter in signature.parameters]
    abi = function_abi(unit.options.target, [_layout(unit, type_) for type_ in types], _layout(unit, signature.result))
    parameters = [CArgument(type_, *passed) for type_, passed in zip(types, abi.parameters, strict=True)]
    return parameters, CArgument(signature.result, *abi.result)


def _layout(unit: Unit, type_: Type) -> CLayout:
    inner, size = unwrapped(unit.solver, type_), unit.layouts.of(type_).size
    members = list(_members(unit, type_, 0)) if size <= LARGEST_CLASSIFIED else []
    return CLayout(size, _natural_alignment(unit, inner), _scalar(unit, inner), members)


def _scalar(unit: Unit, type_: Type) -> Piece | None:
    layout = unit.layouts.of(type_)
    if layout.tag is not None and not any(layout.offsets):  # an enum without payloads is its tag
        type_ = layout.tag
    if unit.scalar_of(type_) == IN_MEMORY:
        return None
    is_narrow = type_ is BOOL or (type_ in INTEGERS and layout.size < 4)
    extension = "" if not is_narrow else "signext" if type_ in SIGNED else "zeroext"
    return Piece(unit.scalar_of(type_), 0, extension)


def _members(unit: Unit, type_: Type, start: int) -> Iterator[Member]:
    layout = unit.layouts.of(type_)
    if isinstance(type_, ArrayType):
        for offset in range(0, layout.size, unit.layouts.of(type_.element).size or 1):
            yield from _members(unit, type_.element, start + offset)
    elif isinstance(type_, NamedType):
        if layout.tag is not None:
            yield from _members(unit, layout.tag, start)
        for variant, offsets in zip(unit.solver.variants(type_), layout.offsets, strict=True):
            for field, offset in zip(variant.fields, offsets, strict=True):
                yield from _members(unit, field.type, start + offset)
    elif layout.size:
        yield Member(unit.scalar_of(type_), start, layout.size)


def _natural_alignment(unit: Unit, type_: Type) -> int:
    layout = unit.layouts.of(type_)
    parts = [*unit.solver.inline_parts(type_), *([layout.tag] if layout.tag else [])]
    return min(layout.alignment, max((unit.layouts.of(part).alignment for part in parts), default=layout.alignment))
