"""What may cross to another thread or last for the whole run (§14.1.7, §14.4.5).

A demand on a parameter cannot be judged in its own body. It goes into the summary, and each caller judges its argument.
A thread's handle holds a loan on all that the thread can reach, so changing or destroying that ends it as it would end
any view. What the thread uses atomically may be changed, but nothing may use it plainly until the thread is joined.
"""

from collections.abc import Iterator

from compiler.borrowck.exclusivity import Argument
from compiler.borrowck.locator import Locator
from compiler.borrowck.memory import Memory, declared_type
from compiler.borrowck.paths import LOAN
from compiler.borrowck.places import ATOMIC, FROZEN, IN_ARENA, INTERIOR, THREAD, Place
from compiler.borrowck.roots import RootKind
from compiler.borrowck.summaries import NOTHING, Change, ChangeKind, Demand, Rule, Value, View, in_order
from compiler.borrowck.values import pointing_at
from compiler.faults.concurrency import (
    CAPTURE_CHANGES,
    CAPTURE_STAYS,
    SENT_VIEW,
    THREAD_OUTLIVES,
    UNSHARED_VALUE,
    USE_BESIDE_THREAD,
)
from compiler.faults.memory import CLOSURE_NEEDS_HEAP, VIEW_IN_MODULE_BINDING, VIEW_OUTLIVES_BINDING
from compiler.mir import tree as mir
from compiler.mir.graph import calls_in, reads
from compiler.model.builtin import ARENA_EMPTIERS, ATOMICS, SENDING_FORM, SYNC, SYNCHRONISED_FORM
from compiler.model.entries import Procedure
from compiler.model.threads import may_hold_lock, may_hold_thread, unshared_part
from compiler.model.types import CONST, ERASED, SHARED, PointerType, SliceType, is_concrete, spell_path
from compiler.model.world import World
from compiler.positions import Extent
from compiler.whole_program.queries import ProgramFacts

_NOT_STATIC = {Rule.SENT: SENT_VIEW, Rule.DETACHED: THREAD_OUTLIVES, Rule.KEPT: VIEW_IN_MODULE_BINDING}


def judge(memory: Memory, demand: Demand) -> None:
    """Judge as much of `demand` as this body can, and pass the rest on."""
    place = demand.place
    if demand.rule is Rule.SHAREABLE:
        is_met = _may_be_hidden(memory, demand)
    else:
        is_met = _may_be_static(memory, demand) if demand.rule in _NOT_STATIC else _may_be_viewed(memory, demand)
    if is_met and (place.kind is RootKind.ARGUMENT or place.is_opaque):
        memory.effects.demands.add(demand)


def _may_be_static(memory: Memory, demand: Demand) -> bool:
    place, where = demand.place, memory.statement
    if place.kind is RootKind.CONSTANT and demand.rule is not Rule.DETACHED:
        if reader := ProgramFacts(memory.shapes.solver).outlived_by(place.root.name):
            memory.report(where, VIEW_OUTLIVES_BINDING, what=memory.describe(place), name=spell_path(reader))
        memory.owed += [
            Demand(demand.rule, each) for each in memory.labels_in(place)
        ]  # its origin is lost from here on
    elif place.kind is RootKind.UNGRANTED_HEAP and demand.rule is Rule.SENT:
        memory.report(Extent(place.root.number, place.root.end), CLOSURE_NEEDS_HEAP)
    elif place.is_own or place.kind is RootKind.VARIABLE or (demand.rule is Rule.KEPT and _is_named(memory, place)):
        if not memory.promote(place):
            memory.report(where, _NOT_STATIC[demand.rule], what=memory.describe(place))
        return False
    return True


def _is_named(memory: Memory, place: Place) -> bool:
    """Whether `place` is a parameter's own object, or a part of it."""
    return place.kind is RootKind.ARGUMENT and not place.is_symbolic


def _may_be_viewed(memory: Memory, demand: Demand) -> bool:
    place, solver = demand.place, memory.shapes.solver
    fault, what, problem = CAPTURE_CHANGES, memory.describe(place), ""
    if place.flags & THREAD:  # another thread views it, so it has been judged
        return False
    if place.kind is RootKind.VARIABLE:
        problem = "other procedures can change; name it in the thread instead"
    elif place.kind is RootKind.CLOSURE and place.root.number:
        what, problem = "a closure", "changes what it owns"
    elif place.kind is RootKind.TYPE:
        return _may_be_hidden(memory, Demand(Rule.SHAREABLE, place))
    elif place.flags & IN_ARENA:
        fault, problem = CAPTURE_STAYS, "is in an arena"
    elif ((place.kind is RootKind.LOCAL and place.is_own) or _is_named(memory, place)) and not place.flags & INTERIOR:
        local = memory.local_of(place)
        if memory.shapes.is_arena(declared_type(local)):
            fault, problem = CAPTURE_STAYS, "is an arena"
        elif may_hold_lock(solver, declared_type(local)):
            fault, problem = CAPTURE_STAYS, "may hold a lock"
        elif (part := unshared_part(solver, declared_type(local))) is not None:
            memory.report(memory.statement, UNSHARED_VALUE, what=what, type=part)
            return False
        elif local.permission is SHARED:
            problem = "" if demand.rule is Rule.ATOMIC else "is `shared`, other than in an atomic operation"
        elif local.name and local.permission is not CONST and demand.rule is not Rule.UNSHARED:
            problem = "can change"
    if problem:
        memory.report(memory.statement, fault, what=what, problem=problem)
    return not problem


def _may_be_hidden(memory: Memory, demand: Demand) -> bool:
    """Whether two threads may see what a closure or a witness owns, if `demand` is about the label of that."""
    label = demand.place.root.callee if demand.place.kind is RootKind.TYPE else None
    if label is None:
        return True
    if (part := unshared_part(memory.shapes.solver, label.arguments[0])) is not None:
        memory.report(memory.statement, UNSHARED_VALUE, what="what a closure or a witness owns", type=part)
    elif not is_concrete(label.arguments[0]):
        memory.effects.demands.add(demand)
    return part is None


def _loans(memory: Memory, rule: Rule, places: list[Place]) -> Value:
    memory.owed += [Demand(rule, place) for place in places]
    flags = THREAD | (ATOMIC if rule is Rule.ATOMIC else FROZEN)
    return frozenset(
        [
            View((LOAN,), place if place.flags & THREAD else place.flagged(flags))
            for place in places
            if not place.is_label
        ]
    )


def loans_of(memory: Memory, action: Argument) -> Value:
    """The loans for a function value that is spawned. A closure that is written in the call has them already."""
    made = memory.definitions.get(action.operand.local) if not isinstance(action.operand, mir.Constant) else None
    if isinstance(made, mir.MakeClosure) and made.is_thread:
        return NOTHING
    _judge_labels(memory, action.value, "this closure")
    return _loans(memory, Rule.CONSTANT, memory.beyond(action.value))


def loans_of_capture(memory: Memory, closure: mir.Body, index: int, value: Value) -> Value:
    """The loans for one capture of a thread's closure."""
    capture, local, loans = closure.captures[index], closure.locals[index + 1], NOTHING
    if not capture.is_owned and _is_synchronised(memory.shapes.solver.world, closure, index + 1):
        for _ in range(2 if isinstance(capture.type, SliceType) else 1):
            places = memory.followed(value)
            loans |= _loans(memory, Rule.ATOMIC, places)
            value = frozenset([view for place in places for view in memory.load(place)])
    elif not capture.is_owned and local.permission is not CONST:
        problem = "is `shared`, other than in an atomic operation" if local.permission is SHARED else "can change"
        memory.report(memory.statement, CAPTURE_CHANGES, what=f"`{local.name}`", problem=problem)
    _judge_labels(memory, value, f"`{local.name}`")
    return loans | _loans(memory, Rule.CONSTANT, memory.beyond(value))


def _judge_labels(memory: Memory, value: Value, what: str) -> None:
    """`value` goes to a thread, so no closure or witness in it may hide a held lock, and it may view no hidden copy."""
    memory.owed += [Demand(Rule.NO_COPY, view.target) for view in value if view.target.kind is RootKind.HIDDEN_COPY]
    hidden = [view.target.root.callee for view in value if view.target.kind is RootKind.TYPE]
    if any(each is not None and may_hold_lock(memory.shapes.solver, each.arguments[0]) for each in hidden):
        memory.report(memory.statement, CAPTURE_STAYS, what=what, problem="may hold a lock")


def synchronising_pointers(world: World, body: mir.Body) -> set[int]:
    """The pointers that `body` makes only for an atomic operation, a call on a handle, or a closure that does those."""
    found = set()
    for call in calls_in(body):
        if call.callee is not None and call.callee.path.startswith((f"{SYNC}::", f"{ATOMICS}::")) and call.arguments:
            declared, first = world.get(Procedure, call.callee.path), call.arguments[0]
            is_synchronised = declared.intrinsic or declared.form in (SYNCHRONISED_FORM, SENDING_FORM)
            if is_synchronised and isinstance(first, mir.Place) and call.modes[0] is not mir.Mode.MOVE:
                found.add(first.local)
    for made in (each for block in body.blocks for each in block.statements if isinstance(each, mir.MakeClosure)):
        inner = body.closures[made.body]
        found.update(
            operand.local
            for index, operand in enumerate(made.captures)
            if isinstance(operand, mir.Place) and not inner.captures[index].is_owned
            if _is_synchronised(world, inner, index + 1)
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


def _is_synchronised(world: World, closure: mir.Body, local: int) -> bool:
    synchronising = synchronising_pointers(world, closure)
    statements = (statement for block in closure.blocks for statement in block.statements)
    conditions = (block.terminator.condition for block in closure.blocks if isinstance(block.terminator, mir.Branch))
    return not any(
        place.local == local for statement in statements for place in _plain_uses(closure, statement, synchronising)
    ) and not any(isinstance(each, mir.Place) and each.local == local for each in conditions)


def check_beside_threads(locator: Locator, statement: mir.AnyStatement, synchronising: set[int]) -> None:
    """Report a plain use of what a thread that is not yet joined uses atomically."""
    memory = locator.memory
    solver, body = memory.shapes.solver, memory.body
    loans = {
        view.target
        for holder, value in memory.state.items()
        for view in value
        if view.target.flags & ATOMIC and view.ending is None and _is_changeable(memory, view.target)
        if not holder.is_own
        or holder.kind is not RootKind.LOCAL
        or may_hold_thread(solver, memory.local_of(holder).type)
        or memory.shapes.is_arena(memory.local_of(holder).type)
    }
    if not loans or not (statement.end or isinstance(statement, mir.Drop)):
        return
    bases = {each.base for each in loans}
    used: list[Place] = []
    for place in _plain_uses(body, statement, synchronising):
        used += (located := locator.locate(place))
        is_spawned = isinstance(made := memory.definitions.get(place.local), mir.MakeClosure) and made.is_thread
        if isinstance(statement, mir.Call) and place is not statement.place:
            reached = [view.target for view in memory.reach(pointing_at(located))]
            used += [each.plain() for each in reached if each.flags & FROZEN] if is_spawned else reached
    if isinstance(statement, mir.Drop):
        type_ = body.type_of(statement.place)
        if memory.shapes.hides_code(type_) or memory.shapes.destructors(type_):
            used += _reached_by_destructors(memory, locator.locate(statement.place))
    elif isinstance(statement, mir.Call) and statement.callee is not None and statement.callee.path in ARENA_EMPTIERS:
        used += _reached_by_destructors(memory, memory.followed(locator.value(statement.arguments[0])))
    for first in in_order(each for each in used if each.base in bases and not each.flags & THREAD)[:1]:
        memory.report(statement, USE_BESIDE_THREAD, what=memory.describe(first))
    for other in (each for each in used if not each.is_own and each.base not in bases and not each.flags & THREAD):
        for loan in (each for each in loans if _may_be_one(memory, other, each)):
            memory.effects.require(Change(ChangeKind.WRITE, other, ERASED), loan.flagged(FROZEN), statement)


def _may_be_one(memory: Memory, outside: Place, loan: Place) -> bool:
    """What unknown code has given may be any place that it could reach."""
    return memory.is_visible(loan) if outside.is_opaque else not loan.is_own and outside.kind is RootKind.ARGUMENT


def _reached_by_destructors(memory: Memory, places: list[Place]) -> list[Place]:
    """Destroying an arena reaches its objects, which no other use of it does."""
    held = pointing_at(places).union(*[memory.held(place) for place in places if place.is_own])
    return [view.target for view in memory.reach(held) if view.ending is None]


def _is_changeable(memory: Memory, place: Place) -> bool:
    """A thread only reads what is `const` here. If that is a view of a `shared` place, its owner has the say."""
    return place.is_opaque or (place.kind < RootKind.RESULT and memory.permission_of(place) is not CONST)
