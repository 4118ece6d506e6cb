"""Unary and binary operators (§8.3). Among constants they are worked out here, and their faults are errors."""

import math

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.check.conversions import advise, convert, try_convert
from compiler.check.literals import constant_of, follows_context, is_flexible
from compiler.check.places import address_of, dereference
from compiler.check.responsibility import consume, copy, move, whole_variable
from compiler.faults.expressions import (
    BAD_OPERAND,
    CONSTANT_DIVISOR,
    CONSTANT_INFINITY,
    CONSTANT_OVERFLOW,
    CONSTANT_SHIFT,
    FLOAT_REMAINDER,
    LOGICAL_OPERAND,
    NO_EQUALITY,
    NO_ORDER,
    OPERANDS_DIFFER,
)
from compiler.model.builtin import EQ, EQ_MEMBER, MANAGED, NONE, ORD_MEMBER
from compiler.model.numbers import COMPARISONS, FLOAT_OPERATIONS, FLOATS, INTEGER_OPERATIONS, INTEGERS, Number, round_to
from compiler.model.platform import integer_kind
from compiler.model.types import (
    BOOL,
    CHAR,
    CONST,
    ERROR,
    HOLE,
    I32,
    NEVER,
    STRING,
    UNIT,
    PointerType,
    Primitive,
    RawPointerType,
    TupleType,
    Type,
    UnionType,
    is_concrete,
    members_of,
    union_of,
    without_state,
)
from compiler.positions import Located
from compiler.syntax import tree as ast

_SHIFTS = ("<<", ">>")
ANY_NUMBER = union_of([*INTEGERS, *FLOATS])
_INTEGER_ONLY = frozenset({"%", "&", "|", "^", *_SHIFTS})


def unary(cx: Context, node: ast.Unary, wanted: Type) -> typed.Expression:
    symbol = node.operator
    if symbol == "&":
        return address_of(cx, node)
    if symbol == "*":
        return dereference(cx, cx.check(node.operand), node)
    operand = cx.check(node.operand, operand_hint(cx, node.operand, wanted) if symbol in "-~" else wanted)
    if symbol == "move":
        return move(cx, operand, node)
    if symbol == "copy":
        return replace(copy(cx, operand), at=node.at) if typed.is_place(operand) else consume(cx, operand)
    type_, value = operand.type, constant_of(operand)
    if symbol == "!" and wanted is not BOOL and cx.solver.is_integer(type_):
        diagnostic = cx.report(node, LOGICAL_OPERAND, operator=symbol, type=type_)
        diagnostic.fix("flip its bits", node.at, node.at + len(symbol), "~")
        return failed(node)
    if symbol == "!" and type_ is not BOOL:
        return cx.fail(node, LOGICAL_OPERAND, operator=symbol, type=type_)
    if symbol != "!" and not (cx.solver.is_number if symbol == "-" else cx.solver.is_integer)(type_):
        return cx.fail(node, BAD_OPERAND, operator=symbol, type=type_)
    if value is None or not isinstance(type_, Primitive):
        return typed.Unary(type_, node.at, node.end, symbol, operand)
    if symbol == "-":
        return _constant(cx, -value, type_, node)
    return typed.Constant(
        type_, node.at, node.end, 1 - value if symbol == "!" else integer_kind(cx.world, type_).wrap(~int(value))
    )


def operand_hint(cx: Context, node: ast.Expression, wanted: Type) -> Type:
    """What to want of an operand that is a number, where the result is to be a `wanted`."""
    if wanted in INTEGERS or (wanted is not HOLE and (cx.solver.is_number(wanted) or is_flexible(node))):
        return wanted
    return ANY_NUMBER if isinstance(node, ast.Try) else HOLE


def binary(cx: Context, node: ast.Binary, wanted: Type) -> typed.Expression:
    symbol = node.operator
    if symbol in ("&&", "||"):
        return _logical(cx, node)
    is_comparison = symbol in COMPARISONS
    hint = operand_hint(cx, node.left, HOLE if is_comparison else wanted)
    if symbol in _SHIFTS:
        left, right = cx.check(node.left, hint), cx.check(node.right)
    elif not follows_context(node.right) and follows_context(node.left):
        right = cx.check(node.right, operand_hint(cx, node.right, hint))
        left = cx.check(node.left, right.type)
    else:
        left = cx.check(node.left, hint)
        right = cx.check(node.right, STRING if left.type == MANAGED else left.type)
    return compare(cx, symbol, left, right, node) if is_comparison else arithmetic(cx, symbol, left, right, node)


def _logical(cx: Context, node: ast.Binary) -> typed.Expression:
    left = cx.check(node.left, BOOL)
    was_reachable = cx.is_reachable
    right = cx.check(node.right, BOOL)
    cx.is_reachable = was_reachable
    for operand in (left, right):
        if operand.type not in (BOOL, NEVER):
            cx.fail(operand, LOGICAL_OPERAND, operator=node.operator, type=operand.type)
    first, second = constant_of(left), constant_of(right)
    if first is not None and second is not None:
        return typed.Constant(
            BOOL, node.at, node.end, (first and second) if node.operator == "&&" else (first or second)
        )
    return typed.Binary(BOOL, node.at, node.end, node.operator, left, right)


def arithmetic(
    cx: Context, symbol: str, left: typed.Expression, right: typed.Expression, where: Located
) -> typed.Expression:
    type_ = left.type
    if type_ is not right.type or type_ not in INTEGERS:
        if type_ is NEVER or right.type is NEVER:
            return typed.Steps(NEVER, where.at, where.end, [left, right], typed.Constant(NEVER, where.at, where.end, 0))
        if not _suits(cx, symbol, left, right, where):
            return failed(where)
    second = constant_of(right)
    if second is not None and type_ in INTEGERS:
        if second == 0 and symbol in ("/", "%"):
            return cx.fail(where, CONSTANT_DIVISOR)
        if symbol in _SHIFTS and not 0 <= second < integer_kind(cx.world, type_).bits:
            return cx.fail(where, CONSTANT_SHIFT, amount=second, type=type_)
    first = None if second is None else constant_of(left)
    if first is None or second is None or not isinstance(type_, Primitive):
        return typed.Binary(type_, where.at, where.end, symbol, left, right)
    if symbol == "**" and (type_ in FLOATS or second < 0):  # the target's `pow` decides, or the program panics
        if type_ in FLOATS and _power_overflows(type_, first, second):
            return cx.fail(where, CONSTANT_INFINITY, type=type_)
        return typed.Binary(type_, where.at, where.end, symbol, left, right)
    if type_ in FLOATS:
        value = round_to(type_, FLOAT_OPERATIONS[symbol](first, second))
        if math.isinf(value) and math.isfinite(first) and math.isfinite(second) and second != 0:
            return cx.fail(where, CONSTANT_INFINITY, type=type_)
        return typed.Constant(type_, where.at, where.end, value)
    exact = INTEGER_OPERATIONS[symbol](int(first), int(second))
    return _constant(cx, integer_kind(cx.world, type_).wrap(exact) if symbol == "<<" else exact, type_, where)


def _power_overflows(type_: Type, base: float, exponent: float) -> bool:
    try:
        power = math.pow(base, exponent)
    except OverflowError:
        return True
    except ValueError:  # a pole, or no number
        return False
    return math.isfinite(power) and math.isinf(round_to(type_, power))


def _constant(cx: Context, value: Number, type_: Type, where: Located) -> typed.Expression:
    if type_ in INTEGERS and not integer_kind(cx.world, type_).holds(int(value)):
        return cx.fail(where, CONSTANT_OVERFLOW, type=type_)
    return typed.Constant(type_, where.at, where.end, value)


def _suits(cx: Context, symbol: str, left: typed.Expression, right: typed.Expression, where: Located) -> bool:
    type_, solver = left.type, cx.solver
    if ERROR in (type_, right.type):
        return False
    if symbol == "^" and type_ is BOOL and right.type is BOOL:
        return True
    for operand in (left, right):
        if not (solver.is_integer if symbol in _INTEGER_ONLY else solver.is_number)(operand.type):
            is_remainder = symbol == "%" and solver.is_float(operand.type)
            diagnostic = cx.report(
                where, FLOAT_REMAINDER if is_remainder else BAD_OPERAND, operator=symbol, type=operand.type
            )
            if symbol == "+" and operand.type in (STRING, MANAGED):
                diagnostic.note('strings are joined with `format("{}{}", a, b)` or `push_str`')
            elif isinstance(operand.type, UnionType):
                diagnostic.note("take the number out with `match`, `if let` or `?`")
            return False
    if symbol not in _SHIFTS and type_ != right.type:
        _report_difference(cx, symbol, left, right, where)
        return False
    return True


def _report_difference(
    cx: Context, symbol: str, left: typed.Expression, right: typed.Expression, where: Located
) -> None:
    diagnostic = cx.report(where, OPERANDS_DIFFER, operator=symbol, left=left.type, right=right.type)
    for side, other in ((left, right), (right, left)):
        variable = whole_variable(side)
        if variable and variable.keyword_at is not None and side.type is I32 and other.type in INTEGERS:
            advice = f"a bare number is an `i32`; `{variable.name}: {other.type}` would need no cast"
            diagnostic.note(advice, variable)
    advise(diagnostic, right, left.type)


def _compare_with_member(
    cx: Context, left: typed.Expression, right: typed.Expression, where: Located
) -> typed.Expression | None:
    """`union == value`: whether the union holds that member, and the two are equal. The others need no `Eq`."""
    if isinstance(left.type, UnionType) == isinstance(right.type, UnionType) or NEVER in (left.type, right.type):
        return None
    members, single = (
        (members_of(left.type), right.type) if isinstance(left.type, UnionType) else (members_of(right.type), left.type)
    )
    alike = [single] if single in members else [each for each in members if {each, single} == {STRING, MANAGED}]
    if not alike or (not is_concrete(TupleType(tuple(each for each in members if each != NONE))) and single != NONE):
        return None  # generic arguments may merge the members
    steps: list[typed.Expression] = []
    left, right = build.held(cx, left, steps), build.held(cx, right, steps)
    union, value = (left, right) if isinstance(left.type, UnionType) else (right, left)
    member = cx.temporary(alike[0], union, typed.Role.ALIAS)
    member.permission, done = CONST, typed.Label()
    left, right = (build.local(member), value) if union is left else (value, build.local(member))
    answers = compare(cx, "==", left, right, where), build.constant(BOOL, 0, where)
    patterns = typed.Members(union.type, typed.Bind(member.type, member)), typed.Pattern(union.type)
    arms = [
        typed.Arm(pattern, None, typed.Leave(NEVER, where.at, where.end, done, answer))
        for pattern, answer in zip(patterns, answers, strict=True)
    ]
    tested = typed.Target(BOOL, where.at, where.end, done, typed.Match(UNIT, where.at, where.end, union, arms))
    return typed.Steps(BOOL, where.at, where.end, steps, tested)


def compare(
    cx: Context, symbol: str, left: typed.Expression, right: typed.Expression, where: Located
) -> typed.Expression:
    if left.type is not right.type or not isinstance(left.type, Primitive):
        if not isinstance(left.type, UnionType) and not isinstance(right.type, UnionType):
            left, right = (convert(cx, side, STRING) if side.type == MANAGED else side for side in (left, right))
        elif symbol in ("==", "!=") and (tested := _compare_with_member(cx, left, right, where)) is not None:
            return tested if symbol == "==" else build.negation(tested)
        if isinstance(left.type, PointerType) and isinstance(right.type, PointerType):
            left, right = (convert(cx, side, without_state(side.type)) for side in (left, right))
        if (converted := try_convert(right, left.type)) is not None:
            right = converted
        elif (converted := try_convert(left, right.type)) is not None:
            left = converted
        else:
            _report_difference(cx, symbol, left, right, where)
            return typed.Failed(BOOL, where.at, where.end)
    type_, is_equality = left.type, symbol in ("==", "!=")
    if (
        type_ in INTEGERS
        or type_ is CHAR
        or cx.solver.is_number(type_)
        or (is_equality and (type_ is BOOL or isinstance(type_, PointerType | RawPointerType)))
    ):
        first, second = constant_of(left), constant_of(right)
        if first is not None and second is not None:
            return typed.Constant(BOOL, where.at, where.end, int(COMPARISONS[symbol](first, second)))
        return typed.Binary(BOOL, where.at, where.end, symbol, left, right)
    if is_equality and cx.solver.implements(type_, EQ):
        equal = build.call(cx, where, EQ_MEMBER, left, right, generics=(type_,), dispatched=True)
        return equal if symbol == "==" else build.negation(equal)
    if type_ is STRING:
        order = build.call(cx, where, ORD_MEMBER, left, right, generics=(type_,), dispatched=True)
        return typed.Binary(BOOL, where.at, where.end, symbol, order, build.constant(I32, 0, where))
    cx.fail(where, NO_EQUALITY if is_equality else NO_ORDER, operator=symbol, type=type_)
    return typed.Failed(BOOL, where.at, where.end)
