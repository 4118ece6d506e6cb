"""Lowering the expressions that give values. Operands are evaluated from left to right (§8.1.3)."""

from collections.abc import Sequence
from typing import cast

from compiler.check import tree as typed
from compiler.check.contracts.interiors import is_interior
from compiler.mir import tree as mir
from compiler.mir.builder import UNIT_VALUE, Builder, FaultyBodyError, is_effect_free
from compiler.mir.places import converted, prepared
from compiler.model.numbers import COMPARISONS, FLOATS, Number
from compiler.model.types import BOOL, ERROR, NEVER, UNIT, GenericType, NamedType, ProjectedType, Type, mentions


def constant_operand(type_: Type, value: Number | str) -> mir.Constant:
    return mir.Constant(type_, value if isinstance(value, str) else repr(value))


def constant(b: Builder, node: typed.Constant, destination: mir.Place | None) -> mir.Operand:
    return b.stored(constant_operand(node.type, node.value), destination, node)


def constant_parameter(b: Builder, node: typed.ConstantParameter, destination: mir.Place | None) -> mir.Operand:
    return b.stored(mir.Constant(node.type, f"${node.name}"), destination, node)


def read(b: Builder, node: typed.Expression, destination: mir.Place | None) -> mir.Operand:
    return b.stored(b.place(node), destination, node)


def module_binding(b: Builder, node: typed.ModuleBinding, destination: mir.Place | None) -> mir.Operand:
    digits = node.binding.constant
    return b.stored(b.place(node) if digits is None else mir.Constant(node.type, digits), destination, node)


def copy(b: Builder, node: typed.Copy, destination: mir.Place | None) -> mir.Operand:
    return b.value(node.place, destination)


def move(b: Builder, node: typed.Move, destination: mir.Place | None) -> mir.Operand:
    moved = mir.Moved(b.places[node.variable].local)
    destination = destination or b.temporary(node.type)
    b.emit(mir.Assign(node.at, node.end, destination, moved))
    return b.given(destination)


def retyped(b: Builder, node: typed.Retyped, destination: mir.Place | None) -> mir.Operand:
    if mentions(node.base.type, ERROR) or mentions(node.type, ERROR):  # such a type converts to and from any other
        raise FaultyBodyError
    if node.base.type is not NEVER:
        return b.value(converted(node), destination)
    b.run(node.base)
    return destination or b.place(typed.Constant(UNIT, node.at, node.end, 0))


def widened(b: Builder, node: typed.Widened, destination: mir.Place | None) -> mir.Operand:
    source = b.value(node.base)
    is_view = (
        isinstance(source, mir.Place)
        and not b.solver.is_copy(node.base.type)
        and not isinstance(node.base, typed.Copy)
        and b.solver.needs_drop(node.base.type)
    )
    destination = destination or b.temporary(node.type, owned=not is_view)
    b.emit(mir.Retag(node.at, node.end, destination, source, is_view, node.base.type))
    return destination if is_view else b.given(destination)


def sliced(b: Builder, node: typed.Sliced, destination: mir.Place | None) -> mir.Operand:
    base = node.base if is_effect_free(node.start) and is_effect_free(node.stop) else prepared(b, node.base)
    source = b.place(base) if base is node.base else None
    start, stop = (b.settled(bound) if bound else None for bound in (node.start, node.stop))
    source = source or b.place(base)
    destination = destination or b.temporary(node.type)
    cleanup = b.cleanup() if start or stop else None
    is_read_only = not node.is_rechecked and is_interior(b.solver.world, node)
    b.emit(mir.Slice(node.at, node.end, destination, source, start, stop, node.inclusive, cleanup, is_read_only))
    return destination


def length(b: Builder, node: typed.Length, destination: mir.Place | None) -> mir.Operand:
    source = b.place(node.base)
    destination = destination or b.temporary(node.type)
    b.emit(mir.Length(node.at, node.end, destination, source))
    return destination


def address_of(b: Builder, node: typed.AddressOf, destination: mir.Place | None) -> mir.Operand:
    place = b.place(node.place)
    if (
        isinstance(node.place, typed.Local)
        and node.place.variable.role is typed.Role.LENT
        and isinstance(node.place.type, GenericType | ProjectedType)
    ):
        return _address_of_lent(b, node, place, destination)
    pointer = b.address(place, node, destination)
    if not node.is_rechecked and is_interior(b.solver.world, node.place):
        cast(mir.Address, b.block.statements[-1]).is_read_only = True
    return pointer


def _address_of_lent(b: Builder, node: typed.AddressOf, place: mir.Place, destination: mir.Place | None) -> mir.Operand:
    """A pointer to a lent parameter of a generic type points at the caller's object, or at the callee's if an instance
    passes that by value. So it must outlive neither. A branch that is never taken tells the analyses of the second.
    """
    pointer, at, end = b.temporary(node.type, in_memory=True), node.at, node.end
    b.address(place, node, pointer)
    b.branch_unless(mir.Constant(BOOL, "0"), done := b.new_block(), node)
    b.emit(mir.Assign(at, end, own := b.outliving(node.place.type), place))
    b.address(own, node, pointer)
    b.terminate(mir.Goto(done), done)
    return b.stored(pointer, destination or b.temporary(node.type), node)


def cast_(b: Builder, node: typed.Cast, destination: mir.Place | None) -> mir.Operand:
    source = b.place(node.operand) if isinstance(node.operand.type, NamedType) else b.value(node.operand)
    destination = destination or b.temporary(node.type)
    b.emit(mir.Cast(node.at, node.end, destination, source))
    return destination


def unary(b: Builder, node: typed.Unary, destination: mir.Place | None) -> mir.Operand:
    operand = b.value(node.operand)
    destination = destination or b.temporary(node.type)
    b.emit(
        mir.Compute(
            node.at, node.end, destination, node.operator, operand, None, b.cleanup() if node.operator == "-" else None
        )
    )
    return destination


_INFALLIBLE = frozenset({*COMPARISONS, "&", "|", "^", "+%"})


def binary(b: Builder, node: typed.Binary, destination: mir.Place | None) -> mir.Operand:
    symbol = node.operator
    if symbol in ("&&", "||"):
        return b.stored(_logical(b, node), destination, node)
    left = b.value(node.left) if is_effect_free(node.right) else b.settled(node.left)
    right = b.value(node.right)
    destination = destination or b.temporary(node.type)
    cleanup = None if symbol in _INFALLIBLE or node.left.type in FLOATS else b.cleanup()
    b.emit(mir.Compute(node.at, node.end, destination, symbol, left, right, cleanup))
    return destination


def _logical(b: Builder, node: typed.Binary) -> mir.Place:
    result = b.temporary(BOOL, in_memory=True)
    is_false, done = b.new_block(), b.new_block()
    require(b, node, is_false)
    b.stored(mir.Constant(BOOL, "1"), result, node)
    b.terminate(mir.Goto(done), is_false)
    b.stored(mir.Constant(BOOL, "0"), result, node)
    b.terminate(mir.Goto(done), done)
    return result


def require(b: Builder, condition: typed.Expression, otherwise: int) -> None:
    """Go on if `condition` holds, and else go to `otherwise`."""
    if isinstance(condition, typed.Binary) and condition.operator == "&&":
        require(b, condition.left, otherwise)
        require(b, condition.right, otherwise)
    elif isinstance(condition, typed.Binary) and condition.operator == "||":
        second, holds = b.new_block(), b.new_block()
        require(b, condition.left, second)
        b.terminate(mir.Goto(holds), second)
        require(b, condition.right, otherwise)
        b.terminate(mir.Goto(holds), holds)
    else:
        b.branch_unless(b.value(condition), otherwise, condition)


def operands(b: Builder, nodes: Sequence[typed.Expression]) -> list[mir.Operand]:
    last_active = max((index for index, node in enumerate(nodes) if not is_effect_free(node)), default=-1)
    return [b.settled(node) if index < last_active else b.value(node) for index, node in enumerate(nodes)]


def aggregate(b: Builder, node: typed.Aggregate, destination: mir.Place | None) -> mir.Operand:
    evaluated = zip((part.index for part in node.parts), operands(b, [part.value for part in node.parts]), strict=True)
    destination = destination or b.temporary(node.type)
    b.emit(
        mir.Build(
            node.at,
            node.end,
            destination,
            node.variant,
            [operand for _, operand in sorted(evaluated, key=lambda pair: pair[0])],
        )
    )
    return b.given(destination)


def repeat(b: Builder, node: typed.Repeat, destination: mir.Place | None) -> mir.Operand:
    element = b.value(node.element)
    destination = destination or b.temporary(node.type)
    b.emit(mir.Fill(node.at, node.end, destination, element))
    return b.given(destination)


def steps(b: Builder, node: typed.Steps, destination: mir.Place | None) -> mir.Operand:
    for statement in node.statements:
        b.run(statement)
    return b.value(node.value, destination)


def effect(b: Builder, node: typed.Expression, destination: mir.Place | None) -> mir.Operand:
    """Lower a statement where a value is wanted, and give `()`."""
    b.run(node)
    return UNIT_VALUE
