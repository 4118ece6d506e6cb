"""The checker's entry: the body of a procedure, or the initialiser of a module-scope binding."""

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.bindings import check_binding
from compiler.check.builtins.measures import require_static_room
from compiler.check.context import Context, Exit
from compiler.check.contracts.modes import mode_of
from compiler.check.contracts.procedures import around_procedure
from compiler.check.exits import close
from compiler.check.reporting import FirstCauseReporter
from compiler.check.rules import RULES
from compiler.check.scoping import parameter_variable
from compiler.check.staging import COMPTIME_FORM
from compiler.diagnostics import Diagnostic
from compiler.faults.expressions import VALUE_WITHOUT_RESULT_TYPE, WRONG_TARGET_STATE
from compiler.model.builtin import BUILTIN_GRANTS, COMPTIME_GRANT_PREFIX, STD_GRANTS
from compiler.model.entries import Global, Mode, Procedure
from compiler.model.solver import Solver
from compiler.model.types import CONST, SELF, UNIT
from compiler.names.paths import ModuleView
from compiler.syntax import tree as ast

_RUN_TIME_GRANTS = frozenset(grant for grant in BUILTIN_GRANTS if not grant.startswith(COMPTIME_GRANT_PREFIX))


def new_context(solver: Solver, module: str, header: ast.Header, diagnostics: list[Diagnostic]) -> Context:
    return Context(
        RULES,
        ModuleView(solver.world, module, is_generated=header.is_generated),
        solver,
        header,
        FirstCauseReporter(module, header.key, diagnostics, solver.world),
    )


def enter_signature(cx: Context, declared: Procedure) -> None:
    cx.solver = cx.solver.under(declared.constraints)
    cx.is_comptime = declared.form == COMPTIME_FORM
    cx.generics = {generic.name: generic for generic in declared.generics if generic.name != SELF.name}
    cx.self_type = declared.owner


def check_procedure(cx: Context, node: ast.Procedure, declared: Procedure) -> typed.Function:
    assert node.body is not None
    enter_signature(cx, declared)
    cx.sequent, cx.mode = node.sequent, mode_of(cx, declared)
    cx.signature_end = node.body.at if node.expression_body is None else None
    cx.expression_body = node.expression_body
    mismatch = (
        VALUE_WITHOUT_RESULT_TYPE if node.result is None else WRONG_TARGET_STATE if declared.is_transition else None
    )
    returns = Exit(cx.solver.normalise(declared.result, {}), mismatch=mismatch)
    cx.frame.grants = {*declared.grants, *(STD_GRANTS if cx.is_trusted else ())}
    cx.frame.procedure = declared
    cx.frame.returns = cx.frame.results = returns
    parameters = [
        parameter_variable(cx, written, replace(passed, type=cx.solver.normalise(passed.type, {})))
        for written, passed in zip(node.parameters, declared.parameters, strict=True)
    ]
    if declared.is_transition and declared.has_receiver and declared.parameters[0].moves:
        parameters[0].keeps_identity = True
    if declared.has_receiver and declared.parameters[0].permission is not CONST:
        cx.receiver = parameters[0]
    target = close(cx, returns, cx.flow(node.body, returns), node.body)
    if declared.contract is not None or cx.receiver is not None:
        target = around_procedure(cx, node, declared, parameters, target)
    for offer in cx.hints_at_end:
        offer()
    return typed.Function(parameters, target.type, target)


def check_initialiser(cx: Context, node: ast.Binding) -> tuple[typed.Let, list[typed.Variable]]:
    """Check the initialiser of a module-scope binding, which may use any run-time grant."""
    cx.frame.grants, cx.frame.infers_grants = set(_RUN_TIME_GRANTS), True
    cx.folds = not node.binding.mutable
    cx.mode = Mode.TRUSTED if cx.default_mode is Mode.TRUSTED else Mode.DEFAULT  # only a procedure is proved
    if node.binding.is_view:
        cx.not_compiled(node.binding.pattern, "a `<-` binding at module scope")
    checked, binder = check_binding(cx, node.binding)
    for offer in cx.hints_at_end:
        offer()
    return checked, [variable for variable, _ in binder.names.values()]


def initialiser_function(cx: Context, node: ast.Binding) -> typed.Function:
    checked, variables = check_initialiser(cx, node)
    require_static_room(cx, [each.type for each in (*variables, *checked.kept)], node.binding.pattern)
    bindings = [cx.world.entry(cx.module, variable.name) for variable in variables]
    steps: list[typed.Expression] = [checked]
    for variable, binding in zip(variables, bindings, strict=True):
        if isinstance(binding, Global):
            value: typed.Expression = typed.Move(variable.type, variable.at, variable.end, variable)
            if isinstance(checked.pattern, typed.Bind) and checked.value is not None:  # built in place: it may be large
                steps, value = [], _made_static(checked.value)
            steps.append(typed.InitialiseBinding(UNIT, variable.at, variable.end, binding, value))
    return typed.Function([], UNIT, build.block(checked, *steps))


def _made_static(value: typed.Expression) -> typed.Expression:
    """Give static storage to the temporaries that a module-scope binding views."""
    if isinstance(value, typed.Kept):
        return typed.Static(value.type, value.at, value.end, _made_static(value.value))
    if isinstance(
        value,
        typed.Field | typed.Index | typed.Contents | typed.Sliced | typed.Retyped | typed.Widened | typed.Dereference,
    ):
        return replace(value, base=_made_static(value.base))
    if isinstance(value, typed.AddressOf):
        return replace(value, place=_made_static(value.place))
    if isinstance(value, typed.Aggregate):
        return replace(value, parts=[typed.Part(part.index, _made_static(part.value)) for part in value.parts])
    if isinstance(value, typed.Repeat):
        return replace(value, element=_made_static(value.element))
    if isinstance(value, typed.Call):
        return replace(value, arguments=list(map(_made_static, value.arguments)))
    return value
