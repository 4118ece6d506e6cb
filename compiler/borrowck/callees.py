"""The summary of whatever a call runs. A generic body has one summary, into which an instance only puts its types."""

from collections.abc import Callable, Iterable
from functools import partial

from msgspec.structs import replace

from compiler.borrowck.memo import remembered
from compiler.borrowck.paths import COPY, WITHIN
from compiler.borrowck.places import FROZEN, RESULT, STATIC, Place, argument, place_at
from compiler.borrowck.primitives import primitive_summary
from compiler.borrowck.roots import Root, RootKind
from compiler.borrowck.shapes import Shapes
from compiler.borrowck.signatures import raw_summary, static_code_summary
from compiler.borrowck.summaries import (
    NO_EFFECTS,
    CallKind,
    Change,
    ChangeKind,
    Demand,
    Requirement,
    Rule,
    Store,
    Summary,
    Target,
    decoded_sites,
    decoded_summary,
    is_inert,
    is_whole_argument,
    mapped,
    sites_key,
)
from compiler.diagnostics import Span
from compiler.mir import tree as mir
from compiler.mir.derived import derive
from compiler.model.builtin import SENDING_FORM, SPAWN_GRANT, SYNCHRONISED_FORM, is_std
from compiler.model.entries import Callee, Global, Procedure, arguments_for, module_of
from compiler.model.facts import VariablePart
from compiler.model.nodes import Call, ValueCall
from compiler.model.solver import Solver
from compiler.model.substitution import head_of
from compiler.model.threads import READ_TOGETHER
from compiler.model.types import (
    ERASED,
    FunctionType,
    GenericType,
    Passing,
    PointerType,
    ProjectedType,
    TupleType,
    Type,
    is_concrete,
    mentions,
)
from compiler.tables import SUMMARIES, table_name
from compiler.whole_program.queries import ProgramFacts

Analyser = Callable[[mir.Body, "Callees"], Summary]


class Callees:
    def __init__(self, solver: Solver, analyse: Analyser, *, defers_all: bool = False) -> None:
        """`analyse` summarises the bodies that the compiler writes. Those may call each other in circles, so they are
        analysed with `defers_all`."""
        self.solver = solver
        self.shapes = Shapes(solver)
        self.closures: dict[str, Summary] = {}
        """The summaries of the closures of the item being checked."""
        self._analyse = analyse
        self._defers_all = defers_all
        self._resolved: dict[Callee, Callee | None] = {}
        self._implements: dict[Callee, bool] = {}
        self._is_inert: dict[Callee, bool] = {}
        self._summaries: dict[Target, Summary] = {}

    def resolve(self, callee: Callee) -> Callee | None:
        """The procedure that `callee` runs, unless only an instance or a caller can tell."""
        if self._defers_all or not callee.arguments:
            return None if self._defers_all else callee
        if callee not in self._resolved:
            is_shared = callee.dispatched and all(map(is_concrete, callee.arguments))
            resolved = (
                remembered(self.solver, ("resolved", callee), lambda own: own.resolve(callee))
                if is_shared
                else self.solver.resolve(callee)
            )
            declared, subject = (
                self.solver.world.item(resolved.path),
                resolved.arguments[0] if resolved.arguments else None,
            )
            is_open = resolved.dispatched or (
                _is_derived(declared) and subject is not None and not is_concrete(subject)
            )
            is_arithmetic = subject is not None and is_std(resolved.path) and self.solver.is_number(subject)
            self._resolved[callee] = None if is_open and not is_arithmetic else resolved
        return self._resolved[callee]

    def is_inert(self, callee: Callee) -> bool:
        """Whether `callee` is known, and does no more than its signature says."""
        found = self._is_inert.get(callee)
        if found is None:
            resolved = self.resolve(callee)
            found = resolved is not None and is_inert(self.summary_of(Target(CallKind.PROCEDURE, resolved)))
            self._is_inert[callee] = found
        return found

    def implements(self, member: Callee) -> bool:
        """Labels are kept loosely, so one may reach a call through a witness of another behavior."""
        found = self._implements.get(member)
        if found is None:
            given = member.arguments[1 : self.solver.world.get(Procedure, member.path).inherited_generics]
            subject, interface = member.arguments[0], member.path.rpartition(".")[0]
            found = self._implements[member] = not is_concrete(subject) or self.solver.implements(
                subject, interface, given
            )
        return found

    def is_settled(self, target: Target) -> bool:
        """Whether the signature of a call of static code is known."""
        return all(each == ERASED or is_concrete(each) for each in target.callee.arguments)

    def summary_of(self, target: Target) -> Summary:
        found = self._summaries.get(target)
        if found is None:
            callee = target.callee
            if target.kind is not CallKind.PROCEDURE:
                found = self._of_static_code(target)
            elif callee.arguments and self._is_always_inert(callee):
                found = NO_EFFECTS
            elif callee.arguments and callee.path not in self.closures and all(map(is_concrete, callee.arguments)):
                found = remembered(self.solver, callee, lambda own: Callees(own, self._analyse)._pruned(callee))
            else:
                found = self._pruned(callee) if callee.arguments else self._generic(callee)
            self._summaries[target] = found
        return found

    def site_of(self, procedure: str, requirement: Requirement) -> Span | None:
        module = module_of(procedure)
        data = self.solver.world.ask(table_name(SUMMARIES, module), sites_key(procedure))
        for site in decoded_sites(data) if data is not None else []:
            known = site.requirement
            if site.end and known.view is requirement.view and known.change.place is requirement.change.place:
                return Span(module, site.anchor, site.at, site.end)
        return None

    # Before the generic arguments are put in

    def _generic(self, callee: Callee) -> Summary:
        path, world = callee.path, self.solver.world
        if path in self.closures:
            return self.closures[path]
        declared = world.item(path) if is_std(path) else None
        if isinstance(declared, Procedure):
            if (primitive := primitive_summary(self.shapes, callee)) is not None:
                return primitive
            if _is_derived(declared) and callee.arguments and all(map(is_concrete, callee.arguments)):
                return self._analyse(derive(self.solver, callee), Callees(self.solver, self._analyse, defers_all=True))
            if not declared.has_body:
                return remembered(self.solver, ("intrinsic", path), partial(_of_intrinsic, path))
        data = world.ask(table_name(SUMMARIES, module_of(path)), path)
        if data is None:  # it has no views of its own
            variables = [] if is_std(path) else ProgramFacts(self.solver).written_by_call(callee)
            return Summary(writes=self._variable_writes(variables)) if variables else NO_EFFECTS
        summary: Summary = decoded_summary(data)
        is_synchronised = isinstance(declared, Procedure) and declared.form in (SYNCHRONISED_FORM, SENDING_FORM)
        return _synchronised(summary, declared) if is_synchronised and isinstance(declared, Procedure) else summary

    def _is_always_inert(self, callee: Callee) -> bool:
        """Whether no generic arguments could give `callee` an effect, as with `len`. It then needs no instance."""
        return not _is_derived(self.solver.world.item(callee.path)) and is_inert(self._generic(callee))

    def _variable_writes(self, parts: Iterable[VariablePart]) -> tuple[Change, ...]:
        found = []
        for part in parts:
            place, type_ = (
                place_at(Root(RootKind.VARIABLE, name=part.path)),
                self.solver.world.get(Global, part.path).type,
            )
            for index in part.fields:
                place, type_ = place.at(self.shapes.field_step(type_, 0, index)), self.solver.inline_parts(type_)[index]
            found.append(
                Change(ChangeKind.REPLACE if self.shapes.is_unstable(type_) else ChangeKind.WRITE, place, type_)
            )
        return tuple(found)

    def _of_static_code(self, target: Target) -> Summary:
        facts, callee, type_ = ProgramFacts(self.solver), target.callee, target.callee.arguments[0]
        if target.kind is CallKind.DROP:
            return Summary(writes=self._variable_writes(facts.written_by_destructor(type_)))
        nodes = [Call(callee) if target.kind is CallKind.WITNESS else ValueCall(type_)]
        written = self._variable_writes(facts.written_by(nodes))
        if target.kind is CallKind.WITNESS:
            parameters, result = self.signature(callee)
            parameters[0] = replace(parameters[0], type=PointerType(ERASED))
            grants = self.solver.world.get(Procedure, callee.path).grants
        elif isinstance(type_, FunctionType):
            parameters, result = [Passing(type_), *type_.parameters], type_.result
            grants = type_.grants
        else:  # the address of C code
            return Summary(writes=written)
        read = [each.place for each in self._variable_writes(facts.read_by(nodes))]
        may_keep = target.kind is CallKind.WITNESS and facts.may_witness_hold_views(callee.path)
        return static_code_summary(
            self.shapes, parameters, result, written, read, may_spawn=SPAWN_GRANT in grants, may_keep=may_keep
        )

    def signature(self, callee: Callee) -> tuple[list[Passing], Type]:
        declared = self.solver.world.get(Procedure, callee.path)
        given = arguments_for(declared.generics, callee.arguments)
        parameters = [replace(each, type=self.solver.normalise(each.type, given)) for each in declared.parameters]
        return parameters, self.solver.normalise(declared.result, given)

    # Instances

    def _instance(self, callee: Callee) -> Summary:
        """The summary of `callee` with its generic arguments put in, less what those make impossible."""
        generic = self._generic(callee)
        if not generic.generics:
            return generic
        given = dict(zip(generic.generics, callee.arguments, strict=False))
        substituted = partial(self.solver.normalise, arguments=given)
        summary = mapped(generic, partial(_relabelled, substituted), substituted)
        declared = self.solver.world.item(callee.path)
        roots: dict[Place, Type] = {}
        if isinstance(declared, Procedure):
            roots = {argument(index): substituted(each.type) for index, each in enumerate(declared.parameters)}
            roots[RESULT] = substituted(declared.result)
        writes = [self._settled(each) for each in summary.writes]
        requirements = [
            Requirement(self._settled(each.change), each.view)
            for each in summary.requirements
            if self._may_matter(each.change.place)
        ]
        return replace(
            summary,
            stores=tuple([each for each in summary.stores if self._is_possible(each, roots)]),
            writes=tuple(writes),
            late=summary.late and tuple(map(self._settled, summary.late)),
            requirements=tuple(
                [
                    each
                    for each in requirements
                    if each.change.kind is not ChangeKind.WRITE or each.view.flags & FROZEN or each.view.is_opaque
                ]
            ),
            demands=tuple([each for each in summary.demands if self._may_matter(each.place)]),
        )

    def _settled(self, change: Change) -> Change:
        is_plain = change.kind is ChangeKind.REPLACE and not self.shapes.is_unstable(change.type)
        return Change(ChangeKind.WRITE, change.place, change.type) if is_plain else change

    def _may_matter(self, place: Place) -> bool:
        """False for the label of a hidden copy that this instance does not make."""
        copy = place.root.callee if place.kind is RootKind.HIDDEN_COPY else None
        return copy is None or isinstance(copy.arguments[0], GenericType | ProjectedType) or self.shapes.is_copied(copy)

    def _is_possible(self, store: Store, roots: dict[Place, Type]) -> bool:
        for place in (store.holder, store.target) if store.target.is_copy else (store.holder,):
            if not self.shapes.fits(roots.get(place_at(place.root), ERASED), place.steps):
                return False
        return self._may_matter(store.target)

    def _shared_instance(self, callee: Callee) -> Summary:
        if self._is_always_inert(callee):
            return NO_EFFECTS
        if not callee.arguments or callee.path in self.closures or not all(map(is_concrete, callee.arguments)):
            return self._instance(callee)
        return remembered(self.solver, ("instance", callee), lambda own: Callees(own, self._analyse)._instance(callee))

    def _pruned(self, callee: Callee) -> Summary:
        """The instance without the calls that do nothing with views. Most are such, as a key's `hash` is."""
        summary = self._shared_instance(callee)
        calls = [call for call in summary.calls if self._has_effects(call.target, set())]
        if len(calls) == len(summary.calls) or calls:
            return replace(summary, calls=tuple(calls))
        return replace(
            summary,
            stores=tuple([each for each in summary.stores if _is_public(each.holder) and _is_public(each.target)]),
            writes=tuple([each for each in summary.writes if _is_public(each.place)]),
            calls=(),
            late=None,
            requirements=tuple(
                [each for each in summary.requirements if _is_public(each.change.place) and _is_public(each.view)]
            ),
            demands=tuple([each for each in summary.demands if _is_public(each.place)]),
        )

    def _has_effects(self, target: Target, seen: set[Callee]) -> bool:
        if target.kind is CallKind.DROP:
            type_ = target.callee.arguments[0]
            return self.shapes.hides_code(type_) or any(
                self.solver.holds_views(part.type)
                or self._has_effects(
                    Target(CallKind.PROCEDURE, self.shapes.destructor(part.type) or target.callee), seen
                )
                for part in self.shapes.destructors(type_)
            )
        callee = self.resolve(target.callee) if target.kind is CallKind.PROCEDURE else None
        if callee is None or callee in seen:
            return callee is None
        seen.add(callee)
        summary = self._shared_instance(callee)
        return (
            bool(summary.demands)
            or any(_is_public(each.holder) for each in summary.stores)
            or any(_is_public(each.place) and not is_whole_argument(each.place) for each in summary.writes)
            or any(_is_public(each.change.place) and _is_public(each.view) for each in summary.requirements)
            or any(self._has_effects(call.target, seen) for call in summary.calls)
        )


def _relabelled(substituted: Callable[[Type], Type], place: Place) -> Place:
    known = place.root.callee
    if known is None:
        return place
    return place_at(replace(place.root, callee=replace(known, arguments=tuple(map(substituted, known.arguments)))))


def _is_public(place: Place) -> bool:
    """Whether `place` means something to a caller even if all the deferred calls do nothing."""
    return place.kind is not RootKind.PRIVATE


def _is_derived(declared: object) -> bool:
    return (
        isinstance(declared, Procedure)
        and is_std(declared.path)
        and not (declared.has_body or declared.intrinsic or declared.foreign or declared.linkage)
    )


def _of_intrinsic(path: str, solver: Solver) -> Summary:
    declared = solver.world.get(Procedure, path)
    if mentions(TupleType(tuple([each.type for each in declared.parameters])), GenericType("Self")):
        return NO_EFFECTS
    shapes = Shapes(solver.under(declared.constraints))
    summary = raw_summary(shapes, declared.parameters, declared.result, is_trusted=True)
    return replace(summary, generics=tuple([each.name for each in declared.generics]))


def _synchronised(summary: Summary, declared: Procedure) -> Summary:
    """Whatever goes into a lock or a channel views only static data, and so does whatever comes out."""
    stores = [each for each in summary.stores if each.holder.kind is RootKind.PRIVATE]
    sent = Demand(Rule.SENT, argument(len(declared.parameters) - 1).at(COPY))
    demands = [sent] if declared.form == SENDING_FORM else []
    demands += [Demand(Rule.SHAREABLE, sent.place)] if demands and head_of(declared.result) in READ_TOGETHER else []
    return replace(summary, stores=(*stores, Store(RESULT.at(WITHIN), STATIC)), demands=tuple(demands))
