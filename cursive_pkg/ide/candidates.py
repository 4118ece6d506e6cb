"""The candidates for completion that a type has. The checker's own look-up decides which of them may be named."""

from collections.abc import Iterator
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from compiler.check import tree as typed
from compiler.check.advice import name_here
from compiler.check.context import Context
from compiler.check.members import extensions_of, find_member, own_member
from compiler.check.places import try_field
from compiler.diagnostics import Diagnostic, Span
from compiler.model.builtin import DESTRUCTOR_NAME, INTEGER_CONSTANTS, MANAGED, home_module, is_std, member_owners
from compiler.model.entries import Declared, Global, Implementations, Procedure, TypeKind, Visibility
from compiler.model.numbers import INTEGERS
from compiler.model.std_loading import ALL_EXTENSIONS
from compiler.model.substitution import head_of
from compiler.model.types import SELF, STRING, FunctionType, NamedType, TupleType, Type, WitnessType
from compiler.model.witnesses import table_of
from compiler.model.world import ALL_IMPLEMENTATIONS
from compiler.packages import demangle
from compiler.syntax import tree as ast
from compiler.syntax.parts import field_key
from cursive_pkg.ide.hover import brief
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.symbols import Symbol, kind_of, symbol_at


class Rank(IntEnum):
    """How likely a candidate is to be wanted, the most likely first."""

    EXPECTED = auto()
    """Its type is the one that the place calls for."""
    NEAR = auto()
    ORDINARY = auto()
    FAR = auto()


class Candidate(NamedTuple):
    name: str
    kind: Kind
    detail: str = ""
    """Its type."""
    rank: Rank = Rank.ORDINARY
    symbol: Symbol | None = None
    """For its documentation, which is looked up only if the user rests on the candidate."""


def item_candidate(name: str, item: Declared) -> Candidate:
    detail = _brief(item.type) if isinstance(item, Global) else ""
    if isinstance(item, Procedure):
        detail = _brief(FunctionType(tuple(item.parameters[item.has_receiver :]), item.result, item.grants))
    return Candidate(name, kind_of(item), detail, symbol=symbol_at(item.path))


_brief = lru_cache(maxsize=1 << 11)(brief)


def fields_of(cx: Context, value: typed.Expression) -> Iterator[Candidate]:
    whole = value.type
    if isinstance(whole, TupleType):
        yield from (Candidate(str(index), Kind.FIELD, brief(part), Rank.NEAR) for index, part in enumerate(whole.parts))
    elif isinstance(whole, NamedType) and (variant := cx.solver.known_variant(whole)) is not None:
        for name in (field.name for field in cx.solver.variants(whole)[variant].fields):
            cx.report.diagnostics.clear()
            if (found := try_field(cx, value, name, value)) is not None and not cx.report.diagnostics:
                symbol = symbol_at(whole.path, field_key(whole.state, name))
                yield Candidate(name, Kind.FIELD, brief(found.type), Rank.NEAR, symbol)


def procedures_of(cx: Context, type_: Type, *, is_static: bool = False) -> Iterator[Candidate]:
    """The type's own procedures, those of its interfaces, and those that `std` adds to it."""
    if isinstance(type_, WitnessType) and type_.state:
        yield from procedures_of(cx, NamedType(type_.path, type_.arguments, type_.state))
    elif isinstance(type_, WitnessType):
        members = [cx.world.get(Procedure, callee.path) for callee in table_of(cx.solver, type_)]
        yield from (item_candidate(member.name, member) for member in members)
    if is_static and type_ in INTEGERS:
        yield from (Candidate(name, Kind.CONSTANT, brief(type_), Rank.NEAR) for name in INTEGER_CONSTANTS)
    for name in dict.fromkeys(_member_names(cx, type_, is_static=is_static)):
        segment = ast.Segment(0, 0, name)
        cx.report.diagnostics.clear()
        found = find_member(cx, type_, segment) or (
            own_member(cx, MANAGED, segment) if is_static and type_ is STRING else None
        )
        if found is not None and not cx.report.diagnostics and name != DESTRUCTOR_NAME:
            is_far = found.procedure.has_receiver if is_static else found.dispatched and is_std(found.procedure.path)
            yield item_candidate(name, found.procedure)._replace(rank=Rank.FAR if is_far else Rank.ORDINARY)


def _member_names(cx: Context, type_: Type, *, is_static: bool) -> Iterator[str]:
    """The names that may be members of `type_`."""
    owners = [*member_owners(type_), *([MANAGED.path] if is_static and type_ is STRING else [])]
    owners += [bound.interface for bound in cx.solver.assumed(type_)]
    heads = head_of(type_), head_of(SELF)
    for module in dict.fromkeys([home_module(type_) or cx.module, *cx.view.neighbours()]):
        if isinstance(entry := cx.world.entry(module, ALL_IMPLEMENTATIONS), Implementations):
            owners += [each.bound.interface for each in entry.all if head_of(each.bound.subject) in heads]
    yield from (name for owner in dict.fromkeys(owners) for name in cx.world.members(owner))
    yield from (name for extension in extensions_of(cx, type_, ALL_EXTENSIONS) for name in extension.members)


def variants_of(cx: Context, type_: Type, *, is_qualified: bool) -> Iterator[Candidate]:
    """With `is_qualified`, each has the name of its enum before it, if this module can spell that."""
    if not isinstance(type_, NamedType) or cx.solver.kind(type_) is not TypeKind.ENUM:
        return
    imports = Diagnostic("", "", "", "", Span("", "", 0, 0))
    prefix = f"{demangle(name_here(cx, imports, type_.path))}::" if is_qualified else ""
    for variant in () if imports.fixes else cx.solver.variants(type_):
        if variant.visibility is None or (
            variant.visibility is Visibility.INTERNAL and type_.path.startswith(cx.module)
        ):
            parts = (
                brief(part.type) if variant.positional else f"{part.name}: {brief(part.type)}"
                for part in variant.fields
            )
            detail = ("({})" if variant.positional else "{{ {} }}").format(", ".join(parts)) if variant.fields else ""
            yield Candidate(
                prefix + variant.name, Kind.VARIANT, detail, Rank.EXPECTED, symbol_at(type_.path, variant.name)
            )
