"""Gathering the facts that the whole-program rules need, from one item as it is checked."""

from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from compiler.check.context import Context
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies
from compiler.model.builtin import DROP, is_std
from compiler.model.entries import Global, Implementation, Procedure, Used
from compiler.model.facts import (
    ANY_FUNCTION,
    PureCall,
    Reach,
    Symbol,
    destructor_node,
    interface_node,
    members_node,
    symbol_node,
)
from compiler.model.solver import Solver
from compiler.model.types import CodeAddressType, FunctionType, NamedType
from compiler.model.world import EXPORTS
from compiler.syntax import tree as ast
from compiler.whole_program.reach import onward_nodes, type_nodes
from compiler.whole_program.startup import Initialiser, ModuleFacts, Spawn


class ItemFacts(Struct, array_like=True):
    """One item's share of its module's facts."""

    nodes: dict[str, Reach] = {}
    initialiser: Initialiser | None = None
    reexported_bindings: list[str] = []
    spawns: list[Spawn] = []
    symbol: Symbol | None = None
    pure_calls: list[PureCall] = []


def module_facts(items: Iterable[ItemFacts], imports: list[str], *, has_proofs: bool) -> ModuleFacts:
    facts = ModuleFacts({}, [], imports, [], has_proofs=has_proofs)
    for item in items:
        facts.pure_calls += item.pure_calls
        facts.initialisers += [item.initialiser] if item.initialiser else []
        facts.symbols += [item.symbol] if item.symbol else []
        facts.spawns += item.spawns
        facts.reexported_bindings = item.reexported_bindings or facts.reexported_bindings
        for node, reach in item.nodes.items():
            facts.nodes[node] = _joined(facts.nodes.get(node), reach)
    return facts


class FactGatherer:
    """Fills in the `ItemFacts` of the item at `path`."""

    def __init__(self, solver: Solver, path: str, header: ast.Header, facts: ItemFacts) -> None:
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
        self._facts.symbol = Symbol(
            declared.name, self._path, type_, names, declared.has_body, linkage.is_weak, header.at, header.end
        )
        if declared.has_body:
            self._add_edges(ANY_FUNCTION, [self._path])
            self._add_edges(symbol_node(declared.name), [self._path])

    def initialiser(self, bindings: Sequence[Global]) -> None:
        if not is_std(self._path):
            paths, types = [each.path for each in bindings], [each.type for each in bindings]
            self._facts.initialiser = Initialiser(self._path, paths, self._header.at, self._header.end)
            self._add_edges(self._path, type_nodes(self._solver, types, destructor_node))

    def conditions(self, cx: Context) -> None:
        """Note the calls in the conditions that `cx` has checked. They count even if the body has errors."""
        self._facts.pure_calls = cx.mentions.pure_calls

    def body(self, cx: Context, body: mir.Body) -> None:
        if is_std(self._path):
            return
        named, bodies = cx.mentions, list(all_bodies(body))
        self._add_edges(
            self._path,
            (onward := onward_nodes(cx.solver, bodies)) | named.bindings,
            named.written | named.written_by_closures,
            (use.binding.path for use in named.unsynchronised),
        )
        if body.closures:
            self._add_edges(
                ANY_FUNCTION, onward_nodes(cx.solver, bodies[:-1]) | named.named_by_closures, named.written_by_closures
            )
        if body.closures or cx.has_witnesses or ANY_FUNCTION in onward:
            self._note_indirect(cx, body)

    def _note_indirect(self, cx: Context, body: mir.Body) -> None:
        from compiler.whole_program.indirect import indirect_nodes, offered_by

        facts = self._facts
        self._add_indirect(self._path, indirect_nodes(cx.solver, all_bodies(body)))
        for node, reach in offered_by(cx.solver, body):
            facts.nodes[node] = _joined(facts.nodes.get(node), reach)
        if cx.mentions.spawns:
            from compiler.whole_program.races import spawns_in

            facts.spawns = list(spawns_in(cx.solver, body))

    def reexport(self, module: str) -> None:
        world = self._solver.world
        used = (world.entry(module, name) for name in world.names(module, EXPORTS))
        targets = [entry.target for entry in used if isinstance(entry, Used) and entry.target and not entry.is_module]
        self._facts.reexported_bindings = [target for target in targets if isinstance(world.item(target), Global)]

    def implementation(self, implementation: Implementation, procedures: Sequence[Procedure]) -> None:
        """`procedures` are those of the program that serve the members of `implementation`."""
        bound, paths = implementation.bound, [procedure.path for procedure in procedures]
        self._add_edges(ANY_FUNCTION, paths)
        own_types = type_nodes(self._solver, [bound.subject], members_node)
        self._add_edges(interface_node(bound.interface), [*paths, *own_types])
        if implementation.generics or not own_types:  # no type of the program leads a generic call here
            self._add_indirect(interface_node(bound.interface), [ANY_FUNCTION] if implementation.generics else [])
            for name in self._solver.world.requirements(bound.interface).members if not is_std(bound.interface) else ():
                self._add_indirect(f"{bound.interface}.{name}", paths)
        if isinstance(bound.subject, NamedType):
            self._add_edges(members_node(bound.subject.path), paths)
            if bound.interface == DROP:
                self._add_edges(destructor_node(bound.subject.path), paths)

    def _add_edges(
        self, node: str, onward: Iterable[str], written: Iterable[str] = (), unsynchronised: Iterable[str] = ()
    ) -> None:
        reach = Reach(sorted(set(onward)), sorted(set(written)), sorted(set(unsynchronised)))
        self._facts.nodes[node] = _joined(self._facts.nodes.get(node), reach)

    def _add_indirect(self, node: str, indirect: Iterable[str]) -> None:
        self._facts.nodes[node] = _joined(self._facts.nodes.get(node), Reach([], indirect=sorted(indirect)))


def _joined(old: Reach | None, new: Reach) -> Reach:
    if old is None:
        return new
    return Reach(*(sorted({*one, *other}) for one, other in zip(astuple(old), astuple(new), strict=True)))
