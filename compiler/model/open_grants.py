"""Grants that depend on an implementation.

An implementation of an interface may normally list no grant that the declaration lacks. A procedure of `std` marked
`[[open_grants]]`, such as `Iterator.next`, lifts that rule: each implementation lists what it needs. Generic code does
not spell those grants. A bound like `I: Iterator` lets the body call `next`, and whoever chooses the type for `I` needs
the grants of that type's `next`. So grants pass through any number of adapters, and are asked for where the type is
known.
"""

from typing import NamedTuple

from compiler.model.builtin import ITERATOR, is_std
from compiler.model.entries import Bound, Callee, Procedure, arguments_for
from compiler.model.solver import Solver
from compiler.model.substitution import substitute_grants
from compiler.model.types import ERASED, ERROR, NamedType, is_concrete, mentions

_DEEPEST = 256


class NeededGrants(NamedTuple):
    grants: set[str]
    unresolved: set[Bound]
    """The bounds on generic types whose implementations may add further grants."""


def grants_of_call(solver: Solver, callee: Callee) -> NeededGrants:
    """The grants that `callee` lists, and those of the open procedures that its bounds let it call."""
    needed = NeededGrants(set(), set())
    _add_call(solver, callee, needed, set(), 0)
    return needed


def grants_of_bound(solver: Solver, bound: Bound) -> NeededGrants:
    """The grants of the open procedures by which `bound` is met."""
    needed = NeededGrants(set(), set())
    _add_bound(solver, bound, needed, set(), 0)
    return needed


def open_bounds(solver: Solver, bounds: list[Bound]) -> list[Bound]:
    """The bounds among `bounds`, and among what they extend, whose interface has an open procedure."""
    return [each for each in solver.entailed(bounds) if solver.world.requirements(each.interface).open_procedures]


def _add_call(solver: Solver, callee: Callee, needed: NeededGrants, seen: set[Bound], depth: int) -> None:
    procedure = solver.world.get(Procedure, callee.path)
    arguments = arguments_for(procedure.generics, callee.arguments)
    needed.grants.update(substitute_grants(procedure.grants, arguments))
    for bound in procedure.constraints.bounds:
        if solver.has_open_procedures(bound.interface) and not _is_only_wrapped(bound, procedure):
            _add_bound(solver, solver.instantiate(bound, arguments), needed, seen, depth + 1)


def _is_only_wrapped(bound: Bound, procedure: Procedure) -> bool:
    """Whether `procedure` builds an adapter of `std` around the iterator, and so leaves `next` to whoever drives it."""
    adapter = procedure.result
    is_held = isinstance(adapter, NamedType) and bound.subject in adapter.arguments
    return is_held and bound.interface == ITERATOR and is_std(procedure.path)


def _add_bound(solver: Solver, written: Bound, needed: NeededGrants, seen: set[Bound], depth: int) -> None:
    if written.subject == ERASED or mentions(written.subject, ERROR) or depth > _DEEPEST:
        return  # a value whose open procedures need grants never becomes a witness
    for bound in open_bounds(solver, [written]):
        if bound in seen:
            continue
        seen.add(bound)
        for name in solver.world.requirements(bound.interface).open_procedures:
            callee = solver.resolve(Callee(f"{bound.interface}.{name}", (bound.subject, *bound.arguments), True))
            if not callee.dispatched:
                _add_call(solver, callee, needed, seen, depth)
            elif not is_concrete(bound.subject):
                needed.unresolved.add(bound)
