"""Pointers and slices into a value that has an invariant. No write through one may escape that invariant (§12.6.2).

Such a view is read-only, except where the checker sees each write and rechecks the invariant after it: as a mutable
argument, in a loop's head, and under a name that is bound to it once.
"""

from compiler.check import tree as typed
from compiler.model.types import STRING, NamedType, PointerType, RawPointerType, SliceType, Type
from compiler.model.world import World


def has_invariant(world: World, type_: Type) -> bool:
    return isinstance(type_, NamedType) and bool(world.shape(type_.path).invariants)


def is_interior(world: World, place: typed.Expression) -> bool:
    """Whether `place` is a part of a value with an invariant, or is reached through a name for such a part."""
    while isinstance(place, typed.PATH_STEPS):
        if type(place) is typed.Field and has_invariant(world, place.base.type):
            return True
        if _leaves_owner(place):
            return False
        place = place.base
    viewed = place.variable.viewed if isinstance(place, typed.Local) else None
    return viewed is not None and is_interior(world, viewed)


def _leaves_owner(step: typed.Expression) -> bool:
    """Whether `step` follows a view that is held in a field, and so leads out of the field's owner."""
    if not isinstance(step, typed.Dereference | typed.Index | typed.Sliced) or not isinstance(step.base, typed.Field):
        return False
    return isinstance(step.base.type, PointerType | RawPointerType | SliceType) or step.base.type is STRING


def allow_writes(view: typed.Expression) -> None:
    """Note that the invariants around `view` are rechecked after each write through it."""
    while isinstance(view, typed.Sliced | typed.AddressOf):
        view.is_rechecked = True
        view = view.base if isinstance(view, typed.Sliced) else view.place


def passed_on(world: World, value: typed.Expression) -> typed.Expression:
    """The value of a name for an interior view. The writes through a copy would not be seen, so it is made anew."""
    if not isinstance(value, typed.Local) or value.variable.is_reference or not is_interior(world, value):
        return value
    if isinstance(value.type, PointerType):
        target = typed.Dereference(value.type.pointee, value.at, value.end, value)
        return typed.AddressOf(value.type, value.at, value.end, target)
    return typed.Sliced(value.type, value.at, value.end, value) if isinstance(value.type, SliceType) else value
