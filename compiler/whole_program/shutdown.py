"""Module bindings are destroyed last first (§3.4.2), so a destructor must not meet one that started after its own.

What a destructor names has started earlier, since the initialiser reaches it. That leaves what the program puts into
a binding later: a closure or a witness that names another binding, or a view of one.
"""

from collections.abc import Iterator, Mapping, Sequence

from compiler.diagnostics import Diagnostic, Span, diagnose
from compiler.faults.memory import BINDING_DESTROYED_FIRST
from compiler.graphs import post_order
from compiler.model.builtin import SYNC
from compiler.model.entries import Global, module_of
from compiler.model.facts import ANY_FUNCTION, destructor_node
from compiler.model.solver import Solver
from compiler.model.types import CONST, NamedType, Type, spell_path, walk
from compiler.whole_program.indirect import HIDDEN_DESTRUCTORS, destroyed_with, precise_edges, precise_targets
from compiler.whole_program.startup import Initialiser, ModuleFacts


class Shutdown:
    def __init__(self, solver: Solver, modules: Mapping[str, ModuleFacts], order: Sequence[Initialiser]) -> None:
        self._solver = solver
        self._initialisers = {path: each for each in order for path in each.bindings}
        self._bindings = [solver.world.get(Global, path) for path in self._initialisers]
        self._edges = edges = precise_edges(modules.values())
        if ANY_FUNCTION in (hidden := edges[HIDDEN_DESTRUCTORS]):  # of a generic value, which is still a destructor
            hidden[:] = [node for node in edges if node.endswith(destructor_node(""))]

    def faults(self) -> Iterator[Diagnostic]:
        for index, binding in enumerate(self._bindings):
            reached = self._reached_by(binding)
            used = (each for each in self._bindings[index:] if each.path in reached and self._is_destroyed(each))
            if (gone := next(used, None)) is not None:
                start = self._initialisers[binding.path]
                span = Span(binding.module, start.path.rpartition("::")[2], start.at, start.end)
                yield diagnose(BINDING_DESTROYED_FIRST, span, name=binding.name, other=spell_path(gone.path))

    def outlived(self) -> dict[str, str]:
        """For each binding of which no lasting view may be kept, the one whose destructor could follow that view."""
        for index, binding in enumerate(self._bindings):
            reached = self._reached_by(binding)
            met = (binding, *(each for each in self._bindings if each.path in reached))
            if any(node.endswith(".drop") for node in reached) and any(map(self._may_take_views, met)):
                return {each.path: binding.path for each in self._bindings[index:] if self._is_destroyed(each)}
        return {}

    def _reached_by(self, binding: Global) -> set[str]:
        """What may be run or named as `binding` is destroyed. What was there from the start needs no care."""
        roots = precise_targets(destroyed_with(self._solver, [binding.type]))
        if not self._may_change(binding):
            roots = [node for node in roots if node != HIDDEN_DESTRUCTORS]
        return set(post_order(roots, self._edges.__getitem__))

    def _is_destroyed(self, binding: Global) -> bool:
        return self._solver.needs_drop(binding.type)

    def _may_change(self, binding: Global) -> bool:
        parts = self._parts(binding)
        is_locked = any(isinstance(part, NamedType) and module_of(part.path) == SYNC for part in parts)
        return binding.mutable or binding.permission is not CONST or is_locked

    def _may_take_views(self, binding: Global) -> bool:
        return self._may_change(binding) and any(map(self._solver.holds_views, self._parts(binding)))

    def _parts(self, binding: Global) -> list[Type]:
        """Those inside locks and channels too."""
        return [part for owned in self._solver.owned_types(binding.type) for part in walk(owned)]
