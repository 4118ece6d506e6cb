"""Seeing that an option cannot work before the solver commits to it.

PubGrub would find each clash itself, but by jumping back and deciding again everything that came between, which makes
large graphs quadratic. Looking ahead only skips options that are certain to fail, so it changes speed and not outcome.
"""

from collections.abc import Callable

from registry_client.resolver.problem import Constraint, Node, Problem


class LookAhead:
    """Holds for one moment of the search, at which `still_open` gives the options that a node may yet take."""

    def __init__(self, problem: Problem, still_open: Callable[[Node], int]) -> None:
        self._problem = problem
        self._still_open = still_open
        self._verdicts: dict[tuple[Node, int, int], bool] = {}

    def clash(self, node: Node, option: int, depth: int) -> Constraint | None:
        """A consequence of `option` that cannot hold, judged with `depth` more levels of dependencies in view."""
        constraints = self._problem.constraints(node, option)
        return next((constraint for constraint in constraints if not self._can_hold(constraint, depth)), None)

    def _can_hold(self, constraint: Constraint, depth: int) -> bool:
        node = constraint.node
        remaining = constraint.allowed & self._still_open(node)
        if not remaining or depth == 0:
            return bool(remaining)
        key = (node, remaining, depth)
        if key not in self._verdicts:
            options = self._problem.by_preference(node, remaining)
            self._verdicts[key] = any(self.clash(node, option, depth - 1) is None for option in options)
        return self._verdicts[key]
