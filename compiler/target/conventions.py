"""C's calling conventions: System V and Microsoft's for x86-64, AAPCS64, and the basic C ABI of WebAssembly.

LLVM puts scalars in the right registers, but leaves records to the front end. So a record is cut here into the scalars
whose registers it takes, or else is passed in memory. A convention sees only layouts, and none of Cursive's types.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from compiler.target.options import System, Target

_WORD = 8
_LARGEST_IN_REGISTERS = 2 * _WORD
_INTEGER_REGISTERS, _VECTOR_REGISTERS = 6, 8
"""How many registers System V has for arguments."""
_MOST_FLOATS = 4
"""The most members of a homogeneous floating-point aggregate, which AAPCS64 passes in vector registers."""
_FLOATS = "float", "double"
LARGEST_CLASSIFIED = _MOST_FLOATS * _WORD
"""No convention looks at the members of a value that is larger than this."""


class PassMode(Enum):
    PIECES = auto()
    """The value travels as some scalars, or as none if it is empty."""
    STACK = auto()
    """The value is copied among the arguments on the stack."""
    ADDRESS = auto()
    """The caller passes the address of a copy, or of the place for a result."""


class Piece(NamedTuple):
    """An LLVM scalar that carries the bytes of a value from `offset` on."""

    type: str
    offset: int = 0
    attribute: str = ""
    """The LLVM attribute that the sender must put on the piece."""


class Member(NamedTuple):
    """A scalar inside a value, at any depth. The members of an enum's payloads overlap, as in C's union."""

    type: str
    offset: int
    size: int


class CLayout(NamedTuple):
    """What a calling convention needs to know about a type."""

    size: int
    natural_alignment: int
    """The alignment that a record's members need, whatever the record itself asks for."""
    scalar: Piece | None
    """The whole value, if C sees it as one scalar."""
    members: Sequence[Member]
    """Empty if the size is above `LARGEST_CLASSIFIED`."""


class ArgumentAbi(NamedTuple):
    mode: PassMode
    pieces: tuple[Piece, ...] = ()


class FunctionAbi(NamedTuple):
    parameters: list[ArgumentAbi]
    result: ArgumentAbi


def function_abi(target: Target, parameters: Sequence[CLayout], result: CLayout) -> FunctionAbi:
    if target.architecture == "aarch64":
        arguments = [_aapcs(layout, aligns_stack=target.is_elf) for layout in parameters]
        return FunctionAbi(arguments, _aapcs(result, aligns_stack=False))
    if target.system is System.WINDOWS:
        wide = result.scalar is not None and result.scalar.type == "i128"  # it comes back in a vector register
        returned = ArgumentAbi(PassMode.PIECES, (Piece("<2 x i64>"),)) if wide else _win64(result)
        return FunctionAbi([_win64(layout) for layout in parameters], returned)
    if target.system is System.WASI:
        return FunctionAbi([_webassembly(layout) for layout in parameters], _webassembly(result))
    return _system_v_function(parameters, result)


def _win64(layout: CLayout) -> ArgumentAbi:
    """Only the size counts: a record that is as large as an integer travels as that integer."""
    if layout.size == 0:
        return ArgumentAbi(PassMode.PIECES)
    if layout.size not in (1, 2, 4, 8):
        return ArgumentAbi(PassMode.ADDRESS)
    return ArgumentAbi(PassMode.PIECES, (layout.scalar or Piece(f"i{8 * layout.size}"),))


def _webassembly(layout: CLayout) -> ArgumentAbi:
    """A record that holds one scalar and no padding travels as that scalar."""
    if layout.size == 0:
        return ArgumentAbi(PassMode.PIECES)
    if layout.scalar:
        return ArgumentAbi(PassMode.PIECES, (layout.scalar,))
    if len(layout.members) == 1 and (member := layout.members[0]).size == layout.size:
        return ArgumentAbi(PassMode.PIECES, (Piece("i8" if member.type == "i1" else member.type),))
    return ArgumentAbi(PassMode.ADDRESS)


def _system_v_function(parameters: Sequence[CLayout], result: CLayout) -> FunctionAbi:
    returned = _system_v(result)
    returned = ArgumentAbi(PassMode.ADDRESS) if returned.mode is PassMode.STACK else returned
    integers, vectors = _INTEGER_REGISTERS - (returned.mode is PassMode.ADDRESS), _VECTOR_REGISTERS
    arguments = []
    for layout in parameters:
        argument = _system_v(layout)
        floats = sum(piece.type in _FLOATS for piece in argument.pieces)
        others = len(argument.pieces) - floats
        if floats <= vectors and others <= integers:
            integers, vectors = integers - others, vectors - floats
        elif len(argument.pieces) > 1 or layout.size > _WORD:  # a value is never split, nor left misaligned
            argument = ArgumentAbi(PassMode.STACK)
        arguments.append(argument)
    return FunctionAbi(arguments, returned)


def _system_v(layout: CLayout) -> ArgumentAbi:
    if layout.size == 0:
        return ArgumentAbi(PassMode.PIECES)
    if layout.size <= _WORD and layout.scalar:
        return ArgumentAbi(PassMode.PIECES, (layout.scalar,))
    if layout.size > _LARGEST_IN_REGISTERS or any(member.offset % member.size for member in layout.members):
        return ArgumentAbi(PassMode.STACK)
    words: dict[int, str] = {}
    for type_, offset, size in layout.members:
        for word in range(offset - offset % _WORD, offset + size, _WORD):
            words[word] = "double" if type_ in _FLOATS and words.get(word) != "i64" else "i64"
    return ArgumentAbi(PassMode.PIECES, tuple(Piece(words[word], word) for word in sorted(words)))


def _aapcs(layout: CLayout, *, aligns_stack: bool) -> ArgumentAbi:
    size, members, is_overaligned = layout.size, layout.members, layout.natural_alignment > _WORD
    if size == 0:
        return ArgumentAbi(PassMode.PIECES)
    if layout.scalar:
        piece = layout.scalar
    elif (
        0 < len(members) <= _MOST_FLOATS
        and members[0].type in _FLOATS
        and all(member.type == members[0].type for member in members)
        and size == len(members) * members[0].size
    ):
        attribute = f"alignstack({2 * _WORD if is_overaligned else _WORD})" if aligns_stack else ""
        piece = Piece(f"[{len(members)} x {members[0].type}]", 0, attribute)
    elif size > _LARGEST_IN_REGISTERS:
        return ArgumentAbi(PassMode.ADDRESS)
    else:
        piece = Piece("i64" if size <= _WORD else "i128" if is_overaligned else "[2 x i64]")
    return ArgumentAbi(PassMode.PIECES, (piece,))
