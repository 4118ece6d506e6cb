"""What generic bodies demand of their arguments, checked for each instantiation that a module causes (§10.6.4)."""

import itertools
from collections.abc import Iterator

from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Note, Report, Span, listing
from compiler.faults.concurrency import LOCK_LEAVES_THREAD, UNSHARED_VALUE
from compiler.faults.generics import (
    ARGUMENT_COPY_IN_INSTANCE,
    COPY_IN_INSTANCE,
    COPY_IN_STD,
    DEFAULT_DOES_NOT_FIT,
    GRANT_IN_INSTANCE,
    IMPOSSIBLE_ARRAY,
    INSTANCES_TOO_DEEP,
    ITEM_MAY_BE_NONE,
    TOO_MANY_INSTANCES,
    UNION_IN_INSTANCE,
)
from compiler.mir import tree as mir
from compiler.mir.derived import derive
from compiler.mir.graph import all_bodies, calls_in
from compiler.model.builtin import (
    DERIVED_PROCEDURES,
    DROP_MEMBER,
    ITERATOR,
    ITERATOR_ITEM,
    ITERATOR_NEXT,
    NONE,
    WITNESS_TABLE,
    is_std,
)
from compiler.model.entries import Callee, Procedure, arguments_for
from compiler.model.facts import Demand, DemandKind, GenericFacts
from compiler.model.lengths import impossible_array
from compiler.model.open_grants import grants_of_bound
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution, substitute_grants
from compiler.model.threads import may_hold_lock, unshared_part
from compiler.model.types import (
    ERASED,
    SELF,
    ProjectedType,
    TupleType,
    UnionType,
    WitnessType,
    members_of,
    spell_grant,
    spell_path,
    walk,
)
from compiler.positions import Located
from compiler.tables import FACTS, decode, table_name

MAXIMUM_INSTANCE_DEPTH = 64
_MAXIMUM_TYPE_SIZE = 4096
_MOST_INSTANCES = 10_000


def instances_in(body: mir.Body) -> Iterator[tuple[Callee, Located]]:
    """The generic procedures that `body` runs. Destroying a value counts as calling `Drop::drop` on it."""
    for each in all_bodies(body):
        for block in each.blocks:
            for statement in block.statements:
                if type(statement) is mir.Call and statement.callee is not None and statement.callee.arguments:
                    yield statement.callee, statement
                elif type(statement) is mir.Drop and statement.end:
                    yield Callee(DROP_MEMBER, (each.type_of(statement.place),)), statement


class InstanceChecker:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._seen: set[Callee] = set()
        self._seen_before = 0
        self.evaluations: list[tuple[Demand, Substitution, Located]] = []
        """The compile-time blocks that were met, for the caller to run."""

    def check(self, callee: Callee, where: Located, report: Report, depth: int = 0) -> bool:
        """Report at `where` the first fault in `callee` or in what it instantiates. False if there is one."""
        solver = self._solver
        if callee in self._seen or not callee.arguments or callee.arguments[0] == ERASED:
            return True
        self._seen_before = self._seen_before if depth else len(self._seen)
        self._seen.add(callee)
        if len(self._seen) - self._seen_before > _MOST_INSTANCES:
            report(where, TOO_MANY_INSTANCES, limit=_MOST_INSTANCES)
            return False
        size = sum(1 for _ in itertools.islice(walk(TupleType(callee.arguments)), _MAXIMUM_TYPE_SIZE))
        if depth > MAXIMUM_INSTANCE_DEPTH or size == _MAXIMUM_TYPE_SIZE:
            report(where, INSTANCES_TOO_DEEP, name=spell_path(callee.path), limit=MAXIMUM_INSTANCE_DEPTH)
            return False
        if callee.path == ITERATOR_NEXT:
            item = solver.normalise(ProjectedType(callee.arguments[0], ITERATOR_ITEM, ITERATOR), {})
            if NONE in members_of(item):
                report(where, ITEM_MAY_BE_NONE, type=item)
                return False
        callee = solver.resolve(callee)
        declared = solver.world.get(Procedure, callee.path)
        if not declared.has_body:
            return all(self.check(inner, where, report, depth + 1) for inner in self._derived_calls(callee))
        data = solver.world.ask(table_name(FACTS, declared.module), callee.path)
        facts = decode(GenericFacts, data) if data else GenericFacts([], [])
        arguments = arguments_for(declared.generics, callee.arguments)
        for demand in facts.demands:
            if demand.kind is DemandKind.EVALUATION:
                self.evaluations.append((demand, arguments, where))
            elif (diagnostic := self._judge(demand, arguments, declared, where, report)) is not None:
                if demand.end and not is_std(declared.path):
                    span = Span(declared.module, callee.path.rpartition("::")[2], demand.at, demand.end)
                    diagnostic.notes.append(Note("it happens here", span))
                return False
        instances = (
            replace(inner, arguments=tuple(solver.normalise(a, arguments) for a in inner.arguments))
            for inner in facts.instances
        )
        return all(self.check(inner, where, report, depth + 1) for inner in instances)

    def _judge(
        self, demand: Demand, arguments: Substitution, declared: Procedure, where: Located, report: Report
    ) -> Diagnostic | None:
        type_, name = self._solver.normalise(demand.type, arguments), declared.name
        if demand.kind is DemandKind.COPY and not self._solver.is_copy(type_):
            return report(where, COPY_IN_STD if is_std(declared.path) else COPY_IN_INSTANCE, name=name, type=type_)
        if demand.kind is DemandKind.COPY_ARGUMENT and not self._solver.is_copy(type_):
            return report(where, ARGUMENT_COPY_IN_INSTANCE, name=name, type=type_)
        if demand.kind is DemandKind.LENGTHS and (array := impossible_array(self._solver, type_)):
            return report(where, IMPOSSIBLE_ARRAY, name=name, type=array)
        if demand.kind is DemandKind.NO_UNION and isinstance(type_, UnionType):
            return report(where, UNION_IN_INSTANCE, name=name, type=type_)
        if demand.kind is DemandKind.SHAREABLE and (part := unshared_part(self._solver, type_)):
            return report(where, UNSHARED_VALUE, what=f"a value in `{name}`", type=part)
        if demand.kind is DemandKind.SENDABLE and may_hold_lock(self._solver, type_):
            return report(where, LOCK_LEAVES_THREAD, what=f"a `{type_}` in `{name}`")
        if demand.bound is not None:
            needed = grants_of_bound(self._solver, self._solver.instantiate(demand.bound, arguments)).grants
            if missing := sorted(needed.difference(substitute_grants(demand.allowed, arguments))):
                return report(
                    where, GRANT_IN_INSTANCE, name=name, type=type_, grants=listing(map(spell_grant, missing))
                )
        if demand.default is not None and type_ != self._solver.normalise(demand.default, arguments):
            return report(where, DEFAULT_DOES_NOT_FIT, type=arguments[SELF.name], changed=demand.type, name=name)
        return None

    def _derived_calls(self, callee: Callee) -> list[Callee]:
        subject = callee.arguments[0]
        if callee.path == WITNESS_TABLE and isinstance(witness := callee.arguments[1], WitnessType):
            from compiler.model.witnesses import table_of

            return [*table_of(self._solver, witness, subject), Callee(DROP_MEMBER, (subject,))]
        if callee.path == DROP_MEMBER:
            return [
                found
                for part in self._solver.owned_types(subject)
                if (found := self._solver.destructor(part)) and not is_std(found.path)
            ]
        if callee.path not in DERIVED_PROCEDURES:
            return []
        calls = calls_in(derive(self._solver, callee))
        return [call.callee for call in calls if call.callee is not None and call.callee.arguments]
