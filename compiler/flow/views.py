"""How long views live (§5.7.5, §11.3): one forward pass over a body, which also gives its summary.

The pass may change the body in two ways. A Copy argument that its call would overwrite is copied first, and a local
weak pointer is marked as expired where a view of its target would end.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from compiler.diagnostics import Report
from compiler.faults.memory import (
    ARGUMENTS_OVERLAP,
    CLOSURE_KEEPS_ARGUMENT,
    CLOSURE_NEEDS_HEAP,
    LEAVES_REGION,
    UNIQUE_WHILE_CAPTURED,
    VIEW_ESCAPES,
)
from compiler.flow.fixpoint import run_to_fixpoint
from compiler.flow.holdings import Holdings, State
from compiler.flow.origins import (
    ARGUMENT,
    CONSTANT,
    DEEPEST,
    ELEMENT,
    ENDED,
    EXCLUSIVE,
    KEEPS_ARGUMENTS,
    LOCAL,
    LOOSE,
    MAYBE,
    NO_EFFECTS,
    NOTHING,
    STORED_INTO,
    UNGRANTED_HEAP,
    VARIABLE,
    WRITTEN,
    Origin,
    Origins,
    Root,
    Summary,
    argument,
    overlap,
    summary_of,
)
from compiler.flow.reach import call_nodes, type_nodes
from compiler.flow.unknown import worst_summary
from compiler.mir import tree as mir
from compiler.mir.graph import all_statements, cleanup_of, jumps, operands_of, reads
from compiler.model.builtin import ARENA_STORE, CLONE, RAW_INTRINSICS, is_std
from compiler.model.entries import Callee, Procedure
from compiler.model.facts import destructor_node
from compiler.model.solver import Solver
from compiler.model.types import (
    CONST,
    SHARED,
    STRING,
    UNIQUE,
    UNIT,
    ArrayType,
    FunctionType,
    GenericType,
    Passing,
    PointerType,
    ProjectedType,
    SliceType,
    Type,
    parts_of,
)
from compiler.positions import Extent, Located


class Callees(Protocol):
    def summary(self, callee: Callee, where: Located, report: Report) -> Summary: ...

    def written_variables(self, nodes: Iterable[str]) -> list[str]:
        """The module variables that may change when these nodes of the program's graph run."""


class _RestartError(Exception):
    """The body has been changed."""


def analyse(
    body: mir.Body, solver: Solver, callees: Callees, report: Report, *, is_closure: bool = False
) -> tuple[Summary, bool]:
    """The summary of `body`, and whether it works with raw pointers, which no summary can follow."""
    closures = [analyse(closure, solver, callees, report, is_closure=True) for closure in body.closures]
    if not body.has_views:
        return NO_EFFECTS, False
    while True:
        with suppress(_RestartError):
            analysis = _Analysis(body, solver, callees, report, [summary for summary, _ in closures])
            return analysis.run(is_closure), analysis.uses_raw_pointers or any(raw for _, raw in closures)


class _Analysis(Holdings):
    def __init__(
        self, body: mir.Body, solver: Solver, callees: Callees, report: Report, closures: Sequence[Summary]
    ) -> None:
        super().__init__(body, solver, report)
        self.callees = callees
        self.closures = closures
        self.result: set[Origin] = set()
        self.proxies: set[int] = set()
        """Locals that only show another value under a different union type."""
        self.addresses = {
            statement.place.local: statement
            for block in body.blocks
            for statement in block.statements
            if isinstance(statement, mir.Address) and not body.locals[statement.place.local].name
        }
        self.has_exclusive_captures = False

    def run(self, is_closure: bool) -> Summary:
        entries = {0: self.start()}

        def through(index: int, enter: Callable[[int, State], None]) -> None:
            block, self.state = self.body.blocks[index], dict(entries[index])
            for statement in block.statements:
                self.statement = statement
                value = self._before_result(statement)
                if (cleanup := cleanup_of(statement)) is not None:
                    enter(cleanup, dict(self.state))
                if isinstance(statement, mir.Defining):
                    may_hold = statement.place.local in self.proxies or self.solver.holds_views(
                        self.body.type_of(statement.place)
                    )
                    self.assign(statement.place, value if may_hold else NOTHING)
            if isinstance(terminator := block.terminator, mir.Branch):
                self.statement = mir.Statement(terminator.at, terminator.end)
                self.value(terminator.condition)
            elif isinstance(terminator, mir.Return):
                self._leave()
            for target in jumps(terminator):
                enter(target, self.state)

        run_to_fixpoint(
            entries, through, lambda old, new: old | {root: held | old.get(root, NOTHING) for root, held in new.items()}
        )
        self._insert_expiries()
        writes = [
            write
            for write in self.writes
            if is_closure or write.target.root.depth or write.target.root.kind == VARIABLE
        ]
        return summary_of(self.result, self.stores, writes)

    def _leave(self) -> None:
        result = self.state.get(self.roots[mir.RESULT], NOTHING)
        outward = self.reachable(result.union(*(held for root, held in self.state.items() if root.kind == ARGUMENT)))
        if (event := self.ended(outward, deeply=False)) is not None:
            is_gone = event.happened == "has been destroyed"
            fault = LEAVES_REGION if event.is_region else VIEW_ESCAPES if is_gone else event.fault
            self.report(event, fault, what=event.what, event=event.happened)
        for origin in sorted(outward, key=repr):
            root = origin.root
            if root.kind == UNGRANTED_HEAP:
                self.report(Extent(root.number, root.depth), CLOSURE_NEEDS_HEAP)
            elif (
                root.kind == ARGUMENT
                and not root.depth
                and root.number < len(self.body.captures)
                and self.body.captures[root.number].is_owned
            ):
                self.report(self.statement, VIEW_ESCAPES, what=self.describe(root))
        self.result.update(origin for origin in result if origin.root.kind in (ARGUMENT, VARIABLE, CONSTANT))

    def _before_result(self, statement: mir.AnyStatement) -> Origins:
        """Carry out `statement` up to the storing of its result, and give what that views."""
        if self.has_exclusive_captures:
            self._end_exclusive(statement)
        match statement:
            case mir.EndScope():
                for local in reversed(statement.locals):
                    self.end_local(local, "has been destroyed")
                    self.state.pop(self.roots[local], None)
            case mir.Address():
                return self._address(statement.source)
            case mir.Call():
                return self._call(statement)
            case mir.Slice():
                self._use_all(statement)
                if isinstance(self.body.type_of(statement.source), ArrayType):
                    return frozenset(origin.below((ELEMENT,)) for origin in self._address(statement.source))
                return self.value(statement.source)
            case mir.Retag(is_view=True, value=mir.Place() as source):
                self.proxies.add(statement.place.local)
                return self.value(source) | {origin.below((LOOSE,)) for origin in self.locate(source)}
            case mir.BindingAddress():
                return frozenset({Origin(Root(VARIABLE if statement.is_writable else CONSTANT, name=statement.path))})
            case mir.MakeClosure():
                return self._closure(statement)
            case mir.Drop():
                self._drop(statement)
            case mir.Vacate():
                self.end_local(statement.local, "has been moved")
                self.state.pop(self.roots[statement.local], None)
            case mir.Test() | mir.Length() | mir.CheckIndex():
                self._use_all(statement)
                if isinstance(self.body.type_of(statement.source), SliceType | PointerType):
                    self.value(statement.source)
            case _:
                return NOTHING.union(*map(self.value, operands_of(statement)))
        return NOTHING

    def _use_all(self, statement: mir.AnyStatement) -> None:
        for operand in reads(statement):
            if isinstance(operand, mir.Place) and operand.steps:
                self.locate(operand)

    def _address(self, source: mir.Place) -> Origins:
        found = self.locate(source)
        return found | self.held(found) if source.local in self.proxies else found

    def _end_exclusive(self, statement: mir.AnyStatement) -> None:
        used = [operand.local for operand in reads(statement)] + (
            [statement.place.local] if isinstance(statement, mir.Defining) else []
        )
        for root in (self.roots[local] for local in used if self.body.locals[local].is_exclusive):
            self.end_where(
                partial(lambda root, _, origin: origin.root == root and bool(origin.acts & EXCLUSIVE), root),
                root,
                "",
                UNIQUE_WHILE_CAPTURED,
            )

    def _drop(self, statement: mir.Drop) -> None:
        type_ = self.body.type_of(statement.place)
        owned = self.solver.owned_types(type_)
        if any(self._reads_when_destroyed(part) for part in owned):
            self.value(statement.place)
            self._write_variables(type_nodes(self.solver, [type_], destructor_node))
        self.end_local(statement.place.local, "has been destroyed")
        self.state.pop(self.roots[statement.place.local], None)

    def _reads_when_destroyed(self, type_: Type) -> bool:
        if self.solver.container(type_) == "arena":
            calls = [each.callee for each in all_statements(self.body) if isinstance(each, mir.Call) and each.callee]
            lends = [
                call
                for call in calls
                if not is_std(call.path)
                and any(
                    self.solver.container(p.type) == "arena"
                    for p in self.solver.world.get(Procedure, call.path).parameters
                )
            ]
            stored = [
                part
                for call in calls
                if call.path == ARENA_STORE
                for part in self.solver.owned_types(call.arguments[0])
            ]
            return bool(lends) or any(map(self._reads_when_destroyed, stored))
        destructor = self.solver.destructor(type_)
        return isinstance(type_, GenericType | ProjectedType) or (
            destructor is not None and not is_std(destructor.path)
        )

    def _write_variables(self, nodes: Iterable[str]) -> list[str]:
        """Asked only while some module variable is viewed, so that other bodies do not depend on the answer."""
        viewed = {origin.root for held in self.state.values() for origin in held if origin.root.kind == VARIABLE}
        written = self.callees.written_variables(nodes) if viewed else []
        for root in (Root(VARIABLE, name=path) for path in written):
            if root in viewed:
                self.end_where(partial(self._is_hit, Origin(root), UNIT, ()), root, "has been changed")
        return written

    def _closure(self, statement: mir.MakeClosure) -> Origins:
        body, summary = self.body.closures[statement.body], self.closures[statement.body]
        values = [self.value(operand) for operand in statement.captures]
        levels = [
            self._levels(value, is_pointer=not capture.is_owned)
            for value, capture in zip(values, body.captures, strict=True)
        ]
        found = set(NOTHING.union(*values))
        for origin in list(found):
            if origin.root.kind == LOCAL and self.body.locals[origin.root.number].is_exclusive and not origin.path:
                found.add(origin._replace(acts=EXCLUSIVE))
                self.has_exclusive_captures = True
        for write in summary.writes:
            if write.target.root.kind == ARGUMENT and write.target.root.number < len(levels):
                targets = self._translate(write.target, levels)
                self.require_writable(targets if write.target.root.depth else NOTHING)
                found.update(target._replace(acts=WRITTEN) for target in targets)
        for store in summary.stores:
            if store.into.number < len(levels):
                source = store.value.root
                acts = STORED_INTO | (
                    KEEPS_ARGUMENTS if source.kind == ARGUMENT and source.number >= len(levels) else 0
                )
                targets = levels[store.into.number][store.into.depth]
                if acts & KEEPS_ARGUMENTS and not targets:
                    self.report(statement, CLOSURE_KEEPS_ARGUMENT)
                found.update(target._replace(acts=acts) for target in targets)
        if statement.on_heap and not statement.may_escape:
            found.add(Origin(Root(UNGRANTED_HEAP, statement.at, statement.end)))
        return frozenset(found)

    def _levels(self, value: Origins, *, is_pointer: bool) -> list[Origins]:
        """An argument's origins at each depth."""
        levels = [value] if is_pointer else [NOTHING, value]
        while len(levels) <= DEEPEST:
            levels.append(self.held(levels[-1]))
        levels[DEEPEST] = self.reachable(levels[DEEPEST])
        return levels

    def _translate(self, origin: Origin, levels: Sequence[Sequence[Origins]]) -> Origins:
        if origin.root.kind != ARGUMENT:
            return frozenset({origin})
        found = (
            actual.below(origin.path, origin.container) for actual in levels[origin.root.number][origin.root.depth]
        )
        return frozenset(actual._replace(acts=actual.acts | origin.acts) if origin.acts else actual for actual in found)

    def _call(self, call: mir.Call) -> Origins:
        self._copy_ended_arguments(call)
        values = [self.value(operand) for operand in call.arguments]
        is_pointer = [mode not in (mir.Mode.VALUE, mir.Mode.MOVE) for mode in call.modes]
        types = [
            parts_of(type_)[0] if pointer else type_
            for type_, pointer in zip(map(self.body.type_of, call.arguments), is_pointer, strict=True)
        ]
        summary = self._summary(call, types)
        levels = [self._levels(value, is_pointer=pointer) for value, pointer in zip(values, is_pointer, strict=True)]
        for operand, mode, type_, own in zip(call.arguments, call.modes, types, levels, strict=True):
            if mode in (mir.Mode.UNIQUE, mir.Mode.SHARED):
                self.require_writable(frozenset(target for target in own[0] if not isinstance(type_, SliceType)))
                self.write(own[0], type_, self._route(operand))
        for write in summary.writes:
            targets = self._translate(write.target, levels)
            self.require_writable(targets)
            root = write.target.root
            self.write(targets, write.type, self._route(call.arguments[root.number]) if root.kind == ARGUMENT else ())
        self._run_closures(call, types, levels)
        written = self._write_variables(call_nodes(self.solver, call, types, is_own_call=True))
        self._copy_ended_arguments(call)
        self._check_arguments(call, types, levels, written)
        for store in summary.stores:
            if self.solver.holds_views(types[store.into.number]):
                self.add(levels[store.into.number][store.into.depth], self._translate(store.value, levels))
        result = NOTHING.union(*(self._translate(origin, levels) for origin in summary.result))
        return (
            result
            if isinstance(self.body.type_of(call.place), FunctionType)
            else frozenset(origin._replace(acts=origin.acts & ~MAYBE) for origin in result)
        )

    def _summary(self, call: mir.Call, types: Sequence[Type]) -> Summary:
        result = self.body.type_of(call.place)
        callee = call.callee and self.solver.resolve(call.callee)
        if callee is not None and callee.path in RAW_INTRINSICS:
            self.uses_raw_pointers |= any(map(self.solver.holds_views, (result, *types)))
        if callee is not None and callee.path == f"{CLONE}.clone":
            return Summary((argument(0, 1),))
        if callee is not None and not callee.dispatched:
            return self.callees.summary(callee, call, self.report)
        permissions = {mir.Mode.UNIQUE: UNIQUE, mir.Mode.SHARED: SHARED}
        parameters = [
            Passing(type_, permissions.get(mode, CONST), mode is mir.Mode.MOVE)
            for type_, mode in zip(types, call.modes, strict=True)
        ]
        return worst_summary(self.solver, parameters, result, is_parametric=False)

    def _route(self, operand: mir.Operand) -> list[int]:
        """The locals through which an argument reaches its object."""
        if isinstance(operand, mir.Constant):
            return []
        address = self.addresses.get(operand.local)
        is_indirect = address is not None and self.solver.is_view(self.body.locals[address.source.local].type)
        return [operand.local, address.source.local] if address is not None and is_indirect else [operand.local]

    def _run_closures(self, call: mir.Call, types: Sequence[Type], levels: Sequence[Sequence[Origins]]) -> None:
        """Calling a closure, or passing one, counts as what its body does to its captures."""
        for index, own in enumerate(levels):
            acted = [origin for depth in own[1:] for origin in depth if origin.acts & (WRITTEN | STORED_INTO)]
            holders = [origin.root.number for origin in own[0] if origin.root.kind == LOCAL] + self._route(
                call.arguments[index]
            )
            for origin in sorted(set(acted), key=repr):
                is_called = call.callee is None and index == 0
                if origin.acts & KEEPS_ARGUMENTS and not is_called:
                    self.report(call, CLOSURE_KEEPS_ARGUMENT)
                if origin.acts & WRITTEN:
                    self.write(frozenset({origin}), types[index], holders)
                else:
                    given = (
                        [depth for other in levels[1:] for depth in other[:2]] if origin.acts & KEEPS_ARGUMENTS else []
                    )
                    sources = NOTHING.union(*own[1:3], *given)
                    self.add(
                        [origin],
                        frozenset(source for source in sources if source.root != origin.root and not source.acts),
                    )

    def _copy_ended_arguments(self, call: mir.Call) -> None:
        for operand, mode in zip(call.arguments, call.modes, strict=True):
            if mode is not mir.Mode.LENT or not isinstance(operand, mir.Place) or operand.local not in self.addresses:
                continue
            address = self.addresses[operand.local]
            type_ = self.body.type_of(address.source)
            is_ended = any(origin.root.kind == ENDED for origin in self.state.get(self.roots[operand.local], NOTHING))
            if (
                is_ended
                and self.solver.is_copy(type_)
                and (address.source.steps or self.body.locals[address.source.local].name)
            ):
                copy = mir.Place(len(self.body.locals))
                self.body.locals.append(mir.Local(type_, in_memory=True))
                for block in self.body.blocks:
                    for index in [index for index, each in enumerate(block.statements) if each is address]:
                        block.statements.insert(index, mir.Assign(address.at, address.end, copy, address.source))
                address.source = copy
                raise _RestartError

    def _check_arguments(
        self, call: mir.Call, types: Sequence[Type], levels: Sequence[Sequence[Origins]], written: Sequence[str]
    ) -> None:
        """Arguments are in use for the whole call, and a `unique` one overlaps no other (§11.7.3)."""
        extents = [
            own[0] | own[1] if type_ is STRING or isinstance(type_, SliceType) else own[0]
            for own, type_ in zip(levels, types, strict=True)
        ]
        for index, (operand, mode) in enumerate(zip(call.arguments, call.modes, strict=True)):
            if isinstance(operand, mir.Constant):
                continue
            where = self.addresses.get(operand.local, call)
            event = self.ended(self.state.get(self.roots[operand.local], NOTHING), deeply=True)
            is_hit = event is not None and (event.at, event.end) == (call.at, call.end)
            if mode in (mir.Mode.UNIQUE, mir.Mode.SHARED) and not self.solver.is_copy(types[index]):
                is_hit |= any(origin.root.name in written for origin in extents[index])
            if mode is mir.Mode.UNIQUE:
                is_hit |= any(
                    overlap(mine, theirs)
                    for other, extent in enumerate(extents)
                    if other != index
                    for theirs in extent
                    for mine in extents[index]
                )
            if is_hit:
                self.report(where, ARGUMENTS_OVERLAP)
                return

    def _insert_expiries(self) -> None:
        before: dict[int, list[mir.AnyStatement]] = defaultdict(list)
        for (statement, local, _), expiry in self.expiries.items():
            before[statement].append(expiry)
            self.body.locals[local].in_memory = True
        for block in self.body.blocks if before else ():
            kept = [statement for statement in block.statements if not isinstance(statement, mir.Expire)]
            block.statements = [new for old in kept for new in (*before.get(id(old), ()), old)]
