"""The check stage: each body of a module to mid-level IR, and to the facts that others need of it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from msgspec.structs import replace

from compiler.actions.protocol import BROKEN, IR, REACH, SYNTAX, Action, Notice, Result
from compiler.check import tree as typed
from compiler.check.bodies import check_procedure, initialiser_function, new_context
from compiler.check.context import Context
from compiler.diagnostics import Diagnostic, has_errors
from compiler.flow.initialisation import settle_initialisation
from compiler.flow.instances import instances_in
from compiler.flow.reach import onward_nodes, type_nodes
from compiler.flow.startup import Initialiser, ModuleFacts
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies
from compiler.mir.lowering import FaultyBodyError, lower_function
from compiler.mir.modules import CheckedModule, InstanceUse, initialiser_symbol, shared_bodies
from compiler.model.builtin import DROP, is_std
from compiler.model.entries import Alias, Callee, Constraints, Equality, Global, Implementations, Procedure, Used
from compiler.model.facts import ANY_FUNCTION, Demand, DemandKind, GenericFacts, Reach, destructor_node, members_node
from compiler.model.solver import Applied, Solver
from compiler.model.types import SELF, NamedType, ProjectedType, is_concrete
from compiler.model.world import ALL_IMPLEMENTATIONS, EXPORTS, World
from compiler.names.scopes import declared_names
from compiler.syntax import tree as ast
from compiler.syntax.stored import decode_items
from compiler.tables import BODIES, FACTS, Table, encode, table_name


def check(action: Action, world: World) -> Result:
    checker = _ModuleChecker(action.subject, world, is_broken=bool(action.inputs.get(BROKEN)))
    items = decode_items(action.inputs[SYNTAX])
    for item in items:
        try:
            checker.check(item)
        except Exception as error:
            error.add_note(f"in `{item.header.key}`")
            raise
    checker.add_implementations(items)
    module, name = checker.module, action.subject
    needs_verifying = bool(module.instances) or any(
        each.has_views for body in module.bodies for each in all_bodies(body)
    )
    outputs = {
        IR: encode(module),
        REACH: encode(checker.facts),
        table_name(FACTS, name): encode(checker.generic_facts),
        table_name(BODIES, name): encode(shared_bodies(module)),
    }
    return Result(Notice(checker.diagnostics, needs_verifying=needs_verifying), outputs)


class _ModuleChecker:
    def __init__(self, name: str, world: World, *, is_broken: bool) -> None:
        self.is_broken = is_broken
        self.name = name
        self.world = world
        self.solver = Solver(world)
        self.diagnostics: list[Diagnostic] = []
        self.module = CheckedModule([], [], [], [])
        self.facts = ModuleFacts({}, [], world.heads(name).imported, [])
        self.generic_facts: Table = {}

    def check(self, item: ast.Item) -> None:
        path = f"{self.name}::{item.header.key}"
        if isinstance(item, ast.Procedure) and item.body is not None and item.kind == "procedure":
            self._procedure(item, self.world.get(Procedure, path))
        elif isinstance(item, ast.Binding):
            self._initialiser(item, path)
        elif isinstance(item, ast.Use) and item.header.visibility == "public":
            used = (self.world.entry(self.name, name) for name in self.world.names(self.name, EXPORTS))
            targets = [
                entry.target for entry in used if isinstance(entry, Used) and entry.target and not entry.is_module
            ]
            self.facts.reexported_bindings = [
                target for target in targets if isinstance(self.world.item(target), Global)
            ]

    def _procedure(self, node: ast.Procedure, declared: Procedure) -> None:
        cx = new_context(self.solver, self.name, node.header, [])
        function = check_procedure(cx, node, declared)
        if cx.report.diagnostics and (
            defaults := self._associated_defaults(declared)
        ):  # a default body may count on them
            cx = new_context(self.solver, self.name, node.header, [])
            assumed = declared.constraints.joined(Constraints(equalities=defaults))
            function = check_procedure(cx, node, replace(declared, constraints=assumed))
            cx.mentions.demands += [Demand(DemandKind.DEFAULT, each.left, default=each.right) for each in defaults]
        body = self._lower(cx, declared.path, function)
        if body is not None and declared.generics:
            self.module.generic.append(body.path)
            instances = dict.fromkeys(
                callee for callee, _ in instances_in(body) if not all(map(is_concrete, callee.arguments))
            )
            if instances or cx.mentions.demands:
                self.generic_facts[body.path] = encode(GenericFacts(cx.mentions.demands, list(instances)))

    def _associated_defaults(self, declared: Procedure) -> list[Equality]:
        interface = declared.path.rpartition(".")[0]
        members = (
            [self.world.item(f"{interface}.{name}") for name in self.world.members(interface)]
            if declared.owner == SELF
            else []
        )
        return [
            Equality(ProjectedType(SELF, each.name, interface), each.type)
            for each in members
            if isinstance(each, Alias) and each.type
        ]

    def _initialiser(self, node: ast.Binding, path: str) -> None:
        cx = new_context(self.solver, self.name, node.header, [])
        function = initialiser_function(cx, node)
        entries = (self.world.entry(self.name, name) for name in declared_names(node))
        bindings = [entry for entry in entries if isinstance(entry, Global) and entry.initialiser == path]
        self.module.bindings += bindings
        if not is_std(self.name):
            self.facts.initialisers.append(
                Initialiser(path, [binding.path for binding in bindings], node.header.at, node.header.end)
            )
        if self._lower(cx, path, function, initialiser_symbol(path)) is not None and not is_std(self.name):
            own = type_nodes(self.solver, [binding.type for binding in bindings], destructor_node)
            self.facts.nodes[path].onward = sorted({*self.facts.nodes[path].onward, *own})

    def _lower(self, cx: Context, path: str, function: typed.Function, symbol: str = "") -> mir.Body | None:
        body = None
        if not has_errors(cx.report.diagnostics) and not self.is_broken:
            with suppress(FaultyBodyError):
                body = lower_function(cx.solver, symbol or path, cx.header.key, function)
                settle_initialisation(body, cx.report)
        self.diagnostics += cx.report.diagnostics
        if body is None or has_errors(cx.report.diagnostics):
            return None
        self.module.bodies.append(body)
        uses = {
            callee: where
            for callee, where in reversed(list(instances_in(body)))
            if all(map(is_concrete, callee.arguments))
        }
        self.module.instances += [
            InstanceUse(callee, body.anchor, where.at, where.end) for callee, where in reversed(uses.items())
        ]
        if not is_std(self.name):
            self._add_reach(cx, path, body)
        return body

    def _add_reach(self, cx: Context, path: str, body: mir.Body) -> None:
        mentions_, bodies = cx.mentions, list(all_bodies(body))
        onward = onward_nodes(cx.solver, bodies) | mentions_.bindings
        self.facts.nodes[path] = Reach(sorted(onward), sorted(mentions_.written | mentions_.written_by_closures))
        if body.closures:
            self._add_edges(ANY_FUNCTION, onward_nodes(cx.solver, bodies[:-1]), mentions_.written_by_closures)

    def _add_edges(self, node: str, onward: Iterable[str], written: Iterable[str] = ()) -> None:
        old = self.facts.nodes.get(node, Reach([]))
        self.facts.nodes[node] = Reach(sorted({*old.onward, *onward}), sorted({*old.written, *written}))

    def add_implementations(self, items: Sequence[ast.Item]) -> None:
        """Note what each implementation here makes reachable, and the defaults that it must still fit."""
        headers = {f"{self.name}::{item.header.key}": item.header for item in items}
        entry = self.world.entry(self.name, ALL_IMPLEMENTATIONS)
        for implementation in entry.all if isinstance(entry, Implementations) and not is_std(self.name) else ():
            bound, header = implementation.bound, headers[implementation.home]
            applied = Applied(implementation, {}, bound)
            members = [
                self.solver.member(applied, name)[0] for name in self.world.requirements(bound.interface).members
            ]
            procedures = [member for member in members if isinstance(member, Procedure) and not is_std(member.path)]
            paths = [procedure.path for procedure in procedures]
            self._add_edges(ANY_FUNCTION, paths)
            if isinstance(bound.subject, NamedType):
                self._add_edges(members_node(bound.subject.path), paths)
                if bound.interface == DROP:
                    self._add_edges(destructor_node(bound.subject.path), paths)
            if not implementation.generics and any(isinstance(member, Alias) for member in members):
                defaults = [
                    each for each in procedures if each.owner == SELF and len(each.generics) == 1 + len(bound.arguments)
                ]
                callees = [Callee(each.path, (bound.subject, *bound.arguments)) for each in defaults]
                self.module.instances += [InstanceUse(callee, header.key, header.at, header.end) for callee in callees]
