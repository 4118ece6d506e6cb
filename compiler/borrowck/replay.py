"""Applying a summary at a call: its places become the caller's, and its deferred calls are resolved where they can be.

Everything that runs other code comes here: a call, a closure, a destructor, a spawned thread. The callee and all that
it turns out to call form a graph of *activations*. Their stores are applied, in no particular order, until nothing is
added. `compiler.borrowck.requirements` then checks what their order demanded.
"""

from itertools import islice

from compiler.borrowck.callees import Callees
from compiler.borrowck.memory import Memory, left_in
from compiler.borrowck.paths import BEYOND, CODE, COPY, DEREF, FINALISER, WITHIN, Step, StepKind, alignments, arena_step
from compiler.borrowck.places import READ_ONLY, Place, private
from compiler.borrowck.roots import RootKind
from compiler.borrowck.summaries import (
    HOP,
    NOTHING,
    CallKind,
    Summary,
    Target,
    Value,
    in_order,
    is_inert,
    typed_target,
)
from compiler.borrowck.values import MOST_VIEWS, Reader, Table, folded, inside, is_at_top, pointing_at
from compiler.faults.generics import INSTANCES_TOO_DEEP
from compiler.model.builtin import REGION_SLOT
from compiler.model.entries import Callee
from compiler.model.types import NamedType, TupleType, Type, is_concrete, spell_path, walk

_DEEPEST_RECURSION, _MOST_ACTIVATIONS = 2, 48
"""Beyond either, the calls of one callee are no longer told apart."""
_MOST_PLACES = 12
"""Once a place of a summary may be more of the caller's than this, the depths of recursive types are not told apart."""
_LARGEST_TYPES = 120
"""Only a procedure that instantiates itself without end leaves a call with larger types to its callers."""

Arguments = list[set[Place]]


class Activation:
    """One summary, applied to some arguments."""

    def __init__(self, summary: Summary, target: Target, name: str, is_direct: bool) -> None:
        self.summary = summary
        self.target = target
        self.name = name
        self.is_direct = is_direct
        """Whether its caller named the procedure itself."""
        self.arguments: Arguments = []
        self.edges: list[Edge] = []
        """The calls that lead to it."""
        self.calls: dict[Place, Edge] = {}
        self.places: dict[Place, list[Place]] = {}


class Edge:
    """One call, and what it has turned out to run."""

    def __init__(self, result: Place, caller: Activation | None) -> None:
        self.result = result
        self.caller = caller
        self.callees: dict[Target, Activation] = {}
        self.deferred: dict[Target, Arguments] = {}
        self.opened: set[Place] = set()


class Destruction:
    """A destructor that reads the views in `part`, while `whole` is being destroyed."""

    def __init__(self, edge: Edge, part: Place, whole: Place, type_: Type) -> None:
        self.edge = edge
        self.part = part
        self.whole = whole
        self.type = type_


class Replay(Reader):
    def __init__(self, memory: Memory, callees: Callees, site: int) -> None:
        super().__init__(memory.types)
        self.memory = memory
        self.callees = callees
        self.site = site
        self.entry = Edge(private(str(site)), None)
        self.edges = [self.entry]
        self.activations: list[Activation] = []
        self.owners: dict[Place, Activation] = {}
        """The activation in which each private root lives."""
        self.stores: dict[tuple[Activation, Place, bool], Value] = {}
        """By who stores it, where, and whether that is as the holder is made."""
        self.destructions: dict[tuple[Place, Place], Destruction] = {}
        self._added: Table = {}
        self._tracked: dict[Place, dict[Place, Value]] = {}
        """The stores of the outermost callee, by their real base and then by the base that it knows them by."""
        self._unseen: Place | None = None
        self._read: set[Place] = set()
        self._held: dict[Place, dict[tuple[Place, Place | None, Value], Value]] = {}
        """What has been read since the last store in each base."""
        self._is_stale = False
        self._is_folded = False

    def held(self, place: Place) -> Value:
        self._read.add(place.base)
        known = self._held.setdefault(place.base, {})
        key = place, self._unseen, self.memory.stored_below(place.base)
        found = known.get(key)
        if found is None:
            found = known[key] = super().held(place)
        return found

    def stored_below(self, base: Place) -> Value:
        """A callee has followed its own stores, so they are left out where it reads the base that it stored into."""
        self._read.add(base)
        found = self.memory.stored_below(base)
        if base in self._added:
            found |= self._added[base]
        if base in self._tracked:
            for known_as, value in self._tracked[base].items():
                found = found if known_as is self._unseen else found | value
        return found

    def add(self, holder: Place, value: Value, known_as: Place | None = None) -> None:
        base = holder.base
        table, key = (self._added, base) if known_as is None else (self._tracked.setdefault(base, {}), known_as)
        old, new = table.get(key, NOTHING), inside(holder.slot, value)
        if not new <= old and len(old) + len(new) > MOST_VIEWS:
            new = folded(old | new) if len(old) <= MOST_VIEWS else folded(new)
        if not new <= old:
            table[key] = old | new
            self._held.pop(base, None)
            self._is_stale |= base in self._read

    def is_repointed(self, pointer: Place, known_as: Place) -> bool:
        """Whether the call may store in `pointer` other than by the route `known_as`, which the callee has followed."""
        tracked = self._tracked.get(pointer.base, {})
        values = [
            self._added.get(pointer.base, NOTHING),
            *[tracked[key] for key in tracked if key is not known_as.base],
        ]
        return any(alignments(view.slot, pointer.slot) for value in values for view in value)

    def holding(self, value: Value, index: int, *, is_viewable: bool = False) -> set[Place]:
        """A place for an argument that is passed by value. A generic callee takes it to be lent, and so may view it."""
        if not value and not is_viewable:
            return set()
        self.add(place := private(f"{self.site} argument {index}"), value)
        return {place}

    def run(self, target: Target, arguments: Arguments) -> None:
        self._dispatch(self.entry, target, arguments)
        self._is_stale = True
        while self._is_stale:
            self._is_stale = False
            self._read.clear()
            for activation in self.activations:
                self._advance(activation)
            for edge in self.edges:
                if edge.deferred:
                    self._open(edge)

    def _advance(self, activation: Activation) -> None:
        activation.places = {}
        is_outermost = activation.edges[0] is self.entry and len(self.entry.callees) == 1
        for store in activation.summary.stores:
            value = NOTHING if store.ended_by is not None else self.value(activation, store.target)
            for holder in self.places(activation, store.holder) if value else []:
                if holder.has_wildcard and not self.types.may_hold_views(holder):
                    continue
                key = activation, holder, store.is_initial
                self.stores[key] = self.stores.get(key, NOTHING) | value
                marked = value if store.is_initial else value | self.memory.links(holder, value)
                self.add(holder, marked, store.holder.base if is_outermost else None)
        for call in activation.summary.calls:
            edge = activation.calls.get(call.name)
            if edge is None:
                edge = activation.calls[call.name] = Edge(self.places(activation, call.name)[0], activation)
                self.edges.append(edge)
            arguments = [
                {each for place in given for each in self.places(activation, place)} for given in call.arguments
            ]
            self._dispatch(edge, call.target, arguments)

    # From a summary's places to the caller's

    def places(self, activation: Activation, symbolic: Place) -> list[Place]:
        found = activation.places.get(symbolic)
        if found is None:
            if symbolic.kind >= RootKind.VARIABLE:
                found = [symbolic]
            elif symbolic.flags:
                found = [each.flagged(symbolic.flags) for each in self.places(activation, symbolic.plain())]
            elif symbolic.steps:
                found = list(self._few(set(self._stepped(activation, symbolic.parent(), symbolic.steps[-1]))))
            else:
                found = self._roots(activation, symbolic)
            activation.places[symbolic] = found
        return found

    def _few(self, places: set[Place]) -> set[Place]:
        if len(places) > _MOST_PLACES and not self._is_folded:
            self._is_folded = True
            for activation in self.activations:
                if activation.edges[0] is not self.entry:
                    activation.arguments = [self._few(each) for each in activation.arguments]
        return {place.folded() for place in places} if self._is_folded and len(places) > 1 else places

    def _roots(self, activation: Activation, root: Place) -> list[Place]:
        if root.kind is RootKind.RESULT:
            return [edge.result for edge in activation.edges]
        if root.kind is RootKind.ARGUMENT:
            return list(activation.arguments[root.root.number]) if root.root.number < len(activation.arguments) else []
        place = private(activation.name + HOP + root.root.name)
        self.owners[place] = activation
        return [place]

    def _stepped(self, activation: Activation, outer: Place, step: Step) -> list[Place]:
        if step is DEREF:
            return self.followed(self._loaded(activation, outer))
        if step is COPY:
            return [view.target for view in self._loaded(activation, outer)]
        places = self.places(activation, outer)
        if step is BEYOND:
            return self.beyond(pointing_at(places))
        step = arena_step(self.site) if step.kind is StepKind.ARENA_OBJECT else step
        found = [each.at(step) for each in places if not each.is_label or each.kind is RootKind.HIDDEN_COPY]
        return [each for each in found if not each.has_wildcard or self.types.of(each)]

    def _loaded(self, activation: Activation, symbolic: Place) -> Value:
        places = self.places(activation, symbolic)
        is_followed = activation.edges[0] is self.entry and self._stays_one(activation, symbolic.base)
        self._unseen = symbolic.base if is_followed else None
        found = NOTHING.union(*[self.load(place) for place in places])
        self._unseen = None
        return frozenset([view for view in found if view.ending is None])

    def _stays_one(self, activation: Activation, base: Place) -> bool:
        """Whether `base` names one object throughout the call."""
        if not base.is_single or not base.steps:
            return base.is_single
        pointer = base.parent()
        is_repointed = any(self.is_repointed(each, pointer) for each in self.places(activation, pointer))
        return not is_repointed and self._stays_one(activation, pointer.base)

    def value(self, activation: Activation, symbolic: Place) -> Value:
        if symbolic.is_copy and not symbolic.is_static:
            return self._loaded(activation, symbolic.parent())
        return pointing_at(self.places(activation, symbolic))

    # Finding callees

    def _dispatch(self, edge: Edge, target: Target, arguments: Arguments) -> None:
        if target.kind is CallKind.DROP:
            for whole in in_order(arguments[0]):
                self._destroy(edge, target.callee.arguments[0], whole)
        elif target.kind is not CallKind.PROCEDURE:
            for holder in in_order(arguments[0]):
                self._call_code_in(edge, target, holder, arguments[1:])
        elif (callee := self.callees.resolve(target.callee)) is not None:
            self._enter(edge, Target(target.kind, callee), arguments, is_direct=not target.callee.dispatched)
        else:
            self._defer(edge, target, arguments)

    def _call_code_in(self, edge: Edge, target: Target, holder: Place, others: Arguments) -> None:
        """Call each closure or implementation that the function value or witness in `holder` may be."""
        receivers = {each for each in self.followed(self.load(holder)) if not each.is_label}
        for code in in_order([view.target for view in self.load(holder.at(CODE)) if is_at_top(view)]):
            known = code.root.callee
            if code.kind is RootKind.CLOSURE and target.kind is CallKind.FUNCTION and known is not None:
                self._enter(edge, Target(CallKind.PROCEDURE, known), [{holder}, *others])
            elif code.kind is RootKind.TYPE and target.kind is CallKind.WITNESS and known is not None:
                member = Callee(target.callee.path, (known.arguments[0], *target.callee.arguments[1:]), True)
                if self.callees.implements(member):
                    self._dispatch(edge, Target(CallKind.PROCEDURE, member), [receivers, *others])
            elif code.kind is RootKind.STATIC and self.callees.is_settled(target):
                self._enter(edge, target, [{holder}, *others])
            elif code.kind is RootKind.STATIC or code.is_symbolic:
                self._defer(edge, target, [{holder}, *others])

    def _destroy(self, edge: Edge, type_: Type, whole: Place) -> None:
        shapes = self.memory.shapes
        self._run_destructors(edge, type_, whole, whole)
        for view in in_order(self.load(whole)) if shapes.hides_code(type_) else ():
            code, last = view.target, view.slot[-1] if view.slot else None
            if view.ending is not None:
                continue
            if code.kind is RootKind.TYPE and code.root.callee is not None and (last is FINALISER or last is WITHIN):
                part = whole.below(view.slot[:-1] if last is FINALISER else view.slot)
                self._run_destructors(edge, code.root.callee.arguments[0], part, whole)
            elif code.kind is RootKind.STATIC and (last is None or last is WITHIN or last is FINALISER):
                self._enter(edge, typed_target(CallKind.DROP, type_), [{whole}])
                self.destructions[whole, whole] = Destruction(edge, whole, whole, type_)
            elif code.is_symbolic and (code.is_copy or (last is WITHIN and code.has_wildcard)) and last is not CODE:
                self._defer(edge, typed_target(CallKind.DROP, type_), [{whole}])

    def _run_destructors(self, edge: Edge, type_: Type, place: Place, whole: Place) -> None:
        shapes = self.memory.shapes
        for part in shapes.destructors(type_):
            destructor, inner = shapes.destructor(part.type), place.below(part.path).without(READ_ONLY)
            assert destructor is not None
            self._dispatch(edge, Target(CallKind.PROCEDURE, destructor), [{inner}])
            if shapes.solver.holds_views(part.type):
                self.destructions[inner, whole] = Destruction(edge, inner, whole, part.type)
        # a region witness views nothing that ends sooner
        if isinstance(type_, NamedType) and type_.path == REGION_SLOT:
            self.destructions[place, whole] = Destruction(edge, place, whole, type_.arguments[0])
        if shapes.is_generic(type_):
            self._defer(edge, typed_target(CallKind.DROP, type_), [{place}])

    def _enter(self, edge: Edge, target: Target, arguments: Arguments, *, is_direct: bool = False) -> None:
        activation = edge.callees.get(target)
        if activation is None:
            summary = self.callees.summary_of(target)
            if is_inert(summary):
                return
            activation = self._merged(edge, target) if summary.calls else None
            if activation is None:
                activation = Activation(summary, target, f"{self.site}.{len(self.activations)}", is_direct)
                self.activations.append(activation)
            edge.callees[target] = activation
            activation.edges.append(edge)
            self._is_stale |= len(activation.edges) > 1
        if self._is_folded and len(activation.edges) > 1:
            arguments = [{place.folded() for place in places} for places in arguments]
        self._is_stale |= _extend(activation.arguments, arguments) and bool(activation.places)

    def _merged(self, edge: Edge, target: Target) -> Activation | None:
        """The activation that has to stand for this one too, so that recursion ends."""
        chain: list[Activation] = []
        while edge.caller is not None and edge.caller.edges[0] is not self.entry:
            chain.append(edge.caller)
            edge = edge.caller.edges[0]
        is_crowded = len(self.activations) > _MOST_ACTIVATIONS
        others = [each for each in self.activations if each.edges[0] is not self.entry] if is_crowded else chain
        alike = [each for each in others if each.target == target]
        return alike[0] if len(alike) >= (1 if is_crowded else _DEEPEST_RECURSION) else None

    def _defer(self, edge: Edge, target: Target, arguments: Arguments) -> None:
        types = TupleType(target.callee.arguments)
        if (
            target in edge.deferred
            or is_concrete(types)
            or len(list(islice(walk(types), _LARGEST_TYPES))) < _LARGEST_TYPES
        ):
            _extend(edge.deferred.setdefault(target, []), arguments)
        else:
            name = spell_path(self.memory.body.path)
            self.memory.report(self.memory.statement, INSTANCES_TOO_DEEP, name=name, limit=_LARGEST_TYPES)

    def _open(self, edge: Edge) -> None:
        """Unknown code may store views in its result, and in whatever it can reach and write."""
        given = pointing_at([place for each in edge.deferred.values() for places in each for place in places])
        reached = [view.target for view in self.reach(given) if view.ending is None]
        edge.opened.update(self.memory.writable(reached))
        if any(place.is_opaque for place in reached):
            edge.opened.update([place for place in self.memory.opened if place.kind is RootKind.LOCAL])
        for place in (edge.result, *edge.opened):
            self.add(place, left_in(place))


def _extend(arguments: Arguments, more: Arguments) -> bool:
    """Add to `arguments`, and give whether any was new."""
    count = sum([len(each) for each in arguments])
    arguments += [set() for _ in more[len(arguments) :]]
    for places, others in zip(arguments, more, strict=False):
        places |= others
    return count != sum([len(each) for each in arguments])
