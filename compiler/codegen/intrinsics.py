"""The procedures of `std` that are marked `[[intrinsic]]`. Each row gives the value of a call."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from compiler.codegen.arithmetic import convert, llvm_call, suffix_of, with_overflow
from compiler.codegen.function import Function
from compiler.codegen.memory import destroy
from compiler.codegen.unit import IN_MEMORY, VOID, symbol
from compiler.model.builtin import DESTROY_AT, FOREIGN, SIZED, THREADS, UNWIND
from compiler.model.entries import Callee, Procedure
from compiler.model.identity import type_id, type_name
from compiler.model.numbers import SIGNED
from compiler.model.types import Type
from compiler.source_map import SOURCE_MAP


class IntrinsicCall(NamedTuple):
    declared: Procedure
    generics: Sequence[Type]
    values: Sequence[str]
    """The arguments, as `Function.value` gives them."""
    types: Sequence[Type]
    result: Type
    cleanup: int | None

    def operand(self, f: Function, index: int) -> str:
        return f"{f.unit.scalar_of(self.types[index])} {self.values[index]}"

    def operands(self, f: Function) -> list[str]:
        return [self.operand(f, index) for index in range(len(self.values))]


_Rule = Callable[[Function, IntrinsicCall], str]
_ORDERINGS = ("monotonic", "acquire", "release", "acq_rel", "seq_cst")
"""LLVM's name for each variant of `Ordering`."""
_SURVIVES = """\
define internal i1 @.survives(ptr %code, ptr %argument) #0 personality ptr {personality} {{
  invoke void %code(ptr %argument) to label %done unwind label %panicked
done:
  ret i1 1
panicked:
  landingpad {{ptr, i32}} cleanup
  ret i1 0
}}"""


def _instruction(operation: str) -> _Rule:
    return lambda f, call: f.compute(f"{operation} {call.operand(f, 0)}, {call.values[1]}")


def _overflows(operation: str) -> _Rule:
    return lambda f, call: with_overflow(f, operation, call.types[0], *call.values)[1]


def _llvm(name: str, *extra: str) -> _Rule:
    """An intrinsic of LLVM's, on the type of the first argument."""

    def rule(f: Function, call: IntrinsicCall) -> str:
        type_ = call.types[0]
        result = llvm_call(f, f"{name}.{suffix_of(f, type_)}", f.unit.scalar_of(type_), *call.operands(f), *extra)
        return convert(f, result, type_, call.result)

    return rule


def _rotation(name: str) -> _Rule:
    def rule(f: Function, call: IntrinsicCall) -> str:
        scalar, amount = f.unit.scalar_of(call.result), convert(f, call.values[1], call.types[1], call.result)
        return llvm_call(f, f"{name}.{scalar}", scalar, call.operand(f, 0), call.operand(f, 0), f"{scalar} {amount}")

    return rule


def _in_memory(f: Function, pointer: str, type_: Type) -> str:
    scalar = f.unit.scalar_of(type_)
    return pointer if scalar in (IN_MEMORY, VOID) else f.load(scalar, pointer, is_packed=True)


def _transmute(f: Function, call: IntrinsicCall) -> str:
    before, after = f.unit.scalar_of(call.types[0]), f.unit.scalar_of(call.result)
    if before == after:
        return call.values[0]
    f.store(scratch := f.allocate(call.types[0]), call.types[0], call.values[0])
    return _in_memory(f, scratch, call.result)


def _write(f: Function, call: IntrinsicCall) -> str:
    f.store(call.values[0], call.types[1], call.values[1])
    return ""


def _escape(f: Function, call: IntrinsicCall) -> str:
    """No instruction, which LLVM must take to read and write whatever the pointer reaches."""
    f.emit(f'call void asm sideeffect "", "r,~{{memory}}"({call.operand(f, 0)})')
    return ""


def _keep_loops_apart(f: Function, call: IntrinsicCall) -> str:
    """No instruction, which LLVM may not remove. It would merge the empty head of a loop with that of an inner one."""
    return f.call(VOID, f.unit.declare("@llvm.sideeffect", VOID, ()), "", None)


def _offset(direction: str) -> _Rule:
    def rule(f: Function, call: IntrinsicCall) -> str:
        count = f.compute(f"{direction} {f.word} 0, {call.values[1]}") if direction == "sub" else call.values[1]
        return f.compute(
            f"getelementptr [{f.layout_of(call.generics[0]).size} x i8], ptr {call.values[0]}, {f.word} {count}"
        )

    return rule


def _destroy(f: Function, call: IntrinsicCall) -> str:
    destroy(f, call.values[0], call.generics[0], call.cleanup)
    return ""


def _c_variable(f: Function, call: IntrinsicCall) -> str:
    """The value of the C library's pointer variable that has the name of the procedure."""
    name = f"@{call.declared.name}"
    f.unit.declarations[name] = f"{name} = external global ptr"
    return f.load("ptr", name)


def _code_address(f: Function, call: IntrinsicCall) -> str:
    """For `NAME_address`, the address of the procedure `NAME` of the same module, which C can call with scalars."""
    target = f.unit.world.get(Procedure, call.declared.path.removesuffix("_address"))
    parameters = [f.unit.scalar_of(parameter.type) for parameter in target.parameters]
    return f.unit.procedure(Callee(target.path), f.unit.scalar_of(target.result), parameters)


def _copy_for_c(f: Function, call: IntrinsicCall) -> str:
    """A copy of a string view with a NUL after it. The function keeps a chain of these, and frees it as it ends."""
    if not f.epilogue:
        f.prologue.append("%copies = alloca ptr\nstore ptr null, ptr %copies")
        f.epilogue = f"call void {f.unit.procedure(Callee(f'{FOREIGN}::release_copies'), VOID, ['ptr'])}(ptr %copies)"
    callee = f.unit.procedure(Callee(f"{FOREIGN}::copy_onto"), "ptr", ["ptr", "ptr"])
    return f.call("ptr", callee, f"ptr %copies, ptr {call.values[0]}", None)


def _table(f: Function, call: IntrinsicCall) -> str:
    from compiler.codegen.witnesses import table

    return table(f.unit, *call.generics)


def _atomic(operation: str) -> _Rule:
    """The rule for an atomic operation. Its location comes first, then any values, and then the orderings."""

    def rule(f: Function, call: IntrinsicCall) -> str:
        type_, count = call.result if operation == "load" else call.types[1], 1 + (operation == "cmpxchg")
        operands = ", ".join(call.operands(f)[:-count])
        orderings = " ".join(_ORDERINGS[int(each)] for each in call.values[-count:])
        manner = f"{orderings}, align {f.layout_of(type_).size}"
        if operation == "store":
            f.emit(f"store atomic {call.operand(f, 1)}, {call.operand(f, 0)} {manner}")
            return ""
        if operation == "cmpxchg":
            return f.compute(
                f"extractvalue {{{f.unit.scalar_of(type_)}, i1}} {f.compute(f'cmpxchg {operands} {manner}')}, 1"
            )
        instruction = f"load atomic {f.unit.scalar_of(type_)}," if operation == "load" else f"atomicrmw {operation}"
        return f.compute(f"{instruction} {operands} {manner}")

    return rule


def _survives_work(f: Function, call: IntrinsicCall) -> str:
    """Run a thread's work, and give whether it returned. Its panic stops here, as the first thread's does in `main`."""
    f.unit.definitions["@.survives"] = _SURVIVES.format(personality=f.unit.personality())
    work = f.unit.procedure(Callee(f"{THREADS}::work", (call.generics[0],)), VOID, ["ptr"])
    return f.call("i1", "@.survives", f"ptr {work}, {call.operand(f, 0)}", None)


INTRINSICS: dict[str, _Rule] = {
    **{f"wrapping_{name}": _instruction(name) for name in ("add", "sub", "mul")},
    **{f"{name}_overflows": _overflows(name) for name in ("add", "sub", "mul")},
    "count_ones": _llvm("ctpop"),
    "leading_zeros": _llvm("ctlz", "i1 0"),
    "trailing_zeros": _llvm("cttz", "i1 0"),
    "reverse_bits": _llvm("bitreverse"),
    "swap_bytes": lambda f, call: call.values[0] if f.unit.scalar_of(call.result) == "i8" else _llvm("bswap")(f, call),
    "rotate_left": _rotation("fshl"),
    "rotate_right": _rotation("fshr"),
    "is_signed": lambda f, call: str(int(call.generics[0] in SIGNED)),
    **{
        name: _llvm(name)
        for name in ("sqrt", "floor", "ceil", "trunc", "round", "copysign", "fabs", "fma", "pow", "minnum", "maxnum")
    },
    **{name: _llvm(name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")},
    **{name: _llvm(name) for name in ("exp", "exp2", "log", "log2", "log10")},
    "size_of": lambda f, call: str(f.layout_of(call.generics[0]).size),
    "align_of": lambda f, call: str(f.layout_of(call.generics[0]).alignment),
    "is_copy": lambda f, call: str(int(f.unit.solver.is_copy(call.generics[0]))),
    "is_sized": lambda f, call: str(int(f.unit.solver.implements(call.generics[0], SIZED))),
    "needs_drop": lambda f, call: str(int(f.unit.solver.needs_drop(call.generics[0]))),
    "type_name": lambda f, call: f.unit.string(type_name(call.generics[0])),
    "type_id": lambda f, call: str(type_id(call.generics[0])),
    "table": _table,
    **{f"atomic_{name}": _atomic(name) for name in ("load", "store")},
    **{f"atomic_fetch_{name}": _atomic(name) for name in ("add", "sub", "and", "or", "xor")},
    "atomic_compare_exchange": _atomic("cmpxchg"),
    "thread_entry": lambda f, call: f.unit.procedure(Callee(f"{THREADS}::run", (call.generics[0],)), "ptr", ["ptr"]),
    "survives_work": _survives_work,
    "length": lambda f, call: f.load(f.word, f.second_word(call.values[0])),
    "start": lambda f, call: f.load("ptr", call.values[0]),
    "as_c_ptr": _copy_for_c,
    "transmute": _transmute,
    "null": lambda f, call: "null",
    "is_null": lambda f, call: f.compute(f"icmp eq ptr {call.values[0]}, null"),
    "advance": _offset("add"),
    "retreat": _offset("sub"),
    "read": lambda f, call: _in_memory(f, call.values[0], call.result),
    "write": _write,
    "escape": _escape,
    "keep_loops_apart": _keep_loops_apart,
    "forget": lambda f, call: "",
    "destroy": _destroy,
    "destructor": lambda f, call: f.unit.procedure(Callee(DESTROY_AT, (call.generics[0],)), VOID, ["ptr"]),
    "run_destructor": lambda f, call: f.call(VOID, call.values[0], call.operand(f, 1), call.cleanup),
    "is_debug": lambda f, call: str(int(not f.unit.options.is_release)),
    "aborts_on_panic": lambda f, call: str(int(f.unit.options.aborts_on_panic)),
    "source_map": lambda f, call: f.call("ptr", f.unit.declare(symbol(SOURCE_MAP), "ptr", (), "hidden "), "", None),
    "unwind": lambda f, call: f.call(VOID, f.unit.declare(symbol(UNWIND), VOID, (), "hidden "), "", call.cleanup),
    "c_variable": _c_variable,
    "code_address": _code_address,
}
