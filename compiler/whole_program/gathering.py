"""Gathering the facts that the whole-program rules need, from one item as it is checked."""

from collections.abc import Iterator, Sequence

from compiler.check.context import Context
from compiler.diagnostics import Span
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, all_statements, calls_in
from compiler.model.builtin import ARENA_STORE, DROP, SPAWN, WITNESS_TABLE, is_std
from compiler.model.entries import Callee, Global, Implementation, Procedure, Used
from compiler.model.facts import Symbol
from compiler.model.nodes import (
    ARENA_VALUES,
    DESTRUCTORS,
    EXPORTS,
    WITNESSED_VALUES,
    Binding,
    Body,
    Call,
    Destruction,
    Group,
    GroupKind,
    Node,
    ValueCall,
)
from compiler.model.solver import Applied, Solver
from compiler.model.types import ERASED, CodeAddressType, FunctionType, GenericType, WitnessType
from compiler.model.witnesses import table_of
from compiler.model.world import EXPORTS as EXPORTED_NAMES
from compiler.syntax import tree as ast
from compiler.whole_program.facts import BodyFacts, Facts, Initialiser, Membership, Spawn
from compiler.whole_program.groups import groups_joined_by
from compiler.whole_program.uses import call_of, is_open, uses_in


class FactGatherer:
    """Fills in the facts of the item at `path`.

    `std` has none: it has no binding that a program sees, and it only lends its closures, so none joins a group.
    """

    def __init__(self, solver: Solver, path: str, header: ast.Header, facts: Facts) -> None:
        self._solver = solver
        self._path = path
        self._header = header
        self._facts = facts

    def linkage(self, node: ast.Procedure) -> None:
        """Note the C symbol of a procedure that has one. C may call an export whenever it runs."""
        declared = self._solver.world.item(self._path)
        if not isinstance(declared, Procedure) or declared.linkage is None:
            return
        header, linkage, names = self._header, declared.linkage, [parameter.name for parameter in node.parameters]
        type_ = CodeAddressType(FunctionType(tuple(declared.parameters), declared.result))
        self._facts.symbols.append(
            Symbol(declared.name, self._path, type_, names, declared.has_body, linkage.is_weak, header.at, header.end)
        )
        if declared.has_body:
            self._join([EXPORTS, Group(GroupKind.C_SYMBOL, declared.name)], [Body(self._path)])

    def initialiser(self, bindings: Sequence[Global]) -> None:
        """An initialiser reaches the destructors of its own values too, so that what they name starts first."""
        if not is_std(self._path):
            header, facts = self._header, self._facts
            facts.initialisers.append(Initialiser(self._path, [each.path for each in bindings], header.at, header.end))
            destructions = [Destruction(each.type) for each in bindings if self._solver.needs_drop(each.type)]
            facts.bodies.setdefault(self._path, BodyFacts([])).reaches.extend(destructions)

    def conditions(self, cx: Context) -> None:
        """Note the calls in the conditions that `cx` has checked. They count even if the body has errors."""
        self._facts.pure_calls = cx.mentions.pure_calls

    def body(self, cx: Context, body: mir.Body) -> list[Node]:
        """Note what `body` does in every instance, and give the uses that are left to expand for each instance."""
        bodies, named = list(all_bodies(body)), cx.mentions
        uses = uses_in(cx.solver, bodies)
        if is_std(self._path):
            return uses
        symbols = [Group(GroupKind.C_SYMBOL, name) for name in sorted(named.symbols)]
        self._facts.bodies[self._path] = BodyFacts(
            [*_in_every_instance(uses), *map(Binding, sorted(named.bindings)), *symbols],
            sorted(named.written | named.written_by_closures),
            sorted({use.binding.path for use in named.unsynchronised}),
        )
        for closure in bodies[:-1]:
            addresses = (each for each in all_statements(closure) if isinstance(each, mir.BindingAddress))
            bindings = dict.fromkeys(Binding(each.path) for each in addresses)
            self._facts.bodies[closure.path] = BodyFacts(
                [*uses_in(cx.solver, all_bodies(closure)), *bindings, *symbols], sorted(named.written_by_closures)
            )
        for each in bodies:
            self._note_hidden_code(cx.solver, each)
            self._facts.spawns += _spawns_in(cx.module, each) if named.spawns else ()
        return [use for use in uses if is_open(use)]

    def _note_hidden_code(self, solver: Solver, body: mir.Body) -> None:
        """Note the code that `body` puts behind a function value or a witness, or leaves for an arena to run."""
        for block in body.blocks:
            for statement in block.statements:
                if type(statement) is mir.MakeClosure and not statement.is_thread:
                    closure, type_ = body.closures[statement.body], body.type_of(statement.place)
                    assert isinstance(type_, FunctionType)
                    self._join(groups_joined_by(GroupKind.FUNCTION_VALUES, type_), [Body(closure.path)])
                    owned = [each for each in _captures_of(closure) if solver.needs_drop(each.type)]
                    self._join(groups_joined_by(GroupKind.CAPTURES, type_), owned)
                elif type(statement) is mir.Call and statement.callee is not None:
                    if statement.callee.path == WITNESS_TABLE:
                        self._note_table(solver, statement.callee)
                    elif statement.callee.path == ARENA_STORE:
                        self._join([ARENA_VALUES], [Destruction(statement.callee.arguments[0])])

    def _note_table(self, solver: Solver, table: Callee) -> None:
        """The implementations that the program wrote are members of their groups anyway, but not those of `std`."""
        subject, witness = table.arguments
        self._join([WITNESSED_VALUES], [Destruction(subject)])
        for callee in table_of(solver, witness, subject) if isinstance(witness, WitnessType) else ():
            if is_std(callee.path):
                self._join([Group(GroupKind.IMPLEMENTATIONS, callee.path)], [call_of(callee)])
        if isinstance(witness, WitnessType) and solver.holds_views(subject):
            self._facts.viewing_witnesses += [member.path for member in table_of(solver, witness, ERASED)]

    def reexport(self, module: str) -> None:
        if is_std(module):  # its variables have no initialisers, and what it passes on may not be loaded
            return
        world = self._solver.world
        used = (world.entry(module, name) for name in world.names(module, EXPORTED_NAMES))
        targets = [entry.target for entry in used if isinstance(entry, Used) and entry.target and not entry.is_module]
        self._facts.reexported_bindings = [target for target in targets if isinstance(world.item(target), Global)]

    def implementation(self, implementation: Implementation) -> None:
        bound = implementation.bound
        for name in self._solver.world.requirements(bound.interface).members:
            member, given = self._solver.member(Applied(implementation, {}, bound), name)
            if isinstance(member, Procedure):
                arguments = tuple(given.get(each.name, GenericType(each.name)) for each in member.generics)
                groups = [Group(GroupKind.IMPLEMENTATIONS, f"{bound.interface}.{name}")]
                groups += [DESTRUCTORS] if bound.interface == DROP else []
                self._join(groups, [call_of(Callee(member.path, arguments))])

    def _join(self, groups: list[Group], members: Sequence[Node]) -> None:
        if members:
            self._facts.memberships.append(Membership(groups, list(members)))


def _in_every_instance(uses: Sequence[Node]) -> Iterator[Node]:
    for use in uses:
        if not is_open(use):
            yield use
        elif isinstance(use, Call) and not use.callee.dispatched and not is_std(use.callee.path):
            yield Body(use.callee.path)


def _captures_of(closure: mir.Body) -> list[Destruction]:
    return [Destruction(each.type) for each in closure.captures if each.is_owned]


def _spawns_in(module: str, body: mir.Body) -> Iterator[Spawn]:
    """A thread runs its action and destroys it. If it is detached, it may destroy its result too."""
    written_in_place = {
        statement.place.local: body.closures[statement.body]
        for block in body.blocks
        for statement in block.statements
        if isinstance(statement, mir.MakeClosure) and statement.is_thread
    }
    for call in calls_in(body):
        if call.callee is not None and call.callee.path == SPAWN:
            [action] = call.arguments
            reaches: list[Node] = [Destruction(call.callee.arguments[0])]
            if not isinstance(action, mir.Constant) and (closure := written_in_place.get(action.local)):
                reaches += [Body(closure.path), *_captures_of(closure)]
            else:
                reaches += [ValueCall(body.type_of(action)), Destruction(body.type_of(action))]
            yield Spawn(Span(module, body.anchor, call.at, call.end), reaches)
