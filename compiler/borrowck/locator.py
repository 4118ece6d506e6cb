"""From the places and operands of the mid-level IR to the places that they may be, and the views that they hold."""

from compiler.borrowck.memory import Memory
from compiler.borrowck.paths import CODE, ELEMENT, HEAP, MEMBER, STATE
from compiler.borrowck.places import LOCKED, READ_ONLY, Place, argument, local
from compiler.borrowck.roots import RootKind
from compiler.borrowck.shapes import reached_types
from compiler.borrowck.summaries import NOTHING, Event, Value
from compiler.borrowck.values import STATIC_VALUE, inside, pointing_at
from compiler.mir import tree as mir
from compiler.model.builtin import HELD_LOCK, RC_BOX, is_std
from compiler.model.entries import Container
from compiler.model.types import (
    CONST,
    ERASED,
    STRING,
    Compound,
    NamedType,
    PointerType,
    RawPointerType,
    SliceType,
    Storage,
    Type,
    WitnessType,
)


class Locator:
    def __init__(self, memory: Memory) -> None:
        body = memory.body
        self.memory = memory
        self.body = body
        holds_views = memory.shapes.solver.holds_views
        self.holds_views = [isinstance(each.type, PointerType) or holds_views(each.type) for each in body.locals]
        self.holders = [local(index) for index in range(len(body.locals))]
        """The root that each local's own storage is. A lent parameter's is the caller's."""
        first = len(body.captures)
        for index in range(first, len(body.modes)):
            if body.modes[index] is mir.Mode.LENT and not body.locals[index + 1].is_reference:
                self.holders[index + 1] = argument(index - first + memory.is_closure)
        self.read_only = {index for index, each in enumerate(body.locals) if each.permission is CONST}
        self.proxies: dict[int, Place] = {}
        """For each local that only shows another value under a wider or narrower type, the holder of a view of that."""
        self.through: list[Place] = []
        """The places of the pointers that led to what was last located."""
        self.is_raw = False
        """Whether what was last located lies behind a raw pointer."""
        self.uses_raw_pointers = False
        self._routes: dict[int, list[Place]] = {}
        self._dependents: dict[Place, set[int]] = {}
        self._diverse: set[int] = set()
        """The locals that are assigned more than once, other than as copies of one other local."""
        for block in reversed(body.blocks):
            for statement in reversed(block.statements):
                if isinstance(statement, mir.Defining) and not statement.place.steps:
                    later = memory.definitions.get(statement.place.local)
                    if later is not None and not _copy_one_local(statement, later):
                        self._diverse.add(statement.place.local)
                    memory.definitions[statement.place.local] = statement
                    memory.assignments[statement.place.local] += 1

    def locate(self, place: mir.Place) -> list[Place]:
        """The objects that `place` may be. Each view that is followed on the way is used."""
        memory, number = self.memory, place.local
        root, type_ = self.holders[number], self.body.locals[number].type
        found = [root.flagged(READ_ONLY) if number in self.read_only and root.kind is RootKind.LOCAL else root]
        if number in self.proxies:
            found += [view.target for view in memory.used(memory.stored_below(self.proxies[number]), deeply=False)]
        through: list[Place] = []
        is_owned = False
        for step in place.steps:
            if isinstance(step, mir.Element) and isinstance(step.index, mir.Place) and step.index.steps:
                self.locate(step.index)
            if isinstance(type_, RawPointerType):
                return self.behind_raw_pointer(place.steps[-1].type)
            if isinstance(type_, PointerType) or (isinstance(type_, SliceType) and not is_owned):
                through, found = self.route_through(found), self._followed(found)
            elif isinstance(type_, WitnessType) and type_.storage is not Storage.HEAP:
                owners = found if type_.storage is Storage.REGION else []  # `to_heap` takes the value from its owner
                through, found = self.route_through(found), self._followed(found) + [each.at(HEAP) for each in owners]
            elif not isinstance(step, mir.Element):
                found = [self._part(each, type_, step) for each in found]
            if isinstance(step, mir.Element):
                found = [each.at(ELEMENT) for each in found]
            type_, is_owned = step.type, isinstance(step, mir.Contents)
        self.through, self.is_raw = through, False
        return found

    def _followed(self, pointers: list[Place]) -> list[Place]:
        return self.memory.followed(self.memory.used(self.load(pointers), deeply=False))

    def _part(self, whole: Place, type_: Type, step: mir.Step) -> Place:
        shapes = self.memory.shapes
        if isinstance(step, mir.Field):
            part = whole.at(shapes.field_step(type_, step.variant, step.index))
            return part.flagged(READ_ONLY) if shapes.is_const_field(type_, step.variant, step.index) else part
        if isinstance(step, mir.Member | mir.State):
            return whole.at(MEMBER if isinstance(step, mir.Member) else STATE)
        if shapes.solver.container(type_) is Container.ENTRIES:
            whole = whole.at(shapes.field_step(type_, 0, 0))
        if isinstance(type_, NamedType) and type_.path in (HELD_LOCK, RC_BOX):
            return whole.at(HEAP).flagged(LOCKED)
        return (
            whole.at(HEAP).flagged(READ_ONLY)
            if isinstance(step, mir.Contents) and step.type is STRING
            else whole.at(HEAP)
        )

    def behind_raw_pointer(self, type_: Type) -> list[Place]:
        """In `std`, a raw pointer to a generic value leads to one of the values of that type in the arguments."""
        shapes = self.memory.shapes
        self.through, self.is_raw, self.uses_raw_pointers = [], True, True
        if not is_std(self.body.path) or not shapes.hides_code(type_):
            return []
        return [
            argument(index).below(part.path)
            for index, given in enumerate(self.memory.types.arguments)
            for part in shapes.find(given, lambda each: each == type_, follows_views=True)
        ]

    def load(self, places: list[Place]) -> Value:
        if len(places) == 1:
            return self.memory.load(places[0])
        return frozenset([view for place in places for view in self.memory.load(place)])

    def value(self, operand: mir.Operand) -> Value:
        """Use `operand`, and give what it views. A local that is moved still has to be forgotten."""
        memory = self.memory
        self.through = []
        if isinstance(operand, mir.Constant):
            is_data = isinstance(operand.type, Compound) and operand.text.startswith(("[", "{"))
            reached = reached_types(memory.shapes.solver, operand.type) if is_data else []
            return STATIC_VALUE if any(isinstance(each, PointerType | SliceType) for each in reached) else NOTHING
        if isinstance(operand, mir.Moved):
            memory.end(self.holders[operand.local], Event.MOVED)
            return memory.used(memory.stored_below(self.holders[operand.local]))
        if not operand.steps and operand.local not in self.proxies:
            holder = self.holders[operand.local]
            self.through = [holder]
            return memory.used(memory.load(holder)) if self.holds_views[operand.local] else NOTHING
        places, type_ = self.locate(operand), self.body.type_of(operand)
        if not memory.shapes.solver.holds_views(type_):
            return NOTHING
        if operand.steps and isinstance(operand.steps[-1], mir.Contents):
            return pointing_at(places)
        is_member = bool(operand.steps) and isinstance(operand.steps[-1], mir.Member)
        self.through = places if len(places) == 1 and places[0].is_single else []
        return memory.used(memory.types.narrowed(self.load(places), type_, is_member=is_member))

    def address(self, place: mir.Place) -> Value:
        """A pointer to the value of a witness is itself a witness: it takes the name of the code along."""
        if not place.steps or place.steps[-1].type != ERASED:
            return pointing_at(self.locate(place))
        witnesses = self.locate(mir.Place(place.local, place.steps[:-1]))
        return pointing_at(self.locate(place)) | inside((CODE,), self.load([each.at(CODE) for each in witnesses]))

    # Routes: the pointers from which a local was derived, for as long as those have not been repointed

    def route_through(self, pointers: list[Place]) -> list[Place]:
        if len(pointers) != 1 or not pointers[0].is_single:
            return []
        pointer = pointers[0]
        is_local = pointer.kind is RootKind.LOCAL and not pointer.steps
        route = self._routes.get(pointer.root.number) if is_local else None
        return [pointer, *route] if route and _detached(pointer.root.number) not in self.memory.state else [pointer]

    def derive(self, number: int) -> None:
        """The local `number` has been given a view of what was last located, or of a part of that."""
        declared = self.body.locals[number]
        if number not in self._diverse and not (declared.name and declared.in_memory):
            self.memory.state.pop(_detached(number), None)
            is_extended = len(self.through) == 1 and self.memory.assignments[number] == 1
            route = self._routes[number] = self.route_through(self.through) if is_extended else self.through
            for pointer in route:
                self._dependents.setdefault(pointer.base, set()).add(number)

    def repointed(self, base: Place) -> None:
        state = self.memory.state
        for number in self._dependents.get(base, ()):
            if self.holders[number] in state:
                state[_detached(number)] = STATIC_VALUE

    def forget(self, number: int) -> None:
        state = self.memory.state
        state.pop(self.holders[number], None)
        if number in self._routes:
            state.pop(_detached(number), None)
        if number in self.proxies:
            state.pop(self.proxies[number], None)


def _copy_one_local(one: mir.Defining, other: mir.Defining) -> bool:
    """Each use of a pointer that has matched `@Valid` copies it anew."""
    if not isinstance(one, mir.Assign) or not isinstance(other, mir.Assign):
        return False
    return isinstance(one.value, mir.Place) and not one.value.steps and one.value == other.value


def _detached(number: int) -> Place:
    """The key by which the state says that the route of a local may have been repointed."""
    return local(-1 - number)
