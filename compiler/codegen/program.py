"""The two objects that belong to no module: the program's start, and the map from items to their lines."""

from collections.abc import Sequence

from compiler.check import tree as typed
from compiler.codegen.function import PERSONALITY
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
from compiler.whole_program.startup import Initialiser

_START = """
define i32 @main(i32 %count, ptr %arguments) #0 personality ptr {personality} {{
  {watch_stack}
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
"""
_UNWINDING = """
; A panic is a forced unwind that runs every cleanup up to `main` or an export, which do not pass it on.
@exception = internal thread_local(initialexec) global [64 x i8] zeroinitializer, align 16
define internal i32 @keep_unwinding(i32, i32, i64, ptr, ptr, ptr) #0 {{
  ret i32 0
}}
define hidden void {unwind}() #0 {{
  call i32 @_Unwind_ForcedUnwind(ptr @exception, ptr @keep_unwinding, ptr null)
  call void @abort()
  unreachable
}}
"""
_LOADING = """
; llvmlite would put `llvm.global_ctors` in `.ctors`, which nothing runs any more.
@on_load = internal global ptr @load, section ".init_array", align 8
@llvm.used = appending global [1 x ptr] [ptr @on_load], section "llvm.metadata"
define internal void @load() #0 personality ptr {personality} {{
  invoke void {initialise}() to label %done unwind label %panicked
done:
  ret void
panicked:
  landingpad {{ptr, i32}} cleanup
  call void {give_up}()
  unreachable
}}
"""
# A fault just beyond the stack's limit gets a message. The handler runs once, on a stack of its own, and then the
# same fault ends the program. The constants and layouts are those of Linux on a 64-bit machine.
_STACK_WATCH = """
@handler_stack = internal global [65536 x i8] zeroinitializer, align 16
@handler_place = private constant {{ptr, i32, i64}} {{ptr @handler_stack, i32 0, i64 65536}}
@handler = private constant {{ptr, [16 x i64], i32, ptr}}
  {{ptr @on_fault, [16 x i64] zeroinitializer, i32 u0x88000004, ptr null}} ; SA_RESETHAND, SA_ONSTACK, SA_SIGINFO
define internal void @watch_stack() #0 {{
  %here = alloca i8
  %top = ptrtoint ptr %here to i64
  store i64 %top, ptr {stack_top}
  call i32 @sigaltstack(ptr @handler_place, ptr null)
  call i32 @sigaction(i32 11, ptr @handler, ptr null)
  ret void
}}
define internal void @on_fault(i32 %signal, ptr %information, ptr %context) #0 {{
  %limits = alloca [2 x i64]
  call i32 @getrlimit(i32 3, ptr %limits)
  %limit = load i64, ptr %limits
  %field = getelementptr i8, ptr %information, i64 16
  %address = load i64, ptr %field
  %top = load i64, ptr {stack_top}
  %depth = sub i64 %top, %address
  %half = lshr i64 %depth, 1
  %is_near = icmp ult i64 %half, %limit
  %is_real = icmp ugt i64 %address, 65535
  %is_overflow = and i1 %is_near, %is_real
  br i1 %is_overflow, label %overflow, label %done
overflow:
  call void {report}()
  br label %done
done:
  call i32 @raise(i32 %signal)
  ret void
}}
"""
_SPARE_NOTES = "".join(
    f'; .section .note.spare{size}, "a", @note; .balign {size}; .long 8, 0, 0; .asciz "cursive"; .balign {size}'
    for size in (4, 8)
)
"""Notes of different alignments get a program header each, which a patch takes for its own segments."""
_PROGRAM = "(program)::run"
_HERE = Extent(0, 0)


def define_start(unit: Unit, initialisers: Sequence[Initialiser], in_place_of_main: str | None = None) -> None:
    define(unit, _program_body(unit, initialisers, in_place_of_main), {}, _PROGRAM, "internal")
    _define_unwinding(unit)
    unit.definitions["@main"] = _START.format(
        watch_stack=_watch_stack(unit) if unit.options.target.is_elf else "",
        personality=unit.declare(PERSONALITY, "i32", ["..."]),
        start=unit.procedure(Callee(f"{RUNTIME}::start"), VOID, ["i32", "ptr"]),
        finish=unit.procedure(Callee(f"{RUNTIME}::finish"), VOID, ()),
        program=symbol(_PROGRAM),
    )
    if assembly := unit.options.target.start + _SPARE_NOTES * unit.options.can_patch:
        unit.definitions["@_start"] = f"module asm {quoted(assembly.encode())}"


def define_loading(unit: Unit, initialisers: Sequence[Initialiser]) -> None:
    """A library runs its initialisers as it is loaded. Its bindings are never destroyed: C may call at any time."""
    b = new_builder(unit.solver, _PROGRAM, "", UNIT)
    b.open_scope()
    for initialiser in initialisers:
        _initialise(unit, b, initialiser)
    b.block.terminator = mir.Return()
    define(unit, b.finish(), {}, _PROGRAM, "internal")
    _define_unwinding(unit)
    unit.definitions["@load"] = _LOADING.format(
        personality=unit.declare(PERSONALITY, "i32", ["..."]),
        initialise=symbol(_PROGRAM),
        give_up=unit.procedure(Callee(f"{RUNTIME}::give_up"), VOID, ()),
    )


def _define_unwinding(unit: Unit) -> None:
    unit.declare("@_Unwind_ForcedUnwind", "i32", ["ptr"] * 3)
    unit.declare("@abort", VOID, ())
    unit.definitions[symbol(UNWIND)] = _UNWINDING.format(unwind=symbol(UNWIND))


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
    unit.definitions["@watch_stack"] = _STACK_WATCH.format(
        report=report, stack_top=unit.binding(f"{RUNTIME}::STACK_TOP")
    )
    return "call void @watch_stack()"


def _program_body(unit: Unit, initialisers: Sequence[Initialiser], in_place_of_main: str | None) -> mir.Body:
    """Run the initialisers and `main`, and then destroy the bindings that were made, last first."""
    b = new_builder(unit.solver, _PROGRAM, "", I32)
    b.open_scope()
    b.schedule(typed.Call(UNIT, 0, 0, Callee(f"{RUNTIME}::leave_threads_after_panic"), [], []))
    for initialiser in initialisers:
        for binding in _initialise(unit, b, initialiser):
            if unit.solver.needs_drop(binding.type):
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
            0, 0, b.temporary(UNIT), Callee(f"{RUNTIME}::leave_threads"), [mir.Place(mir.RESULT)], [mir.Mode.VALUE]
        )
    )
    b.close_scope(_HERE)
    b.block.terminator = mir.Return()
    return b.finish()
