"""Procedures and module-scope bindings (§5.2, §5.4)."""

from msgspec.structs import replace

from compiler.check import staging
from compiler.check.bodies import check_initialiser, new_context
from compiler.check.builtins.measures import MEASURES
from compiler.check.context import Context
from compiler.check.grants import resolve_grants
from compiler.check.literals import constant_of
from compiler.check.type_syntax import complete_type, in_state, passing, resolve_type, split_permission
from compiler.declare.generics import assume_bounds_of, declare_constraints, declare_parameters, infer_grant_parameters
from compiler.declare.module import (
    DeclaringModule,
    Owner,
    check_attributes,
    refuse_arena,
    require_public,
    visibility_of,
)
from compiler.faults.comptime import COMPTIME_RECEIVER
from compiler.faults.declarations import BAD_RECEIVER, COMPTIME_GRANT_AT_RUN_TIME, COMPTIME_WITH_GRANT, MISSING_BODY
from compiler.faults.expressions import UNKNOWN_STATE
from compiler.faults.names import INITIALISER_CYCLE
from compiler.faults.tests import UNFIT_TEST
from compiler.model.benchmarks import BENCHER
from compiler.model.builtin import COMPTIME_GRANT_PREFIX, OPEN_GRANTS
from compiler.model.entries import Global, Procedure, TypeName, Visibility
from compiler.model.numbers import FLOATS, INTEGERS
from compiler.model.solver import Solver
from compiler.model.types import (
    BOOL,
    CHAR,
    CONST,
    ERROR,
    HOLE,
    SELF,
    UNIQUE,
    UNIT,
    NamedType,
    Passing,
    Type,
    mentions,
    without_state,
)
from compiler.syntax import tree as ast
from compiler.syntax.kinds import ProcedureKind
from compiler.syntax.words import ENTRY_MODULE

_CONSTANT_LEAVES = (ast.Integer, ast.Float, ast.Boolean, ast.Character, ast.Name, ast.Path)
_LINKAGE = frozenset({"extern", "unwind", "no_mangle", "weak"})
_MEASURES = ("sizeof", "alignof", *MEASURES)

_CONSTANT_TYPES = frozenset({*INTEGERS, *FLOATS, BOOL, CHAR})


def declare_procedure(module: DeclaringModule, node: ast.Procedure, owner: Owner | None) -> Procedure:
    header = node.header
    if owner is not None and node.state is not None and isinstance(owner.type, NamedType):
        is_known = node.state in module.world.get(TypeName, owner.type.path).states
        owner = owner._replace(type=replace(owner.type, state=node.state) if is_known else ERROR)
        if not is_known:
            module.context(header).report(node.result or header, UNKNOWN_STATE, type=header.owner, state=node.state)
    cx = module.context(header, owner)
    inherited = owner.generics if owner else []
    generics = declare_parameters(cx, node.generics, [node.parameters, node.result, node.sequent])
    infer_grant_parameters(cx, generics, [node.parameters, node.result])
    constraints = declare_constraints(cx, node.generics)
    parameters = [_parameter(cx, parameter) for parameter in node.parameters]
    result = _result(cx, node)
    if inherited or generics:
        constraints = assume_bounds_of(cx, [cx.self_type or UNIT, *(passed.type for passed in parameters), result])
    declared = Procedure(
        module.path(header.key),
        visibility_of(cx, header.visibility, owner.visibility if owner else None),
        [*inherited, *generics],
        len(inherited),
        constraints,
        parameters,
        result,
        resolve_grants(cx, node.sequent.grants) if node.sequent else (),
        cx.self_type,
        has_receiver=bool(node.parameters) and node.parameters[0].name == "self" and owner is not None,
        has_body=node.body is not None,
        is_transition=_is_transition(module, node),
    )
    if declared.is_transition and declared.has_receiver and parameters[0].permission is UNIQUE:
        parameters[0] = replace(parameters[0], moves=True)
    if node.has_conditions or (header.attributes and any(each.name == "verify" for each in header.attributes)):
        from compiler.declare.conditions import declare_contract  # few programs have contracts

        declared.contract = declare_contract(cx, node)
    _check_receiver(cx, node, declared)
    _apply_kind(cx, node, declared)
    if declared.visibility is Visibility.PUBLIC and not isinstance(module.items.get(header.owner), ast.Implementation):
        for written, type_ in zip(
            (*node.parameters, node.result), (*(p.type for p in parameters), declared.result), strict=True
        ):
            require_public(cx, type_, header.name, written or header)
    refuse_arena(cx, declared.result, node.result or header)
    return declared


def _parameter(cx: Context, node: ast.Parameter) -> Passing:
    if node.name == "self" and cx.self_type is None:
        return Passing(ERROR, UNIQUE)  # `_check_receiver` reports it
    return passing(cx, node.type or ast.Hole(node.at, node.end), moves=node.moves)


def _result(cx: Context, node: ast.Procedure) -> Type:
    written = node.result
    if isinstance(written, ast.TransitionType) and cx.self_type is not None:
        own = ast.Segment(written.at, written.end, cx.header.owner)
        return in_state(cx, without_state(cx.self_type), ast.Path(written.at, written.end, [own], written.target))
    if (
        isinstance(written, ast.Path)
        and written.state
        and str(written) == cx.header.owner
        and not written.segments[0].arguments
    ):
        return in_state(cx, without_state(cx.self_type or ERROR), written)
    return UNIT if written is None else complete_type(cx, written)


def _is_transition(module: DeclaringModule, node: ast.Procedure) -> bool:
    owner = module.items.get(node.header.owner)
    declared = owner.transitions if isinstance(owner, ast.TypeDeclaration) else []
    return isinstance(node.result, ast.TransitionType) or any(
        (t.source, t.name) == (node.state, node.header.name) for t in declared
    )


def _check_receiver(cx: Context, node: ast.Procedure, declared: Procedure) -> None:
    for index, (written, passed) in enumerate(zip(node.parameters, declared.parameters, strict=True)):
        if written.name != "self":
            continue
        if index > 0:
            cx.report(written, BAD_RECEIVER, problem="the receiver is not the first parameter")
        elif (
            declared.owner is not None
            and not cx.is_trusted
            and passed.type != declared.owner
            and passed.type is not ERROR
        ):
            cx.report(written, BAD_RECEIVER, problem="a receiver is `~`, `~!`, `~%` or `move self: Self`")
        elif declared.owner is None:
            cx.report(written, BAD_RECEIVER, problem=f"`{declared.name}` belongs to no type, so it has no receiver")


def _apply_kind(cx: Context, node: ast.Procedure, declared: Procedure) -> None:
    header = node.header
    is_entry = cx.module == ENTRY_MODULE and header.key == "main"
    attributes = (
        {}
        if is_entry
        else check_attributes(
            cx, ("inline", "verify", "bench", *_LINKAGE), ("intrinsic", "form", "unsafe", "raw", OPEN_GRANTS)
        )
    )
    if "bench" in attributes and declared.parameters not in ([], [Passing(BENCHER, UNIQUE)], [Passing(ERROR, UNIQUE)]):
        reason = "it takes something other than one `unique bench::Bencher`"
        cx.report(header, UNFIT_TEST, name=header.name, kind="benchmark", reason=reason)
    if "intrinsic" in attributes:
        declared.intrinsic = (
            attributes["intrinsic"].arguments[0].name if attributes["intrinsic"].arguments else header.name
        )
    if "form" in attributes:
        declared.form = attributes["form"].arguments[0].name if attributes["form"].arguments else header.name
    declared.is_unsafe, declared.foreign, declared.variadic = (
        "unsafe" in attributes,
        cx.is_trusted and "extern" in attributes,
        node.variadic,
    )
    declared.is_raw = "raw" in attributes
    is_comptime = node.kind is ProcedureKind.COMPTIME
    if is_comptime and not is_entry:
        declared.form = staging.COMPTIME_FORM
        cx.later(lambda: None if cx.is_trusted else staging.check_signature(cx, node, declared))
    misplaced = [grant for grant in declared.grants if grant.startswith(COMPTIME_GRANT_PREFIX) != is_comptime]
    if misplaced and node.sequent:
        cx.report(
            node.sequent,
            COMPTIME_WITH_GRANT if is_comptime else COMPTIME_GRANT_AT_RUN_TIME,
            grant=misplaced[0],
        )
    elif is_comptime and declared.has_receiver:
        cx.report(node.parameters[0], COMPTIME_RECEIVER)
    elif cx.is_trusted:
        return
    elif node.body is None and declared.owner != SELF and "extern" not in attributes:
        cx.report(header, MISSING_BODY, name=header.name)
    elif node.variadic or not _LINKAGE.isdisjoint(attributes):
        from compiler.declare.foreign import declare_linkage  # only a program that meets C loads it

        declare_linkage(cx, node, declared, attributes)


def declare_binding(module: DeclaringModule, node: ast.Binding, name: str) -> Global:
    """The initialiser is checked here only for its type or its constant value; its faults come with the bodies."""
    binding, cx = node.binding, module.context(node.header)
    permission, written = split_permission(binding.type)
    annotated = HOLE if written is None else resolve_type(cx, written)
    declared = Global(
        module.path(name),
        visibility_of(cx, node.header.visibility),
        annotated,
        binding.mutable,
        permission or (UNIQUE if binding.mutable else CONST),
        module.path(node.header.key),
    )
    is_known = isinstance(binding.pattern, ast.NamePattern) and not mentions(annotated, HOLE)
    may_be_constant = (
        declared.permission is CONST
        and not binding.mutable
        and isinstance(binding.pattern, ast.NamePattern)
        and _looks_constant(binding.value)
    )
    if is_known:
        module.entries[name] = declared
    is_fixed = declared.permission is CONST and not binding.mutable
    if is_fixed and not cx.is_trusted and staging.is_computed(cx, binding.value):
        staging.compute_binding(cx, node, declared)
    elif may_be_constant or not is_known:
        checked, variables = check_initialiser(new_context(Solver(module.world), module.name, node.header, []), node)
        if not is_known:
            declared.type = next((variable.type for variable in variables if variable.name == name), ERROR)
        if may_be_constant and checked.value and checked.value.type in _CONSTANT_TYPES:
            value = constant_of(checked.value)
            declared.constant = None if value is None else repr(value)
        elif may_be_constant and checked.value and checked.value.type is ERROR:
            declared.type = ERROR  # or each length that names it would be reported too
    if declared.visibility is Visibility.PUBLIC and declared.type is not ERROR:
        require_public(cx, declared.type, name, binding.type or node.header)
    declared.is_per_thread = "per_thread" in check_attributes(cx, (), ("per_thread",))
    return declared


def _looks_constant(node: ast.Expression | None) -> bool:
    """Whether an initialiser is worth checking for its value."""
    match node:
        case ast.Binary():
            return _looks_constant(node.right) and _looks_constant(node.left)
        case ast.Unary() | ast.Cast():
            return _looks_constant(node.operand)
        case ast.Call(callee=ast.Name(name=name) | ast.Path(segments=[*_, ast.Segment(name=name)])):
            return name in _MEASURES
    return isinstance(node, _CONSTANT_LEAVES)


def binding_cycle(module: DeclaringModule, node: ast.Binding, name: str) -> Global:
    module.context(node.header).report(node.header, INITIALISER_CYCLE, name=name)
    return Global(
        module.path(name), Visibility.PUBLIC, ERROR, node.binding.mutable, UNIQUE, module.path(node.header.key)
    )
