"""What destroying a value does to views. A destructor that a program wrote uses the value, and may write through it."""

from collections.abc import Iterator

from compiler.borrowck.arguments import Argument, levels_of, translate
from compiler.borrowck.conservative import worst_summary
from compiler.borrowck.contents import is_unknown, written_destructor
from compiler.borrowck.holdings import DESTROYED, BorrowState
from compiler.borrowck.origins import ARGUMENT, NOTHING, WHEN_DESTROYED, WRITTEN, Summary, in_order
from compiler.borrowck.writes import Change, add, may_keep_views, require_writable, write, write_variables
from compiler.mir import tree as mir
from compiler.model.builtin import LODGER, RUNNING
from compiler.model.entries import Container
from compiler.model.nodes import Body, Destruction
from compiler.model.types import ERASED, UNIQUE, UNIT, GenericType, NamedType, Passing, ProjectedType, Type, is_concrete


def drop(h: BorrowState, statement: mir.Drop) -> None:
    type_, local = h.body.type_of(statement.place), statement.place.local
    root, is_arena = h.roots[local], h.solver.container(type_) is Container.ARENA
    run_destructors(h, type_, local)
    if not is_arena and any(map(h.solver.holds_views, _with_destructors(h, type_))):
        h.end_where(lambda holder, origin: holder == root == origin.root and origin.is_loose, root, DESTROYED)
    held = h.state.get(root, NOTHING)
    is_read = reads_views(h, type_)
    h.require_live(held if is_read else frozenset(each for each in held if each.acts & WHEN_DESTROYED), deeply=True)
    if not statement.is_replaced:
        h.end_local(local, DESTROYED)
    h.forget(local)


def run_destructors(h: BorrowState, type_: Type, local: int) -> None:
    """Carry out what the destructors of the value in `local` write and store."""
    if held := h.state.get(h.roots[local], NOTHING):
        value = Argument(type_, mir.Mode.MOVE, levels_of(h, held, is_pointer=False), [local])
        for change in changes(h, value):
            write(h, frozenset({change.target}), change.type, change.through)
        _store(h, value)
        for origin in in_order(each for each in held if each.acts & WHEN_DESTROYED and each.acts & WRITTEN):
            write(h, frozenset({origin.plain()}), origin.written or type_, [local])
    if h.viewers.variables:
        types = _destroyed_types(h, type_)
        known = [part for part in types if is_concrete(part) or part == ERASED or is_unknown(h.solver, part)]
        written = filter(None, (written_destructor(h.solver, part) for part in types))
        write_variables(h, [*map(Destruction, known), *(Body(each.path) for each in written)])


def _destroyed_types(h: BorrowState, type_: Type) -> list[Type]:
    wholes = h.arena_contents if h.solver.container(type_) is Container.ARENA else [type_]
    return [part for whole in wholes for part in h.solver.owned_types(whole)]


def _with_destructors(h: BorrowState, type_: Type) -> list[Type]:
    return [part for part in _destroyed_types(h, type_) if written_destructor(h.solver, part)]


def reads_views(h: BorrowState, type_: Type) -> bool:
    """Whether destroying a `type_` may follow the views in it."""
    return any(
        h.solver.holds_views(part)
        and (
            isinstance(part, GenericType | ProjectedType)
            or (isinstance(part, NamedType) and part.path in (RUNNING, LODGER))
            or written_destructor(h.solver, part)
        )
        for part in _destroyed_types(h, type_)
    )


def _summaries(h: BorrowState, value: Argument) -> Iterator[Summary]:
    for part in _destroyed_types(h, value.type) if value.levels[1] else ():
        if part == ERASED:
            yield worst_summary(h.solver, [Passing(ERASED, UNIQUE)], UNIT, is_parametric=False)
        elif h.solver.holds_views(part) and (destructor := written_destructor(h.solver, part)):
            yield h.callees.summary(destructor, h.statement, h.report)


def changes(h: BorrowState, value: Argument) -> Iterator[Change]:
    """What the destructors in `value` write through its views."""
    for summary in _summaries(h, value):
        for target, type_ in summary.writes:
            if target.root.kind == ARGUMENT:
                require_writable(h, targets := translate(target, [value]))
                yield from (Change(actual, type_, value.route) for actual in in_order(targets))


def _store(h: BorrowState, value: Argument) -> None:
    for summary in _summaries(h, value):
        for into, stored in summary.stores:
            add(h, [each for each in value.levels[into.depth] if may_keep_views(h, each)], translate(stored, [value]))
