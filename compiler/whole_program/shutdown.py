"""Module bindings are destroyed last first (§3.4.2), so a destructor must not meet one that started after its own.

What a destructor names has started earlier, since the initialiser reaches it. That leaves what the program puts into
a binding later: a closure or a witness that names another binding, or a view of one.
"""

from collections.abc import Iterator, Sequence

from compiler.diagnostics import Diagnostic, diagnose
from compiler.faults.memory import BINDING_DESTROYED_FIRST
from compiler.model.builtin import SYNC
from compiler.model.entries import Global, module_of
from compiler.model.nodes import EXPORTS, Binding, Body, Destruction
from compiler.model.types import CONST, FunctionType, NamedType, Type, parts_of, spell_path
from compiler.whole_program.expansion import Leaf
from compiler.whole_program.facts import Initialiser
from compiler.whole_program.graph import CallGraph, hides_destructors


class Shutdown:
    def __init__(self, graph: CallGraph, order: Sequence[Initialiser]) -> None:
        self._graph = graph
        self._solver = graph.solver
        self._initialisers = {path: each for each in order for path in each.bindings}
        self._bindings = [graph.solver.world.get(Global, path) for path in self._initialisers]

    def faults(self) -> Iterator[Diagnostic]:
        for index, binding in enumerate(self._bindings):
            reached = self._reached_by(binding)
            later = self._bindings[index:] if reached else []
            if gone := [each for each in later if Binding(each.path) in reached and self._is_destroyed(each)]:
                span = self._initialisers[binding.path].span
                yield diagnose(BINDING_DESTROYED_FIRST, span, name=binding.name, other=spell_path(gone[0].path))

    def outlived(self) -> dict[str, str]:
        """For each binding of which no lasting view may be kept, the one whose destructor could follow that view."""
        for index, binding in enumerate(self._bindings):
            reached = self._reached_by(binding)
            if any(isinstance(node, Body) for node in reached):  # a destructor, or what one of `std` calls
                met = (binding, *(each for each in self._bindings if Binding(each.path) in reached))
                if any(map(self._may_take_views, met)):
                    return {each.path: binding.path for each in self._bindings[index:] if self._is_destroyed(each)}
        return {}

    def _reached_by(self, binding: Global) -> set[Leaf]:
        """What may be run or named as `binding` is destroyed. What was there from the start needs no care."""
        if not self._is_destroyed(binding):
            return set()
        roots = self._graph.expansion.leaves([Destruction(binding.type)])
        if not self._may_change(binding):
            roots = [node for node in roots if not hides_destructors(node)]
        return set(self._graph.reached(roots, lambda group: group != EXPORTS))

    def _is_destroyed(self, binding: Global) -> bool:
        return self._solver.needs_drop(binding.type)

    def _may_change(self, binding: Global) -> bool:
        parts = self._parts(binding)
        is_locked = any(isinstance(part, NamedType) and module_of(part.path) == SYNC for part in parts)
        has_closure = any(isinstance(part, FunctionType) for part in parts)  # which may change what it owns
        return binding.mutable or binding.permission is not CONST or is_locked or has_closure

    def _may_take_views(self, binding: Global) -> bool:
        return self._may_change(binding) and any(map(self._solver.holds_views, self._parts(binding)))

    def _parts(self, binding: Global) -> list[Type]:
        """The types in a binding, with those inside its locks and channels and behind its closures and witnesses."""
        return self._solver.reached_types(binding.type, self._inside)

    def _inside(self, whole: Type) -> list[Type]:
        groups = filter(hides_destructors, self._graph.expansion.leaves([Destruction(whole)]))
        hidden = [
            each.type for group in groups for each in self._graph.written_edges(group) if isinstance(each, Destruction)
        ]
        return [*self._solver.owned_parts(whole), *parts_of(whole), *hidden]
