"""The contract of closures and witnesses that go into a module binding, a lock or a channel.

Whoever takes one out again cannot know its code, and assumes `static_code_summary`. So it is checked as it goes in.
"""

from collections.abc import Iterator
from typing import NamedTuple

from compiler.borrowck.callees import Callees
from compiler.borrowck.memory import Memory
from compiler.borrowck.paths import COPY, DEREF
from compiler.borrowck.places import IN_ARENA, LOCKED, Place, argument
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
    """Whether it was handed out by code that may have given it views of that code's arguments."""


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
            given, problem = _breach(memory, callees, each, target, parameters)
            found += [other for other in given if other not in found]
            if problem:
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


def _breach(
    outer: Memory, callees: Callees, checked: _Code, target: Target, parameters: list[Passing]
) -> tuple[list[_Code], str]:
    """Call `target` with unknown arguments. Give the labels of the code that it hands out, and its breach, if any."""
    is_closure, count = checked.label.kind is RootKind.CLOSURE, len(parameters)
    captured, parameters = argument(count), [*parameters, Passing(ERASED)]  # this stands for what it may view
    locals_ = [mir.Local(UNIT), *(mir.Local(each.type, permission=each.permission) for each in parameters)]
    modes = [mode_of(callees.solver, each) for each in parameters]
    body = mir.Body(outer.body.path, outer.body.anchor, locals_, modes, [])
    memory = Memory(body, callees.shapes, is_closure=False)
    memory.statement = outer.statement
    replay = Replay(memory, callees, 0)
    [own] = replay.holding(STATIC_VALUE | pointing_at([captured.at(COPY)] * checked.holds_views), 0)
    replay.run(target, [{own}, *({argument(index)} for index in range(1, count))])
    for activation in replay.entry.callees.values():
        activation.is_direct = False
    written = [each.change.place for each in Settlement(replay, []).check() if each.change.kind is not ChangeKind.CALL]
    stores = [
        (holder, view.target)
        for (_, holder, _), value in replay.stores.items()
        for view in value
        if holder.base in (own, replay.entry.result) or not holder.is_own
    ]
    crossing = [
        each.place for each in memory.owed if each.rule not in (Rule.UNSHARED, Rule.SHAREABLE) or each.place.base is own
    ]
    crossing += [place for holder, place in stores if holder.is_static or holder.flags & LOCKED]
    views = [
        argument(index) for index, each in enumerate(parameters) if viewed_type(each.type) and each.type is not STRING
    ]
    calls = memory.effects.calls
    holders = [place for call in calls for place in call.arguments[0]]
    lent = pointing_at(place for call in calls for places in call.arguments[1:] for place in places)
    self_changing = {place.root for place in holders} - {view.target.root for view in replay.reach(lent)}
    code = [view.target for place in holders for view in replay.held(place) if view.target.root not in self_changing]
    moved = {argument(index) for index, each in enumerate(parameters) if each.moves}
    called = {view.target.base for view in replay.reach(pointing_at(holders))}
    owned = {each for each in called if each.is_own or each in moved}
    results = {call.name.root for call in calls}
    run = {place.root for call in calls if not _destroys_a_closure(call) for place in call.arguments[0]}
    code = [each for each in code if each.root in results or each.root in run]  # a callback leaves only static code
    unviewable = [
        argument(index)
        for index, each in enumerate(parameters)
        if index and (viewed_type(each.type) or isinstance(each.type, FunctionType))
    ]
    writable = [argument(index).at(DEREF) for index, each in enumerate(parameters) if each.is_mutable_view]
    problems = {
        "may give out a view of a module variable": any(place.kind is RootKind.VARIABLE for _, place in stores),
        "may write through a view that lies inside an argument": any(
            each.kind is RootKind.ARGUMENT and each.is_symbolic and each.base not in writable for each in written
        ),
        "may give out a view of an argument that is a closure or a view itself": any(
            place.plain() in unviewable for _, place in stores
        ),
        "may repoint an argument, or leave one with a view of itself": any(
            holder.plain() in views or (holder.base is place.base and not place.flags & IN_ARENA)
            for holder, place in stores
        ),
        "may keep a view of an argument, or give out one of what it owns": is_closure
        and any(
            place.base is own if holder.base is not own else not place.is_static and not place.is_label
            for holder, place in stores
        ),
        "may keep a view of an argument itself, or of what a mutable one views": any(
            holder.base is own and (not place.is_symbolic or parameters[place.root.number].is_mutable_view)
            for holder, place in stores
            if place.kind is RootKind.ARGUMENT
        ),
        "may link objects of an arena that have destructors": any(place.kind is RootKind.TYPE for _, place in stores)
        and any(holder.flags & IN_ARENA and not is_initial for _, holder, is_initial in replay.stores),
        "may hand an argument to a thread, a lock or a module-scope binding": any(
            each.kind is RootKind.ARGUMENT or (each.base is own and not is_closure) for each in crossing
        ),
        "may change, keep or call what a callback gives": any(
            each.is_opaque for each in (*written, *crossing, *holders, *code)
        ),
        "may give a callback one object twice": any(_repeats_an_argument(replay, call) for call in calls),
        "may destroy a closure or witness, and then use what that gave": any(
            each.view.is_opaque and each.change.kind is not ChangeKind.CALL and each.change.place.base in owned
            for each in memory.effects.requirements
        ),
        "may hand out code that calls an argument later": any(each.root == captured.root for each in (*holders, *code)),
        "runs a callback in a condition": any(each.rule is Rule.PURE for each in memory.effects.demands),
        **{f"is not safe to call: {each.message}": True for each in memory.diagnostics()},
    }
    for constant in in_order(place for _, place in stores if place.kind is RootKind.CONSTANT):
        judge(outer, Demand(Rule.KEPT, constant))
    given = [*(place for _, place in stores), *(each.target for each in memory.effects.stores)]
    given += [view.target for view in lent]
    given += [code for place in given if place.kind is RootKind.CONSTANT for code in memory.labels_in(place)]
    labels = in_order(place for place in given if place.kind in (RootKind.CLOSURE, RootKind.TYPE))
    gives_views = any(place.kind is RootKind.ARGUMENT for _, place in stores)
    return [_Code(each, gives_views) for each in labels], next(
        (problem for problem, is_found in problems.items() if is_found), ""
    )


def _destroys_a_closure(call: Call) -> bool:
    return call.target.kind is CallKind.DROP and isinstance(call.target.callee.arguments[0], FunctionType)


def _repeats_an_argument(replay: Replay, call: Call) -> bool:
    """Whether a local that is a mutable argument of `call` can be reached by way of any of its arguments."""
    type_ = call.target.callee.arguments[0]
    if call.target.kind is CallKind.WITNESS:
        parameters = replay.callees.signature(call.target.callee)[0][1:]
    else:
        parameters = list(type_.parameters) if isinstance(type_, FunctionType) else []
    given = call.arguments[1:]
    for index, (passed, places) in enumerate(zip(parameters, given, strict=False)):
        others = pointing_at(place for each in given[:index] + given[index + 1 :] for place in each)
        others = others.union(*[replay.held(place) for place in places])
        reached = [view.target for view in replay.reach(others)] if passed.is_mutable_view else []
        if any(place.is_own and place.overlaps(other) for place in places for other in reached):
            return True
    return False
