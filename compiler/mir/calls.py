"""Lowering calls, closures and whole procedures."""

from collections.abc import Sequence
from typing import cast

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.places import packed_around
from compiler.mir import tree as mir
from compiler.mir.builder import Builder, Exit, is_effect_free
from compiler.mir.guards import precondition
from compiler.model.entries import Callee
from compiler.model.solver import Solver
from compiler.model.types import (
    CONST,
    NEVER,
    STRING,
    UNIQUE,
    Passing,
    PointerType,
    Primitive,
    RawPointerType,
    SliceType,
)


def mode_of(solver: Solver, passed: Passing) -> mir.Mode:
    if passed.moves:
        return mir.Mode.MOVE
    if passed.permission is not CONST:
        return mir.Mode.UNIQUE if passed.permission is UNIQUE else mir.Mode.SHARED
    is_by_value = isinstance(passed.type, Primitive | SliceType | PointerType | RawPointerType) or solver.is_number(
        passed.type
    )
    return mir.Mode.VALUE if is_by_value else mir.Mode.LENT


def call(b: Builder, node: typed.Call, destination: mir.Place | None) -> mir.Operand:
    values, modes = list(node.arguments), [mode_of(b.solver, passed) for passed in node.parameters]
    if not isinstance(callee := node.callee, Callee):
        values, modes = [callee, *values], [mode_of(b.solver, Passing(callee.type)), *modes]
    last_active = max((index for index, value in enumerate(values) if not is_effect_free(value)), default=-1)
    arguments: list[mir.Operand] = []
    for index, (value, mode) in enumerate(zip(values, modes, strict=True)):
        if mode is mir.Mode.VALUE:  # a view is passed by address, so the callee must not be able to change it
            is_direct = index >= last_active and isinstance(value.type, Primitive) and value.type is not STRING
            arguments.append(b.value(value) if is_direct else b.settled(value))
        elif mode is mir.Mode.MOVE:
            arguments.append(_owned(b, value))
        else:
            arguments.append(_lent(b, value, mode))
    if node.precondition is not None:
        first, lent = len(values) - len(node.arguments), [mode_of(b.solver, Passing(p.type)) for p in node.parameters]
        precondition(b, node, arguments[first:], modes[first:], lent)
    destination = destination or b.temporary(node.type)
    b.emit(
        mir.Call(
            node.at,
            node.end,
            destination,
            callee if isinstance(callee, Callee) else None,
            arguments,
            modes,
            b.cleanup(),
            node.name_at,
        )
    )
    if node.type is NEVER:
        b.terminate(mir.Unreachable())
    return b.given(destination)


def _owned(b: Builder, value: typed.Expression) -> mir.Operand:
    """The callee uses the argument's storage as its own, so that must be a temporary."""
    operand = b.settled(value)
    if isinstance(operand, mir.Moved) or (isinstance(value.type, Primitive) and value.type is not STRING):
        return operand
    is_shared = isinstance(operand, mir.Constant) or not b.is_fresh(value)
    return b.stored(operand, b.temporary(value.type, owned=False), value) if is_shared else operand


def _lent(b: Builder, value: typed.Expression, mode: mir.Mode) -> mir.Place:
    inner = value.base if isinstance(value, typed.Retyped) else value
    if isinstance(inner, typed.Closure) and mode is mir.Mode.LENT:
        inner.holder = typed.Variable("", inner.type, inner.at, inner.end)
    place = b.place(value)
    if mode is mir.Mode.LENT and packed_around(b.solver.world, value) is not None:
        place = cast(mir.Place, b.stored(place, b.temporary(value.type), value))
    pointer = b.address(place, value, b.temporary(PointerType(value.type)))  # which may be wider than the place's
    b.locals[pointer.local].is_const_view = mode is mir.Mode.LENT
    return pointer


def closure(b: Builder, node: typed.Closure, destination: mir.Place | None) -> mir.Operand:
    captured: list[mir.Operand] = []
    for capture in node.captures:
        place = b.places[capture.variable]
        if capture.mode is typed.CaptureMode.VIEW:
            captured.append(b.address(place, node))
        else:
            captured.append(mir.Moved(place.local) if capture.mode is typed.CaptureMode.MOVE else place)
    body = b.body
    inner = Builder(
        b.rules, b.solver, f"{body.path}/closure{len(body.closures) + 1}", body.anchor, node.function.result
    )
    body.closures.append(lower(inner, node.function, node.captures))
    stays = node.holder is not None and not node.holder.is_moved and node.holder.permission is CONST
    destination = destination or b.temporary(node.type)
    b.emit(
        mir.MakeClosure(
            node.at,
            node.end,
            destination,
            len(body.closures) - 1,
            captured,
            bool(captured) and not stays,
            node.may_allocate,
            node.is_thread,
        )
    )
    return b.given(destination)


def lower(b: Builder, function: typed.Function, captures: Sequence[typed.Capture] = ()) -> mir.Body:
    b.open_scope()
    for capture in captures:
        variable, is_owned = capture.variable, capture.mode is not typed.CaptureMode.VIEW
        b.body.captures.append(mir.Capture(variable.type, is_owned, capture.is_written, capture.is_consumed))
        b.body.modes.append(
            mir.Mode.MOVE if capture.is_consumed else mir.Mode.UNIQUE if capture.is_written else mir.Mode.LENT
        )
        inner = replace(
            variable,
            role=typed.Role.OWNER if capture.is_consumed else typed.Role.ALIAS,
            is_late=False,
            has_written_permission=False,
        )
        b.declare(inner)
        b.places[variable] = b.places[inner]
    for parameter in function.parameters:
        b.declare(parameter)
        b.body.modes.append(
            mode_of(b.solver, Passing(parameter.type, parameter.permission, parameter.role is typed.Role.OWNER))
        )
    body = function.body
    if isinstance(body, typed.Target):  # the parameters end at each way out, so that a fault there has a place
        done = b.new_block()
        b.exits[body.label] = Exit(done, 0, mir.Place(mir.RESULT), body)
        b.statement(body.body)
        b.continue_in(done)
    else:
        b.statement(body)
        b.close_scope(body)
    b.block.terminator = mir.Return()
    return b.finish()
