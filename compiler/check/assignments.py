"""`=`, `<-` and the compound operators (§8.3.8, §9.2.3)."""

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.bindings import BRANCHING, exactly
from compiler.check.context import Context
from compiler.check.contracts.invariants import after_assignment, is_inside_invariant
from compiler.check.conversions import convert
from compiler.check.exits import refuse_arena_object, valued
from compiler.check.mutability import offer_changeable
from compiler.check.operators import arithmetic
from compiler.check.permissions import note_write, require_permission, root_of
from compiler.check.places import dereference, require_aligned
from compiler.check.responsibility import consume, whole_variable
from compiler.faults.expressions import ASSIGNMENT_TO_LET, ASSIGNMENT_TO_VIEW, NOT_A_PLACE, REBINDING_OF_OWNER
from compiler.faults.generics import CONSTANT_ASSIGNED
from compiler.faults.memory import PERMISSION_UPGRADE, WRITE_THROUGH_CONST
from compiler.model.types import CONST, HOLE, SHARED, UNIT, Type
from compiler.syntax import tree as ast


def assignment(cx: Context, node: ast.Assignment, wanted: Type) -> typed.Expression:
    written = node.target
    if isinstance(written, ast.Unary) and written.operator == "*":
        target = dereference(cx, cx.check(written.operand), written, is_written=True)
    else:
        target = cx.check(written)
    if isinstance(target, typed.Narrowed):
        target = target.base
    if isinstance(target, typed.ConstantParameter):
        return cx.fail(target, CONSTANT_ASSIGNED, name=target.name)
    if not typed.is_place(target):
        cx.fail(target, NOT_A_PLACE, type=target.type)
        return typed.Failed(UNIT, node.at, node.end)
    variable = whole_variable(target)
    if node.operator == "<-":
        return _rebind(cx, node, target, variable)
    if node.operator == "=":
        if variable is not None and variable.role is typed.Role.VIEW:
            return cx.fail(node, ASSIGNMENT_TO_VIEW, name=variable.name)
        cx.reassigned, outer = variable, cx.reassigned
        value = cx.check(node.value, target.type)
        cx.reassigned = outer
        root = root_of(target)
        refuse_arena_object(cx, value, root.variable.depth if isinstance(root, typed.Local) else 0)
        checked = typed.Assign(UNIT, node.at, node.end, target, consume(cx, convert(cx, value, target.type)))
    else:
        symbol = node.operator[:-1]
        operand = cx.check(node.value, HOLE if symbol in ("<<", ">>") else target.type)
        arithmetic(cx, symbol, typed.Failed(target.type, target.at, target.end), operand, node)
        checked = typed.Assign(UNIT, node.at, node.end, target, operand, symbol)
    _require_assignable(cx, target, variable, is_initialisation=node.operator == "=")
    return after_assignment(cx, checked) if is_inside_invariant(cx, target) else checked


def _require_assignable(
    cx: Context, target: typed.Expression, variable: typed.Variable | None, *, is_initialisation: bool
) -> None:
    if variable is not None and variable.role in (typed.Role.OWNER, typed.Role.LENT):
        is_first = variable.is_late and is_initialisation and variable.frame == len(cx.frames) - 1  # dataflow decides
        is_shared_number = variable.permission is not CONST and not is_initialisation
        variable.is_assigned |= is_initialisation and (variable.is_var or not is_first)
        if not (variable.is_var or is_first or is_shared_number):
            offer_changeable(cx, cx.report(target, ASSIGNMENT_TO_LET, name=variable.name), variable)
        note_write(cx, target, is_repointed=True)
    elif isinstance(target, typed.ModuleBinding):
        if not target.binding.mutable and (is_initialisation or target.binding.permission is CONST):
            cx.report(target, ASSIGNMENT_TO_LET, name=target.binding.name)
        note_write(cx, target)
    elif (
        variable is not None and variable.role is typed.Role.ARENA_OBJECT and is_initialisation and not variable.is_var
    ):
        cx.report(target, ASSIGNMENT_TO_LET, name=variable.name)
    else:
        require_permission(cx, target, SHARED, WRITE_THROUGH_CONST)


def _viewed_branches(cx: Context, node: ast.Expression, variable: typed.Variable) -> typed.Expression:
    """Check `view <- if ...`, whose branches are places. A temporary among them dies with the statement."""
    outer, cx.kept = cx.kept, []
    place = valued(cx, node, variable.type, len(cx.scopes))
    holders = [typed.Let(UNIT, each.at, each.end, typed.Pattern(UNIT), None, [each]) for each in cx.kept]
    cx.kept = outer
    assert isinstance(place, typed.Dereference)
    return replace(place, base=typed.Steps(place.base.type, node.at, node.end, list(holders), place.base))


def _rebind(
    cx: Context, node: ast.Assignment, target: typed.Expression, variable: typed.Variable | None
) -> typed.Expression:
    if variable is None or variable.role is not typed.Role.VIEW:
        return cx.fail(node, REBINDING_OF_OWNER, type=target.type)
    if not variable.is_var:
        cx.report(target, ASSIGNMENT_TO_LET, name=variable.name)
    if variable.frame != len(cx.frames) - 1:
        return cx.not_compiled(node, "rebinding a view from inside a closure")
    place = (
        _viewed_branches(cx, node.value, variable)
        if isinstance(node.value, BRANCHING)
        else cx.check(node.value, variable.type)
    )
    if variable.permission is CONST:
        place = convert(cx, place, variable.type)
    else:
        place = exactly(cx, place, variable.type)
        require_permission(cx, place, variable.permission, PERMISSION_UPGRADE, user="this binding")
    require_aligned(cx, place)
    cx.narrowings = {}
    return typed.Rebind(UNIT, node.at, node.end, variable, place)
