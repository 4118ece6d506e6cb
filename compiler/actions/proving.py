"""The prove stage. It runs only for a module that has obligations, and proves again only the items that changed."""

from functools import partial

from compiler.actions.item_cache import ItemCache
from compiler.actions.protocol import IR, ITEM_RESULTS, PROVER, Action, Prover, Result, ResultMetadata
from compiler.diagnostics import Diagnostic, Reporter
from compiler.faults.contracts import COMPARISON_NEEDS_SOLVER, PROOF_NEEDS_SOLVER
from compiler.mir.modules import CheckedItem, CheckedModule
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.tables import decode, encode


def prove(action: Action, world: World) -> Result:
    item_cache, metadata, prover = (
        ItemCache(world, action.earlier.get(ITEM_RESULTS)),
        ResultMetadata(),
        decode(Prover, action.inputs[PROVER]),
    )
    for key, item in decode(CheckedModule, action.inputs[IR]).items():
        if item.obligations is not None:
            found = item_cache.get(key, encode((item, prover)), partial(_prove_item, action.subject, key, item, prover))
            metadata.diagnostics += decode(list[Diagnostic], found)
    return Result(metadata, {ITEM_RESULTS: item_cache.encoded()}, worked_on=item_cache.redone)


def _prove_item(module: str, key: str, item: CheckedItem, prover: Prover, world: World) -> bytes:
    owed, diagnostics = item.obligations, list[Diagnostic]()
    assert owed is not None
    solver, report = Solver(world), Reporter(module, key, diagnostics)
    if not prover.version:
        report(owed.name, PROOF_NEEDS_SOLVER if owed.is_static else COMPARISON_NEEDS_SOLVER)
        return encode(diagnostics)
    from compiler.prove.bodies import prove_procedure  # z3 is loaded only when some proof is not at hand
    from compiler.prove.inheritance import prove_refinements

    if owed.sequent is not None:
        prove_refinements(solver, item.path, owed.sequent, report, is_static=owed.is_static, wraps=prover.wraps)
    if owed.is_static:
        prove_procedure(solver, item.decoded_body(), owed.name, report, wraps=prover.wraps)
    return encode(diagnostics)
