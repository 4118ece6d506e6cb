"""The views that a body holds at one point, and what writes, moves and stores do to them.

A change that surely reaches a view ends it, and a later use is an error. A change that reaches it only if the caller
has passed overlapping things, or if unknown code behaves so, leaves a doubt on it, and a later use makes that a
requirement.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from enum import IntEnum

from compiler.borrowck.effects import Effects
from compiler.borrowck.paths import COPY, WITHIN, loose_paths_to
from compiler.borrowck.places import (
    ATOMIC,
    EXCLUSIVE,
    FROZEN,
    IN_ARENA,
    INTERIOR,
    LOCKED,
    READ_ONLY,
    STATIC,
    THREAD,
    Place,
    argument,
    private,
)
from compiler.borrowck.rewrites import constant_array, expiry
from compiler.borrowck.roots import RootKind
from compiler.borrowck.shapes import Shapes, Types, may_nest
from compiler.borrowck.summaries import (
    NOTHING,
    Change,
    ChangeKind,
    Demand,
    Ending,
    Event,
    Rule,
    Store,
    Value,
    View,
    in_order,
)
from compiler.borrowck.values import STATIC_VALUE, PlaceTypes, Reader, Table, bounded, inside, is_at_top
from compiler.diagnostics import Diagnostic, DiagnosticKind, Reporter, discard
from compiler.faults.concurrency import THREAD_OUTLIVES
from compiler.faults.memory import (
    CLOSURE_NEEDS_HEAP,
    ENDED_VIEW,
    GUARD_CHANGES_SCRUTINEE,
    LEAVES_REGION,
    UNIQUE_WHILE_CAPTURED,
    UNSEEN_WRITE,
    VIEW_ESCAPES,
    WRITE_TO_CONST_ORIGIN,
)
from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.entries import Global, Procedure, module_of
from compiler.model.substitution import head_of
from compiler.model.types import (
    CONST,
    ERASED,
    SHARED,
    UNIQUE,
    WEAK_STATE,
    Permission,
    PointerType,
    TupleType,
    Type,
    members_of,
    parts_of,
    spell_path,
)
from compiler.positions import Extent, Located
from compiler.whole_program.queries import ProgramFacts

_HAS_CALLED = private("has called")
"""The key by which the state says that unknown code may have run."""
_INCOMING = private("incoming")
"""The holder of a value while the place that gets it is cleared."""


class Reach(IntEnum):
    NEVER = 0
    MAYBE = 1
    SURELY = 2


def declared_type(local: mir.Local) -> Type:
    return parts_of(local.type)[0] if local.is_reference else local.type


class Memory(Reader):
    def __init__(self, body: mir.Body, shapes: Shapes, *, is_closure: bool) -> None:
        captures = body.captures
        self.parameters: list[mir.Local] = body.locals[1 + len(captures) : 1 + len(body.modes)]
        """The local that names each argument."""
        if is_closure:
            state = TupleType(tuple([each.type if each.is_owned else PointerType(each.type) for each in captures]))
            self.parameters.insert(0, mir.Local(state, permission=UNIQUE))
        arguments = [declared_type(each) for each in self.parameters]
        super().__init__(PlaceTypes(shapes, body.locals, arguments))
        self.body = body
        self.shapes = shapes
        self._report = Reporter(module_of(body.path), body.anchor, [])
        self._report_unwinding = Reporter(module_of(body.path), body.anchor, [])
        self._uses: dict[tuple[int, int], Located] = {}
        self._reported: set[tuple[int, int]] = set()
        self.is_closure = is_closure
        self.effects = Effects(body, arguments, is_closure=is_closure)
        self.state: Table = {}
        self.block = mir.Block([], mir.Unreachable())
        self.statement: mir.Statement = mir.Statement(0, 0)
        self.definitions: dict[int, mir.Defining] = {}
        """The first statement that assigns each local."""
        self.assignments = Counter[int]()
        self.owed: list[Demand] = []
        """The demands of the current statement, which `compiler.borrowck.threads` has yet to judge."""
        self.opened: set[Place] = set()
        """The body's own places in which unknown code may have stored views."""
        self.expiries: dict[tuple[int, str], mir.Expire] = {}
        """By the identity of the statement before which a weak pointer expires."""
        self.promotions: dict[int, str] = {}
        """The temporary arrays of constants whose slices outlive them, and their data."""
        self.written_captures: set[int] = set()
        """The owned captures that are written only through a view. They too need the guard against a second call."""
        self.flags_seen = 0
        self.has_endings = False
        self._viewers: dict[Place, set[Place]] = {}
        """For each base, the holders that have ever viewed it, so that a change of a local need not look at all."""
        self._may_own: dict[tuple[Type, Types], bool] = {}

    def stored_below(self, base: Place) -> Value:
        return self.state.get(base, NOTHING)

    def report(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        """Report the first fault of a statement. The others most likely follow from it."""
        where = where if where.end else self.position()
        key = (self.statement.at, self.statement.end) if self.statement.end else (where.at, where.end)
        is_first = key not in self._reported
        self._reported.add(key)
        report = self._report if self.statement.end else self._report_unwinding
        return (report if is_first else discard)(where, fault, **details)

    def position(self) -> Located:
        """Unwinding stands nowhere in the text, so what it does to a local is shown where that is made."""
        statement = self.statement
        if isinstance(statement, mir.Drop) and not statement.end:
            statement = self.definitions.get(statement.place.local, statement)
        if statement.end:
            return statement
        return next((each for block in self.body.blocks for each in block.statements if each.end), statement)

    def diagnostics(self) -> list[Diagnostic]:
        """A fault while unwinding is left out if an ordinary exit has it too."""
        found, unwinding = self._report.diagnostics, self._report_unwinding.diagnostics
        return found + [each for each in unwinding if all(each.message != other.message for other in found)]

    # Storing

    def assign(self, holder: Place, value: Value) -> None:
        """Replace all that the local `holder` views."""
        if value:
            self.state[holder] = bounded(value)
            self._note(holder, holder, value, True)
        else:
            self.state.pop(holder, None)

    def store(self, holder: Place, value: Value, is_initial: bool = False) -> None:
        """Add to what `holder` views. Nothing is ever known to take a view out of a part."""
        if not value or holder.is_label:
            return
        if holder.is_static or holder.flags & LOCKED:
            rule = Rule.SENT if holder.flags & LOCKED else Rule.KEPT
            if holder.kind is RootKind.VARIABLE and self.types.is_table_of_code(holder.base):
                value = self._initialise_table(holder, value)
            self.owed += [Demand(rule, view.target) for view in value]
            return
        if not holder.is_own and not holder.is_opaque:
            value = self.outliving(value, self.statement)
        self._note(holder.base, holder, value, is_initial)
        if holder.is_opaque:  # it may be any of the body's own places that unknown code has reached
            value = frozenset([view for view in value if not view.target.is_own])
            for place in [each for each in self.opened if each.kind is RootKind.LOCAL]:
                self.state[place.base] = self.stored_below(place.base) | inside(place.slot, left_in(place))
        if holder.is_own and not is_initial:
            value |= self.links(holder, value)
        self.state[holder.base] = self.stored_below(holder.base) | bounded(inside(holder.slot, value))

    def _initialise_table(self, holder: Place, value: Value) -> Value:
        """Tell the readers of a module-scope `let` which code it holds. Give the views whose origin is lost even so."""
        lost: list[View] = []
        for view in value:
            part, code = holder.below(view.slot), view.target
            is_known = code.kind is RootKind.CLOSURE and not code.root.number and self._is_function_value(part.parent())
            self.effects.stores.add(Store(part, code if is_known else STATIC))
            lost += [] if is_known else [view]
        return frozenset(lost)

    def _is_function_value(self, place: Place) -> bool:
        """False for one that another closure or a witness owns, since that may replace it."""
        return not place.flags & INTERIOR and not place.has_wildcard and ERASED not in self.types.of(place)

    def _note(self, base: Place, holder: Place, value: Value, is_initial: bool) -> None:
        is_seen = not base.is_own or base in self.effects.exposed
        for view in value:
            self._viewers.setdefault(view.target.base, set()).add(base)
            self.flags_seen |= view.target.flags
            if is_seen and view.ending is None and view.target is not holder.at(COPY):
                self.opened.update(self.writable(self.effects.leave(self, holder.below(view.slot), view, is_initial)))

    def writable(self, places: Iterable[Place]) -> list[Place]:
        """The body's own `places` in which unknown code can store views. A closure can change its own state."""
        types = self.types
        return [
            place.plain()
            for place in places
            if place.is_own and types.may_hold_views(place)
            if not place.flags & READ_ONLY or any(self.shapes.hides_code(each) for each in types.of(place))
        ]

    def links(self, holder: Place, value: Value) -> Value:
        """Marks for the views that `holder` gets of other objects in its arena, which may be newer than itself."""
        if not holder.flags & IN_ARENA:
            return NOTHING
        link = Ending(
            Change(ChangeKind.LINK, holder.base), False, Event.DESTROYED, self.statement.at, self.statement.end
        )
        linked = [view for view in value if view.target.is_opaque or view.target.base is holder.base]
        return frozenset([View(view.slot, view.target, link) for view in linked])

    def outliving(self, value: Value, where: Located) -> Value:
        """`value`, as it leaves the body. Report what cannot, and go on without that."""
        staying = [view for view in value if view.target.is_own or view.target.kind is RootKind.UNGRANTED_HEAP]
        for place in in_order([view.target for view in staying if not self.promote(view.target)])[:1]:
            if place.is_label:
                self.report(Extent(place.root.number, place.root.end), CLOSURE_NEEDS_HEAP)
            elif place.flags & IN_ARENA:
                self.report(where, LEAVES_REGION, what="what this views")
            else:
                self.report(where, THREAD_OUTLIVES if place.flags & THREAD else VIEW_ESCAPES, what=self.describe(place))
        return value.difference(staying)

    # Changing

    def write_of(self, place: Place, type_: Type) -> Change:
        return Change(ChangeKind.REPLACE if self.shapes.is_unstable(type_) else ChangeKind.WRITE, place, type_)

    def end(self, holder: Place, event: Event) -> None:
        """The local `holder` is moved or goes out of scope."""
        if holder.is_own and self.is_viewed(holder):
            self.apply(Change(ChangeKind.END, holder), (), event)

    def is_viewed(self, holder: Place) -> bool:
        return holder in self._viewers or holder in self.effects.exposed

    def end_views_of(self, target: Place, event: Event) -> None:
        """End the views of exactly `target`, flags and all."""
        for holder in self._viewers.get(target.base, set()).intersection(self.state):
            if ended := [view for view in self.state[holder] if view.target is target and view.ending is None]:
                self.mark(holder, Change(ChangeKind.END, target), event, ended, [])

    def apply(self, change: Change, through: Sequence[Place] = (), event: Event = Event.CHANGED) -> None:
        """End or doubt the views that `change` may reach. A write cannot destroy the object that it is made in, so the
        pointers in the places `through`, which lead to that object, survive."""
        place = change.place
        if change.kind <= ChangeKind.REPLACE or change.kind is ChangeKind.CALL:
            self.effects.change(change, is_late=_HAS_CALLED in self.state)
        if change.kind is ChangeKind.CALL or (
            self.is_visible(place) and (place.is_own or change.kind is not ChangeKind.WRITE)
        ):
            holders = list(self.state)
        else:
            is_frozen = self.flags_seen & FROZEN and self.is_visible(place)
            holders = list(self.state if is_frozen else self._viewers.get(place.base, set()).intersection(self.state))
        for holder in holders:
            spared = [each.slot for each in through if each.base is holder]
            is_const = (
                holder.kind is RootKind.LOCAL
                and holder.is_own
                and holder.root.number >= 0
                and self.local_of(holder).is_const_view
            )
            ended: list[View] = []
            doubted: list[View] = []
            for view in self.state[holder]:
                if view.ending is None and (view.slot not in spared or view.target.is_opaque):
                    reach = self.reach_of(change, view.target)
                    if reach is Reach.SURELY or (is_const and self._disturbs(change, holder, view.target)):
                        ended.append(view)
                    elif reach is Reach.MAYBE:
                        doubted.append(view)
            if ended or doubted:
                self.mark(holder, change, event, ended, doubted)

    def overwrite(self, change: Change, through: Sequence[Place], value: Value) -> Value:
        """Apply `change`, which makes room for `value`. Give what is left of that, since it may view the old value."""
        if not value or change.kind is not ChangeKind.REPLACE:
            self.apply(change, through)
            return value
        self.assign(_INCOMING, value)
        self.apply(change, through)
        value = self.state.pop(_INCOMING)
        return value if change.place.is_own and not self.is_visible(change.place) else self.used(value)

    def note_unknown_call(self) -> None:
        self.state[_HAS_CALLED] = STATIC_VALUE

    def is_visible(self, place: Place) -> bool:
        """Whether anything but this body can reach `place`."""
        return not place.is_own or place.base in self.effects.exposed

    def reach_of(self, change: Change, view: Place) -> Reach:
        place, kind = change.place, change.kind
        if place.kind is RootKind.HIDDEN_COPY and kind is ChangeKind.END:
            return Reach.SURELY if view is place else Reach.MAYBE if view.is_opaque else Reach.NEVER
        if view.kind > RootKind.VARIABLE or place.kind > RootKind.VARIABLE:
            return Reach.NEVER
        if kind is ChangeKind.END:
            if view.is_opaque and self.is_visible(place):
                return Reach.MAYBE
            return Reach.SURELY if view.base is place.base else Reach.NEVER
        is_frozen = bool(view.flags & FROZEN)
        if kind is ChangeKind.WRITE and view.is_opaque and place.is_own:  # unknown code may have lent it to a thread
            return Reach.MAYBE if self.is_visible(place) else Reach.NEVER
        if not is_frozen and (kind is ChangeKind.WRITE or not (view.is_loose or view.is_opaque)):
            return Reach.NEVER
        if kind is ChangeKind.CALL:
            return Reach.MAYBE if self.is_visible(view) else Reach.NEVER
        reach = self._by_places(change, view)
        return (
            reach if not reach or is_frozen or view.is_opaque or self._may_contain(change.type, view) else Reach.NEVER
        )

    def _by_places(self, change: Change, view: Place) -> Reach:
        place = change.place
        if view.base is place.base:
            paths = loose_paths_to(view.suffix, place.suffix)
            if view.has_wildcard or place.has_wildcard:
                paths = tuple([path for path in paths if self.shapes.along((change.type,), path)])
            if view.overlaps(place) if _is_frozen_against(view, place) else paths:
                return Reach.SURELY
            return Reach.NEVER if view.base.is_single and not view.is_opaque else Reach.MAYBE
        if view.is_opaque or place.is_opaque:
            return Reach.MAYBE if self.is_visible(view) and self.is_visible(place) else Reach.NEVER
        is_apart = view.is_own or place.is_own or (view.is_static and place.is_static)
        return Reach.NEVER if is_apart else Reach.MAYBE

    def _may_contain(self, type_: Type, view: Place) -> bool:
        """Whether the types allow `view` to refer to a part of a `type_`."""
        types = self.types.of(view)
        found = self._may_own.get((type_, types))
        if found is None:
            parts = self.shapes.after((type_,), WITHIN)
            heads = {head_of(part) for part in parts}
            members = [member for each in types for member in members_of(each)]
            is_unknown = ERASED in parts or not members or any(self.shapes.is_open(each) for each in members)
            found = self._may_own[type_, types] = is_unknown or any(head_of(each) in heads for each in members)
        return found

    def may_nest(self, type_: Type, place: Place) -> bool:
        return any(may_nest(self.shapes.solver, type_, each) for each in self.types.of(place))

    def may_be(self, place: Place, type_: Type) -> bool:
        """Whether a place that a wildcard has led to can have this type."""
        members = [member for each in self.types.of(place) for member in members_of(each)]
        heads = {head_of(each) for each in members_of(type_)}
        return any(self.shapes.is_open(each) or head_of(each) in heads for each in members) or (
            bool(members) and any(self.shapes.is_open(each) for each in members_of(type_))
        )

    def _disturbs(self, change: Change, holder: Place, view: Place) -> bool:
        """A `const` binding or argument counts on its place staying as it is, unless that is `shared`."""
        place, local = change.place, self.local_of(holder)
        if change.kind > ChangeKind.REPLACE or not view.overlaps(place) or place.flags & ~view.flags & INTERIOR:
            return False
        if (view.has_wildcard or place.has_wildcard) and not self.may_nest(change.type, view):
            return False
        is_copy = not local.name and self.shapes.solver.is_copy(parts_of(local.type)[0])
        return is_copy or self.permission_of(place) is not SHARED

    def mark(self, holder: Place, change: Change, event: Event, ended: list[View], doubted: list[View]) -> None:
        where = self.position()
        is_guard = holder.kind is RootKind.LOCAL and holder.is_own and self.local_of(holder).is_guarded
        sure, unsure = (Ending(change, each, event, where.at, where.end, is_guard) for each in (True, False))
        marks = [View(view.slot, view.target, unsure) for view in doubted]
        if ended and self._is_weak(holder):
            made = expiry(self.body, self.shapes.solver, holder.root.number, change, [view.target for view in ended])
            self.expiries[id(self.statement), repr(made)] = made
        else:
            marks += [View(view.slot, view.target, sure) for view in ended]
        if not holder.is_own:  # the caller would find it, after a panic too
            self.settle(marks)
            marks = []
        self.has_endings |= bool(marks)
        self.state[holder] = self.state[holder].difference(ended).union(marks)

    def _is_weak(self, holder: Place) -> bool:
        if holder.kind is not RootKind.LOCAL or not holder.is_own or holder.root.number <= len(self.body.modes):
            return False
        local = self.local_of(holder)
        is_weak = isinstance(local.type, PointerType) and local.type.state == WEAK_STATE
        return is_weak and bool(local.name) and not local.is_reference

    def require_writable(self, places: list[Place]) -> None:
        for place in in_order(places) if len(places) > 1 else places:  # so that the error names the same one each time
            if not place.is_label:
                self._require_writable(place)

    def _require_writable(self, place: Place) -> None:
        is_lent = place.kind is RootKind.ARGUMENT and self._is_lent(place)
        if place.flags & READ_ONLY and self._is_unwritten_capture(place):
            self.written_captures.add(place.steps[0].index)
        elif place.flags & READ_ONLY or is_lent:
            self.report(self.statement, WRITE_TO_CONST_ORIGIN, what=self.describe(place))
        elif place.kind is RootKind.VARIABLE and not self._is_on_record(place):
            self.report(self.statement, UNSEEN_WRITE, what=self.describe(place))

    def _is_unwritten_capture(self, place: Place) -> bool:
        """Whether `place` lies in a mutable value that this closure owns, and is not yet known to write."""
        if (
            not self.is_closure
            or place.base is not argument(0)
            or not place.steps
            or place.steps[0].owner != self.body.path
        ):
            return False
        capture = self.body.captures[place.steps[0].index]
        return not (capture.is_written or capture.is_consumed) and self.local_of(place).permission is not CONST

    def _is_lent(self, place: Place) -> bool:
        """What a `const` parameter views cannot be written. Of any arena that is given, just its objects can."""
        number = place.root.number
        if self.is_closure and not number:
            return False
        if self.shapes.is_arena(self.types.arguments[number]):
            return not place.steps
        return self.body.modes[number + len(self.body.captures) - self.is_closure] in (mir.Mode.LENT, mir.Mode.VALUE)

    def _is_on_record(self, place: Place) -> bool:
        """The whole-program rules learn what a body writes from facts that are gathered before any view is followed."""
        path, solver = self.body.path, self.shapes.solver
        if is_std(path) or not (self.is_closure or isinstance(solver.world.item(path), Procedure)):
            return True
        fields = tuple([step.index for step in place.steps])
        known = ProgramFacts(solver).written_by_body(path)
        return any(each.path == place.root.name and fields[: len(each.fields)] == each.fields for each in known)

    # Using

    def used(self, value: Value, *, deeply: bool = True) -> Value:
        """Use `value`, and with `deeply` all that it leads to. Give its views that have not ended."""
        if not value or not (self.has_endings or self.flags_seen & IN_ARENA):
            return value
        self.settle(self.reach(value) if deeply else [view for view in value if is_at_top(view)])
        return frozenset([view for view in value if view.ending is None])

    def settle(self, views: Iterable[View], fault: DiagnosticKind | None = None) -> None:
        """Report the first of `views` that has ended, and require that none of the doubted ones has."""
        ended: list[View] = []
        for view in views:
            ending = view.ending
            if ending is not None and ending.is_certain and view.target.kind is RootKind.HIDDEN_COPY:
                self.owed.append(Demand(Rule.NO_COPY, view.target))
            elif ending is not None and ending.is_certain:
                ended.append(view)
            elif ending is not None and ending.change.kind is not ChangeKind.LINK:
                self.effects.require(ending.change, view.target, ending)
        if ended := [view for view in ended if not self.promote(view.target)]:
            self._report_ended(min(ended, key=_precedence), fault)

    def promote(self, place: Place) -> bool:
        """Whether `place` is an array of constants, which the next pass makes static."""
        once = {local: made for local, made in self.definitions.items() if self.assignments[local] == 1}
        data = constant_array(self.body, once, self.shapes.solver, place.base)
        if data is not None:
            self.promotions[place.root.number] = data
        return data is not None

    def _report_ended(self, view: View, escape: DiagnosticKind | None) -> None:
        ending, flags, statement = view.ending, view.target.flags, self.statement
        assert ending is not None
        fault, what = ENDED_VIEW, self.describe(ending.change.place)
        if ending.is_guard or ending.event is Event.USED:
            fault = GUARD_CHANGES_SCRUTINEE if ending.is_guard else UNIQUE_WHILE_CAPTURED
        elif ending.event is Event.DESTROYED and flags & IN_ARENA:
            fault, what = LEAVES_REGION, "what this views"
        elif ending.event is Event.DESTROYED:
            fault = THREAD_OUTLIVES if flags & (THREAD | ATOMIC) else escape or fault
        is_implicit = not statement.end or isinstance(statement, mir.Drop)
        where: Located = ending if is_implicit or escape or ending.is_guard else statement
        inner = self._uses.setdefault((ending.at, ending.end), where)
        if inner is not where and where.at <= inner.at and inner.end <= where.end:  # a part of it has been reported
            return
        if not (diagnostic := self.report(where, fault, what=what, event=ending.event.value)).notes:
            if is_implicit and not escape:
                diagnostic.note("a destructor uses the view after this")
            elif (where.at, where.end) != (ending.at, ending.end):
                diagnostic.note("that happens here", ending)

    # Names

    def local_of(self, place: Place) -> mir.Local:
        """The local that names the root of `place`. A closure's captures have theirs."""
        if place.kind is RootKind.LOCAL:
            return self.body.locals[place.root.number]
        if self.is_closure and not place.root.number and place.steps and place.steps[0].owner == self.body.path:
            return self.body.locals[1 + place.steps[0].index]
        return self.parameters[place.root.number]

    def permission_of(self, place: Place) -> Permission:
        if place.kind is RootKind.VARIABLE:
            return self.shapes.solver.world.get(Global, place.root.name).permission
        return self.local_of(place).permission if place.kind in (RootKind.LOCAL, RootKind.ARGUMENT) else CONST

    def describe(self, place: Place) -> str:
        if place.kind is RootKind.VARIABLE or place.kind is RootKind.CONSTANT:
            return f"`{spell_path(place.root.name)}`"
        if place.kind >= RootKind.STATIC:
            return "static data"
        if place.kind is RootKind.PRIVATE:
            return "what a call has given" if place.is_opaque else "a local of the callee"
        name = self.local_of(place).name
        is_capture = self.is_closure and place.kind is RootKind.ARGUMENT and not place.root.number
        is_viewed = place.is_symbolic and not (is_capture and len(place.base.steps) <= 2)
        return "a temporary" if not name else f"what `{name}` views" if is_viewed else f"`{name}`"


def left_in(place: Place) -> Value:
    """Whatever unknown code stores in `place`."""
    return frozenset([View((), place.plain().at(COPY))])


def _is_frozen_against(view: Place, written: Place) -> bool:
    """A closure that is shown under a wider type still has its one state, so it may change that."""
    is_shown = view.flags & (READ_ONLY | THREAD) == READ_ONLY
    return bool(view.flags & FROZEN) and not (is_shown and written.flags & ~view.flags & INTERIOR)


def _precedence(view: View) -> tuple[bool, int, int, str]:
    assert view.ending is not None
    return not view.target.flags & (THREAD | EXCLUSIVE), view.ending.at, view.ending.end, repr(view)
