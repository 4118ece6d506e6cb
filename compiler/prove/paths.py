"""Following all paths through a body at once. Unwinding is left out: a panic owes nothing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import assert_never

import z3

from compiler.mir import tree as mir
from compiler.prove.loops import Changes, counters
from compiler.prove.machine import Frame, Machine, TooHardError, Violation
from compiler.prove.memory import State
from compiler.prove.statements import execute

_RETURN = -1
_MOST_STEPS = 200_000
"""How many statements may be run for one proof. Each level of nested loops runs its body a few times."""

Arrivals = dict[int, list[State]]
"""The states in which each block is reached."""


def run(m: Machine, frame: Frame, state: State) -> State | None:
    """The state in which the body returns, if it can."""
    returned = _follow(m, frame, {0: [state]}, lambda block: block != _RETURN).get(_RETURN)
    return m.memory.merged(returned) if returned else None


def _follow(m: Machine, frame: Frame, arrivals: Arrivals, is_inside: Callable[[int], bool]) -> Arrivals:
    """Go on until every path has left the blocks that are inside. Their order is that of their dependence."""
    waiting = defaultdict(list, arrivals)
    while ready := [block for block in waiting if is_inside(block)]:
        state = m.memory.merged(waiting.pop(block := min(ready)))
        for target, onward in (_loop if block in frame.loops else _block)(m, frame, block, state):
            waiting[target].append(onward)
    return waiting


def _block(m: Machine, frame: Frame, index: int, state: State) -> Iterator[tuple[int, State]]:
    block = frame.body.blocks[index]
    m.steps += 1 + len(block.statements)
    if m.steps > _MOST_STEPS:
        raise TooHardError
    for statement in block.statements:
        execute(m, frame, state, statement)
    match terminator := block.terminator:
        case mir.Goto():
            yield terminator.block, state
        case mir.Return():
            yield _RETURN, state
        case mir.Branch(condition=mir.OWED | mir.ASSUMED):
            yield terminator.otherwise, _condition(m, frame, state, terminator)
        case mir.Branch(condition=mir.DEBUG_PROFILE | mir.SKIPPED):  # a pure check, which need not run
            yield terminator.otherwise, state
        case mir.Branch():
            holds = m.value(frame, state, terminator.condition)
            if not z3.is_false(holds):
                yield terminator.then, state.fork(m.terms.all([state.condition, holds]))
            if not z3.is_true(holds):
                yield terminator.otherwise, state.fork(m.terms.all([state.condition, z3.Not(holds)]))
        case mir.Resume() | mir.Unreachable():
            pass
        case _:
            assert_never(terminator)


def _condition(m: Machine, frame: Frame, state: State, guard: mir.Branch) -> State:
    """Evaluate a check that is left out at run time. Only the values that it keeps, such as an `@old`, outlast it."""
    outer, found = m.violations, list[Violation]()
    m.violations = found
    start = {guard.then: [state.fork(m.terms.true)]}
    ended = _follow(m, frame, start, lambda block: block not in (guard.otherwise, _RETURN)).get(guard.otherwise)
    m.violations = outer
    if ended:
        state.store = m.memory.merged(ended).store | state.store
    if guard.condition == mir.OWED:
        m.owe(state, found)
    else:
        m.assume(state, m.kept(found))
    return state


def _loop(m: Machine, frame: Frame, head: int, entry: State) -> Iterator[tuple[int, State]]:
    """Run the body once from a head at which all that it changes is unknown, finding out what that is by trying."""
    inside, changes = frame.loops[head] - {head}, Changes(m, entry)
    obligations, violations = len(m.obligations), len(m.violations or ())
    m.terms.is_exact = False
    while True:
        start = changes.forgotten(counters(m, frame, frame.loops[head]))
        first: Arrivals = defaultdict(list)
        for target, state in _block(m, frame, head, start.fork(start.condition)):
            first[target].append(state)
        left = _follow(m, frame, first, inside.__contains__)
        if not changes.grow(start, left.pop(head, [])):
            return ((target, state) for target, states in left.items() for state in states)
        del m.obligations[obligations:]
        del (m.violations or [])[violations:]
