"""Settling a replayed call: each requirement is shown to hold, refused, or passed on to this body's own callers."""

from collections.abc import Iterable, Sequence

from compiler.borrowck.exclusivity import Argument
from compiler.borrowck.memory import Reach, left_in
from compiler.borrowck.paths import DEREF, ELEMENT, FINALISER, WITHIN, StepKind
from compiler.borrowck.places import ATOMIC, IN_ARENA, LOCKED, READ_ONLY, THREAD, Place, argument
from compiler.borrowck.replay import Activation, Destruction, Edge, Replay
from compiler.borrowck.roots import RootKind
from compiler.borrowck.summaries import (
    Call,
    CallKind,
    Change,
    ChangeKind,
    Demand,
    Ending,
    Event,
    Requirement,
    Rule,
    Value,
    View,
    in_order,
    is_whole_argument,
    late_changes,
)
from compiler.borrowck.values import pointing_at
from compiler.diagnostics import Note
from compiler.faults.concurrency import USE_BESIDE_THREAD
from compiler.faults.contracts import IMPURE_CALLBACK
from compiler.faults.memory import ARENA_OBJECTS_LINKED, CALLEE_NEEDS_APART, CALLEES_LOCAL_ESCAPES, ENDED_VIEW
from compiler.model.types import SHARED


class Effect:
    """A change that a call makes, and the places of the pointers through which it makes it."""

    def __init__(self, change: Change, through: Sequence[Place]) -> None:
        self.change = change
        self.through = through


class Settlement:
    def __init__(self, replay: Replay, arguments: list[Argument]) -> None:
        self._replay = replay
        self._memory = replay.memory
        self._arguments = arguments
        self._own: dict[Activation, list[Effect]] = {}
        self._of_edge: dict[Edge, list[Effect]] = {}
        self._changes_of_edge: dict[Edge, list[Change]] = {}
        self._reached: dict[tuple[Activation, Place], list[Place]] = {}
        self._judged: set[tuple[Change, Place]] = set()
        self._left: dict[Activation, dict[Place, None]] = {}
        """The views that each activation's callbacks leave outside it."""

    def check(self) -> list[Effect]:
        """Check all that the call's summaries require, and give what it changes."""
        replay = self._replay
        self._pass_on_calls(with_endings=False)
        for activation in replay.activations:
            for requirement in activation.summary.requirements:
                if self._is_between_siblings(activation, requirement):
                    continue
                for change in self._changes(activation, requirement.change):
                    for view in self._views(activation, requirement.view):
                        self._require(change, view, activation, requirement)
            if activation.summary.calls:
                self._mark_endings(activation)
            if activation.summary.demands:
                self._pass_on_demands(activation)
        self._pass_on_calls(with_endings=True)
        for (activation, holder, _), value in replay.stores.items():
            if all(holder.base is not edge.result for edge in activation.edges):  # its caller sees a result
                self._note_left(activation.edges, holder, value)
        for edge in replay.edges:
            for holder in edge.opened:
                self._note_left([edge], holder, left_in(holder))
        for activation, views in self._left.items():
            self._check_left(activation, views)
        for destruction in replay.destructions.values():
            self._check_destruction(destruction)
        return [each for each in self._effects_of(replay.entry) if not self._is_inside(each.change)]

    def commit(self) -> Value:
        """Carry out the call's stores, and give what its result views."""
        replay, memory = self._replay, self._memory
        for (_, holder, is_initial), value in replay.stores.items():
            if holder.is_opaque or holder.base in memory.effects.exposed:
                memory.effects.expose(replay, value)
            if holder.kind is not RootKind.PRIVATE or holder.is_opaque or holder.flags & LOCKED:
                memory.store(holder, value if holder.is_opaque else self._surviving(value), is_initial)
        for holder in [each for edge in replay.edges for each in edge.opened if each.kind is RootKind.LOCAL]:
            memory.opened.add(holder)
            memory.store(holder, left_in(holder), True)
        return self._surviving(frozenset([view for view in replay.held(replay.entry.result) if view.ending is None]))

    def holders(self) -> list[Place]:
        """The bases in which the call may have stored views."""
        replay = self._replay
        return [holder.base for _, holder, _ in replay.stores] + [
            each.base for edge in replay.edges for each in edge.opened
        ]

    def defers(self) -> bool:
        return any(edge.deferred for edge in self._replay.edges)

    def is_one_unknown_call(self) -> bool:
        replay = self._replay
        return not replay.activations and all(each.kind is not CallKind.DROP for each in replay.entry.deferred)

    def _is_inside(self, change: Change) -> bool:
        return change.kind is not ChangeKind.CALL and change.place.kind is RootKind.PRIVATE and change.place.is_own

    def _surviving(self, value: Value) -> Value:
        gone = [view for view in value if view.target.kind is RootKind.PRIVATE and view.target.is_own]
        if gone:
            self._memory.report(self._memory.statement, CALLEES_LOCAL_ESCAPES)
        return frozenset([self._guarding_invariants(view) for view in value.difference(gone)])

    def _guarding_invariants(self, view: View) -> View:
        """No check of an invariant follows the writes through a view that a callee made, so it is read-only.

        The exception is the receiver's own invariant, which is checked as its method ends (§12.6.2).
        """
        memory, target = self._memory, view.target
        is_receiver = target.base is argument(0) and memory.parameters[0].name == "self"
        world = memory.shapes.solver.world
        for step in target.slot[is_receiver:]:
            if step.kind is StepKind.FIELD and step.owner and world.shape(step.owner).invariants:
                return View(view.slot, target.flagged(READ_ONLY), view.ending)
        return view

    def _pass_on_calls(self, *, with_endings: bool) -> None:
        effects = self._memory.effects
        for edge in self._replay.edges:
            for target, arguments in edge.deferred.items():
                if not with_endings or target.kind is CallKind.DROP:
                    effects.calls.add(Call(edge.result, target, tuple([tuple(each) for each in arguments])))
                    given = pointing_at([place for each in arguments for place in each])
                    effects.expose(self._replay, given, with_endings=with_endings)

    # What a call changes

    def _effects(self, activation: Activation) -> list[Effect]:
        """What `activation` itself writes, beyond its mutable arguments and the objects that it allocates."""
        found = self._own.get(activation)
        if found is None:
            found = self._own[activation] = []
            for write in [each for each in activation.summary.writes if not _is_accounted_for(each.place, activation)]:
                through = self._through(activation, write.place.base)
                changes = self._changes(activation, write)
                found += [Effect(change, through) for change in changes]
                if not write.place.is_static:
                    self._memory.require_writable([change.place for change in changes])
        return found

    def _through(self, activation: Activation, base: Place) -> list[Place]:
        if is_whole_argument(base):
            is_outermost = activation.edges[0] is self._replay.entry and base.root.number < len(self._arguments)
            return self._arguments[base.root.number].route if is_outermost else []
        pointers = self._replay.places(activation, base.parent()) if DEREF in base.steps[-1:] else []
        is_one = len(pointers) == 1 and pointers[0].is_single
        return pointers if is_one and not self._replay.is_repointed(pointers[0], base.parent()) else []

    def _effects_of(self, edge: Edge) -> list[Effect]:
        found = self._of_edge.get(edge)
        if found is None:
            found = self._of_edge[edge] = []
            edges, seen = [edge], set[Activation]()
            for each in edges:
                found += [Effect(Change(ChangeKind.CALL, each.result), ())] if each.deferred else []
                for activation in [callee for callee in each.callees.values() if callee not in seen]:
                    seen.add(activation)
                    found += self._effects(activation)
                    edges += activation.calls.values()
        return found

    def _changes(self, activation: Activation, change: Change) -> list[Change]:
        if change.kind is not ChangeKind.CALL:
            places = self._replay.places(activation, change.place)
            is_exact, may_be = not change.place.has_wildcard, self._memory.may_be
            possible = [each for each in places if (is_exact and not each.has_wildcard) or may_be(each, change.type)]
            return [Change(change.kind, each, change.type) for each in possible]
        edge = activation.calls.get(change.place)
        if edge is not None and edge not in self._changes_of_edge:
            self._changes_of_edge[edge] = list(dict.fromkeys([each.change for each in self._effects_of(edge)]))
        return [] if edge is None else self._changes_of_edge[edge]

    def _views(self, activation: Activation, view: Place) -> list[Place]:
        """A body cannot see what lies behind a view that unknown code gave it, and so counts on all of that too."""
        places = self._replay.places(activation, view)
        if not view.is_opaque:
            return places
        if (activation, view) not in self._reached:
            reached = [each.target for each in self._replay.reach(pointing_at(places)) if each.ending is None]
            self._reached[activation, view] = list(dict.fromkeys(reached))
        return self._reached[activation, view]

    # Checks

    def _is_between_siblings(self, activation: Activation, requirement: Requirement) -> bool:
        changed, viewed, arguments = requirement.change.place, requirement.view, self._arguments
        return (
            len(activation.edges) == 1
            and activation.edges[0] is self._replay.entry
            and changed.kind is viewed.kind is RootKind.ARGUMENT
            and not (changed.is_symbolic or viewed.is_symbolic)
            and max(changed.root.number, viewed.root.number) < len(arguments)
            and arguments[viewed.root.number] in arguments[changed.root.number].siblings
        )

    def _require(
        self, change: Change, view: Place, activation: Activation | None, relied: Requirement | None = None
    ) -> None:
        if (change, view) in self._judged:
            return
        self._judged.add((change, view))
        memory = self._memory
        reach = memory.reach_of(change, view)
        if reach is Reach.MAYBE:
            memory.effects.require(change, view, memory.statement)
        elif reach is Reach.SURELY and view.is_label:
            memory.owed.append(Demand(Rule.NO_COPY, view))
        elif reach is Reach.SURELY:
            if change.kind is ChangeKind.END:
                diagnostic = memory.report(memory.statement, CALLEES_LOCAL_ESCAPES)
            elif view.flags & ATOMIC:
                diagnostic = memory.report(memory.statement, USE_BESIDE_THREAD, what=memory.describe(view))
            else:
                changed, viewed = memory.describe(change.place), memory.describe(view)
                viewed = "it" if viewed == changed else viewed
                diagnostic = memory.report(memory.statement, CALLEE_NEEDS_APART, changed=changed, viewed=viewed)
            if activation and relied and (span := self._replay.callees.site_of(activation.target.callee.path, relied)):
                diagnostic.notes.append(Note("the callee uses the view after this", span))

    def _mark_endings(self, activation: Activation) -> None:
        """Repeat, on the values that the callee destroys, the changes that matter only to their destructors."""
        replay, where = self._replay, self._memory.position()
        for store in activation.summary.stores:
            for change in self._changes(activation, store.ended_by) if store.ended_by is not None else []:
                event = Event.DESTROYED if change.kind is ChangeKind.END else Event.CHANGED
                for view in self._views(activation, store.target):
                    if reach := self._memory.reach_of(change, view):
                        ending = Ending(change, reach is Reach.SURELY, event, where.at, where.end)
                        for holder in replay.places(activation, store.holder):
                            replay.add(holder, frozenset([View((WITHIN,), view, ending)]))

    def _note_left(self, edges: list[Edge], holder: Place, value: Value) -> None:
        owner = self._replay.owners.get(holder.base)
        if any(edge.caller is None or owner in edge.callees.values() for edge in edges):
            return
        targets = [view.target for view in value]
        views = dict.fromkeys([each for each in targets if each.is_own or each.is_loose or each.is_opaque])
        callers = list(dict.fromkeys([edge.caller for edge in edges])) if views else []
        seen = set(callers)
        for caller in callers:
            if caller is not None and caller is not owner:
                self._left.setdefault(caller, {}).update(views)
                for edge in caller.edges:
                    if edge.caller not in seen:
                        seen.add(edge.caller)
                        callers.append(edge.caller)

    def _check_left(self, caller: Activation, views: Iterable[Place]) -> None:
        """A body does not see the views that its callbacks leave outside it, so it must not end them later."""
        changes = [change for each in late_changes(caller.summary) for change in self._changes(caller, each)]
        changes += [Change(ChangeKind.END, root) for root, its in self._replay.owners.items() if its is caller]
        for change in dict.fromkeys(changes):
            for view in views:
                self._require(change, view, caller)

    def _check_destruction(self, destruction: Destruction) -> None:
        memory, part = self._memory, destruction.part
        views = self._replay.reach(self._replay.held(part))
        memory.settle(views)
        # The body itself sees to the views that its destructors read, but not to those that one of them leaves.
        caller, replay = destruction.edge.caller, self._replay
        left = [view for (_, _, is_initial), value in replay.stores.items() if not is_initial for view in value]
        for effect in self._effects_of(destruction.edge):
            for view in views if caller is not None else left:
                self._require(effect.change, view.target, caller)
        for view in in_order(views):
            ending = view.ending
            if (
                ending is None
                and not (part.flags | view.target.flags) & IN_ARENA
                and self._is_gone(view.target, destruction)
            ):
                what, event = memory.describe(view.target), "is being destroyed"
                memory.report(memory.statement, ENDED_VIEW, what=what, event=event).note("a destructor uses the view")
            elif ending is not None and ending.change.kind is ChangeKind.LINK and self._is_emptied(view.target, part):
                memory.report(ending, ARENA_OBJECTS_LINKED, what=f"`{destruction.type}`")

    def _is_gone(self, view: Place, destruction: Destruction) -> bool:
        """Whether `view` refers to another part of the same value, which is destroyed before the destructor runs."""
        whole, reader = destruction.whole.slot, destruction.part.slot
        if not view.is_own or not view.overlaps(destruction.whole) or len(view.slot) < len(whole):
            return False
        below = view.slot[len(whole) :]
        differing = [(one, other) for one, other in zip(view.slot, reader, strict=False) if one is not other]
        is_earlier = differing[0][0].index > differing[0][1].index if differing else len(view.slot) < len(reader)
        owns_memory = self._memory.shapes.owns_memory(self._memory.types.of(view))
        return any(step.is_loose for step in below) or ((is_earlier or ELEMENT in below) and owns_memory)

    def _is_emptied(self, view: Place, reader: Place) -> bool:
        """The objects of an arena outlast all its destructors. Only what they own on the heap is in danger."""
        if not view.is_own or not view.flags & reader.flags & IN_ARENA:
            return False
        labels = [each.target.root.callee for each in self._replay.held(view.base.at(view.slot[0]).at(FINALISER))]
        types = tuple([each.arguments[0] for each in labels if each is not None])
        return any(step.is_loose for step in view.suffix[1:]) or self._memory.shapes.owns_memory(types)

    def _pass_on_demands(self, activation: Activation) -> None:
        """A thread that ends within an indirect call may view a `var`, since the caller waits meanwhile (§14.1.7).

        A body cannot see that its callback has left a thread running, so that thread may use no local atomically.
        """
        memory, summary = self._memory, activation.summary
        holders = [each.holder for each in summary.stores if each.target.flags & THREAD]
        outlasts = any(not each.is_own for each in holders)
        atomic = {each.place.root.number for each in summary.demands if each.rule is Rule.ATOMIC}
        for demand in summary.demands:
            if demand.rule is Rule.PURE:
                self._require_purity(activation, demand.place)
                continue
            is_waived = demand.rule is Rule.CONSTANT and not activation.is_direct and not outlasts
            is_captured = bool(demand.place.steps) and demand.place.steps[0].kind is StepKind.CAPTURE
            places = self._replay.places(activation, demand.place)
            memory.owed += [
                Demand(Rule.UNSHARED if is_waived and not is_captured else demand.rule, each) for each in places
            ]
            if demand.rule is Rule.CONSTANT or demand.rule is Rule.UNSHARED:  # the thread sees what lent code owns
                memory.owed += [
                    Demand(Rule.SHAREABLE, each) for place in places for each in self._replay.labels_in(place)
                ]
            if demand.rule is Rule.ATOMIC and holders and any(edge.caller is not None for edge in activation.edges):
                for place in in_order([each for each in places if not each.is_label and not each.is_static]):
                    memory.report(memory.statement, USE_BESIDE_THREAD, what=memory.describe(place))
            elif demand.rule is Rule.ATOMIC:  # the callee uses its other arguments beside that thread
                others = [
                    place for index, each in enumerate(activation.arguments) if index not in atomic for place in each
                ]
                reached = [view.target for view in self._replay.reach(pointing_at(others))]
                for place in in_order([each for each in places if memory.permission_of(each) is SHARED]):
                    if any(each.base is place.base and not each.flags & THREAD for each in reached):
                        memory.report(memory.statement, USE_BESIDE_THREAD, what=memory.describe(place))

    def _require_purity(self, activation: Activation, call: Place) -> None:
        """A release build skips conditions, so a callback that one runs may change nothing that outlasts it."""
        memory = self._memory
        for change in in_order(self._changes(activation, Change(ChangeKind.CALL, call))):
            if change.kind is ChangeKind.CALL:
                memory.effects.demands.add(Demand(Rule.PURE, change.place))
            elif change.place.base not in self._replay.owners:
                memory.report(memory.statement, IMPURE_CALLBACK, what=memory.describe(change.place))


def _is_accounted_for(written: Place, activation: Activation) -> bool:
    """The caller counts a mutable argument as written anyway. Only a callback can view what the callee allocates."""
    return is_whole_argument(written) or (
        not activation.summary.calls
        and written.kind is RootKind.ARGUMENT
        and not written.is_symbolic
        and bool(written.steps)
        and written.steps[0].kind is StepKind.ARENA_OBJECT
    )
