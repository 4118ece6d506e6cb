"""The declare stage."""

from compiler.actions.crashes import CRASHES, crashed, describe_exception
from compiler.actions.protocol import ORIGINS, Action, Result, ResultMetadata
from compiler.declare.cycle import declare_cycle
from compiler.diagnostics import Diagnostic
from compiler.model.world import World
from compiler.syntax import tree as ast
from compiler.tables import GENERATED, INTERFACE, decode, encode, table_name


def declare(action: Action, world: World) -> Result:
    diagnostics: list[Diagnostic] = []
    outlines = {module: decode(list[ast.Item], outline) for module, outline in action.inputs.items()}
    expanded = {}
    if any(isinstance(item, ast.Generator) for items in outlines.values() for item in items):
        from compiler.comptime.generators import Expansion

        (expansion := Expansion(world, outlines)).run()
        outlines, diagnostics = expansion.outlines(), expansion.diagnostics
        for module, items in expansion.generated.items():
            if items:
                expanded[table_name(GENERATED, module)] = encode({key: encode(item) for key, item in items.items()})
                expanded[table_name(ORIGINS, module)] = encode(expansion.origins[module])
    try:
        interfaces = declare_cycle(world, outlines, diagnostics)
    except CRASHES as error:
        return crashed([*diagnostics, describe_exception(action.stage, action.subject, error)])
    tables = {
        table_name(INTERFACE, module): encode({key: encode(entry) for key, entry in entries.items()})
        for module, entries in interfaces.items()
    }
    return Result(ResultMetadata(diagnostics), tables | expanded)
