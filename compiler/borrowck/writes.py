"""Writes: which views they end, whether they are allowed, and the views that they store."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from compiler.borrowck.contents import kind_of_view, may_hold, may_nest, viewed_types, written_destructor
from compiler.borrowck.holdings import CHANGED, BorrowState
from compiler.borrowck.origins import (
    ANYWHERE,
    ARGUMENT,
    ATOMIC,
    CONSTANT,
    IN_ARENA,
    IN_THREAD,
    LOCAL,
    LOCKED,
    MAYBE,
    NOTHING,
    UNGRANTED_HEAP,
    VARIABLE,
    WHEN_DESTROYED,
    Origin,
    Origins,
    Root,
    Rule,
    Store,
    Write,
    in_order,
    is_ended_by,
    now_held_as,
    overlap,
)
from compiler.faults.memory import (
    ARENA_OBJECTS_LINKED,
    LEAVES_REGION,
    UNSEEN_WRITE,
    VIEW_ESCAPES,
    VIEW_IN_MODULE_BINDING,
    VIEW_OUTLIVES_BINDING,
    WRITE_TO_CONST_ORIGIN,
)
from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.entries import Container, Global, Procedure
from compiler.model.nodes import Body, Node
from compiler.model.types import CONST, ERASED, FunctionType, PointerType, Primitive, Type, parts_of, spell_path
from compiler.whole_program.queries import ProgramFacts


class Change(NamedTuple):
    """A write that a call or a destructor may make."""

    target: Origin
    type: Type
    through: Sequence[int] = ()
    """The locals that it goes through, which survive it."""
    by: int | None = None
    """The parameter through which the callee makes it, if there is one."""


def write(h: BorrowState, targets: Origins, type_: Type, through: Collection[int] = ()) -> None:
    """End what a write of a `type_` to one of `targets` ends. The views that it goes `through` survive it."""
    for target in in_order(targets):
        if target.root.kind in (ARGUMENT, VARIABLE):
            h.writes.add(Write(target.plain()._replace(held_as=""), type_))
        if target.root.kind <= VARIABLE and h.state:
            h.end_where(partial(_is_hit, h, target, type_, through), target.root, CHANGED)


def write_variables(h: BorrowState, nodes: Iterable[Node], also_viewed: Iterable[Origin] = ()) -> list[Change]:
    """Asked only once some module variable has been viewed, so that other bodies do not depend on the answer."""
    viewed = {origin.root for origin in also_viewed if origin.root.kind == VARIABLE} | h.viewers.variables
    writes = [each for each in h.callees.variable_writes(nodes) if each.target.root in viewed] if viewed else []
    for target, type_ in writes:
        h.end_where(partial(_is_hit, h, target, type_, (), may_alias=False), target.root, CHANGED)
    return [Change(*write) for write in writes]


def _is_hit(
    h: BorrowState,
    target: Origin,
    type_: Type,
    through: Collection[int],
    holder: Root,
    origin: Origin,
    may_alias: bool = True,
) -> bool:
    if origin.is_latent:
        return False
    if holder.kind == LOCAL and holder.number in through:  # it survives, unless it holds a second view
        is_one_view = h.solver.is_view(h.body.locals[holder.number].type) or ANYWHERE in origin.path
        return not is_one_view and is_ended_by(origin, target)
    if not origin.path and IN_ARENA in target.path:  # a view of an arena is none of its objects
        return False
    if origin.acts & (IN_THREAD | ATOMIC) == IN_THREAD and not target.acts & MAYBE and overlap(origin, target):
        return True
    if overlap(origin, target) and (is_ended_by(origin, target) or _forbids_writes(h, holder, target)):
        return True
    if not may_alias or not h.aliasing.may_alias(origin.root, target.root):
        return False
    if holder.kind == LOCAL and h.body.locals[holder.number].is_guarded:
        scrutinee = parts_of(h.body.locals[holder.number].type)[0]
        return may_nest(h.solver, type_, scrutinee)
    return origin.may_move and may_hold(h.solver, type_, origin.container)


def _forbids_writes(h: BorrowState, holder: Root, target: Origin) -> bool:
    """Whether `holder` counts on `target` staying as it is, and not only on its staying where it is."""
    if holder.kind != LOCAL or not (local := h.body.locals[holder.number]).is_const_view:
        return False
    if local.is_guarded or (not local.name and h.solver.is_copy(parts_of(local.type)[0])):
        return True
    return not target.acts & MAYBE and not h.aliasing.is_shared(target.root)


def may_overlap(h: BorrowState, viewed: Origin, written: Origin) -> bool:
    return overlap(viewed, written) or h.aliasing.may_alias(viewed.root, written.root)


def require_writable(h: BorrowState, targets: Origins) -> None:
    for target in in_order(targets) if h.statement.end else ():
        if target.acts & MAYBE:
            continue
        if not _is_writable(h, target):
            h.report(h.statement, WRITE_TO_CONST_ORIGIN, what=h.describe(target.root))
        elif target.root.kind == VARIABLE and not _is_in_graph(h, target):
            h.report(h.statement, UNSEEN_WRITE, what=h.describe(target.root))


def _is_in_graph(h: BorrowState, target: Origin) -> bool:
    """Callers learn what a body writes from the program's graph, which is made before any view is followed."""
    path = h.body.path
    if is_std(path) or not (h.is_closure or isinstance(h.solver.world.item(path), Procedure)):
        return True
    known = h.callees.variable_writes([Body(path)])
    return any(each.root == target.root and target.path[: len(each.path)] == each.path for each, _ in known)


def may_keep_views(h: BorrowState, target: Origin) -> bool:
    root = target.root
    if root.kind not in (LOCAL, ARGUMENT):
        return root.kind == VARIABLE and h.solver.holds_views(h.solver.world.get(Global, root.name).type)
    return _is_writable(h, target) and (root.kind == ARGUMENT or h.solver.holds_views(h.body.locals[root.number].type))


def _is_writable(h: BorrowState, target: Origin) -> bool:
    root = target.root
    if IN_ARENA in target.path:
        return True
    if root.kind == ARGUMENT:
        local = h.body.locals[root.number + 1]
        is_lent = h.body.modes[root.number] in (mir.Mode.LENT, mir.Mode.VALUE)
        return not is_lent or h.solver.container(local.type) is Container.ARENA
    return root.kind != CONSTANT and (root.kind != LOCAL or h.body.locals[root.number].permission is not CONST)


def add(h: BorrowState, targets: Iterable[Origin], value: Origins) -> None:
    """Store views in a part of `targets`."""
    targets = list(targets) if value else []
    if any(LOCKED in target.path for target in targets):
        from compiler.borrowck.sharing import require

        require(h, Rule.SENT, h.reachable(value))
    check_link(h, targets, value)
    for root in sorted({target.root for target in targets if LOCKED not in target.path}):
        if root.kind in (VARIABLE, CONSTANT):
            for origin in in_order(value):
                if origin.root.kind not in (CONSTANT, UNGRANTED_HEAP):
                    h.report(h.statement, VIEW_IN_MODULE_BINDING, what=h.describe(origin.root))
                require_lasting(h, origin)
        elif root.kind in (LOCAL, ARGUMENT):
            kept = value if root.kind == LOCAL else _leave_in(h, root, value)
            h.state[root] = h.state.get(root, NOTHING) | kept
            h.viewers.note(root, kept)


def require_lasting(h: BorrowState, origin: Origin) -> None:
    """A view that is kept for the whole run may still be followed while module bindings are being destroyed."""
    root = origin.root
    if root.kind != CONSTANT or root.depth or "::" not in root.name:
        return
    if reader := ProgramFacts(h.solver).outlived_by(root.name):
        h.report(h.statement, VIEW_OUTLIVES_BINDING, what=h.describe(root), name=spell_path(reader))


def check_link(h: BorrowState, targets: Iterable[Origin], stored: Origins) -> None:
    """An arena destroys its objects newest first, so a destructor must not follow a view that was stored later.

    The objects' own memory outlasts all the destructors. Only what they own on the heap is in danger.
    """
    arenas = {target.root for target in targets if IN_ARENA in target.path}
    if not arenas or not (linked := [each for each in stored if each.root in arenas and IN_ARENA in each.path]):
        return
    solver, held = h.solver, h.held(Origin(arena) for arena in arenas)
    has_closure = any(each.acts & WHEN_DESTROYED and each.root in arenas for each in held)
    for reader in (part for whole in h.arena_contents for part in solver.owned_types(whole)):
        if not solver.holds_views(reader):
            continue
        if reader == ERASED or (has_closure and isinstance(reader, FunctionType)):
            h.report(h.statement, ARENA_OBJECTS_LINKED, what="an object whose type is not known here")
        elif written_destructor(solver, reader):
            viewed = [part for whole in viewed_types(solver, reader) for part in solver.owned_types(whole)]
            if any(each.may_move for each in linked) or any(solver.container(part) for part in viewed):
                h.report(h.statement, ARENA_OBJECTS_LINKED, what=f"`{reader}`")


def _leave_in(h: BorrowState, root: Root, value: Origins) -> Origins:
    """Nothing takes a view out of an argument again, so a view of a local is bound to escape."""
    own = [origin for origin in value if origin.root.kind == LOCAL]
    for origin in in_order(own)[:1]:
        if IN_ARENA in origin.path:
            h.report(h.statement, LEAVES_REGION, what="what this views")
        else:
            h.report(h.statement, VIEW_ESCAPES, what=h.describe(origin.root))
    h.stores.update(Store(root, origin) for origin in value if origin.is_outside)
    return value.difference(own)


def assign(h: BorrowState, place: mir.Place, value: Origins) -> None:
    local = h.body.locals[place.local]
    value = value and now_held_as(value, kind_of_view(h.body.type_of(place)))
    if place.steps or local.in_memory or not isinstance(local.type, Primitive | PointerType):
        targets = h.locate(place)
        if any(isinstance(step, mir.Target | mir.Element) for step in place.steps):
            require_writable(h, frozenset(target for target in targets if target.root != h.roots[place.local]))
        write(
            h,
            targets,
            h.body.type_of(place),
            (place.local,) if place.steps and h.solver.is_view(local.type) else (),
        )
        if place.steps:
            return add(h, targets, value)
    if value:
        h.state[h.roots[place.local]] = value
        h.viewers.note(h.roots[place.local], value)
    else:
        h.forget(place.local)
    return None
