"""The call graph of a whole program. Its edges are worked out as they are asked for, since most programs need few."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from compiler.graphs import post_order
from compiler.model.nodes import (
    DESTRUCTORS,
    INDIRECT_CODE,
    WITNESSED_VALUES,
    Body,
    Group,
    GroupKind,
    Node,
)
from compiler.model.solver import Solver
from compiler.whole_program.expansion import Expansion, Leaf
from compiler.whole_program.facts import BodyFacts, Facts


def hides_destructors(node: Node) -> bool:
    """Whether `node` stands for destroying what closures or witnesses own."""
    return node == WITNESSED_VALUES or (isinstance(node, Group) and node.kind is GroupKind.CAPTURES)


class CallGraph:
    def __init__(self, solver: Solver, modules: Mapping[str, Facts]) -> None:
        self.solver = solver
        self.modules = modules
        self.expansion = Expansion(solver)
        self.bodies: dict[str, BodyFacts] = {}
        self.members: dict[Group, list[Node]] = defaultdict(list)
        for facts in modules.values():
            self.bodies |= facts.bodies
            for membership in facts.memberships:
                for group in membership.groups:
                    self.members[group] += membership.members
        groups = list(self.members)
        self.members[DESTRUCTORS] += filter(hides_destructors, groups)
        self.members[INDIRECT_CODE] += groups
        self._edges: dict[Leaf, list[Leaf]] = {}

    def written_edges(self, node: Leaf) -> list[Node]:
        """The edges of `node` as they were gathered, before any use is expanded."""
        if isinstance(node, Body):
            return self.bodies[node.path].reaches if node.path in self.bodies else []
        return self.members.get(node, []) if isinstance(node, Group) else []

    def edges(self, node: Leaf) -> list[Leaf]:
        if node not in self._edges:
            self._edges[node] = self.expansion.leaves(self.written_edges(node))
        return self._edges[node]

    def reached(self, roots: Iterable[Node], enters: Callable[[Group], bool]) -> list[Leaf]:
        """All that `roots` may run or name, by way of only the groups that the rule at hand `enters`."""
        return post_order(
            self.expansion.leaves(roots),
            lambda node: self.edges(node) if not isinstance(node, Group) or enters(node) else (),
        )
