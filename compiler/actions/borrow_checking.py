"""The borrow-check stage: what cannot be checked from interfaces alone, since it depends on other modules' bodies."""

from collections import Counter, defaultdict
from functools import partial
from heapq import heappop, heappush
from itertools import count

from msgspec import Struct

from compiler.actions.item_cache import ItemCache
from compiler.actions.protocol import IR, ITEM_RESULTS, Action, Result, ResultMetadata
from compiler.borrowck.items import ItemCheck
from compiler.borrowck.summaries import NO_EFFECTS, decoded_summary, encoded, joined, sites_key
from compiler.diagnostics import Diagnostic, Reporter, has_errors
from compiler.flow.instances import InstanceChecker
from compiler.graphs import cycles_in_order
from compiler.mir.modules import CheckedItem, CheckedModule, shared_bodies
from compiler.model.conditions import origin_of
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.tables import BODIES, SUMMARIES, Table, decode, encode, table_name

_EMPTY = encoded(NO_EFFECTS)
_INSTANCES = "(instances)"
"""The item that stands for the check of all the module's instances, which most edits leave as they are."""


class _Visit(Struct, array_like=True):
    """What one analysis of an item found."""

    summaries: Table
    sites: Table
    diagnostics: list[Diagnostic]
    consulted: list[str]
    """The module's own procedures and closures whose summaries it used."""
    changed_body: bytes | None


def borrow_check(action: Action, world: World) -> Result:
    name, module = action.subject, decode(CheckedModule, action.inputs[IR])
    own, summaries = table_name(SUMMARIES, name), Table()
    inner = World(lambda table, key: summaries.get(key) if table == own else world.answer(table, key))
    cache = ItemCache(inner, action.earlier.get(ITEM_RESULTS), growing_table=own)
    uses = encode([use.callee for item in module.values() for use in item.instances])
    has_findings = cache.get(_INSTANCES, uses, lambda own_world: bytes(bool(_check_instances(name, module, own_world))))
    diagnostics = _check_instances(name, module, world) if has_findings else []  # their places may have moved
    if not has_errors(diagnostics):
        items = {item.path: item for item in module.values() if item.body and item.needs_borrow_check}
        summaries |= {path: world.ask(own, path) or _EMPTY for path in items}
        visits = _summarise(name, items, cache, summaries)
        diagnostics += [diagnostic for path in items for diagnostic in visits[path].diagnostics]
    for table in inner.asked.keys() - {own}:
        world.asked[table] |= inner.asked[table]
    outputs = {
        IR: encode(module),
        ITEM_RESULTS: cache.encoded(),
        own: encode(dict(sorted(summaries.items()))),
        table_name(BODIES, name): encode(shared_bodies(module)),
    }
    return Result(ResultMetadata(diagnostics), outputs, worked_on=[key for key in cache.redone if key != _INSTANCES])


def _check_instances(name: str, module: CheckedModule, world: World) -> list[Diagnostic]:
    diagnostics: list[Diagnostic] = []
    instances = InstanceChecker(Solver(world))
    for key, item in module.items():
        for use in item.instances:
            instances.check(use.callee, use, Reporter(name, origin_of(key), diagnostics))
        if instances.evaluations:
            from compiler.comptime.blocks import check_instances

            diagnostics += check_instances(world, name, key, instances.evaluations)
            instances.evaluations.clear()
    return diagnostics


def _summarise(module: str, items: dict[str, CheckedItem], cache: ItemCache, summaries: Table) -> dict[str, _Visit]:
    """Summaries only grow, and an item is analysed again when one that it used has grown.

    They start empty or, in an import cycle, as the last round left them. A recursion settles before its callers' turn.
    An item that used a summary other than by name, as through a witness, waits until all have had one.
    """
    cycles = cycles_in_order({path: item.callees for path, item in items.items()})
    rank = {path: number for number, cycle in enumerate(cycles) for path in cycle}
    waiting = [(rank[path], turn, path) for turn, path in enumerate(rank)]
    queued, turns = set(items), count(len(items))
    users: dict[str, dict[str, None]] = defaultdict(dict)
    visits = Counter[str]()
    last: dict[str, _Visit] = {}
    while waiting:
        priority, _, path = heappop(waiting)
        queued.remove(path)
        visits[path] += 1
        item = items[path]
        visit = decode(_Visit, cache.get(f"{path} {visits[path]}", item.body, partial(_visit, module, item)))
        item.body, last[path] = visit.changed_body or item.body, visit
        for consulted in visit.consulted:
            users[consulted][path] = None
        for key, summary in visit.summaries.items():
            earlier = summaries.get(key, _EMPTY)
            if earlier not in (_EMPTY, summary):
                summary = encoded(joined(decoded_summary(earlier), decoded_summary(summary)))
            summaries[key] = summary
            for user in [each for each in users[key] if each not in queued] if summary != earlier else []:
                queued.add(user)
                heappush(waiting, (priority if rank[user] == rank[path] else len(cycles), next(turns), user))
        summaries |= visit.sites
    return last


def _visit(module: str, item: CheckedItem, world: World) -> bytes:
    check = ItemCheck(world, body := item.decoded_body())
    summaries = {path: encoded(summary) for path, summary in check.summaries.items()}
    sites = {sites_key(path): encoded(each) for path, each in check.sites.items() if each}
    consulted = list(world.asked.get(table_name(SUMMARIES, module), ()))
    return encode(
        _Visit(summaries, sites, check.diagnostics, consulted, encode(body) if check.has_changed_body else None)
    )
