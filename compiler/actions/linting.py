"""The lint stage: which of a module's unmentioned names are really of no use. Most modules have none, and skip it."""

from compiler.actions.protocol import ACTIVE, UNMENTIONED, Action, Result, ResultMetadata
from compiler.diagnostics import Span, diagnose
from compiler.faults.warnings import UNUSED_IMPORT, UNUSED_ITEM
from compiler.graphs import post_order
from compiler.model.builtin import is_std
from compiler.model.entries import InterfaceName
from compiler.model.world import EXPORTS, World
from compiler.names.paths import ModuleView
from compiler.syntax.mentions import IMPORT, USE, Unmentioned
from compiler.tables import decode


def lint(action: Action, world: World) -> Result:
    view, active = ModuleView(world, action.subject), decode(set[str], action.inputs[ACTIVE])
    warnings = [
        diagnose(
            UNUSED_IMPORT if each.kind in (IMPORT, USE) else UNUSED_ITEM,
            Span(view.module, each.key, each.at, each.end),
            kind=each.kind,
            name=each.name,
        )
        for each in decode(list[Unmentioned], action.inputs[UNMENTIONED])
        if not _serves_unnamed(view, each, active)
    ]
    return Result(ResultMetadata(warnings=warnings))


def _serves_unnamed(view: ModuleView, unmentioned: Unmentioned, active: set[str]) -> bool:
    """An import also brings behaviors into sight, and has the initialisers under it run."""
    if unmentioned.kind == USE:
        return isinstance(view.lookup(unmentioned.name), InterfaceName)
    world = view.world
    if unmentioned.kind != IMPORT or (module := world.find_module(view.module, unmentioned.name)) is None:
        return False
    exported = map(ModuleView(world, module).lookup, world.names(module, EXPORTS))
    if any(isinstance(entry, InterfaceName) for entry in exported):
        return True
    under = post_order([module], lambda name: () if is_std(name) or not active else world.heads(name).imported)
    return not active.isdisjoint(under)
