"""What the procedures of `std::witnesses` do with views, and the rule that a `unique` witness is alone (§13.6)."""

import itertools
from collections.abc import Iterator

from compiler.borrowck.contents import written_destructor
from compiler.borrowck.holdings import BorrowState
from compiler.borrowck.origins import (
    ANY_VIEW,
    CONSTANT,
    IN_ARENA,
    LOOSE,
    NO_EFFECTS,
    NOTHING,
    TABLE,
    VARIABLE,
    Origin,
    Origins,
    Root,
    Store,
    Summary,
    argument,
    overlap,
)
from compiler.borrowck.writes import add, may_keep_views
from compiler.faults.witnesses import SOURCE_IS_LENT
from compiler.mir import tree as mir
from compiler.mir.graph import reads
from compiler.model.builtin import WITNESS_TABLE
from compiler.model.entries import Callee, Procedure
from compiler.model.types import CONST, ERASED, PointerType, SliceType, Storage, Type, WitnessType
from compiler.model.witnesses import table_of

_VALUE, _ITS_VIEWS, _SECOND = argument(0, 0), argument(0, 1), argument(1, 0)
_READ_ONLY = Origin(Root(CONSTANT, name="a lent slice of witnesses"))

_SUMMARIES = {
    "lend": Summary((_VALUE._replace(held_as=ANY_VIEW),)),
    "lend_all": Summary((argument(0, 1), _SECOND, _READ_ONLY), (Store(_SECOND.root, argument(0, 1).below((LOOSE,))),)),
    "identity": NO_EFFECTS,
    "copy_to_heap": Summary((_ITS_VIEWS,)),
    "move_to_heap": Summary((argument(0, 2),)),
    "copy_to_region": Summary((_SECOND.below((IN_ARENA, 0)),), (Store(_SECOND.root, _ITS_VIEWS),)),
}


def summary(h: BorrowState, call: mir.Call, callee: Callee) -> Summary:
    if callee.path != WITNESS_TABLE:
        return _SUMMARIES[callee.path.rpartition("::")[2]]
    if found := frozenset(_variables_viewed(h, *callee.arguments)):
        h.tables[call.place.local] = found
    return NO_EFFECTS


def _variables_viewed(h: BorrowState, subject: Type, witness: Type) -> Iterator[Origin]:
    """A call through a witness is known only by its types, and those do not tell of views of module variables."""
    assert isinstance(witness, WitnessType)
    destructors = filter(None, (written_destructor(h.solver, part) for part in h.solver.owned_types(subject)))
    for callee in (*map(h.solver.resolve, table_of(h.solver, witness, subject)), *destructors):
        declared = h.solver.world.get(Procedure, callee.path)
        outputs = (declared.result, *(passed.type for passed in declared.parameters if passed.is_mutable_view))
        if callee.dispatched or not declared.has_body or not any(map(h.solver.holds_views, outputs)):
            continue
        found = h.callees.summary(callee, h.statement, h.report)
        yield from (value for into, value in found.stores if not into.number and value.root.kind == VARIABLE)
        given = (*found.result, *(value for _, value in found.stores))
        yield from (Origin(Root(TABLE, name=each.root.name)) for each in given if each.root.kind in (VARIABLE, TABLE))


def made(h: BorrowState, value: Origins, table: Origins) -> Origins:
    """What a new witness holds. Whatever its procedures may store in the value counts as stored already."""
    assert isinstance(h.statement, mir.Build)
    witness = h.body.type_of(h.statement.place)
    assert isinstance(witness, WitnessType)
    stored = frozenset(each for each in table if each.root.kind == VARIABLE)
    if witness.storage is not Storage.STACK or witness.permission is not CONST:
        add(h, [each for each in h.reachable(value) if may_keep_views(h, each)], stored)
    return value | (table if witness.storage is Storage.HEAP else table - stored)


def check_exclusive(h: BorrowState, statement: mir.AnyStatement) -> None:
    """Report a statement that names the source of a `unique` witness in scope."""
    if not statement.end or isinstance(statement, mir.Drop):
        return
    places = [each if isinstance(each, mir.Place) else mir.Place(each.local) for each in reads(statement)]
    places += [statement.place] if isinstance(statement, mir.Defining) else []
    for local in h.unique_witnesses:
        sources = h.state.get(h.roots[local], NOTHING)
        for place in (each for each in places if sources and _is_named(h, each)):
            if any(overlap(named, source) for named in h.locate(_direct(h, place)) for source in sources):
                h.report(statement, SOURCE_IS_LENT, name=h.body.locals[local].name)


def _is_named(h: BorrowState, place: mir.Place) -> bool:
    is_binding = isinstance(h.definitions.get(place.local), mir.BindingAddress)
    return (
        bool(place.steps)
        if is_binding
        else bool(h.body.locals[place.local].name)
        and (bool(place.steps) or not h.body.locals[place.local].is_reference)
    )


def _direct(h: BorrowState, place: mir.Place) -> mir.Place:
    """`place` up to the first view that it follows, which the witness itself may have given."""
    local = h.body.locals[place.local]
    start = int(local.is_reference or not local.name)
    types = [local.type, *(step.type for step in place.steps)][start:]
    length = start + sum(1 for _ in itertools.takewhile(_is_owner, types))
    return mir.Place(place.local, place.steps[:length])


def _is_owner(type_: Type) -> bool:
    if isinstance(type_, WitnessType):
        return type_.storage is not Storage.STACK
    return type_ != ERASED and not isinstance(type_, PointerType | SliceType)
