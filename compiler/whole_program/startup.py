"""The order of initialisers (§4.6, §2.5.4): each starts after the bindings and modules that it reaches."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Note, Span, diagnose, listing
from compiler.faults.names import EAGER_CYCLE, INITIALISER_CYCLE
from compiler.graphs import cycles_in_order, post_order
from compiler.model.entries import module_of
from compiler.model.nodes import Binding, Body, Group, GroupKind
from compiler.whole_program.facts import Initialiser
from compiler.whole_program.graph import CallGraph


class Startup:
    def __init__(self, graph: CallGraph, diagnostics: list[Diagnostic]) -> None:
        self._graph = graph
        self._modules = graph.modules
        self._diagnostics = diagnostics
        initialisers = [each for facts in graph.modules.values() for each in facts.initialisers]
        self._initialiser_of = {binding: each for each in initialisers for binding in each.bindings}
        self._reached = {each.path: self._reach(each) for each in initialisers}

    def _reach(self, initialiser: Initialiser) -> list[Body | Binding]:
        """The bodies that an initialiser runs and the bindings that it names.

        An indirect call adds nothing. Its callee was made by this initialiser or by an earlier one, which reached it.
        """
        roots = self._graph.written_edges(Body(initialiser.path))
        reached = self._graph.reached(roots, lambda group: group.kind is GroupKind.C_SYMBOL)
        return [node for node in reached if not isinstance(node, Group)]

    def eager_edges(self) -> dict[str, dict[str, Initialiser | None]]:
        """For each module, those that must start before it, with the initialiser that needs them, if it is one."""
        causes: dict[str, dict[str, Initialiser | None]] = {}
        for name, facts in self._modules.items():
            causes[name] = dict.fromkeys(map(module_of, facts.reexported_bindings))
            causes[name] |= {
                module_of(node.path): each for each in reversed(facts.initialisers) for node in self._reached[each.path]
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
                {self._initialiser_of[each].path for each in self._named_by(path)} & own.keys(),
                key=position.__getitem__,
            )
            for path in own
        }
        for cycle in cycles_in_order(needs):
            first = own[min(cycle, key=position.__getitem__)]
            if len(cycle) > 1 or first.path in needs[first.path]:
                diagnostic = diagnose(INITIALISER_CYCLE, first.span, name=first.path.rpartition("::")[2])
                diagnostic.notes += [
                    Note("by way of this one", own[path].span) for path in sorted(cycle) if path != first.path
                ]
                self._diagnostics.append(diagnostic)
        return [own[path] for path in post_order(own, needs.__getitem__)]

    def _named_by(self, initialiser: str) -> list[str]:
        named = (node.path for node in self._reached[initialiser] if isinstance(node, Binding))
        return [path for path in named if path in self._initialiser_of]

    def _report_eager_cycle(self, cycle: Sequence[str], causes: Mapping[str, Mapping[str, Initialiser | None]]) -> None:
        notes = [
            Note(f"this makes `{name}` need `{other}` first", cause.span)
            if cause
            else Note(f"`{name}` re-exports a binding of `{other}`")
            for name in cycle
            for other, cause in sorted(causes[name].items(), key=lambda pair: pair[0])
            if other in cycle
        ]
        span = next((note.span for note in notes if note.span), Span(cycle[0], "", 0, 0))
        self._diagnostics.append(replace(diagnose(EAGER_CYCLE, span, cycle=listing(cycle)), notes=notes))
