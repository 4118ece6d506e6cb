"""The verify stage: what cannot be checked from interfaces alone, since it depends on other modules' bodies."""

from compiler.actions.protocol import IR, Action, Notice, Result
from compiler.diagnostics import Diagnostic, Reporter
from compiler.flow.instances import InstanceChecker
from compiler.flow.summaries import Summariser
from compiler.mir.modules import CheckedModule, shared_bodies
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.tables import BODIES, SUMMARIES, decode, encode, table_name


def verify(action: Action, world: World) -> Result:
    name, module, solver = action.subject, decode(CheckedModule, action.inputs[IR]), Solver(world)
    diagnostics: list[Diagnostic] = []
    instances = InstanceChecker(solver)
    for key, item in module.items():
        for use in item.instances:
            instances.check(use.callee, use, Reporter(name, key, diagnostics))
    bodies = {key: item.decoded_body() for key, item in module.items() if item.has_views}
    summariser = Summariser(solver, name, list(bodies.values()))
    if not diagnostics:
        diagnostics += summariser.run()
    for key, body in bodies.items():
        module[key].body = encode(body)
    outputs = {
        IR: encode(module),
        table_name(SUMMARIES, name): encode(
            {path: encode(summary) for path, summary in sorted(summariser.summaries.items())}
        ),
        table_name(BODIES, name): encode(shared_bodies(module)),
    }
    return Result(Notice(diagnostics), outputs)
