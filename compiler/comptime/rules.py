"""How the checker treats `comptime`, `quote`, and calls of compile-time procedures."""

import json

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.calls import call_declared
from compiler.check.context import Context, Exit, FormCall
from compiler.check.control import condition, else_branch
from compiler.check.exits import leave, valued
from compiler.check.grants import resolve_grants
from compiler.check.literals import unit
from compiler.check.names import as_path
from compiler.check.staging import folding
from compiler.check.type_syntax import complete_type
from compiler.comptime.blocks import as_constant, evaluated, evaluated_block
from compiler.comptime.constness import is_constant
from compiler.comptime.quotes import is_embeddable, template_of
from compiler.comptime.reflection import NATIVES as REFLECTION
from compiler.comptime.session import Session, nodes_in
from compiler.comptime.specs import Writer
from compiler.comptime.values import QUOTED, EvaluationError, is_representable
from compiler.diagnostics import Span
from compiler.faults.comptime import (
    BAD_TYPE_REFERENCE,
    CALLED_AT_RUN_TIME,
    NOT_EMBEDDABLE,
    QUOTE_AT_RUN_TIME,
    REFLECTION_AT_RUN_TIME,
    REFLECTION_ON_GENERIC,
    SPLICE_NOT_CONSTANT,
    TARGET_AT_RUN_TIME,
    WRONG_LABEL,
)
from compiler.faults.expressions import COMPILE_TIME_ONLY, WRONG_KIND
from compiler.faults.generics import ARGUMENT_COUNT
from compiler.faults.names import UNKNOWN_NAME
from compiler.model.entries import Callee
from compiler.model.staged import CODEGEN, COMPTIME, EVALUATE
from compiler.model.types import ERROR, HOLE, STRING, UNIT, NamedType, TupleType, Type, mentions
from compiler.syntax import tree as ast
from compiler.tables import decode

_TYPE_REFERENCE = NamedType(f"{COMPTIME}::TypeRef")
_GRANT_TESTS = ("grants_include", "grants_exclude")


def expression(cx: Context, node: ast.Comptime | ast.Quote | ast.Embedded, wanted: Type) -> typed.Expression:
    if isinstance(node, ast.Embedded):
        cx.mentions.has_computed_values = True
        return as_constant(decode(Type, node.type), node.text, node)  # type: ignore[arg-type]
    if isinstance(node, ast.Quote):
        return _quote(cx, node)
    if not isinstance(node.body, ast.Block):
        return valued(cx, node, wanted)
    return valued(cx, node.body, wanted) if cx.is_comptime and not cx.folds else evaluated_block(cx, node, wanted)


def statement(cx: Context, node: ast.Comptime, exit_: Exit | None) -> typed.Expression:
    if isinstance(node.body, ast.Block):
        return expression(cx, node, UNIT) if exit_ is None else leave(cx, node, exit_)
    if not isinstance(choice := node.body, ast.If):
        return cx.not_compiled(node, "`comptime if let`")
    test = _with_grants_tested(cx, choice.condition)
    with folding(cx):
        holds = evaluated(cx, choice.condition, lambda inner: condition(inner, test))
    if not isinstance(holds, typed.Constant):
        cx.is_reachable = exit_ is None
        is_open = isinstance(holds, typed.Call)
        return cx.not_compiled(test, "a `comptime if` on generic parameters") if is_open else holds
    if holds.value:
        return cx.flow(choice.then, exit_)
    if isinstance(choice.otherwise, ast.If):
        return (
            statement(cx, replace(node, body=choice.otherwise), exit_)
            if _tests_grants(choice.otherwise)
            else cx.flow(choice.otherwise, exit_)
        )
    return else_branch(cx, choice, exit_) or unit(node)


def _tests_grants(node: ast.If) -> bool:
    return any(isinstance(part, ast.Name) and part.name in _GRANT_TESTS for part in nodes_in(node.condition))


def _with_grants_tested(cx: Context, node: ast.Expression) -> ast.Expression:
    """`node`, with an answer in place of each `grants_include` and `grants_exclude`."""
    match node:
        case ast.Call(callee=ast.Name(name=name)) if name in _GRANT_TESTS:
            paths = [path for argument in node.arguments if (path := _grant_path(cx, argument))]
            declared = resolve_grants(cx, cx.sequent.grants if cx.sequent else ())
            present = [grant in declared for grant in resolve_grants(cx, paths)]
            return ast.Boolean(node.at, node.end, all(present) if name == "grants_include" else not any(present))
        case ast.Unary():
            return replace(node, operand=_with_grants_tested(cx, node.operand))
        case ast.Binary():
            return replace(node, left=_with_grants_tested(cx, node.left), right=_with_grants_tested(cx, node.right))
    return node


def _grant_path(cx: Context, node: ast.Expression) -> ast.Path | None:
    if isinstance(node, ast.Name | ast.Path):
        return as_path(node)
    if isinstance(node, ast.Field) and (start := _grant_path(cx, node.base)):
        return ast.Path(node.at, node.end, [*start.segments, ast.Segment(node.at, node.end, node.name)])
    cx.report(node, WRONG_KIND, name="this", found="a value", wanted="a grant")
    return None


def call(cx: Context, node: FormCall) -> typed.Expression:
    procedure = node.reference.procedure
    name = procedure.name

    def report_variable(inner: Context, local: typed.Local) -> None:
        inner.report(local, CALLED_AT_RUN_TIME, name=name, problem=f"`{local.variable.name}` is no constant")

    if cx.folds:
        return evaluated(cx, node, lambda inner: _call(inner, node), report_variable)
    if cx.is_comptime:
        return _call(cx, node)
    if procedure.intrinsic == "type_info":
        return cx.fail(node, COMPILE_TIME_ONLY, name=name)
    if procedure.intrinsic in REFLECTION:
        return cx.fail(node, REFLECTION_AT_RUN_TIME, name=name)
    if procedure.intrinsic.startswith("target_"):
        return cx.fail(node, TARGET_AT_RUN_TIME, name=name)
    return cx.fail(node, CALLED_AT_RUN_TIME, name=name, problem="this call would happen at run time")


def _call(cx: Context, node: FormCall) -> typed.Expression:
    procedure, operands = node.reference.procedure, list(node.operands)
    for operand in operands:  # a pipeline has checked its value already
        for part in nodes_in(operand) if isinstance(operand, typed.Expression) and cx.frames[1:] else ():
            if isinstance(part, typed.Local) and part.variable.name and part.variable.frame < len(cx.frames) - 1:
                cx.frame.captures.setdefault(part.variable, typed.Capture(part.variable))
    is_labelled = any(isinstance(operand, ast.LabelledArgument) for operand in operands)
    if is_labelled and procedure.module in (CODEGEN, COMPTIME):
        written = Session.of(cx.world).syntax(procedure.path)
        assert isinstance(written, ast.Procedure)
        for index, (operand, parameter) in enumerate(zip(operands, written.parameters, strict=False)):
            if isinstance(operand, ast.LabelledArgument):
                operands[index] = operand.value
                if operand.label != parameter.name:
                    cx.report(operand, WRONG_LABEL, label=operand.label, name=parameter.name)
    with cx.restating(REFLECTION_ON_GENERIC if procedure.intrinsic in REFLECTION else None, only=ARGUMENT_COUNT):
        return call_declared(cx, node.reference, node.segment, operands, node, node.wanted)


def folded(cx: Context, checked: typed.Expression, *, must_be_known: bool) -> typed.Expression:
    """`checked` as one constant, if it is made of constants."""
    parts = list(nodes_in(checked))
    locals_ = [part.variable for part in parts if isinstance(part, typed.Local) and part.variable.name]
    if any(variable.constant is None for variable in locals_):
        return checked
    parts += nodes_in([variable.constant for variable in locals_])
    waits = any(isinstance(part, Callee) and part.path == EVALUATE for part in parts)
    if waits and must_be_known:
        return cx.not_compiled(checked, "a constant that is computed from generic parameters")
    if not waits and any(isinstance(part, typed.ConstantParameter) for part in parts):
        return checked
    if not is_constant(cx.world, checked) or not is_representable(cx.solver, checked.type):
        return checked

    def adopt(inner: Context) -> typed.Expression:
        inner.frame.captures |= {variable: typed.Capture(variable) for variable in locals_}
        return checked

    with folding(cx):
        return evaluated(cx, checked, adopt)


def _quote(cx: Context, node: ast.Quote) -> typed.Expression:
    if not cx.is_comptime:
        return cx.fail(node, QUOTE_AT_RUN_TIME)
    parts = []
    for index, splice in enumerate(node.splices):
        with cx.restating(SPLICE_NOT_CONSTANT, only=UNKNOWN_NAME):
            value = cx.check(splice, HOLE)
        if not is_embeddable(value.type):
            value = cx.fail(splice, NOT_EMBEDDABLE, type=value.type)
        parts.append(typed.Part(index, value))
    types = TupleType(tuple(part.value.type for part in parts))
    if mentions(types, ERROR):
        return typed.Failed(QUOTED, node.at, node.end)
    template = build.constant(STRING, template_of(cx.module, cx.header.key, node), node)
    splices = typed.Aggregate(types, node.at, node.end, 0, parts)
    return build.call(cx, node, f"{COMPTIME}::fill_quote", template, splices, generics=(types,))


def computed_type(cx: Context, node: ast.Comptime) -> Type:
    with folding(cx):
        value = evaluated_block(cx, node, _TYPE_REFERENCE)
    if not isinstance(value, typed.Constant):
        is_open = isinstance(value, typed.Call)
        return cx.not_compiled(node, "a type that is computed from generic parameters").type if is_open else ERROR
    place = Span(cx.module, cx.header.key, node.at, node.end)
    try:
        (writer := Writer(Session.of(cx.world), place, place)).reference(json.loads(str(value.value)))
        written = writer.type()
    except EvaluationError as error:
        return cx.fail(node, error.fault, **error.details).type
    for part in nodes_in(written):
        if isinstance(part, ast.Node):
            part.at, part.end = node.at, node.end
    known = len(cx.report.diagnostics)
    with cx.restating(BAD_TYPE_REFERENCE):
        type_ = complete_type(cx, written)
    for diagnostic in cx.report.diagnostics[known:]:
        diagnostic.fixes.clear()
    return type_
