"""The check stage: each item of a module to mid-level IR, and to the facts that others need of it."""

from functools import partial

from msgspec.structs import replace

from compiler.actions.crashes import CRASHES, crashed, describe_exception
from compiler.actions.findings import ItemFindings
from compiler.actions.item_cache import ItemCache
from compiler.actions.protocol import (
    BROKEN,
    GENERATED_ITEMS,
    IR,
    ITEM_RESULTS,
    MODE,
    REACH,
    SYNTAX,
    Action,
    Result,
    ResultMetadata,
    Stage,
)
from compiler.check import build, staging
from compiler.check import tree as typed
from compiler.check.bodies import check_procedure, initialiser_function, new_context
from compiler.check.context import Context
from compiler.check.warnings import warnings_about
from compiler.diagnostics import has_errors
from compiler.flow.drop_elaboration import elaborate_drops
from compiler.flow.instances import instances_in
from compiler.mir.builder import FaultyBodyError
from compiler.mir.graph import all_bodies, calls_in
from compiler.mir.lowering import lower_function
from compiler.mir.modules import (
    CheckedItem,
    CheckedModule,
    InstanceUse,
    checked_item,
    initialiser_symbol,
    shared_bodies,
)
from compiler.model.builtin import is_std
from compiler.model.entries import (
    Alias,
    Callee,
    Constraints,
    Equality,
    Global,
    Implementations,
    Mode,
    Procedure,
    module_of,
    own_arguments,
)
from compiler.model.facts import (
    Demand,
    DemandKind,
    GenericFacts,
)
from compiler.model.solver import Applied, Solver
from compiler.model.types import SELF, UNIT, ProjectedType, is_concrete
from compiler.model.world import ALL_IMPLEMENTATIONS, World
from compiler.names.scopes import declared_names
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.syntax.kinds import ProcedureKind
from compiler.tables import BODIES, FACTS, Table, decode, decoder, encode, table_name
from compiler.whole_program.facts import Facts
from compiler.whole_program.gathering import FactGatherer


def check(action: Action, world: World) -> Result:
    name, mark = action.subject, action.inputs.get(BROKEN, b"")
    item_cache = ItemCache(world, action.earlier.get(ITEM_RESULTS))
    module: CheckedModule = {}
    metadata, facts = ResultMetadata(), Facts(imports=world.heads(name).imported)
    generic_facts: Table = {}
    called: set[str] = set()
    mode = Mode(action.inputs[MODE].decode()) if MODE in action.inputs else Mode.DEFAULT
    settings, findings = mark + action.inputs.get(MODE, b""), dict[str, ItemFindings]()
    generated = decode(Table, action.inputs[GENERATED_ITEMS]) if GENERATED_ITEMS in action.inputs else {}
    earlier = decode(CheckedModule, action.earlier[IR]) if IR in action.earlier else {}
    bodies = {item.path: item.body for item in earlier.values()}
    for key, syntax in (decode(Table, action.inputs[SYNTAX]) | generated).items():
        compute = partial(_check_item, name, syntax, bool(mark), mode, bodies)
        found = findings[key] = decode(ItemFindings, item_cache.get(key, syntax + settings, compute))
        findings |= found.conditions
    for key, found in findings.items():
        facts.include(found.facts)
        metadata.diagnostics += found.diagnostics
        metadata.warnings += found.warnings
        called.update(found.called_modules)
        if found.checked is not None:
            module[key], found.checked.body = found.checked, bodies[found.checked.path]
            metadata.needs_borrow_check |= found.checked.needs_borrow_check
            metadata.needs_proving |= found.checked.obligations is not None
            if found.generic_facts is not None:
                generic_facts[found.checked.path] = encode(found.generic_facts)
    if any(found.has_crashed for found in findings.values()):
        return crashed(metadata.diagnostics)
    metadata.imports = sorted(called - {name})
    metadata.needs_whole_program = bool(facts.initialisers or facts.symbols or facts.viewing_witnesses)
    outputs = {
        IR: encode(module),
        ITEM_RESULTS: item_cache.encoded(),
        REACH: encode(facts),
        table_name(FACTS, name): encode(generic_facts),
        table_name(BODIES, name): encode(shared_bodies(module)),
    }
    return Result(metadata, outputs, worked_on=item_cache.redone)


def _check_item(module: str, syntax: bytes, is_broken: bool, mode: Mode, bodies: Table, world: World) -> bytes:
    """Give the item's findings. Its body goes into `bodies` instead, since the module's IR keeps that already."""
    item: ast.Item = decoder(ast.Item).decode(syntax)
    checker = _ItemChecker(module, item.header, world, is_broken, mode)
    try:
        checker.check(item)
    except CRASHES as error:
        error.add_note(f"in `{item.header.key}`")
        crash = describe_exception(Stage.CHECK, module, error)
        return encode(ItemFindings(diagnostics=[*checker.found.diagnostics, crash], has_crashed=True))
    for found in (checker.found, *checker.found.conditions.values()):
        if found.checked is not None:
            bodies[found.checked.path], found.checked.body = found.checked.body, b""
    return encode(checker.found)


def _wants_inlining(header: ast.Header) -> bool | None:
    """What `[[inline]]` or `[[inline(never)]]` asks for. Without either, the body's size decides."""
    for each in header.attributes:
        if each.name == "inline":
            return not (each.arguments and each.arguments[0].name == "never")
    return None


class _ItemChecker:
    def __init__(self, module: str, header: ast.Header, world: World, is_broken: bool, mode: Mode) -> None:
        self.module = module
        self.header = header
        self.path = f"{module}::{header.key}"
        self.world = world
        self.solver = Solver(world)
        self.is_broken = is_broken
        self.mode = mode
        self.found = ItemFindings()

    def check(self, item: ast.Item) -> None:
        if isinstance(item, ast.Procedure | ast.TypeDeclaration) and item.has_conditions:
            self.conditions(item)
        if isinstance(item, ast.Procedure) and item.kind is ProcedureKind.RUN_TIME:
            if item.header.attributes:
                self._gatherer().linkage(item)
            if item.body is not None:
                self.procedure(item, self.world.get(Procedure, self.path))
        elif isinstance(item, ast.Procedure) and item.body is not None and item.kind is ProcedureKind.COMPTIME:
            self.comptime_procedure(item)
        elif isinstance(item, ast.Binding):
            self.initialiser(item)
        elif isinstance(item, ast.Use) and item.header.visibility == "public":
            self._gatherer().reexport(self.module)
        elif isinstance(item, ast.Implementation) or (
            isinstance(item, ast.TypeDeclaration) and (item.behaviors or item.contracts)
        ):
            self.implementations()

    def _gatherer(self) -> FactGatherer:
        return FactGatherer(self.solver, self.path, self.header, self.found.facts)

    def _context(self) -> Context:
        self.found.diagnostics = []
        cx = new_context(self.solver, self.module, self.header, self.found.diagnostics)
        cx.default_mode = self.mode
        return cx

    def conditions(self, node: ast.Procedure | ast.TypeDeclaration) -> None:
        from compiler.check.contracts.conditions import condition_function, suffixes_of  # few programs have contracts

        for suffix in suffixes_of(node):
            if isinstance(declared := self.world.item(self.path + suffix), Procedure):
                part = _ItemChecker(self.module, self.header, self.world, self.is_broken, self.mode)
                part.path = declared.path
                function = condition_function(cx := part._context(), node, suffix, declared)
                if not cx.is_comptime:
                    part._lower(cx, function, declared.path, is_generic=bool(declared.generics))
                self.found.conditions[self.header.key + suffix] = part.found
                self.is_broken |= has_errors(part.found.diagnostics)

    def procedure(self, node: ast.Procedure, declared: Procedure) -> None:
        function = check_procedure(cx := self._context(), node, declared)
        if self.found.diagnostics and (
            defaults := self._associated_defaults(declared)
        ):  # a default body may count on them
            assumed = declared.constraints.joined(Constraints(equalities=defaults))
            function = check_procedure(cx := self._context(), node, replace(declared, constraints=assumed))
            cx.mentions.demands += [Demand(DemandKind.DEFAULT, each.left, default=each.right) for each in defaults]
        self._lower(cx, function, self.path, is_generic=bool(declared.generics))
        self._warn(cx, node)
        if (cx.mode is Mode.STATIC or declared.contract) and self.found.checked is not None:
            from compiler.actions.obligations import obligations_of

            self.found.checked.obligations = obligations_of(cx, node, declared, self.found.checked)

    def comptime_procedure(self, node: ast.Procedure) -> None:
        """A compile-time procedure gives no IR, since whoever runs it lowers it."""
        cx = self._context()
        staging.check_body(cx, node, check_procedure(cx, node, self.world.get(Procedure, self.path)))

    def _associated_defaults(self, declared: Procedure) -> list[Equality]:
        interface = declared.path.rpartition(".")[0]
        arguments = own_arguments(declared.generics[1 : declared.inherited_generics])
        members = (
            [self.world.item(f"{interface}.{name}") for name in self.world.members(interface)]
            if declared.owner == SELF
            else []
        )
        return [
            Equality(ProjectedType(SELF, each.name, interface, arguments), each.type)
            for each in members
            if isinstance(each, Alias) and each.type
        ]

    def initialiser(self, node: ast.Binding) -> None:
        entries = (self.world.entry(self.module, name) for name in declared_names(node))
        bindings = [entry for entry in entries if isinstance(entry, Global) and entry.initialiser == self.path]
        cx = self._context()
        if any(binding.is_computed for binding in bindings):
            function = typed.Function([], UNIT, build.block(node.header))
            bindings = [binding for binding in bindings if staging.exists_at_run_time(cx, binding.type)]
        else:
            function = initialiser_function(cx, node)
        self._lower(cx, function, initialiser_symbol(self.path), is_generic=False)
        self._warn(cx, node)
        if self.found.checked is not None:
            self.found.checked.bindings = bindings
        self._gatherer().initialiser(bindings)

    def _warn(self, cx: Context, node: ast.Procedure | ast.Binding) -> None:
        if self.found.checked is not None and not cx.is_trusted:
            self.found.warnings = warnings_about(cx, node)

    def _lower(self, cx: Context, function: typed.Function, symbol: str, *, is_generic: bool) -> None:
        found = self.found
        self._gatherer().conditions(cx)
        staging.check_run_time_code(cx, function)
        if has_errors(found.diagnostics) or self.is_broken:
            return
        try:
            body = lower_function(cx.solver, symbol, self.header.key, function)
        except FaultyBodyError:
            return
        elaborate_drops(body, cx.report)
        if has_errors(found.diagnostics):
            return
        found.checked = checked_item(body, is_generic=is_generic, wants_inlining=_wants_inlining(self.header))
        called = {call.callee.path for each in all_bodies(body) for call in calls_in(each) if call.callee is not None}
        found.called_modules = sorted({module_of(path) for path in called if not is_std(path)})
        uses: dict[Callee, Located] = {}
        for callee, where in instances_in(body):
            uses.setdefault(callee, where)
        open_uses = [callee for callee in uses if not all(map(is_concrete, callee.arguments))]
        found.checked.instances = [
            InstanceUse(callee, where.at, where.end) for callee, where in uses.items() if callee not in open_uses
        ]
        to_expand = self._gatherer().body(cx, body)
        if to_expand or (is_generic and (open_uses or cx.mentions.demands)):
            found.generic_facts = GenericFacts(cx.mentions.demands if is_generic else [], open_uses, to_expand)

    def implementations(self) -> None:
        """Note what each implementation of this item makes reachable, and the defaults that it must still fit."""
        entry = None if is_std(self.module) else self.world.entry(self.module, ALL_IMPLEMENTATIONS)
        found, uses = self.found, []
        for implementation in entry.all if isinstance(entry, Implementations) else ():
            if implementation.home != self.path:
                continue
            bound = implementation.bound
            members = [
                self.solver.member(Applied(implementation, {}, bound), name)[0]
                for name in self.world.requirements(bound.interface).members
            ]
            procedures = [member for member in members if isinstance(member, Procedure) and not is_std(member.path)]
            self._gatherer().implementation(implementation)
            if not implementation.generics and any(isinstance(member, Alias) for member in members):
                defaults = [
                    each for each in procedures if each.owner == SELF and len(each.generics) == 1 + len(bound.arguments)
                ]
                uses += [
                    InstanceUse(Callee(each.path, (bound.subject, *bound.arguments)), self.header.at, self.header.end)
                    for each in defaults
                ]
        found.checked = CheckedItem(instances=uses) if uses else None
