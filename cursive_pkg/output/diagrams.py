"""The module graph as a tree, as DOT and as Mermaid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from compiler.graphs import post_order

_CHANGED, _REBUILT = "changed", "may be rebuilt"
_COLOURS = {_CHANGED: "#ffb070", _REBUILT: "#fff0a0"}


@dataclass
class Diagram:
    edges: dict[str, dict[str, bool]] = field(default_factory=dict)
    """For each module, those that it depends on, and whether the edge is eager (§4.6)."""
    marks: dict[str, str] = field(default_factory=dict)

    def mark_change(self, changed: str) -> None:
        users: dict[str, list[str]] = {module: [] for module in self.edges}
        for module, target, _ in self.arrows():
            users[target].append(module)
        self.marks = dict.fromkeys(post_order([changed], users.__getitem__), _REBUILT) | {changed: _CHANGED}

    def arrows(self) -> list[tuple[str, str, bool]]:
        return sorted((module, *edge) for module, edges in self.edges.items() for edge in edges.items())


def _tree(diagram: Diagram) -> Iterator[str]:
    """The graph as a tree, from the modules that nothing imports. One that has been spread out once gets `(*)`."""
    imported, shown = {target for _, target, _ in diagram.arrows()}, set[str]()
    for root in sorted(diagram.edges, key=lambda module: (module in imported, module != "main", module)):
        waiting = [] if root in shown else [(root, False, "", "")]
        while waiting:
            module, is_eager, branch, trunk = waiting.pop()
            edges, mark = diagram.edges[module], diagram.marks.get(module)
            is_repeat = module in shown and bool(edges)
            yield branch + module + " (eager)" * is_eager + " (*)" * is_repeat + (f" [{mark}]" if mark else "")
            shown.add(module)
            for index, target in enumerate([] if is_repeat else sorted(edges, reverse=True)):
                fork, below = ("├── ", "│   ") if index else ("└── ", "    ")
                waiting.append((target, edges[target], trunk + fork, trunk + below))


def _dot(diagram: Diagram) -> Iterator[str]:
    def quoted(name: str) -> str:
        return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'

    yield "digraph modules {"
    yield "    node [shape=box];"
    for module in sorted(diagram.edges):
        mark = diagram.marks.get(module)
        style = f' [style=filled, fillcolor="{_COLOURS[mark]}", tooltip="{mark}"]' if mark else ""
        yield f"    {quoted(module)}{style};"
    for module, target, is_eager in diagram.arrows():
        yield f"    {quoted(module)} -> {quoted(target)}" + ' [style=bold, label="eager"]' * is_eager + ";"
    yield "}"


def _mermaid(diagram: Diagram) -> Iterator[str]:
    """Nodes are numbered, since a module may be named like one of Mermaid's keywords."""
    nodes = {module: f"m{index}" for index, module in enumerate(sorted(diagram.edges))}
    yield "flowchart TD"
    for module, node in nodes.items():
        label = module.replace('"', "#quot;")
        yield f'    {node}["{label}"]'
    for module, target, is_eager in diagram.arrows():
        yield f"    {nodes[module]} {'==>|eager|' if is_eager else '-->'} {nodes[target]}"
    for module, mark in sorted(diagram.marks.items()):
        yield f"    style {nodes[module]} fill:{_COLOURS[mark]}"


FORMATS: dict[str, Callable[[Diagram], Iterator[str]]] = {"tree": _tree, "dot": _dot, "mermaid": _mermaid}
