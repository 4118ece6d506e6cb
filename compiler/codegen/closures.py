"""Closures. A function value is a code pointer and an environment pointer, null if nothing is captured.

An environment holds its own destructor, a byte that says whether the closure is running or spent, and the captures.
"""

from msgspec.structs import replace

from compiler.codegen.function import Function
from compiler.codegen.memory import destroy, only_if
from compiler.codegen.unit import IN_MEMORY, VOID, symbol
from compiler.mir import tree as mir
from compiler.model.builtin import RUNTIME
from compiler.model.entries import Callee
from compiler.model.types import BOOL, UNIT, PointerType, RawPointerType, TupleType, Type

_HEADER: tuple[Type, ...] = (RawPointerType(UNIT), BOOL)


def environment_type(f: Function, closure: mir.Body) -> TupleType:
    slots = (
        f.concrete(capture.type if capture.is_owned else PointerType(capture.type)) for capture in closure.captures
    )
    return TupleType((*_HEADER, *slots))


def closure_name(f: Function, index: int) -> str:
    return f"{f.name}/closure{index + 1}"


def _is_guarded(closure: mir.Body) -> bool:
    return any(capture.is_written or capture.is_consumed for capture in closure.captures)


def make_closure(f: Function, statement: mir.MakeClosure) -> None:
    closure, name, environment = f.body.closures[statement.body], closure_name(f, statement.body), "null"
    if statement.captures:
        type_ = environment_type(f, closure)
        layout = f.layout_of(type_)
        if statement.on_heap:
            allocate = f.unit.procedure(Callee(f"{RUNTIME}::allocate"), "ptr", (f.word, f.word))
            environment = f.call("ptr", allocate, f"{f.word} {layout.size}, {f.word} {layout.alignment}", None)
        else:
            environment = f.allocate(type_)
        values = [_define_destructor(f, closure, name, statement.on_heap), "0", *map(f.value, statement.captures)]
        for part, offset, value in zip(type_.parts, layout.offsets[0], values, strict=True):
            f.store(f.offset(environment, offset), part, value)
    destination = f.address(statement.place).pointer
    f.emit(f"store ptr {symbol(name)}, ptr {destination}")
    f.emit(f"store ptr {environment}, ptr {f.second_word(destination)}")


def _define_destructor(outer: Function, closure: mir.Body, name: str, on_heap: bool) -> str:
    """Define an environment's destructor. It destroys each capture and frees the memory, even if one panics."""
    f = Function(outer.unit, replace(closure, locals=[], blocks=[]), outer.arguments, f"{name}/drop")
    offsets = f.layout_of(environment_type(f, closure)).offsets[0][len(_HEADER) :]
    owned = [
        (capture, offset)
        for capture, offset in reversed(list(zip(closure.captures, offsets, strict=True)))
        if capture.is_owned and f.unit.solver.needs_drop(f.concrete(capture.type))
    ]
    is_unspent = f.compute(f"xor i1 {f.load('i1', f.second_word('%environment'))}, 1")
    for is_unwinding in (False, True) if owned else (False,):
        for position, (capture, offset) in enumerate(owned):
            if position or not is_unwinding:
                with only_if(f, is_unspent if capture.is_consumed else "1"):
                    pointer = f.offset("%environment", offset)
                    destroy(f, pointer, f.concrete(capture.type), None if is_unwinding else position)
            if is_unwinding:
                f.emit(f"br label %b{position}\nb{position}:" if position else "b0:")
        if on_heap:
            f.call(VOID, f.unit.procedure(Callee(f"{RUNTIME}::release"), VOID, ["ptr"]), "ptr %environment", None)
        if is_unwinding:
            f.resume()
        else:
            f.emit("ret void")
    f.finish(f"define internal void {symbol(f.name)}(ptr %environment) #0")
    return symbol(f.name)


def enter_closure(f: Function) -> list[str]:
    """The values of the captures. A closure that changes or moves one is never entered twice at once."""
    closure = f.body
    type_ = environment_type(f, closure)
    if _is_guarded(closure):
        busy = f.second_word("%environment")
        first = next(
            (statement for block in closure.blocks for statement in block.statements if statement.end),
            mir.Statement(0, 0),
        )
        f.panic_if(_mark_busy(f, busy), "fail_closure", first, None)
        f.last_cleanup = len(closure.blocks)
    values = []
    for capture, part, offset in zip(
        closure.captures, type_.parts[len(_HEADER) :], f.layout_of(type_).offsets[0][len(_HEADER) :], strict=True
    ):
        pointer = f.offset("%environment", offset)
        is_loaded = (capture.is_consumed or not capture.is_owned) and f.unit.scalar_of(part) not in (IN_MEMORY, VOID)
        values.append(f.load(f.unit.scalar_of(part), pointer) if is_loaded else pointer)
    return values


def _mark_busy(f: Function, busy: str) -> str:
    """Set the busy flag, and give its old value. That is atomic if the closure has state, as threads may share it."""
    if f.body.changes_own_state:
        return f.call("i1", f.unit.procedure(Callee(f"{RUNTIME}::mark_busy"), "i1", ["ptr"]), f"ptr {busy}", None)
    was_busy = f.load("i1", busy)
    f.store(busy, BOOL, "1")
    return was_busy


def leave_closure(f: Function) -> None:
    """Clear the busy flag. Unwinding does so too, since a defer may call the closure again."""
    if _is_guarded(f.body) and not any(capture.is_consumed for capture in f.body.captures):
        busy = f.second_word("%environment")
        if f.body.changes_own_state:
            f.emit(f"store atomic i8 0, ptr {busy} release, align 1")
        else:
            f.store(busy, BOOL, "0")
