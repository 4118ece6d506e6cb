"""The contract of closures and witnesses that go into a module binding, a lock or a channel.

Whoever takes one out again cannot know its code, and assumes `static_code_summary`. So it is checked as it goes in.
"""

from collections.abc import Iterator
from typing import NamedTuple

from compiler.borrowck.callees import Callees
from compiler.borrowck.memory import Memory
from compiler.borrowck.paths import COPY, DEREF
from compiler.borrowck.places import IN_ARENA, LOCKED, Place, argument
from compiler.borrowck.primitives import type_label
from compiler.borrowck.replay import Replay
from compiler.borrowck.requirements import Settlement
from compiler.borrowck.roots import RootKind
from compiler.borrowck.shapes import viewed_type
from compiler.borrowck.summaries import Call, CallKind, ChangeKind, Demand, Rule, Target, in_order, typed_target
from compiler.borrowck.threads import judge
from compiler.borrowck.values import STATIC_VALUE, pointing_at
from compiler.faults.concurrency import SENT_LOCK, SENT_VIEW
from compiler.faults.memory import STATIC_CODE
from compiler.mir import tree as mir
from compiler.mir.calls import mode_of
from compiler.model.threads import may_hold_lock
from compiler.model.types import ERASED, STRING, UNIQUE, UNIT, FunctionType, Passing, WitnessType, is_concrete
from compiler.model.witnesses import table_of


class _Code(NamedTuple):
    label: Place
    holds_views: bool
    """Whether it may hold views that are not static, since it has kept them or was handed out with them."""


def check_static_code(memory: Memory, callees: Callees, demand: Demand) -> None:
    code = demand.place.root.callee
    if code is not None and not all(map(is_concrete, code.arguments)):
        memory.effects.demands.add(demand)
        return
    is_sent_value = demand.rule is Rule.SENT and demand.place.kind is RootKind.TYPE
    if code is not None and is_sent_value and may_hold_lock(callees.solver, code.arguments[0]):
        memory.report(memory.statement, SENT_LOCK, type=code.arguments[0])
    found = [_Code(demand.place, False)]
    for each in found:
        for target, parameters in _entries(callees, each.label):
            trial = _Trial(memory, callees, each, target, parameters)
            for constant in trial.constants():
                judge(memory, Demand(Rule.KEPT, constant))
            found += [other for other in trial.further_code() if other not in found]
            if (problem := next(trial.breaches(), None)) is not None:
                diagnostic = memory.report(memory.statement, STATIC_CODE, problem=problem)
                diagnostic.code = SENT_VIEW.code if demand.rule is Rule.SENT else diagnostic.code
                return


def _entries(callees: Callees, label: Place) -> Iterator[tuple[Target, list[Passing]]]:
    """All that can be called on a value with this label, with the value as the first argument."""
    code, solver = label.root.callee, callees.solver
    assert code is not None
    subject = code.arguments[0]
    if label.kind is RootKind.CLOSURE and isinstance(subject, FunctionType):
        yield Target(CallKind.PROCEDURE, code), [Passing(subject, UNIQUE), *subject.parameters]
    elif isinstance(witness := code.arguments[-1], WitnessType) and len(code.arguments) > 1:
        for member in table_of(solver, witness, subject):
            yield Target(CallKind.PROCEDURE, member), callees.signature(member)[0]
    else:
        yield typed_target(CallKind.DROP, subject), [Passing(subject, UNIQUE)]


class _Trial:
    """One call of some code with unknown arguments, and what it did with them."""

    def __init__(self, outer: Memory, callees: Callees, code: _Code, target: Target, parameters: list[Passing]) -> None:
        self._code = code
        self._is_closure = code.label.kind is RootKind.CLOSURE
        self._captured = argument(len(parameters))
        """One more argument, which stands for the views that the code holds."""
        self._parameters = [*parameters, Passing(ERASED)]
        locals_ = [mir.Local(UNIT), *(mir.Local(each.type, permission=each.permission) for each in self._parameters)]
        modes = [mode_of(callees.solver, each) for each in self._parameters]
        body = mir.Body(outer.body.path, outer.body.anchor, locals_, modes, [])
        memory = self._memory = Memory(body, callees.shapes, is_closure=False)
        memory.statement = outer.statement
        replay = self._replay = Replay(memory, callees, 0)
        [self._own] = replay.holding(STATIC_VALUE | pointing_at([self._captured.at(COPY)] * code.holds_views), 0)
        replay.run(target, [{self._own}, *({argument(index)} for index in range(1, len(parameters)))])
        for activation in replay.entry.callees.values():
            activation.is_direct = False
        changes = [each.change for each in Settlement(replay, []).check()]
        self._written = [each.place for each in changes if each.kind is not ChangeKind.CALL]
        self._stores = [
            (holder, view.target)
            for (_, holder, _), value in replay.stores.items()
            for view in value
            if holder.base in (self._own, replay.entry.result) or not holder.is_own
        ]
        """The views that outlast the call, each after its holder."""
        self._calls = memory.effects.calls
        self._callbacks = [place for call in self._calls for place in call.arguments[0]]
        self._lent = [place for call in self._calls for places in call.arguments[1:] for place in places]

    def breaches(self) -> Iterator[str]:
        """How the code breaks the contract, in words that follow "it"."""
        clauses = {
            "may give out a view of a module variable": self._gives_out(RootKind.VARIABLE),
            "may write through a view that lies inside an argument": self._writes_inside_an_argument(),
            "may give out a view of an argument that is a closure or a view itself": self._gives_out_a_view_of_a_view(),
            "may repoint an argument, or leave one with a view of itself": self._repoints_an_argument(),
            "may keep a view of an argument, or give out one of what it owns": self._is_a_closure_that_keeps(),
            "may keep a view of an argument itself, or of what a mutable one views": self._keeps_what_may_change(),
            "may link objects of an arena that have destructors": self._links_objects_with_destructors(),
            "may hand an argument to a thread, a lock or a module-scope binding": self._hands_on_an_argument(),
            "may change, keep or call what a callback gives": self._relies_on_what_a_callback_gives(),
            "may give a callback one object twice": any(map(self._repeats_an_argument, self._calls)),
            "may destroy a closure or witness, and then use what that gave": self._outlasts_a_callback(),
            "may keep or hand out something that calls an argument later": self._calls_what_it_holds(),
            "may pass an arena on to a callback": self._passes_on_an_arena(),
            "may allocate in an arena that lies behind a view": self._allocates_behind_a_view(),
            "runs a callback in a condition": any(each.rule is Rule.PURE for each in self._memory.effects.demands),
        }
        yield from (words for words, is_broken in clauses.items() if is_broken)
        yield from (f"is not safe to call: {each.message}" for each in self._memory.diagnostics())

    def constants(self) -> tuple[Place, ...]:
        """The module-scope constants of which the code gives out views."""
        return in_order(place for _, place in self._stores if place.kind is RootKind.CONSTANT)

    def further_code(self) -> list[_Code]:
        """What else must keep the contract: the code that is handed out or lent, and this code once it holds views."""
        exposed = [each.target for each in self._memory.effects.stores]
        given = [*(place for _, place in self._stores), *exposed, *self._lent]
        given += [code for place in given if place.kind is RootKind.CONSTANT for code in self._memory.labels_in(place)]
        labels = in_order(place for place in given if place.kind in (RootKind.CLOSURE, RootKind.TYPE))
        lends_views = any(each.kind <= RootKind.ARGUMENT and not each.is_opaque for each in exposed)
        gives_views = any(not place.is_static and not place.is_label for _, place in self._stores)
        found = [_Code(each, lends_views or gives_views) for each in labels]
        static = [
            each.at(COPY) for each, passed in self._arguments() if isinstance(passed.type, FunctionType | WitnessType)
        ]
        code = self._code.label.root.callee
        if code is not None and any(each not in static for each in self._kept()):
            found += [_Code(self._code.label, True), _Code(type_label(code.arguments[0]), True)]  # and its destructors
        return found

    # What the call did

    def _arguments(self) -> list[tuple[Place, Passing]]:
        return [(argument(index), passed) for index, passed in enumerate(self._parameters)]

    def _gives_out(self, kind: RootKind) -> bool:
        return any(place.kind is kind for _, place in self._stores)

    def _kept(self) -> list[Place]:
        """The views of arguments that the code stores in itself."""
        return [place for holder, place in self._stores if holder.base is self._own and place.kind is RootKind.ARGUMENT]

    def _crossing(self) -> list[Place]:
        """What goes to a thread that outlasts the call, to a lock, or to a module-scope binding."""
        for_the_call = (Rule.UNSHARED, Rule.SHAREABLE)
        owed = [
            each.place for each in self._memory.owed if each.rule not in for_the_call or each.place.base is self._own
        ]
        return owed + [place for holder, place in self._stores if holder.is_static or holder.flags & LOCKED]

    def _called_code(self) -> list[Place]:
        """What the callbacks hold, less that which one that is lent to no other may have put into itself."""
        lent = {view.target.root for view in self._replay.reach(pointing_at(self._lent))}
        self_changing = {place.root for place in self._callbacks} - lent
        held = [view.target for place in self._callbacks for view in self._replay.held(place)]
        return [each for each in held if each.root not in self_changing]

    # The clauses

    def _writes_inside_an_argument(self) -> bool:
        writable = [each.at(DEREF) for each, passed in self._arguments() if passed.is_mutable_view]
        return any(
            each.kind is RootKind.ARGUMENT and each.is_symbolic and each.base not in writable for each in self._written
        )

    def _gives_out_a_view_of_a_view(self) -> bool:
        views = [
            each
            for each, passed in self._arguments()[1:]
            if viewed_type(passed.type) or isinstance(passed.type, FunctionType)
        ]
        return any(place.plain() in views for _, place in self._stores)

    def _repoints_an_argument(self) -> bool:
        views = [each for each, passed in self._arguments() if viewed_type(passed.type) and passed.type is not STRING]
        return any(
            holder.plain() in views or (holder.base is place.base and not place.flags & IN_ARENA)
            for holder, place in self._stores
        )

    def _is_a_closure_that_keeps(self) -> bool:
        return self._is_closure and any(
            place.base is self._own if holder.base is not self._own else not place.is_static and not place.is_label
            for holder, place in self._stores
        )

    def _keeps_what_may_change(self) -> bool:
        return any(not each.is_symbolic or self._parameters[each.root.number].is_mutable_view for each in self._kept())

    def _links_objects_with_destructors(self) -> bool:
        links = any(holder.flags & IN_ARENA and not is_initial for _, holder, is_initial in self._replay.stores)
        return links and self._gives_out(RootKind.TYPE)

    def _allocates_behind_a_view(self) -> bool:
        return any(holder.flags & IN_ARENA and holder.is_symbolic for holder, _ in self._stores)

    def _hands_on_an_argument(self) -> bool:
        return any(
            each.kind is RootKind.ARGUMENT or (each.base is self._own and not self._is_closure)
            for each in self._crossing()
        )

    def _relies_on_what_a_callback_gives(self) -> bool:
        """A callback leaves only static code in a closure that it is lent, so that closure may still be destroyed."""
        roots = {call.name.root for call in self._calls}
        roots |= {place.root for call in self._calls if not _destroys_a_closure(call) for place in call.arguments[0]}
        code = [each for each in self._called_code() if each.root in roots]
        return any(each.is_opaque for each in (*self._written, *self._crossing(), *self._callbacks, *code))

    def _repeats_an_argument(self, call: Call) -> bool:
        """Whether a local that is a mutable argument of `call` can be reached by way of any of its arguments."""
        replay, type_, given = self._replay, call.target.callee.arguments[0], call.arguments[1:]
        if call.target.kind is CallKind.WITNESS:
            parameters = replay.callees.signature(call.target.callee)[0][1:]
        else:
            parameters = list(type_.parameters) if isinstance(type_, FunctionType) else []
        for index, (passed, places) in enumerate(zip(parameters, given, strict=False)):
            others = pointing_at(place for each in given[:index] + given[index + 1 :] for place in each)
            others = others.union(*[replay.held(place) for place in places])
            reached = [view.target for view in replay.reach(others)] if passed.is_mutable_view else []
            if any(place.is_own and place.overlaps(other) for place in places for other in reached):
                return True
        return False

    def _outlasts_a_callback(self) -> bool:
        moved = [each for each, passed in self._arguments() if passed.moves]
        called = [view.target.base for view in self._replay.reach(pointing_at(self._callbacks))]
        owned = [each for each in called if each.is_own or each in moved]
        return any(
            each.view.is_opaque and each.change.kind is not ChangeKind.CALL and each.change.place.base in owned
            for each in self._memory.effects.requirements
        )

    def _calls_what_it_holds(self) -> bool:
        return any(each.root == self._captured.root for each in (*self._callbacks, *self._called_code()))

    def _passes_on_an_arena(self) -> bool:
        types = [
            type_ for each in self._lent if each.kind is RootKind.ARGUMENT for type_ in self._memory.types.of(each)
        ]
        return any(self._memory.shapes.is_arena(each) for each in types)


def _destroys_a_closure(call: Call) -> bool:
    return call.target.kind is CallKind.DROP and isinstance(call.target.callee.arguments[0], FunctionType)
