"""The whole-program rule for threads: a module variable that one can reach is only used with synchronisation."""

from collections.abc import Iterator

from compiler.diagnostics import Diagnostic, diagnose
from compiler.faults.concurrency import VARIABLE_IN_THREAD
from compiler.model.nodes import EXPORTS, Binding
from compiler.model.types import spell_path
from compiler.whole_program.graph import CallGraph


def races(graph: CallGraph) -> Iterator[Diagnostic]:
    """An error for each thread that reaches an unsynchronised variable. Callbacks from C are left to `unsafe` code."""
    users = {variable: path for path, body in graph.bodies.items() for variable in body.unsynchronised}
    for facts in graph.modules.values() if users else ():
        for spawn in facts.spawns:
            reached = graph.reached(spawn.reaches, lambda group: group != EXPORTS)
            if shared := [node.path for node in reached if isinstance(node, Binding) and node.path in users]:
                name = min(shared)
                yield diagnose(VARIABLE_IN_THREAD, spawn.span, name=spell_path(name), user=spell_path(users[name]))
