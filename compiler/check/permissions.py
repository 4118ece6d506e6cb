"""Who may write a place (§11.4), and which mutable views may exist together (§11.7)."""

from collections.abc import Hashable
from typing import cast

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.check.mutability import offer_changeable, offer_writable_pointer
from compiler.check.responsibility import whole_variable
from compiler.diagnostics import Diagnostic, DiagnosticKind
from compiler.faults.expressions import IMPURE_PREDICATE
from compiler.faults.memory import GUARD_CHANGES_SCRUTINEE, PARTITION_HELD, PERMISSION_UPGRADE, SECOND_MUTABLE_VIEW
from compiler.model.entries import TypeKind
from compiler.model.facts import Demand, DemandKind, VariablePart
from compiler.model.types import (
    CONST,
    ERROR,
    SHARED,
    UNIQUE,
    NamedType,
    Permission,
    PointerType,
    RawPointerType,
    SliceType,
)


def root_of(place: typed.Expression) -> typed.Expression:
    while isinstance(place, typed.PATH_STEPS):
        place = place.base
    return place


def permission_of(place: typed.Expression) -> Permission:
    """The permission of the path by which `place` is reached. A fresh value may take any."""
    while isinstance(place, typed.PATH_STEPS):
        base = place.base
        if isinstance(place, typed.Field) and place.is_const:
            return CONST
        if isinstance(place, typed.Dereference):
            if isinstance(base.type, RawPointerType):
                return UNIQUE if base.type.mutable else CONST
            holder = whole_variable(base)
            if isinstance(base.type, PointerType) and holder and holder.name and not holder.has_written_permission:
                return CONST  # a plain `var` pointer is only re-pointed
        place = base
    if isinstance(place, typed.Local):
        return place.variable.permission
    return place.binding.permission if isinstance(place, typed.ModuleBinding) else UNIQUE


def require_permission(
    cx: Context, place: typed.Expression, wanted: Permission, fault: DiagnosticKind, **details: object
) -> None:
    """Check that `place` may be written as `wanted`, and note that it may be."""
    held, root = permission_of(place), root_of(place)
    if place.type is ERROR or root.type is ERROR:
        return
    if held is CONST or (held is SHARED and wanted is UNIQUE):
        diagnostic = cx.report(place, fault, held=held, wanted=wanted, **details)
        _advise_write(cx, diagnostic, place)
    note_write(cx, place)


def _advise_write(cx: Context, diagnostic: Diagnostic, place: typed.Expression) -> None:
    """Find what makes `place` read-only, and say how that could be declared otherwise."""
    is_through_view = False
    while isinstance(place, typed.PATH_STEPS):
        if (isinstance(place, typed.Field) and place.is_const) or isinstance(place.base.type, RawPointerType):
            return
        holder = whole_variable(place.base)
        if isinstance(place.base.type, PointerType) and holder and holder.name and not holder.has_written_permission:
            offer_writable_pointer(diagnostic, holder)
            return
        is_through_view |= isinstance(place.base.type, SliceType | PointerType)
        place = place.base
    if not isinstance(place, typed.Local) or (variable := place.variable).permission is not CONST:
        return
    if is_through_view and variable.role is typed.Role.OWNER and not variable.slices_writable_place:
        diagnostic.note(f"both `{variable.name}` and what it views must be changeable, as a `var` is", variable)
    else:
        offer_changeable(cx, diagnostic, variable)


def note_write(cx: Context, place: typed.Expression, *, is_repointed: bool = False) -> None:
    root = root_of(place)
    if cx.is_predicate and typed.is_place(place):
        cx.report(place, IMPURE_PREDICATE, what="may change a value")
    if isinstance(root, typed.ModuleBinding):
        _note_module_write(cx, place)
    elif isinstance(root, typed.Local):
        variable = root.variable
        variable.is_changed = True
        if variable in cx.guarded:
            cx.report(place, GUARD_CHANGES_SCRUTINEE)
        for frame in cx.frames[variable.frame + 1 :]:
            frame.captures.setdefault(variable, typed.Capture(variable)).is_written = True
        require_whole_member(cx, place)
        if variable.source is not None:
            note_write(cx, replace(root_of(variable.source), at=place.at, end=place.end))
        elif variable.first_slice_of is not None and not is_repointed:
            _note_module_write(cx, variable.first_slice_of)
    if cx.narrowings and (written := path_of(place)) is not None and not _is_below_narrowing(place):
        cx.narrowings = {path: view for path, view in cx.narrowings.items() if not _overlap(cast(_Path, path), written)}


def _note_module_write(cx: Context, place: typed.Expression) -> None:
    root = root_of(place)
    assert isinstance(root, typed.ModuleBinding)
    cx.note_written(VariablePart(root.binding.path, tuple(_leading_fields(cx, place))))


def _leading_fields(cx: Context, place: typed.Expression) -> list[int]:
    """The fields of records and tuples with which the path to `place` starts."""
    fields: list[int] = []
    while isinstance(place, typed.PATH_STEPS):
        whole = place.base.type
        is_fixed = not isinstance(whole, NamedType) or cx.solver.kind(whole) is TypeKind.RECORD
        fields = [place.index, *fields] if isinstance(place, typed.Field) and is_fixed else []
        place = place.base
    return fields


def require_whole_member(cx: Context, place: typed.Expression) -> None:
    """Demand of each instantiation that a viewed `T` inside `T \\/ None` is no union, since unions flatten and it would
    have no place of its own.
    """
    variable = whole_variable(place)
    if variable is not None and variable.is_generic_member:
        cx.mentions.demands.append(Demand(DemandKind.NO_UNION, variable.type, place.at, place.end))


def _is_below_narrowing(place: typed.Expression) -> bool:
    while isinstance(place, typed.PATH_STEPS):
        place = place.base
        if isinstance(place, typed.Narrowed):
            return True
    return False


_Path = tuple[Hashable, ...]


def path_of(place: typed.Expression, *, through_views: bool = False) -> _Path | None:
    """A root and the fields below it. Any other step is `...`, so all elements count as one."""
    steps: list[Hashable] = []
    while isinstance(place, typed.PATH_STEPS):
        if not isinstance(place, typed.Narrowed | typed.Retyped | typed.Sliced | typed.Contents):
            steps.append(place.index if isinstance(place, typed.Field) else ...)
        place = place.base
    if isinstance(place, typed.ModuleBinding):
        return (place.binding.path, *reversed(steps))
    if not isinstance(place, typed.Local):
        return None
    source = place.variable.source if through_views else None
    return (*((source and path_of(source, through_views=True)) or (place.variable,)), *reversed(steps))


def _overlap(first: _Path, second: _Path) -> bool:
    return first[: len(second)] == second[: len(first)]


def narrowed(cx: Context, place: typed.Expression) -> typed.Expression:
    """`place`, in its state if a `match` around it knows that."""
    view = cx.narrowings.get(path_of(place))
    if view is None or view.frame != len(cx.frames) - 1:
        return place
    return typed.Narrowed(view.type, place.at, place.end, place, view)


def check_new_view(cx: Context, place: typed.Expression, permission: Permission) -> None:
    """Check a new `unique` or `shared` binding of `place` against its permission and the other mutable views."""
    whole = whole_variable(place)
    if (
        whole is not None
        and whole.has_written_permission
        and whole.permission is UNIQUE
        and not isinstance(place.type, SliceType)
    ):
        cx.report(place, SECOND_MUTABLE_VIEW, name=whole.name)
        return
    require_permission(cx, place, permission, PERMISSION_UPGRADE, user="this binding")
    path, ancestors = path_of(place, through_views=True), set()
    root = root_of(place)
    while isinstance(root, typed.Local):
        ancestors.add(root.variable)
        root = root_of(root.variable.source or failed(place))
    for other in _variables_in_scope(cx) if path else ():
        is_exclusive = (
            other.has_written_permission and UNIQUE in (other.permission, permission) and other.permission is not CONST
        )
        held = other.source and is_exclusive and other not in ancestors and path_of(other.source, through_views=True)
        if path and held and _overlap(path, held):
            cx.report(place, SECOND_MUTABLE_VIEW, name=other.name).note("it is still in scope", other)


def _variables_in_scope(cx: Context) -> list[typed.Variable]:
    return [*cx.variables.values(), *(hidden for scope in cx.scopes for hidden in scope.values() if hidden)]


def check_partition(cx: Context, access: typed.Field) -> None:
    """Refuse to access a field of a `shared` binding while a `<-` binding holds its partition (§11.4.5.3)."""
    owner = whole_variable(access.base)
    if owner is None or owner.permission is not SHARED or not isinstance(owner.type, NamedType):
        return
    fields = cx.solver.variants(owner.type)[access.variant].fields
    for other in _variables_in_scope(cx):
        held = other.source
        while isinstance(held, typed.PATH_STEPS) and whole_variable(held.base) is not owner:
            held = held.base
        if other.role is typed.Role.VIEW and isinstance(held, typed.Field):
            partition = fields[access.index].partition
            if held.index == access.index or (partition and fields[held.index].partition == partition):
                cx.report(access, PARTITION_HELD, field=fields[access.index].name, name=other.name).note(
                    "it is made here", other
                )
