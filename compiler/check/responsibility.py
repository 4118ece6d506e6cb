"""Taking a value out of a place: by copying it, or by moving it (§5.2, §11.5)."""

from collections.abc import Sequence

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.contracts.interiors import passed_on
from compiler.check.conversions import convert, fill_holes
from compiler.check.mutability import offer_movable, offer_move_or_clone
from compiler.diagnostics import DiagnosticKind
from compiler.faults.expressions import IMPURE_PREDICATE
from compiler.faults.generics import CONSTANT_HAS_NO_STORAGE
from compiler.faults.memory import (
    ARENA_ESCAPES,
    GUARD_CHANGES_SCRUTINEE,
    MOVE_FROM_VAR,
    MOVE_WITHOUT_RESPONSIBILITY,
    NOT_COPY,
)
from compiler.model.entries import Container
from compiler.model.facts import Demand, DemandKind
from compiler.model.solver import Solver
from compiler.model.types import ERROR, UNIT, NamedType, Primitive, Type, parts_of
from compiler.positions import Located
from compiler.syntax import tree as ast


def value_of(cx: Context, node: ast.Expression, wanted: Type, fault: DiagnosticKind | None = None) -> typed.Expression:
    """Check `node` as a new value of exactly the type `wanted`."""
    checked = cx.check(node, wanted)
    if checked.type is wanted and isinstance(wanted, Primitive):
        return checked
    return consume(cx, convert(cx, checked, fill_holes(wanted, checked), fault))


def consume(
    cx: Context, value: typed.Expression, *, hands_over: bool = False, has_suffix: bool = False
) -> typed.Expression:
    """Make `value` fit to be owned. With `hands_over`, a responsible local needs no `move`.

    With `has_suffix`, a method call or a `?` follows, so a `move` before `value` would need parentheses.
    """
    if cx.solver.is_copy(value.type):
        return passed_on(cx.world, value) if type(value) is typed.Local and value.variable.viewed else value
    if isinstance(value, typed.Retyped | typed.Widened):
        return replace(value, base=consume(cx, value.base, hands_over=hands_over, has_suffix=has_suffix))
    variable = whole_variable(value)
    if variable is not None and variable.is_plain_function:
        return typed.Copy(value.type, value.at, value.end, value)
    if hands_over and variable is not None and variable.role is typed.Role.OWNER:
        return take(cx, value, variable)
    if isinstance(value, typed.Field) and not typed.is_place(value) and (part := _out_of_temporary(cx, value)):
        return part
    if typed.is_place_or_part(value):
        return copy(cx, value, has_suffix=has_suffix)
    return value


def _out_of_temporary(cx: Context, part: typed.Field) -> typed.Expression | None:
    """`make().field`: take the temporary apart, as a pattern would."""
    whole = part.base.type
    if cx.solver.destructor(whole):
        return None
    types = field_types(cx.solver, whole, part.variant)
    holder = cx.temporary(part.type, part)
    fields = [
        typed.FieldPattern(i, typed.Bind(t, holder) if i == part.index else typed.Pattern(t))
        for i, t in enumerate(types)
    ]
    taken = typed.Let(UNIT, part.at, part.end, typed.Parts(whole, part.variant, False, fields), consume(cx, part.base))
    return typed.Steps(part.type, part.at, part.end, [taken], typed.Move(part.type, part.at, part.end, holder))


def field_types(solver: Solver, whole: Type, variant: int) -> Sequence[Type]:
    return (
        [part.type for part in solver.variants(whole)[variant].fields]
        if isinstance(whole, NamedType)
        else parts_of(whole)
    )


def copy(cx: Context, place: typed.Expression, *, has_suffix: bool = False) -> typed.Expression:
    if cx.solver.container(place.type) is Container.ARENA:
        cx.report(place, ARENA_ESCAPES)
    elif not require_copy(cx, place.type, place):
        diagnostic = cx.report(place, NOT_COPY, type=place.type)
        offer_move_or_clone(cx, diagnostic, place, whole_variable(place), has_suffix=has_suffix)
    return typed.Copy(place.type, place.at, place.end, place)


def require_copy(cx: Context, type_: Type, where: Located, kind: DemandKind = DemandKind.COPY) -> bool:
    """Whether `type_` is Copy. If that depends on generic arguments, each instantiation is checked (§10.6.4.2)."""
    if cx.solver.is_copy(type_):
        return True
    if cx.solver.may_be_copy(type_):
        cx.mentions.demands.append(Demand(kind, type_, where.at, where.end))
        return True
    return False


def whole_variable(value: typed.Expression) -> typed.Variable | None:
    while isinstance(value, typed.Narrowed):
        value = value.base
    return value.variable if isinstance(value, typed.Local) else None


def move(cx: Context, place: typed.Expression, where: Located) -> typed.Expression:
    variable = whole_variable(place)
    if place.type is ERROR or not (typed.is_place(place) or isinstance(place, typed.ConstantParameter)):
        return consume(cx, place)
    if isinstance(place, typed.ConstantParameter):
        return cx.fail(where, CONSTANT_HAS_NO_STORAGE, name=place.name)
    if cx.solver.container(place.type) is Container.ARENA:
        return cx.fail(where, ARENA_ESCAPES)
    if variable is None or variable.role is not typed.Role.OWNER:
        diagnostic = cx.report(where, MOVE_WITHOUT_RESPONSIBILITY, what=_describe(place, variable))
        if variable is not None and variable.role is typed.Role.LENT:
            diagnostic.fix("take it over from the caller", variable.at, variable.at, "move ")
        return typed.Failed(place.type, where.at, where.end)
    if variable.is_var:
        is_written = where.at < place.at  # a transition and a `move` closure take it with no `move` before its name
        offer_movable(cx, cx.report(where, MOVE_FROM_VAR, name=variable.name), variable, where if is_written else None)
    return replace(take(cx, place, variable), at=where.at, end=where.end)


def take(cx: Context, place: typed.Expression, variable: typed.Variable) -> typed.Expression:
    if variable in cx.guarded:
        cx.report(place, GUARD_CHANGES_SCRUTINEE)
    if cx.is_predicate:
        cx.report(place, IMPURE_PREDICATE, what="moves a value")
    variable.is_moved = True
    for frame in cx.frames[variable.frame + 1 :]:
        frame.captures.setdefault(variable, typed.Capture(variable)).is_consumed = True
    moved = typed.Move(variable.type, place.at, place.end, variable)
    if isinstance(place, typed.Narrowed):  # reading it shows that it is still in that state
        return typed.Steps(
            place.type, place.at, place.end, [place], typed.Retyped(place.type, place.at, place.end, moved)
        )
    return moved


def _describe(place: typed.Expression, variable: typed.Variable | None) -> str:
    if variable is None:
        return "a module-scope binding" if isinstance(place, typed.ModuleBinding) else "a part of another value"
    kinds = {typed.Role.LENT: "is only lent", typed.Role.ARENA_OBJECT: "belongs to its region"}
    return f"`{variable.name}`, which {kinds.get(variable.role, 'only views its value')}"
