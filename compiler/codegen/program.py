"""The object that belongs to no module: the start of a program or of a library, which runs the initialisers."""

from collections.abc import Sequence

from compiler.check import tree as typed
from compiler.codegen.procedures import define
from compiler.codegen.unit import VOID, Unit, quoted, symbol
from compiler.mir import tree as mir
from compiler.mir.builder import Builder
from compiler.mir.lowering import new_builder
from compiler.mir.modules import initialiser_symbol
from compiler.model.builtin import RUNTIME, UNWIND
from compiler.model.entries import Callee, Global, Procedure
from compiler.model.types import I32, UNIT
from compiler.positions import Extent
from compiler.syntax.words import ENTRY_MODULE
from compiler.target import startup
from compiler.target.options import Linking, System
from compiler.whole_program.facts import Initialiser

_PROGRAM = "(program)::run"
_HERE = Extent(0, 0)


def define_start(unit: Unit, initialisers: Sequence[Initialiser], in_place_of_main: str | None = None) -> None:
    define(unit, _program_body(unit, initialisers, in_place_of_main), {}, _PROGRAM, "internal")
    _define_unwinding(unit)
    target = unit.options.target
    unit.definitions["@main"] = startup.MAIN.format(
        main="@__main_argc_argv" if target.system is System.WASI else "@main",
        watch_stack=_watch_stack(unit) if target.system is System.LINUX else "",
        personality=unit.personality(),
        start=unit.procedure(Callee(f"{RUNTIME}::start"), VOID, ["i32", "ptr"]),
        finish=unit.procedure(Callee(f"{RUNTIME}::finish"), "i32", ["i32"]),
        program=symbol(_PROGRAM),
    )
    if target.linking is Linking.SYSTEM_GLIBC:
        assembly = startup.ENTRY + startup.SPARE_NOTES * unit.options.can_patch
        unit.definitions["@_start"] = f"module asm {quoted(assembly.encode())}"


def define_loading(unit: Unit, initialisers: Sequence[Initialiser]) -> None:
    """Define the constructor that runs a library's initialisers. Nothing is destroyed: C may call at any time."""
    b = new_builder(unit.solver, _PROGRAM, "", UNIT)
    b.open_scope()
    for initialiser in initialisers:
        _initialise(unit, b, initialiser)
    b.block.terminator = mir.Return()
    define(unit, b.finish(), {}, _PROGRAM, "internal")
    _define_unwinding(unit)
    unit.definitions["@load"] = startup.LIBRARY_CONSTRUCTOR.format(
        personality=unit.personality(),
        initialise=symbol(_PROGRAM),
        give_up=unit.procedure(Callee(f"{RUNTIME}::give_up"), VOID, ()),
    )


def _define_unwinding(unit: Unit) -> None:
    if not unit.options.target.can_unwind:
        unit.declare("@exit", VOID, ["i32"])
        unit.definitions[symbol(UNWIND)] = startup.EXITING.format(unwind=symbol(UNWIND))
        return
    unit.declare("@_Unwind_ForcedUnwind", "i32", ["ptr"] * 3)
    unit.declare("@abort", VOID, ())
    unit.definitions[symbol(UNWIND)] = startup.UNWINDING.format(unwind=symbol(UNWIND))


def _initialise(unit: Unit, b: Builder, initialiser: Initialiser) -> list[Global]:
    bindings = [unit.world.get(Global, path) for path in initialiser.bindings]
    if not bindings or bindings[0].constant is None:
        b.emit(mir.Call(0, 0, b.temporary(UNIT), Callee(initialiser_symbol(initialiser.path)), [], [], b.cleanup()))
    return bindings


def _watch_stack(unit: Unit) -> str:
    """Define what reports a stack overflow, and give the instruction that sets it up."""
    unit.declare("@sigaltstack", "i32", ["ptr", "ptr"])
    unit.declare("@sigaction", "i32", ["i32", "ptr", "ptr"])
    unit.declare("@getrlimit", "i32", ["i32", "ptr"])
    unit.declare("@raise", "i32", ["i32"])
    report = unit.procedure(Callee(f"{RUNTIME}::report_stack_overflow"), VOID, ())
    unit.definitions["@watch_stack"] = startup.STACK_GUARD.format(
        report=report, stack_top=unit.binding(f"{RUNTIME}::STACK_TOP")
    )
    return "call void @watch_stack()"


def _program_body(unit: Unit, initialisers: Sequence[Initialiser], in_place_of_main: str | None) -> mir.Body:
    """Run the initialisers and `main`, and then destroy the bindings that were made, last first."""
    b = new_builder(unit.solver, _PROGRAM, "", I32)
    leave_threads = typed.Call(UNIT, 0, 0, Callee(f"{RUNTIME}::leave_threads"), [], [])
    b.open_scope()
    b.schedule(leave_threads)
    for initialiser in initialisers:
        for binding in _initialise(unit, b, initialiser):
            if unit.solver.needs_drop(binding.type):
                b.open_scope()
                b.schedule(leave_threads)
                b.schedule(mir.Drop(0, 0, b.place(typed.ModuleBinding(binding.type, 0, 0, binding))))
    main = in_place_of_main or f"{ENTRY_MODULE}::main"
    parameters = () if in_place_of_main else unit.world.get(Procedure, main).parameters
    arguments = [b.temporary(parameter.type) for parameter in parameters]
    for place in arguments:
        b.emit(mir.Call(0, 0, place, Callee(f"{RUNTIME}::arguments"), [], []))
    b.emit(
        mir.Call(
            0,
            0,
            mir.Place(mir.RESULT),
            Callee(main),
            list(arguments),
            [mir.Mode.VALUE] * len(arguments),
            b.cleanup(),
        )
    )
    b.emit(
        mir.Call(
            0, 0, b.temporary(UNIT), Callee(f"{RUNTIME}::note_main_status"), [mir.Place(mir.RESULT)], [mir.Mode.VALUE]
        )
    )
    while b.scopes:
        b.close_scope(_HERE)
    b.block.terminator = mir.Return()
    return b.finish()
