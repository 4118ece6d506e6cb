"""The verify stage: what cannot be checked from interfaces alone, since it depends on other modules' bodies."""

from collections import Counter, defaultdict
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from compiler.actions.parts import Parts
from compiler.actions.protocol import IR, PARTS, Action, Notice, Result
from compiler.diagnostics import Diagnostic, Reporter, has_errors
from compiler.flow.instances import InstanceChecker
from compiler.flow.origins import NO_EFFECTS, Summary
from compiler.flow.summaries import Summariser
from compiler.graphs import post_order
from compiler.mir.modules import CheckedItem, CheckedModule, shared_bodies
from compiler.model.conditions import origin_of
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.tables import BODIES, SUMMARIES, Table, decode, encode, table_name


class _Visit(Struct, array_like=True):
    """What one analysis of a body found."""

    summary: Summary
    diagnostics: list[Diagnostic]
    consulted: list[str]
    """The module's own procedures whose summaries it used."""
    changed_body: bytes | None


def verify(action: Action, world: World) -> Result:
    name, module = action.subject, decode(CheckedModule, action.inputs[IR])
    diagnostics: list[Diagnostic] = []
    instances = InstanceChecker(Solver(world))
    for key, item in module.items():
        for use in item.instances:
            instances.check(use.callee, use, Reporter(name, origin_of(key), diagnostics))
        if instances.evaluations:
            from compiler.comptime.blocks import check_instances

            diagnostics += check_instances(world, name, key, instances.evaluations)
            instances.evaluations.clear()
    summaries: Table = {}
    bodies = shared_bodies(module)
    own = {table_name(SUMMARIES, name): summaries, table_name(BODIES, name): bodies}
    inner = World(lambda table, key: own[table].get(key) if table in own else world.answer(table, key))
    parts = Parts(inner, action.earlier.get(PARTS))
    if not has_errors(diagnostics):
        diagnostics += _summarise(
            name, {item.path: item for item in module.values() if item.has_views}, parts, summaries
        )
    for table in inner.asked.keys() - own.keys():
        world.asked[table] |= inner.asked[table]
    outputs = {
        IR: encode(module),
        PARTS: parts.encoded(),
        table_name(SUMMARIES, name): encode(dict(sorted(summaries.items()))),
        table_name(BODIES, name): encode(shared_bodies(module)),
    }
    return Result(Notice(diagnostics), outputs, worked_on=parts.redone)


def _summarise(module: str, items: dict[str, CheckedItem], parts: Parts, summaries: Table) -> list[Diagnostic]:
    """Recursion starts from empty summaries, and a body is analysed again when one that it used has grown."""
    waiting = dict.fromkeys(post_order(items, lambda path: [each for each in items[path].callees if each in items]))
    users: dict[str, dict[str, None]] = defaultdict(dict)
    visits = Counter[str]()
    diagnostics: dict[str, list[Diagnostic]] = {}
    while waiting:
        del waiting[path := next(iter(waiting))]
        visits[path] += 1
        item = items[path]
        visit = decode(_Visit, parts.get(f"{path} {visits[path]}", item.body, partial(_visit, module, item)))
        item.body, diagnostics[path] = visit.changed_body or item.body, visit.diagnostics
        for consulted in visit.consulted:
            users[consulted][path] = None
        earlier = decode(Summary, summaries[path]) if path in summaries else NO_EFFECTS
        summary = replace(
            visit.summary.joined(earlier), per_instance=visit.summary.per_instance or earlier.per_instance
        )
        if summary != earlier:
            summaries[path] = encode(summary)
            waiting |= users[path]
    return [diagnostic for path in items for diagnostic in diagnostics[path]]


def _visit(module: str, item: CheckedItem, world: World) -> bytes:
    summary, diagnostics = Summariser(Solver(world)).analyse(body := item.decoded_body())
    consulted, after = list(world.asked.get(table_name(SUMMARIES, module), ())), encode(body)
    return encode(_Visit(summary, diagnostics, consulted, after if after != item.body else None))
