"""`as` (§8.6.2)."""

import math

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.conversions import convert, try_convert
from compiler.check.grants import require_grants
from compiler.check.literals import constant_of, is_flexible, is_null
from compiler.check.operators import operand_hint
from compiler.check.responsibility import consume
from compiler.check.type_syntax import complete_type
from compiler.faults.expressions import BAD_CAST, BAD_POINTER_CAST, CLOSURE_AS_POINTER, CONSTANT_CAST
from compiler.model.builtin import RAW_POINTER_GRANT
from compiler.model.entries import TypeKind
from compiler.model.numbers import FIXED_WIDTH, FLOATS, INTEGERS, round_to
from compiler.model.platform import integer_kind
from compiler.model.types import (
    CHAR,
    HOLE,
    I128,
    U8,
    U32,
    U128,
    UNIT,
    USIZE,
    VALID_STATE,
    CodeAddressType,
    FunctionType,
    NamedType,
    PointerType,
    Primitive,
    RawPointerType,
    Type,
)
from compiler.syntax import tree as ast

_FIRST_NON_ASCII = 0x80


def cast_expression(cx: Context, node: ast.Cast, wanted: Type) -> typed.Expression:
    target = complete_type(cx, node.type)
    is_numeric = cx.solver.is_number(target) or target is CHAR
    if is_null(node.operand):
        operand = cx.check(node.operand, target)
    elif is_flexible(node.operand) and is_numeric:
        operand = _literal_operand(cx, node.operand, target)
    else:
        operand = cx.check(node.operand, operand_hint(cx, node.operand, HOLE) if is_numeric else _source_hint(target))
    source = operand.type
    if (converted := try_convert(operand, target)) is not None:
        if (value := constant_of(converted)) is not None:
            return typed.Constant(target, node.at, node.end, value)
        return typed.Copy(target, node.at, node.end, converted) if cx.solver.is_copy(target) else converted
    if isinstance(target, RawPointerType) or isinstance(source, FunctionType):
        return _pointer_cast(cx, operand, target, node)
    enum = source if isinstance(source, NamedType) and cx.solver.kind(source) is TypeKind.ENUM else None
    if not (
        (cx.solver.is_number(source) and cx.solver.is_number(target))
        or (source, target) in ((CHAR, U32), (U8, CHAR))
        or ((source, target) == (CHAR, U8) and (code := constant_of(operand)) is not None and code < _FIRST_NON_ASCII)
        or (
            enum is not None
            and (target is USIZE or (target is (shape := cx.world.shape(enum.path)).tag and shape.representation))
        )
    ):
        diagnostic = cx.report(node, BAD_CAST, source=source, target=target)
        if source is CHAR and target in INTEGERS:
            diagnostic.fix("go by way of its code", node.type.at, node.type.at, "u32 as ")
        return typed.Failed(target, node.at, node.end)
    value = constant_of(operand)
    if value is None or not isinstance(target, Primitive):
        return typed.Cast(target, node.at, node.end, operand)
    if target in FLOATS:
        return typed.Constant(target, node.at, node.end, round_to(target, value))
    if target is not CHAR and not (math.isfinite(value) and integer_kind(cx.world, target).holds(int(value))):
        return cx.fail(node, CONSTANT_CAST, value=value, target=target)
    return typed.Constant(target, node.at, node.end, int(value))


def _source_hint(target: Type) -> Type:
    if isinstance(target, PointerType) and isinstance(target.pointee, FunctionType):
        return target.pointee
    return HOLE if isinstance(target, RawPointerType) else target


def _literal_operand(cx: Context, node: ast.Expression, target: Type) -> typed.Expression:
    """Check the literal operand of a cast: it takes the cast's type if it is of that kind, and is otherwise as wide as
    it needs.
    """
    if isinstance(node, ast.Integer) and target is not CHAR:
        return cx.check(node, U128 if int(node.digits) > FIXED_WIDTH[I128].maximum else I128)
    return cx.check(node, U8 if target is CHAR else target)


def _pointer_cast(cx: Context, operand: typed.Expression, target: Type, node: ast.Cast) -> typed.Expression:
    source = operand.type
    if isinstance(source, CodeAddressType) or isinstance(target, CodeAddressType):
        return cx.fail(node, BAD_CAST, source=source, target=target)
    if isinstance(source, FunctionType):
        if not is_plain_function(operand):
            return cx.fail(node, CLOSURE_AS_POINTER)
        if not isinstance(target, PointerType) or target.state not in (VALID_STATE, None):
            return cx.fail(node, BAD_CAST, source=source, target=target)
        function = consume(cx, convert(cx, operand, target.pointee))  # it owns nothing, so it can last for ever
        return typed.AddressOf(target, node.at, node.end, typed.Static(function.type, node.at, node.end, function))
    if isinstance(source, PointerType) and isinstance(target, RawPointerType):
        if source.state != VALID_STATE or target.pointee not in (source.pointee, UNIT):
            return cx.fail(node, BAD_POINTER_CAST, source=source, target=target)
    elif not isinstance(source, RawPointerType):
        return cx.fail(node, BAD_CAST, source=source, target=target)
    require_grants(cx, [RAW_POINTER_GRANT], node, "a cast to a raw pointer")
    return typed.Cast(target, node.at, node.end, operand)


def is_plain_function(value: typed.Expression) -> bool:
    """Whether `value` is a procedure's name or a closure without captures."""
    while isinstance(value, typed.Retyped | typed.Copy):
        value = value.base if isinstance(value, typed.Retyped) else value.place
    if isinstance(value, typed.Local):
        return value.variable.is_plain_function
    return isinstance(value, typed.Closure) and not value.captures
