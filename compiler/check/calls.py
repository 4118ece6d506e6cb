"""Calls, once the callee is known: arguments, permissions, responsibility and grants (§8.2.7, §5.4.4)."""

import itertools
from collections.abc import Sequence

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.bindings import exactly
from compiler.check.builtins.measures import MEASURES, measure
from compiler.check.casts import is_plain_function
from compiler.check.context import Context, FormCall, Reference, failed
from compiler.check.contracts.invariants import after_call, is_inside_invariant
from compiler.check.contracts.modes import precondition, require_pure
from compiler.check.conversions import convert
from compiler.check.foreign import call_address, call_symbol
from compiler.check.grants import call_grants, require_grants
from compiler.check.inference import Inference, Operand
from compiler.check.literals import constant_of
from compiler.check.mutability import offer_movable
from compiler.check.permissions import require_permission
from compiler.check.places import require_aligned
from compiler.check.responsibility import consume, move, require_copy, take, whole_variable
from compiler.check.type_syntax import written_arguments
from compiler.diagnostics import Diagnostic, counted
from compiler.faults.expressions import NOT_CALLABLE, TOO_FEW_ARGUMENTS, TOO_MANY_ARGUMENTS
from compiler.faults.generics import ARGUMENT_SKIPPED
from compiler.faults.memory import (
    ARGUMENT_NEEDS_MOVE,
    ARGUMENT_REFUSES_MOVE,
    DROP_CALLED,
    OUTSIDE_UNSAFE,
    PERMISSION_UPGRADE,
    RECEIVER_PERMISSION,
)
from compiler.model.builtin import CLONE, CLONE_MEMBER, DESTRUCTOR_NAME, DROP_MEMBER, FOREIGN_GRANT, is_std
from compiler.model.entries import Callee, Constraints, Procedure
from compiler.model.facts import DemandKind
from compiler.model.substitution import Substitution
from compiler.model.types import (
    CONST,
    ERROR,
    HOLE,
    ArrayType,
    CodeAddressType,
    FunctionType,
    GenericType,
    NamedType,
    Passing,
    ProjectedType,
    Storage,
    TupleType,
    Type,
    UnionType,
    WitnessType,
    mentions,
    parts_of,
    spell_path,
)
from compiler.positions import LINE, Located
from compiler.syntax import tree as ast


def start_inference(cx: Context, reference: Reference, segment: ast.Segment | None) -> Inference:
    procedure = reference.procedure
    inherited = procedure.inherited_generics
    given = [*reference.given, *[HOLE] * (inherited - len(reference.given))]
    if segment is not None and segment.arguments is not None:
        if inherited == len(procedure.generics) and all(argument is HOLE for argument in given):
            given, inherited = [], 0  # `Ptr::null<T>()`: they can only be meant for the type
        written = written_arguments(cx, procedure.generics[inherited:], segment)
        if any(earlier is HOLE and later is not HOLE for earlier, later in itertools.pairwise(written)):
            cx.report(segment, ARGUMENT_SKIPPED)
        given += written
    return Inference(cx, procedure.generics, given, procedure.constraints)


def settle(
    cx: Context, reference: Reference, solved: Substitution, where: Located, *, is_deferred: bool = False
) -> tuple[Callee, FunctionType]:
    """The procedure that runs, and its type. On a known type, that has the grants of the implementation."""
    procedure = reference.procedure
    if not solved:
        return Callee(procedure.path), FunctionType(tuple(procedure.parameters), procedure.result, procedure.grants)
    callee = cx.solver.resolve(Callee(procedure.path, tuple(solved.values()), reference.dispatched))
    grants = call_grants(cx, callee, where, is_deferred=is_deferred)
    if callee.path == CLONE_MEMBER and cx.solver.is_copy(callee.arguments[0]):
        grants = ()
    parameters = tuple(
        replace(parameter, type=cx.solver.normalise(parameter.type, solved)) for parameter in procedure.parameters
    )
    return callee, FunctionType(parameters, cx.solver.normalise(procedure.result, solved), grants)


def refuse_destructor(cx: Context, reference: Reference, where: Located) -> bool:
    procedure = reference.procedure
    is_destructor = procedure.name == DESTRUCTOR_NAME and (
        procedure.path == DROP_MEMBER or bool(procedure.owner and cx.solver.destructor(procedure.owner))
    )
    if is_destructor:
        cx.report(where, DROP_CALLED)
    return is_destructor


def call_procedure(
    cx: Context,
    reference: Reference,
    segment: ast.Segment | None,
    operands: Sequence[Operand],
    where: Located,
    wanted: Type,
    *,
    has_receiver: bool = False,
) -> typed.Expression:
    procedure = reference.procedure
    if cx.recorder is not None and segment is not None:
        cx.recorder.procedure(cx, procedure, segment)
    if procedure.form:
        return cx.rules.forms[procedure.form](cx, FormCall(reference, segment, operands, where.at, where.end, wanted))
    return call_declared(cx, reference, segment, operands, where, wanted, has_receiver=has_receiver)


def call_declared(
    cx: Context,
    reference: Reference,
    segment: ast.Segment | None,
    operands: Sequence[Operand],
    where: Located,
    wanted: Type,
    *,
    has_receiver: bool = False,
) -> typed.Expression:
    procedure = reference.procedure
    name = procedure.name
    if name == DESTRUCTOR_NAME and refuse_destructor(cx, reference, where):
        return failed(where)
    if not has_arity(cx, name, len(procedure.parameters) - has_receiver, operands[has_receiver:], where):
        return typed.Failed(ERROR if procedure.generics else procedure.result, where.at, where.end)
    inference = start_inference(cx, reference, segment)
    inference.expect(procedure.result, wanted)
    checked = inference.check([parameter.type for parameter in procedure.parameters], operands)
    solved = inference.solve(where, _qualified(procedure), checked) if procedure.generics else {}
    callee, signature = settle(cx, reference, solved, where)
    if procedure.intrinsic in MEASURES:
        return measure(cx, procedure.intrinsic, callee.arguments[0], where)
    arguments = []
    for index, (value, parameter) in enumerate(zip(checked, signature.parameters, strict=True)):
        if index == 0 and procedure.has_receiver and (has_receiver or procedure.is_transition):
            arguments.append(_receiver(cx, value, parameter, procedure))
        else:
            copies = is_std(procedure.path) or _stands_for_any_type(procedure.parameters[index].type)
            arguments.append(pass_argument(cx, value, parameter, name, operands[index], copies_implicitly=copies))
    if procedure.linkage is not None and (procedure.linkage.is_extern or procedure.linkage.is_weak):
        return call_symbol(cx, procedure, arguments, where)
    require_grants(cx, signature.grants, where, f"`{name}`")
    if procedure.is_unsafe and not cx.is_unsafe:
        cx.report(where, OUTSIDE_UNSAFE, what=f"calling `{name}`")
    check = precondition(cx, callee) if procedure.contract or reference.dispatched else None
    call = typed.Call(signature.result, where.at, where.end, callee, arguments, signature.parameters, check)
    if segment is not None and segment.at // LINE != where.at // LINE:
        call.name_at = segment.at
    return _made(cx, call)


def _stands_for_any_type(declared: Type) -> bool:
    """Whether a `move` parameter of this type takes a Copy place as it is. §5.4.3 demands `move` for any other."""
    if isinstance(declared, UnionType | TupleType | ArrayType):
        return any(map(_stands_for_any_type, parts_of(declared)))
    return isinstance(declared, GenericType | ProjectedType)


def _made(cx: Context, call: typed.Call) -> typed.Expression:
    if cx.is_predicate:
        require_pure(cx, call)
    for argument, parameter in zip(call.arguments, call.parameters, strict=True):
        if parameter.permission is not CONST and is_inside_invariant(cx, argument):
            return after_call(cx, call)
    return call


def _qualified(procedure: Procedure) -> str:
    if isinstance(procedure.owner, NamedType) and not procedure.has_receiver:
        return f"{spell_path(procedure.owner.path)}::{procedure.name}"
    return procedure.name


def call_value(
    cx: Context, function: typed.Expression, operands: Sequence[Operand], where: Located
) -> typed.Expression:
    signature = function.type.signature if isinstance(function.type, CodeAddressType) else function.type
    if not isinstance(signature, FunctionType):
        return cx.fail(function, NOT_CALLABLE, type=signature)
    variable = whole_variable(function)
    name = variable.name if variable else "this function"
    if not has_arity(cx, name, len(signature.parameters), operands, where):
        return typed.Failed(signature.result, where.at, where.end)
    if variable is not None and variable.runs_once:
        function = take(cx, function, variable)
    checked = Inference(cx, [], [], Constraints()).check(
        [parameter.type for parameter in signature.parameters], operands
    )
    arguments = [
        pass_argument(cx, value, parameter, name, operand, copies_implicitly=cx.solver.is_copy(parameter.type))
        for value, parameter, operand in zip(checked, signature.parameters, operands, strict=True)
    ]
    if isinstance(function.type, CodeAddressType):
        require_grants(cx, [FOREIGN_GRANT], where, "a call through a code address")
        return call_address(cx, function, arguments, name, where)
    require_grants(cx, signature.grants, where, f"`{name}`")
    return _made(cx, typed.Call(signature.result, where.at, where.end, function, arguments, signature.parameters))


def has_arity(cx: Context, name: str, wanted: int, operands: Sequence[Operand], where: Located) -> bool:
    if len(operands) != wanted:
        fault = TOO_FEW_ARGUMENTS if len(operands) < wanted else TOO_MANY_ARGUMENTS
        cx.report(where, fault, name=name, wanted=counted(wanted, "argument"), given=len(operands))
    return len(operands) == wanted


def pass_argument(
    cx: Context, value: typed.Expression, parameter: Passing, name: str, written: Operand, *, copies_implicitly: bool
) -> typed.Expression:
    if parameter.moves:
        converted = convert(cx, value, parameter.type)
        if _hands_over_place(converted) and not (
            copies_implicitly and require_copy(cx, value.type, value, DemandKind.COPY_ARGUMENT)
        ):
            _report_missing_move(cx, value, name)
            return failed(value)
        return consume(cx, converted)
    becomes_owner = (
        isinstance(wanted := parameter.type, WitnessType)
        and wanted.storage is not Storage.STACK
        and value.type != wanted
    )
    if isinstance(written, ast.Unary) and written.operator == "move" and not becomes_owner:
        cx.report(written, ARGUMENT_REFUSES_MOVE, name=name).fix("only lend it", written.at, written.operand.at, "")
    if parameter.permission is CONST:
        return convert(cx, value, parameter.type)
    value = exactly(cx, value, parameter.type)
    require_permission(cx, value, parameter.permission, PERMISSION_UPGRADE, user=f"`{name}`")
    require_aligned(cx, value)
    return value


def _hands_over_place(argument: typed.Expression) -> bool:
    """Whether `argument` is a place that would be moved.

    A view that a conversion makes of a string or an array is a temporary.
    """
    while isinstance(argument, typed.Widened | typed.Retyped):
        argument = argument.base
    return (
        typed.is_place(argument)
        and not isinstance(argument, typed.Contents)
        and constant_of(argument) is None
        and not is_plain_function(argument)
        and not mentions(argument.type, ERROR)
    )


def _report_missing_move(cx: Context, place: typed.Expression, name: str) -> None:
    diagnostic, variable = cx.report(place, ARGUMENT_NEEDS_MOVE, name=name), whole_variable(place)
    if cx.solver.is_copy(place.type):
        diagnostic.fix("pass a copy", place.at, place.at, "copy ", is_sure=True)
    elif variable is not None and variable.role is typed.Role.OWNER and not variable.is_var:
        diagnostic.fix("hand it over", place.at, place.at, "move ", is_sure=True)
        variable.is_moved = True  # as it will be, for the hints about its declaration
    elif variable is not None and variable.role is typed.Role.OWNER and variable.keyword_at is not None:
        cx.hints_at_end.append(lambda: _offer_move_from_var(cx, diagnostic, place, variable))
    else:
        _offer_other_value(cx, diagnostic, place)


def _offer_move_from_var(
    cx: Context, diagnostic: Diagnostic, place: typed.Expression, variable: typed.Variable
) -> None:
    if variable.is_assigned:
        _offer_other_value(cx, diagnostic, place)
    else:
        diagnostic.fix("hand it over", place.at, place.at, "move ", is_sure=True)
        offer_movable(cx, diagnostic, variable)


def _offer_other_value(cx: Context, diagnostic: Diagnostic, place: typed.Expression) -> None:
    if cx.solver.implements(place.type, CLONE):
        diagnostic.fix("pass a second one", place.end, place.end, ".clone()")
    else:
        diagnostic.note("only a whole `let` or `move` parameter can be moved; `std::mem::replace` takes from the rest")


def _receiver(cx: Context, value: typed.Expression, parameter: Passing, procedure: Procedure) -> typed.Expression:
    if parameter.permission is not CONST and not parameter.moves:
        value = exactly(cx, value, parameter.type)
        require_permission(cx, value, parameter.permission, RECEIVER_PERMISSION, name=procedure.name)
        require_aligned(cx, value)
        return value
    if parameter.moves and procedure.is_transition:
        value = consumed_receiver(cx, value)
    value = convert(cx, value, parameter.type)
    return consume(cx, value, has_suffix=True) if parameter.moves else value


def consumed_receiver(cx: Context, value: typed.Expression) -> typed.Expression:
    """Move the receiver of a transition, which needs no written `move`."""
    variable = whole_variable(value)
    if variable is not None and variable is cx.reassigned and variable.role is typed.Role.OWNER:
        return take(cx, value, variable)
    return move(cx, value, value) if typed.is_place(value) else value
