"""Whether a procedure gives the prover anything to do. One that does not must not cost the loading of z3."""

from compiler.check.context import Context
from compiler.check.contracts.invariants import has_invariant
from compiler.mir.graph import all_bodies
from compiler.mir.modules import CheckedItem, Obligations
from compiler.model.conditions import canonical
from compiler.model.entries import Contract, Mode, Procedure
from compiler.model.types import Type, walk
from compiler.positions import Extent
from compiler.syntax import tree as ast


def obligations_of(cx: Context, node: ast.Procedure, declared: Procedure, item: CheckedItem) -> Obligations | None:
    is_static = cx.mode is Mode.STATIC and (cx.mentions.has_conditions or _meets_invariants(cx, item))
    required = [cx.world.get(Procedure, each.path) for each in declared.contract.refines] if declared.contract else []
    differs = not all(_plainly_conforms(declared, each) for each in required)
    if not is_static and not differs:
        return None
    where = node.sequent or node.header
    return Obligations(
        cx.mode is Mode.STATIC,
        Extent(node.header.at, node.header.end),
        Extent(where.at, where.end) if differs else None,
    )


def _meets_invariants(cx: Context, item: CheckedItem) -> bool:
    """A write through a view leaves no trace in the checker, but may break an invariant."""
    types: set[Type] = {local.type for body in all_bodies(item.decoded_body()) for local in body.locals}
    return any(
        has_invariant(cx, owned) for type_ in types for part in walk(type_) for owned in cx.solver.owned_types(part)
    )


def _plainly_conforms(given: Procedure, required: Procedure) -> bool:
    """The same words may mean different things in two modules."""
    own, theirs = given.contract or Contract(), required.contract or Contract()

    def is_among(texts: list[str], owner: Contract, others: list[str], other_owner: Contract) -> bool:
        spelled = canonical(texts, owner.parameters).keys()
        return not texts or (
            given.module == required.module and spelled <= canonical(others, other_owner.parameters).keys()
        )

    return is_among(own.must, own, theirs.must, theirs) and (
        not own.will or is_among(theirs.will, theirs, own.will, own)
    )
