"""The whole-program stage: the rules that concern the whole program, on facts alone."""

from msgspec.structs import replace

from compiler.actions.protocol import EXPORTS, LIBRARY, ORDER, TESTS, Action, Result, ResultMetadata
from compiler.diagnostics import Diagnostic
from compiler.model.entries import module_of
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import WRITES_TABLE, decode, encode
from compiler.whole_program.startup import ModuleFacts, Startup, outlived_key, written_variables
from compiler.whole_program.symbols import choose_exports


def whole_program(action: Action, world: World) -> Result:
    diagnostics: list[Diagnostic] = []
    modules = {
        module: decode(ModuleFacts, facts) for module, facts in action.inputs.items() if module not in (TESTS, LIBRARY)
    }
    entries = decode(list[str], action.inputs[TESTS]) if TESTS in action.inputs else [ENTRY_MODULE]
    entries = [action.inputs[LIBRARY].decode()] if LIBRARY in action.inputs else entries
    outputs = {}
    if symbols := [symbol for facts in modules.values() for symbol in facts.symbols]:
        exports = choose_exports(symbols, diagnostics)
        entries += sorted({module_of(export.path) for export in exports})  # C needs no `import` to call these
        outputs[EXPORTS] = encode(exports)
    startup = Startup(modules, diagnostics)
    order = startup.order([entry for entry in entries if entry in modules])
    written = written_variables(modules.values())
    if written and any(facts.pure_calls or facts.has_proofs for facts in modules.values()):
        from compiler.whole_program.purity import impure_calls, variables_read  # few programs have contracts

        diagnostics += impure_calls(modules, written)
        written |= variables_read(modules)
    if any(facts.spawns for facts in modules.values()):
        from compiler.whole_program.races import races

        diagnostics += races(modules)
    if not diagnostics and startup.may_run_destructors():
        from compiler.whole_program.shutdown import Shutdown

        shutdown = Shutdown(Solver(world), modules, order)
        diagnostics += shutdown.faults()
        written |= {outlived_key(path): [reader] for path, reader in shutdown.outlived().items()}
    writes = {node: encode(paths) for node, paths in sorted(written.items())}
    return Result(
        ResultMetadata(diagnostics),
        outputs | {ORDER: encode([replace(each, at=0, end=0) for each in order]), WRITES_TABLE: encode(writes)},
    )
