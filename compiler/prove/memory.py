"""Symbolic memory: objects by their roots, and what a write to one does to the others.

A pointer that the prover can follow is a `Place`, and lives only in a local that is assigned once. Put anywhere else it
becomes opaque, and its root is *exposed*. What an opaque pointer or a slice shows is a root of its own, which lasts
until some write may have changed it.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from compiler.model.entries import Container, TypeKind
from compiler.model.types import UNIT, ArrayType, NamedType, SliceType, TupleType, Type, UnionType, is_concrete
from compiler.prove.reach import has_elements, may_contain, may_overlap
from compiler.prove.values import Element, Part, Step, Term, Terms, Value, Whole, field_part, member_part


class Kind(Enum):
    LOCAL = auto()
    LENT = auto()
    UNIQUE = auto()
    SHARED = auto()
    VARIABLE = auto()
    """A module-scope binding that may change."""
    FIXED = auto()
    POINTEE = auto()
    SLICE = auto()


_OUTSIDE = (Kind.LENT, Kind.UNIQUE, Kind.SHARED, Kind.VARIABLE)
VIEWED = (Kind.POINTEE, Kind.SLICE)


class Root(NamedTuple):
    kind: Kind
    key: Hashable
    type: Type


class Place(Struct, eq=False):
    root: Root
    path: tuple[Step, ...] = ()

    @property
    def type(self) -> Type:
        return self.path[-1].type if self.path else self.root.type

    def below(self, step: Step) -> Place:
        return Place(self.root, (*self.path, step))


class State(Struct, eq=False):
    condition: Term
    """The path condition, which holds for the inputs that lead here."""
    store: dict[Root, Value | Place]
    eras: dict[Kind, Whole]
    """For each of `VIEWED`, a value that changes whenever what such a view shows may have."""

    def fork(self, condition: Term) -> State:
        return State(condition, dict(self.store), dict(self.eras))


class Memory:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.solver = terms.solver
        self.outside: dict[Root, None] = {}
        """The parameters and module variables met so far."""
        self.pointed_at: dict[Root, None] = {}
        self.sliced: dict[Root, None] = {}
        self.is_tangled = False
        """Some parameter is `shared` or holds a pointer, so a slice may view another parameter."""
        self._views: dict[Root, Term] = {}

    def start(self) -> State:
        return State(self.terms.true, {}, {kind: self.terms.fresh(UNIT) for kind in VIEWED})

    def root(self, kind: Kind, key: Hashable, type_: Type) -> Root:
        root = Root(kind, key, type_)
        if kind in _OUTSIDE:
            self.outside[root] = None
        return root

    def viewed(self, kind: Kind, view: Whole, type_: Type) -> Place:
        """What an opaque pointer or a slice shows."""
        term = self.terms.term(view)
        root = Root(kind, term.get_id(), type_)
        self._views[root] = term
        return Place(root)

    def value_of(self, state: State, root: Root) -> Value:
        if root in state.store:
            return state.store[root]
        if root.kind in VIEWED:
            return self.terms.guess("viewed", root.type, self._views[root], state.eras[root.kind])
        if root.kind is Kind.LOCAL:
            return self.terms.fresh(root.type)
        return self.terms.apply(f"initial {root.key}", root.type)

    def read(self, state: State, place: Place) -> Value:
        value = self.value_of(state, place.root)
        for step in place.path:
            value = self.terms.part(self.opaque(value, UNIT), step)
        return value

    def opaque(self, value: Value | Place, type_: Type) -> Value:
        if not isinstance(value, Place):
            return value
        self.pointed_at[value.root] = None
        return self.terms.fresh(type_)

    def put(self, state: State, place: Place, value: Value) -> None:
        """Change one root, as if nothing else could reach it."""

        def updated(whole: Value, type_: Type, path: Sequence[Step]) -> Value:
            step = path[0]
            inner = updated(self.terms.part(whole, step), step.type, path[1:]) if path[1:] else value
            if isinstance(type_, UnionType) and not is_concrete(type_):  # two of its members may be one
                for member in type_.members:
                    whole = self.terms.with_part(whole, member_part(member), self.terms.fresh(member))
            return self.terms.with_part(whole, step, inner)

        root = place.root
        state.store[root] = updated(self.value_of(state, root), root.type, place.path) if place.path else value

    def write(self, state: State, place: Place, value: Value) -> list[Root]:
        """Store `value` in `place`, and give the other roots that may have changed with it."""
        root, changed = place.root, list[Root]()
        is_seen = root.kind is not Kind.LOCAL or (
            root in state.store and (root in self.pointed_at or root in self.sliced)
        )
        self.put(state, place, value)
        if not is_seen:
            return changed
        own = state.store[root]
        if root.kind is Kind.SLICE:
            changed = self.forget_elements(state, root.type.element if isinstance(root.type, SliceType) else root.type)
        elif root.kind is Kind.POINTEE:
            changed = self.forget_pointees(state, root.type)
        else:
            changed = [other for other in self.outside if self._may_alias(place, other)]
            for other in changed:
                state.store[other] = self.terms.fresh(other.type)
            is_in_element = any(isinstance(step, Element) for step in place.path)
            may_be_element = root.kind is not Kind.LOCAL and self.is_tangled
            is_sliced = may_be_element or is_in_element or has_elements(self.solver, place.type)
            self.new_era(state, VIEWED if is_sliced else [Kind.POINTEE])
        state.store[root] = own
        return changed

    def _may_alias(self, written: Place, other: Root) -> bool:
        """A `unique` argument overlaps no other argument, and one module variable no other."""
        kinds = {written.root.kind, other.kind}
        if other == written.root or written.root.kind is Kind.LOCAL or kinds == {Kind.VARIABLE}:
            return False
        if Kind.UNIQUE in kinds and Kind.VARIABLE not in kinds:
            return False
        return all(may_overlap(self.solver, type_, other.type) for type_ in (written.root.type, written.type))

    def new_era(self, state: State, kinds: Sequence[Kind] = VIEWED) -> None:
        state.eras |= {kind: self.terms.fresh(UNIT) for kind in kinds}
        state.store = {root: value for root, value in state.store.items() if root.kind not in kinds}

    def forget_pointees(self, state: State, type_: Type | None) -> list[Root]:
        """Something of `type_`, or of any type, was written through a pointer that cannot be followed."""
        changed = [
            root
            for root in self.pointed_at | self.outside
            if self._exists(state, root) and (type_ is None or may_overlap(self.solver, root.type, type_))
        ]
        for root in changed:
            state.store[root] = self.terms.fresh(root.type)
        return list(dict.fromkeys(changed + self.forget_elements(state, None)))

    def forget_elements(self, state: State, element: Type | None) -> list[Root]:
        """An `element`, or anything, was written through a slice."""
        changed = []
        for root in self.sliced | self.pointed_at | self.outside:
            if not self._exists(state, root):
                continue
            old = self.value_of(state, root)
            may_be_element = self.is_tangled and root.kind not in (Kind.LOCAL, Kind.VARIABLE)
            if may_be_element and (element is None or may_contain(self.solver, element, root.type)):
                new = self.terms.fresh(root.type)
            elif isinstance(old, Whole) and (element is None or may_contain(self.solver, root.type, element)):
                new = self._without_elements(old, root.type)
            else:
                continue
            if new is not old:
                state.store[root] = new
                changed.append(root)
        self.new_era(state)
        return changed

    def _exists(self, state: State, root: Root) -> bool:
        return root in self.outside or (root.kind is Kind.LOCAL and root in state.store)

    def _without_elements(self, value: Value, type_: Type) -> Value:
        solver, terms = self.solver, self.terms
        if isinstance(type_, SliceType) or not has_elements(solver, type_):
            return value
        if isinstance(type_, ArrayType):
            return terms.fresh(type_)
        if solver.container(type_) is Container.CONTIGUOUS:
            if not isinstance(type_, NamedType) or not type_.arguments:
                return value
            contents = contents_part(SliceType(type_.arguments[0]))
            return terms.with_part(
                value, contents, terms.with_other_elements(terms.part(value, contents), contents.type)
            )
        is_record = (
            isinstance(type_, NamedType) and solver.kind(type_) is TypeKind.RECORD and not solver.container(type_)
        )
        if not is_record and not isinstance(type_, TupleType):
            return terms.fresh(type_)
        for index, inner in enumerate(solver.inline_parts(type_)):
            old = terms.part(value, step := field_part(0, index, inner))
            if (new := self._without_elements(old, inner)) is not old:
                value = terms.with_part(value, step, new)
        return value

    def merged(self, states: Sequence[State]) -> State:
        """The conditions of `states` exclude each other."""
        *others, result = states
        for other in others:
            condition, store = other.condition, dict[Root, Value | Place]()
            for root in result.store | other.store:
                first, second = other.store.get(root), result.store.get(root)
                if first is second or (root.kind is Kind.LOCAL and (first is None or second is None)):
                    store[root] = second if first is None else first
                else:
                    sides = (self.opaque(self.value_of(each, root), root.type) for each in (other, result))
                    store[root] = self.terms.choose(condition, *sides)
            eras = {kind: self.terms.choose(condition, other.eras[kind], result.eras[kind]) for kind in VIEWED}
            result = replace(result, condition=self.terms.any([condition, result.condition]), store=store, eras=eras)
        return result


def contents_part(type_: Type) -> Part:
    return Part("contents", type_)
