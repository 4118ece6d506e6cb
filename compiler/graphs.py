"""Orders and cycles of directed graphs. Nothing here recurses, since a chain of modules or blocks may be long."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


def post_order(roots: Iterable[_Node], successors: Callable[[_Node], Iterable[_Node]]) -> list[_Node]:
    """All that `roots` reach, depth first, each after those that it leads to."""
    order: list[_Node] = []
    seen: set[_Node] = set()
    trail: list[_Node] = []
    waiting = [iter(roots)]
    while waiting:
        for node in waiting[-1]:
            if node not in seen:
                seen.add(node)
                trail.append(node)
                waiting.append(iter(successors(node)))
                break
        else:
            waiting.pop()
            if trail:
                order.append(trail.pop())
    return order


def cycles_in_order(edges: Mapping[_Node, Iterable[_Node]]) -> list[list[_Node]]:
    """The strongly connected components (Kosaraju), each after those that it has edges to."""
    reverse: dict[_Node, list[_Node]] = {node: [] for node in edges}
    for node, targets in edges.items():
        for target in targets:
            if target in reverse:
                reverse[target].append(node)
    components: list[list[_Node]] = []
    placed: set[_Node] = set()
    for root in reversed(post_order(edges, reverse.__getitem__)):
        if root not in placed:
            components.append(
                post_order([root], lambda node: [t for t in edges[node] if t in reverse and t not in placed])
            )
            placed.update(components[-1])
    return components
