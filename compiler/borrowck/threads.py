"""What threads, atomics, locks and channels do to views (§14.1.7).

A thread holds the origins of its closure, marked `IN_THREAD`, so destroying or changing one of them ends it as it
would end any view. Those that it uses atomically are also marked `ATOMIC`, and nothing else may use them plainly.
"""

from collections.abc import Iterator, Sequence

from compiler.borrowck import sharing
from compiler.borrowck.arguments import Argument
from compiler.borrowck.destruction import reads_views
from compiler.borrowck.holdings import BorrowState
from compiler.borrowck.origins import (
    ARGUMENT,
    ATOMIC,
    IN_THREAD,
    LOCAL,
    MAYBE,
    NOTHING,
    OWN_STATE,
    UNGRANTED_HEAP,
    WRITTEN,
    Origin,
    Origins,
    Root,
    Rule,
    Store,
    Summary,
    Write,
    argument,
    in_order,
)
from compiler.faults.concurrency import CAPTURE_CHANGES, USE_BESIDE_THREAD
from compiler.mir import tree as mir
from compiler.mir.graph import calls_in, reads
from compiler.model.builtin import ATOMICS, SPAWN, SYNC, THREAD
from compiler.model.entries import Callee, Procedure
from compiler.model.threads import may_hold_thread
from compiler.model.types import CONST, SHARED, PointerType, SliceType

_JOIN, _DETACH = f"{THREAD}@Spawned.join", f"{THREAD}@Spawned.detach"
_AS_THREAD = "thread"
"""The kind of view by which a thread holds its origins, so that no pointer or slice beside it is taken to."""


def atomic_summary(callee: Callee) -> Summary:
    location, value = argument(0, 1), argument(2 if callee.path.endswith("exchange") else 1, 1)
    if callee.path.endswith("load"):
        return Summary((argument(0, 2),))
    stores = (Store(location.root, value),) if isinstance(callee.arguments[0], PointerType) else ()
    return Summary((), stores, (Write(location, callee.arguments[0]),))


def _form(h: BorrowState, callee: Callee | None) -> str:
    if callee is None or not callee.path.startswith((f"{SYNC}::", f"{ATOMICS}::")):
        return ""
    declared = h.solver.world.get(Procedure, callee.path)
    return declared.form or ("atomic" if declared.intrinsic else "")


def after_call(h: BorrowState, callee: Callee, arguments: Sequence[Argument], result: Origins) -> Origins:
    """Apply the rules of a procedure of threads, atomics or locks, and give what its result views."""
    if callee.path == SPAWN:
        held = arguments[0].levels[1]
        unjudged = h.reachable(frozenset(origin for origin in held if not origin.acts & IN_THREAD))
        _require_frozen(h, unjudged)
        return frozenset(
            origin.plain().marked(IN_THREAD)._replace(held_as=_AS_THREAD)
            for origin in held | unjudged
            if origin.root.kind != UNGRANTED_HEAP and origin.root != OWN_STATE.root
        )
    if callee.path == _JOIN:
        viewed = arguments[0].levels[1] if h.solver.holds_views(callee.arguments[0]) else NOTHING
        kept = ~0 if may_hold_thread(h.solver, callee.arguments[0]) else ~(IN_THREAD | ATOMIC)
        return frozenset(origin._replace(acts=origin.acts & kept, held_as="") for origin in viewed)
    if callee.path == _DETACH:
        sharing.require(h, Rule.DETACHED, arguments[0].views)
        return NOTHING
    form = _form(h, callee)
    if form == "entrusting":
        sharing.require(h, Rule.SENT, arguments[-1].views)
    elif form == "atomic":
        sharing.require(h, Rule.FROZEN, (origin for value in arguments[1:] for origin in value.views))
        return result
    return NOTHING if form else result


def _require_frozen(h: BorrowState, origins: Origins) -> None:
    for origin in in_order(each for each in origins if each.acts & WRITTEN and not each.acts & MAYBE)[:1]:
        h.report(h.statement, CAPTURE_CHANGES, what=h.describe(origin.root), problem="it would change")
    sharing.require(h, Rule.FROZEN, (origin for origin in origins if not origin.acts & IN_THREAD))


# Making a thread's closure


def capture(h: BorrowState, closure: mir.Body, captures: Sequence[Argument], found: Origins) -> Origins:
    """Judge the captures, and mark what the closure holds as judged."""
    atomic: set[Root] = set()
    for index, (declared, given) in enumerate(zip(closure.captures, captures, strict=True)):
        local, depth = closure.locals[index + 1], 0
        if not declared.is_owned and _is_synchronised(h, closure, index + 1):
            depth = 2 if isinstance(declared.type, SliceType) else 1
            places = NOTHING.union(*given.levels[:depth])
            sharing.require(h, Rule.ATOMIC, places)
            atomic.update(origin.root for origin in places if not _is_constant(h, origin.root))
        elif not declared.is_owned and local.permission is not CONST:
            problem = "is `shared`, other than in an atomic operation" if local.permission is SHARED else "can change"
            h.report(h.statement, CAPTURE_CHANGES, what=f"`{local.name}`", problem=problem)
        _require_frozen(h, NOTHING.union(*given.levels[depth : None if h.solver.holds_views(declared.type) else 1]))
    _require_frozen(
        h,
        frozenset(
            origin
            for origin in found
            if origin.acts & WRITTEN and origin.root not in atomic and origin.root.kind <= ARGUMENT
        ),
    )
    h.has_atomic_threads |= bool(atomic)
    return frozenset(origin.marked(IN_THREAD | ATOMIC * (origin.root in atomic)) for origin in found)


def _is_constant(h: BorrowState, root: Root) -> bool:
    return root.kind > ARGUMENT or (root.kind == LOCAL and h.body.locals[root.number].permission is CONST)


def _synchronising(h: BorrowState, body: mir.Body) -> set[int]:
    """The pointers that `body` makes only for an atomic operation, a call on a handle, or a closure that does those."""
    found = {
        call.arguments[0].local
        for call in calls_in(body)
        if _form(h, call.callee) in ("atomic", "synchronised", "entrusting")
        and call.arguments
        and isinstance(call.arguments[0], mir.Place)
        and call.modes[0] is not mir.Mode.MOVE
    }
    for made in (each for block in body.blocks for each in block.statements if isinstance(each, mir.MakeClosure)):
        inner = body.closures[made.body]
        found.update(
            operand.local
            for index, operand in enumerate(made.captures)
            if isinstance(operand, mir.Place) and not inner.captures[index].is_owned
            if _is_synchronised(h, inner, index + 1)
        )
    return found


def _plain_uses(body: mir.Body, statement: mir.AnyStatement, synchronising: set[int]) -> Iterator[mir.Place]:
    """Finding a location is no use of it, unless that follows a pointer, which another thread may be changing."""
    is_located = isinstance(statement, mir.Address) and statement.place.local in synchronising
    located = statement.source if isinstance(statement, mir.Address | mir.CheckIndex) else None
    for operand in reads(statement):
        place = operand if isinstance(operand, mir.Place) else mir.Place(operand.local)
        if place is located and (is_located or isinstance(statement, mir.CheckIndex)):
            yield from (
                mir.Place(place.local, place.steps[: depth + 1])
                for depth, step in enumerate(place.steps[:-1])
                if isinstance(step.type, PointerType)
            )
            local = body.locals[place.local]
            if place.steps and local.name and not local.is_reference and isinstance(local.type, PointerType):
                yield mir.Place(place.local)
        elif place.local not in synchronising:
            yield place
    if isinstance(statement, mir.Defining):
        yield statement.place


def _is_synchronised(h: BorrowState, closure: mir.Body, local: int) -> bool:
    synchronising = _synchronising(h, closure)
    statements = (statement for block in closure.blocks for statement in block.statements)
    conditions = (block.terminator.condition for block in closure.blocks if isinstance(block.terminator, mir.Branch))
    return not any(
        place.local == local for statement in statements for place in _plain_uses(closure, statement, synchronising)
    ) and not any(isinstance(each, mir.Place) and each.local == local for each in conditions)


# Beside a thread


def check_beside(h: BorrowState, statement: mir.AnyStatement) -> None:
    """Report a plain use of what a thread that is not yet joined uses atomically."""
    roots = {
        origin.root
        for holder, origins in h.state.items()
        for origin in origins
        if origin.acts & ATOMIC and _is_running(h, holder) and _is_changeable(h, origin.root)
    }
    if not roots:
        return
    if h.synchronising is None:
        h.synchronising = _synchronising(h, h.body)
    used: set[Origin] = set()
    for place in _plain_uses(h.body, statement, h.synchronising):
        used |= (located := h.locate(place))
        if isinstance(statement, mir.Call) and place is not statement.place:
            used |= h.reachable(located)
    if isinstance(statement, mir.Drop) and reads_views(h, h.body.type_of(statement.place)):
        used |= h.reachable(h.locate(statement.place))
    for root in sorted(roots & {origin.root for origin in used if not origin.acts & IN_THREAD}):
        if statement.end:
            h.report(statement, USE_BESIDE_THREAD, what=h.describe(root))


def _is_running(h: BorrowState, holder: Root) -> bool:
    return holder.kind != LOCAL or may_hold_thread(h.solver, h.body.locals[holder.number].type)


def _is_changeable(h: BorrowState, root: Root) -> bool:
    """A thread only reads a `const` parameter. If that views a `shared` place, its owner has the say."""
    return root.kind <= ARGUMENT and (root.kind == LOCAL or h.body.locals[root.number + 1].permission is not CONST)
