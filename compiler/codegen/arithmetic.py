"""Operators and casts (§8.3, §8.6). Overflow panics in the debug profile and wraps in release."""

from compiler.codegen.function import Function
from compiler.mir import tree as mir
from compiler.model.builtin import INTEGER_POWER
from compiler.model.entries import Callee
from compiler.model.numbers import FLOATS, SIGNED
from compiler.model.types import F64, U8, NamedType, Type, UnionType

_PLAIN = {"&": "and", "|": "or", "^": "xor", "+%": "add", "-%": "sub"}
_OVERFLOWING = {"+": "add", "-": "sub", "*": "mul"}
_FLOATING = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_PREDICATES = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


def llvm_call(f: Function, name: str, result: str, *arguments: str) -> str:
    """Call an LLVM intrinsic. Each argument is a type and a value."""
    callee = f.unit.declare(f"@llvm.{name}", result, (argument.partition(" ")[0] for argument in arguments))
    return f.compute(f"call {result} {callee}({', '.join(arguments)})")


def suffix_of(f: Function, type_: Type) -> str:
    return str(type_) if type_ in FLOATS else f.unit.scalar_of(type_)


def with_overflow(f: Function, operation: str, type_: Type, left: str, right: str) -> tuple[str, str]:
    kind = f.unit.integers[type_]
    scalar = f"i{kind.bits}"
    pair = f"{{{scalar}, i1}}"
    both = llvm_call(
        f,
        f"{'s' if kind.signed else 'u'}{operation}.with.overflow.{scalar}",
        pair,
        f"{scalar} {left}",
        f"{scalar} {right}",
    )
    return f.compute(f"extractvalue {pair} {both}, 0"), f.compute(f"extractvalue {pair} {both}, 1")


def compute(f: Function, statement: mir.Compute) -> None:
    type_, left = f.type_of(statement.left), f.value(statement.left)
    if statement.right is None:
        result = _unary(f, statement, type_, left)
    elif type_ in FLOATS:
        result = _floating(f, statement.operator, type_, left, f.value(statement.right))
    else:
        result = _integer(f, statement, statement.right, type_, left, f.value(statement.right))
    f.assign(statement.place, result)


def _unary(f: Function, statement: mir.Compute, type_: Type, operand: str) -> str:
    scalar = f.unit.scalar_of(type_)
    if statement.operator != "-":
        if scalar == "i1" and operand in ("0", "1"):
            return "1" if operand == "0" else "0"
        return f.compute(f"xor {scalar} {operand}, -1")
    if type_ in FLOATS:
        return f.compute(f"fneg {scalar} {operand}")
    return _checked(f, statement, "sub", type_, "0", operand, "fail_negation")


def _checked(
    f: Function, statement: mir.Compute, operation: str, type_: Type, left: str, right: str, failure: str
) -> str:
    if f.unit.options.is_release:
        return f.compute(f"{operation} {f.unit.scalar_of(type_)} {left}, {right}")
    f.note_position(statement)  # nothing may come between the operation and the branch, or LLVM would not fuse them
    result, overflows = with_overflow(f, operation, type_, left, right)
    f.panic_if(overflows, failure, statement, statement.cleanup, is_noted=True)
    return result


def _floating(f: Function, symbol_: str, type_: Type, left: str, right: str) -> str:
    scalar = f.unit.scalar_of(type_)
    if symbol_ == "**":
        return llvm_call(f, f"pow.{type_}", scalar, f"{scalar} {left}", f"{scalar} {right}")
    operation = _FLOATING.get(symbol_) or f"fcmp {'u' if symbol_ == '!=' else 'o'}{_PREDICATES[symbol_]}"
    return f.compute(f"{operation} {scalar} {left}, {right}")


def _integer(f: Function, statement: mir.Compute, second: mir.Operand, type_: Type, left: str, right: str) -> str:
    symbol_, scalar, kind = statement.operator, f.unit.scalar_of(type_), f.unit.integers.get(type_)
    if symbol_ in _PLAIN:
        result = f.compute(f"{_PLAIN[symbol_]} {scalar} {left}, {right}")
        return f.at_most(result, f.upper_bound(right)) if symbol_ == "&" else result
    if symbol_ in _OVERFLOWING:
        return _checked(f, statement, _OVERFLOWING[symbol_], type_, left, right, "fail_overflow")
    sign = "s" if kind is not None and kind.signed else "u"
    if symbol_ in _PREDICATES:
        return f.compute(
            f"icmp {'' if symbol_ in ('==', '!=') else sign}{_PREDICATES[symbol_]} {scalar} {left}, {right}"
        )
    assert kind is not None
    known = int(right) if right[0] != "%" else None
    if symbol_ in ("<<", ">>"):
        amount_type = f.type_of(second)
        if known is None or not 0 <= known < kind.bits:
            f.panic_if(
                f.compute(f"icmp uge {f.unit.scalar_of(amount_type)} {right}, {kind.bits}"),
                "fail_shift",
                statement,
                statement.cleanup,
            )
        amount = right if known is not None and 0 <= known < kind.bits else convert(f, right, amount_type, type_)
        return f.compute(f"{'shl' if symbol_ == '<<' else 'ashr' if kind.signed else 'lshr'} {scalar} {left}, {amount}")
    if symbol_ == "**":
        arguments = [f"{scalar} {left}", f"{scalar} {right}", *f.site(str(statement.at))]
        callee = f.unit.procedure(Callee(INTEGER_POWER, (type_,)), scalar, (scalar, scalar, "i64", "i64"))
        return f.call(scalar, callee, ", ".join(arguments), statement.cleanup)
    if not known:
        f.panic_if(f.compute(f"icmp eq {scalar} {right}, 0"), "fail_division", statement, statement.cleanup)
    if kind.signed and known in (None, -1):  # MIN / -1 traps in hardware; dividing by 1 gives the wrapped result
        is_minimum, is_minus_one = (
            f.compute(f"icmp eq {scalar} {left}, {kind.minimum}"),
            f.compute(f"icmp eq {scalar} {right}, -1"),
        )
        overflows = f.compute(f"and i1 {is_minimum}, {is_minus_one}")
        if symbol_ == "/" and not f.unit.options.is_release:
            f.panic_if(overflows, "fail_overflow", statement, statement.cleanup)
        else:
            right = f.compute(f"select i1 {overflows}, {scalar} 1, {scalar} {right}")
    result = f.compute(f"{sign}{'div' if symbol_ == '/' else 'rem'} {scalar} {left}, {right}")
    return f.at_most(result, known - 1) if known and symbol_ == "%" and not kind.signed else result


def convert(f: Function, value: str, source: Type, target: Type) -> str:
    before, after = f.unit.scalar_of(source), f.unit.scalar_of(target)
    if before == after:
        return value
    is_signed = source in SIGNED
    if source in FLOATS and target in FLOATS:
        operation = "fpext" if target is F64 else "fptrunc"
    elif source in FLOATS:
        return llvm_call(f, f"fpto{'s' if target in SIGNED else 'u'}i.sat.{after}.{source}", after, f"{before} {value}")
    elif target in FLOATS:
        options = f.unit.options
        if before == "i64" and not is_signed and options.is_release and options.target.architecture == "x86_64":
            return _unsigned_to_float(f, value, after)
        operation = "sitofp" if is_signed else "uitofp"
    elif int(after[1:]) > int(before[1:]):
        return f.widened(value, int(before[1:]), int(after[1:]), is_signed=is_signed)
    else:
        operation = "trunc"
    return f.compute(f"{operation} {before} {value} to {after}")


def _unsigned_to_float(f: Function, value: str, scalar: str) -> str:
    """Convert a `u64` as a signed number, which x86-64 does in one instruction. LLVM's own way takes six.

    A value with its top bit set is halved first. Its lowest bit is kept, so that it rounds as the whole would.
    """
    usual, large, done = f.fresh("c"), f.fresh("c"), f.fresh("c")
    is_large = llvm_call(f, "expect.i1", "i1", f"i1 {f.compute(f'icmp slt i64 {value}, 0')}", "i1 0")
    f.emit(f"br i1 {is_large}, label %{large}, label %{usual}\n{usual}:")
    direct = f.compute(f"sitofp i64 {value} to {scalar}")
    f.emit(f"br label %{done}\n{large}:")
    halved = f.compute(f"or i64 {f.compute(f'lshr i64 {value}, 1')}, {f.compute(f'and i64 {value}, 1')}")
    half = f.compute(f"sitofp i64 {halved} to {scalar}")
    doubled = f.compute(f"fadd {scalar} {half}, {half}")
    f.emit(f"br label %{done}\n{done}:")
    return f.compute(f"phi {scalar} [{direct}, %{usual}], [{doubled}, %{large}]")


def cast_value(f: Function, statement: mir.Cast) -> None:
    source, value = f.type_of(statement.value), f.value(statement.value)
    if isinstance(source, NamedType | UnionType):
        layout = f.layout_of(source)
        source = layout.tag or U8
        value = f.load(f.unit.scalar_of(source), value, is_packed=True)
        if statement.gives_index and layout.numbers:
            return f.assign(statement.place, _index_among(f, f"{f.unit.scalar_of(source)} {value}", layout.numbers))
    return f.assign(statement.place, convert(f, value, source, f.type_of(statement.place)))


def _index_among(f: Function, tag: str, numbers: tuple[str, ...]) -> str:
    found = "0"
    for index, number in enumerate(numbers):
        found = f.compute(f"select i1 {f.compute(f'icmp eq {tag}, {number}')}, {f.word} {index}, {f.word} {found}")
    return found
