"""How C passes each value: the System V ABI for x86-64, and AAPCS64.

LLVM puts scalars in the right registers, but leaves records to the front end. So a record is cut here into the scalars
whose registers it takes, or else is passed in memory.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from compiler.codegen.unit import IN_MEMORY, Unit, scalar_of
from compiler.model.foreign import unwrapped
from compiler.model.numbers import FLOATS, INTEGERS
from compiler.model.types import BOOL, ArrayType, FunctionType, NamedType, Type

_WORD = 8
_LARGEST_IN_REGISTERS = 2 * _WORD
_INTEGER_REGISTERS, _VECTOR_REGISTERS = 6, 8
"""Those that System V has for arguments."""
_MOST_FLOATS = 4
"""In a record that AAPCS64 passes in vector registers."""


class PassMode(Enum):
    PIECES = auto()
    """As some scalars, or as none if the value is empty."""
    STACK = auto()
    """As a copy among the arguments."""
    ADDRESS = auto()
    """As the address of a copy, or of the place for a result."""


class Piece(NamedTuple):
    type: str
    offset: int = 0
    attribute: str = ""
    """What the side that gives it must say of it."""


class ArgumentAbi(NamedTuple):
    type: Type
    way: PassMode
    pieces: tuple[Piece, ...] = ()


class Convention(NamedTuple):
    parameters: list[ArgumentAbi]
    result: ArgumentAbi


def convention_for(unit: Unit, signature: FunctionType) -> Convention:
    types = [parameter.type for parameter in signature.parameters]
    if unit.options.target.architecture == "aarch64":
        return Convention([_aapcs(unit, type_) for type_ in types], _aapcs(unit, signature.result, is_result=True))
    result = _system_v(unit, signature.result)
    result = result._replace(way=PassMode.ADDRESS) if result.way is PassMode.STACK else result
    integers, vectors = _INTEGER_REGISTERS - (result.way is PassMode.ADDRESS), _VECTOR_REGISTERS
    parameters = []
    for type_ in types:
        passage = _system_v(unit, type_)
        floats = sum(piece.type in ("float", "double") for piece in passage.pieces)
        others = len(passage.pieces) - floats
        if floats <= vectors and others <= integers:
            integers, vectors = integers - others, vectors - floats
        elif len(passage.pieces) > 1 or unit.layouts.of(type_).size > _WORD:  # it is never split, nor left misaligned
            passage = ArgumentAbi(type_, PassMode.STACK)
        parameters.append(passage)
    return Convention(parameters, result)


def _as_scalar(unit: Unit, type_: Type) -> ArgumentAbi | None:
    """An enum without payloads is its tag."""
    inner = unwrapped(unit.solver, type_)
    layout = unit.layouts.of(inner)
    if layout.size == 0:
        return ArgumentAbi(type_, PassMode.PIECES)
    if layout.tag is not None and not any(layout.offsets):
        inner = layout.tag
    if scalar_of(inner) == IN_MEMORY:
        return None
    is_narrow = inner is BOOL or (inner in INTEGERS and INTEGERS[inner].bits < 32)
    extension = "" if not is_narrow else "signext" if inner is not BOOL and INTEGERS[inner].signed else "zeroext"
    return ArgumentAbi(type_, PassMode.PIECES, (Piece(scalar_of(inner), 0, extension),))


def _leaves(unit: Unit, type_: Type, start: int = 0) -> Iterator[tuple[int, Type]]:
    """The scalars in a value, by offset. Those of an enum's payloads overlap, as in C's union."""
    layout = unit.layouts.of(type_)
    if isinstance(type_, ArrayType):
        for offset in range(0, layout.size, unit.layouts.of(type_.element).size or 1):
            yield from _leaves(unit, type_.element, start + offset)
    elif isinstance(type_, NamedType):
        if layout.tag is not None:
            yield start, layout.tag
        for variant, offsets in zip(unit.solver.variants(type_), layout.offsets, strict=True):
            for field, offset in zip(variant.fields, offsets, strict=True):
                yield from _leaves(unit, field.type, start + offset)
    else:
        yield start, type_


def _system_v(unit: Unit, type_: Type) -> ArgumentAbi:
    size = unit.layouts.of(type_).size
    if size <= _WORD and (scalar := _as_scalar(unit, type_)):
        return scalar
    if size > _LARGEST_IN_REGISTERS:
        return ArgumentAbi(type_, PassMode.STACK)
    words: dict[int, str] = {}
    for offset, leaf in _leaves(unit, type_):
        width = unit.layouts.of(leaf).size
        if offset % width:
            return ArgumentAbi(type_, PassMode.STACK)
        for word in range(offset - offset % _WORD, offset + width, _WORD):
            words[word] = "double" if leaf in FLOATS and words.get(word) != "i64" else "i64"
    return ArgumentAbi(type_, PassMode.PIECES, tuple(Piece(words[word], word) for word in sorted(words)))


def _aapcs(unit: Unit, type_: Type, *, is_result: bool = False) -> ArgumentAbi:
    if scalar := _as_scalar(unit, type_):
        return scalar
    size, alignment = unit.layouts.of(type_).size, _natural_alignment(unit, unwrapped(unit.solver, type_))
    leaves = [leaf for _, leaf in _leaves(unit, type_)] if size <= _MOST_FLOATS * _WORD else []
    if (
        0 < len(leaves) <= _MOST_FLOATS
        and leaves[0] in FLOATS
        and len(set(leaves)) == 1
        and size == len(leaves) * unit.layouts.of(leaves[0]).size
    ):
        is_aligned = unit.options.target.is_elf and not is_result
        attribute = f"alignstack({2 * _WORD if alignment > _WORD else _WORD})" if is_aligned else ""
        piece = Piece(f"[{len(leaves)} x {scalar_of(leaves[0])}]", 0, attribute)
    elif size > _LARGEST_IN_REGISTERS:
        return ArgumentAbi(type_, PassMode.ADDRESS)
    else:
        piece = Piece("i64" if size <= _WORD else "i128" if alignment > _WORD else "[2 x i64]")
    return ArgumentAbi(type_, PassMode.PIECES, (piece,))


def _natural_alignment(unit: Unit, type_: Type) -> int:
    """That of a record's members, whatever the record itself asks for."""
    layout = unit.layouts.of(type_)
    members = [*unit.solver.inline_parts(type_), *([layout.tag] if layout.tag else [])]
    return min(layout.alignment, max(unit.layouts.of(member).alignment for member in members))
