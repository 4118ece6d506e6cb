"""Crossing between Cursive's way of passing values and C's, in both directions."""

from collections.abc import Sequence

from compiler.codegen.c_layouts import CArgument, c_signature
from compiler.codegen.function import Function
from compiler.codegen.unit import IN_MEMORY, VOID, Unit, c_symbol, number
from compiler.mir import tree as mir
from compiler.model.builtin import FORMAT, RUNTIME
from compiler.model.entries import Callee, Procedure
from compiler.model.layout import round_up
from compiler.model.numbers import FLOATS, INTEGERS
from compiler.model.types import BOOL, CodeAddressType, FunctionType, Type
from compiler.target.conventions import PassMode

_REGISTER_PAIR = 16


def call_c(f: Function, statement: mir.Call, type_: CodeAddressType, code: str, values: Sequence[str]) -> None:
    """Call the C function at `code`. `values` are its arguments, as `Function.value` gives them."""
    parameters, result = c_signature(f.unit, type_.signature)
    arguments = []
    if result.mode is PassMode.ADDRESS:
        arguments.append(f"{_result_pointer(f, result)} {(place := _scratch(f, result.type))}")
    for argument, value in zip(parameters, values, strict=True):
        if argument.mode is PassMode.PIECES:
            pieces = zip(argument.pieces, _cut(f, argument, value), strict=True)
            arguments += [f"{piece.type} {piece.attribute} {part}" for piece, part in pieces]
        else:
            f.store(copy := _scratch(f, argument.type), argument.type, value)
            arguments.append(f"{_argument_pointer(f, argument)} {copy}")
    returned = _returned_type(result)
    value = f.call(returned, code, ", ".join(arguments), statement.cleanup)
    if result.mode is PassMode.ADDRESS:
        value = _read(f, place, result.type)
    elif len(result.pieces) > 1:
        value = _join(f, result, [f.compute(f"extractvalue {returned} {value}, {index}") for index in (0, 1)])
    else:
        value = _join(f, result, [value][: len(result.pieces)])
    f.assign(statement.place, value)


def define_entry(unit: Unit, declared: Procedure) -> None:
    """Define the C symbol that calls a procedure. For an export, a panic gets no further than this (§15.1.8)."""
    linkage = declared.linkage
    assert linkage is not None
    f = Function(unit, mir.Body(declared.path, "", [], [], []), {}, declared.name)
    received, result = c_signature(unit, FunctionType(tuple(declared.parameters), declared.result))
    scalar = f.unit.scalar_of(result.type)
    parameters = [f"{_result_pointer(f, result)} %result"] if result.mode is PassMode.ADDRESS else []
    place = "%result" if parameters else _scratch(f, result.type)
    arguments = [f"ptr {place}"] if scalar == IN_MEMORY else []
    for argument in received:
        value = _receive(f, argument, parameters)
        if f.unit.scalar_of(argument.type) != VOID:
            arguments.append(f"{f.unit.scalar_of(argument.type) or 'ptr'} {value}")
    mark = f.call(f.word, unit.procedure(Callee(f"{FORMAT}::begin"), f.word, ()), "", None) if linkage.catches else ""
    callee = unit.procedure(Callee(declared.path), scalar or VOID, [each.partition(" ")[0] for each in arguments])
    value = f.call(scalar or VOID, callee, ", ".join(arguments), 0 if linkage.is_extern else None)
    _return(f, result, place if scalar == IN_MEMORY else value)
    if f.landing_pads:
        # In the pad itself, LLVM's fast allocator would not reload a value into a register that brings the exception.
        f.emit("pad0:\nlandingpad {ptr, i32} cleanup\nbr label %panicked\npanicked:")
        if linkage.catches:
            f.call(VOID, unit.procedure(Callee(f"{RUNTIME}::recover"), VOID, [f.word]), f"{f.word} {mark}", None)
            _return(f, result, _error_value(result.type))
        else:
            f.call(VOID, unit.procedure(Callee(f"{RUNTIME}::give_up"), VOID, ()), "", None)
            f.emit("unreachable")
    attribute = result.pieces[0].attribute if result.pieces else ""
    header = (
        f"define {'weak' * linkage.is_weak} {attribute} {_returned_type(result)} {c_symbol(f.name)}"
        f"({', '.join(parameters)}) #0 personality ptr {unit.personality()} {{"
    )
    unit.definitions[c_symbol(f.name)] = "\n".join([header, *f.prologue, *f.lines, "}"])


def _receive(f: Function, argument: CArgument, parameters: list[str]) -> str:
    """Add the parameters that bring one value, and give it. A narrow one is not trusted to be extended."""
    if argument.mode is not PassMode.PIECES:
        parameters.append(f"{_argument_pointer(f, argument)} {(pointer := f.fresh('%a'))}")
        return _read(f, pointer, argument.type)
    names = [f.fresh("%a") for _ in argument.pieces]
    for piece, name in zip(argument.pieces, names, strict=True):
        parameters.append(f"{piece.type} {'' if piece.attribute.endswith('ext') else piece.attribute} {name}")
    return _join(f, argument, names)


def _return(f: Function, result: CArgument, value: str) -> None:
    returned, parts = _returned_type(result), _cut(f, result, value)
    whole = parts[0] if len(parts) == 1 else "poison" if parts else ""
    for index, part in enumerate(parts if len(parts) > 1 else ()):
        whole = f.compute(f"insertvalue {returned} {whole}, {result.pieces[index].type} {part}, {index}")
    f.emit(f"ret {returned} {whole}")


def _error_value(type_: Type) -> str:
    """What an export returns after a panic. All ones is both -1 and the `MAX` of an unsigned type."""
    return "-1" if type_ in INTEGERS else "0" if type_ is BOOL else number(type_, "nan" if type_ in FLOATS else "")


def _is_direct(f: Function, argument: CArgument) -> bool:
    return len(argument.pieces) == 1 and argument.pieces[0].type == f.unit.scalar_of(argument.type)


def _cut(f: Function, argument: CArgument, value: str) -> list[str]:
    if _is_direct(f, argument) or not argument.pieces:
        return [value][: len(argument.pieces)]
    f.store(whole := _scratch(f, argument.type), argument.type, value)
    return [f.load(piece.type, f.offset(whole, piece.offset)) for piece in argument.pieces]


def _join(f: Function, argument: CArgument, parts: Sequence[str]) -> str:
    if _is_direct(f, argument):
        return parts[0]
    whole = _scratch(f, argument.type)
    for piece, part in zip(argument.pieces, parts, strict=True):
        type_ = "i8" if piece.type == "i1" else piece.type  # C reads the whole byte of a `bool`
        stored = f.compute(f"zext i1 {part} to i8") if piece.type == "i1" else part
        f.emit(f"store {type_} {stored}, ptr {f.offset(whole, piece.offset)}")
    return _read(f, whole, argument.type)


def _scratch(f: Function, type_: Type) -> str:
    """Room for a value, and for the whole registers that carry it."""
    name, layout = f.fresh("%s"), f.layout_of(type_)
    size, alignment = round_up(layout.size, _REGISTER_PAIR), max(layout.alignment, _REGISTER_PAIR)
    f.prologue.append(f"{name} = alloca [{size} x i8], align {alignment}")
    return name


def _read(f: Function, pointer: str, type_: Type) -> str:
    scalar = f.unit.scalar_of(type_)
    return pointer if scalar in (IN_MEMORY, VOID) else f.load(scalar, pointer)


def _returned_type(result: CArgument) -> str:
    types = [piece.type for piece in result.pieces]
    return f"{{{', '.join(types)}}}" if len(types) > 1 else types[0] if types else VOID


def _result_pointer(f: Function, result: CArgument) -> str:
    return f"ptr sret([{f.layout_of(result.type).size} x i8])"


def _argument_pointer(f: Function, argument: CArgument) -> str:
    layout = f.layout_of(argument.type)
    return (
        f"ptr byval([{layout.size} x i8]) align {max(layout.alignment, 8)}"
        if argument.mode is PassMode.STACK
        else "ptr"
    )
