"""The summaries of the procedures of `std` whose bodies say nothing of views: arenas, witnesses, threads, atomics."""

from collections.abc import Callable

from compiler.borrowck.paths import CODE, COPY, DEREF, ELEMENT, FINALISER, HEAP, LOAN, WITHIN, arena_step, heap_step
from compiler.borrowck.places import READ_ONLY, RESULT, STATIC, Place, argument, label, private
from compiler.borrowck.roots import RootKind
from compiler.borrowck.shapes import Shapes
from compiler.borrowck.summaries import (
    NO_EFFECTS,
    Call,
    CallKind,
    Change,
    ChangeKind,
    Demand,
    Rule,
    Store,
    Summary,
    typed_target,
)
from compiler.model.builtin import ARENA, ARENA_STORE, ATOMICS, REGION_SLOT, RUNTIME, SPAWN, THREAD, WITNESSES
from compiler.model.entries import Callee
from compiler.model.staged import EVALUATE
from compiler.model.substitution import head_of
from compiler.model.types import FunctionType, NamedType, PointerType, Type

_FIRST, _SECOND = argument(0), argument(1)
_CODE_OF_FIRST = _FIRST.at(CODE).at(COPY)
_VALUE_OF_WITNESS = _FIRST.at(DEREF).at(COPY)


def type_label(*types: Type) -> Place:
    return label(RootKind.TYPE, Callee("", types))


def _object_in(arena: Place) -> Place:
    return arena.at(arena_step(0))


def _allocate(shapes: Shapes, callee: Callee) -> Summary:
    made, type_ = _object_in(_FIRST), callee.arguments[0]
    is_finalised = shapes.solver.needs_drop(type_) or head_of(type_) == REGION_SLOT
    finalisers = [Store(made.at(FINALISER), type_label(type_), True)] if is_finalised else []
    return Summary((Store(RESULT, made), Store(made, _SECOND.at(COPY), True), *finalisers))


def _running_in(shapes: Shapes, handle: Place, gives: Type) -> Place:
    parts = shapes.parts(NamedType(THREAD, (gives,), "Spawned"))
    return handle.at(next(step for step, part in parts.items() if shapes.solver.container(part)))


def _detach(shapes: Shapes, callee: Callee) -> Summary:
    """A detached thread destroys its own result."""
    gives, given = callee.arguments[0], private("result")
    return Summary(
        (Store(given, _running_in(shapes, _FIRST, gives).at(HEAP).at(COPY), True),),
        calls=(Call(private("drop"), typed_target(CallKind.DROP, gives), ((given,),)),),
        demands=(Demand(Rule.DETACHED, _FIRST.at(COPY)),),
    )


def _spawn(shapes: Shapes, callee: Callee) -> Summary:
    """The thread calls its closure and destroys it. Its handle holds the result, and the closure's loans."""
    gives = callee.arguments[0]
    running = _running_in(shapes, RESULT, gives)
    action, called = FunctionType((), gives), private("action")
    return Summary(
        (
            Store(running.at(HEAP), called.at(COPY)),
            Store(running.at(heap_step(1)).at(LOAN), _FIRST.at(LOAN).at(COPY)),
        ),
        calls=(
            Call(called, typed_target(CallKind.FUNCTION, action), ((_FIRST,),)),
            Call(private("drop"), typed_target(CallKind.DROP, action), ((_FIRST,),)),
        ),
    )


def _atomic(shapes: Shapes, callee: Callee) -> Summary:
    location, type_ = _FIRST.at(DEREF), callee.arguments[0]
    if callee.path.endswith("load"):
        return Summary((Store(RESULT, location.at(COPY)),))
    writes = (Change(ChangeKind.WRITE, location, type_),)
    if not isinstance(type_, PointerType):
        return Summary(writes=writes)
    value = argument(2 if callee.path.endswith("exchange") else 1).at(DEREF)
    return Summary((Store(location, value),), writes, demands=(Demand(Rule.CONSTANT, value),))


def _lent_witnesses() -> Summary:
    """A slice of owning witnesses as one of `@Stack` witnesses, for which the second argument stands."""
    owners = _FIRST.at(DEREF)
    owner, lender = owners.at(ELEMENT), _SECOND.at(WITHIN)
    return Summary(
        (
            Store(RESULT, owners.flagged(READ_ONLY)),
            Store(RESULT, _SECOND.flagged(READ_ONLY)),
            Store(lender, owner.at(HEAP)),
            Store(lender, owner.at(DEREF)),
            Store(lender.at(CODE), owner.at(CODE).at(COPY)),
        )
    )


_ON_HEAP = Store(RESULT.at(HEAP), _VALUE_OF_WITNESS), Store(RESULT.at(CODE), _CODE_OF_FIRST)
_FIXED = {
    f"{WITNESSES}::table": NO_EFFECTS,
    f"{WITNESSES}::identity": NO_EFFECTS,
    f"{WITNESSES}::lend": Summary((Store(RESULT, _FIRST.at(COPY)),)),
    f"{WITNESSES}::lend_all": _lent_witnesses(),
    f"{WITNESSES}::copy_to_heap": Summary(_ON_HEAP),
    f"{WITNESSES}::move_to_heap": Summary((*_ON_HEAP, Store(RESULT.at(HEAP).at(FINALISER), _CODE_OF_FIRST))),
    f"{WITNESSES}::copy_to_region": Summary(
        (
            Store(RESULT, _object_in(_SECOND)),
            Store(RESULT.at(CODE), _CODE_OF_FIRST),
            Store(_object_in(_SECOND), _VALUE_OF_WITNESS, True),
        )
    ),
    f"{ARENA}@Active.alloc_array": Summary((Store(RESULT, _object_in(_FIRST)),)),
    f"{RUNTIME}::arguments": Summary((Store(RESULT, STATIC),)),
    EVALUATE: Summary((Store(RESULT.at(WITHIN), STATIC),)),
}
_COMPUTED: dict[str, Callable[[Shapes, Callee], Summary]] = {
    ARENA_STORE: _allocate,
    SPAWN: _spawn,
    f"{THREAD}@Spawned.detach": _detach,
}


def primitive_summary(shapes: Shapes, callee: Callee) -> Summary | None:
    compute = _atomic if callee.path.startswith(f"{ATOMICS}::atomic_") else _COMPUTED.get(callee.path)
    return _FIXED.get(callee.path) if compute is None else compute(shapes, callee)
