"""The borrow-check stage: what cannot be checked from interfaces alone, since it depends on other modules' bodies."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from compiler.actions.item_cache import ItemCache
from compiler.actions.protocol import IR, ITEM_RESULTS, Action, Result, ResultMetadata
from compiler.borrowck.origins import NO_EFFECTS, Summary
from compiler.borrowck.summaries import Summariser, stored_summary
from compiler.diagnostics import Diagnostic, Reporter, has_errors
from compiler.flow.instances import InstanceChecker
from compiler.graphs import post_order
from compiler.mir.modules import CheckedItem, CheckedModule, shared_bodies
from compiler.model.conditions import origin_of
from compiler.model.entries import Callee
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.positions import Located
from compiler.tables import BODIES, SUMMARIES, Table, decode, encode, table_name


class _Visit(Struct, array_like=True):
    """What one analysis of a body found."""

    summary: Summary
    diagnostics: list[Diagnostic]
    consulted: list[str]
    """The module's own procedures whose summaries it used."""
    instances: list[Callee]
    changed_body: bytes | None


class _Use(NamedTuple):
    callee: Callee
    key: str
    where: Located


def borrow_check(action: Action, world: World) -> Result:
    name, module = action.subject, decode(CheckedModule, action.inputs[IR])
    diagnostics: list[Diagnostic] = []
    instances = InstanceChecker(Solver(world))
    uses: list[_Use] = []
    for key, item in module.items():
        for use in item.instances:
            instances.check(use.callee, use, Reporter(name, origin_of(key), diagnostics))
        uses += [_Use(callee, origin_of(key), where) for callee, where in instances.reached]
        instances.reached.clear()
        if instances.evaluations:
            from compiler.comptime.blocks import check_instances

            diagnostics += check_instances(world, name, key, instances.evaluations)
            instances.evaluations.clear()
    summaries: Table = {}
    bodies = shared_bodies(module)
    own = {table_name(SUMMARIES, name): summaries, table_name(BODIES, name): bodies}
    inner = World(lambda table, key: own[table].get(key) if table in own else world.answer(table, key))
    parts = ItemCache(inner, action.earlier.get(ITEM_RESULTS))
    if not has_errors(diagnostics):
        items = {item.path: item for item in module.values() if item.has_views}
        visits = _summarise(name, items, parts, summaries)
        diagnostics += [diagnostic for path in items for diagnostic in visits[path].diagnostics]
        analysed = {callee for visit in visits.values() for callee in visit.instances}
        for found in _analyse_unseen(name, [use for use in uses if use.callee not in analysed], inner, parts):
            diagnostics += [] if any(found.span == each.span for each in diagnostics) else [found]
    for table in inner.asked.keys() - own.keys():
        world.asked[table] |= inner.asked[table]
    outputs = {
        IR: encode(module),
        ITEM_RESULTS: parts.encoded(),
        table_name(SUMMARIES, name): encode(dict(sorted(summaries.items()))),
        table_name(BODIES, name): encode(shared_bodies(module)),
    }
    return Result(ResultMetadata(diagnostics), outputs, worked_on=parts.redone)


def _summarise(module: str, items: dict[str, CheckedItem], parts: ItemCache, summaries: Table) -> dict[str, _Visit]:
    """Recursion starts from empty summaries, and a body is analysed again when one that it used has grown."""
    waiting = dict.fromkeys(post_order(items, lambda path: [each for each in items[path].callees if each in items]))
    users: dict[str, dict[str, None]] = defaultdict(dict)
    visits = Counter[str]()
    last: dict[str, _Visit] = {}
    while waiting:
        del waiting[path := next(iter(waiting))]
        visits[path] += 1
        item = items[path]
        visit = decode(_Visit, parts.get(f"{path} {visits[path]}", item.body, partial(_visit, module, item)))
        item.body, last[path] = visit.changed_body or item.body, visit
        for consulted in visit.consulted:
            users[consulted][path] = None
        earlier = decode(Summary, summaries[path]) if path in summaries else NO_EFFECTS
        summary = replace(
            visit.summary.joined(earlier), per_instance=visit.summary.per_instance or earlier.per_instance
        )
        if summary != earlier:
            summaries[path] = encode(summary)
            waiting |= users[path]
    return last


def _analyse_unseen(module: str, uses: list[_Use], world: World, parts: ItemCache) -> Iterator[Diagnostic]:
    """Analyse the instances that no body with views has led to: those of destructors, or behind a bound."""

    def analyse(use: _Use, world: World) -> bytes:
        diagnostics: list[Diagnostic] = []
        Summariser(Solver(world)).summary(use.callee, use.where, Reporter(module, use.key, diagnostics))
        return encode(diagnostics)

    for use in uses:
        if stored_summary(world, use.callee.path).per_instance:
            source = encode((use.callee, use.key, use.where.at, use.where.end))
            yield from decode(list[Diagnostic], parts.get(str(use.callee), source, partial(analyse, use)))


def _visit(module: str, item: CheckedItem, world: World) -> bytes:
    summariser = Summariser(Solver(world))
    summary, diagnostics = summariser.analyse(body := item.decoded_body())
    consulted, after = list(world.asked.get(table_name(SUMMARIES, module), ())), encode(body)
    return encode(_Visit(summary, diagnostics, consulted, summariser.instances, after if after != item.body else None))
