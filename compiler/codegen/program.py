"""The two objects that belong to no module: the program's start, and the map from items to their lines."""

from collections.abc import Sequence

from compiler.check import tree as typed
from compiler.codegen.function import PERSONALITY
from compiler.codegen.procedures import define
from compiler.codegen.unit import VOID, Unit, quoted, symbol
from compiler.flow.startup import Initialiser
from compiler.mir import tree as mir
from compiler.mir.lowering import new_builder
from compiler.mir.modules import initialiser_symbol
from compiler.model.builtin import RUNTIME, UNWIND
from compiler.model.entries import Callee, Global, Procedure
from compiler.model.types import I32, UNIT
from compiler.positions import Extent
from compiler.syntax.words import ENTRY_MODULE

_START = """
define i32 @main(i32 %count, ptr %arguments) #0 personality ptr {personality} {{
  call void {start}(i32 %count, ptr %arguments)
  %status = invoke i32 {program}() to label %done unwind label %panicked
done:
  call void {finish}()
  ret i32 %status
panicked:
  landingpad {{ptr, i32}} cleanup
  call void {finish}()
  ret i32 101
}}

; A panic is a forced unwind that runs every cleanup up to `main`, which does not pass it on.
@exception = internal global [64 x i8] zeroinitializer, align 16
define internal i32 @keep_unwinding(i32, i32, i64, ptr, ptr, ptr) #0 {{
  ret i32 0
}}
define hidden void {unwind}() #0 {{
  call i32 @_Unwind_ForcedUnwind(ptr @exception, ptr @keep_unwinding, ptr null)
  call void @abort()
  unreachable
}}
"""
_PROGRAM = "(program)::run"
_HERE = Extent(0, 0)


def define_start(unit: Unit, initialisers: Sequence[Initialiser]) -> None:
    define(unit, _program_body(unit, initialisers), {}, _PROGRAM, "internal")
    unit.declare("@_Unwind_ForcedUnwind", "i32", ["ptr"] * 3)
    unit.declare("@abort", VOID, ())
    unit.definitions["@main"] = _START.format(
        personality=unit.declare(PERSONALITY, "i32", ["..."]),
        start=unit.procedure(Callee(f"{RUNTIME}::start"), VOID, ["i32", "ptr"]),
        finish=unit.procedure(Callee(f"{RUNTIME}::finish"), VOID, ()),
        program=symbol(_PROGRAM),
        unwind=symbol(UNWIND),
    )
    unit.definitions[symbol(UNWIND)] = ""
    if assembly := unit.options.target.start:
        unit.definitions["@_start"] = f"module asm {quoted(assembly.encode())}"


def _program_body(unit: Unit, initialisers: Sequence[Initialiser]) -> mir.Body:
    """Run the initialisers and `main`, and then destroy the bindings that were made, last first."""
    b = new_builder(unit.solver, _PROGRAM, "", I32)
    b.open_scope()
    for initialiser in initialisers:
        bindings = [unit.world.get(Global, path) for path in initialiser.bindings]
        if not bindings or bindings[0].constant is None:
            b.emit(mir.Call(0, 0, b.temporary(UNIT), Callee(initialiser_symbol(initialiser.path)), [], [], b.cleanup()))
        for binding in bindings:
            if unit.solver.needs_drop(binding.type):
                b.schedule(mir.Drop(0, 0, b.place(typed.ModuleBinding(binding.type, 0, 0, binding))))
    main = unit.world.get(Procedure, f"{ENTRY_MODULE}::main")
    arguments = [b.temporary(parameter.type) for parameter in main.parameters]
    for place in arguments:
        b.emit(mir.Call(0, 0, place, Callee(f"{RUNTIME}::arguments"), [], []))
    b.emit(
        mir.Call(
            0,
            0,
            mir.Place(mir.RESULT),
            Callee(main.path),
            list(arguments),
            [mir.Mode.VALUE] * len(arguments),
            b.cleanup(),
        )
    )
    b.close_scope(_HERE)
    b.block.terminator = mir.Return()
    return b.finish()
