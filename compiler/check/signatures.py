"""The signatures of extern procedures and of code addresses (§15.1.3, §15.3.4)."""

from collections.abc import Callable, Sequence

from compiler.check.context import Context
from compiler.faults.foreign import (
    FOREIGN_PERMISSION,
    FOREIGN_STATE,
    NOT_FOR_C,
    OTHER_CONVENTION,
    UNKNOWN_CONVENTION,
)
from compiler.model.builtin import is_std
from compiler.model.entries import TypeKind
from compiler.model.foreign import non_c_part
from compiler.model.types import UNIT, CodeAddressType, FunctionType, NamedType, Passing, PointerType, Type, is_concrete
from compiler.positions import Located
from compiler.syntax import tree as ast

_NAMES_OF_C = ("C", "system", "sysv64", "stdcall", "fastcall")
_OTHER_CONVENTIONS = ("vectorcall", "aapcs")


def sole_word(attribute: ast.Attribute) -> str | None:
    """The argument of `name(word)` or `name("word")`."""
    match attribute.arguments:
        case [
            ast.Attribute(name="", value=ast.String(value=word)) | ast.Attribute(name=word, arguments=[], value=None)
        ]:
            return word
    return None


def check_convention(cx: Context, attribute: ast.Attribute) -> None:
    name = sole_word(attribute)
    if name in _OTHER_CONVENTIONS:
        cx.report(attribute, OTHER_CONVENTION, name=name)
    elif name not in _NAMES_OF_C:
        problem = "`extern` takes one calling convention" if name is None else f"`{name}` is no calling convention"
        cx.report(attribute, UNKNOWN_CONVENTION, problem=problem)


def require_c_types(cx: Context, written: Sequence[ast.Type | None], types: Sequence[Type]) -> None:
    """Refuse the types of a signature that have no form in C. `written` has None for a result that is left out."""
    for node, type_ in zip(written, types, strict=True):
        if isinstance(node, ast.QualifiedType):
            cx.report(node, FOREIGN_PERMISSION, qualifier=node.qualifier)
        elif node is not None:
            _require_c_type(cx, type_, node)


def _require_c_type(cx: Context, type_: Type, where: Located) -> None:
    def check() -> None:
        part = non_c_part(cx.solver, type_)
        if isinstance(part, PointerType) or (isinstance(part, NamedType) and cx.solver.kind(part) is TypeKind.MODAL):
            cx.report(where, FOREIGN_STATE, type=part)
        elif part is not None or not is_concrete(type_):
            cx.report(where, NOT_FOR_C, what=describe_non_c(cx, part or type_), type=part or type_)

    cx.later(check)


def describe_non_c(cx: Context, part: Type) -> str:
    if not isinstance(part, NamedType) or is_std(part.path):
        return f"`{part}`"
    return f"`{part}`, which {'has a destructor' if cx.world.shape(part.path).representation else 'is not `repr(C)`'},"


def code_address_type(
    cx: Context, node: ast.ForeignFunctionType, resolve: Callable[[Context, ast.Type], Type]
) -> CodeAddressType:
    for attribute in node.attributes:
        if attribute.name == "extern":
            check_convention(cx, attribute)
        else:
            cx.report(attribute, UNKNOWN_CONVENTION, problem=f"`{attribute.name}` is no part of a type")
    written = [*node.parameters, node.result]
    *parameters, result = types = [UNIT if each is None else resolve(cx, each) for each in written]
    require_c_types(cx, written, types)
    return CodeAddressType(FunctionType(tuple(map(Passing, parameters)), result))
