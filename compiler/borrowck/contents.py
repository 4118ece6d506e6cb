"""What a type says about the things that its values own and view."""

from collections.abc import Callable, Iterable

from compiler.borrowck.origins import ANY_VIEW, TEXT
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, calls_in
from compiler.model.builtin import ARENA, ARENA_STORE, is_std
from compiler.model.entries import Callee
from compiler.model.solver import Solver
from compiler.model.substitution import may_unify
from compiler.model.types import (
    ERASED,
    STRING,
    FunctionType,
    GenericType,
    NamedType,
    PointerType,
    Primitive,
    ProjectedType,
    SliceType,
    Type,
    UnionType,
    parts_of,
    walk,
    without_state,
)

_MOST_TYPES = 4096


class PlainGenerics(Solver):
    """Takes every generic parameter to hold no views."""

    def holds_views(self, type_: Type) -> bool:
        return any(map(self.is_view, self.owned_types(type_)))


def kind_of_view(type_: Type) -> str:
    """A name that is the same for any two view types that may convert to each other, or "" for another type."""
    if not isinstance(type_, PointerType | SliceType):
        return TEXT if type_ is STRING else ""
    target = parts_of(type_)[0]
    if isinstance(target, GenericType | ProjectedType | UnionType):
        return ANY_VIEW
    name = target.path if isinstance(target, NamedType) else target if isinstance(target, Primitive) else ""
    return f"{type(type_).__name__} {name}"


def is_unstable(solver: Solver, type_: Type) -> bool:
    """Whether writing a `type_` may move or destroy a part of it."""
    return solver.needs_drop(type_) or solver.has_payloads(type_)


def may_hold(solver: Solver, type_: Type, container: Type | None) -> bool:
    """Whether a `type_` may own a `container`, which is None if it could be any."""
    if container is None:
        return is_unstable(solver, type_)
    return any(may_unify(without_state(part), without_state(container)) for part in solver.owned_types(type_))


def may_nest(solver: Solver, one: Type, other: Type) -> bool:
    return may_hold(solver, one, other) or may_hold(solver, other, one)


def holds_pointers(solver: Solver, type_: Type) -> bool:
    return any(isinstance(part, PointerType) for part in reached_types(solver, type_))


def may_reach_closure(solver: Solver, type_: Type) -> bool:
    return any(isinstance(part, FunctionType) or is_unknown(solver, part) for part in reached_types(solver, type_))


def is_unknown(solver: Solver, type_: Type) -> bool:
    """Whether only an instantiation, or nothing, tells what it holds."""
    return isinstance(type_, GenericType | ProjectedType) and solver.holds_views(type_)


def viewed_types(solver: Solver, type_: Type) -> list[Type]:
    """What the pointers and slices in a `type_` lead to, at any depth. An unknown type stands for its own."""
    return [
        part if is_unknown(solver, part) else parts_of(part)[0]
        for part in reached_types(solver, type_)
        if isinstance(part, PointerType | SliceType) or is_unknown(solver, part)
    ]


def reached_types(solver: Solver, type_: Type) -> list[Type]:
    """`type_`, and all that it owns or views at any depth."""
    found = dict.fromkeys(solver.owned_types(type_))
    waiting = list(found)
    while waiting and len(found) < _MOST_TYPES:
        if isinstance(view := waiting.pop(), PointerType | SliceType):
            new = [part for part in solver.owned_types(parts_of(view)[0]) if part not in found]
            found |= dict.fromkeys(new)
            waiting += new
    return list(found)


def written_destructor(solver: Solver, type_: Type) -> Callee | None:
    """Those of `std` are left out, since they follow no views."""
    destructor = solver.destructor(type_)
    return None if destructor is None or is_std(destructor.path) else destructor


def mentions_arena(types: Iterable[Type]) -> bool:
    return any(isinstance(part, NamedType) and part.path == ARENA for type_ in types for part in walk(type_))


def arena_contents(whole: mir.Body, solver: Solver, allocated_by: Callable[[Callee], Iterable[Type]]) -> list[Type]:
    """The types of the objects that a body, its closures and their callees allocate. `ERASED` stands for any."""
    types: list[Type] = []
    for body, call in ((inner, call) for inner in all_bodies(whole) for call in calls_in(inner)):
        if not mentions_arena(map(body.type_of, call.arguments)):
            continue
        callee = call.callee and solver.resolve(call.callee)
        if callee is None or callee.dispatched or mentions_arena(callee.arguments):
            types.append(ERASED)
        elif callee.path == ARENA_STORE:
            types.append(callee.arguments[0])
        elif not is_std(callee.path):
            types += allocated_by(callee)
    return list(dict.fromkeys(types))
