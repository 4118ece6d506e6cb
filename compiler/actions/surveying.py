"""The survey stage: the rules that concern the whole program, on facts alone."""

from msgspec.structs import replace

from compiler.actions.protocol import ORDER, TESTS, Action, Notice, Result
from compiler.diagnostics import Diagnostic
from compiler.flow.startup import ModuleFacts, Startup, written_variables
from compiler.model.world import World
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import WRITES_TABLE, decode, encode


def survey(action: Action, world: World) -> Result:
    diagnostics: list[Diagnostic] = []
    modules = {module: decode(ModuleFacts, facts) for module, facts in action.inputs.items() if module != TESTS}
    entries = decode(list[str], action.inputs[TESTS]) if TESTS in action.inputs else [ENTRY_MODULE]
    order = Startup(modules, diagnostics).order([entry for entry in entries if entry in modules])
    writes = {node: encode(paths) for node, paths in sorted(written_variables(modules.values()).items())}
    return Result(
        Notice(diagnostics),
        {ORDER: encode([replace(each, at=0, end=0) for each in order]), WRITES_TABLE: encode(writes)},
    )
