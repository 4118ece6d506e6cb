"""Checking and running one piece of compile-time code that stands in other code (§16.3)."""

from collections.abc import Callable, Iterable
from typing import cast

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context, Frame, failed
from compiler.check.exits import valued
from compiler.check.reporting import FirstCauseReporter
from compiler.comptime.library import waiting_body
from compiler.comptime.machine import Machine
from compiler.comptime.session import Session, giving, lowered, nodes_in
from compiler.comptime.values import EvaluationError, UnfitCodeError, is_representable
from compiler.diagnostics import Diagnostic, Note, Span
from compiler.faults.comptime import IMPURE, RUN_TIME_BINDING, VALUE_NOT_REPRESENTABLE
from compiler.mir import tree as mir
from compiler.model.entries import Callee, module_of
from compiler.model.facts import Demand, DemandKind
from compiler.model.numbers import FLOATS
from compiler.model.staged import EVALUATE
from compiler.model.substitution import Substitution
from compiler.model.types import (
    CONST,
    ERROR,
    SELF,
    STRING,
    UNIT,
    GenericType,
    Primitive,
    Type,
    mentions,
)
from compiler.model.world import World
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.tables import encode

_SWITCHES = (mir.DEBUG_PROFILE, *mir.UNCHECKED)
_GRANTS = ("comptime::alloc", "comptime::config", "comptime::diag")


def inner_context(cx: Context, *more_grants: str) -> Context:
    """The context for a compile-time block: it sees the outer names, but has its own exits and diagnostics."""
    report = FirstCauseReporter(cx.module, cx.header.key, [], cx.world)
    inner = Context(cx.rules, cx.view, cx.solver, cx.header, report)
    inner.generics, inner.self_type, inner.local_items = cx.generics, cx.self_type, cx.local_items
    inner.mode, inner.default_mode, inner.olds = cx.mode, cx.default_mode, cx.olds
    inner.usage, inner.has_witnesses = cx.usage, cx.has_witnesses
    inner.mentions.has_computed_values = cx.mentions.has_computed_values
    inner.frame = Frame({*_GRANTS, *more_grants})
    inner.frames = [*(Frame(set()) for _ in cx.frames), inner.frame]
    inner.variables, inner.scopes = dict(cx.variables), [*cx.scopes, {}]
    inner.is_comptime = True
    return inner


def check_purity(cx: Context, checked: object, written: object) -> None:
    """Refuse the module variables and `unsafe` blocks in compile-time code, even those that never run."""
    for node in nodes_in(checked):
        if isinstance(node, typed.ModuleBinding) and (node.binding.mutable or node.binding.permission is not CONST):
            cx.report(node, IMPURE, what=f"the module variable `{node.binding.name}`")
    for node in nodes_in(written):
        if isinstance(node, ast.Unsafe):
            cx.report(node, IMPURE, what="an `unsafe` block")


def body_of(
    inner: Context,
    value: typed.Expression,
    written: object,
    report_variable: Callable[[typed.Local], object] | None = None,
) -> mir.Body:
    """The body that gives `value`. It starts by binding the local constants that it names."""
    check_purity(inner, value, written)
    outer = inner.frame.captures
    for node in nodes_in(value):
        if isinstance(node, typed.Local | typed.Move) and node.variable in outer and node.variable.constant is None:
            if mentions(node.variable.type, ERROR):
                raise UnfitCodeError(inner.report.diagnostics)
            if report_variable and isinstance(node, typed.Local):
                report_variable(node)
            else:
                inner.report(node, RUN_TIME_BINDING, name=node.variable.name)
    if not is_representable(inner.solver, value.type):
        inner.report(value, VALUE_NOT_REPRESENTABLE, type=value.type)
    steps = [build.let(variable, variable.constant) for variable in outer if variable.constant is not None]
    steps += [typed.Let(UNIT, value.at, value.end, typed.Pattern(UNIT), None, inner.kept)] * bool(inner.kept)
    return lowered(inner, giving(value, steps))


def evaluated_block(cx: Context, node: ast.Comptime, wanted: Type) -> typed.Expression:
    return evaluated(cx, node, lambda inner: valued(inner, node.body, wanted))


def evaluated(
    cx: Context,
    where: Located,
    check: Callable[[Context], typed.Expression],
    report_variable: Callable[[Context, typed.Local], object] | None = None,
) -> typed.Expression:
    """The constant that some code gives. If that depends on generic arguments, a call that stands for it."""
    cx.mentions.has_computed_values = True
    session, inner = Session.of(cx.world), inner_context(cx)
    machine = Machine(session, Span(cx.module, cx.header.key, where.at, where.end))
    is_generic = bool(cx.generics) or cx.self_type == SELF
    body = None
    try:
        value = check(inner)
        body = body_of(inner, value, where, report_variable and (lambda local: report_variable(inner, local)))
        pass_on(cx, inner.report.diagnostics)
        if is_generic and _is_open(body):
            return _waiting(cx, body, where)
        text = machine.evaluate(body, {})
    except (EvaluationError, UnfitCodeError) as error:
        if body is not None and is_generic and not cx.folds and isinstance(error, EvaluationError):
            return _waiting(cx, body, where)  # it is a fault only if the procedure is ever instantiated
        pass_on(cx, machine.explain(error))
        return failed(where)
    pass_on(cx, machine.remarks)
    return as_constant(value.type, text, where)


def as_constant(type_: Type, text: str, where: Located) -> typed.Constant:
    is_number = isinstance(type_, Primitive) and type_ is not STRING
    return typed.Constant(
        type_, where.at, where.end, float(text) if type_ in FLOATS else int(text) if is_number else text
    )


def pass_on(cx: Context, diagnostics: list[Diagnostic]) -> None:
    cx.report.diagnostics += [each for each in diagnostics if each not in cx.report.diagnostics]


def _is_open(body: mir.Body) -> bool:
    return any(
        isinstance(node, GenericType)
        or (isinstance(node, Callee) and node.path == EVALUATE)
        or (
            isinstance(node, mir.Constant)
            and node.type is not STRING
            and node.text.startswith("$")
            and node not in _SWITCHES
        )
        for node in nodes_in(body)
    )


def _waiting(cx: Context, body: mir.Body, where: Located) -> typed.Expression:
    code, type_ = encode(body).hex(), body.locals[mir.RESULT].type
    cx.mentions.demands.append(Demand(DemandKind.EVALUATION, type_, where.at, where.end, code=code))
    return build.call(cx, where, EVALUATE, build.constant(STRING, code, where), generics=(type_,))


def _machine_for(world: World, body: mir.Body, where: Located) -> Machine:
    return Machine(Session.of(world), Span(module_of(body.path), body.anchor, where.at, where.end))


def check_instances(
    world: World, module: str, key: str, evaluations: Iterable[tuple[Demand, Substitution, Located]]
) -> list[Diagnostic]:
    """Run the blocks that waited for generic arguments, for the instances of one item, and give their diagnostics."""
    diagnostics = []
    for demand, arguments, use in evaluations:
        machine = _machine_for(world, body := waiting_body(demand.code), demand)
        try:
            machine.evaluate(body, arguments)
            reported = machine.remarks
        except (EvaluationError, UnfitCodeError) as error:
            reported = machine.explain(error)
        given = ", ".join(f"`{name}` is `{argument}`" for name, argument in arguments.items())
        for diagnostic in reported:
            diagnostic.notes.append(Note(f"because of this, {given}", Span(module, key, use.at, use.end)))
        diagnostics += reported
    return diagnostics


def instance_value(world: World, call: mir.Call, type_: Type, arguments: Substitution) -> mir.Constant:
    """The value of a block in one instance. Code generation asks only after `check_instances` has found no error."""
    body = waiting_body(cast(mir.Constant, call.arguments[0]).text)
    try:
        return mir.Constant(type_, _machine_for(world, body, call).evaluate(body, arguments))
    except (EvaluationError, UnfitCodeError) as error:
        raise AssertionError(f"a compile-time block of `{body.path}` failed late") from error
