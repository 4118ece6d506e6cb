"""Which types hold threads, locks and handles (clause 14)."""

from collections.abc import Iterator

from compiler.model.builtin import SYNC, THREAD
from compiler.model.solver import Solver
from compiler.model.types import FunctionType, GenericType, NamedType, ProjectedType, Type, parts_of

LOCKS = frozenset({f"{SYNC}::Mutex", f"{SYNC}::RwLock"})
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
    """Unless `is_certain`, a closure or a value of an unknown type may."""
    return any(
        part.path == THREAD and part.state in (None, "Spawned")
        if isinstance(part, NamedType)
        else not is_certain and isinstance(part, FunctionType | GenericType | ProjectedType)
        for part in _present(solver, type_)
    )


def _present(solver: Solver, type_: Type) -> Iterator[Type]:
    """As `owned_types`, without what belongs to other states than a known one."""
    found, seen = [type_], {type_}
    for part in found:
        yield part
        if isinstance(part, NamedType) and part.state and (variant := solver.known_variant(part)) is not None:
            inner = [each.type for each in solver.variants(part)[variant].fields]
        else:
            inner = list(parts_of(part) if solver.container(part) else solver.inline_parts(part))
        found += [each for each in inner if each not in seen and len(seen) < 4096]
        seen.update(inner)
