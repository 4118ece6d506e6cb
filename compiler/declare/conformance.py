"""Whether implementations are complete, fit their interfaces, and are the only ones (§10.5)."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from compiler.check.context import Context
from compiler.check.type_syntax import require_constraints
from compiler.declare.generics import assume_bounds_of
from compiler.declare.interfaces import signature_in
from compiler.declare.module import DeclaringModule, Owner
from compiler.declare.refinements import note_refinement
from compiler.faults.generics import (
    ASSOCIATED_TYPE_BOUND,
    CANNOT_DERIVE,
    COPY_AND_DROP,
    COPY_WITH_OWNING_FIELD,
    DUPLICATE_IMPLEMENTATION,
    EXTRA_CONSTRAINT,
    ITEM_MAY_BE_NONE,
    MISSING_MEMBER,
    NOT_A_MEMBER,
    ORPHAN,
    PARTIAL_DROP,
    SIGNATURE_MISMATCH,
    UNBOUNDED_BLANKET,
    UNDETERMINED_PARAMETER,
)
from compiler.model.builtin import BEGIN_NEXT_RUN, COPY, DERIVABLE, DROP, DROP_MEMBER, ITERATOR, NONE, is_std
from compiler.model.entries import (
    Alias,
    Bound,
    Constraints,
    Equality,
    Implementation,
    Implementations,
    Procedure,
    TypeName,
    arguments_for,
    module_of,
    own_arguments,
)
from compiler.model.solver import Applied, Solver
from compiler.model.substitution import Substitution, head_of, may_unify
from compiler.model.types import (
    ERROR,
    SELF,
    FunctionType,
    GenericType,
    NamedType,
    ProjectedType,
    TupleType,
    Type,
    members_of,
    mentions,
    spell_path,
    walk,
    without_state,
)
from compiler.model.world import ALL_IMPLEMENTATIONS
from compiler.syntax import tree as ast
from compiler.syntax.headers import member_key


def check_implementations(module: DeclaringModule) -> None:
    checked: dict[tuple[str, str], list[Implementation]] = defaultdict(list)
    by_interface: dict[str, list[Implementation]] = defaultdict(list)
    for header, implementation in module.implementations:
        bound = implementation.bound
        cx = module.context(header, Owner(implementation.generics, implementation.constraints, bound.subject))
        cx.postponed = None
        assume_bounds_of(cx, [bound.subject])
        rivals = [
            other for other in cx.solver.candidates(bound.subject, bound.interface) if other is not implementation
        ]
        if implementation.implied and any(
            not other.implied and cx.solver.apply(other, bound.subject, bound.arguments) for other in rivals
        ):
            continue  # the type has its own
        alike = checked[bound.interface, head_of(bound.subject)]
        is_blanket = isinstance(bound.subject, GenericType)
        earlier = by_interface[bound.interface] if is_blanket else alike + checked[bound.interface, head_of(SELF)]
        foreign = [other for other in rivals if module_of(other.home) != module.name]
        if cx.is_trusted or _is_coherent(cx, implementation, earlier + foreign):
            _check_members(cx, module, implementation)
        alike.append(implementation)
        by_interface[bound.interface].append(implementation)


def _is_coherent(cx: Context, implementation: Implementation, rivals: Sequence[Implementation]) -> bool:
    bound, known = implementation.bound, len(cx.report.diagnostics)
    subject, interface = bound.subject, NamedType(bound.interface, bound.arguments)
    is_own_type = isinstance(subject, NamedType) and module_of(subject.path) == cx.module
    header = TupleType((subject, *bound.arguments))
    named = [
        header,
        *(TupleType(b.arguments) for b in implementation.constraints.bounds),
        *(e.right for e in implementation.constraints.equalities),
    ]
    if not is_own_type and module_of(bound.interface) != cx.module:
        if not (implementation.implied and cx.solver.implements(subject, bound.interface, bound.arguments)):
            cx.report(cx.header, ORPHAN, interface=interface, type=subject)
    elif isinstance(subject, GenericType) and not cx.solver.assumed(subject):
        cx.report(cx.header, UNBOUNDED_BLANKET)
    for generic in implementation.generics:
        if not any(mentions(part, GenericType(generic.name)) for part in named):
            cx.report(cx.header, UNDETERMINED_PARAMETER, name=generic.name)
    if not implementation.implied and any(_overlap(cx, implementation, other) for other in rivals if not other.implied):
        cx.report(cx.header, DUPLICATE_IMPLEMENTATION, interface=interface, type=subject)
    if isinstance(subject, NamedType) and is_own_type:
        _check_copy_and_drop(cx, implementation, subject)
    return len(cx.report.diagnostics) == known


def _overlap(cx: Context, first: Implementation, second: Implementation) -> bool:
    if bool(getattr(first.bound.subject, "state", None)) != bool(getattr(second.bound.subject, "state", None)):
        first, second = _for_every_state(first), _for_every_state(second)
    headers = [TupleType((each.bound.subject, *each.bound.arguments)) for each in (first, second)]
    if first.generics and second.generics:
        return may_unify(*headers)
    general, specific = (first, second.bound) if first.generics else (second, first.bound)
    applied = Solver(cx.world).apply(general, specific.subject, specific.arguments)
    return applied is not None and applied.bound == specific


def _for_every_state(implementation: Implementation) -> Implementation:
    bound = implementation.bound
    return replace(implementation, bound=replace(bound, subject=without_state(bound.subject)))


def _check_copy_and_drop(cx: Context, implementation: Implementation, subject: NamedType) -> None:
    if implementation.bound.interface == COPY:
        owning = next((part for part in cx.solver.inline_parts(subject) if not cx.solver.may_be_copy(part)), None)
        if cx.solver.destructor(subject):
            cx.report(cx.header, COPY_AND_DROP, type=subject)
        elif owning is not None:
            cx.report(cx.header, COPY_WITH_OWNING_FIELD, type=subject, part=owning)
    elif implementation.bound.interface == DROP and not _covers_every_value(cx, implementation, subject):
        cx.report(cx.header, PARTIAL_DROP)


def _covers_every_value(cx: Context, implementation: Implementation, subject: NamedType) -> bool:
    parameters = set(subject.arguments) & set(own_arguments(implementation.generics))
    if subject.state or len(parameters) < len(subject.arguments):
        return False
    arguments = arguments_for(cx.world.get(TypeName, subject.path).generics, subject.arguments)
    own = _restated(Solver(cx.world), cx.world.shape(subject.path).constraints, arguments)
    return Solver(cx.world, own).unmet(implementation.constraints, {}) is None


def _restated(solver: Solver, constraints: Constraints, arguments: Substitution) -> Constraints:
    return Constraints(
        [solver.instantiate(bound, arguments) for bound in constraints.bounds],
        [
            Equality(solver.normalise(each.left, arguments), solver.normalise(each.right, arguments))
            for each in constraints.equalities
        ],
    )


def _check_members(cx: Context, module: DeclaringModule, implementation: Implementation) -> None:
    bound = implementation.bound
    requirements, arguments = cx.world.requirements(bound.interface), cx.solver.interface_arguments(bound)
    interface = NamedType(bound.interface, bound.arguments)
    require_constraints(cx, requirements.constraints, arguments, cx.header, str(interface))
    applied = Applied(
        implementation, arguments_for(implementation.generics, own_arguments(implementation.generics)), bound
    )
    for name in requirements.members:
        required = cx.world.item(f"{bound.interface}.{name}")
        given, given_arguments = cx.solver.member(applied, name)
        written = module.items.get(member_key(cx.header.key, name))
        report, where = (module.context(written.header).report, written.header) if written else (cx.report, cx.header)
        if given is None and DERIVABLE.get(bound.interface) == name:
            _check_derivable(cx, bound)
        elif isinstance(required, Alias) and isinstance(given, Alias):
            type_ = cx.solver.normalise(given.type or ERROR, given_arguments)
            for wanted in (cx.solver.instantiate(each, arguments) for each in required.bounds):
                if not cx.solver.implements(type_, wanted.interface, wanted.arguments):
                    report(where, ASSOCIATED_TYPE_BOUND, name=name, type=type_, bound=spell_path(wanted.interface))
            if bound.interface == ITERATOR and NONE in members_of(type_):
                report(where, ITEM_MAY_BE_NONE, type=type_)
        elif not (isinstance(required, Procedure) and isinstance(given, Procedure)):
            cx.report(cx.header, MISSING_MEMBER, type=bound.subject, name=name, interface=interface)
        elif isinstance(written, ast.Procedure) and given.path != required.path:
            wanted_type, found = signature_in(cx.solver, required, arguments), signature_in(cx.solver, given, {})
            any_grants = required.path in (DROP_MEMBER, BEGIN_NEXT_RUN) or name in requirements.open_procedures
            if not _fits(required, given, wanted_type, found, any_grants=any_grants):
                report(where, SIGNATURE_MISMATCH, name=name, interface=interface, wanted=wanted_type, found=found)
            elif subject := _further_constrained(cx, required, given, arguments):
                report(where, EXTRA_CONSTRAINT, name=name, type=subject, interface=interface)
            else:
                note_refinement(given, required, arguments)
    if isinstance(module.items[cx.header.key], ast.Implementation) and not implementation.implied:
        known = {name for each in cx.solver.entailed([bound]) for name in cx.world.requirements(each.interface).members}
        for member in module.members(cx.header.key):
            if member.header.name not in known:
                module.context(member.header).report(
                    member.header, NOT_A_MEMBER, interface=interface, name=member.header.name
                ).suggest(member.header.name, known)


def fits_its_interfaces(solver: Solver, procedure: Procedure) -> bool:
    """False only if `check_implementations` reports the signature of `procedure`, or will when its turn comes."""
    is_member = procedure.owner is not None and not is_std(procedure.path)
    entry = solver.world.entry(procedure.module, ALL_IMPLEMENTATIONS) if is_member else None
    for implementation in entry.all if isinstance(entry, Implementations) else ():
        bound = implementation.bound
        required = solver.world.item(f"{bound.interface}.{procedure.name}")
        if procedure.path != f"{implementation.home}.{procedure.name}" or not isinstance(required, Procedure):
            continue
        is_hidden = implementation.implied and (
            len(solver.candidates(bound.subject, bound.interface)) > 1
            or solver.is_displaced(required.path, solver.entailed(implementation.listed))
        )
        wanted = signature_in(solver, required, solver.interface_arguments(bound))
        found = signature_in(solver, procedure, {})
        is_certain = not any(isinstance(part, ProjectedType) for part in walk(TupleType((wanted, found))))
        if is_certain and not is_hidden and not _fits(required, procedure, wanted, found, any_grants=True):
            return False
    return True


def _fits(
    required: Procedure, given: Procedure, wanted: FunctionType, found: FunctionType, *, any_grants: bool
) -> bool:
    return mentions(TupleType((wanted, found)), ERROR) or (
        replace(found, grants=wanted.grants) == wanted
        and (any_grants or set(found.grants) <= set(wanted.grants))
        and given.has_receiver == required.has_receiver
        and _own_kinds(given) == _own_kinds(required)
    )


def _own_kinds(procedure: Procedure) -> list[Type | None]:
    """The types of a procedure's own constant parameters, with None for each other generic parameter."""
    own = procedure.generics[procedure.inherited_generics :]
    return [each.constant_type for each in own]


def _further_constrained(cx: Context, required: Procedure, given: Procedure, arguments: Substitution) -> Type | None:
    """A type of which `given` demands something that neither its implementation nor `required` provides."""
    if not given.constraints.bounds and not given.constraints.equalities:
        return None
    own = own_arguments(given.generics[given.inherited_generics :])
    arguments = arguments | arguments_for(required.generics[required.inherited_generics :], own)
    provided = replace(required.constraints, bounds=required.constraints.bounds[1:])  # without `Self`'s own
    known = cx.solver.constraints.joined(_restated(cx.solver, provided, arguments))
    unmet = Solver(cx.world, known).unmet(given.constraints, {})
    if unmet is None:
        return None
    return unmet.subject if isinstance(unmet, Bound) else unmet.left


def _check_derivable(cx: Context, bound: Bound) -> None:
    for part in cx.solver.inline_parts(bound.subject):
        if not cx.solver.implements(part, bound.interface):
            cx.report(cx.header, CANNOT_DERIVE, interface=spell_path(bound.interface), type=bound.subject, part=part)
