"""What a body may run or name, as edges of the program's graph.

A generic body's calls through bounds are not known, so a call with a type argument reaches everything that the type
implements. `std` has no bindings that programs see, and so no nodes.
"""

from collections.abc import Callable, Iterable

from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.facts import ANY_FUNCTION, destructor_node, members_node
from compiler.model.solver import Solver
from compiler.model.types import ERASED, FunctionType, NamedType, PointerType, Type, is_concrete, parts_of, walk


def type_nodes(solver: Solver, types: Iterable[Type], node_for: Callable[[str], str]) -> set[str]:
    parts = {part for type_ in types for outer in walk(type_) for part in solver.owned_types(outer)}
    nodes = {node_for(part.path) for part in parts if isinstance(part, NamedType) and not is_std(part.path)}
    return nodes | {ANY_FUNCTION for part in parts if isinstance(part, FunctionType) or part == ERASED}


def call_nodes(solver: Solver, call: mir.Call, types: Iterable[Type], *, is_own_call: bool = False) -> set[str]:
    """With `is_own_call`, for the body itself and not its callers, who know its generic arguments."""
    callee = call.callee
    if callee is None:
        return {ANY_FUNCTION}
    nodes = set() if is_std(callee.path) else {callee.path}
    if callee.arguments:
        nodes |= type_nodes(solver, callee.arguments, members_node)
    if any(isinstance(type_, FunctionType) for type_ in types) or (
        is_own_call and not all(map(is_concrete, callee.arguments))
    ):
        nodes.add(ANY_FUNCTION)
    return nodes


def onward_nodes(solver: Solver, bodies: Iterable[mir.Body]) -> set[str]:
    nodes: set[str] = set()
    for body in bodies:
        for block in body.blocks:
            for statement in block.statements:
                if type(statement) is mir.Call:
                    pointees = (
                        [
                            parts_of(type_)[0] if isinstance(type_, PointerType) else type_
                            for type_ in map(body.type_of, statement.arguments)
                        ]
                        if body.has_views
                        else []
                    )
                    nodes |= call_nodes(solver, statement, pointees)
                elif type(statement) is mir.Drop:
                    nodes |= type_nodes(solver, [body.type_of(statement.place)], destructor_node)
    return nodes
