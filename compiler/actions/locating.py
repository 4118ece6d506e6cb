"""The locate stage. It runs whenever lines move, so it loads little."""

from functools import cache

from msgspec.structs import replace

from compiler.actions.protocol import OBJECT, OPTIONS, Action, Result, ResultMetadata
from compiler.codegen.backend import compile_text
from compiler.elf.symbols import with_replaced_section
from compiler.model.world import World
from compiler.source_map import source_map, source_map_text
from compiler.tables import decode
from compiler.target.options import Options

_PLACEHOLDER = b"here goes the source map"


def locate(action: Action, world: World) -> Result:
    files = {file: lines for file, lines in action.inputs.items() if file != OPTIONS}
    options = decode(Options, action.inputs[OPTIONS])
    table = source_map(files, has_names=not options.is_release)  # only a backtrace shows them
    options = replace(options, is_release=False)
    if options.target.is_elf:  # LLVM would take as long over a large program's table as over all the rest of an edit
        code = with_replaced_section(_template(options), _PLACEHOLDER, table)
    else:
        code = _compiled(table, options)
    return Result(ResultMetadata(), {OBJECT: code})


@cache
def _template(options: Options) -> bytes:
    return _compiled(_PLACEHOLDER, options)


def _compiled(table: bytes, options: Options) -> bytes:
    return compile_text(f'target triple = "{options.target.triple}"\n{source_map_text(table)}', options)
