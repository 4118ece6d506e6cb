"""Where LLVM may be told that a `unique` parameter is the only way to its value.

The flow analysis proves that no other argument overlaps it (§11.7.3). It does not forbid reading the same value
through a module's binding or a stored pointer, so the promise is made only for bodies that cannot do either.
"""

from compiler.borrowck.contents import holds_pointers, may_reach_closure
from compiler.codegen.function import Function
from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.types import FunctionType, NamedType, PointerType, Primitive, RawPointerType, Type

_BY_VALUE = mir.Mode.VALUE, mir.Mode.MOVE


def has_exclusive_parameters(f: Function) -> bool:
    body, solver = f.body, f.unit.solver
    if not f.unit.options.is_release or mir.Mode.UNIQUE not in body.modes or body.captures or is_std(body.path):
        return False
    values = [
        type_.pointee if isinstance(type_, PointerType) and mode not in _BY_VALUE else type_
        for type_, mode in zip(f.types[1:], body.modes, strict=False)
    ]
    return (
        not any(holds_pointers(solver, type_) or may_reach_closure(solver, type_) for type_ in values)
        and not any(isinstance(type_, RawPointerType | FunctionType) for type_ in f.types)
        and all(_stays_here(f, statement) for block in body.blocks for statement in block.statements)
    )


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
