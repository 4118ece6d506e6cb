"""A walk over the graph that the first choices would give, made before solving.

It finds an order in which dependents come before what they depend on. Deciding in that order, a package is chosen
when all that is asked of it is known, so the solver seldom has to undo anything. The walk goes level by level, which
also lets the index files of a level be fetched together. It is only a guess: the solver is right in any order.
"""

from collections import defaultdict

from registry_client.resolver.catalog import Listing
from registry_client.resolver.problem import Node, Problem, Series


def decision_order(problem: Problem) -> dict[Listing, int]:
    """A rank for each package met on the walk, lower for a dependent than for its dependencies."""
    below: defaultdict[Listing, list[Listing]] = defaultdict(list)
    visited: set[Node] = set()
    roots = level = problem.roots()
    while level:
        picks = {
            constraint.node: option
            for constraint in level
            if constraint.node not in visited
            and (option := next(problem.by_preference(constraint.node, constraint.allowed), None)) is not None
        }
        visited.update(picks)
        problem.catalog.prefetch(
            node.listing.candidates[option] for node, option in picks.items() if isinstance(node, Series)
        )
        level = []
        for node, option in picks.items():
            constraints = problem.constraints(node, option)
            below[node.listing] += [constraint.node.listing for constraint in constraints]
            level += constraints
    return _reverse_postorder([root.node.listing for root in roots], below)


def _reverse_postorder(roots: list[Listing], below: defaultdict[Listing, list[Listing]]) -> dict[Listing, int]:
    """A topological order that tolerates cycles. `below` is used up."""
    finished = []
    entered: set[Listing] = set()
    for root in roots:
        path = [] if root in entered else [root]
        while path:
            entered.add(path[-1])
            if not below[path[-1]]:
                finished.append(path.pop())
            elif (child := below[path[-1]].pop()) not in entered:
                path.append(child)
    return {listing: rank for rank, listing in enumerate(reversed(finished))}
