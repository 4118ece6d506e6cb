"""The state of the view analysis at one point: what each root holds, and how that changes."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple, Protocol

from compiler.diagnostics import Fault, Report
from compiler.faults.memory import (
    ENDED_VIEW,
    GUARD_CHANGES_SCRUTINEE,
    LEAVES_REGION,
    VIEW_ESCAPES,
    VIEW_IN_MODULE_BINDING,
    WRITE_TO_CONST_ORIGIN,
)
from compiler.flow.aliasing import Aliasing
from compiler.flow.contents import arena_contents, kind_of_view, may_hold, may_nest
from compiler.flow.origins import (
    ANYWHERE,
    ARGUMENT,
    CONSTANT,
    ELEMENT,
    ENDED,
    FLEETING,
    IN_ARENA,
    IN_STATE,
    LOCAL,
    LOOSE,
    MAYBE,
    NOTHING,
    TEXT,
    UNGRANTED_HEAP,
    VARIABLE,
    WHEN_DESTROYED,
    Entanglement,
    Offer,
    Origin,
    Origins,
    Root,
    Store,
    Summary,
    Write,
    argument,
    held_as,
    in_order,
    is_ended_by,
    now_held_as,
    overlap,
)
from compiler.flow.viewers import Viewers
from compiler.mir import tree as mir
from compiler.model.entries import Callee, Global
from compiler.model.solver import Solver
from compiler.model.types import (
    CONST,
    PointerType,
    Primitive,
    RawPointerType,
    SliceType,
    Type,
    UnionType,
    parts_of,
    spell_path,
    without_state,
)
from compiler.positions import Extent, Located

State = dict[Root, Origins]
CHANGED, MOVED, DESTROYED = "has been changed", "has been moved", "has been destroyed"


class Callees(Protocol):
    def summary(self, callee: Callee, where: Located, report: Report) -> Summary: ...

    def variable_writes(self, nodes: Iterable[str]) -> list[Write]:
        """The parts of module variables that may change when these nodes of the program's graph run."""


class Change(NamedTuple):
    """A write that a call or a destructor may make."""

    target: Origin
    type: Type
    through: Sequence[int] = ()
    """The locals that it goes through, which survive it."""
    by: int | None = None
    """The parameter through which the callee makes it, if there is one."""


class Event(NamedTuple):
    """Why a view ended."""

    what: str
    happened: str
    at: int
    end: int
    is_region: bool = False
    fault: Fault = ENDED_VIEW


class Holdings:
    """Reads and changes a `State` for one body."""

    def __init__(
        self, body: mir.Body, solver: Solver, callees: Callees, report: Report, entanglement: Entanglement
    ) -> None:
        self.body = body
        self.solver = solver
        self.callees = callees
        self.report = report
        self.entanglement = entanglement
        self.state: State = {}
        self.aliasing = Aliasing(body, solver, entanglement.aliased)
        self.viewers = Viewers(body)
        self.statement: mir.Statement = mir.Statement(0, 0)
        self.stores: set[Store] = set()
        self.writes: set[Write] = set()
        self.offers: set[Offer] = set()
        self.expiries: dict[tuple[int, int, int | None], mir.Expire] = {}
        """By the identity of the statement before which a weak pointer expires."""
        self.overwritten_arguments: set[int] = set()
        """The pointers to Copy arguments that have to point at copies instead."""
        self.uses_raw_pointers = False
        self.allocates_readers = False
        self.has_exclusive_captures = False
        self._events: list[Event] = []
        self._event_numbers: dict[Event, int] = {}
        self._sites: dict[int, int] = {}
        self._definitions = {
            statement.place.local: statement
            for block in reversed(body.blocks)
            for statement in reversed(block.statements)
            if isinstance(statement, mir.Defining)
        }
        self.addresses = {
            local: statement
            for local, statement in self._definitions.items()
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

    @cached_property
    def arena_contents(self) -> list[Type]:
        return arena_contents(self.body, self.solver)

    def site_of(self, call: mir.Call) -> int:
        """A number that tells what `call` allocates in an arena from what other calls do."""
        return self._sites.setdefault(id(call), len(self._sites) + 1)

    # Reading

    def held(self, origins: Iterable[Origin]) -> Origins:
        """What the objects at `origins` view."""
        found = NOTHING
        for root in {origin.root for origin in origins if origin.held_as != TEXT}:
            found |= self.state.get(root, NOTHING)
            if root.kind == ARGUMENT:
                found |= {argument(root.number, root.depth + 1)}
        return found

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
                found, steps = found | {FLEETING}, (LOOSE,)  # generic arguments flattened it, so this is a copy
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

    def value(self, operand: mir.Operand) -> Origins:
        """Use `operand`, and give what it views."""
        if isinstance(operand, mir.Constant):
            return NOTHING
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
        if root == FLEETING.root:
            return "a generic member of a union"
        if root.kind in (VARIABLE, CONSTANT):
            return f"`{spell_path(root.name)}`" if "::" in root.name else root.name
        name = self.body.locals[root.number + (root.kind == ARGUMENT)].name
        return "a temporary" if not name else f"what `{name}` views" if root.depth else f"`{name}`"

    # Changing

    def end_where(
        self, is_ended: Callable[[Root, Origin], bool], root: Root, happened: str, fault: Fault = ENDED_VIEW
    ) -> None:
        """End the views for which `is_ended(holder, origin)`, because of something that happened to `root`."""
        for holder in self.viewers.of(root, is_write=happened == CHANGED):
            origins = self.state.get(holder, NOTHING)
            gone = [origin for origin in origins if is_ended(holder, origin)]
            if not gone:
                continue
            if self._is_weak(holder):
                target = None if happened == CHANGED or any(origin.is_loose for origin in gone) else root.number
                expiry = mir.Expire(0, 0, holder.number, None if target is None else mir.Place(target))
                self.expiries[id(self.statement), holder.number, target] = expiry
                self.state[holder] = origins.difference(gone)
                continue
            is_region = happened == DESTROYED and any(IN_ARENA in origin.path for origin in gone)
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
        return self._definitions.get(root.number, Extent(0, 0))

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
            and local.type.state == "Weak"
            and not local.is_reference
        )

    def end_local(self, local: int, happened: str) -> None:
        root = self.roots[local]
        if self.state and (
            self.body.locals[local].in_memory or not isinstance(self.body.locals[local].type, Primitive | PointerType)
        ):
            self.end_where(lambda _, origin: origin.root == root, root, happened)

    def write(self, targets: Origins, type_: Type, through: Collection[int] = ()) -> None:
        """End what a write of a `type_` to one of `targets` ends. The views that it goes `through` survive it."""
        for target in in_order(targets):
            if target.root.kind in (ARGUMENT, VARIABLE):
                self.writes.add(Write(target.plain()._replace(held_as=""), type_))
            if target.root.kind <= VARIABLE and self.state:
                self.end_where(partial(self._is_hit, target, type_, through), target.root, CHANGED)

    def write_variables(self, nodes: Iterable[str], also_viewed: Iterable[Origin] = ()) -> list[Change]:
        """Asked only once some module variable has been viewed, so that other bodies do not depend on the answer."""
        viewed = {origin.root for origin in also_viewed if origin.root.kind == VARIABLE} | self.viewers.variables
        writes = [each for each in self.callees.variable_writes(nodes) if each.target.root in viewed] if viewed else []
        for target, type_ in writes:
            self.end_where(partial(self._is_hit, target, type_, (), may_alias=False), target.root, CHANGED)
        return [Change(*write) for write in writes]

    def _is_hit(
        self,
        target: Origin,
        type_: Type,
        through: Collection[int],
        holder: Root,
        origin: Origin,
        may_alias: bool = True,
    ) -> bool:
        if origin.is_latent:
            return False
        if holder.kind == LOCAL and holder.number in through:  # it survives, unless it holds a second view
            is_one_view = self.solver.is_view(self.body.locals[holder.number].type) or ANYWHERE in origin.path
            return not is_one_view and is_ended_by(origin, target)
        if not origin.path and IN_ARENA in target.path:  # a view of an arena is none of its objects
            return False
        if overlap(origin, target) and (is_ended_by(origin, target) or self._forbids_writes(holder, target)):
            return True
        if not may_alias or not self.aliasing.may_alias(origin.root, target.root):
            return False
        if holder.kind == LOCAL and self.body.locals[holder.number].is_guarded:
            scrutinee = parts_of(self.body.locals[holder.number].type)[0]
            return may_nest(self.solver, type_, scrutinee)
        return origin.may_move and may_hold(self.solver, type_, origin.container)

    def _forbids_writes(self, holder: Root, target: Origin) -> bool:
        """Whether `holder` counts on `target` staying as it is, and not only on its staying where it is."""
        if holder.kind != LOCAL or not (local := self.body.locals[holder.number]).is_const_view:
            return False
        if local.is_guarded or (not local.name and self.solver.is_copy(parts_of(local.type)[0])):
            return True
        return not target.acts & MAYBE and not self.aliasing.is_shared(target.root)

    def may_overlap(self, viewed: Origin, written: Origin) -> bool:
        return overlap(viewed, written) or self.aliasing.may_alias(viewed.root, written.root)

    def require_writable(self, targets: Origins) -> None:
        for target in in_order(targets) if self.statement.end else ():
            if not target.acts & MAYBE and not self._is_writable(target):
                self.report(self.statement, WRITE_TO_CONST_ORIGIN, what=self.describe(target.root))

    def may_keep_views(self, target: Origin) -> bool:
        root = target.root
        if root.kind not in (LOCAL, ARGUMENT):
            return root.kind == VARIABLE and self.solver.holds_views(self.solver.world.get(Global, root.name).type)
        return self._is_writable(target) and (
            root.kind == ARGUMENT or self.solver.holds_views(self.body.locals[root.number].type)
        )

    def _is_writable(self, target: Origin) -> bool:
        root = target.root
        if IN_ARENA in target.path:
            return True
        if root.kind == ARGUMENT:
            local = self.body.locals[root.number + 1]
            is_lent = self.body.modes[root.number] in (mir.Mode.LENT, mir.Mode.VALUE)
            return not is_lent or self.solver.container(local.type) == "arena"
        return root.kind != CONSTANT and (root.kind != LOCAL or self.body.locals[root.number].permission is not CONST)

    def add(self, targets: Iterable[Origin], value: Origins) -> None:
        """Store views in a part of `targets`."""
        for root in sorted({target.root for target in targets}) if value else ():
            if root.kind in (VARIABLE, CONSTANT):
                for origin in in_order(value):
                    if origin.root.kind not in (CONSTANT, UNGRANTED_HEAP):
                        self.report(self.statement, VIEW_IN_MODULE_BINDING, what=self.describe(origin.root))
            elif root.kind in (LOCAL, ARGUMENT):
                kept = value if root.kind == LOCAL else self._leave_in(root, value)
                self.state[root] = self.state.get(root, NOTHING) | kept
                self.viewers.note(root, kept)

    def _leave_in(self, root: Root, value: Origins) -> Origins:
        """Nothing takes a view out of an argument again, so a view of a local is bound to escape."""
        own = [origin for origin in value if origin.root.kind == LOCAL]
        for origin in in_order(own)[:1]:
            if IN_ARENA in origin.path:
                self.report(self.statement, LEAVES_REGION, what="what this views")
            else:
                self.report(self.statement, VIEW_ESCAPES, what=self.describe(origin.root))
        self.stores.update(Store(root, origin) for origin in value if origin.is_outside)
        return value.difference(own)

    def assign(self, place: mir.Place, value: Origins) -> None:
        local = self.body.locals[place.local]
        value = value and now_held_as(value, kind_of_view(self.body.type_of(place)))
        if place.steps or local.in_memory or not isinstance(local.type, Primitive | PointerType):
            targets = self.locate(place)
            if any(isinstance(step, mir.Target | mir.Element) for step in place.steps):
                self.require_writable(frozenset(target for target in targets if target.root != self.roots[place.local]))
            self.write(
                targets,
                self.body.type_of(place),
                (place.local,) if place.steps and self.solver.is_view(local.type) else (),
            )
            if place.steps:
                return self.add(targets, value)
        if value:
            self.state[self.roots[place.local]] = value
            self.viewers.note(self.roots[place.local], value)
        else:
            self.forget(place.local)
        return None
