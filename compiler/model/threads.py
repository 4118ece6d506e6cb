"""Which types hold threads, locks and handles (clause 14)."""

from collections.abc import Sequence

from compiler.model.builtin import CHANNEL, RC, SYNC, THREAD
from compiler.model.solver import Solver
from compiler.model.types import (
    FunctionType,
    GenericType,
    NamedType,
    PointerType,
    ProjectedType,
    SliceType,
    Type,
    parts_of,
)

MUTEX, READ_WRITE_LOCK = f"{SYNC}::Mutex", f"{SYNC}::RwLock"
LOCKS = frozenset({MUTEX, READ_WRITE_LOCK})
READ_TOGETHER = (READ_WRITE_LOCK, RC)
"""The types that give their contents to several threads at once."""
_EXCLUSIVE = (MUTEX, CHANNEL, THREAD)
"""The types that give their contents to one thread at a time."""
_SHAREABLE = {
    **dict.fromkeys(LOCKS, ("Unlocked",)),
    f"{SYNC}::Channel": ("Open", "SenderClosed", "ReceiverClosed"),
}


def is_handle(type_: Type) -> bool:
    """Whether a thread that names a `type_` gets a handle of its own."""
    return isinstance(type_, NamedType) and type_.state in _SHAREABLE.get(type_.path, ())


def may_hold_lock(solver: Solver, type_: Type) -> bool:
    parts = _present(solver, type_)
    return any(isinstance(part, NamedType) and part.path in LOCKS and not is_handle(part) for part in parts)


def may_hold_thread(solver: Solver, type_: Type, *, is_certain: bool = False) -> bool:
    """Whether a value of `type_` may own a running thread.

    Unless `is_certain`, a closure or a generic type counts as one that may.
    """
    return any(
        part.path == THREAD and part.state in (None, "Spawned")
        if isinstance(part, NamedType)
        else not is_certain and isinstance(part, FunctionType | GenericType | ProjectedType)
        for part in _present(solver, type_)
    )


def _present(solver: Solver, type_: Type) -> list[Type]:
    """The owned types of `type_`, without those that belong to other states than its known one."""

    def parts(whole: Type) -> Sequence[Type]:
        if isinstance(whole, NamedType) and whole.state and (variant := solver.known_variant(whole)) is not None:
            return [each.type for each in solver.variants(whole)[variant].fields]
        return solver.owned_parts(whole)

    return solver.reached_types(type_, parts)


def unshared_part(solver: Solver, type_: Type) -> NamedType | None:
    """A type marked `[[unshared]]` that can be reached from a `type_` without taking a mutex, if there is one."""

    def parts(whole: Type) -> Sequence[Type]:
        if isinstance(whole, NamedType) and whole.path in _EXCLUSIVE:
            return ()
        return parts_of(whole) if isinstance(whole, PointerType | SliceType) else solver.owned_parts(whole)

    reached = (part for part in solver.reached_types(type_, parts) if isinstance(part, NamedType))
    return next((part for part in reached if solver.world.shape(part.path).is_unshared), None)


def viewed_types(solver: Solver, type_: Type) -> list[Type]:
    """The types that the pointers and slices inside a `type_` lead to."""
    return [parts_of(part)[0] for part in solver.owned_types(type_) if isinstance(part, PointerType | SliceType)]
