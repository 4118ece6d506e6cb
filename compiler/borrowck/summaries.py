"""The summary of one procedure, from its body and the summaries of the procedures and instances that it calls."""

from collections.abc import Iterable
from typing import Any, cast

import msgspec
from msgspec import Struct

from compiler.borrowck.conservative import worst_summary
from compiler.borrowck.contents import PlainGenerics
from compiler.borrowck.origins import CONSTANT, NO_EFFECTS, VARIABLE, Origin, Root, Summary, Write
from compiler.borrowck.views import analyse
from compiler.diagnostics import Diagnostic, Note, Report, Reporter
from compiler.faults.generics import INSTANCES_TOO_DEEP
from compiler.faults.memory import CLONE_VIEWS_ORIGINAL, VIEWS_IN_INSTANCE
from compiler.flow.instances import MAXIMUM_INSTANCE_DEPTH
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, all_statements, calls_in, jumps
from compiler.model.builtin import ARENA_STORE, CLONE, CLONE_MEMBER, WITNESS_TABLE, is_std
from compiler.model.entries import Callee, Global, Procedure, arguments_for, module_of
from compiler.model.nodes import Node
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution
from compiler.model.types import ERASED, Compound, GenericType, ProjectedType, Type, is_concrete, spell_path
from compiler.model.world import World
from compiler.positions import Located
from compiler.tables import BODIES, SUMMARIES, decode, table_name
from compiler.whole_program.queries import ProgramFacts


def instantiated(node: Any, solver: Solver, arguments: Substitution) -> Any:
    """A copy of some mid-level IR, with generic arguments put in."""
    if isinstance(node, Compound):
        return solver.normalise(cast(Type, node), arguments)
    if isinstance(node, Struct):
        return type(node)(*(instantiated(part, solver, arguments) for part in msgspec.structs.astuple(node)))
    return (
        type(node)(instantiated(part, solver, arguments) for part in node) if isinstance(node, list | tuple) else node
    )


def stored_summary(world: World, procedure: str) -> Summary:
    data = world.ask(table_name(SUMMARIES, module_of(procedure)), procedure)
    return NO_EFFECTS if data is None else decode(Summary, data)


def _views_generic_member(body: mir.Body) -> bool:
    """A `T` inside `T \\/ None` is no place of its own if `T` is a union."""
    return any(
        isinstance(step, mir.Member) and isinstance(step.type, GenericType | ProjectedType)
        for statement in all_statements(body)
        if isinstance(statement, mir.Address)
        for step in statement.source.steps
    )


def _is_through_bound(callee: Callee) -> bool:
    return callee.dispatched and callee.path != CLONE_MEMBER and callee.arguments[0] != ERASED


def _has_loop(whole: mir.Body) -> bool:
    blocks = (each for body in all_bodies(whole) for each in enumerate(body.blocks))
    return any(target <= index for index, block in blocks for target in jumps(block.terminator))


class Summariser:
    def __init__(self, solver: Solver) -> None:
        self.world = solver.world
        self._solver = self._current = solver
        self._instances: dict[Callee, tuple[Summary, list[Diagnostic]]] = {}
        self._unfinished: dict[Callee, Summary] = {}
        self._recursions = 0

    @property
    def instances(self) -> list[Callee]:
        """Those that it has analysed."""
        return list(self._instances)

    def analyse(self, body: mir.Body) -> tuple[Summary, list[Diagnostic]]:
        declared = self.world.item(body.path)
        if not isinstance(declared, Procedure):
            return self._analyse(body, self._solver, None)
        summary, diagnostics = self._analyse(body, self._solver.under(declared.constraints), declared)
        if self._is_clone(declared) and any(
            each.root.kind != CONSTANT and not each.root.depth for each in summary.result
        ):
            where = next(each for each in all_statements(body) if each.end)
            Reporter(declared.module, body.anchor, diagnostics)(where, CLONE_VIEWS_ORIGINAL)
            return summary, diagnostics
        if declared.generics and diagnostics:
            self._instances = {}
            _, diagnostics = self._analyse(body, PlainGenerics(self.world, declared.constraints), declared)
        elif not declared.generics or not self._depends_on_arguments(body, summary):
            return summary, diagnostics
        return Summary(per_instance=True), diagnostics

    def _is_clone(self, declared: Procedure) -> bool:
        """Generic and derived code takes a clone to view only what its original views."""
        is_candidate = declared.name == "clone" and declared.owner is not None and not is_std(declared.path)
        return is_candidate and self._solver.under(declared.constraints).implements(declared.result, CLONE)

    def _depends_on_arguments(self, body: mir.Body, summary: Summary) -> bool:
        """Whether what a generic body does with views is only known for each instantiation."""
        given = [*summary.result, *(store.value for store in summary.stores)]
        if (any(origin.is_loose for origin in given) or _has_loop(body)) and _views_generic_member(body):
            return True
        if not all(is_concrete(argument) for callee in self._instances for argument in callee.arguments):
            return True
        for each, call in ((inner, call) for inner in all_bodies(body) for call in calls_in(inner)):
            callee, gives_views = call.callee, self._solver.holds_views(each.type_of(call.place))
            if callee is None:  # an argument that turns out to be passed by value cannot be viewed
                if given and gives_views and not all(is_concrete(each.type_of(part)) for part in call.arguments[1:]):
                    return True
            elif callee.path in (ARENA_STORE, WITNESS_TABLE):  # the destructor, or the table, is not known
                if not is_concrete(callee.arguments[0]):
                    return True
            elif _is_through_bound(callee) and (gives_views or {mir.Mode.UNIQUE, mir.Mode.SHARED} & {*call.modes}):
                return True  # an implementation may give, or store, a view of a module variable
        return False

    def _analyse(self, body: mir.Body, solver: Solver, declared: Procedure | None) -> tuple[Summary, list[Diagnostic]]:
        diagnostics: list[Diagnostic] = []
        outer, self._current = self._current, solver
        summary, uses_raw_pointers = analyse(
            body, solver, self, Reporter(module_of(body.path), body.anchor, diagnostics)
        )
        self._current = outer
        return (
            summary.joined(self._worst(declared)) if declared and (uses_raw_pointers or declared.is_raw) else summary
        ), diagnostics

    def _worst(self, declared: Procedure) -> Summary:
        return worst_summary(
            self._solver.under(declared.constraints),
            declared.parameters,
            declared.result,
            is_parametric=is_std(declared.path),
        )

    def summary(self, callee: Callee, where: Located, report: Report) -> Summary:
        if is_std(module_of(callee.path)) and not (declared := self.world.get(Procedure, callee.path)).has_body:
            return self._worst(declared)
        summary = stored_summary(self.world, callee.path)
        return self._of_instance(callee, where, report) if summary.per_instance else summary

    def _of_instance(self, callee: Callee, where: Located, report: Report) -> Summary:
        if callee in self._unfinished:
            self._recursions += 1
            return self._unfinished[callee]
        if len(self._unfinished) >= MAXIMUM_INSTANCE_DEPTH:
            report(where, INSTANCES_TOO_DEEP, name=spell_path(callee.path), limit=MAXIMUM_INSTANCE_DEPTH)
            return NO_EFFECTS
        declared = self.world.get(Procedure, callee.path)
        summary, diagnostics = self._instances.get(callee) or self._analyse_instance(callee, declared)
        for inner in diagnostics[:1]:
            reported = report(where, VIEWS_IN_INSTANCE, name=declared.name, problem=inner.message)
            reported.code = inner.code
            reported.notes.append(Note("it happens here", inner.span))
        return summary

    def _analyse_instance(self, callee: Callee, declared: Procedure) -> tuple[Summary, list[Diagnostic]]:
        generic = decode(mir.Body, self.world.ask(table_name(BODIES, declared.module), callee.path) or b"")
        body = instantiated(generic, self._current, arguments_for(declared.generics, callee.arguments))
        earlier, summary, recursions = None, NO_EFFECTS, self._recursions
        while summary != earlier:
            earlier = self._unfinished[callee] = summary
            found, diagnostics = self._analyse(body, self._current, declared)
            summary = found.joined(earlier)
            if self._recursions == recursions:  # it rests on nothing unfinished
                self._instances[callee] = summary, diagnostics
                break
        del self._unfinished[callee]
        return summary, diagnostics

    def variable_writes(self, nodes: Iterable[Node]) -> list[Write]:
        return [self._variable_write(part.path, part.fields) for part in ProgramFacts(self._solver).written_by(nodes)]

    def _variable_write(self, path: str, fields: tuple[int, ...]) -> Write:
        type_ = self.world.get(Global, path).type
        for index in fields:
            type_ = self._solver.inline_parts(type_)[index]
        return Write(Origin(Root(VARIABLE, name=path), fields), type_)
