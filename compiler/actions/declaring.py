"""The declare stage."""

from compiler.actions.protocol import Action, Notice, Result
from compiler.declare.cycle import declare_cycle
from compiler.diagnostics import Diagnostic
from compiler.model.world import World
from compiler.syntax import tree as ast
from compiler.tables import INTERFACE, decode, encode, table_name


def declare(action: Action, world: World) -> Result:
    diagnostics: list[Diagnostic] = []
    outlines = {module: decode(list[ast.Item], outline) for module, outline in action.inputs.items()}
    interfaces = declare_cycle(world, outlines, diagnostics)
    tables = {
        table_name(INTERFACE, module): encode({key: encode(entry) for key, entry in entries.items()})
        for module, entries in interfaces.items()
    }
    return Result(Notice(diagnostics), tables)
