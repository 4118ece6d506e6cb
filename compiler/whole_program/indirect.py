"""What a call of a function value, or through a witness, may run, going by its type.

The program's graph lets such a call reach `ANY_FUNCTION`. The rules for threads and for the end of the program
cannot afford that, and follow these finer edges instead.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from compiler.borrowck.contents import reached_types
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, all_statements, calls_in
from compiler.model.builtin import SPAWN, WITNESS_TABLE, is_std
from compiler.model.facts import ANY_FUNCTION, Reach, destructor_node, interface_node
from compiler.model.solver import Solver
from compiler.model.types import ERASED, FunctionType, Type, is_concrete, spell
from compiler.whole_program.reach import onward_nodes, type_nodes
from compiler.whole_program.startup import ModuleFacts

HIDDEN_DESTRUCTORS = "(the destructors of what closures and witnesses own)"


def _nodes_of(type_: FunctionType, *, is_called: bool) -> list[str]:
    """A call and a function value share a node if they fit. A generic one fits all with as many parameters."""
    type_, arity = replace(type_, grants=()), len(type_.parameters)
    any_value, generic_value = f"(a function of {arity})", f"(a generic function of {arity})"
    if not is_concrete(type_):
        return [any_value if is_called else generic_value, any_value]
    return [f"(a function {spell(type_)})", generic_value if is_called else any_value]


def called_nodes(type_: Type) -> list[str]:
    return _nodes_of(type_, is_called=True) if isinstance(type_, FunctionType) else []


def _hidden_in(solver: Solver, types: Iterable[Type]) -> set[str]:
    return {HIDDEN_DESTRUCTORS} if ANY_FUNCTION in type_nodes(solver, types, destructor_node) else set()


def indirect_nodes(solver: Solver, bodies: Iterable[mir.Body]) -> set[str]:
    nodes: set[str] = set()
    for body in bodies:
        drops = (each for block in body.blocks for each in block.statements if isinstance(each, mir.Drop))
        nodes |= _hidden_in(solver, {body.type_of(each.place) for each in drops})
        for call in calls_in(body):
            callee, called = call.callee, call.arguments
            if callee is None:
                called = called[:1]
            elif callee.dispatched and callee.arguments[0] == ERASED:
                nodes.add(interface_node(callee.path.rpartition(".")[0]))
                continue
            elif is_std(callee.path) and callee.path != SPAWN:  # it has no node, so its caller stands in
                nodes |= _hidden_in(solver, callee.arguments)
            else:
                continue
            types = (part for each in called for part in reached_types(solver, body.type_of(each)))
            nodes.update(node for each in types for node in called_nodes(each))
    return nodes


def precise_targets(reach: Reach) -> list[str]:
    return [*(node for node in reach.onward if node != ANY_FUNCTION), *reach.indirect]


def precise_edges(modules: Iterable[ModuleFacts]) -> dict[str, list[str]]:
    edges: dict[str, list[str]] = defaultdict(list)
    for facts in modules:
        for node, reach in facts.running_nodes():
            edges[node] += precise_targets(reach)
    return edges


def run_by(solver: Solver, closure: mir.Body) -> Reach:
    """A closure outlives the call that knows its generic arguments, so with any of those it may run anything."""
    statements = list(all_statements(closure))
    onward = onward_nodes(solver, all_bodies(closure))
    onward.update(each.path for each in statements if isinstance(each, mir.BindingAddress))
    indirect = indirect_nodes(solver, all_bodies(closure))
    arguments = (
        type_ for each in statements if isinstance(each, mir.Call) and each.callee for type_ in each.callee.arguments
    )
    if any(type_ != ERASED and not is_concrete(type_) for type_ in arguments):
        indirect.add(ANY_FUNCTION)
    return Reach(sorted(onward), indirect=sorted(indirect))


def destroyed_with(solver: Solver, types: list[Type]) -> Reach:
    indirect = _hidden_in(solver, types) if all(map(is_concrete, types)) else {ANY_FUNCTION}
    return Reach(sorted(type_nodes(solver, types, destructor_node)), indirect=sorted(indirect))


def offered_by(solver: Solver, whole: mir.Body) -> Iterator[tuple[str, Reach]]:
    """The nodes that lead to the closures of a body, and to what its closures and witnesses own."""
    for body in all_bodies(whole):
        for statement in (each for block in body.blocks for each in block.statements):
            if isinstance(statement, mir.MakeClosure) and not statement.is_thread:
                closure, type_ = body.closures[statement.body], body.type_of(statement.place)
                assert isinstance(type_, FunctionType)
                reach = run_by(solver, closure)
                yield from ((node, reach) for node in _nodes_of(type_, is_called=False))
                if owned := [each.type for each in closure.captures if each.is_owned and solver.needs_drop(each.type)]:
                    yield HIDDEN_DESTRUCTORS, destroyed_with(solver, owned)
            elif isinstance(statement, mir.Call) and statement.callee and statement.callee.path == WITNESS_TABLE:
                yield HIDDEN_DESTRUCTORS, destroyed_with(solver, [statement.callee.arguments[0]])
