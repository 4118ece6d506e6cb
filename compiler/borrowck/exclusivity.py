"""The language's rules that something is the only way to its object, even where no view could end (§11.7, §13.6)."""

from compiler.borrowck.locator import Locator
from compiler.borrowck.memory import Memory
from compiler.borrowck.places import EXCLUSIVE, READ_ONLY, Place
from compiler.borrowck.roots import RootKind
from compiler.borrowck.shapes import may_nest, reached_types
from compiler.borrowck.summaries import NOTHING, Change, ChangeKind, Event, Value
from compiler.faults.memory import ARGUMENTS_OVERLAP
from compiler.faults.witnesses import SOURCE_IS_LENT
from compiler.mir import tree as mir
from compiler.mir.graph import reads
from compiler.model.types import (
    ERASED,
    SHARED,
    STRING,
    FunctionType,
    PointerType,
    RawPointerType,
    SliceType,
    Storage,
    Type,
    WitnessType,
    parts_of,
)


class Argument:
    def __init__(self, operand: mir.Operand, mode: mir.Mode, type_: Type) -> None:
        self.operand = operand
        self.mode = mode
        self.type = type_
        self.is_mutable = mode is mir.Mode.UNIQUE or mode is mir.Mode.SHARED
        self.value: Value = NOTHING
        """What the operand views."""
        # The rest is only for one that is passed by address.
        self.places: list[Place] = []
        self.route: list[Place] = []
        self.address: mir.Defining | None = None
        self.siblings: list[Argument] = []
        """The other arguments that the text of the call shows to be apart from this one."""

    def copyable(self, memory: Memory) -> int | None:
        """The local that lends this argument, if a copy of it would serve as well."""
        address = self.address
        if self.mode is not mir.Mode.LENT or not isinstance(address, mir.Address):
            return None
        is_place = bool(address.source.steps or memory.body.locals[address.source.local].name)
        return address.place.local if is_place and memory.shapes.solver.is_copy(self.type) else None


def find_siblings(memory: Memory, call: mir.Call, arguments: list[Argument]) -> None:
    """Two fields of one value are apart, even where their paths are folded, or the value may be any node of a tree."""
    parts = [(each, made) for each in arguments if isinstance(made := each.address, mir.Address) and made.source.steps]
    for one, first in parts if len(parts) > 1 else []:
        for other, second in parts:
            if _diverge(first.source, second.source) and _are_taken_together(memory, call, first, second):
                one.siblings.append(other)


def _diverge(one: mir.Place, other: mir.Place) -> bool:
    """Whether two places go alike through what one object owns, and then into different fields."""
    if one.local != other.local or _follows_view(one) or _follows_view(other):
        return False
    for mine, theirs in zip(one.steps, other.steps, strict=False):
        if mine != theirs and not (isinstance(mine, mir.Element) and isinstance(theirs, mir.Element)):
            return (
                isinstance(mine, mir.Field)
                and isinstance(theirs, mir.Field)
                and mine.variant == theirs.variant
                and mine.index != theirs.index
            )
    return False


def _follows_view(place: mir.Place) -> bool:
    """Whether `place` follows a view other than its local."""
    return any(
        isinstance(step.type, PointerType | RawPointerType | WitnessType | SliceType)
        and not isinstance(step, mir.Contents)
        for step in place.steps[:-1]
    )


def _are_taken_together(memory: Memory, call: mir.Call, one: mir.Address, other: mir.Address) -> bool:
    """Whether nothing between two addresses and their call could have repointed the local that they start from."""
    statements, found = memory.block.statements, 0
    for statement in reversed(statements[: next(index for index, each in enumerate(statements) if each is call)]):
        found += statement is one or statement is other
        if found == 2 or isinstance(statement, mir.Call | mir.Drop):
            break
        if isinstance(statement, mir.Defining) and (statement.place.steps or statement.place.local == one.source.local):
            break
    return found == 2


def check_apart(memory: Memory, arguments: list[Argument]) -> list[int]:
    """A `unique` argument overlaps no other, nor a slice or string that one holds. Give those to copy instead."""
    copied: list[int] = []
    for unique in arguments if len(arguments) > 1 else []:
        mine = unique.places + _viewed(memory, unique, is_whole=False) if unique.mode is mir.Mode.UNIQUE else []
        for other in [each for each in arguments if each is not unique and each.value] if mine else []:
            own = [] if other in unique.siblings and not _is_indirect(unique.type) else other.places
            if _overlap(mine, own) and (pointer := other.copyable(memory)) is not None:
                copied.append(pointer)
            elif _overlap(mine, own + _viewed(memory, other, is_whole=True)):
                memory.report(unique.address or memory.statement, ARGUMENTS_OVERLAP)
    return copied


def _overlap(some: list[Place], others: list[Place]) -> bool:
    """Whether two surely overlap as far as paths tell. Where safety needs more, a requirement says so."""
    exact = [other for other in others if not other.has_wildcard]
    return any(one.overlaps(other) for one in some if not one.has_wildcard for other in exact)


def _is_indirect(type_: Type) -> bool:
    return isinstance(type_, SliceType) or (isinstance(type_, WitnessType) and type_.storage is Storage.STACK)


def _viewed(memory: Memory, argument: Argument, *, is_whole: bool) -> list[Place]:
    """What `argument` views as a slice or witness, and with `is_whole` by the slices and strings in it too."""
    shapes, type_ = memory.shapes, argument.type
    if not shapes.solver.holds_views(type_) or not (is_whole or _is_indirect(type_)):
        return []
    held = (
        frozenset([view for each in argument.places for view in memory.load(each)])
        if argument.route
        else argument.value
    )
    if _is_indirect(type_) or type_ is STRING:
        return memory.followed(held)
    found: list[Place] = []
    for view in [view for view in held if view.ending is None and not view.target.is_copy]:
        types = shapes.along((type_,), view.slot)
        found += [view.target] if types and all(isinstance(each, SliceType) or each is STRING for each in types) else []
    return found


def may_be_overwritten(
    memory: Memory, argument: Argument, changes: list[Change], arguments: list[Argument], call: mir.Call
) -> bool:
    """Whether a call may write a Copy argument by another name, and a copy of it cannot be outlived by a view."""
    solver = memory.shapes.solver
    outside = [place for place in argument.places if memory.is_visible(place) and place.kind <= RootKind.VARIABLE]
    if not outside or argument.copyable(memory) is None:
        return False
    outputs = [memory.body.type_of(call.place), *[each.type for each in arguments if each.is_mutable]]
    viewed = [
        parts_of(each)[0]
        for output in outputs
        for each in solver.owned_types(output)
        if isinstance(each, PointerType | SliceType)
    ]
    if any(each in solver.owned_types(argument.type) for each in viewed):
        return False
    return any(_may_be_one(memory, change, place, argument.type) for change in changes for place in outside)


def _may_be_one(memory: Memory, change: Change, place: Place, type_: Type) -> bool:
    written = change.place
    if change.kind is ChangeKind.CALL:
        return place.is_symbolic or _has_other_names(memory, place) or (place.is_own and not place.flags & READ_ONLY)
    if (
        place.is_own
        or written.is_own
        or written.is_label
        or written.base is place.base
        or (written.is_static and place.is_static)
    ):
        return False
    is_aliased = _has_other_names(memory, place) or _has_other_names(memory, written)
    return is_aliased and may_nest(memory.shapes.solver, change.type, type_)


def _has_other_names(memory: Memory, place: Place) -> bool:
    """Whether `place` is `shared`, a module variable, or behind a pointer or a capture."""
    if place.kind is not RootKind.ARGUMENT or memory.permission_of(place) is SHARED:
        return True
    reached = (
        reached_types(memory.shapes.solver, memory.types.arguments[place.root.number]) if place.is_symbolic else []
    )
    return any(isinstance(each, PointerType | FunctionType) for each in reached)


def end_exclusive_captures(locator: Locator, statement: mir.AnyStatement) -> None:
    """Using a `unique` binding ends the closures that captured it (§8.4.7)."""
    memory = locator.memory
    used = [operand.local for operand in reads(statement)]
    used += [statement.place.local] if isinstance(statement, mir.Defining) else []
    for root in [locator.holders[each] for each in used if memory.body.locals[each].is_exclusive]:
        memory.end_views_of(root.flagged(EXCLUSIVE), Event.USED)


def check_unique_witnesses(locator: Locator, witnesses: list[int], statement: mir.AnyStatement) -> None:
    """Report a statement that names the source of a `unique` witness in scope."""
    memory = locator.memory
    if not statement.end or isinstance(statement, mir.Drop):
        return
    places = [each if isinstance(each, mir.Place) else mir.Place(each.local) for each in reads(statement)]
    places += [statement.place] if isinstance(statement, mir.Defining) else []
    for witness in witnesses:
        sources = memory.followed(memory.stored_below(locator.holders[witness]))
        for place in [each for each in places if _is_named(memory, each)] if sources else []:
            if _overlap(locator.locate(_direct(memory.body, place)), sources):
                memory.report(statement, SOURCE_IS_LENT, name=memory.body.locals[witness].name)


def _is_named(memory: Memory, place: mir.Place) -> bool:
    if isinstance(memory.definitions.get(place.local), mir.BindingAddress):
        return bool(place.steps)
    local = memory.body.locals[place.local]
    return bool(local.name) and (bool(place.steps) or not local.is_reference)


def _direct(body: mir.Body, place: mir.Place) -> mir.Place:
    """`place` up to the first view that it follows, which the witness itself may have given."""
    local = body.locals[place.local]
    types, length = [local.type, *[step.type for step in place.steps]], int(local.is_reference or not local.name)
    while length < len(types) and not (
        types[length] == ERASED or isinstance(types[length], PointerType) or _is_indirect(types[length])
    ):
        length += 1
    return mir.Place(place.local, place.steps[:length])
