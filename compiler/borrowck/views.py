"""How long views live (§5.7.5, §11.3): one forward pass over a body, which also gives its summary.

The pass may change the body in two ways. A Copy argument that its call would overwrite is copied first, and a local
weak pointer is marked as expired where a view of its target would end.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from compiler.borrowck import calls, closures, destruction
from compiler.borrowck.contents import mentions_arena
from compiler.borrowck.holdings import DESTROYED, MOVED, BorrowState, Callees, State
from compiler.borrowck.liveness import last_uses
from compiler.borrowck.origins import (
    ARGUMENT,
    CALLEES_OWN,
    CONSTANT,
    ELEMENT,
    INDEPENDENT,
    LOOSE,
    NO_EFFECTS,
    NOTHING,
    UNGRANTED_HEAP,
    VARIABLE,
    CaptureAliasing,
    Origin,
    Origins,
    Root,
    Summary,
    summary_of,
)
from compiler.borrowck.writes import assign
from compiler.diagnostics import Report
from compiler.faults.memory import CLOSURE_NEEDS_HEAP, ENDED_VIEW, LEAVES_REGION, VIEW_ESCAPES
from compiler.flow.fixpoint import run_to_fixpoint
from compiler.mir import tree as mir
from compiler.mir.graph import cleanup_of, jumps, operands_of, reads
from compiler.model.solver import Solver
from compiler.model.types import ArrayType, PointerType, SliceType
from compiler.positions import Extent


class Findings(NamedTuple):
    summary: Summary
    uses_raw_pointers: bool
    """No summary can follow those."""


def analyse(
    body: mir.Body, solver: Solver, callees: Callees, report: Report, entanglement: CaptureAliasing | None = None
) -> Findings:
    """A closure has an `entanglement`, which only the body that makes it can know."""
    inner = _Closures(body, solver, callees, report)
    is_raw_inside = False
    for index in range(len(body.closures)):
        is_raw_inside |= inner.findings(index, INDEPENDENT).uses_raw_pointers
    if not body.has_views:
        return Findings(NO_EFFECTS, is_raw_inside)
    while True:
        h = BorrowState(body, solver, callees, report, entanglement)
        result = _Pass(h, inner.summary).run()
        if not h.overwritten_arguments:
            break
        _copy_arguments(body, h.overwritten_arguments)
    _insert_expiries(h)
    writes = [each for each in h.writes if entanglement or each.target.root.depth or each.target.root.kind == VARIABLE]
    allocated = filter(solver.needs_drop, h.arena_contents) if _is_given_arena(body) else ()
    summary = summary_of(result, h.stores, writes, h.offers, h.crossings, allocated)
    return Findings(summary, h.uses_raw_pointers or is_raw_inside)


class _Closures:
    """Analyses each closure of a body once for each way in which its captures overlap."""

    def __init__(self, body: mir.Body, solver: Solver, callees: Callees, report: Report) -> None:
        self._bodies = body.closures
        self._solver = solver
        self._callees = callees
        self._report = report
        self._found: dict[tuple[int, CaptureAliasing], Findings] = {}

    def findings(self, index: int, entanglement: CaptureAliasing) -> Findings:
        if (key := (index, entanglement)) not in self._found:
            self._found[key] = analyse(self._bodies[index], self._solver, self._callees, self._report, entanglement)
        return self._found[key]

    def summary(self, index: int, entanglement: CaptureAliasing) -> Summary:
        return self.findings(index, entanglement).summary


def _is_given_arena(body: mir.Body) -> bool:
    return mentions_arena(local.type for local in body.locals[1 : len(body.modes) + 1])


class _Pass:
    def __init__(self, h: BorrowState, closure_summary: closures.ClosureSummary) -> None:
        self.h = h
        self.closure_summary = closure_summary
        self.entries = {0: h.start()}
        self.last_uses = last_uses(h.body, h.solver)
        self.result: set[Origin] = set()
        self.proxies: set[int] = set()
        """Locals that only show another value under a different union type."""

    def run(self) -> set[Origin]:
        """Give what the result may view."""
        run_to_fixpoint(self.entries, self._through, _joined)
        return self.result

    def _through(self, index: int, enter: Callable[[int, State], None]) -> None:
        h, block = self.h, self.h.body.blocks[index]
        h.state = dict(self.entries[index])
        for statement in block.statements:
            h.statement = statement
            value = self._before_result(statement)
            for operand in operands_of(statement):
                if type(operand) is mir.Moved:
                    h.forget(operand.local)
            if (cleanup := cleanup_of(statement)) is not None:
                enter(cleanup, dict(h.state))
            if isinstance(statement, mir.Defining):
                place = statement.place
                may_hold = place.local in self.proxies or h.solver.holds_views(h.body.type_of(place))
                assign(h, place, value if may_hold else NOTHING)
            for local in self.last_uses.get(id(statement), ()):
                h.forget(local)
        if isinstance(terminator := block.terminator, mir.Branch):
            h.statement = mir.Statement(terminator.at, terminator.end)
            h.value(terminator.condition)
            if h.has_atomic_threads or h.unique_witnesses:
                self._check_sole_access(
                    mir.Assign(terminator.at, terminator.end, mir.Place(mir.RESULT), terminator.condition)
                )
        elif isinstance(terminator, mir.Return):
            self._check_escapes(h.state.get(h.roots[mir.RESULT], NOTHING))
            self.result.update(origin for origin in h.state.get(h.roots[mir.RESULT], NOTHING) if origin.is_outside)
        for target in jumps(terminator):
            enter(target, h.state)

    def _before_result(self, statement: mir.AnyStatement) -> Origins:
        """Carry out `statement` up to the storing of its result, and give what that views."""
        h = self.h
        if h.has_exclusive_captures:
            closures.end_exclusive(h, statement)
        if h.has_atomic_threads or h.unique_witnesses:
            self._check_sole_access(statement)
        match statement:
            case mir.EndScope():
                for local in reversed(statement.locals):
                    h.end_local(local, DESTROYED)
                    h.forget(local)
            case mir.MarkUninitialised():
                h.end_local(statement.local, MOVED)
                h.forget(statement.local)
            case mir.Drop():
                destruction.drop(h, statement)
            case mir.Call():
                return calls.call(h, statement)
            case mir.MakeClosure():
                return closures.make(h, statement, self.closure_summary)
            case mir.Address():
                return self._address(statement.source)
            case mir.BindingAddress():
                return frozenset({Origin(Root(VARIABLE if statement.is_writable else CONSTANT, name=statement.path))})
            case mir.Retag(is_view=True, value=mir.Place() as source):
                self.proxies.add(statement.place.local)
                return h.value(source) | {origin.below((LOOSE,)) for origin in h.locate(source)}
            case mir.Slice():
                self._locate_operands(statement)
                if isinstance(h.body.type_of(statement.source), ArrayType):
                    return frozenset(origin.below((ELEMENT,)) for origin in self._address(statement.source))
                return h.value(statement.source)
            case mir.Test() | mir.Length() | mir.CheckIndex():
                self._locate_operands(statement)
                if isinstance(h.body.type_of(statement.source), SliceType | PointerType):
                    h.value(statement.source)
            case mir.Build(parts=[pointer, mir.Place(local=table)]) if table in h.tables:
                from compiler.borrowck import witnesses

                return witnesses.made(h, h.value(pointer), h.tables[table])
            case _:
                return NOTHING.union(*map(h.value, operands_of(statement)))
        return NOTHING

    def _check_sole_access(self, statement: mir.AnyStatement) -> None:
        from compiler.borrowck import threads, witnesses

        threads.check_beside(self.h, statement)
        witnesses.check_exclusive(self.h, statement)

    def _locate_operands(self, statement: mir.AnyStatement) -> None:
        for operand in reads(statement):
            if isinstance(operand, mir.Place) and operand.steps:
                self.h.locate(operand)

    def _address(self, source: mir.Place) -> Origins:
        found = self.h.locate(source)
        return found | self.h.held(found) if source.local in self.proxies else found

    def _check_escapes(self, result: Origins) -> None:
        h = self.h
        outward = h.reachable(result.union(*(held for root, held in h.state.items() if root.kind == ARGUMENT)))
        if (event := h.ended(outward, deeply=False)) is not None:
            fault = (
                LEAVES_REGION
                if event.is_region
                else VIEW_ESCAPES
                if (event.happened, event.fault) == (DESTROYED, ENDED_VIEW)
                else event.fault
            )
            h.report(event, fault, what=event.what, event=event.happened)
        owned = [Root(ARGUMENT, index) for index, capture in enumerate(h.body.captures) if capture.is_owned]
        for root in sorted({origin.root for origin in outward}):
            if root.kind == UNGRANTED_HEAP:
                h.report(Extent(root.number, root.depth), CLOSURE_NEEDS_HEAP)
            elif root in owned or root.kind == CALLEES_OWN:
                h.report(h.statement, VIEW_ESCAPES, what=h.describe(root))


def _joined(old: State, new: State) -> State:
    if new.items() <= old.items():
        return old
    return old | {root: held | old.get(root, NOTHING) for root, held in new.items() if old.get(root) is not held}


def _copy_arguments(body: mir.Body, pointers: set[int]) -> None:
    """Make each of these pointers to an argument point at a copy of it."""
    for block in body.blocks:
        statements: list[mir.AnyStatement] = []
        for statement in block.statements:
            if isinstance(statement, mir.Address) and statement.place.local in pointers:
                copy = mir.Place(len(body.locals))
                body.locals.append(mir.Local(body.type_of(statement.source), in_memory=True))
                statements.append(mir.Assign(statement.at, statement.end, copy, statement.source))
                statement.source = copy
            statements.append(statement)
        block.statements = statements


def _insert_expiries(h: BorrowState) -> None:
    before: dict[int, list[mir.AnyStatement]] = defaultdict(list)
    for (statement, local, _), expiry in h.expiries.items():
        before[statement].append(expiry)
        h.body.locals[local].in_memory = True
    for block in h.body.blocks if before else ():
        kept = [statement for statement in block.statements if not isinstance(statement, mir.Expire)]
        block.statements = [new for old in kept for new in (*before.get(id(old), ()), old)]
