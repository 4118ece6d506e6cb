"""A package's public interface, and what a new release does to those who use the old one.

The interface is a set of features, each a name and a line of text, spelled so that only a change of meaning changes
the line: neither the names of generic parameters count, nor which module an item was moved to behind a `public use`.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from compiler.borrowck.claims import GIVES_CODE, claims_of, claims_of_type, gives_out_variable, without_variables
from compiler.mir.modules import initialiser_symbol
from compiler.model.conditions import canonical
from compiler.model.entries import (
    Alias,
    Bound,
    Constraints,
    Contract,
    Declared,
    GenericParameter,
    Global,
    Implementations,
    InterfaceName,
    Procedure,
    TypeName,
    Used,
    VariantInfo,
    Visibility,
    own_arguments,
)
from compiler.model.solver import Solver
from compiler.model.types import CONST, UNIT, FunctionType, GrantSet, NamedType, Type, spell, walk
from compiler.model.world import ALL_IMPLEMENTATIONS, EXPORTS, World
from compiler.packages import demangle, demangle_unambiguously, package_of

_SEEN_OUTSIDE = (Visibility.PUBLIC, Visibility.PROTECTED)
_PATH = re.compile(r"(?<![\w»:])\w+«\w+»(?:::\w+)+")


class Effect(IntEnum):
    NONE = 0
    ADDS = 1
    BREAKS = 2


class Difference(NamedTuple):
    verb: str
    text: str
    effect: Effect


class Feature(NamedTuple):
    text: str
    generics: Sequence[GenericParameter] = ()
    grants: tuple[str, ...] = ()
    binds: str = ""
    """The feature whose users must know of this one: its enum, or the interface that they implement."""
    conditions: Mapping[str, Mapping[str, str]] = {}
    """For each kind, the predicates as they are written, by their `canonical` spellings."""
    is_overridable: bool = False
    is_copy: bool = False
    """A hidden field can take this from a type."""
    is_variable: bool = False
    claims: frozenset[str] | None = None
    """What a summary or a type asks of its users, if the bodies could be checked."""


class PublicInterface:
    def __init__(self, world: World, package: str, keys: Mapping[str, Iterable[str]], *, has_summaries: bool) -> None:
        """`keys` lists the entries of each module of `package`."""
        self._has_summaries = has_summaries
        self._world = world
        self._package = package
        self._modules = list(keys)
        self._members: dict[str, list[str]] = defaultdict(list)
        for module, own in keys.items():
            for key in own:
                if "." in key and not key.endswith(")"):
                    self._members[f"{module}::{key.rpartition('.')[0].partition('@')[0]}"].append(f"{module}::{key}")
        self.paths: dict[str, str] = {}
        """The item or module behind each public name."""
        for module in keys:
            for name in world.names(module, EXPORTS):
                entry = world.entry(module, name)
                self.paths[demangle(f"{module}::{name}")] = (
                    entry.target if isinstance(entry, Used) else f"{module}::{name}"
                )

    def features(self, shared_names: Iterable[str]) -> dict[str, Feature]:
        """An item is mentioned by a name that both releases give it, if there is one."""
        names = {self.paths[name]: name for name in sorted(shared_names, reverse=True)}

        def respell(text: str) -> str:
            text = _PATH.sub(lambda path: names.get(path[0], path[0]), text)
            return text.replace(self._package, demangle(self._package))

        found = [each for name, path in self.paths.items() for each in self._item(name, path)]
        found += self._implementations()
        if not any(each.is_variable or any(map(gives_out_variable, each.claims or ())) for _, each in found):
            found = [
                (name, each._replace(claims=each.claims and without_variables(each.claims))) for name, each in found
            ]
        return {
            respell(name): feature._replace(text=respell(feature.text), grants=tuple(map(respell, feature.grants)))
            for name, feature in found
        }

    def _item(self, name: str, path: str) -> Iterator[tuple[str, Feature]]:
        item = self._world.item(path) if "::" in path else None
        if not isinstance(item, Declared):
            yield name, Feature(f"module {path}")
            return
        yield name, self._feature(item)
        if isinstance(item, TypeName):
            for variant in self._world.shape(path).variants:
                yield from _variant(name, item, variant)
        for member in map(self._world.item, self._members[path]):
            if isinstance(member, Procedure | Alias) and member.visibility in _SEEN_OUTSIDE:
                is_open = not member.has_body if isinstance(member, Procedure) else member.type is None
                binds = name if isinstance(item, InterfaceName) and is_open else ""
                yield (
                    name + member.path.removeprefix(path),
                    self._feature(member)._replace(binds=binds, is_overridable=isinstance(item, InterfaceName)),
                )

    def _feature(self, item: Declared) -> Feature:
        match item:
            case Procedure():
                kind = "unsafe " * item.is_unsafe + ("method" if item.has_receiver else "procedure")
                signature = spell(FunctionType(tuple(item.parameters), item.result))
                own = _generics(item.generics[item.inherited_generics :])
                text = f"{kind}{own} {signature}{_where(item.constraints)}"
                return Feature(
                    text,
                    item.generics,
                    item.grants,
                    conditions=_conditions(item),
                    claims=self._claims(item.path, item.result),
                )
            case TypeName():
                shape = self._world.shape(item.path)
                text = item.kind + _generics(item.generics) + _where(shape.constraints)
                solver, type_ = Solver(self._world), NamedType(item.path, own_arguments(item.generics))
                is_copy, claims = solver.may_be_copy(type_), frozenset(claims_of_type(solver, type_))
                invariants = {"invariant": canonical(shape.invariants)}
                return Feature(text, item.generics, conditions=invariants, is_copy=is_copy, claims=claims)
            case InterfaceName():
                wanted = self._world.requirements(item.path)
                constraints = wanted.constraints.joined(Constraints(wanted.extends))
                return Feature(item.kind + _generics(item.generics) + _where(constraints), item.generics)
            case Alias():
                value = "" if item.type is None else f" = {spell(item.type)}"
                return Feature(
                    f"type{_generics(item.generics)}{value}{_where(Constraints(item.bounds))}", item.generics
                )
            case Global():
                text = f"{'var' if item.mutable else 'let'} {item.permission} {spell(item.type)}"
                initial = self._claims(initialiser_symbol(item.initialiser), UNIT)
                of_code = initial and frozenset(each for each in initial if each.startswith(GIVES_CODE))
                return Feature(text, is_variable=item.permission is not CONST, claims=of_code)
        return Feature("grant")

    def _claims(self, path: str, result: Type) -> frozenset[str] | None:
        return frozenset(claims_of(self._world, path, result)) if self._has_summaries else None

    def _implementations(self) -> Iterator[tuple[str, Feature]]:
        public = set(self.paths.values())
        for module in self._modules:
            entry = self._world.entry(module, ALL_IMPLEMENTATIONS)
            for each in entry.all if isinstance(entry, Implementations) else ():
                bound = each.bound
                types = [part for type_ in (bound.subject, *bound.arguments) for part in walk(type_)]
                paths = [bound.interface, *(part.path for part in types if isinstance(part, NamedType))]
                if all(path in public or package_of(path) != self._package for path in paths):
                    chosen = [self._world.item(member) for member in sorted(self._members[each.home])]
                    aliases = [f", {a.name} = {spell(a.type)}" for a in chosen if isinstance(a, Alias) and a.type]
                    text = f"implementation{_where(each.constraints)}{''.join(aliases)}"
                    claims = {
                        f"has a `{member.name}` that {claim}"
                        for member in chosen
                        if isinstance(member, Procedure)
                        and member.name in self._world.requirements(bound.interface).members
                        for claim in self._claims(member.path, member.result) or ()
                    }
                    feature = Feature(text, each.generics, claims=frozenset(claims) if self._has_summaries else None)
                    yield _by_position(_bound(bound), each.generics), feature


def _variant(name: str, owner: TypeName, variant: VariantInfo) -> Iterator[tuple[str, Feature]]:
    """A literal and a pattern may name every field, so a new field is harmless only beside a hidden one."""
    if owner.kind != "record":
        whole, name = name, f"{name}{'::' if owner.kind == 'enum' else '@'}{variant.name}"
        yield name, Feature("variant" if owner.kind == "enum" else "state", binds=whole)
    fields = [field for field in variant.fields if field.visibility in _SEEN_OUTSIDE]
    literal = f"{name} {{...}}"
    if len(fields) == len(variant.fields):
        yield literal, Feature("positional literal" if variant.positional else "literal")
    for field in fields:
        text = f"{'const ' * field.is_const}field {spell(field.type)}"
        yield f"{name}.{field.name}", Feature(text, owner.generics, binds=literal)


def _conditions(procedure: Procedure) -> dict[str, dict[str, str]]:
    contract = procedure.contract or Contract()
    clauses = {"precondition": contract.must, "postcondition": contract.will}
    return {kind: canonical(texts, contract.parameters) for kind, texts in clauses.items()}


def _generics(generics: Sequence[GenericParameter]) -> str:
    def given(separator: str, type_: Type | None) -> str:
        return "" if type_ is None else separator + spell(type_)

    spelled = [each.name + given(": ", each.constant_type) + given(" = ", each.default) for each in generics]
    return f"<{', '.join(spelled)}>" if spelled else ""


def _bound(bound: Bound) -> str:
    return f"{spell(bound.subject)}: {spell(NamedType(bound.interface, bound.arguments))}"


def _where(constraints: Constraints) -> str:
    parts = [
        *map(_bound, constraints.bounds),
        *(f"{spell(each.left)} = {spell(each.right)}" for each in constraints.equalities),
        *(f"{name} within {GrantSet(grants)}" for name, grants in constraints.grant_bounds.items()),
    ]
    return f" where {', '.join(sorted(set(parts)))}" if parts else ""


def _by_position(text: str, generics: Sequence[GenericParameter]) -> str:
    positions = {each.name: f"_{index + 1}" for index, each in enumerate(generics)}
    return re.sub(r"(?<![\w:«])\w+", lambda word: positions.get(word[0], word[0]), text)


def differences(old: PublicInterface, new: PublicInterface) -> list[Difference]:
    """What breaks comes first."""
    shared = old.paths.keys() & new.paths.keys()
    before, after = old.features(shared), new.features(shared)
    found = []
    for name in sorted(before.keys() | after.keys()):
        if name not in after:
            found.append(Difference("Removed", demangle(name), Effect.BREAKS))
        elif name not in before:
            binds = after[name].binds
            remark = f", which users of `{binds}` must now provide for" if binds in before else ""
            found.append(Difference("Added", demangle(name) + remark, Effect.BREAKS if remark else Effect.ADDS))
        else:
            found += _changes(name, before[name], after[name])
    whole = {(each.verb, each.text) for each in found}
    return sorted((each for each in found if not _is_implied(each, whole)), key=lambda each: -each.effect)


def _is_implied(difference: Difference, whole: set[tuple[str, str]]) -> bool:
    """The literal of a type that has come or gone needs no line of its own."""
    owner = difference.text.removesuffix(" {...}")
    return owner != difference.text and any(
        verb == difference.verb and text.partition(",")[0] == owner for verb, text in whole
    )


def _changes(name: str, old: Feature, new: Feature) -> Iterator[Difference]:
    if is_retyped := _by_position(old.text, old.generics) != _by_position(new.text, new.generics):
        yield Difference("Changed", demangle_unambiguously(f"{name} from `{old.text}` to `{new.text}`"), Effect.BREAKS)
    if old.is_copy and not new.is_copy:
        yield Difference("Changed", demangle(f"{name} is no longer Copy"), Effect.BREAKS)
    if new.binds and not old.binds:
        yield Difference("Changed", f"{name} has lost its default", Effect.BREAKS)
    then, now = ({_by_position(grant, each.generics): grant for grant in each.grants} for each in (old, new))
    for grant in sorted(now.keys() - then.keys()):
        yield Difference("Changed", demangle(f"{name} now needs the grant `{now[grant]}`"), Effect.BREAKS)
    for grant in sorted(then.keys() - now.keys()):  # an implementation may have been using it
        effect = Effect.BREAKS if old.binds else Effect.NONE
        yield Difference("Changed", demangle(f"{name} no longer needs the grant `{then[grant]}`"), effect)
    if old.claims is not None and new.claims is not None and not is_retyped:
        for claim in sorted(new.claims - old.claims):
            yield Difference("Changed", demangle(f"{name} now {claim}"), Effect.BREAKS)
    for kind in new.conditions:
        yield from _changed_conditions(name, kind, old, new)


def _changed_conditions(name: str, kind: str, old: Feature, new: Feature) -> Iterator[Difference]:
    """Callers meet preconditions and count on postconditions, implementations the reverse, and all do both with an
    invariant. Predicates are compared as text, so one that is reworded has gone and come."""
    then, now = old.conditions.get(kind, {}), new.conditions[kind]
    is_mutual = old.is_overridable or kind == "invariant"
    for verb, texts, others, harms in (("now", now, then, "precondition"), ("no longer", then, now, "postcondition")):
        effect = Effect.BREAKS if is_mutual or kind == harms else Effect.ADDS
        for text in (text for key, text in texts.items() if key not in others):
            yield Difference("Changed", demangle(f"{name} {verb} has the {kind} `{text}`"), effect)
