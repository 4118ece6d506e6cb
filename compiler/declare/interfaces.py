"""Behaviors, contracts, and the headers of their implementations (§10.4, §10.5, §12.9)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import cast

from msgspec.structs import replace

from compiler.check.context import Context
from compiler.check.type_syntax import complete_type
from compiler.declare.generics import (
    assume_bounds_of,
    declare_constraints,
    declare_parameters,
    infer_grant_parameters,
    interface_kind,
    resolve_bound,
)
from compiler.declare.module import DeclaringModule, Owner, check_attributes, visibility_of
from compiler.declare.refinements import note_refinement
from compiler.declare.types import type_owner
from compiler.diagnostics import DiagnosticKind, listing
from compiler.faults.generics import (
    CONTRACT_LISTED_TWICE,
    CONTRACT_WITH_BODY,
    CONTRACTS_DISAGREE,
    CYCLIC_EXTENSION,
    EXTENDS_WRONG_KIND,
    IMPLEMENTS_CONTRACT,
    INHERITED_CONFLICT,
    LISTED_TWICE,
    MISSING_DEFAULT_BODY,
    NOT_AN_INTERFACE,
)
from compiler.model.builtin import OPEN_GRANTS, is_std
from compiler.model.entries import (
    Bound,
    Constraints,
    GenericParameter,
    Implementation,
    Implementations,
    InterfaceName,
    Names,
    Procedure,
    Requirements,
    TypeName,
    Visibility,
    own_arguments,
)
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution, head_of
from compiler.model.types import (
    ERROR,
    SELF,
    FunctionType,
    GenericType,
    TupleType,
    mentions,
    spell_path,
)
from compiler.model.world import ALL_IMPLEMENTATIONS, definition_key, implementations_key, providers_key
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.syntax.kinds import InterfaceKind


def declare_interface_name(module: DeclaringModule, node: ast.Interface) -> InterfaceName:
    cx = module.context(node.header, Owner([], Constraints(), SELF))
    check_attributes(cx, ())
    visibility = visibility_of(cx, node.header.visibility)
    declared = InterfaceName(module.path(node.header.key), visibility, node.kind, [])
    module.entries[node.header.key] = declared
    declared.generics = declare_parameters(cx, node.generics)
    return declared


def declare_requirements(module: DeclaringModule, node: ast.Interface) -> Requirements:
    key = node.header.key
    name = module.world.get(InterfaceName, module.path(key))
    itself = Constraints([Bound(SELF, name.path, own_arguments(name.generics))])
    owner = module.owners[key] = Owner([GenericParameter(SELF.name), *name.generics], itself, SELF, name.visibility)
    cx = module.context(node.header, owner)
    declared = Requirements(
        [], Constraints(), list(dict.fromkeys(member.header.name for member in module.members(key)))
    )
    declared.open_procedures = [
        member.header.name
        for member in module.members(key)
        if any(attribute.name == OPEN_GRANTS for attribute in member.header.attributes)
    ]
    module.entries[definition_key(key)] = declared
    for path in node.extends:
        if (base := resolve_bound(cx, SELF, path)) is None:
            continue
        if interface_kind(cx, base) == node.kind:
            declared.extends.append(base)
        else:
            cx.report(path, EXTENDS_WRONG_KIND, kind=node.kind, other=interface_kind(cx, base), name=path)
    constraints = declare_constraints(cx, node.generics)
    declared.constraints = replace(constraints, bounds=constraints.bounds[1:])
    module.owners[key] = owner._replace(constraints=constraints)
    cx.later(lambda: _check_interface(cx, module, node, itself.bounds[0]))
    return declared


def interface_owner(module: DeclaringModule, node: ast.Interface) -> Owner:
    module.entry(definition_key(node.header.key))
    return module.owners[node.header.key]


def _check_interface(cx: Context, module: DeclaringModule, node: ast.Interface, itself: Bound) -> None:
    bases = cx.solver.entailed(cx.world.requirements(itself.interface).extends)
    if any(base.interface == itself.interface for base in bases):
        cx.report(node.header, CYCLIC_EXTENSION, name=node.header.name)
    else:
        displaced = cx.world.requirements(itself.interface).displaced
        displaced += _displaced(cx, itself, bases) if node.kind is InterfaceKind.BEHAVIOR else ()
        check_agreement(cx, [itself, *bases], node.header, INHERITED_CONFLICT)
        for base in bases if node.kind is InterfaceKind.BEHAVIOR else ():
            for name in cx.world.requirements(base.interface).members:
                given, required = (cx.world.item(f"{each.interface}.{name}") for each in (itself, base))
                if isinstance(given, Procedure) and isinstance(required, Procedure) and required.path not in displaced:
                    note_refinement(given, required, cx.solver.interface_arguments(base))
    for member in module.members(node.header.key):
        if (
            isinstance(member, ast.Procedure)
            and not cx.is_trusted
            and (member.body is None) == (node.kind is InterfaceKind.BEHAVIOR)
        ):
            fault = MISSING_DEFAULT_BODY if member.body is None else CONTRACT_WITH_BODY
            module.context(member.header).report(member.header, fault, name=member.header.name)


def signature_in(solver: Solver, procedure: Procedure, arguments: Substitution) -> FunctionType:
    """The type of a member, with its own generic parameters numbered so that their names do not matter."""
    own = {
        generic.name: GenericType(f"T{i}")
        for i, generic in enumerate(procedure.generics[procedure.inherited_generics :], 1)
    }
    type_ = solver.normalise(
        FunctionType(tuple(procedure.parameters), procedure.result, procedure.grants), arguments | own
    )
    return cast(FunctionType, type_)


def _signatures(cx: Context, bounds: Sequence[Bound]) -> dict[str, dict[Bound, FunctionType]]:
    """For each name of a procedure in `bounds`, its type in each, without the grants."""
    found: dict[str, dict[Bound, FunctionType]] = defaultdict(dict)
    for bound in bounds:
        for name in cx.world.requirements(bound.interface).members:
            member = cx.world.item(f"{bound.interface}.{name}")
            if isinstance(member, Procedure) and not cx.solver.is_displaced(member.path, bounds):
                signature = signature_in(cx.solver, member, cx.solver.interface_arguments(bound))
                found[name][bound] = replace(signature, grants=())
    return found


def _displaced(cx: Context, itself: Bound, bases: Sequence[Bound]) -> list[str]:
    """The conflicting procedures of `bases` that a behavior replaces with its own (§10.4.3.3[13])."""
    own = _signatures(cx, [itself])
    return [
        f"{base.interface}.{name}"
        for name, signatures in _signatures(cx, bases).items()
        if name in own and len(set(signatures.values())) > 1
        for base, signature in signatures.items()
        if signature != own[name][itself] and not is_std(base.interface)
    ]


def check_agreement(cx: Context, bounds: Sequence[Bound], where: Located, fault: DiagnosticKind) -> None:
    """Report `fault` if two of the interfaces in `bounds` give one procedure name different signatures."""
    for name, signatures in _signatures(cx, bounds).items():
        (first, wanted), *others = signatures.items()
        for bound, signature in others:
            is_faulty = mentions(TupleType((wanted, signature)), ERROR)
            if signature != wanted and bound.interface != first.interface and not is_faulty:
                interfaces = listing(spell_path(each.interface) for each in (first, bound))
                cx.report(where, fault, name=name, interfaces=interfaces)


def implementation_owner(module: DeclaringModule, node: ast.Implementation) -> Owner:
    key = node.header.key
    if key not in module.owners:
        module.owners[key] = Owner([], Constraints(), ERROR)
        cx = module.context(node.header)
        generics = declare_parameters(cx, node.generics, [node.target, node.interface])
        infer_grant_parameters(cx, generics, [node.target, node.interface])
        generics = generics or _borrowed_parameters(cx, node.target)
        cx.self_type = complete_type(cx, node.target)
        declare_constraints(cx, node.generics)
        constraints = assume_bounds_of(cx, [cx.self_type])
        module.owners[key] = Owner(generics, constraints, cx.self_type, Visibility.PUBLIC)
    return module.owners[key]


def _borrowed_parameters(cx: Context, target: ast.Type) -> list[GenericParameter]:
    """The generic parameters that `for R<T>` takes from `R` itself, when the implementation declares no `<T>`."""
    written = target.segments[-1].arguments if isinstance(target, ast.Path) and str(target) != "Ptr" else None
    resolved = cx.resolve(target) if written and isinstance(target, ast.Path) else None
    if written is None or resolved is None or not isinstance(resolved.item, TypeName):
        return []
    pairs = zip(resolved.item.generics, written, strict=False)
    borrowed = [
        replace(generic, default=None)
        for generic, node in pairs
        if isinstance(node, ast.Path) and str(node) == generic.name
    ]
    cx.generics |= {generic.name: generic for generic in borrowed}
    return borrowed


def index_implementations(module: DeclaringModule) -> None:
    """Find every implementation in the module, and make the entries by which they are looked up."""
    module.index_implementations = lambda: None
    providers: dict[str, dict[str, None]] = defaultdict(dict)

    def provide(interface: str) -> None:
        for member in module.world.members(interface):
            providers[member][interface] = None
            module.entries[providers_key(member)] = Names(list(providers[member]))

    for key, item in module.items.items():
        if isinstance(item, ast.Interface):
            provide(module.path(key))
        elif isinstance(item, ast.Implementation) or (
            isinstance(item, ast.TypeDeclaration) and (item.behaviors or item.contracts)
        ):
            for implementation in _implementations(module, item):
                bound = implementation.bound
                entry = module.entries.setdefault(
                    implementations_key(bound.interface, head_of(bound.subject)), Implementations([])
                )
                cast(Implementations, entry).all.append(implementation)
                module.implementations.append((item.header, implementation))
                provide(bound.interface)
    module.entries[ALL_IMPLEMENTATIONS] = Implementations(
        [implementation for _, implementation in module.implementations]
    )


def _implementations(module: DeclaringModule, node: ast.Implementation | ast.TypeDeclaration) -> list[Implementation]:
    if isinstance(node, ast.Implementation):
        owner, written = implementation_owner(module, node), [(node.interface, InterfaceKind.BEHAVIOR)]
    else:
        owner = type_owner(module, node)
        written = [
            *((path, InterfaceKind.CONTRACT) for path in node.contracts),
            *((path, InterfaceKind.BEHAVIOR) for path in node.behaviors),
        ]
    cx = module.context(node.header, owner)
    listed: list[Bound] = []
    for path, kind in written:
        if (bound := resolve_bound(cx, owner.type or ERROR, path)) is None or mentions(
            TupleType((bound.subject, *bound.arguments)), ERROR
        ):
            continue
        if interface_kind(cx, bound) != kind:
            cx.report(
                path,
                IMPLEMENTS_CONTRACT if kind is InterfaceKind.BEHAVIOR else NOT_AN_INTERFACE,
                name=path,
                found="a behavior",
                wanted="a contract",
            )
        elif bound in listed:
            cx.report(path, LISTED_TWICE if kind is InterfaceKind.BEHAVIOR else CONTRACT_LISTED_TWICE, name=path)
        else:
            listed.append(bound)
    contracts = [bound for bound in listed if interface_kind(cx, bound) is InterfaceKind.CONTRACT]
    cx.later(lambda: check_agreement(cx, cx.solver.entailed(contracts), node.header, CONTRACTS_DISAGREE))
    home = module.path(node.header.key)
    return [
        Implementation(owner.generics, owner.constraints, bound, home, listed, bound not in listed)
        for bound in cx.solver.entailed(listed)
    ]
