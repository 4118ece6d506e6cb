"""Sizes, alignments and offsets (§11.6). Fields keep their order, and a tag comes first."""

from collections.abc import Sequence
from typing import NamedTuple

from compiler.model.entries import TypeKind
from compiler.model.numbers import FIXED_WIDTH
from compiler.model.platform import pointer_bits
from compiler.model.structure import Structure
from compiler.model.types import (
    BOOL,
    CHAR,
    ERROR,
    F32,
    F64,
    ISIZE,
    NEVER,
    U8,
    U16,
    U32,
    UNIT,
    USIZE,
    ArrayType,
    ConstantValue,
    NamedType,
    PointerType,
    Primitive,
    RawPointerType,
    TupleType,
    Type,
    UnionType,
)

_LARGEST_VALUE_BITS = {32: 31, 64: 47}
"""The base-2 logarithm of the size of the address space that a program can use, by the width of a pointer."""
_FITS_EVERYWHERE = 1 << min(_LARGEST_VALUE_BITS.values())


class TooLargeError(ValueError):
    """A value of `type` would not fit in memory. Generic arguments can cause that, so any phase may meet it."""

    def __init__(self, type_: Type, bits: int) -> None:
        super().__init__(f"`{type_}` is too large")
        self.type = type_
        self.bits = bits


class Layout(NamedTuple):
    size: int
    alignment: int
    offsets: tuple[tuple[int, ...], ...] = ()
    """The offset of each field of each variant. A union's members count as variants of one field."""
    tag: Primitive | None = None
    numbers: tuple[str, ...] = ()

    def tag_of(self, variant: int) -> str:
        return self.numbers[variant] if self.numbers else str(variant)


_FIXED: dict[Type, Layout] = {
    **{integer: Layout(kind.bits // 8, kind.bits // 8) for integer, kind in FIXED_WIDTH.items()},
    **dict.fromkeys((F32, CHAR), Layout(4, 4)),
    **dict.fromkeys((UNIT, NEVER, ERROR), Layout(0, 1)),
    F64: Layout(8, 8),
    BOOL: Layout(1, 1),
}


def round_up(size: int, alignment: int) -> int:
    return -(-size // alignment) * alignment


class Layouts:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._known = dict(_FIXED)

    def of(self, type_: Type) -> Layout:
        """The layout of a concrete type."""
        layout = self._known.get(type_) or self.unbounded(type_)
        if layout.size > _FITS_EVERYWHERE:
            bits = _LARGEST_VALUE_BITS[pointer_bits(self._structure.world)]
            if layout.size > 1 << bits:
                raise TooLargeError(type_, bits)
        return layout

    def unbounded(self, type_: Type) -> Layout:
        if type_ not in self._known:
            self._known[type_] = _FIXED[ERROR]  # a type that contains itself is reported elsewhere
            shared = None
            if isinstance(type_, NamedType | UnionType):
                shared = self._structure.sharing(("layout", type_), lambda inner: Layouts(inner)._compute(type_))
            self._known[type_] = shared or self._compute(type_)
        return self._known[type_]

    def _compute(self, type_: Type) -> Layout:
        match type_:
            case ArrayType(element, length):
                inner = self.unbounded(element)
                return Layout(
                    inner.size * int(length.digits) if isinstance(length, ConstantValue) else 0, inner.alignment
                )
            case TupleType(parts):
                return self._record(parts)
            case UnionType(members):
                return self._tagged([[member] for member in members], len(members) - 1)
            case NamedType():
                shape = self._structure.world.shape(type_.path)
                variants = [[part.type for part in variant.fields] for variant in self._structure.variants(type_)]
                if self._structure.kind(type_) is TypeKind.RECORD and variants:
                    layout = self._record(variants[0], packed=shape.packed)
                else:
                    layout = self._tagged(variants, len(variants) - 1, shape.tag)
                alignment = max(layout.alignment, shape.alignment)
                return Layout(round_up(layout.size, alignment), alignment, layout.offsets, layout.tag, shape.numbers)
        word = pointer_bits(self._structure.world) // 8
        if isinstance(type_, PointerType | RawPointerType) or type_ in (ISIZE, USIZE):
            return Layout(word, word)
        return Layout(2 * word, word, ((0, word),))  # a slice, a string view or a function value

    def _record(self, fields: Sequence[Type], *, packed: bool = False) -> Layout:
        size, alignment, offsets = 0, 1, []
        for part in map(self.unbounded, fields):
            wanted = 1 if packed else part.alignment
            offsets.append(round_up(size, wanted))
            size, alignment = offsets[-1] + part.size, max(alignment, wanted)
        return Layout(round_up(size, alignment), alignment, (tuple(offsets),))

    def _tagged(self, variants: Sequence[Sequence[Type]], last_tag: int, chosen: Primitive | None = None) -> Layout:
        tag = chosen or (U8 if last_tag < 1 << 8 else U16 if last_tag < 1 << 16 else U32)
        payloads = [self._record(fields) for fields in variants]
        alignment = max([self.of(tag).alignment, *(payload.alignment for payload in payloads)])
        start = round_up(self.of(tag).size, alignment)
        size = round_up(start + max((payload.size for payload in payloads), default=0), alignment)
        return Layout(
            size, alignment, tuple(tuple(start + at for at in payload.offsets[0]) for payload in payloads), tag
        )
