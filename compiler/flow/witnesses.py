"""What the procedures of `std::witnesses` do with views, and the rule that a `unique` witness is alone (§13.6)."""

import itertools

from compiler.faults.witnesses import SOURCE_IS_LENT
from compiler.flow.holdings import Holdings
from compiler.flow.origins import (
    ANY_VIEW,
    CONSTANT,
    IN_ARENA,
    LOOSE,
    NO_EFFECTS,
    NOTHING,
    Origin,
    Root,
    Store,
    Summary,
    argument,
    overlap,
)
from compiler.mir import tree as mir
from compiler.mir.graph import reads
from compiler.model.types import ERASED, PointerType, SliceType, Storage, Type, WitnessType

_VALUE, _ITS_VIEWS, _SECOND = argument(0, 0), argument(0, 1), argument(1, 0)
_READ_ONLY = Origin(Root(CONSTANT, name="a lent slice of witnesses"))

SUMMARIES = {
    "lend": Summary((_VALUE._replace(held_as=ANY_VIEW),)),
    "lend_all": Summary((argument(0, 1), _SECOND, _READ_ONLY), (Store(_SECOND.root, argument(0, 1).below((LOOSE,))),)),
    "identity": NO_EFFECTS,
    "table": NO_EFFECTS,
    "copy_to_heap": Summary((_ITS_VIEWS,)),
    "move_to_heap": Summary((argument(0, 2),)),
    "copy_to_region": Summary((_SECOND.below((IN_ARENA, 0)),), (Store(_SECOND.root, _ITS_VIEWS),)),
}


def check_exclusive(h: Holdings, statement: mir.AnyStatement) -> None:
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


def _is_named(h: Holdings, place: mir.Place) -> bool:
    is_binding = isinstance(h.definitions.get(place.local), mir.BindingAddress)
    return (
        bool(place.steps)
        if is_binding
        else bool(h.body.locals[place.local].name)
        and (bool(place.steps) or not h.body.locals[place.local].is_reference)
    )


def _direct(h: Holdings, place: mir.Place) -> mir.Place:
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
