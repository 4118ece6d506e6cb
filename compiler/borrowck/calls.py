"""What a call does to views: it applies the callee's summary, and keeps the promises that the callee counts on.

A body assumes that its parameters stay valid and, unless they are `shared` or hold pointers, that nothing it
changes is also reached through another of them. Only the caller can tell, so each call is checked for that.
"""

from collections.abc import Iterator, Sequence

from compiler.borrowck import closures, destruction
from compiler.borrowck.arguments import Argument, as_held_by, exposed, levels_of, translate
from compiler.borrowck.conservative import worst_summary
from compiler.borrowck.contents import holds_pointers, is_unstable, may_nest, viewed_types
from compiler.borrowck.holdings import BorrowState
from compiler.borrowck.origins import (
    ARGUMENT,
    CAPTURED,
    COMPUTED,
    GIVEN,
    MAYBE,
    NOTHING,
    Origin,
    Origins,
    Summary,
    argument,
    in_order,
    is_ended_by,
    overlap,
)
from compiler.borrowck.writes import Change, add, may_keep_views, require_writable, write, write_variables
from compiler.faults.memory import ARGUMENTS_OVERLAP, CALL_CHANGES_ARGUMENT
from compiler.mir import tree as mir
from compiler.model.builtin import ARENA, ATOMICS, CLONE_MEMBER, RAW_INTRINSICS, SYNC, THREADS, WITNESSES, is_std
from compiler.model.entries import Container
from compiler.model.staged import EVALUATE
from compiler.model.types import (
    CONST,
    ERASED,
    SHARED,
    STRING,
    UNIQUE,
    Passing,
    SliceType,
    Storage,
    Type,
    WitnessType,
    parts_of,
)
from compiler.whole_program.uses import use_by

_PERMISSIONS = {mir.Mode.UNIQUE: UNIQUE, mir.Mode.SHARED: SHARED}
_CONCURRENT = tuple(f"{module}::" for module in (THREADS, SYNC, ATOMICS))
_EMPTYING = (f"{ARENA}@Active.reset", f"{ARENA}@Active.free", f"{ARENA}@Frozen.free")


def call(h: BorrowState, statement: mir.Call) -> Origins:
    """Carry out the call, and give what its result views."""
    _copy_overwritten(h, statement)
    operands = zip(statement.arguments, statement.modes, [h.value(each) for each in statement.arguments], strict=True)
    arguments = [_argument(h, *each) for each in operands]
    summary, site = _summary(h, statement, arguments), h.site_of(statement)
    if statement.callee is not None and statement.callee.path in _EMPTYING:
        destruction.run_destructors(h, arguments[0].type, h.addresses[arguments[0].route[0]].source.local)
    closures.before_call(h, statement, arguments, summary, site)
    if summary.crossings:
        from compiler.borrowck import sharing

        sharing.apply(h, summary, arguments)
    changes = list(_changes(h, statement, arguments, summary, site))
    for change in changes:
        write(h, frozenset({change.target}), change.type, change.through)
    nodes = [use_by(h.body, statement)]
    changes += write_variables(h, nodes, [origin for each in arguments for level in each.levels for origin in level])
    _check_arguments(h, statement, arguments, changes, _copy_overwritten(h, statement))
    closures.after_call(h, statement, arguments)
    for into, value in summary.stores:
        receiver = arguments[into.number]
        if h.solver.holds_views(receiver.type):
            targets = [each for each in receiver.levels[into.depth] if not into.depth or may_keep_views(h, each)]
            add(h, targets, as_held_by(h, receiver.type, translate(value, arguments, site)))
    result = frozenset(origin for each in summary.result for origin in translate(each, arguments, site))
    if statement.callee is not None and statement.callee.path.startswith(_CONCURRENT) and not is_std(h.body.path):
        from compiler.borrowck import threads

        return threads.after_call(h, statement.callee, arguments, result)
    return as_held_by(h, h.body.type_of(statement.place), result)


def _argument(h: BorrowState, operand: mir.Operand, mode: mir.Mode, value: Origins) -> Argument:
    type_, is_pointer = h.body.type_of(operand), mode not in (mir.Mode.VALUE, mir.Mode.MOVE)
    route = [] if isinstance(operand, mir.Constant) else [operand.local]
    address = h.addresses.get(route[0]) if route else None
    if address is not None and h.solver.is_view(h.body.locals[address.source.local].type):
        route.append(address.source.local)
    return Argument(
        parts_of(type_)[0] if is_pointer else type_, mode, levels_of(h, value, is_pointer=is_pointer), route
    )


def _summary(h: BorrowState, statement: mir.Call, arguments: Sequence[Argument]) -> Summary:
    result = h.body.type_of(statement.place)
    callee = statement.callee and h.solver.resolve(statement.callee)
    if callee is not None and callee.path in RAW_INTRINSICS:
        h.uses_raw_pointers |= any(map(h.solver.holds_views, (result, *(each.type for each in arguments))))
    if callee is not None and callee.path == EVALUATE:
        return Summary((COMPUTED,))
    if callee is not None and callee.path == CLONE_MEMBER:
        return Summary((argument(0, 1),))
    if callee is not None and callee.path.startswith(f"{WITNESSES}::") and not is_std(h.body.path):
        from compiler.borrowck import witnesses

        return witnesses.summary(h, statement, callee)
    if callee is not None and callee.path.startswith(f"{ATOMICS}::atomic_"):
        from compiler.borrowck.threads import atomic_summary

        return atomic_summary(callee)
    if callee is not None and not callee.dispatched:
        return h.callees.summary(callee, statement, h.report)
    parameters = [
        Passing(each.type, _PERMISSIONS.get(each.mode, CONST), each.mode is mir.Mode.MOVE) for each in arguments
    ]
    return worst_summary(h.solver, parameters, result, is_parametric=False, calls_first=callee is None)


def _changes(
    h: BorrowState, statement: mir.Call, arguments: Sequence[Argument], summary: Summary, site: int
) -> Iterator[Change]:
    """All that the call may write, apart from the module variables that only the program's graph shows."""
    for index, each in enumerate(arguments):
        if each.is_mutable:
            require_writable(h, NOTHING if isinstance(each.type, SliceType) else each.levels[0])
            yield from (Change(target, each.type, each.route, index) for target in in_order(each.levels[0]))
        if statement.callee and statement.callee.arguments and (each.is_mutable or each.mode is mir.Mode.MOVE):
            yield from destruction.changes(h, each)  # generic code cannot tell what destroying a value does
        yield from closures.changes(h, each)
    for target, type_ in summary.writes:
        targets = translate(target, arguments, site)
        by = target.root.number if target.root.kind == ARGUMENT else None
        require_writable(h, NOTHING if by is None else targets)
        route = () if by is None else arguments[by].route
        yield from (Change(actual, type_, route, by) for actual in in_order(targets))


def _copy_overwritten(h: BorrowState, statement: mir.Call) -> list[int]:
    """Give the Copy arguments that have been written or moved since they were lent. The next pass copies them."""
    found = []
    for index, (operand, mode) in enumerate(zip(statement.arguments, statement.modes, strict=True)):
        address = h.addresses.get(operand.local) if mode is mir.Mode.LENT and isinstance(operand, mir.Place) else None
        if address is None or not (address.source.steps or h.body.locals[address.source.local].name):
            continue
        pointer = address.place.local
        is_ended = h.ended(h.state.get(h.roots[pointer], NOTHING), deeply=False) is not None
        if (is_ended or pointer in h.overwritten_arguments) and h.solver.is_copy(h.body.type_of(address.source)):
            h.overwritten_arguments.add(pointer)
            h.forget(pointer)
            found.append(index)
    return found


def _check_arguments(
    h: BorrowState, statement: mir.Call, arguments: Sequence[Argument], changes: Sequence[Change], copied: Sequence[int]
) -> None:
    """Arguments are in use for the whole call, and a `unique` one overlaps no other (§11.7.3)."""
    lent = {index: each for index, each in enumerate(arguments) if index not in copied and any(each.levels)}
    for index, each in lent.items() if changes else ():
        where = h.addresses.get(each.route[0], statement)
        event = h.ended(h.state.get(h.roots[each.route[0]], NOTHING), deeply=True)
        others = (other for position, other in lent.items() if position != index)
        if each.mode is mir.Mode.UNIQUE and any(_overlaps(h, each, other) for other in others):
            h.report(where, ARGUMENTS_OVERLAP)
            return
        is_called = statement.callee is None and index == 0
        if (event is not None and (event.at, event.end) == (statement.at, statement.end)) or any(
            _surprises(h, change, arguments, index) for change in changes if change.by != index and not is_called
        ):
            h.report(where, CALL_CHANGES_ARGUMENT)
            return


def _overlaps(h: BorrowState, unique: Argument, other: Argument) -> bool:
    def extent(each: Argument, *, with_views: bool) -> Origins:
        views = each.levels[1] if with_views else NOTHING
        return each.levels[0] | {origin for origin in views if not origin.acts & (CAPTURED | GIVEN)}

    mine = extent(unique, with_views=_is_indirect(unique.type))
    theirs = extent(other, with_views=other.type is STRING or _is_indirect(other.type))
    return any(overlap(one, another) for one in mine for another in theirs)


def _is_indirect(type_: Type) -> bool:
    return isinstance(type_, SliceType) or (isinstance(type_, WitnessType) and type_.storage is Storage.STACK)


def _surprises(h: BorrowState, change: Change, arguments: Sequence[Argument], index: int) -> bool:
    """Whether `change` may end a view that the callee takes from an argument, without the callee's knowing."""
    viewed = arguments[index]
    if (
        change.target.acts & MAYBE
        or h.solver.container(viewed.type) is Container.ARENA
        or not is_unstable(h.solver, change.type)
    ):
        return False
    is_receiver = not index and viewed.type == ERASED and _is_dispatch(h.statement)
    if not is_receiver and any(each.acts & GIVEN and is_ended_by(each, change.target) for each in exposed(h, viewed)):
        return True
    changer = None if change.by is None else arguments[change.by]
    if viewed.route[0] in change.through or (changer and _is_open(h, changer, change.target)):
        return False
    for origin in exposed(h, viewed):
        types = [viewed.type] if origin in viewed.levels[0] else viewed_types(h.solver, viewed.type)
        types = [type_ for type_ in types if is_unstable(h.solver, type_)]
        if not types or origin.is_latent or (changer and _is_open(h, viewed, origin)):
            continue
        if overlap(origin, change.target) or (
            (changer or change.through)
            and h.aliasing.may_alias(origin.root, change.target.root)
            and any(may_nest(h.solver, type_, change.type) for type_ in types)
        ):
            return True
    return False


def _is_dispatch(statement: mir.Statement) -> bool:
    return isinstance(statement, mir.Call) and statement.callee is not None and statement.callee.dispatched


def _is_open(h: BorrowState, given: Argument, origin: Origin) -> bool:
    """Whether the callee assumes that `origin`, which it reaches through `given`, overlaps its other parameters."""
    is_itself = any(overlap(origin, each) for each in given.levels[0])
    return given.mode is mir.Mode.SHARED or (not is_itself and holds_pointers(h.solver, given.type))
