"""The table of a witness: which procedures it holds, and in what order (§13.4.5)."""

from compiler.model.builtin import DROP
from compiler.model.conditions import MUST, derived
from compiler.model.entries import Bound, Callee, Constraints, Procedure, arguments_for
from compiler.model.solver import Solver
from compiler.model.types import ERASED, SELF, TupleType, Type, WitnessType, mentions


def bounds_of(solver: Solver, witness: WitnessType, subject: Type = ERASED) -> list[Bound]:
    """All that `witness` says of its value. A witness of a state knows the type instead."""
    return [] if witness.state else solver.entailed([Bound(subject, witness.path, witness.arguments)])


def extends(solver: Solver, witness: WitnessType, interface: str) -> bool:
    return Bound(ERASED, interface) in bounds_of(solver, witness)


def table_of(solver: Solver, witness: WitnessType, subject: Type = ERASED) -> list[Callee]:
    """The procedures, as calls on a `subject`. Their order does not depend on that."""
    bounds = bounds_of(solver, witness)
    knowing = solver.under(solver.constraints.joined(Constraints(bounds)))
    return [
        Callee(
            member.path, (subject, *(solver.normalise(each, {ERASED.name: subject}) for each in bound.arguments)), True
        )
        for bound in bounds
        if bound.interface != DROP
        for name in solver.world.requirements(bound.interface).members
        if isinstance(member := solver.world.item(f"{bound.interface}.{name}"), Procedure)
        and _is_dispatchable(member)
        and not knowing.unmet(member.constraints, arguments_for(member.generics, (ERASED, *bound.arguments)))
    ]


def preconditions_of(solver: Solver, table: list[Callee]) -> list[Callee]:
    """The preconditions of the procedures in `table`, which a witness holds too."""
    contracts = [(callee, solver.world.get(Procedure, callee.path).contract) for callee in table]
    return [derived(callee, MUST) for callee, contract in contracts if contract is not None and contract.must]


def _is_dispatchable(procedure: Procedure) -> bool:
    rest = TupleType((procedure.result, *(passed.type for passed in procedure.parameters[1:])))
    lends_receiver = procedure.has_receiver and not procedure.parameters[0].moves
    return lends_receiver and len(procedure.generics) == procedure.inherited_generics and not mentions(rest, SELF)
