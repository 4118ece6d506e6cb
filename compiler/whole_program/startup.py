"""The whole-program rules: the order of initialisers (§4.6, §2.5.4), and which module variables a call may change."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Note, Span, diagnose, listing
from compiler.faults.names import EAGER_CYCLE, INITIALISER_CYCLE
from compiler.graphs import cycles_in_order, post_order
from compiler.model.entries import module_of
from compiler.model.facts import ANY_FUNCTION, PureCall, Reach, Symbol, destructor_node


class Initialiser(Struct, array_like=True):
    path: str
    bindings: list[str]
    at: int
    end: int


class Spawn(Struct, array_like=True):
    anchor: str
    at: int
    end: int
    onward: list[str]
    """What the thread runs or names."""


class ModuleFacts(Struct, array_like=True):
    nodes: dict[str, Reach]
    initialisers: list[Initialiser]
    """In written order."""
    imports: list[str]
    reexported_bindings: list[str]
    spawns: list[Spawn] = []
    pure_calls: list[PureCall] = []
    has_proofs: bool = False
    symbols: list[Symbol] = []

    def running_nodes(self) -> Iterator[tuple[str, Reach]]:
        """All but the bindings, since naming one does not run its initialiser."""
        bindings = {binding for initialiser in self.initialisers for binding in initialiser.bindings}
        return ((node, reach) for node, reach in self.nodes.items() if node not in bindings)


def outlived_key(binding: str) -> str:
    """Beside the writes of nodes, the binding whose destructor may follow a view of `binding` when that is gone."""
    return f"{binding} (outlived)"


def written_variables(modules: Iterable[ModuleFacts]) -> dict[str, list[str]]:
    """For each node that may change some module variable, which."""
    edges: dict[str, list[str]] = defaultdict(list)
    own: dict[str, set[str]] = defaultdict(set)
    for facts in modules:
        for node, reach in facts.running_nodes():
            edges[node] += reach.onward
            own[node].update(reach.written)
    written: dict[str, list[str]] = {}
    for cycle in cycles_in_order(edges) if any(own.values()) else ():
        found = {
            path
            for node in cycle
            for path in (*own[node], *(each for onward in edges[node] for each in written.get(onward, ())))
        }
        if found:
            written |= dict.fromkeys(cycle, sorted(found))
    return written


class Startup:
    def __init__(self, modules: Mapping[str, ModuleFacts], diagnostics: list[Diagnostic]) -> None:
        self._modules = modules
        self._diagnostics = diagnostics
        self._nodes: dict[str, list[str]] = defaultdict(list)
        for facts in modules.values():
            for node, reach in facts.nodes.items():
                self._nodes[node] += [onward for onward in reach.onward if onward != ANY_FUNCTION]
        self._initialiser_of = {
            binding: each for facts in modules.values() for each in facts.initialisers for binding in each.bindings
        }
        self._reached = {each.path: self._reach(each) for facts in modules.values() for each in facts.initialisers}

    def _reach(self, initialiser: Initialiser) -> list[str]:
        """The procedures and bindings that it runs or names. A binding is not followed: it starts first anyway."""
        return post_order(
            self._nodes[initialiser.path], lambda node: () if node in self._initialiser_of else self._nodes[node]
        )

    def may_run_destructors(self) -> bool:
        """Whether some binding may hold a value whose destructor the program wrote."""
        suffix = destructor_node("")
        return any(node.endswith(suffix) and onward for node, onward in self._nodes.items()) and any(
            node == ANY_FUNCTION or node.endswith(suffix)
            for facts in self._modules.values()
            for initialiser in facts.initialisers
            for node in facts.nodes[initialiser.path].onward
        )

    def eager_edges(self) -> dict[str, dict[str, Initialiser | None]]:
        """For each module, those that must start before it, with the initialiser that needs them, if it is one."""
        causes: dict[str, dict[str, Initialiser | None]] = {}
        for name, facts in self._modules.items():
            causes[name] = dict.fromkeys(map(module_of, facts.reexported_bindings))
            causes[name] |= {
                module_of(node): each for each in reversed(facts.initialisers) for node in self._reached[each.path]
            }
            causes[name] = {
                other: cause for other, cause in causes[name].items() if other != name and other in self._modules
            }
        return causes

    def order(self, entries: Sequence[str]) -> list[Initialiser]:
        """The initialisers that a program starting at `entries` runs, in order. Every module's cycles are reported."""
        causes = self.eager_edges()
        for cycle in cycles_in_order(causes):
            if len(cycle) > 1:
                self._report_eager_cycle(sorted(cycle), causes)
        within = {name: self._order_within(name) for name in self._modules}
        listed = post_order(
            entries,
            lambda name: [each for each in self._modules[name].imports if each in self._modules],
        )
        position = {name: index for index, name in enumerate(listed)}
        started = post_order(
            listed, lambda name: sorted(causes[name].keys() & position.keys(), key=position.__getitem__)
        )
        return [initialiser for name in started for initialiser in within[name]]

    def _order_within(self, module: str) -> list[Initialiser]:
        own = {each.path: each for each in self._modules[module].initialisers}
        position = {path: index for index, path in enumerate(own)}
        needs = {
            path: sorted(
                {self._initialiser_of[node].path for node in self._reached[path] if node in self._initialiser_of}
                & own.keys(),
                key=position.__getitem__,
            )
            for path in own
        }
        for cycle in cycles_in_order(needs):
            first = own[min(cycle, key=position.__getitem__)]
            if len(cycle) > 1 or first.path in needs[first.path]:
                diagnostic = diagnose(INITIALISER_CYCLE, _span(first), name=first.path.rpartition("::")[2])
                diagnostic.notes += [
                    Note("by way of this one", _span(own[path])) for path in sorted(cycle) if path != first.path
                ]
                self._diagnostics.append(diagnostic)
        return [own[path] for path in post_order(own, needs.__getitem__)]

    def _report_eager_cycle(self, cycle: Sequence[str], causes: Mapping[str, Mapping[str, Initialiser | None]]) -> None:
        notes = [
            Note(f"this makes `{name}` need `{other}` first", _span(cause))
            if cause
            else Note(f"`{name}` re-exports a binding of `{other}`")
            for name in cycle
            for other, cause in sorted(causes[name].items(), key=lambda pair: pair[0])
            if other in cycle
        ]
        span = next((note.span for note in notes if note.span), Span(cycle[0], "", 0, 0))
        self._diagnostics.append(replace(diagnose(EAGER_CYCLE, span, cycle=listing(cycle)), notes=notes))


def _span(initialiser: Initialiser) -> Span:
    module, _, key = initialiser.path.rpartition("::")
    return Span(module, key, initialiser.at, initialiser.end)
