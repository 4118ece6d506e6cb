"""Matching the calls of function values with the closures that they may run, by signature.

A concrete signature meets only itself. One with a generic parameter in it meets all with as many parameters.
"""

from compiler.model.nodes import Group, GroupKind
from compiler.model.types import FunctionType, Passing, is_concrete, spell


def groups_joined_by(kind: GroupKind, type_: FunctionType) -> list[Group]:
    """The groups that a closure of `type_` belongs to."""
    return [_exact(kind, type_) or _generic(kind, type_), _any(kind, type_)]


def groups_called_by(kind: GroupKind, type_: FunctionType) -> list[Group]:
    """The groups that hold every closure which a value of `type_` may be."""
    exact = _exact(kind, type_)
    return [exact, _generic(kind, type_)] if exact else [_any(kind, type_)]


def _exact(kind: GroupKind, type_: FunctionType) -> Group | None:
    """Grants and the manner of passing are left out, since a conversion may change them."""
    plain = FunctionType(tuple(Passing(each.type) for each in type_.parameters), type_.result)
    return Group(kind, f"of type {spell(plain)}") if is_concrete(plain) else None


def _generic(kind: GroupKind, type_: FunctionType) -> Group:
    return Group(kind, f"of a generic type and arity {len(type_.parameters)}")


def _any(kind: GroupKind, type_: FunctionType) -> Group:
    return Group(kind, f"of arity {len(type_.parameters)}")
