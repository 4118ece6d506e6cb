"""Reading the views that a place holds, and following them."""

from collections.abc import Iterable
from functools import lru_cache

from compiler.borrowck.paths import BEYOND, CODE, COPY, DEREF, WITHIN, Path, StepKind, alignments, coarse, joined
from compiler.borrowck.places import LOCKED, STATIC, THREAD, Place, place_at
from compiler.borrowck.roots import RootKind
from compiler.borrowck.shapes import Shapes, Types, is_pointer
from compiler.borrowck.summaries import NOTHING, Ending, Value, View, decoded_summary
from compiler.mir import tree as mir
from compiler.mir.modules import initialiser_symbol
from compiler.model.entries import Global, module_of
from compiler.model.types import CONST, ERASED, Type, members_of
from compiler.tables import SUMMARIES, table_name

Table = dict[Place, Value]
"""For each base, the views that are known to be stored below it."""
STATIC_VALUE: Value = frozenset([View((), STATIC)])
MOST_VIEWS = 48


def pointing_at(places: Iterable[Place]) -> Value:
    return frozenset([View((), place) for place in places])


def inside(slot: Path, value: Value) -> Value:
    """`value` as the part `slot` of a larger one."""
    if not slot:
        return value
    return frozenset([View(joined(slot, view.slot), view.target, view.ending) for view in value])


def bounded(value: Value) -> Value:
    """`value`, with its recursion folded if it has grown large."""
    return value if len(value) <= MOST_VIEWS else folded(value)


def folded(value: Value) -> Value:
    return frozenset([View(coarse(view.slot), _coarse(view.target), view.ending) for view in value])


def _coarse(place: Place) -> Place:
    return place_at(place.root, coarse(place.steps), place.flags)


def is_at_top(view: View) -> bool:
    """Whether `view` is the value itself, as a pointer is, and not a part of it."""
    return not view.slot or (len(view.slot) == 1 and view.slot[0] is WITHIN)


class PlaceTypes:
    """The types of the places of one body."""

    def __init__(self, shapes: Shapes, locals_: list[mir.Local], arguments: list[Type]) -> None:
        self.shapes = shapes
        self.locals = locals_
        self.arguments = arguments
        self._types: dict[Place, Types] = {}
        self._holds_views: dict[Place, bool] = {}

    def of(self, place: Place) -> Types:
        found = self._types.get(place)
        if found is None:
            found = self.shapes.after(self.of(place.parent()), place.steps[-1]) if place.steps else (self._root(place),)
            self._types[place] = found
        return found

    def _root(self, place: Place) -> Type:
        if place.kind is RootKind.LOCAL:
            return self.locals[place.root.number].type
        if place.kind is RootKind.ARGUMENT:
            return self.arguments[place.root.number]
        if place.kind is RootKind.VARIABLE or place.kind is RootKind.CONSTANT:
            return self.shapes.solver.world.get(Global, place.root.name).type
        return ERASED

    def may_hold_views(self, place: Place) -> bool:
        found = self._holds_views.get(place)
        if found is None:
            found = self._holds_views[place] = self.shapes.may_hold_views(self.of(place))
        return found

    def is_table_of_code(self, binding: Place) -> bool:
        """Whether the module binding `binding` holds code and never changes, so that its initialiser tells which."""
        if binding.kind is not RootKind.CONSTANT and binding.kind is not RootKind.VARIABLE:
            return False
        declared = self.shapes.solver.world.get(Global, binding.root.name)
        is_fixed = declared.permission is CONST and not declared.mutable and not declared.is_computed
        return is_fixed and self.shapes.hides_code(declared.type)

    def initial_value(self, binding: Place) -> Value | None:
        """What the initialiser of a table of code has put into it."""
        if not self.is_table_of_code(binding):
            return None
        world, name = self.shapes.solver.world, binding.root.name
        initialiser = initialiser_symbol(world.get(Global, name).initialiser)
        data = world.ask(table_name(SUMMARIES, module_of(name)), initialiser)
        stores = decoded_summary(data).stores if data is not None else ()
        return frozenset([View(each.holder.slot, each.target) for each in stores if each.holder.root.name == name])

    def narrowed(self, value: Value, type_: Type, *, is_member: bool = False) -> Value:
        """The views of `value` that a `type_` can hold. With `is_member`, `value` is that of a union around it."""
        shapes, found = self.shapes, list[View]()
        members = [each for each in members_of(type_) if shapes.solver.holds_views(each)]
        for view in value:
            target = view.target
            if view.slot:
                found += [view] if shapes.fits(type_, view.slot) else []
            elif not target.is_copy:
                found += [view] if any(shapes.after((each,), DEREF) for each in members) else []
            elif target.is_static or not (is_member or is_pointer(type_)):
                found.append(view)
            else:
                for member in members:
                    found += [View(slot, each, view.ending) for slot, each in self._split(target.parent(), member)]
        return frozenset(found)

    def _split(self, source: Place, type_: Type) -> list[tuple[Path, Place]]:
        """The views that `source` holds if it is a `type_`."""
        if is_pointer(type_):
            return [((), source.at(DEREF))]
        parts = self.shapes.parts(type_)
        if not parts or ERASED in parts.values():
            return [((), source.at(COPY))]
        holds_views = self.shapes.solver.holds_views
        return [((step,), source.at(step).at(COPY)) for step, part in parts.items() if holds_views(part)]


class Reader:
    """What can be learned from the views that are known to be stored."""

    def __init__(self, types: PlaceTypes) -> None:
        self.types = types

    def stored_below(self, base: Place) -> Value:
        raise NotImplementedError

    def held(self, place: Place) -> Value:
        """The views that are known to be stored in `place`, each with its slot below it."""
        return self._part_of(self.stored_below(place.base), place)

    def _part_of(self, stored: Value, place: Place) -> Value:
        if not stored or not place.slot:
            return stored
        found, around = _split_at(stored, place.slot)
        copies = [View((), source.at(COPY), ending) for source, ending in around if self.types.may_hold_views(source)]
        return found.union(copies) if copies else found

    def load(self, place: Place) -> Value:
        """All that the value in `place` may view. What is outside the body also holds what others put there."""
        if place.is_label:
            return NOTHING
        if place.is_static or place.flags & LOCKED:
            if not self.types.may_hold_views(place):
                return NOTHING
            known = None if place.is_symbolic or place.flags & LOCKED else self.types.initial_value(place.base)
            return STATIC_VALUE if known is None else self._part_of(known, place)
        if place.is_own or not self.types.may_hold_views(place):
            return self.held(place)
        return self.held(place) | {View((), place.at(COPY))}

    def labels_in(self, place: Place) -> list[Place]:
        return [view.target for view in self.load(place) if view.target.is_label]

    def followed(self, value: Value) -> list[Place]:
        """What a pointer with this value refers to."""
        found: list[Place] = []
        for view in value:
            target = view.target
            if view.ending is not None or not is_at_top(view):
                continue
            if not target.is_copy or target.is_static:
                found.append(target)
            elif self.types.of(pointee := target.parent().at(DEREF)):
                found.append(pointee)
        return found

    def reach(self, value: Value) -> list[View]:
        """The views of `value`, those that are known to be stored in what it views, and so on."""
        found, seen = list(value), set[Place]()
        for view in found:
            target = view.target
            if view.ending is None and target.kind <= RootKind.ARGUMENT and not target.is_copy and target not in seen:
                seen.add(target)
                found += [each for each in self.held(target) if not _is_in_arena(each)]
        return found

    def beyond(self, value: Value) -> list[Place]:
        """Every object that `value` leads to by views, as wildcards, and the labels in those objects."""
        found: dict[Place, None] = {}
        waiting = [view for view in value if not view.target.is_label]
        for view in waiting:
            target = view.target
            if view.ending is not None or _is_in_arena(view):
                continue
            if target.is_copy and not target.is_static:
                target = target.parent().at(WITHIN).at(DEREF).at(BEYOND)
            elif not target.flags & THREAD and BEYOND not in target.steps[-1:]:
                if (inner := target.at(WITHIN)) not in found:
                    waiting += self.load(target)
                target = inner
            found[target] = None
        return list(found)


@lru_cache(maxsize=1 << 12)
def _split_at(stored: Value, slot: Path) -> tuple[Value, list[tuple[Place, Ending | None]]]:
    """The views that lie in `slot`, and the places that it is a copy of, since something around it is one."""
    found, around, has_parts = list[View](), dict[tuple[Place, Ending | None], None](), slot[-1] is not CODE
    for view in stored:
        for rest, further in alignments(view.slot, slot):
            if not further:
                if has_parts or not rest:
                    found.append(View(rest, view.target, view.ending))
            elif view.target.is_static and view.target.is_copy:
                found.append(View((), view.target, view.ending))
            elif view.target.is_copy:
                around[view.target.parent().below(further), view.ending] = None
    return frozenset(found), list(around)


def _is_in_arena(view: View) -> bool:
    """Whoever is given an arena can add objects to it, but cannot reach those that it has."""
    return bool(view.slot) and view.slot[0].kind is StepKind.ARENA_OBJECT
