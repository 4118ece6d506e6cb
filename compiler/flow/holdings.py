"""The state of the view analysis at one point: what each root holds, and how that changes."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import NamedTuple

from compiler.diagnostics import Fault, Report
from compiler.faults.memory import ENDED_VIEW, LEAVES_REGION, VIEW_IN_MODULE_BINDING, WRITE_TO_CONST_ORIGIN
from compiler.flow.origins import (
    ARGUMENT,
    CONSTANT,
    ELEMENT,
    ENDED,
    IN_ARENA,
    IN_STATE,
    LOCAL,
    LOOSE,
    MAYBE,
    NOTHING,
    UNGRANTED_HEAP,
    VARIABLE,
    Origin,
    Origins,
    Root,
    Store,
    Write,
    argument,
    is_ended_by,
    overlap,
)
from compiler.mir import tree as mir
from compiler.model.solver import Solver
from compiler.model.substitution import may_unify
from compiler.model.types import (
    CONST,
    SHARED,
    PointerType,
    Primitive,
    RawPointerType,
    SliceType,
    Type,
    parts_of,
    spell_path,
    without_state,
)

State = dict[Root, Origins]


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

    def __init__(self, body: mir.Body, solver: Solver, report: Report) -> None:
        self.body = body
        self.solver = solver
        self.report = report
        self.state: State = {}
        self.statement: mir.Statement = mir.Statement(0, 0)
        self.events: list[Event] = []
        self.stores: set[Store] = set()
        self.writes: set[Write] = set()
        self.expiries: dict[tuple[int, int, int | None], mir.Expire] = {}
        """By the identity of the statement before which a weak pointer expires."""
        self.uses_raw_pointers = False
        self.roots = [Root(LOCAL, index) for index in range(len(body.locals))]
        self.places = list(self.roots)
        """The root that each local's own storage is. A lent parameter's is the caller's."""
        for index, mode in enumerate(body.modes):
            if mode is mir.Mode.LENT and not body.locals[index + 1].is_reference:
                self.places[index + 1] = Root(ARGUMENT, index)

    def start(self) -> State:
        locals_ = self.body.locals
        return {
            self.roots[index + 1]: frozenset({argument(index, 0 if locals_[index + 1].is_reference else 1)})
            for index in range(len(self.body.modes))
            if self.places[index + 1].kind == LOCAL and self.solver.holds_views(locals_[index + 1].type)
        }

    # Reading

    def held(self, origins: Iterable[Origin]) -> Origins:
        """What the objects at `origins` view."""
        found = NOTHING
        for root in {origin.root for origin in origins}:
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
                found, steps = self.require_live(self.held(found)), ()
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
        holds_views = self.solver.holds_views(self.body.type_of(place))
        found = self.locate(place) if holds_views or place.steps else NOTHING
        if isinstance(operand, mir.Moved):
            self.end_local(operand.local, "has been moved")
        if not holds_views:
            return NOTHING
        if place.steps and isinstance(place.steps[-1], mir.Contents):
            return frozenset(origin.below((ELEMENT,)) for origin in found)
        return self.require_live(self.held(found), deeply=True)

    def ended(self, origins: Origins, *, deeply: bool) -> Event | None:
        numbers = [
            origin.root.number
            for origin in (self.reachable(origins) if deeply else origins)
            if origin.root.kind == ENDED
        ]
        return self.events[min(numbers)] if numbers else None

    def require_live(self, origins: Origins, *, deeply: bool = False) -> Origins:
        """Report a use of an ended view, and go on without it, so that it is reported once."""
        event = self.ended(origins, deeply=deeply)
        if event is None:
            return origins
        self.on_ended(event)
        return frozenset(origin for origin in origins if origin.root.kind != ENDED)

    def on_ended(self, event: Event) -> None:
        where = self.statement if self.statement.end and not isinstance(self.statement, mir.Drop) else event
        if where.end:
            diagnostic = self.report(
                where, LEAVES_REGION if event.is_region else event.fault, what=event.what, event=event.happened
            )
            if not diagnostic.notes:
                diagnostic.note(
                    "a destructor uses the view after this" if where is event else "that happens here",
                    None if where is event else event,
                )

    def describe(self, root: Root) -> str:
        if root.kind in (VARIABLE, CONSTANT):
            return f"`{spell_path(root.name)}`" if "::" in root.name else root.name
        name = self.body.locals[root.number + (root.kind == ARGUMENT)].name
        return "a temporary" if not name else f"what `{name}` views" if root.depth else f"`{name}`"

    # Changing

    def end_where(
        self, is_ended: Callable[[Root, Origin], bool], root: Root, happened: str, fault: Fault = ENDED_VIEW
    ) -> None:
        """End the views for which `is_ended(holder, origin)`, because of something that happened to `root`."""
        for holder, origins in self.state.items():
            gone = [origin for origin in origins if is_ended(holder, origin)]
            if not gone:
                continue
            marks = set()
            if self._is_weak(holder):
                is_inside = happened != "has been changed" and not any(origin.is_loose for origin in gone)
                expiry = mir.Expire(0, 0, holder.number, mir.Place(root.number) if is_inside else None)
                self.expiries[id(self.statement), holder.number, root.number if is_inside else None] = expiry
            else:
                is_region = happened == "has been destroyed" and any(IN_ARENA in origin.path for origin in gone)
                what = "what this views" if is_region else self.describe(root)
                event = Event(what, happened, self.statement.at, self.statement.end, is_region, fault)
                if event not in self.events:
                    self.events.append(event)
                marks.add(Origin(Root(ENDED, self.events.index(event))))
            self.state[holder] = origins.difference(gone) | marks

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
        for target in sorted(targets, key=repr) if len(targets) > 1 else targets:
            if target.root.kind in (ARGUMENT, VARIABLE):
                self.writes.add(Write(target._replace(acts=target.acts & MAYBE), type_))
            if target.root.kind <= VARIABLE and self.state:
                self.end_where(partial(self._is_hit, target, type_, through), target.root, "has been changed")

    def _is_hit(self, target: Origin, type_: Type, through: Collection[int], holder: Root, origin: Origin) -> bool:
        if holder.kind == LOCAL and holder.number in through:
            return False
        if origin.root == target.root:
            is_const_view = holder.kind == LOCAL and self.body.locals[holder.number].is_const_view
            if (
                is_const_view
                and overlap(origin, target)
                and not target.acts & MAYBE
                and not self._is_shared(target.root)
            ):
                return True
            if is_ended_by(origin, target):
                return True
        return origin.is_loose and self._may_alias(origin.root, target.root) and self._may_hold(type_, origin.container)

    def _is_shared(self, root: Root) -> bool:
        return root.kind <= ARGUMENT and self.body.locals[root.number + (root.kind == ARGUMENT)].permission is SHARED

    def _is_open(self, root: Root) -> bool:
        """Whether the caller may reach `root` in other ways too: it is `shared`, or behind a pointer."""
        if root.kind != ARGUMENT:
            return False
        local = self.body.locals[root.number + 1]
        type_ = parts_of(local.type)[0] if local.is_reference else local.type
        return local.permission is SHARED or (
            root.depth > 0 and any(isinstance(part, PointerType) for part in self.solver.owned_types(type_))
        )

    def _may_alias(self, viewed: Root, written: Root) -> bool:
        """A caller never passes a module variable to a callee that writes it, so that case needs no care here."""
        if viewed.kind not in (ARGUMENT, VARIABLE) or written.kind not in (ARGUMENT, VARIABLE):
            return False
        return self._is_open(viewed) or self._is_open(written) or (viewed.kind == VARIABLE and written.kind == ARGUMENT)

    def _may_hold(self, type_: Type, container: Type | None) -> bool:
        if container is None:
            return not self.solver.is_copy(type_) or self.solver.has_payloads(type_)
        return any(may_unify(without_state(part), container) for part in self.solver.owned_types(type_))

    def require_writable(self, targets: Origins) -> None:
        for target in targets:
            if not target.acts & MAYBE and IN_ARENA not in target.path and not self._is_writable(target.root):
                self.report(self.statement, WRITE_TO_CONST_ORIGIN, what=self.describe(target.root))

    def _is_writable(self, root: Root) -> bool:
        if root.kind == ARGUMENT:
            local = self.body.locals[root.number + 1]
            is_lent = self.body.modes[root.number] in (mir.Mode.LENT, mir.Mode.VALUE)
            return not is_lent or self.solver.container(local.type) == "arena"
        return root.kind != CONSTANT and (root.kind != LOCAL or self.body.locals[root.number].permission is not CONST)

    def add(self, targets: Iterable[Origin], value: Origins) -> None:
        """Store views in a part of `targets`."""
        for root in {target.root for target in targets} if value else ():
            if root.kind in (VARIABLE, CONSTANT):
                for origin in sorted(value, key=repr):
                    if origin.root.kind not in (CONSTANT, UNGRANTED_HEAP):
                        self.report(self.statement, VIEW_IN_MODULE_BINDING, what=self.describe(origin.root))
            elif root.kind in (LOCAL, ARGUMENT):
                self.state[root] = self.state.get(root, NOTHING) | value
                if root.kind == ARGUMENT:
                    self.stores.update(
                        Store(root, origin) for origin in value if origin.root.kind not in (LOCAL, ENDED)
                    )

    def assign(self, place: mir.Place, value: Origins) -> None:
        local = self.body.locals[place.local]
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
        else:
            self.state.pop(self.roots[place.local], None)
        return None
