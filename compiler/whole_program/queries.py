"""What later stages may ask about module variables. Each answer makes the asker depend on just the entries it read."""

from collections.abc import Iterable
from functools import cached_property

from compiler.model.builtin import ARENA
from compiler.model.entries import Callee
from compiler.model.facts import VariablePart
from compiler.model.nodes import ARENA_VALUES, INDIRECT_CODE, Binding, Body, Call, Destruction, Node, ValueCall
from compiler.model.solver import Solver
from compiler.model.types import NamedType, Type
from compiler.tables import OUTLIVED_TABLE, READS_TABLE, VIEWING_WITNESSES_TABLE, WRITES_TABLE, decode
from compiler.whole_program.expansion import Expansion, Leaf


class ProgramFacts:
    """The types in a question may be open. The answer then holds for every choice of generic arguments."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def written_by_call(self, callee: Callee) -> list[VariablePart]:
        return self.written_by([Call(callee)])

    def written_by_function_value(self, type_: Type) -> list[VariablePart]:
        """`type_` is a function type or that of a code address."""
        return self.written_by([ValueCall(type_)])

    def written_by_destructor(self, type_: Type) -> list[VariablePart]:
        """For an arena, this covers all that the program puts into any arena."""
        is_arena = isinstance(type_, NamedType) and type_.path == ARENA
        return self.written_by([ARENA_VALUES if is_arena else Destruction(type_)])

    def written_by_body(self, path: str) -> list[VariablePart]:
        """What every caller of the procedure or closure at `path` is told, whichever instance it calls."""
        return self._effects(WRITES_TABLE, [Body(path)])

    def written_by(self, nodes: Iterable[Node]) -> list[VariablePart]:
        return self._effects(WRITES_TABLE, nodes)

    def read_by(self, nodes: Iterable[Node]) -> list[VariablePart]:
        """The variables among those that something writes."""
        return self._effects(READS_TABLE, nodes)

    def outlived_by(self, binding: str) -> str | None:
        """The binding, if any, whose destructor may follow a kept view of `binding` after that has been destroyed."""
        answer = self._solver.world.ask(OUTLIVED_TABLE, binding)
        return None if answer is None else answer.decode()

    def may_witness_hold_views(self, member: str) -> bool:
        """Whether the program makes any witness with this member of a type that can hold views."""
        return self._solver.world.ask(VIEWING_WITNESSES_TABLE, member) is not None

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self._solver)

    def _effects(self, table: str, nodes: Iterable[Node]) -> list[VariablePart]:
        world, leaves = self._solver.world, list[Leaf]()
        for node in nodes:
            if isinstance(node, Leaf):
                leaves.append(node)
            elif world.ask(table, INDIRECT_CODE.key) is not None:
                leaves += self._expansion.leaves([node])
            elif isinstance(node, Call) and not node.callee.dispatched:  # no expansion could find more
                leaves.append(Body(node.callee.path))
        answers = (world.ask(table, leaf.key) for leaf in leaves if not isinstance(leaf, Binding))
        return sorted({part for answer in answers if answer for part in decode(list[VariablePart], answer)})
