"""The whole-program rule for threads: a module variable that one can reach is only used with synchronisation."""

from collections.abc import Iterator, Mapping

from compiler.diagnostics import Diagnostic, Span, diagnose
from compiler.faults.concurrency import VARIABLE_IN_THREAD
from compiler.graphs import post_order
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, calls_in
from compiler.model.builtin import SPAWN
from compiler.model.facts import Reach
from compiler.model.solver import Solver
from compiler.model.types import spell_path
from compiler.whole_program.indirect import (
    HIDDEN_DESTRUCTORS,
    called_nodes,
    destroyed_with,
    precise_edges,
    precise_targets,
    run_by,
)
from compiler.whole_program.startup import ModuleFacts, Spawn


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
                onward = {node for each in reaches for node in precise_targets(each)}
                yield Spawn(whole.anchor, call.at, call.end, sorted(onward))


def races(modules: Mapping[str, ModuleFacts]) -> Iterator[Diagnostic]:
    edges = precise_edges(modules.values())
    nodes = (each for facts in modules.values() for each in facts.nodes.items())
    users = {variable: node for node, reach in nodes for variable in reach.unsynchronised}
    for module, facts in modules.items() if users else ():
        for spawn in facts.spawns:
            for name in sorted(users.keys() & post_order(spawn.onward, edges.__getitem__))[:1]:
                span = Span(module, spawn.anchor, spawn.at, spawn.end)
                yield diagnose(VARIABLE_IN_THREAD, span, name=spell_path(name), user=spell_path(users[name]))
