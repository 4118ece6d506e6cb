"""The whole-program stage: the rules that concern the whole program, on facts alone."""

from msgspec.structs import replace

from compiler.actions.protocol import EAGER_EDGES, EXPORTS, LIBRARY, ORDER, TESTS, Action, Result, ResultMetadata
from compiler.diagnostics import Diagnostic
from compiler.model.entries import module_of
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import OUTLIVED_TABLE, READS_TABLE, VIEWING_WITNESSES_TABLE, WRITES_TABLE, decode, encode
from compiler.whole_program.effects import Effects, impure_calls, variables_read, variables_written
from compiler.whole_program.facts import Facts
from compiler.whole_program.graph import CallGraph
from compiler.whole_program.races import races
from compiler.whole_program.shutdown import Shutdown
from compiler.whole_program.startup import Startup
from compiler.whole_program.symbols import choose_exports


def whole_program(action: Action, world: World) -> Result:
    diagnostics: list[Diagnostic] = []
    modules = {name: decode(Facts, facts) for name, facts in action.inputs.items() if name not in (TESTS, LIBRARY)}
    entries = decode(list[str], action.inputs[TESTS]) if TESTS in action.inputs else [ENTRY_MODULE]
    entries = [action.inputs[LIBRARY].decode()] if LIBRARY in action.inputs else entries
    outputs = {}
    if symbols := [symbol for facts in modules.values() for symbol in facts.symbols]:
        exports = choose_exports(symbols, diagnostics)
        entries += sorted({module_of(export.path) for export in exports})  # C needs no `import` to call these
        outputs[EXPORTS] = encode(exports)
    graph = CallGraph(Solver(world), modules)
    startup = Startup(graph, diagnostics)
    order = startup.order([entry for entry in entries if entry in modules])
    written = variables_written(graph)
    diagnostics += impure_calls(graph, written) if written else ()
    diagnostics += races(graph)
    outlived: dict[str, str] = {}
    if not diagnostics:
        shutdown = Shutdown(graph, order)
        diagnostics += shutdown.faults()
        outlived = shutdown.outlived()
    viewing = {member for facts in modules.values() for member in facts.viewing_witnesses}
    outputs |= {
        ORDER: encode([replace(each, at=0, end=0) for each in order]),
        EAGER_EDGES: encode({name: sorted(needed) for name, needed in startup.eager_edges().items()}),
        WRITES_TABLE: _table(written),
        READS_TABLE: _table(variables_read(graph) if written else {}),
        OUTLIVED_TABLE: encode({path: reader.encode() for path, reader in outlived.items()}),
        VIEWING_WITNESSES_TABLE: encode(dict.fromkeys(sorted(viewing), b"")),
    }
    return Result(ResultMetadata(diagnostics), outputs)


def _table(effects: Effects) -> bytes:
    return encode({key: encode(parts) for key, parts in sorted(effects.items())})
