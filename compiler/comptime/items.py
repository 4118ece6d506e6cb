"""What the declare and check stages ask about whole items: constants, signatures, and bodies."""

from contextlib import suppress

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.comptime.blocks import check_purity
from compiler.comptime.machine import Machine
from compiler.comptime.session import Session, lowered, nodes_in
from compiler.comptime.values import EvaluationError, UnfitCodeError, compile_time_part, is_representable
from compiler.diagnostics import Span
from compiler.faults.comptime import SIGNATURE_NOT_REPRESENTABLE
from compiler.faults.expressions import COMPILE_TIME_ONLY
from compiler.model.entries import Global, Procedure
from compiler.model.types import ERROR, HOLE
from compiler.syntax import tree as ast


def compute_binding(cx: Context, node: ast.Binding, declared: Global) -> None:
    """Give `declared` its value, if it is a constant. Then its faults are reported here, and it has no initialiser."""
    header = node.header
    machine = Machine(Session.of(cx.world), Span(cx.module, header.key, header.at, header.end))
    if not isinstance(node.binding.pattern, ast.NamePattern):
        declared.type = HOLE  # what is written is the type of all its names together
    try:
        declared.constant = machine.initialise(node, declared)
    except (EvaluationError, UnfitCodeError) as error:
        declared.is_computed, declared.type = True, ERROR
        cx.report.diagnostics += machine.explain(error)
    else:
        declared.is_computed = declared.constant is not None
        cx.report.diagnostics += machine.remarks if declared.is_computed else []


def check_signature(cx: Context, node: ast.Procedure, declared: Procedure) -> None:
    types = [*(parameter.type for parameter in declared.parameters), declared.result]
    for written, type_ in zip([*node.parameters, node.result], types, strict=True):
        if not is_representable(cx.solver, type_):
            cx.report(written or node.header, SIGNATURE_NOT_REPRESENTABLE, type=type_)


def check_body(cx: Context, node: ast.Procedure, function: typed.Function) -> None:
    check_purity(cx, function, node.body)
    with suppress(UnfitCodeError):  # `cx` has its faults
        lowered(cx, function)


def refuse_compile_time_types(cx: Context, function: typed.Function) -> None:
    """§7.8.6: run-time code has no value of a type of `std::comptime`."""
    judged = set()
    for node in nodes_in(function):
        if isinstance(node, typed.Expression | typed.Variable) and node.type not in judged:
            judged.add(node.type)
            if (part := compile_time_part(cx.solver, node.type)) is not None:
                cx.report(node, COMPILE_TIME_ONLY, name=part)
                return
