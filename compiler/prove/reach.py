"""What a value's type lets it reach, and so what a write or a call may change unseen."""

from typing import NamedTuple

from compiler.model.solver import Solver
from compiler.model.types import (
    ERASED,
    ArrayType,
    GenericType,
    NamedType,
    PointerType,
    Primitive,
    ProjectedType,
    SliceType,
    TupleType,
    Type,
    UnionType,
    without_state,
)

_TRANSPARENT = (Primitive, NamedType, TupleType, ArrayType, UnionType)


class Views(NamedTuple):
    """All that a value views, at any depth. Text is left out, since nothing is written through a view of it."""

    elements: list[Type]
    pointees: list[Type]
    is_generic: bool
    """Whether the value has a part of a generic type, which may be anything."""
    is_wild: bool
    """Whether the value has a closure, witness or raw pointer, which may lead anywhere even from a `const` path."""

    @property
    def is_empty(self) -> bool:
        return not (self.elements or self.pointees or self.is_wild)


def views_of(solver: Solver, type_: Type) -> Views:
    elements, pointees, is_generic, is_wild = list[Type](), list[Type](), False, False
    waiting = [type_]
    while waiting:
        for part in solver.owned_types(waiting.pop()):
            if isinstance(part, SliceType | PointerType):
                found, viewed = (elements, part.element) if isinstance(part, SliceType) else (pointees, part.pointee)
                if viewed not in found and len(found) < 256:
                    found.append(viewed)
                    waiting.append(viewed)
                is_wild |= viewed not in found
            elif isinstance(part, GenericType | ProjectedType) and part != ERASED:
                is_generic |= not solver.is_number(part)
            elif not isinstance(part, _TRANSPARENT) or (solver.is_view(part) and isinstance(part, NamedType)):
                is_wild = True
    return Views(elements, pointees, is_generic, is_wild)


def may_contain(solver: Solver, whole: Type, part: Type) -> bool:
    owned = [without_state(each) for each in solver.owned_types(whole)]
    is_open = any(isinstance(each, GenericType | ProjectedType) for each in (*owned, *solver.owned_types(part)))
    return is_open or without_state(part) in owned


def may_overlap(solver: Solver, first: Type, second: Type) -> bool:
    return may_contain(solver, first, second) or may_contain(solver, second, first)


def has_elements(solver: Solver, type_: Type) -> bool:
    """Whether a slice may view a part of a `type_`."""
    return any(
        isinstance(part, ArrayType | SliceType | GenericType | ProjectedType) or solver.container(part)
        for part in solver.owned_types(type_)
    )
