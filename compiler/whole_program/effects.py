"""Which module variables each body and each group may write or read, directly or through all that it runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from compiler.diagnostics import Diagnostic, Span, diagnose
from compiler.faults.contracts import IMPURE_INVARIANT, IMPURE_OLD, IMPURE_POSTCONDITION, IMPURE_PRECONDITION
from compiler.graphs import cycles_in_order, post_order
from compiler.model.facts import VariablePart
from compiler.model.nodes import INDIRECT_CODE, Binding, Body, Call, Group, Node, Target
from compiler.model.types import spell_path
from compiler.whole_program.facts import BodyFacts
from compiler.whole_program.graph import CallGraph
from compiler.whole_program.uses import call_of, is_open

Effects = dict[str, list[VariablePart]]
"""Parts of module variables, by the key of a body or group. A key with no effect is left out."""

_IMPURE = {each.code: each for each in (IMPURE_PRECONDITION, IMPURE_OLD, IMPURE_POSTCONDITION, IMPURE_INVARIANT)}


def variables_written(graph: CallGraph) -> Effects:
    return _spread(graph, lambda body: body.written)


def variables_read(graph: CallGraph) -> Effects:
    """The reads of each body and group. Only variables that something writes count, since the others never change."""
    changing = {part.path for body in graph.bodies.values() for part in body.written}

    def named_by(body: BodyFacts) -> list[VariablePart]:
        return [VariablePart(each.path) for each in body.reaches if isinstance(each, Binding) and each.path in changing]

    return _spread(graph, named_by)


def _spread(graph: CallGraph, effects_of: Callable[[BodyFacts], Sequence[VariablePart]]) -> Effects:
    """Give each body and group the effects of all that it reaches.

    Expanding a use finds nothing but generic bodies and members of groups. So it is left out where no member has an
    effect, as in most programs.
    """
    own = {Body(path): effects for path, body in graph.bodies.items() if (effects := effects_of(body))}
    if not own:
        return {}
    targets: list[Target] = [*map(Body, graph.bodies), *graph.members]
    edges = {target: _targets_among(map(_as_body, graph.written_edges(target))) for target in targets}
    if not own.keys().isdisjoint(post_order([INDIRECT_CODE], lambda node: edges.get(node, ()))):
        edges = {target: _targets_among(graph.edges(target)) for target in targets}
    return _propagated(own, edges)


def _as_body(node: Node) -> Node:
    return Body(node.callee.path) if isinstance(node, Call) and not node.callee.dispatched else node


def _targets_among(nodes: Iterable[Node]) -> list[Target]:
    return [node for node in nodes if isinstance(node, Body | Group)]


def _propagated(own: Mapping[Body, Sequence[VariablePart]], edges: Mapping[Target, Sequence[Target]]) -> Effects:
    effects: Effects = {}
    for cycle in cycles_in_order(edges):
        found = {part for node in cycle if isinstance(node, Body) for part in own.get(node, ())}
        found.update(part for node in cycle for onward in edges[node] for part in effects.get(onward.key, ()))
        if found:
            effects |= dict.fromkeys((node.key for node in cycle), sorted(found))
    return effects


def impure_calls(graph: CallGraph, written: Effects) -> Iterator[Diagnostic]:
    """The calls in conditions that may write a module variable (§12.2.3)."""
    for module, facts in graph.modules.items():
        for call in facts.pure_calls:
            use = call_of(call.callee)
            leaves = [Body(call.callee.path)] if is_open(use) else graph.expansion.leaves([use])
            for part in [part for leaf in leaves if isinstance(leaf, Body) for part in written.get(leaf.key, ())][:1]:
                callee, variable = spell_path(call.callee.path), spell_path(part.path)
                problem = f"`{callee}` may write `{variable}`, so it cannot be part of a condition"
                yield diagnose(_IMPURE[call.code], Span(module, call.anchor, call.at, call.end), problem=problem)
