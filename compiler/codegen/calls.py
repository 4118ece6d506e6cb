"""Calls of procedures, intrinsics, C functions and function values."""

from collections.abc import Sequence

from msgspec.structs import replace

from compiler.codegen.call_sites import takes_caller
from compiler.codegen.function import Function
from compiler.codegen.intrinsics import INTRINSICS, IntrinsicCall
from compiler.codegen.unit import IN_MEMORY, VOID
from compiler.mir import tree as mir
from compiler.model.builtin import PANIC_WITH, is_std
from compiler.model.entries import Procedure
from compiler.model.staged import EVALUATE
from compiler.model.types import ERASED, CodeAddressType, parts_of


def call(f: Function, statement: mir.Call) -> None:
    types, values = [], []
    f.at = statement.name_at or statement.at
    for operand, mode in zip(statement.arguments, statement.modes, strict=True):
        type_, value = f.type_of(operand), f.value(operand)
        if mode is mir.Mode.LENT:
            type_ = parts_of(type_)[0]
            if (scalar := f.unit.scalar_of(type_)) not in (IN_MEMORY, VOID):
                value = f.load(scalar, value)
        types.append(type_)
        values.append(value)
    if statement.callee is None and isinstance(types[0], CodeAddressType):
        from compiler.codegen.foreign import call_c  # only a program that meets C loads it

        return call_c(f, statement, types[0], values[0], values[1:])
    result = f.type_of(statement.place)
    scalar, callee = f.unit.scalar_of(result), statement.callee
    arguments = [
        f"{f.unit.scalar_of(type_) or 'ptr'} {value}"
        for type_, value in zip(types, values, strict=True)
        if f.unit.scalar_of(type_) != VOID
    ]
    returned = scalar or VOID
    if callee is None:  # the code takes its environment first
        name, arguments[0] = f.load("ptr", values[0]), f"ptr {f.load('ptr', f.second_word(values[0]))}"
    elif callee.dispatched and callee.arguments[0] == ERASED:
        from compiler.codegen.witnesses import dispatched

        name, receiver = dispatched(f, replace(callee, arguments=tuple(map(f.concrete, callee.arguments))), values[0])
        arguments[0] = f"ptr {receiver}"
    else:
        if callee.arguments:
            callee = f.unit.solver.resolve(replace(callee, arguments=tuple(map(f.concrete, callee.arguments))))
        declared = f.unit.world.get(Procedure, callee.path) if is_std(callee.path) else None
        if callee.path == EVALUATE:
            from compiler.comptime.blocks import instance_value

            return f.assign(statement.place, f.value(instance_value(f.unit.world, statement, result, f.arguments)))
        if declared is not None and declared.intrinsic:
            value = INTRINSICS[declared.intrinsic](
                f, IntrinsicCall(declared, callee.arguments, values, types, result, statement.cleanup)
            )
            return f.assign(statement.place, value)
        if callee.path == PANIC_WITH and f.caller is not None:
            arguments[-2:] = f.site("")
        elif declared is not None and takes_caller(f.unit, callee.path):
            arguments += f.site(str(f.at))
        parameters = ["ptr"] * (scalar == IN_MEMORY) + [argument.partition(" ")[0] for argument in arguments]
        if declared is not None and declared.foreign:
            return f.assign(statement.place, _foreign(f, declared, returned, parameters, arguments))
        name = f.unit.procedure(callee, returned, parameters)
    if scalar == IN_MEMORY:
        arguments.insert(0, f"ptr {f.address(statement.place).pointer}")
    value = f.call(returned, name, ", ".join(arguments), statement.cleanup)
    return None if scalar == IN_MEMORY else f.assign(statement.place, value)


def _foreign(f: Function, declared: Procedure, result: str, parameters: list[str], arguments: Sequence[str]) -> str:
    """Call a C function that `std` declares, which takes only scalars. If variadic, its last argument varies."""
    if declared.variadic:
        parameters[-1] = "..."
    name = f"@{declared.name}"
    f.unit.declarations[name] = f"declare {result} {name}({', '.join(parameters)}) nounwind"
    instruction = f"call {result} ({', '.join(parameters)}) {name}({', '.join(arguments)})"
    if result != VOID:
        return f.compute(instruction)
    f.emit(instruction)
    return ""
