"""Generic parameters and their constraints (§10.2, §10.3)."""

from collections.abc import Iterator

import msgspec
from msgspec import Struct

from compiler.check.context import Context
from compiler.check.grants import resolve_grants
from compiler.check.type_syntax import complete_type, describe, generic_argument, generic_arguments
from compiler.faults.generics import (
    CONSTANT_PARAMETER_TYPE,
    CYCLIC_EQUALITY,
    DEFAULT_BEFORE_REQUIRED,
    DEFAULT_NAMES_LATER,
    DUPLICATE_GENERIC,
    NOT_AN_INTERFACE,
)
from compiler.faults.names import PROTECTED_NAME
from compiler.model.builtin import PRIMITIVE_NAMES, PROTECTED_NAMES
from compiler.model.entries import Bound, Constraints, Equality, GenericKind, GenericParameter, InterfaceName
from compiler.model.numbers import INTEGERS
from compiler.model.solver import Solver
from compiler.model.substitution import substitute
from compiler.model.types import BOOL, ERROR, SELF, ProjectedType, Type, mentions
from compiler.syntax import tree as ast


def descendants(node: object) -> Iterator[object]:
    yield node
    if isinstance(node, Struct | list):
        for child in msgspec.structs.astuple(node) if isinstance(node, Struct) else node:
            yield from descendants(child)


def _grant_names(signature: object) -> set[str]:
    """A bare parameter is a grant parameter if it is used as one."""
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
        if node.default is not None:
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
            if (bound := resolve_bound(cx, complete_type(cx, node.subject), node.interface)) is not None:
                constraints.bounds.append(bound)
        else:
            left, right = complete_type(cx, node.left), complete_type(cx, node.right)
            if isinstance(right, ProjectedType) and not isinstance(left, ProjectedType):
                left, right = right, left
            if left != right and mentions(right, left):
                cx.fail(node, CYCLIC_EQUALITY, type=left)
            elif left != right:
                constraints.equalities.append(Equality(left, right))
    cx.solver = Solver(cx.world, constraints)
    return constraints


def resolve_bound(cx: Context, subject: Type, path: ast.Path) -> Bound | None:
    resolved = cx.resolve(path) if path.segments[0].name not in (*PRIMITIVE_NAMES, *cx.generics) else None
    if resolved is not None and isinstance(resolved.item, InterfaceName) and not resolved.rest:
        arguments = generic_arguments(cx, resolved.item.generics, resolved.segment, infers=False)
        return Bound(
            subject,
            resolved.item.path,
            tuple(
                substitute(a, {SELF.name: subject}) if len(resolved.segment.arguments or ()) <= i else a
                for i, a in enumerate(arguments)
            ),
        )
    if resolved is not None or path.segments[0].name in (*PRIMITIVE_NAMES, *cx.generics):
        cx.report(
            path,
            NOT_AN_INTERFACE,
            name=path,
            found=describe(resolved.item) if resolved else "a type",
            wanted="a behavior or a contract",
        )
    return None


def interface_kind(cx: Context, bound: Bound) -> str:
    return cx.world.get(InterfaceName, bound.interface).kind
