"""What has been found out about one body so far, and how that becomes its summary."""

from compiler.borrowck.paths import StepKind, arena_step
from compiler.borrowck.places import FROZEN, IN_ARENA, THREAD, Place, argument, label, place_at
from compiler.borrowck.roots import CopyKind, Root, RootKind
from compiler.borrowck.summaries import (
    HOP,
    NO_EFFECTS,
    Call,
    Change,
    ChangeKind,
    Demand,
    Requirement,
    Rule,
    Site,
    Store,
    Summary,
    Value,
    View,
    in_order,
    is_whole_argument,
    joined,
    mapped,
)
from compiler.borrowck.values import Reader
from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.entries import Callee
from compiler.model.types import GenericType, ProjectedType, Type
from compiler.positions import Extent, Located


class Effects:
    def __init__(self, body: mir.Body, arguments: list[Type], *, is_closure: bool) -> None:
        self._body = body
        self._arguments = arguments
        self._is_closure = is_closure
        modes = [mir.Mode.UNIQUE] * is_closure + body.modes[len(body.captures) :]
        self._lent = {number for number, mode in enumerate(modes) if mode is mir.Mode.LENT}
        self.stores: set[Store] = set()
        self.writes: set[Change] = set()
        self.late: set[Change] = set()
        self.calls: set[Call] = set()
        self.requirements: dict[Requirement, Extent] = {}
        self.demands: set[Demand] = set()
        self.exposed: set[Place] = set()
        """The locals and private roots that unknown code may reach. The summary describes them for that code."""

    def change(self, change: Change, *, is_late: bool = False) -> None:
        told = None if change.kind is ChangeKind.CALL else self._told(change)
        if told is not None:
            self.writes.add(told)
        if is_late and (told is not None or change.kind is ChangeKind.CALL):
            self.late.add(Change(change.kind, change.place.plain(), change.type))

    def _told(self, change: Change) -> Change | None:
        """Passing a place as `unique` or `shared` counts as writing all of it, so its parts need not be told."""
        place = change.place
        if place.is_own or place.kind > RootKind.VARIABLE or (place.is_static and is_std(self._body.path)):
            return None
        number = place.root.number
        is_parameter = place.kind is RootKind.ARGUMENT and not place.is_symbolic and (number or not self._is_closure)
        if not is_parameter or any(step.kind is StepKind.ARENA_OBJECT for step in place.steps):
            return Change(change.kind, place.plain(), change.type)
        return (
            Change(change.kind, argument(number), self._arguments[number])
            if change.kind is ChangeKind.REPLACE
            else None
        )

    def require(self, change: Change, view: Place, where: Located) -> None:
        requirement = Requirement(Change(change.kind, change.place.plain(), change.type), view)
        known = self.requirements.get(requirement)
        if known is None or (where.end and (not known.end or where.at < known.at)):
            self.requirements[requirement] = Extent(where.at, where.end)

    def expose(self, reader: Reader, value: Value, *, with_endings: bool = False) -> set[Place]:
        """Let unknown code reach what `value` views, and give the places of that.

        Only a destructor can be given views that have ended.
        """
        waiting, seen = [view.target for view in value], set[Place]()
        for place in waiting:
            if not place.is_own or place in seen:
                continue
            seen.add(place)
            self.exposed.add(place.base)
            for view in reader.held(place):
                holder, ending = place.plain().below(view.slot), view.ending
                if ending is None:
                    waiting.append(view.target)
                    self.stores.add(Store(holder, view.target, True))
                elif ending.change.kind is ChangeKind.LINK:
                    self.stores.add(Store(holder, view.target))
                elif with_endings:
                    self.stores.add(Store(holder, view.target, True, ending.change))
        return seen

    def leave(self, reader: Reader, holder: Place, view: View, is_initial: bool) -> set[Place]:
        """Note a view that is stored where a caller or unknown code can find it. Give what that exposes."""
        target = view.target
        if not holder.is_own:
            self.outlast_call(target)
        is_frozen_here = target.flags & (FROZEN | THREAD) == FROZEN and not holder.is_own
        self.stores.add(Store(holder, target.without(FROZEN) if is_frozen_here else target, is_initial))
        return self.expose(reader, frozenset([view])) if target.is_own else set()

    def outlast_call(self, target: Place) -> None:
        """A view of `target` outlasts this call. If that is a generic parameter, no instance may take it by value."""
        if target.kind is RootKind.ARGUMENT and not target.is_symbolic and target.root.number in self._lent:
            type_ = self._arguments[target.root.number]
            if isinstance(type_, GenericType | ProjectedType):
                copy = label(RootKind.HIDDEN_COPY, Callee(CopyKind.PARAMETER, (type_,)))
                self.demands.add(Demand(Rule.NO_COPY, copy))

    def summary(self, generics: tuple[str, ...]) -> tuple[Summary, list[Site]]:
        """A caller counts a mutable argument as written anyway, so only a body with callbacks tells that it is."""
        stores = tuple([each for each in self.stores if _is_told(each)])
        requirements = tuple(self.requirements)
        found = Summary(
            stores,
            tuple([each for each in self.writes if self.calls or not is_whole_argument(each.place)]),
            tuple(self.calls),
            requirements,
            tuple(self.demands),
            generics,
            late=tuple(self.late),
        )
        if self.calls or any((each.holder.flags | each.target.flags) & IN_ARENA for each in stores):
            names = _Names(self._body.path)
            mapped(found, names.note)
            found = mapped(found, names.exported)
        sites = [
            Site(requirement, self._body.anchor, where.at, where.end)
            for requirement, where in zip(found.requirements, self.requirements.values(), strict=True)
        ]
        return joined(NO_EFFECTS, found), list(in_order(sites))


class _Names:
    """Names for a body's locals and calls that do not depend on how many others it has."""

    def __init__(self, procedure: str) -> None:
        self._prefix = f"{procedure}#"
        self._heads: set[str] = set()
        self._ranks: dict[str, int] = {}

    def note(self, place: Place) -> Place:
        if place.kind <= RootKind.PRIVATE:
            self._heads.add(_name_of(place).partition(HOP)[0])
        return place

    def exported(self, place: Place) -> Place:
        steps = tuple([arena_step(0) if step.kind is StepKind.ARENA_OBJECT else step for step in place.steps])
        if place.kind > RootKind.PRIVATE:
            return place if steps == place.steps else place_at(place.root, steps, place.flags)
        if not self._ranks:
            self._ranks = {head: rank for rank, head in enumerate(sorted(self._heads, key=lambda h: (len(h), h)))}
        head, hop, rest = _name_of(place).partition(HOP)
        recursion = (hop + rest).rfind(HOP + self._prefix)  # what a recursive call owns counts as this call's own
        name = rest[recursion:] if recursion >= 0 else f"{self._prefix}{self._ranks[head]}{hop}{rest}"
        return place_at(Root(RootKind.PRIVATE, name=name), steps, place.flags)


def _is_told(store: Store) -> bool:
    """A label of the body's own concerns others only while unknown code may give it back."""
    kind = store.target.kind
    return kind is not RootKind.UNGRANTED_HEAP and (kind is not RootKind.HIDDEN_COPY or store.holder.is_own)


def _name_of(place: Place) -> str:
    return place.root.name or f"local {place.root.number}"
