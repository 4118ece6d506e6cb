"""The calls and destructions in a body, as nodes of the call graph."""

from collections.abc import Iterable

from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.entries import Callee
from compiler.model.nodes import Body, Call, Destruction, Node, ValueCall
from compiler.model.solver import Solver
from compiler.model.types import PointerType, is_concrete


def call_of(callee: Callee) -> Call | Body:
    return Call(callee) if callee.arguments or is_std(callee.path) else Body(callee.path)


def use_by(body: mir.Body, call: mir.Call) -> Call | ValueCall | Body:
    if call.callee is not None:
        return call_of(call.callee)
    called = body.type_of(call.arguments[0])
    return ValueCall(called.pointee if isinstance(called, PointerType) else called)


def uses_in(solver: Solver, bodies: Iterable[mir.Body]) -> list[Node]:
    uses: dict[Node, None] = {}
    for body in bodies:
        for block in body.blocks:
            for statement in block.statements:
                if type(statement) is mir.Call:
                    uses[use_by(body, statement)] = None
                elif type(statement) is mir.Drop and solver.needs_drop(type_ := body.type_of(statement.place)):
                    uses[Destruction(type_)] = None
                elif type(statement) is mir.MakeClosure:  # whoever makes a closure reaches all that it may run
                    owned = [each.type for each in body.closures[statement.body].captures if each.is_owned]
                    uses |= {Destruction(each): None for each in owned if solver.needs_drop(each)}
    return list(uses)


def is_open(node: Node) -> bool:
    """Whether what `node` runs depends on a generic parameter."""
    if isinstance(node, Call):
        return not all(map(is_concrete, node.callee.arguments))
    return isinstance(node, ValueCall | Destruction) and not is_concrete(node.type)
