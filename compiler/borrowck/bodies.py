"""One forward pass over a body, which checks its views and gives its summary (§5.7.5, §11.3)."""

from collections.abc import Callable
from typing import assert_never

from compiler.borrowck.callees import Callees
from compiler.borrowck.calls import Calls
from compiler.borrowck.exclusivity import check_unique_witnesses, end_exclusive_captures
from compiler.borrowck.liveness import last_uses
from compiler.borrowck.locator import Locator
from compiler.borrowck.memory import Memory
from compiler.borrowck.paths import CODE, COPY, DEREF, ELEMENT, FINALISER, HEAP, LOAN, capture_step
from compiler.borrowck.places import (
    ATOMIC,
    EXCLUSIVE,
    FROZEN,
    READ_ONLY,
    RESULT,
    STATIC,
    Place,
    argument,
    label,
    place_at,
    private,
)
from compiler.borrowck.primitives import type_label
from compiler.borrowck.roots import CopyKind, Root, RootKind
from compiler.borrowck.static_code import check_static_code
from compiler.borrowck.summaries import NOTHING, Change, ChangeKind, Demand, Event, Rule, Value, View, in_order
from compiler.borrowck.threads import check_beside_threads, judge, loans_of_capture, synchronising_pointers
from compiler.borrowck.values import Table, inside, pointing_at
from compiler.faults.memory import VIEW_ESCAPES, VIEW_OF_HIDDEN_COPY
from compiler.flow.fixpoint import run_to_fixpoint
from compiler.mir import tree as mir
from compiler.mir.graph import cleanup_of, jumps, loop_ends, operands_of
from compiler.mir.modules import initialiser_symbol, is_initialiser
from compiler.model.builtin import WITNESS_TABLE
from compiler.model.entries import Callee, Global
from compiler.model.types import (
    CONST,
    UNIQUE,
    ArrayType,
    GenericType,
    PointerType,
    ProjectedType,
    SliceType,
    Storage,
    Type,
    UnionType,
    WitnessType,
)

_GUARD = private("guard")
"""Views the state of a closure that marks itself as busy, since that clears the mark as it ends."""


class BodyPass:
    def __init__(self, memory: Memory, callees: Callees, generics: tuple[Type, ...]) -> None:
        """`generics` are the arguments by which the body's item names itself."""
        body = memory.body
        self.memory = memory
        self.body = body
        self.locator = Locator(memory)
        self.calls = Calls(self.locator, callees)
        self._generics = generics
        self._entries: dict[int, Table] = {}
        self._exposure_at: dict[int, int] = {}
        """How much unknown code could reach when each block was last run."""
        self._last_uses = last_uses(body, memory.shapes.solver)
        self._loop_ends = loop_ends(body.blocks)
        self._hidden_copies: dict[Place, None] = {}
        self._synchronising: set[int] | None = None
        self._unique_witnesses = [
            index
            for index, local in enumerate(body.locals)
            if isinstance(local.type, WitnessType) and local.type.permission is UNIQUE and local.name
        ]

    def run(self) -> None:
        """What unknown code can reach holds for the whole body, so a loop that has added to it is run again."""
        self._entries, stale = {0: self._start()}, [0]
        while stale:
            run_to_fixpoint(self._entries, self._through, _joined, self._loop_ends, stale)
            first, exposure = min(self._loop_ends, default=len(self.body.blocks)), self._exposure()
            stale = [index for index, seen in self._exposure_at.items() if index >= first and seen < exposure]

    def _exposure(self) -> int:
        return len(self.memory.effects.exposed) + len(self.memory.opened)

    def _start(self) -> Table:
        body, memory = self.body, self.memory
        for index in range(len(body.modes)):
            holder, is_reference = self.locator.holders[index + 1], body.locals[index + 1].is_reference
            if index < len(body.captures):
                capture, given = body.captures[index], argument(0).at(capture_step(body.path, index))
                given = given if capture.is_owned else given.at(DEREF)
                is_fixed = body.locals[index + 1].permission is CONST or not (capture.is_written or capture.is_consumed)
                if capture.is_owned and is_fixed:
                    given = given.flagged(READ_ONLY)
            else:
                given = argument(index - len(body.captures) + memory.is_closure)
            if holder.kind is RootKind.LOCAL and self.locator.holds_views[index + 1]:
                value = pointing_at([given if is_reference else given.at(COPY)])
                memory.assign(holder, memory.types.narrowed(value, body.locals[index + 1].type))
            if index < len(body.captures) and body.captures[index].is_consumed:
                memory.effects.change(memory.write_of(given, body.captures[index].type))
        written = [index for index, each in enumerate(body.captures) if each.is_written]
        if written and not any(each.is_consumed for each in body.captures):
            memory.assign(_GUARD, pointing_at([argument(0).at(capture_step(body.path, written[0]))]))
        return memory.state

    def _through(self, index: int, enter: Callable[[int, Table], None]) -> None:
        memory, locator, block = self.memory, self.locator, self.body.blocks[index]
        memory.block, memory.state = block, dict(self._entries[index])
        self._exposure_at[index] = self._exposure()
        for statement in block.statements:
            memory.statement = statement
            if self._unique_witnesses or memory.flags_seen & (ATOMIC | EXCLUSIVE):
                self._check_sole_access(statement)
            value = self._before_result(statement)
            for operand in operands_of(statement):
                if isinstance(operand, mir.Moved):
                    locator.forget(operand.local)
            if (cleanup := cleanup_of(statement)) is not None and self._entries.get(cleanup) != memory.state:
                enter(cleanup, dict(memory.state))
            if isinstance(statement, mir.Defining):
                self._assign(statement, value)
            if memory.has_endings and memory.is_closure:  # a panic may end it anywhere
                memory.used(memory.stored_below(_GUARD), deeply=False)
            if memory.owed:
                self._judge_demands()
            for local in self._last_uses.get(id(statement), ()):
                locator.forget(local)
        terminator = block.terminator
        if isinstance(terminator, mir.Branch):
            memory.statement = test = mir.Assign(
                terminator.at, terminator.end, mir.Place(mir.RESULT), terminator.condition
            )
            locator.value(terminator.condition)
            if self._unique_witnesses or memory.flags_seen & ATOMIC:
                self._check_sole_access(test)
        elif isinstance(terminator, mir.Return):
            self._return()
        for target in jumps(terminator):
            enter(target, memory.state)

    def _before_result(self, statement: mir.AnyStatement) -> Value:
        """Carry out `statement` up to the storing of its result, and give what that views."""
        memory, locator = self.memory, self.locator
        if isinstance(statement, mir.EndScope):
            for local in reversed(statement.locals):
                locator.forget(local)
                memory.end(locator.holders[local], Event.DESTROYED)
        elif isinstance(statement, mir.Call):
            return self.calls.call(statement)
        elif isinstance(statement, mir.Assign | mir.Cast):
            return locator.value(statement.value)
        elif isinstance(statement, mir.Address):
            return self._address(statement)
        elif isinstance(statement, mir.Compute | mir.Test | mir.Length | mir.CheckIndex | mir.Slice):
            return self._inspect(statement)
        elif isinstance(statement, mir.Drop):
            self._drop(statement)
        elif isinstance(statement, mir.MarkUninitialised):
            locator.forget(statement.local)
            memory.end(locator.holders[statement.local], Event.MOVED)
        elif isinstance(statement, mir.Build):
            return self._build(statement)
        elif isinstance(statement, mir.Retag):
            return self._retag(statement)
        elif isinstance(statement, mir.Fill):
            return inside((ELEMENT,), locator.value(statement.value))
        elif isinstance(statement, mir.MakeClosure):
            return self._closure(statement)
        elif isinstance(statement, mir.BindingAddress):
            kind = RootKind.VARIABLE if statement.is_writable else RootKind.CONSTANT
            return pointing_at(
                [place_at(Root(kind, name=statement.path), (), 0 if statement.is_writable else READ_ONLY)]
            )
        elif isinstance(statement, mir.StaticAddress):
            return pointing_at([STATIC.without(READ_ONLY)])
        elif not isinstance(statement, mir.Expire):
            assert_never(statement)
        return NOTHING

    def _assign(self, statement: mir.Defining, value: Value) -> None:
        memory, locator, place = self.memory, self.locator, statement.place
        holder = locator.holders[place.local]
        if not place.steps:
            if memory.is_viewed(holder):
                value = memory.overwrite(memory.write_of(holder, self.body.locals[place.local].type), (), value)
            if locator.holds_views[place.local]:
                memory.assign(holder, value)
                locator.repointed(holder)
                if value and isinstance(statement, mir.Address | mir.Slice | mir.Assign):
                    locator.derive(place.local)
            return
        targets, type_ = locator.locate(place), place.steps[-1].type
        if locator.is_raw:
            return
        memory.require_writable([each for each in targets if each.base is not holder])
        for target in targets:
            value = memory.overwrite(memory.write_of(target, type_), locator.through, value)
        for target in targets if value else []:
            memory.store(target, value)
            locator.repointed(target.base)

    def _inspect(self, statement: mir.Compute | mir.Test | mir.Length | mir.CheckIndex | mir.Slice) -> Value:
        """These look at a place without using all that it holds. A slice is a view of the whole sequence."""
        locator = self.locator
        for operand in operands_of(statement)[0 if isinstance(statement, mir.Compute) else 1 :]:
            locator.value(operand)
        if isinstance(statement, mir.Compute):
            return NOTHING
        source, type_ = statement.source, self.body.type_of(statement.source)
        if isinstance(statement, mir.Slice):
            value = locator.address(source) if isinstance(type_, ArrayType) else locator.value(source)
            if statement.is_read_only:
                return frozenset([View(view.slot, view.target.flagged(READ_ONLY)) for view in value])
            return value
        if isinstance(type_, SliceType | PointerType):
            locator.value(source)
        elif source.steps or source.local in locator.proxies:
            locator.locate(source)
        return NOTHING

    def _address(self, statement: mir.Address) -> Value:
        """Permission belongs to the view: one that shows its place under a wider type can never write it."""
        source, memory = statement.source, self.memory
        value, pointer = self.locator.address(source), self.body.type_of(statement.place)
        is_widened = isinstance(pointer, PointerType) and _is_wider(pointer.pointee, self.body.type_of(source))
        is_static = isinstance(memory.definitions.get(source.local), mir.StaticAddress)
        flags = READ_ONLY if is_widened or is_static or statement.is_read_only else 0
        flags |= FROZEN if self.body.locals[statement.place.local].is_guarded else 0
        if flags:
            value = frozenset([View(view.slot, view.target.flagged(flags)) for view in value])
        for step in source.steps:
            if isinstance(step, mir.Member) and isinstance(step.type, GenericType | ProjectedType):
                copy = place_at(
                    Root(
                        RootKind.HIDDEN_COPY,
                        self.calls.site(id(statement)),
                        callee=Callee(CopyKind.MEMBER, (step.type,)),
                    )
                )
                if self._loop_ends:
                    memory.apply(Change(ChangeKind.END, copy))
                self._hidden_copies[copy] = None
                if self.body.locals[statement.place.local].permission is CONST:  # a write would leave a copy stale
                    value = frozenset([View(view.slot, view.target.flagged(FROZEN)) for view in value])
                value |= pointing_at([copy])
        return value

    def _retag(self, statement: mir.Retag) -> Value:
        memory, locator, source, place = self.memory, self.locator, statement.value, statement.place
        if statement.is_view and isinstance(source, mir.Place):
            anchor = locator.proxies[place.local] = private(f"source of {place.local}")
            locator.read_only.add(place.local)
            memory.assign(anchor, pointing_at([each.flagged(READ_ONLY | FROZEN) for each in locator.locate(source)]))
        is_narrowed = statement.member is None and isinstance(self.body.type_of(source), UnionType)
        return memory.types.narrowed(locator.value(source), self.body.type_of(place), is_member=is_narrowed)

    def _build(self, statement: mir.Build) -> Value:
        type_, shapes = self.body.type_of(statement.place), self.memory.shapes
        values = [self.locator.value(part) for part in statement.parts]
        if not isinstance(type_, WitnessType):
            parts = [(index, value) for index, value in enumerate(values) if value]
            return frozenset(
                [
                    view
                    for index, value in parts
                    for view in inside((shapes.field_step(type_, statement.variant, index),), value)
                ]
            )
        table = statement.parts[1]
        made = self.memory.definitions.get(table.local) if isinstance(table, mir.Place) else None
        if not isinstance(made, mir.Call) or made.callee is None or made.callee.path != WITNESS_TABLE:
            return NOTHING
        subject = made.callee.arguments[0]
        labels = [View((CODE,), type_label(*made.callee.arguments))]
        if type_.storage is Storage.HEAP and shapes.solver.needs_drop(subject):
            labels.append(View((HEAP, FINALISER), type_label(subject)))
        return values[0].union(labels)

    def _closure(self, statement: mir.MakeClosure) -> Value:
        """A closure holds its captures as a record does its fields, and the name of its code."""
        memory, inner = self.memory, self.body.closures[statement.body]
        code = Callee(inner.path, (self.body.type_of(statement.place), *self._generics))
        views = [View((CODE,), place_at(Root(RootKind.CLOSURE, int(inner.changes_own_state), callee=code)))]
        for operand in statement.captures:  # one capture may view another
            if isinstance(operand, mir.Moved):
                memory.end(self.locator.holders[operand.local], Event.MOVED)
        for index, capture in enumerate(inner.captures):
            step, value = capture_step(inner.path, index), self.locator.value(statement.captures[index])
            views += inside((step,), value)
            views += loans_of_capture(memory, inner, index, value) if statement.is_thread else NOTHING
            if capture.is_owned and not memory.shapes.solver.is_copy(capture.type):
                views.append(View((step, FINALISER), type_label(capture.type)))
            for place in memory.followed(value):
                if place.kind is RootKind.LOCAL and not place.steps and memory.local_of(place).is_exclusive:
                    views.append(View((LOAN,), place.plain().flagged(EXCLUSIVE)))
        if statement.on_heap and not statement.may_escape:
            views.append(View((LOAN,), place_at(Root(RootKind.UNGRANTED_HEAP, statement.at, end=statement.end))))
        if statement.captures and not statement.on_heap:  # it must not be moved out by way of a pointer
            self.locator.read_only.add(statement.place.local)
        return frozenset(views)

    def _drop(self, statement: mir.Drop) -> None:
        local, type_ = statement.place.local, self.body.type_of(statement.place)
        holder = self.locator.holders[local]
        if statement.fields_only:
            parts = self.memory.shapes.parts(type_).items()
            self.calls.drop([(part, holder.at(step)) for step, part in parts], local)
        else:
            self.calls.drop([(type_, holder)], local)
        self.locator.forget(local)
        if not statement.is_replaced:
            self.memory.end(holder, Event.DESTROYED)

    def _return(self) -> None:
        memory = self.memory
        if is_initialiser(self.body):
            self._destroy_bindings()
        for copy in self._hidden_copies:
            memory.apply(Change(ChangeKind.END, copy))
        value = memory.stored_below(self.locator.holders[mir.RESULT])
        memory.settle(memory.reach(value), VIEW_ESCAPES)
        value = memory.outliving(frozenset([view for view in value if view.ending is None]), memory.statement)
        for view in value:
            memory.effects.leave(memory, RESULT.below(view.slot), view, False)
        owned = [view.target for view in value if memory.is_closure and view.target.base is argument(0)]
        for place in in_order(owned)[:1]:
            memory.report(memory.statement, VIEW_ESCAPES, what=memory.describe(place))
        self._judge_demands()

    def _destroy_bindings(self) -> None:
        """No other body destroys a module-scope binding, so its initialiser settles what the destructors require."""
        world = self.memory.shapes.solver.world
        for made in [each for each in self.memory.definitions.values() if isinstance(each, mir.BindingAddress)]:
            binding = world.get(Global, made.path)
            if initialiser_symbol(binding.initialiser) == self.body.path:
                self.memory.statement = made if made.end else self.memory.statement
                self.calls.drop([(binding.type, place_at(Root(RootKind.VARIABLE, name=made.path)))], id(made))

    def _judge_demands(self) -> None:
        memory = self.memory
        judged: set[Demand] = set()
        while memory.owed:
            demands, memory.owed = in_order(set(memory.owed) - judged), []
            judged.update(demands)
            for demand in demands:
                code = demand.place.root.callee
                if demand.place.kind is RootKind.HIDDEN_COPY and code is not None:
                    self._require_no_copy(code)
                elif code is not None and (demand.rule is Rule.KEPT or demand.rule is Rule.SENT):
                    check_static_code(memory, self.calls.callees, demand)
                else:
                    judge(memory, demand)

    def _require_no_copy(self, copy: Callee) -> None:
        memory, type_ = self.memory, copy.arguments[0]
        if memory.shapes.is_copied(copy):
            memory.report(memory.statement, VIEW_OF_HIDDEN_COPY, type=type_, kind=copy.path)
        elif isinstance(type_, GenericType | ProjectedType):
            memory.effects.demands.add(Demand(Rule.NO_COPY, label(RootKind.HIDDEN_COPY, copy)))

    def _check_sole_access(self, statement: mir.AnyStatement) -> None:
        memory = self.memory
        if memory.flags_seen & EXCLUSIVE:
            end_exclusive_captures(self.locator, statement)
        if memory.flags_seen & ATOMIC:
            if self._synchronising is None:
                self._synchronising = synchronising_pointers(memory.shapes.solver.world, self.body)
            check_beside_threads(self.locator, statement, self._synchronising)
        check_unique_witnesses(self.locator, self._unique_witnesses, statement)


def _is_wider(shown: Type, real: Type) -> bool:
    """Whether `shown` admits values that `real` does not. A pattern may show a place in the state that it found."""
    return shown != real and not (getattr(shown, "state", None) and not getattr(real, "state", None))


def _joined(old: Table, new: Table) -> Table:
    grown = {holder: value for holder, value in new.items() if not value <= old.get(holder, NOTHING)}
    return old | {holder: value | old.get(holder, NOTHING) for holder, value in grown.items()} if grown else old
