"""What each statement of the mid-level IR does to a frame."""

from typing import assert_never

from msgspec.structs import replace

from compiler.comptime import arithmetic, lending
from compiler.comptime.routines import Closure, Routine, Step, unsupported
from compiler.comptime.values import EvaluationError, Frame, Reader, Retired, Value, copied
from compiler.faults.comptime import BAD_BOUNDS, BAD_INDEX
from compiler.mir import tree as mir
from compiler.model.builtin import DROP_FIELDS, DROP_MEMBER
from compiler.model.entries import Callee, TypeKind
from compiler.model.types import (
    NULL_STATE,
    STRING,
    U64,
    VALID_STATE,
    ArrayType,
    FunctionType,
    NamedType,
    Primitive,
    Type,
    UnionType,
    members_of,
    parts_of,
    without_state,
)


def _assign(r: Routine, statement: mir.Assign) -> Step:
    place, value = statement.place, r.operand(statement.value)
    if isinstance(r.type_of(place), Primitive) or not (place.steps or r.body.locals[place.local].name):
        return r.storing(place, value)
    locate, overwrite = r.locator(place), r.machine.overwriters.of(r.type_of(place))
    return lambda frame: overwrite(*locate(frame), value(frame))


def _compute(r: Routine, statement: mir.Compute) -> Step:
    type_, left = r.type_of(statement.left), r.operand(statement.left)
    if statement.right is None:
        change = arithmetic.unary(r.machine.world, statement.operator, type_)
        return r.storing(statement.place, lambda frame: change(left(frame)))
    combine, right = arithmetic.binary(r.machine.world, statement.operator, type_), r.operand(statement.right)
    return r.storing(statement.place, lambda frame: combine(left(frame), right(frame)))


def _cast(r: Routine, statement: mir.Cast) -> Step:
    source, value = r.type_of(statement.value), r.operand(statement.value)
    convert = arithmetic.conversion(
        r.machine.world, U64 if isinstance(source, NamedType) else source, r.type_of(statement.place)
    )
    if isinstance(source, UnionType):
        return r.storing(statement.place, lambda frame: convert(members_of(source).index(value(frame)[1])))
    if isinstance(source, NamedType):
        number = int if statement.gives_index else r.machine.layout_of(source).tag_of
        return r.storing(statement.place, lambda frame: convert(int(number(value(frame)[-1]))))
    if not isinstance(source, Primitive) and isinstance(r.type_of(statement.place), Primitive):
        raise unsupported("an address as a number")
    return r.storing(statement.place, lambda frame: convert(value(frame)))


def _retag(r: Routine, statement: mir.Retag) -> Step:
    wanted, found, value = r.type_of(statement.place), r.type_of(statement.value), r.operand(statement.value)
    if isinstance(wanted, UnionType) == isinstance(found, UnionType):
        return r.storing(statement.place, value)
    if isinstance(found, UnionType):
        return r.storing(statement.place, lambda frame: value(frame)[0])
    member = found if statement.member is None else r.concrete(statement.member)
    return r.storing(statement.place, lambda frame: [value(frame), member])


def _build(r: Routine, statement: mir.Build) -> Step:
    type_, parts = r.type_of(statement.place), [r.operand(part) for part in statement.parts]
    if isinstance(type_, NamedType) and r.solver.kind(type_) is not TypeKind.RECORD:
        parts.append(lambda frame: statement.variant)
    return _making(r, statement.place, lambda frame: [part(frame) for part in parts])


def _fill(r: Routine, statement: mir.Fill) -> Step:
    value, count = r.operand(statement.value), _array_length(r.type_of(statement.place))
    if isinstance(r.type_of(statement.value), Primitive):
        return _making(r, statement.place, lambda frame: [value(frame)] * count)
    return _making(r, statement.place, lambda frame: copied([value(frame)] * count))


def _making(r: Routine, place: mir.Place, make: Reader) -> Step:
    """An array counts toward the limits."""
    type_, store = r.type_of(place), r.storing(place, make)
    if not isinstance(type_, ArrayType) or r.is_std:
        r.machine.require_small(type_)
        return store
    count, size = _array_length(type_), r.machine.layout_of(type_).size

    def step(frame: Frame) -> None:
        r.machine.allocate(size, elements=count)
        r.machine.require_small(type_)
        store(frame)

    return step


def _array_length(type_: Type) -> int:
    return int(str(parts_of(type_)[1]))


def _viewing(r: Routine, place: mir.Place) -> Reader:
    """A reader that gives an array, a slice or a string as a slice."""
    read = r.reader(place)
    return (lambda frame: ((items := read(frame)), 0, len(items))) if isinstance(r.type_of(place), ArrayType) else read


def _slice(r: Routine, statement: mir.Slice) -> Step:
    whole, is_text = _viewing(r, statement.source), r.type_of(statement.source) is STRING
    first, last = (bound and r.operand(bound) for bound in (statement.start, statement.stop))

    def part(frame: Frame) -> Value:
        items, base, length = whole(frame)
        start, stop = first(frame) if first else 0, last(frame) + statement.inclusive if last else length
        if not 0 <= start <= stop <= length:
            raise EvaluationError(BAD_BOUNDS, start=start, stop=stop, problem=f"do not fit the length {length}")
        if is_text and any(bound < length and items[base + bound] & 0xC0 == 0x80 for bound in (start, stop)):
            raise EvaluationError(BAD_BOUNDS, start=start, stop=stop, problem="cut through a character")
        return items, base + start, stop - start

    return r.storing(statement.place, part)


def _length(r: Routine, statement: mir.Length) -> Step:
    whole = _viewing(r, statement.source)
    return r.storing(statement.place, lambda frame: whole(frame)[2])


def _check_index(r: Routine, statement: mir.CheckIndex) -> Step:
    whole, index = _viewing(r, statement.source), r.operand(statement.index)

    def check(frame: Frame) -> None:
        if not 0 <= index(frame) < whole(frame)[2]:
            raise EvaluationError(BAD_INDEX, index=index(frame), length=whole(frame)[2])

    return check


def _test(r: Routine, statement: mir.Test) -> Step:
    type_, read = r.type_of(statement.source), r.reader(statement.source)
    if statement.state:
        return r.storing(
            statement.place, lambda frame: int(statement.state == (VALID_STATE if read(frame) else NULL_STATE))
        )
    if statement.member is None:
        return r.storing(statement.place, lambda frame: int(read(frame)[-1] == statement.variant))
    members = members_of(r.concrete(statement.member))
    if isinstance(type_, UnionType):
        return r.storing(statement.place, lambda frame: int(read(frame)[1] in members))
    return r.storing(statement.place, lambda frame: int(type_ in members))


def _address(r: Routine, statement: mir.Address) -> Step:
    locate = r.pointer_to(statement.source)
    if statement.place.local in r.machine.loans_at_risk(r):
        return r.storing(statement.place, lambda frame: lending.loan(locate(frame)))
    return r.storing(statement.place, locate)


def _protected(r: Routine, call: mir.Call, pointer: mir.Place) -> Reader:
    others = (each for each in zip(call.arguments, call.modes, strict=True) if each[0] is not pointer)
    writers = [r.operand(each) for each, mode in others if lending.is_writer(r, each, mode)]
    return lambda frame: lending.lent_value(frame[pointer.local], [each(frame) for each in writers])


def _call(r: Routine, statement: mir.Call) -> Step:
    types, arguments = [], []
    for operand, mode in zip(statement.arguments, statement.modes, strict=True):
        type_ = r.type_of(operand)
        if mode is mir.Mode.LENT and isinstance(operand, mir.Place):  # the callee's local is the value itself
            type_ = parts_of(type_)[0]
            if operand.local in r.machine.loans_at_risk(r):
                arguments.append(_protected(r, statement, operand))
            else:
                arguments.append(r.reader(mir.Place(operand.local, (*operand.steps, mir.Target(type_)))))
        else:
            arguments.append(r.operand(operand))
        types.append(type_)
    if statement.callee is None:
        function, *rest = arguments
        return r.storing(statement.place, lambda frame: function(frame).call([each(frame) for each in rest]))
    callee = replace(statement.callee, arguments=tuple(map(r.concrete, statement.callee.arguments)))
    run = r.machine.procedure(r, statement, callee, types)
    return r.storing(statement.place, lambda frame: run([argument(frame) for argument in arguments]))


def _make_closure(r: Routine, statement: mir.MakeClosure) -> Step:
    routine = Routine(r.machine, r.body.closures[statement.body], r.arguments)
    captures = [r.operand(capture) for capture in statement.captures]
    return r.storing(statement.place, lambda frame: Closure(routine, [capture(frame) for capture in captures]))


def _drop(r: Routine, statement: mir.Drop) -> Step:
    type_, locate, flag = r.type_of(statement.place), r.locator(statement.place), statement.flag

    def step(frame: Frame) -> None:
        if flag is None or frame[flag]:
            if flag is not None:
                frame[flag] = 0
            destroy(r, type_, locate(frame), fields_only=statement.fields_only)

    return step


def destroy(r: Routine, type_: Type, pointer: Value, *, fields_only: bool = False) -> None:
    if isinstance(type_, FunctionType):
        closure: Closure = pointer[0][pointer[1]]
        for index, capture in reversed(list(enumerate(closure.routine.body.captures))):
            if capture.is_owned and not (capture.is_consumed and closure.is_spent):
                destroy(r, closure.routine.concrete(capture.type), (closure.captured, index))
    elif r.solver.needs_drop(type_):
        r.machine.routine(Callee(DROP_FIELDS if fields_only else DROP_MEMBER, (without_state(type_),))).run([pointer])


def _end_scope(r: Routine, statement: mir.EndScope) -> Step:
    """The next round of a loop gets new storage, so that a view which was kept stays as it is."""
    pointed_at = r.addressed_locals.intersection(statement.locals)

    def step(frame: Frame) -> None:
        for local in statement.locals:
            if type(frame[local]) is list:
                frame[local] = Retired(frame[local]) if local in pointed_at else None

    return step


def step_for(r: Routine, statement: mir.AnyStatement) -> Step:
    """The closure that runs `statement` on a frame."""
    match statement:
        case mir.Assign():
            return _assign(r, statement)
        case mir.Call():
            return _call(r, statement)
        case mir.Compute():
            return _compute(r, statement)
        case mir.Cast():
            return _cast(r, statement)
        case mir.Retag():
            return _retag(r, statement)
        case mir.Build():
            return _build(r, statement)
        case mir.Fill():
            return _fill(r, statement)
        case mir.Address():
            return _address(r, statement)
        case mir.BindingAddress(path=path):
            return r.storing(statement.place, lambda frame: r.machine.binding(path))
        case mir.StaticAddress():
            return r.storing(statement.place, lambda frame: ([None], 0))
        case mir.Slice():
            return _slice(r, statement)
        case mir.Length():
            return _length(r, statement)
        case mir.Test():
            return _test(r, statement)
        case mir.MakeClosure():
            return _make_closure(r, statement)
        case mir.CheckIndex():
            return _check_index(r, statement)
        case mir.Drop():
            return _drop(r, statement)
        case mir.EndScope():
            return _end_scope(r, statement)
        case mir.MarkUninitialised():
            return lambda frame: None
        case mir.Expire():
            raise unsupported("a weak pointer")
        case _:
            assert_never(statement)
