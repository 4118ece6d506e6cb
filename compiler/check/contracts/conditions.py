"""The bodies of the procedures that are derived from conditions (`compiler.model.conditions`)."""

from collections.abc import Sequence
from functools import reduce

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.bodies import enter_signature
from compiler.check.context import Context
from compiler.check.contracts import predicates
from compiler.check.contracts.predicates import POSTCONDITION, PRECONDITION, RESULT
from compiler.faults.contracts import FALSE_INVARIANT
from compiler.model.conditions import ADMITS, INVARIANT, MUST, WILL, old_suffix
from compiler.model.entries import Procedure
from compiler.model.types import BOOL, SELF, UNIT, NamedType, Primitive, Type
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.syntax.walking import descendants


def suffixes_of(node: ast.Procedure | ast.TypeDeclaration) -> list[str]:
    """The suffixes of the procedures that may be derived from `node`'s conditions.

    Each needs only the ones before it.
    """
    if isinstance(node, ast.TypeDeclaration):
        return [INVARIANT] if node.invariants else []
    must, will = (node.sequent.must, node.sequent.will) if node.sequent else ([], [])
    olds = [old_suffix(index) for index, _ in enumerate(predicates.olds_in(will))]
    return [*([MUST, ADMITS] if must else []), *olds, *([WILL] if will else [])]


def condition_function(
    cx: Context, node: ast.Procedure | ast.TypeDeclaration, suffix: str, declared: Procedure
) -> typed.Function:
    enter_signature(cx, declared)
    where = node.header
    parameters = [
        typed.Variable("", cx.solver.normalise(passed.type, {}), where.at, where.end, typed.Role.LENT)
        for passed in declared.parameters
    ]
    if isinstance(node, ast.TypeDeclaration):
        return typed.Function(parameters, UNIT, build.block(where, *_invariant(cx, node, parameters)))
    assert node.sequent is not None
    for written, variable in zip(node.parameters, parameters, strict=False):
        _name(cx, written.name, variable)
    must, will = (_binding(cx, node, each) for each in (node.sequent.must, node.sequent.will))
    olds = predicates.olds_in(node.sequent.will)
    if suffix == ADMITS:
        return _giving(parameters, _all([predicates.checked(cx, PRECONDITION, each).holds for each in must], where))
    if suffix not in (MUST, WILL):
        old = next(each for index, each in enumerate(olds) if old_suffix(index) == suffix)
        return _giving(parameters, predicates.old_value(cx, old, [will, node.body]))
    if suffix == WILL:
        result, *kept = parameters[len(node.parameters) :]
        _name(cx, RESULT, result)
        cx.olds = {each.at: variable for each, variable in zip(olds, kept, strict=True)}
    clause, written_ones = (PRECONDITION, must) if suffix == MUST else (POSTCONDITION, will)
    checks = [predicates.enforced(cx, predicates.checked(cx, clause, each)) for each in written_ones]
    return typed.Function(parameters, UNIT, build.block(where, *checks))


def _name(cx: Context, name: str, variable: typed.Variable) -> None:
    variable.name, variable.depth = name, len(cx.scopes)
    cx.variables[name] = variable


def _giving(parameters: list[typed.Variable], value: typed.Expression) -> typed.Function:
    return typed.Function(parameters, value.type, build.giving(value, value))


def _all(conditions: Sequence[typed.Expression], where: Located) -> typed.Expression:
    start: typed.Expression = build.constant(BOOL, 1, where)
    return reduce(lambda left, right: typed.Binary(BOOL, right.at, right.end, "&&", left, right), conditions, start)


def _binding(cx: Context, node: ast.Procedure, written: Sequence[ast.Predicate]) -> list[ast.Predicate]:
    """The predicates that are enforced.

    In a foreign procedure's sequent, a conjunct that calls an undeclared name is only documentation (§15.1.10.2).
    """
    if node.body is not None or cx.self_type == SELF:
        return list(written)

    def documented(part: ast.Expression) -> ast.Expression:
        if isinstance(part, ast.Binary) and part.operator == "&&":
            return ast.Binary(part.at, part.end, "&&", documented(part.left), documented(part.right))
        called = [each.callee for each in descendants(part) if isinstance(each, ast.Call)]
        names = {each.name for each in called if isinstance(each, ast.Name)} - cx.variables.keys()
        return ast.Boolean(part.at, part.end, True) if any(cx.view.lookup(name) is None for name in names) else part

    return [ast.Predicate(each.at, each.end, documented(each.holds), each.text) for each in written]


def _invariant(cx: Context, node: ast.TypeDeclaration, parameters: Sequence[typed.Variable]) -> list[typed.Expression]:
    value, *site = parameters
    whole, checks = value.type, list[typed.Expression]()
    assert isinstance(whole, NamedType)
    for written in node.invariants:
        cx.variables, subject = {}, value
        if written.state is not None:
            in_state = NamedType(whole.path, whole.arguments, written.state)
            subject = typed.Variable("", in_state, written.at, written.end, typed.Role.ALIAS)
        _name(cx, "self", subject)
        fields = _bare_fields(cx, subject, written)
        predicate = predicates.checked(cx, predicates.INVARIANT, written)
        if _is_false(predicate.holds):
            cx.report(written, FALSE_INVARIANT, name=subject.type)
        check: typed.Expression = build.block(
            written, *fields, predicates.enforced(cx, predicate, [build.local(each) for each in site])
        )
        if written.state is not None:
            tested = typed.Parts(whole, cx.solver.variant_index(whole, written.state) or 0, True, [])
            arms = [
                typed.Arm(typed.Bind(subject.type, subject, tested), None, check),
                typed.Arm(typed.Pattern(whole), None, build.block(written)),
            ]
            check = typed.Match(UNIT, written.at, written.end, build.local(value), arms)
        checks.append(check)
    return checks


def _bare_fields(cx: Context, subject: typed.Variable, written: ast.Predicate) -> list[typed.Expression]:
    """Bind the fields that `written` names without `self`."""
    whole: Type = subject.type
    assert isinstance(whole, NamedType)
    variant, named, bindings = cx.solver.known_variant(whole), predicates.names_in(written), list[typed.Expression]()
    for index, part in enumerate(cx.solver.variants(whole)[variant].fields if variant is not None else ()):
        if part.name in named:
            is_copied = isinstance(part.type, Primitive) or cx.world.shape(whole.path).packed
            role = typed.Role.OWNER if is_copied else typed.Role.VIEW
            _name(cx, part.name, variable := typed.Variable("", part.type, written.at, written.end, role))
            field = typed.Field(part.type, written.at, written.end, build.local(subject), index, variant or 0)
            bindings.append(build.let(variable, field))
    return bindings


def _is_false(holds: typed.Expression) -> bool:
    if isinstance(holds, typed.Binary) and holds.operator == "&&":
        return _is_false(holds.left) or _is_false(holds.right)
    return isinstance(holds, typed.Constant) and not holds.value


def check_signature_conditions(cx: Context, sequent: ast.Sequent, result: Type) -> None:
    """The conditions of a function type are well-formed, but bind nobody: a procedure keeps its own contract."""
    with cx.scope():
        for each in sequent.must:
            predicates.checked(cx, PRECONDITION, each)
        outer, olds = cx.olds, predicates.olds_in(sequent.will)
        cx.olds = {each.at: cx.temporary(predicates.old_value(cx, each, sequent.will).type, each) for each in olds}
        cx.scopes[-1][RESULT], cx.variables[RESULT] = cx.variables.get(RESULT), cx.temporary(result, sequent)
        for each in sequent.will:
            predicates.checked(cx, POSTCONDITION, each)
        cx.olds = outer
