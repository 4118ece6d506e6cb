"""Generic parameters and their constraints (§10.2, §10.3)."""

from collections.abc import Collection, Iterable, Sequence

from compiler.check.context import Context
from compiler.check.grants import resolve_grants
from compiler.check.type_syntax import complete_type, describe, generic_argument, generic_arguments
from compiler.diagnostics import DiagnosticKind, discard
from compiler.faults.generics import (
    CONFLICTING_EQUALITIES,
    CONSTANT_PARAMETER_TYPE,
    CYCLIC_EQUALITY,
    DEFAULT_BEFORE_REQUIRED,
    DEFAULT_NAMES_LATER,
    DUPLICATE_GENERIC,
    GRANT_WITH_DEFAULT,
    NOT_AN_INTERFACE,
    UNDECLARED_ASSOCIATED_TYPE,
    UNKNOWN_BOUND,
)
from compiler.faults.names import NO_SUCH_MEMBER, PROTECTED_NAME
from compiler.model.builtin import PRIMITIVE_NAMES, PROTECTED_NAMES
from compiler.model.entries import (
    Alias,
    Bound,
    Constraints,
    Equality,
    GenericKind,
    GenericParameter,
    InterfaceName,
    TypeName,
    arguments_for,
)
from compiler.model.numbers import INTEGERS
from compiler.model.solver import Solver
from compiler.model.substitution import may_unify, substitute
from compiler.model.types import (
    BOOL,
    ERROR,
    SELF,
    GenericType,
    NamedType,
    ProjectedType,
    Type,
    is_concrete,
    mentions,
    walk,
)
from compiler.syntax import tree as ast
from compiler.syntax.kinds import InterfaceKind
from compiler.syntax.walking import descendants


def _grant_names(signature: object) -> set[str]:
    """The names that `signature` uses as grants. A bare generic parameter among them is a grant parameter."""
    names = set()
    for node in descendants(signature):
        if isinstance(node, ast.GrantBound):
            names.add(node.name)
        if isinstance(node, ast.Sequent | ast.FunctionType | ast.GrantArgument):
            names.update(map(str, node.grants))
    return names


def declare_parameters(cx: Context, generics: ast.Generics, signature: object = None) -> list[GenericParameter]:
    """Add the parameters to `cx`, and give them."""
    declared: list[GenericParameter] = []
    grants = _grant_names([generics, signature]) if generics.parameters else set()
    for index, node in enumerate(generics.parameters):
        parameter = GenericParameter(node.name, GenericKind.GRANT if node.name in grants else GenericKind.TYPE)
        if node.constant_type is not None:
            parameter.kind, parameter.constant_type = GenericKind.CONSTANT, complete_type(cx, node.constant_type)
            if parameter.constant_type not in (*INTEGERS, BOOL):
                parameter.constant_type = cx.fail(node, CONSTANT_PARAMETER_TYPE, type=parameter.constant_type).type
        if node.default is not None and parameter.kind is GenericKind.GRANT:
            cx.report(node.default, GRANT_WITH_DEFAULT, name=node.name)
        elif node.default is not None:
            later = {other.name for other in generics.parameters[index:]}
            named = [
                part
                for part in descendants(node.default)
                if isinstance(part, ast.Segment | ast.Name) and part.name in later
            ]
            if named:
                cx.report(named[0], DEFAULT_NAMES_LATER, name=named[0].name)
            parameter.default = ERROR if named else generic_argument(cx, parameter, node.default)
        elif any(earlier.default is not None for earlier in declared):
            cx.report(node, DEFAULT_BEFORE_REQUIRED, name=node.name)
        if node.name in cx.generics or node.name in PROTECTED_NAMES:
            cx.report(node, DUPLICATE_GENERIC if node.name in cx.generics else PROTECTED_NAME, name=node.name)
            continue
        cx.generics[node.name] = parameter
        declared.append(parameter)
    return declared


def infer_grant_parameters(
    cx: Context, parameters: Sequence[GenericParameter], signature: object, skipped: Collection[str] = ()
) -> None:
    """Make a grant parameter of each of `parameters` that `signature` passes for one, as `G` in `Task<G>`.

    Paths that start with a name in `skipped` are not looked up.
    """
    bare = {each.name: each for each in parameters if each.kind is GenericKind.TYPE and each.default is None}
    for path in (node for node in descendants(signature) if isinstance(node, ast.Path)) if bare else ():
        written = (path.segments[-1].arguments or []) if path.segments else []
        names = [str(each) if isinstance(each, ast.Path) else "" for each in written]
        if bare.keys().isdisjoint(names) or path.segments[0].name in skipped:
            continue
        resolved = cx.view.resolve(path, discard, cx.local_items, list)
        if resolved is not None and isinstance(resolved.item, TypeName | Alias | InterfaceName):
            for generic, name in zip(resolved.item.generics, names, strict=False):
                if generic.kind is GenericKind.GRANT and name in bare:
                    bare[name].kind = GenericKind.GRANT


def declare_constraints(cx: Context, generics: ast.Generics) -> Constraints:
    """Put the constraints in force in `cx`, and give all that now are. `T::Item` needs `T`'s bounds first."""
    if not generics.constraints:
        return cx.solver.constraints
    constraints = cx.solver.constraints.joined(Constraints())
    cx.solver = Solver(cx.world, constraints)

    def is_plain(node: object) -> bool:
        return isinstance(node, ast.Bound) and isinstance(node.subject, ast.Path) and len(node.subject.segments) == 1

    for node in sorted(generics.constraints, key=lambda node: not is_plain(node)):
        if isinstance(node, ast.GrantBound):
            constraints.grant_bounds[node.name] = resolve_grants(cx, node.grants)
        elif isinstance(node, ast.Bound):
            _add_bound(cx, constraints, node)
        else:
            _add_equality(cx, constraints, node)
    if constraints.equalities:  # a bound holds for what its subject turns out to be
        restated = [cx.solver.instantiate(bound, {}) for bound in constraints.bounds]
        constraints.bounds += [b for b in restated if b not in constraints.bounds and not is_concrete(b.subject)]
    cx.solver = Solver(cx.world, constraints)
    return constraints


def _add_bound(cx: Context, constraints: Constraints, node: ast.Bound) -> None:
    subject = complete_type(cx, node.subject)
    if (bound := resolve_bound(cx, subject, node.interface, UNKNOWN_BOUND)) is None:
        constraints.faulty.append(subject)
    else:
        constraints.bounds.append(bound)


def _add_equality(cx: Context, constraints: Constraints, node: ast.Equality) -> None:
    """The equalities before this one have been applied to both its sides."""
    with cx.restating(UNDECLARED_ASSOCIATED_TYPE, only=NO_SUCH_MEMBER):
        left = complete_type(cx, node.left)
    right = complete_type(cx, node.right)
    if isinstance(right, ProjectedType) and not isinstance(left, ProjectedType):
        left, right = right, left
    if left == right or ERROR in (left, right):
        return
    if mentions(right, left):
        cx.report(node, CYCLIC_EQUALITY, type=left)
    elif not isinstance(left, ProjectedType) and not may_unify(left, right):
        cx.report(node, CONFLICTING_EQUALITIES, left=left, right=right)
    else:
        constraints.equalities.append(Equality(left, right))


def assume_bounds_of(cx: Context, types: Iterable[Type]) -> Constraints:
    """Put in force the bounds of each generic type that `types` name with parameters, and give all that now are."""
    constraints, implied = cx.solver.constraints, Constraints()
    for part in (part for type_ in types for part in walk(type_)):
        if isinstance(part, NamedType) and not is_concrete(part) and not mentions(part, ERROR):
            arguments = arguments_for(cx.world.get(TypeName, part.path).generics, part.arguments)
            own = cx.world.shape(part.path).constraints
            for bound in (cx.solver.instantiate(written, arguments) for written in own.bounds):
                if isinstance(bound.subject, GenericType | ProjectedType) and not (
                    bound in implied.bounds or bound in cx.solver.assumed(bound.subject)
                ):
                    implied.bounds.append(bound)
            implied.equalities += [
                Equality(left, right)
                for equality in own.equalities
                if isinstance(left := cx.solver.normalise(equality.left, arguments), ProjectedType)
                if left != (right := cx.solver.normalise(equality.right, arguments))  # else it is in force already
            ]
    if implied.bounds or implied.equalities:
        cx.solver = Solver(cx.world, constraints.joined(implied))
    return cx.solver.constraints


def resolve_bound(cx: Context, subject: Type, path: ast.Path, if_unknown: DiagnosticKind | None = None) -> Bound | None:
    found = "a type"
    if path.segments[0].name not in (*PRIMITIVE_NAMES, *cx.generics):
        with cx.restating(if_unknown):
            resolved = cx.resolve(path)
        if resolved is None:
            return None
        if isinstance(resolved.item, InterfaceName) and not resolved.rest:
            arguments = generic_arguments(cx, resolved.item.generics, resolved.segment, infers=False)
            written = len(resolved.segment.arguments or ())
            defaults = [substitute(default, {SELF.name: subject}) for default in arguments[written:]]
            return Bound(subject, resolved.item.path, (*arguments[:written], *defaults))
        found = describe(resolved.item)
    cx.report(path, NOT_AN_INTERFACE, name=path, found=found, wanted="a behavior or a contract")
    return None


def interface_kind(cx: Context, bound: Bound) -> InterfaceKind:
    return cx.world.get(InterfaceName, bound.interface).kind
