"""Literals, which take the type that their context wants (§8.2.2), and other constants."""

import math
from collections.abc import Callable

from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.faults.expressions import FLOAT_OUT_OF_RANGE, LITERAL_OUT_OF_RANGE
from compiler.model.builtin import PRIMITIVE_NAMES, RANGES
from compiler.model.numbers import FLOATS, INTEGER_OPERATIONS, INTEGERS, Number, nearest_float
from compiler.model.platform import integer_kind
from compiler.model.types import BOOL, CHAR, ERROR, F64, HOLE, I32, STRING, UNIT, NamedType, Type, members_of
from compiler.positions import Located
from compiler.syntax import tree as ast

_FLEXIBLE_OPERATORS = frozenset(INTEGER_OPERATIONS) - {"<<", ">>"}


def is_flexible(node: object) -> bool:
    """Whether `node` is made only of numbers without a suffix, so that its type comes from elsewhere."""
    while isinstance(node, ast.Binary) and node.operator in _FLEXIBLE_OPERATORS and is_flexible(node.right):
        node = node.left
    if isinstance(node, ast.Integer | ast.Float):
        return not node.suffix
    if isinstance(node, ast.Binary) and node.operator in ("<<", ">>"):
        return is_flexible(node.left) and is_flexible(node.right)
    return isinstance(node, ast.Unary) and node.operator in "-~" and is_flexible(node.operand)


def range_of(node: ast.Range, bound: Type) -> NamedType:
    """The type of the range `node`, if its bounds have the type `bound`."""
    return NamedType(RANGES[node.start is not None, node.stop is not None, node.inclusive], (bound,))


def is_null(node: object) -> bool:
    return isinstance(node, ast.Name) and node.name == "null"


def follows_context(node: object) -> bool:
    """Whether the type of `node` comes only from numbers without a suffix, in its branches or parts too."""
    match node:
        case ast.Name() | ast.Field() | ast.Call():
            return is_null(node)
        case ast.Integer() | ast.Float():
            return not node.suffix
        case ast.Binary(operator="<<" | ">>"):
            return follows_context(node.left)
        case ast.Binary():
            return node.operator in _FLEXIBLE_OPERATORS and follows_context(node.right) and follows_context(node.left)
        case ast.Block(statements=[ast.Result(value=value)]):
            return follows_context(value)
        case ast.If():
            return follows_context(node.then) and follows_context(node.otherwise)
        case ast.Match():
            return all(follows_context(arm.body) for arm in node.arms)
        case ast.Tuple(parts=parts) | ast.Array(elements=parts):
            return any(map(follows_context, parts))
        case ast.Repeat():
            return follows_context(node.element)
    return is_flexible(node)


def constant_of(expression: typed.Expression) -> Number | None:
    if type(expression) is typed.Constant:
        return None if isinstance(expression.value, str) else expression.value
    if type(expression) is typed.ModuleBinding and (digits := expression.binding.constant) is not None:
        is_whole = expression.type in INTEGERS or expression.type in (BOOL, CHAR)
        return int(digits) if is_whole else float(digits) if expression.type in FLOATS else None
    return None


def unit(where: Located) -> typed.Constant:
    return typed.Constant(UNIT, where.at, where.end, 0)


def _literal_type(wanted: Type, default: Type, is_of_kind: Callable[[Type], bool]) -> Type:
    if wanted is HOLE or default in members_of(wanted):
        return default
    fitting = [member for member in members_of(wanted) if is_of_kind(member)]
    return fitting[0] if len(fitting) == 1 else default


def integer(cx: Context, node: ast.Integer, wanted: Type) -> typed.Expression:
    if node.suffix:
        wanted = PRIMITIVE_NAMES[node.suffix]
    elif wanted is ERROR:
        return failed(node)
    elif wanted not in INTEGERS:
        wanted = _literal_type(wanted, I32, cx.solver.is_integer)
    value, kind = int(node.digits), integer_kind(cx.world, wanted) if wanted in INTEGERS else None
    if kind is not None and not kind.holds(value):
        return cx.fail(node, LITERAL_OUT_OF_RANGE, type=wanted, minimum=kind.minimum, maximum=kind.maximum)
    return typed.Constant(wanted, node.at, node.end, value)


def floating(cx: Context, node: ast.Float, wanted: Type) -> typed.Expression:
    type_ = PRIMITIVE_NAMES[node.suffix] if node.suffix else _literal_type(wanted, F64, cx.solver.is_float)
    value = nearest_float(type_, node.digits)
    return (
        cx.fail(node, FLOAT_OUT_OF_RANGE, type=type_)
        if math.isinf(value)
        else typed.Constant(type_, node.at, node.end, value)
    )


def boolean(cx: Context, node: ast.Boolean, wanted: Type) -> typed.Expression:
    return typed.Constant(BOOL, node.at, node.end, int(node.value))


def character(cx: Context, node: ast.Character, wanted: Type) -> typed.Expression:
    return typed.Constant(CHAR, node.at, node.end, node.code)


def string(cx: Context, node: ast.String, wanted: Type) -> typed.Expression:
    return typed.Constant(STRING, node.at, node.end, node.value)
