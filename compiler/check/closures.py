"""Closures, and procedures as values (§8.4.7)."""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.calls import refuse_destructor, settle, start_inference
from compiler.check.context import Context, Exit, Frame, Reference, failed
from compiler.check.contracts.modes import precondition
from compiler.check.contracts.procedures import around_closure
from compiler.check.conversions import try_convert, wanted_member
from compiler.check.coverage import require_irrefutable
from compiler.check.exits import close
from compiler.check.foreign import address_of_procedure, null_value
from compiler.check.grants import resolve_grants
from compiler.check.patterns import binder_for, check_pattern
from compiler.check.responsibility import move
from compiler.check.scoping import parameter_variable
from compiler.check.staging import COMPTIME_FORM
from compiler.check.type_syntax import passing, split_permission
from compiler.faults.comptime import CALLED_AT_RUN_TIME
from compiler.faults.expressions import CLOSURE_PARAMETER_TYPE, FOREIGN_CLOSURE, FORM_AS_VALUE
from compiler.faults.memory import OUTSIDE_UNSAFE
from compiler.model.builtin import HEAP_GRANT
from compiler.model.entries import Callee
from compiler.model.substitution import infer
from compiler.model.types import CONST, ERROR, HOLE, UNIT, FunctionType, Passing, Type, mentions
from compiler.positions import Extent, Located
from compiler.syntax import tree as ast


@contextmanager
def _inner_frame(cx: Context, frame: Frame) -> Iterator[None]:
    outer = cx.is_reachable, cx.narrowings, cx.kept, cx.reassigned
    cx.frames.append(frame)
    cx.frame, cx.is_reachable, cx.narrowings, cx.kept, cx.reassigned = frame, True, {}, [], None
    with cx.scope():
        yield
    cx.frames.pop()
    cx.frame = cx.frames[-1]
    cx.is_reachable, cx.narrowings, cx.kept, cx.reassigned = outer


def _wanted_signature(wanted: Type, arity: int) -> FunctionType | None:
    found = wanted_member(wanted, FunctionType.__name__)
    return found if isinstance(found, FunctionType) and len(found.parameters) == arity else None


def closure(cx: Context, node: ast.Closure, wanted: Type) -> typed.Expression:
    if node.attributes:
        return cx.fail(node.attributes[0], FOREIGN_CLOSURE)
    signature = _wanted_signature(wanted, len(node.parameters))
    parameters = [
        _parameter(cx, written, signature.parameters[index] if signature else None, wanted)
        for index, written in enumerate(node.parameters)
    ]
    returns = Exit(signature.result if signature else HOLE, depth=len(cx.scopes))
    frame = Frame(
        set(resolve_grants(cx, node.sequent.grants if node.sequent else ())), returns, returns, infers_grants=True
    )
    with _inner_frame(cx, frame):
        variables = [_variable(cx, *pair) for pair in zip(node.parameters, parameters, strict=True)]
        unpacked = [
            _unpacked(cx, written.pattern, written.type, variable)
            for written, variable in zip(node.parameters, variables, strict=True)
            if written.pattern is not None
        ]
        entered = _convert_parameters(variables, parameters, signature) + unpacked
        body = around_closure(cx, node, entered, close(cx, returns, cx.flow(node.body, returns), node.body))
    captures = list(frame.captures.values())
    for capture in captures:
        _choose_mode(cx, capture, node)
    type_ = FunctionType(tuple(parameters), body.type, tuple(sorted(frame.grants)))
    if body.type is ERROR or cx.bounded(type_, node) is ERROR:
        return failed(node)
    may_allocate = HEAP_GRANT in cx.frame.grants or cx.frame.infers_grants
    return typed.Closure(type_, node.at, node.end, typed.Function(variables, body.type, body), captures, may_allocate)


def _parameter(cx: Context, node: ast.Parameter, hint: Passing | None, wanted: Type) -> Passing:
    if node.type is not None:
        written = passing(cx, node.type, moves=node.moves)
        if hint is None or hint.type != written.type:
            return written
        return hint if written == Passing(written.type) or hint == Passing(hint.type, moves=True) else written
    if hint is None or mentions(hint.type, HOLE):
        return Passing(cx.fail(node, CLOSURE_PARAMETER_TYPE, name=node.name, context=wanted).type)
    return hint


def _variable(cx: Context, node: ast.Parameter, passed: Passing) -> typed.Variable:
    """What is handed over is the closure's own, so a `unique` before its type is no part of the closure's type."""
    permission = split_permission(node.type)[0]
    return parameter_variable(
        cx, node, replace(passed, permission=permission) if passed.moves and permission else passed
    )


def _unpacked(cx: Context, node: ast.Pattern, written: ast.Type | None, parameter: typed.Variable) -> typed.Expression:
    """Bind the names of a parameter that is written as a tuple pattern, as in `|(index, item)|`."""
    is_owned = parameter.role is typed.Role.OWNER
    value = typed.Move(parameter.type, node.at, node.end, parameter) if is_owned else build.local(parameter)
    binder = binder_for(value)
    if is_owned:
        binder.written_permission, binder.written_type = split_permission(written)[0], written
    pattern = check_pattern(cx, node, parameter.type, binder)
    require_irrefutable(cx, pattern, parameter.type, node)
    binder.declare_names(cx)
    return typed.Let(UNIT, node.at, node.end, pattern, value)


def _convert_parameters(
    variables: list[typed.Variable], parameters: list[Passing], signature: FunctionType | None
) -> list[typed.Expression]:
    """Where a closure's parameter is wider than the wanted one, take the wanted type and bind its conversion
    (§7.4.3.5).
    """
    bindings: list[typed.Expression] = []
    for index, outer in enumerate(signature.parameters if signature else ()):
        inner, written = parameters[index], variables[index]
        if (
            inner == outer
            or inner.is_mutable_view
            or replace(inner, type=outer.type) != outer
            or mentions(outer.type, HOLE)
        ):
            continue
        taken = typed.Variable("", outer.type, written.at, written.end, written.role)
        value = typed.Move(outer.type, written.at, written.end, taken) if outer.moves else build.local(taken)
        if (converted := try_convert(value, inner.type)) is not None:
            bindings.append(build.let(written, converted))
            variables[index], parameters[index] = taken, outer
    return bindings


def _choose_mode(cx: Context, capture: typed.Capture, node: ast.Closure) -> None:
    variable = capture.variable
    is_copy = cx.solver.is_copy(variable.type) or variable.is_plain_function
    if capture.is_consumed:
        capture.mode = typed.CaptureMode.MOVE
    elif is_copy and (
        node.moves or (variable.permission is CONST and not variable.is_var and not variable.is_reference)
    ):
        capture.mode = typed.CaptureMode.COPY
    elif node.moves:
        capture.mode = typed.CaptureMode.MOVE
        move(cx, build.local(variable), Extent(node.at, node.at + len("move")))


def procedure_value(
    cx: Context, reference: Reference, segment: ast.Segment, where: Located, wanted: Type
) -> typed.Expression:
    """Check a procedure's name as a value: a closure that calls it, so its parameters and result may convert
    (§7.4.3.5).
    """
    procedure = reference.procedure
    if cx.recorder is not None:
        cx.recorder.procedure(cx, procedure, segment)
    if procedure.form == "null":
        return null_value(cx, where, wanted)
    if procedure.linkage is not None and procedure.linkage.is_extern:
        return address_of_procedure(cx, procedure, where)
    if procedure.linkage is not None and procedure.linkage.is_weak:
        return cx.not_compiled(where, "a `weak` procedure as a function value")
    if procedure.form == COMPTIME_FORM and not cx.is_comptime:
        return cx.fail(where, CALLED_AT_RUN_TIME, name=procedure.name, problem="has no value at run time")
    if procedure.form and procedure.form != COMPTIME_FORM:
        return cx.fail(where, FORM_AS_VALUE, name=procedure.name)
    signature = _wanted_signature(wanted, len(procedure.parameters))
    inference = start_inference(cx, reference, segment)
    if signature is not None:
        own = FunctionType(tuple(procedure.parameters), procedure.result)
        infer(own, replace(signature, grants=()), inference.found)
    solved = inference.solve(where, procedure.name)
    if refuse_destructor(cx, reference, where) or any(mentions(argument, ERROR) for argument in solved.values()):
        return failed(where)
    callee, own = settle(cx, reference, solved, where, is_deferred=True)
    if procedure.is_unsafe and not cx.is_unsafe:
        cx.report(where, OUTSIDE_UNSAFE, what=f"naming `{procedure.name}`")
    adapted = signature and _adapter(cx, callee, own, replace(signature, grants=own.grants), where)
    return adapted or _adapter(cx, callee, own, own, where) or failed(where)


def _adapter(
    cx: Context, callee: Callee, own: FunctionType, outward: FunctionType, where: Located
) -> typed.Closure | None:
    variables, arguments = [], []
    for inner, outer in zip(own.parameters, outward.parameters, strict=True):
        role = typed.Role.OWNER if outer.moves else typed.Role.ALIAS if outer.is_mutable_view else typed.Role.LENT
        variables.append(variable := typed.Variable("", outer.type, where.at, where.end, role, outer.permission))
        value = (
            typed.Move(outer.type, where.at, where.end, variable)
            if inner.moves and outer.moves
            else build.local(variable)
        )
        argument = try_convert(value, inner.type) if inner == outer or not inner.is_mutable_view else None
        differs = inner.moves != outer.moves and not cx.solver.is_copy(outer.type)
        if argument is None or differs or mentions(outer.type, HOLE):
            return None
        arguments.append(argument)
    check = precondition(cx, callee, is_direct=False)
    call = typed.Call(own.result, where.at, where.end, callee, arguments, own.parameters, check)
    result = try_convert(call, outward.result)
    if result is None:
        return None
    body = build.giving(result, where)
    return typed.Closure(
        replace(outward, result=result.type), where.at, where.end, typed.Function(variables, result.type, body), []
    )
