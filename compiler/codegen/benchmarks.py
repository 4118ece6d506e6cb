"""The procedure through which a test program runs a benchmark. `std::bench` does the measuring."""

from compiler.codegen.procedures import define
from compiler.codegen.unit import Unit, symbol
from compiler.mir import tree as mir
from compiler.mir.calls import mode_of
from compiler.mir.lowering import new_builder
from compiler.mir.parts import NO_POSITION
from compiler.model.benchmarks import BENCH, BENCHER
from compiler.model.entries import Callee, Procedure
from compiler.model.types import BOOL, UNIT, Passing, Type


def define_measuring(unit: Unit, path: str) -> str:
    """Define the procedure that measures the benchmark at `path`, and give its symbol."""
    declared, name = unit.world.get(Procedure, path), f"{path} (measured)"
    b = new_builder(unit.solver, name, "", UNIT)
    b.open_scope()
    bencher = b.temporary(BENCHER, owned=False, in_memory=True)

    def with_bencher(callee: str, result: Type) -> mir.Place:
        place, address = b.temporary(result, owned=False), b.address(bencher, NO_POSITION)
        b.emit(mir.Call(0, 0, place, Callee(callee), [address], [mir.Mode.UNIQUE]))
        return place

    b.emit(mir.Call(0, 0, bencher, Callee(f"{BENCHER.path}.new"), [], []))
    if declared.parameters:
        with_bencher(path, UNIT)
    else:
        head, done = b.new_block(), b.new_block()
        b.terminate(mir.Goto(head), head)
        b.branch_unless(with_bencher(f"{BENCHER.path}.wants_run", BOOL), done, NO_POSITION)
        b.emit(mir.Call(0, 0, value := b.temporary(declared.result, owned=False), Callee(path), [], []))
        mode = mode_of(unit.solver, Passing(declared.result, moves=True))
        b.emit(mir.Call(0, 0, b.temporary(UNIT), Callee(f"{BENCH}::keep", (declared.result,)), [value], [mode]))
        b.terminate(mir.Goto(head), done)
    with_bencher(f"{BENCHER.path}.report", UNIT)
    b.block.terminator = mir.Return()
    define(unit, b.finish(), {}, name, "internal")
    return symbol(name)
