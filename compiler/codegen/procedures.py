"""One body to one LLVM function."""

from collections.abc import Callable
from typing import assert_never

from compiler.codegen import arithmetic, call_sites, calls, closures, memory
from compiler.codegen.aliasing import exclusive_parameters
from compiler.codegen.function import Function
from compiler.codegen.unit import IN_MEMORY, VOID, Unit, symbol
from compiler.mir import tree as mir
from compiler.model.substitution import Substitution
from compiler.model.types import NEVER

_TRIVIAL_LINES = 12
_TRIVIAL_LOCAL_SIZE = 128


def define(
    unit: Unit, body: mir.Body, arguments: Substitution, name: str, linkage: str, *, is_closure: bool = False
) -> None:
    f = Function(unit, body, arguments, name)
    unit.definitions[symbol(name)] = ""
    for index, closure in enumerate(body.closures):
        define(unit, closure, arguments, closures.closure_name(f, index), "internal", is_closure=True)
    debug_info = None
    translate: Callable[[Function, mir.AnyStatement], None] = _translate
    terminate: Callable[[Function, mir.Terminator], None] = _terminate
    if unit.options.has_debug_info:
        from compiler.codegen.debugging import debug_info_for  # no other build loads it

        if debug_info := debug_info_for(f):
            translate, terminate = debug_info.statement(translate), debug_info.terminator(terminate)
    caller = call_sites.begin(f, is_closure=is_closure)
    parameters = _receive(f, is_closure) + caller
    _define_blocks(f, translate, terminate, keeps_all=debug_info is not None)
    call_sites.link_frame(f, is_closure=is_closure)
    if f.epilogue or f.leaving:
        f.lines = [_with_exit_code(f, line) if line.startswith(("ret ", "resume ")) else line for line in f.lines]
    attributes = "cold noreturn #0" if f.types[mir.RESULT] is NEVER else "#0"
    if unit.options.is_release and linkage != "hidden" and _is_trivial(f):
        attributes = f"alwaysinline {attributes}"
    if debug_info is not None:
        debug_info.finish()
        attributes += ' "frame-pointer"="all"'  # by which gdb knows where the parameters have been stored
    if unit.options.is_release and unit.options.target.has_named_sections and linkage != "available_externally":
        attributes += f' section ".text.{len(unit.definitions)}.{len(f.lines)}"'  # so that the linker can drop it
    result = f.scalars[mir.RESULT] or VOID
    result = "zeroext i1" if result == "i1" and not unit.options.is_release else result  # for LLVM's fast selector
    f.finish(f"define {linkage} {result} {symbol(name)}({', '.join(parameters)}) {attributes}")


def _is_trivial(f: Function) -> bool:
    """Whether to inline `f` before LLVM spends a whole pipeline on it, which takes longer than its few lines would.

    With one call at most, a chain of such functions cannot multiply. A large frame would burden a recursive caller.
    """
    lines = [line for line in "\n".join([*f.lines, *f.cold]).split("\n") if line and not line.endswith(":")]
    if len(lines) > _TRIVIAL_LINES or f.types[mir.RESULT] is NEVER or sum('@"' in line for line in lines) > 1:
        return False
    return all(f.layout_of(f.types[local]).size <= _TRIVIAL_LOCAL_SIZE for local in f.slots)


def _with_exit_code(f: Function, exit_: str) -> str:
    return "\n".join(filter(None, (f.epilogue, f.leaving if exit_.startswith("ret ") else "", exit_)))


def _define_blocks(
    f: Function,
    translate: Callable[[Function, mir.AnyStatement], None],
    terminate: Callable[[Function, mir.Terminator], None],
    *,
    keeps_all: bool,
) -> None:
    """Translate the blocks that can be reached. LLVM's time goes by their number, so a chain of them becomes one."""
    blocks, lines, starts = f.body.blocks, f.lines, dict[int, int]()
    for index, block in enumerate(blocks):
        if index == 0:
            f.emit(f"br {f.label(0)}")
        elif index not in f.jumps and not keeps_all:  # in reverse post-order, a jump to a block comes before it
            continue
        starts[index] = len(lines)
        f.emit(f"b{index}:")
        for statement in block.statements:
            f.at = statement.at
            translate(f, statement)
        terminate(f, block.terminator)
    if f.last_cleanup is not None:
        f.emit(f"b{f.last_cleanup}:")
        _terminate(f, mir.Resume())
    for index, start in starts.items():
        if f.jumps.get(index) == 1 and lines[start - 1] == f"br label %b{index}":
            lines[start - 1] = lines[start] = ""


def _receive(f: Function, is_closure: bool) -> list[str]:
    body, parameters, exclusive = f.body, [], exclusive_parameters(f)
    if f.scalars[mir.RESULT] == IN_MEMORY:
        f.slots[mir.RESULT] = "%result"
        parameters.append("ptr noalias %result")
    parameters += ["ptr %environment"] * is_closure
    values = closures.enter_closure(f) if body.captures else []
    for local in range(len(values) + 1, len(body.modes) + 1):
        values.append(f"%a{local}")
        if f.scalars[local] != VOID:
            mode = body.modes[local - 1]
            is_copy = f.scalars[local] == IN_MEMORY and mode in (mir.Mode.VALUE, mir.Mode.MOVE)
            is_private = is_copy or local in exclusive
            parameters.append(f"{f.scalars[local] or 'ptr'}{' noalias' * is_private} %a{local}")
    for local, value in enumerate(values, 1):
        if f.scalars[local] == IN_MEMORY:
            f.slots[local] = value
        else:
            f.assign(mir.Place(local), value)
    return parameters


def _translate(f: Function, statement: mir.AnyStatement) -> None:
    match statement:  # the most frequent first
        case mir.Assign():
            memory.assign(f, statement)
        case mir.Call():
            calls.call(f, statement)
        case mir.Compute():
            arithmetic.compute(f, statement)
        case mir.MarkUninitialised() | mir.EndScope():
            pass
        case mir.Address():
            memory.address(f, statement)
        case mir.Drop():
            memory.drop(f, statement)
        case mir.Build():
            memory.build(f, statement)
        case mir.Test():
            memory.test(f, statement)
        case mir.Cast():
            arithmetic.cast_value(f, statement)
        case mir.CheckIndex():
            memory.check_index(f, statement)
        case mir.Retag():
            memory.retag(f, statement)
        case mir.Slice():
            memory.slice_(f, statement)
        case mir.Length():
            memory.length(f, statement)
        case mir.BindingAddress():
            memory.binding_address(f, statement)
        case mir.MakeClosure():
            closures.make_closure(f, statement)
        case mir.Fill():
            memory.fill(f, statement)
        case mir.StaticAddress():
            memory.static_address(f, statement)
        case mir.Expire():
            memory.expire(f, statement)
        case _:
            assert_never(statement)


def _terminate(f: Function, terminator: mir.Terminator) -> None:
    match terminator:
        case mir.Goto():
            f.emit(f"br {f.label(terminator.block)}")
        case mir.Branch():
            condition = f.value(terminator.condition)
            otherwise = f.body.blocks[terminator.otherwise]
            if not otherwise.statements and isinstance(otherwise.terminator, mir.Unreachable):  # a `match`'s last arm
                condition = "1"
            if condition in ("0", "1"):
                f.emit(f"br {f.label(terminator.then if condition == '1' else terminator.otherwise)}")
            else:
                f.emit(f"br i1 {condition}, {f.label(terminator.then)}, {f.label(terminator.otherwise)}")
        case mir.Return():
            closures.leave_closure(f)
            scalar = f.scalars[mir.RESULT]
            f.emit("ret void" if scalar in (IN_MEMORY, VOID) else f"ret {scalar} {f.value(mir.Place(mir.RESULT))}")
        case mir.Resume():
            closures.leave_closure(f)
            f.resume()
        case mir.Unreachable():
            f.emit("unreachable")
        case _:
            assert_never(terminator)
