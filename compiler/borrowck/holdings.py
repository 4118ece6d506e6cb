"""The state of the view analysis at one point: what each root holds, and which of those views have ended."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

from compiler.borrowck.aliasing import Aliasing
from compiler.borrowck.contents import arena_contents, kind_of_view, viewed_types
from compiler.borrowck.origins import (
    ANYWHERE,
    ARGUMENT,
    CALLEES_OWN,
    COMPUTED,
    CONSTANT,
    ELEMENT,
    ENDED,
    GIVEN,
    IN_ARENA,
    IN_STATE,
    IN_THREAD,
    INDEPENDENT,
    LOCAL,
    LOCKED,
    LOOSE,
    NOTHING,
    TABLE,
    TEXT,
    VARIABLE,
    WHEN_DESTROYED,
    CallbackArgument,
    CaptureAliasing,
    Origin,
    Origins,
    Root,
    Store,
    Summary,
    ThreadEscape,
    Write,
    argument,
    held_as,
    now_held_as,
)
from compiler.borrowck.viewers import BorrowIndex
from compiler.diagnostics import DiagnosticKind, Report, discard
from compiler.faults.memory import ENDED_VIEW, GUARD_CHANGES_SCRUTINEE, LEAVES_REGION
from compiler.mir import tree as mir
from compiler.model.builtin import HELD_LOCK
from compiler.model.entries import Callee, Global
from compiler.model.nodes import Node
from compiler.model.solver import Solver
from compiler.model.types import (
    UNIQUE,
    WEAK_STATE,
    Compound,
    NamedType,
    PointerType,
    Primitive,
    RawPointerType,
    SliceType,
    Storage,
    Type,
    UnionType,
    WitnessType,
    spell_path,
    without_state,
)
from compiler.positions import Extent, Located

State = dict[Root, Origins]
CHANGED, MOVED, DESTROYED = "has been changed", "has been moved", "has been destroyed"


class Callees(Protocol):
    def summary(self, callee: Callee, where: Located, report: Report) -> Summary: ...

    def variable_writes(self, nodes: Iterable[Node]) -> list[Write]:
        """The parts of module variables that may change when these nodes of the program's graph run."""


class Event(NamedTuple):
    """Why a view ended."""

    what: str
    happened: str
    at: int
    end: int
    is_region: bool = False
    fault: DiagnosticKind = ENDED_VIEW


class BorrowState:
    """The `State` of one body, and what has been found out about the body so far."""

    def __init__(
        self, body: mir.Body, solver: Solver, callees: Callees, report: Report, entanglement: CaptureAliasing | None
    ) -> None:
        self.body = body
        self.solver = solver
        self.callees = callees
        self.report = report
        self.is_closure = entanglement is not None
        self.entanglement = entanglement or INDEPENDENT
        self.state: State = {}
        self.aliasing = Aliasing(body, solver, self.entanglement.aliased)
        self.viewers = BorrowIndex(body)
        self.statement: mir.Statement = mir.Statement(0, 0)
        self.stores: set[Store] = set()
        self.writes: set[Write] = set()
        self.offers: set[CallbackArgument] = set()
        self.expiries: dict[tuple[int, int, int | None], mir.Expire] = {}
        """By the identity of the statement before which a weak pointer expires."""
        self.overwritten_arguments: set[int] = set()
        """The pointers to Copy arguments that have to point at copies instead."""
        self.uses_raw_pointers = False
        self.tables: dict[int, Origins] = {}
        """What the witness that is made with the table in a local holds on that account."""
        self.has_exclusive_captures = False
        self.crossings: set[ThreadEscape] = set()
        self._arena_contents: list[Type] | None = None
        self.has_atomic_threads = False
        self.synchronising: set[int] | None = None
        """The pointers that serve only atomic operations and calls on handles, once that has been asked."""
        self.unique_witnesses = [
            index
            for index, local in enumerate(body.locals)
            if type(local.type) is WitnessType and local.type.permission is UNIQUE and local.name
        ]
        self._events: list[Event] = []
        self._event_numbers: dict[Event, int] = {}
        self._sites: dict[int, int] = {}
        self.definitions = {
            statement.place.local: statement
            for block in reversed(body.blocks)
            for statement in reversed(block.statements)
            if isinstance(statement, mir.Defining)
        }
        self.addresses = {
            local: statement
            for local, statement in self.definitions.items()
            if isinstance(statement, mir.Address) and not body.locals[local].name
        }
        self.roots = [Root(LOCAL, index) for index in range(len(body.locals))]
        self.places = list(self.roots)
        """The root that each local's own storage is. A lent parameter's is the caller's."""
        for index, mode in enumerate(body.modes):
            if mode is mir.Mode.LENT and not body.locals[index + 1].is_reference:
                self.places[index + 1] = Root(ARGUMENT, index)

    def start(self) -> State:
        locals_ = self.body.locals
        state = {
            self.roots[index + 1]: frozenset({argument(index, 0 if locals_[index + 1].is_reference else 1)})
            for index in range(len(self.body.modes))
            if self.places[index + 1].kind == LOCAL and self.solver.holds_views(locals_[index + 1].type)
        }
        for holder, origins in state.items():
            self.viewers.note(holder, origins)
        return state

    @property
    def arena_contents(self) -> list[Type]:
        def allocated_by(callee: Callee) -> Iterable[Type]:
            return self.callees.summary(callee, self.statement, discard).allocated

        if self._arena_contents is None:
            self._arena_contents = arena_contents(self.body, self.solver, allocated_by)
        return self._arena_contents

    def site_of(self, statement: mir.Statement) -> int:
        """A number that tells what `statement` allocates or copies from what others do."""
        return self._sites.setdefault(id(statement), len(self._sites) + 1)

    # Reading

    def held(self, origins: Iterable[Origin]) -> Origins:
        """What the objects at `origins` view."""
        found = NOTHING
        for root in {origin.root for origin in origins if origin.held_as != TEXT}:
            found |= self.state.get(root, NOTHING)
            if root.kind == ARGUMENT:
                found |= {argument(root.number, root.depth + 1)}
            elif root == COMPUTED.root:
                found |= {COMPUTED}
            elif root.kind == TABLE:
                found |= {Origin(Root(VARIABLE, name=root.name), (ANYWHERE,), acts=GIVEN)}
            elif root.kind in (VARIABLE, CONSTANT) and self._is_viewing_binding(root):
                found |= {Origin(Root(CONSTANT, depth=1, name=root.name))}
        return found

    def _is_viewing_binding(self, root: Root) -> bool:
        """A module binding views only literals and `let`s, and any procedure may have pointed a `var` at one."""
        binding = self.solver.world.item(root.name) if "::" in root.name else None
        return isinstance(binding, Global) and bool(viewed_types(self.solver, binding.type))

    def reachable(self, origins: Origins) -> Origins:
        found = newest = origins
        while newest := self.held(newest) - found:
            found |= newest
        return found

    def locate(self, place: mir.Place) -> Origins:
        """The objects that `place` may be. Each view that is followed on the way is used."""
        type_ = self.body.locals[place.local].type
        found = frozenset({Origin(self.places[place.local])})
        is_owned = False
        for step in place.steps:
            steps: tuple[int, ...]
            if isinstance(type_, RawPointerType):
                found, steps, self.uses_raw_pointers = NOTHING, (), True
            elif isinstance(type_, PointerType) or (isinstance(type_, SliceType) and not is_owned):
                found, steps = self.require_live(held_as(self.held(found), kind_of_view(type_))), ()
            elif isinstance(step, mir.Member) and isinstance(step.type, UnionType) and step.type != type_:
                found, steps = found | {self._copy_of_member()}, (LOOSE,)
            elif isinstance(type_, WitnessType) and type_.storage is not Storage.HEAP:
                owners = found if type_.storage is Storage.REGION else NOTHING  # `to_heap` takes the value from one
                found, steps = self.require_live(self.held(found)) | {each.below((LOOSE,)) for each in owners}, ()
            elif isinstance(step, mir.Target) and isinstance(type_, NamedType) and type_.path == HELD_LOCK:
                steps = (LOCKED,)
            elif isinstance(step, mir.Field):
                steps = (LOOSE, step.index) if step.is_payload else (step.index,)
            else:
                steps = (
                    (ELEMENT,)
                    if isinstance(step, mir.Element)
                    else (IN_STATE,)
                    if isinstance(step, mir.State)
                    else (LOOSE,)
                )
            if steps:
                container = without_state(type_) if steps[0] <= LOOSE else None
                found = frozenset(origin.below(steps, container) for origin in found)
            type_, is_owned = step.type, isinstance(step, mir.Contents)
        return found

    def _copy_of_member(self) -> Origin:
        """Generic arguments have flattened a member into its union, so each statement that needs it makes a copy."""
        root = Root(CALLEES_OWN, self.site_of(self.statement))
        self.end_where(lambda _, origin: origin.root == root, root, "a later round has replaced")
        return Origin(root)

    def value(self, operand: mir.Operand) -> Origins:
        """Use `operand`, and give what it views."""
        if isinstance(operand, mir.Constant):
            is_data = isinstance(operand.type, Compound) and operand.text.startswith(("[", "{"))
            return frozenset({COMPUTED}) if is_data and viewed_types(self.solver, operand.type) else NOTHING
        place = operand if isinstance(operand, mir.Place) else mir.Place(operand.local)
        holds_views = self.solver.holds_views(type_ := self.body.type_of(place))
        found = self.locate(place) if holds_views or place.steps else NOTHING
        if isinstance(operand, mir.Moved):
            self.end_local(operand.local, MOVED)
        if not holds_views:
            return NOTHING
        if place.steps and isinstance(place.steps[-1], mir.Contents):
            return frozenset(origin.below((ELEMENT,)) for origin in found)
        kind = kind_of_view(type_)
        return self.require_live(now_held_as(held_as(self.held(found), kind), kind), deeply=True)

    def ended(self, origins: Origins, *, deeply: bool) -> Event | None:
        numbers = [
            origin.root.number
            for origin in (self.reachable(origins) if deeply else origins)
            if origin.root.kind == ENDED
        ]
        return self._events[min(numbers)] if numbers else None

    def require_live(self, origins: Origins, *, deeply: bool = False) -> Origins:
        """Report a use of an ended view, and go on without it, so that it is reported once."""
        event = self.ended(origins, deeply=deeply)
        if event is None:
            return origins
        is_implicit = not self.statement.end or isinstance(self.statement, mir.Drop)
        fault = LEAVES_REGION if event.is_region else event.fault
        where = event if is_implicit or fault is GUARD_CHANGES_SCRUTINEE else self.statement
        if where.end and not (diagnostic := self.report(where, fault, what=event.what, event=event.happened)).notes:
            if is_implicit:
                diagnostic.note("a destructor uses the view after this")
            elif where is not event:
                diagnostic.note("that happens here", event)
        return frozenset(origin for origin in origins if origin.root.kind != ENDED)

    def describe(self, root: Root) -> str:
        if root.kind == CALLEES_OWN:
            return "a generic member of a union"
        if root.kind in (VARIABLE, CONSTANT, TABLE):
            name = f"`{spell_path(root.name)}`" if "::" in root.name else root.name
            return f"what {name} views" if root.depth else name
        name = self.body.locals[root.number + (root.kind == ARGUMENT)].name
        return "a temporary" if not name else f"what `{name}` views" if root.depth else f"`{name}`"

    # Ending

    def end_where(
        self, is_ended: Callable[[Root, Origin], bool], root: Root, happened: str, fault: DiagnosticKind = ENDED_VIEW
    ) -> None:
        """End the views for which `is_ended(holder, origin)`, because of something that happened to `root`."""
        for holder in self.viewers.of(root, is_write=happened == CHANGED):
            origins = self.state.get(holder, NOTHING)
            gone = [origin for origin in origins if is_ended(holder, origin)]
            if not gone:
                continue
            if self._is_weak(holder):
                below = [each._replace(path=each.path[1:]) for each in gone if each.path[:1] == (IN_ARENA,)]
                is_in_arena = root.kind == LOCAL and len(below) == len(gone) and not any(o.is_loose for o in below)
                is_inline = happened != CHANGED and not any(origin.is_loose for origin in gone)
                target = root.number if is_in_arena or is_inline else None
                expiry = mir.Expire(0, 0, holder.number, None if target is None else mir.Place(target))
                self.expiries[id(self.statement), holder.number, target] = expiry
                self.state[holder] = origins.difference(gone)
                continue
            is_region = happened == DESTROYED and any(IN_ARENA in origin.path for origin in gone)
            if happened == DESTROYED and any(origin.acts & IN_THREAD for origin in gone):
                from compiler.faults.concurrency import THREAD_OUTLIVES

                fault = THREAD_OUTLIVES
            is_guarded = holder.kind == LOCAL and self.body.locals[holder.number].is_guarded
            where, what = self._position(root), "what this views" if is_region else self.describe(root)
            event = Event(
                what, happened, where.at, where.end, is_region, GUARD_CHANGES_SCRUTINEE if is_guarded else fault
            )
            if holder.kind == ARGUMENT:  # the caller would find it, after a panic too
                self.report(event, fault, what=what, event=happened)
                self.state[holder] = origins.difference(gone)
                continue
            if event not in self._event_numbers:
                self._event_numbers[event] = len(self._events)
                self._events.append(event)
            ended = Root(ENDED, self._event_numbers[event])
            marks = {Origin(ended, acts=origin.acts & WHEN_DESTROYED) for origin in gone}
            self.state[holder] = origins.difference(gone) | marks

    def _position(self, root: Root) -> Located:
        """Unwinding stands nowhere in the text, so what it does to a local is shown where that is made."""
        if self.statement.end or root.kind != LOCAL:
            return self.statement
        return self.definitions.get(root.number, Extent(0, 0))

    def forget(self, local: int) -> None:
        self.state.pop(self.roots[local], None)

    def _is_weak(self, holder: Root) -> bool:
        local = (
            self.body.locals[holder.number] if holder.kind == LOCAL and holder.number > len(self.body.modes) else None
        )
        return (
            local is not None
            and bool(local.name)
            and isinstance(local.type, PointerType)
            and local.type.state == WEAK_STATE
            and not local.is_reference
        )

    def end_local(self, local: int, happened: str) -> None:
        root = self.roots[local]
        if self.state and (
            self.body.locals[local].in_memory or not isinstance(self.body.locals[local].type, Primitive | PointerType)
        ):
            self.end_where(lambda _, origin: origin.root == root, root, happened)
