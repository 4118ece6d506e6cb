"""The lengths that an array may have (§7.3.4.1). One made of constant parameters is judged once they are known."""

from compiler.model.structure import Structure
from compiler.model.types import ArrayType, ConstantValue, Formula, Type, is_concrete

LONGEST_ARRAY_BITS = 32


def is_too_long(array: ArrayType) -> bool:
    return _element_count(array) > 1 << LONGEST_ARRAY_BITS


def _element_count(type_: Type) -> int:
    if isinstance(type_, ArrayType) and isinstance(type_.length, ConstantValue):
        return int(type_.length.digits) * _element_count(type_.element)
    return 1


def impossible_array(structure: Structure, type_: Type) -> ArrayType | None:
    """An array in a value of `type_` whose length came out as none that it can have."""
    return next(
        (part for part in structure.owned_types(type_) if isinstance(part, ArrayType) and _is_impossible(part)), None
    )


def _is_impossible(array: ArrayType) -> bool:
    if isinstance(array.length, ConstantValue):
        return int(array.length.digits) <= 0 or is_too_long(array)
    return isinstance(array.length, Formula) and is_concrete(array.length)  # it could not be worked out
