"""What a type says about the things that its values own and view."""

from compiler.flow.origins import ANY_VIEW, TEXT
from compiler.mir import tree as mir
from compiler.mir.graph import calls_in
from compiler.model.builtin import ARENA_STORE, is_std
from compiler.model.solver import Solver
from compiler.model.substitution import may_unify
from compiler.model.types import (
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
    without_state,
)

_MOST_TYPES = 4096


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
    return any(isinstance(part, FunctionType) or _is_unknown(solver, part) for part in reached_types(solver, type_))


def _is_unknown(solver: Solver, type_: Type) -> bool:
    return isinstance(type_, GenericType | ProjectedType) and solver.holds_views(type_)


def viewed_types(solver: Solver, type_: Type) -> list[Type]:
    """What the pointers and slices in a `type_` lead to, at any depth. An unknown type stands for its own."""
    return [
        part if _is_unknown(solver, part) else parts_of(part)[0]
        for part in reached_types(solver, type_)
        if isinstance(part, PointerType | SliceType) or _is_unknown(solver, part)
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


def arena_contents(body: mir.Body, solver: Solver) -> list[Type]:
    """The types of the objects that `body` allocates, or is given by a callee that may have."""
    types: list[Type] = []
    for call in calls_in(body):
        if call.callee is not None and call.callee.path == ARENA_STORE:
            types.append(call.callee.arguments[0])
        elif call.callee is None or not is_std(call.callee.path):
            given = [part for operand in call.arguments for part in reached_types(solver, body.type_of(operand))]
            if any(solver.container(part) == "arena" for part in given):
                types += viewed_types(solver, body.type_of(call.place))
    return list(dict.fromkeys(types))
