"""Where LLVM may be told that a `unique` parameter is the only way to its value.

A call cannot name one object twice (§11.7.3), but pointers may alias, and the borrow check asks callers to keep things
apart only where safety needs it. So the promise rests on types: nothing else that the body can reach may hold the value
or be a part of it.
"""

from compiler.borrowck.shapes import may_nest, reached_types
from compiler.codegen.function import Function
from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.types import (
    ERASED,
    FunctionType,
    NamedType,
    PointerType,
    Primitive,
    RawPointerType,
    SliceType,
    Type,
    parts_of,
)

_BY_VALUE = mir.Mode.VALUE, mir.Mode.MOVE


def exclusive_parameters(f: Function) -> list[int]:
    """The locals of the parameters that may be marked `noalias`."""
    body, solver = f.body, f.unit.solver
    if not f.unit.options.is_release or mir.Mode.UNIQUE not in body.modes or body.captures or is_std(body.path):
        return []
    values = {
        local: type_.pointee if isinstance(type_, PointerType) and mode not in _BY_VALUE else type_
        for local, (type_, mode) in enumerate(zip(f.types[1:], body.modes, strict=False), 1)
    }
    reached = [part for type_ in values.values() for part in reached_types(solver, type_)]
    if (
        any(isinstance(part, FunctionType) or part == ERASED for part in reached)
        or any(isinstance(type_, RawPointerType | FunctionType) for type_ in f.types)
        or not all(_stays_here(f, statement) for block in body.blocks for statement in block.statements)
    ):
        return []
    viewed = [parts_of(part)[0] for part in reached if isinstance(part, PointerType | SliceType)]
    lent = {local: type_ for local, type_ in values.items() if body.modes[local - 1] not in _BY_VALUE}
    return [
        local
        for local, type_ in lent.items()
        if body.modes[local - 1] is mir.Mode.UNIQUE
        and not any(
            may_nest(solver, type_, other) for other in (*viewed, *(lent[each] for each in lent if each != local))
        )
    ]


def _stays_here(f: Function, statement: mir.Statement) -> bool:
    """Whether `statement` neither names a binding nor runs code of the program's that could."""
    match statement:
        case mir.BindingAddress() | mir.StaticAddress() | mir.MakeClosure():
            return False
        case mir.Call(callee=callee):
            arguments = map(f.concrete, callee.arguments if callee else ())
            return callee is not None and is_std(callee.path) and all(map(_is_built_in, arguments))
        case mir.Drop():
            return _is_built_in(f.type_of(statement.place))
    return True


def _is_built_in(type_: Type) -> bool:
    if isinstance(type_, NamedType):
        return is_std(type_.path) and all(map(_is_built_in, type_.arguments))
    return isinstance(type_, Primitive)
