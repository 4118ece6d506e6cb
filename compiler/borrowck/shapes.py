"""What types say about places: the parts of each, which of those can hold views, and what destroying them runs."""

from collections.abc import Callable
from functools import partial
from typing import cast

from compiler.borrowck.memo import remembered
from compiler.borrowck.paths import (
    BEYOND,
    COPY,
    DEREF,
    ELEMENT,
    HEAP,
    MEMBER,
    NESTED,
    STATE,
    WITHIN,
    Path,
    Step,
    StepKind,
    coarse,
    extended,
    heap_step,
    interned,
    tuple_step,
)
from compiler.borrowck.roots import CopyKind
from compiler.mir.calls import mode_of
from compiler.mir.tree import Mode
from compiler.model.builtin import RUNNING, is_std
from compiler.model.entries import Callee, Container, TypeKind
from compiler.model.solver import Solver
from compiler.model.substitution import head_of, may_unify
from compiler.model.types import (
    ERASED,
    HOLE,
    STRING,
    U8,
    ArrayType,
    FunctionType,
    GenericType,
    NamedType,
    Passing,
    PointerType,
    Primitive,
    ProjectedType,
    SliceType,
    Storage,
    TupleType,
    Type,
    UnionType,
    WitnessType,
    members_of,
    parts_of,
    without_state,
)

Types = tuple[Type, ...]
"""The types that a place may have. `ERASED` stands for any."""
_MOST_PARTS = 4096
_LABEL_SLOTS = (StepKind.CODE, StepKind.FINALISER, StepKind.LOAN)


class Part:
    def __init__(self, path: Path, type_: Type) -> None:
        self.path = path
        self.type = type_


def is_pointer(type_: Type) -> bool:
    """Whether a value of `type_` is one view, and nothing more."""
    return (
        type_ is STRING or isinstance(type_, SliceType) or (isinstance(type_, PointerType) and type_.pointee != ERASED)
    )


def viewed_type(type_: Type) -> Type | None:
    """The type of the place that a view refers to. That of a slice is the whole sequence."""
    if isinstance(type_, PointerType):
        return type_.pointee
    if isinstance(type_, SliceType):
        return ArrayType(type_.element, HOLE)
    if isinstance(type_, WitnessType) and type_.storage is not Storage.HEAP:
        return ERASED
    return ArrayType(U8, HOLE) if type_ is STRING else None


def reached_types(solver: Solver, type_: Type) -> list[Type]:
    """`type_`, and all that it owns or views at any depth."""

    def parts(whole: Type) -> list[Type]:
        return list(parts_of(whole) if isinstance(whole, PointerType | SliceType) else solver.owned_parts(whole))

    return solver.reached_types(type_, parts)


def may_nest(solver: Solver, one: Type, other: Type) -> bool:
    """Whether a value of one of these types may be a part of a value of the other."""
    return any(
        may_unify(without_state(part), without_state(inner))
        for outer, inner in ((one, other), (other, one))
        for part in solver.owned_types(outer)
    )


def _field_steps(path: str, solver: Solver) -> list[list[Step]]:
    is_loose = solver.kind(NamedType(path)) is not TypeKind.RECORD

    def recurs(type_: Type) -> bool:
        reached = [] if isinstance(type_, Primitive) else reached_types(solver, type_)
        return any(each == ERASED or (isinstance(each, NamedType) and each.path == path) for each in reached)

    return [
        [
            interned(Step(StepKind.FIELD, index, path, number, is_loose, recurs(field.type)))
            for index, field in enumerate(variant.fields)
        ]
        for number, variant in enumerate(solver.world.shape(path).variants)
    ]


class Shapes:
    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self._fields: dict[str, list[list[Step]]] = {}
        self._parts: dict[Type, dict[Step, Type]] = {}
        self._after: dict[tuple[Types, Step], Types] = {}
        self._is_unstable: dict[Type, bool] = {}
        self._destructors: dict[Type, list[Part]] = {}
        self._hides_code: dict[Type, bool] = {}

    def field_step(self, whole: Type, variant: int, index: int) -> Step:
        if not isinstance(whole, NamedType):
            return ELEMENT if isinstance(whole, ArrayType) else tuple_step(index)
        steps = self._fields.get(whole.path)
        if steps is None:
            steps = self._fields[whole.path] = remembered(self.solver, whole.path, partial(_field_steps, whole.path))
        return steps[variant][index]

    def is_const_field(self, whole: Type, variant: int, index: int) -> bool:
        return isinstance(whole, NamedType) and self.solver.variants(whole)[variant].fields[index].is_const

    def parts(self, type_: Type) -> dict[Step, Type]:
        """What a value of `type_`, which is no union, owns directly, in the order of declaration."""
        found = self._parts.get(type_)
        if found is not None:
            return found
        found = self._parts[type_] = {}
        if isinstance(type_, NamedType):
            known, container = self.solver.known_variant(type_), self.solver.container(type_)
            for number, variant in enumerate(self.solver.variants(type_)):
                for index, field in enumerate(variant.fields if known in (None, number) else []):
                    found[self.field_step(type_, number, index)] = field.type
            if container is Container.CONTIGUOUS:
                found[HEAP] = ArrayType(type_.arguments[0] if type_.arguments else U8, HOLE)
            elif container is Container.BOX or container is Container.OWNER:
                found.update({heap_step(index): each for index, each in enumerate(type_.arguments)})
        elif isinstance(type_, TupleType):
            found.update({tuple_step(index): each for index, each in enumerate(type_.parts)})
        elif isinstance(type_, ArrayType):
            found[ELEMENT] = type_.element
        elif isinstance(type_, WitnessType) and type_.storage is Storage.HEAP:
            found[HEAP] = ERASED
        return found

    def is_open(self, type_: Type) -> bool:
        """Whether the parts of a `type_` are not known from the type."""
        if isinstance(type_, GenericType | ProjectedType):
            return not self.solver.is_number(type_)
        return isinstance(type_, FunctionType) or self.is_arena(type_)

    def is_copied(self, copy: Callee) -> bool:
        """Whether the instance that the label of a hidden copy names makes that copy."""
        type_ = copy.arguments[0]
        return (
            isinstance(type_, UnionType)
            if copy.path == CopyKind.MEMBER
            else mode_of(self.solver, Passing(type_)) is Mode.VALUE
        )

    def is_arena(self, type_: Type) -> bool:
        return self.solver.container(type_) is Container.ARENA

    def is_unstable(self, type_: Type) -> bool:
        """Whether writing a `type_` may move or destroy a part of it."""
        if isinstance(type_, Primitive):
            return False
        found = self._is_unstable.get(type_)
        if found is None:
            solver = self.solver
            found = self._is_unstable[type_] = (
                solver.needs_drop(type_) or solver.has_payloads(type_) or self.hides_code(type_)
            )
        return found

    def after(self, types: Types, step: Step) -> Types:
        """The types that `step` leads to. There are none if no such place can exist."""
        if step is MEMBER or step is STATE or step is COPY:
            return types
        found = self._after.get((types, step))
        if found is None:
            reached = [each for type_ in types for member in members_of(type_) for each in self._next(member, step)]
            found = self._after[types, step] = tuple(dict.fromkeys(reached))
        return found

    def _next(self, type_: Type, step: Step) -> list[Type]:
        if step is WITHIN or step is BEYOND:
            key, follows_views = ("parts", type_, step), step is BEYOND
            shared = self.solver.sharing(key, lambda inner: Shapes(cast(Solver, inner))._closure(type_, follows_views))
            return shared or self._closure(type_, follows_views)
        if isinstance(type_, TupleType) and step.kind is StepKind.CAPTURE:  # a closure, as its own body sees it
            return list(type_.parts[step.index : step.index + 1])
        if self.is_open(type_) or (step.kind in _LABEL_SLOTS and self.solver.holds_views(type_)):
            return [ERASED]
        if step is DEREF:
            viewed = viewed_type(type_)
            return [] if viewed is None else [viewed]
        if step is not NESTED:
            found = self.parts(type_).get(step)
            return [] if found is None else [found]
        return [part for each, part in self.parts(type_).items() if each.recurs]

    def _closure(self, type_: Type, follows_views: bool) -> list[Type]:
        found, seen = [type_], {type_}
        for current in found:
            viewed = viewed_type(current) if follows_views else None
            for part in [*self.parts(current).values(), *([] if viewed is None else [viewed])]:
                found += [member for member in members_of(part) if member not in seen]
                seen.update(members_of(part))
            if len(found) > _MOST_PARTS:
                break
        return [*found, ERASED] if len(found) > _MOST_PARTS or any(self.is_open(each) for each in found) else found

    def may_hold_views(self, types: Types) -> bool:
        return any(self.solver.holds_views(each) for each in types)

    def fits(self, type_: Type, slot: Path) -> bool:
        """Whether a value of `type_` can hold a view in `slot`."""
        return self.may_hold_views(self.along((type_,), slot))

    def along(self, types: Types, path: Path) -> Types:
        for step in path:
            types = self.after(types, step)
        return types

    def is_lent(self, passed: Passing) -> bool:
        """Whether the callee gets the address of an argument whose parts it can view."""
        return not isinstance(passed.type, FunctionType) and mode_of(self.solver, passed) is not Mode.VALUE

    def find(self, type_: Type, is_wanted: Callable[[Type], bool], *, follows_views: bool = False) -> list[Part]:
        """The parts of a `type_` that are wanted, with recursion folded, in the order of declaration."""
        found: list[Part] = []
        seen: set[tuple[Path, Type]] = set()
        waiting = [Part((), type_)]
        while waiting and len(seen) < _MOST_PARTS:
            part = waiting.pop()
            if (part.path, part.type) in seen or (isinstance(part.type, Primitive) and not is_wanted(part.type)):
                continue
            seen.add((part.path, part.type))
            if is_wanted(part.type):
                found.append(part)
            steps = list(self.parts(part.type).items())
            if isinstance(part.type, UnionType):
                steps = [(MEMBER, member) for member in part.type.members]
            elif follows_views and (viewed := viewed_type(part.type)) is not None:
                steps = [(DEREF, viewed)]
            for step, inner in reversed(steps):
                path = extended(part.path, step)
                waiting.append(Part(coarse(path) if sum([each.recurs for each in path]) > 1 else path, inner))
        rest = self.after((type_,), WITHIN) if waiting else ()
        return found + [Part((WITHIN,), each) for each in rest if is_wanted(each)]

    def destructor(self, type_: Type) -> Callee | None:
        """A container's own destructor only destroys its parts. That of a thread also waits for it."""
        is_container = self.solver.container(type_) and not (isinstance(type_, NamedType) and type_.path == RUNNING)
        return None if is_container else self.solver.destructor(type_)

    def destructors(self, type_: Type) -> list[Part]:
        """The parts of a `type_` that have a destructor."""
        found = self._destructors.get(type_)
        if found is None:
            has_any = any(self.destructor(each) for each in self.solver.owned_types(type_))
            found = self.find(type_, lambda each: self.destructor(each) is not None) if has_any else []
            self._destructors[type_] = found
        return found

    def hides_code(self, type_: Type) -> bool:
        """Whether a `type_` may own something whose destructor its type does not tell."""
        found = self._hides_code.get(type_)
        if found is None:
            found = self._hides_code[type_] = any(self.is_open(each) for each in self.solver.owned_types(type_))
        return found

    def owns_memory(self, types: Types) -> bool:
        """Whether destroying a value of one of `types` may free something that a reader of it would follow."""
        parts = [part for each in types for part in self.solver.owned_types(each)]
        return any(
            self.is_open(each)
            or self.solver.container(each)
            or (self.solver.destructor(each) and is_std(head_of(each)))
            for each in parts
        )

    def is_generic(self, type_: Type) -> bool:
        """Whether a `type_` owns a value whose type only an instance tells."""
        owned = self.solver.owned_types(type_) if self.hides_code(type_) else []
        return any(
            isinstance(each, GenericType | ProjectedType) and each != ERASED and self.is_open(each) for each in owned
        )
