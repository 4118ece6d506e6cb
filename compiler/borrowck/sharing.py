"""What may cross to another thread (§14.1.7, §14.4.5).

A rule on a parameter cannot be judged in its own body. It goes into the summary, and each caller judges its argument.
"""

from collections.abc import Iterable, Sequence

from compiler.borrowck.arguments import Argument, translate
from compiler.borrowck.contents import holds_pointers, may_reach_closure
from compiler.borrowck.holdings import BorrowState
from compiler.borrowck.origins import (
    ARGUMENT,
    CONSTANT,
    ENDED,
    IN_THREAD,
    LOCAL,
    OWN_STATE,
    UNGRANTED_HEAP,
    VARIABLE,
    Origin,
    Rule,
    Summary,
    ThreadEscape,
    in_order,
)
from compiler.borrowck.writes import require_lasting
from compiler.faults.concurrency import (
    CALLERS_UNKNOWN,
    CAPTURE_CHANGES,
    CAPTURE_STAYS,
    SENT_VIEW,
    THREAD_OUTLIVES,
    USE_BESIDE_THREAD,
)
from compiler.faults.memory import CLOSURE_NEEDS_HEAP
from compiler.mir import tree as mir
from compiler.model.entries import Container, Implementations, Procedure
from compiler.model.threads import may_hold_lock, may_hold_thread
from compiler.model.types import CONST, SELF, SHARED, Type, parts_of
from compiler.model.world import ALL_IMPLEMENTATIONS
from compiler.positions import Extent


def require(h: BorrowState, rule: Rule, origins: Iterable[Origin]) -> None:
    for origin in in_order(origins):
        root = origin.root
        if rule is Rule.SENT:
            require_lasting(h, origin)
        if root.kind in (CONSTANT, ENDED):
            continue
        if root.kind == UNGRANTED_HEAP:
            if rule is Rule.SENT:
                h.report(Extent(root.number, root.depth), CLOSURE_NEEDS_HEAP)
        elif rule in (Rule.SENT, Rule.DETACHED) and root.kind != ARGUMENT:
            h.report(h.statement, SENT_VIEW if rule is Rule.SENT else THREAD_OUTLIVES, what=h.describe(root))
        elif rule in (Rule.SENT, Rule.DETACHED) or _may_be_viewed(h, rule, origin):
            _pass_on(h, rule, origin)


def _may_be_viewed(h: BorrowState, rule: Rule, origin: Origin) -> bool:
    """Judge as much as this body can."""
    root = origin.root
    fault, problem = CAPTURE_CHANGES, ""
    if root.kind not in (LOCAL, ARGUMENT):
        problem = "other procedures can change; name it in the thread instead" if root.kind == VARIABLE else "is a copy"
    elif not root.depth:
        local = h.body.locals[root.number + (root.kind == ARGUMENT)]
        if h.solver.container(_named_type(local)) is Container.ARENA:
            fault, problem = CAPTURE_STAYS, "is an arena or is in one"
        elif may_hold_lock(h.solver, _named_type(local)):
            fault, problem = CAPTURE_STAYS, "may hold a lock"
        elif local.permission is SHARED:
            problem = "" if rule is Rule.ATOMIC else "is `shared`, other than in an atomic operation"
        elif local.name and local.permission is not CONST:
            problem = "can change"
        elif any(each.root == OWN_STATE.root for each in h.state.get(root, ())):
            problem = "holds a closure that changes what it owns"
    if problem:
        h.report(h.statement, fault, what=h.describe(root), problem=problem)
    return not problem


def _named_type(local: mir.Local) -> Type:
    return parts_of(local.type)[0] if local.is_reference else local.type


def _pass_on(h: BorrowState, rule: Rule, origin: Origin) -> None:
    root = origin.root
    if root.kind != ARGUMENT:
        return
    if root.number < len(h.body.captures):
        is_judged = _is_fixed_capture(h, rule, origin)
    else:
        is_judged = not _is_called_unseen(h) or _suits_any_caller(h, rule, root.number)
    if is_judged:
        h.crossings.add(ThreadEscape(rule, Origin(root, via=origin.via)))
    else:
        code = {Rule.SENT: SENT_VIEW, Rule.DETACHED: THREAD_OUTLIVES}.get(rule, CALLERS_UNKNOWN).code
        h.report(h.statement, CALLERS_UNKNOWN, what=h.describe(root)).code = code


def _is_fixed_capture(h: BorrowState, rule: Rule, origin: Origin) -> bool:
    """A capture is judged where the closure is made, so it must still be the same when that runs."""
    root = origin.root
    if h.body.captures[root.number].is_owned:
        return bool(root.depth) or rule in (Rule.FROZEN, Rule.ATOMIC)
    return not root.depth or h.body.locals[root.number + 1].permission is CONST


def _is_called_unseen(h: BorrowState) -> bool:
    """Whether this is a closure, or may be called by way of an interface."""
    world = h.solver.world
    declared = world.item(h.body.path)
    if not isinstance(declared, Procedure) or declared.owner == SELF:
        return True
    known = world.entry(declared.module, ALL_IMPLEMENTATIONS)
    return any(
        each.home == declared.path.rpartition(".")[0]
        and declared.name in world.requirements(each.bound.interface).members
        for each in (known.all if isinstance(known, Implementations) else ())
    )


def _suits_any_caller(h: BorrowState, rule: Rule, index: int) -> bool:
    """Plain data is safe whatever its permission, if the thread ends while the caller waits and nothing else writes."""
    body, solver = h.body, h.solver
    types = [_named_type(local) for local in body.locals[1 : len(body.modes) + 1]]
    others = [(type_, mode) for each, (type_, mode) in enumerate(zip(types, body.modes, strict=True)) if each != index]
    return (
        rule in (Rule.FROZEN, Rule.ATOMIC)
        and not may_reach_closure(solver, types[index])
        and not holds_pointers(solver, types[index])
        and not may_hold_thread(solver, body.locals[mir.RESULT].type)
        and not any(capture.is_written for capture in body.captures)
        and not any(mode is mir.Mode.SHARED or may_hold_thread(solver, type_) for type_, mode in others)
    )


def apply(h: BorrowState, summary: Summary, arguments: Sequence[Argument]) -> None:
    """Judge the arguments of a call, or the captures of a closure, by the rules that its body passed on."""
    atomic = {each.origin.root.number for each in summary.crossings if each.rule is Rule.ATOMIC}
    h.has_atomic_threads |= bool(atomic)
    for rule, origin in summary.crossings:
        if origin.root.number >= len(arguments):
            continue
        given = translate(origin, arguments)
        if rule in (Rule.FROZEN, Rule.ATOMIC):  # what a thread among the arguments views has been judged
            given = frozenset(each for each in given if not each.acts & IN_THREAD)
        require(h, rule, given)
        if rule is Rule.ATOMIC:
            _require_alone(h, given, [each for index, each in enumerate(arguments) if index not in atomic])


def _require_alone(h: BorrowState, given: Iterable[Origin], others: Sequence[Argument]) -> None:
    """The callee takes its other parameters to be apart from one that it shares with a thread."""
    reached = [origin for each in others for level in each.levels for origin in level if not origin.acts & IN_THREAD]
    for origin in in_order(each for each in given if each.root.kind <= VARIABLE and h.aliasing.is_shared(each.root)):
        if any(origin.root == other.root for other in reached):
            h.report(h.statement, USE_BESIDE_THREAD, what=h.describe(origin.root))
