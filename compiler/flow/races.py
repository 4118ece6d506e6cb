"""The whole-program rule for threads: a module variable that one can reach is only used with synchronisation."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from compiler.diagnostics import Diagnostic, Span, diagnose
from compiler.faults.concurrency import VARIABLE_IN_THREAD
from compiler.flow.indirect import HIDDEN_DESTRUCTORS, called_nodes, destroyed_with, run_by
from compiler.flow.startup import ModuleFacts, Spawn
from compiler.graphs import post_order
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, calls_in
from compiler.model.builtin import SPAWN
from compiler.model.facts import ANY_FUNCTION, Reach
from compiler.model.solver import Solver
from compiler.model.types import spell_path


def spawns_in(solver: Solver, whole: mir.Body) -> Iterator[Spawn]:
    for body in all_bodies(whole):
        made = {
            statement.place.local: body.closures[statement.body]
            for block in body.blocks
            for statement in block.statements
            if isinstance(statement, mir.MakeClosure) and statement.is_thread
        }
        for call in calls_in(body):
            if call.callee is not None and call.callee.path == SPAWN:
                [action] = call.arguments
                closure = None if isinstance(action, mir.Constant) else made.get(action.local)
                owned = [each.type for each in (closure.captures if closure else ()) if each.is_owned]
                reaches = [destroyed_with(solver, [call.callee.arguments[0], *owned])]
                if closure is None:
                    reaches.append(Reach([], indirect=[HIDDEN_DESTRUCTORS, *called_nodes(body.type_of(action))]))
                else:
                    reaches.append(run_by(solver, closure))
                yield Spawn(whole.anchor, call.at, call.end, sorted({node for each in reaches for node in _next(each)}))


def _next(reach: Reach) -> list[str]:
    return [*(node for node in reach.onward if node != ANY_FUNCTION), *reach.indirect]


def races(modules: Mapping[str, ModuleFacts]) -> Iterator[Diagnostic]:
    edges: dict[str, list[str]] = defaultdict(list)
    users: dict[str, str] = {}
    for facts in modules.values():
        bindings = {binding for initialiser in facts.initialisers for binding in initialiser.bindings}
        for node, reach in facts.nodes.items():
            edges[node] += _next(reach) if node not in bindings else ()  # naming one does not run its initialiser
            users |= dict.fromkeys(reach.unsynchronised, node)
    for module, facts in modules.items() if users else ():
        for spawn in facts.spawns:
            for name in sorted(users.keys() & post_order(spawn.onward, edges.__getitem__))[:1]:
                span = Span(module, spawn.anchor, spawn.at, spawn.end)
                yield diagnose(VARIABLE_IN_THREAD, span, name=spell_path(name), user=spell_path(users[name]))
