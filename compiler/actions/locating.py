"""The locate stage. It runs whenever lines move, so it loads little."""

from msgspec.structs import replace

from compiler.actions.protocol import OBJECT, OPTIONS, Action, Result, ResultMetadata
from compiler.codegen.backend import compile_text
from compiler.model.world import World
from compiler.source_map import source_map_text
from compiler.tables import decode
from compiler.target.options import Options


def locate(action: Action, world: World) -> Result:
    files = {file: lines for file, lines in action.inputs.items() if file != OPTIONS}
    options = decode(Options, action.inputs[OPTIONS])
    table = source_map_text(files, has_names=not options.is_release)  # only a backtrace shows them
    options = replace(options, is_release=False)
    return Result(
        ResultMetadata(),
        {OBJECT: compile_text(f'target triple = "{options.target.triple}"\n{table}', options)},
    )
