"""Finding the procedure that `value.name` or `Type::name` means (§8.2.7, §10.6.7)."""

from collections.abc import Sequence

from compiler.check import tree as typed
from compiler.check.context import Context, Reference, failed
from compiler.check.places import require_visible
from compiler.diagnostics import listing
from compiler.faults.expressions import UNKNOWN_ERRORS, WRONG_STATE
from compiler.faults.memory import NOT_CLONE
from compiler.faults.names import AMBIGUOUS_MEMBER, NO_SUCH_MEMBER
from compiler.model.builtin import (
    CLONE,
    DERIVABLE,
    FALLIBLE_ALIAS,
    FLOAT,
    INTEGER,
    ITERATOR,
    MANAGED,
    NONE,
    is_std,
    member_owners,
)
from compiler.model.entries import (
    Alias,
    Bound,
    InterfaceName,
    Procedure,
    TypeName,
    Visibility,
    module_of,
    own_arguments,
)
from compiler.model.errors import split_errors
from compiler.model.numbers import FLOATS, INTEGERS
from compiler.model.std_loading import ALL_EXTENSIONS, Extension, extensions_with
from compiler.model.substitution import head_of, infer
from compiler.model.types import (
    ERROR,
    HOLE,
    STRING,
    GenericType,
    NamedType,
    Type,
    UnionType,
    mentions,
    spell_path,
    without_state,
)
from compiler.names.paths import may_see
from compiler.syntax import tree as ast
from compiler.syntax.kinds import InterfaceKind

_FOREIGN_NAMES = {"as_str": "view", "to_owned": "to_managed", "length": "len", "size": "len"}


def _owner_arguments(member: Procedure, type_: Type) -> Sequence[Type]:
    if isinstance(type_, NamedType) and isinstance(member.owner, NamedType):
        return type_.arguments
    known: dict[str, Type | None] = {generic.name: None for generic in member.generics[: member.inherited_generics]}
    infer(member.owner or HOLE, type_, known)
    return [argument or HOLE for argument in known.values()]


def own_member(cx: Context, type_: Type, segment: ast.Segment) -> Reference | None:
    for owner in member_owners(type_):
        found = cx.world.item(f"{owner}.{segment.name}")
        if isinstance(found, Procedure) and (
            found.visibility is Visibility.PUBLIC or cx.is_trusted or not is_std(owner)
        ):
            if isinstance(type_, NamedType):
                require_visible(cx, type_, found.name, found.visibility, segment)
            return Reference(found, _owner_arguments(found, type_))
    return None


def interface_member(cx: Context, type_: Type, segment: ast.Segment) -> Reference | None:
    """A procedure of an interface that `type_` implements. The program's own come before those of `std`."""
    name, solver = segment.name, cx.solver
    interfaces = [bound.interface for bound in solver.assumed(type_)] + solver.providers(
        type_, name, cx.view.neighbours()
    )
    ways: dict[str, list[Bound]] = {}
    for interface in dict.fromkeys(interfaces):
        found = cx.world.item(f"{interface}.{name}")
        is_visible = isinstance(found, Procedure) and (
            found.visibility is Visibility.PUBLIC or may_see(cx.module, found.module)
        )
        if is_visible and (instances := solver.instances(type_, interface)):
            ways[interface] = instances
    if len(ways) > 1:
        implemented = [bounds[0] for bounds in ways.values()]
        ways = {path: way for path, way in ways.items() if not solver.is_displaced(f"{path}.{name}", implemented)}
    roots = [
        interface
        for interface, bounds in ways.items()
        if not any(base.interface in ways for base in solver.entailed(bounds[:1])[1:])
    ]
    chosen = [interface for interface in roots if not is_std(interface)] or roots
    if not chosen:
        stateless = without_state(type_)
        return None if stateless == type_ else interface_member(cx, stateless, segment)
    if len(chosen) > 1 and any(
        cx.world.get(InterfaceName, interface).kind is InterfaceKind.BEHAVIOR for interface in chosen
    ):
        cx.report(segment, AMBIGUOUS_MEMBER, name=name, interfaces=listing(map(spell_path, chosen), "or"))
    bounds = ways[chosen[0]]
    arguments = bounds[0].arguments if len(bounds) == 1 else ()
    return Reference(cx.world.get(Procedure, f"{chosen[0]}.{name}"), (type_, *arguments), dispatched=True)


def extensions_of(cx: Context, type_: Type, extensions: Sequence[Extension]) -> list[Extension]:
    """The extensions that apply to `type_`. Those that name its type come before those that name a bound."""
    return _naming_type(cx, type_, extensions) + _naming_bound(cx, type_, extensions)


def _naming_type(cx: Context, type_: Type, extensions: Sequence[Extension]) -> list[Extension]:
    head = head_of(type_)
    return [each for each in extensions if each.subject == head and _alias_fits(cx, each.alias, type_)]


def _naming_bound(cx: Context, type_: Type, extensions: Sequence[Extension]) -> list[Extension]:
    return [each for each in extensions if each.is_by_bound and cx.solver.instances(type_, each.subject)]


def _alias_fits(cx: Context, path: str, type_: Type) -> bool:
    """Whether some arguments make the alias stand for `type_`. For an alias that is not loaded, the head must do."""
    alias = cx.world.item(path)
    if path == FALLIBLE_ALIAS:  # `_fallible_member` tells the value from the errors
        return True
    if not isinstance(alias, Alias) or alias.type is None or isinstance(alias.type, NamedType):
        return True
    known: dict[str, Type | None] = {generic.name: None for generic in alias.generics}
    infer(alias.type, type_, known)
    return mentions(type_, HOLE) or type_ == cx.solver.normalise(alias.type, {k: v or HOLE for k, v in known.items()})


def _extension_member(
    cx: Context, type_: Type, segment: ast.Segment, extensions: Sequence[Extension]
) -> Reference | None:
    for extension in extensions:
        if not cx.is_trusted or module_of(extension.alias) in cx.view.neighbours():
            found = cx.world.get(Procedure, f"{extension.alias}.{segment.name}")
            if extension.alias == FALLIBLE_ALIAS and isinstance(type_, UnionType):
                return _fallible_member(cx, found, type_, segment)
            return Reference(found, _owner_arguments(found, type_))
    return None


def _fallible_member(cx: Context, member: Procedure, union: UnionType, segment: ast.Segment) -> Reference | None:
    """A member of `T \\/ E`. Inside that member's own module, `T` and `E` are what they say."""
    if cx.module == member.module:
        return Reference(member, own_arguments(member.generics[: member.inherited_generics]))
    if (split := split_errors(cx.solver, union)) is not None:
        return Reference(member, split)
    if sum(each != NONE for each in union.members) == 1:
        return None  # it is only optional
    cx.report(segment, UNKNOWN_ERRORS, name=member.name, type=union)
    return Reference(member, (ERROR, ERROR))


def has_field(cx: Context, type_: Type, name: str) -> bool:
    return isinstance(type_, NamedType) and any(
        part.name == name for variant in cx.solver.variants(type_) for part in variant.fields
    )


def member_by_type(cx: Context, type_: Type, segment: ast.Segment) -> Reference | None:
    """A member that is declared for `type_`. Extensions are searched last, so a new one changes no program."""
    return (
        own_member(cx, type_, segment)
        or interface_member(cx, type_, segment)
        or _extension_member(cx, type_, segment, _naming_type(cx, type_, extensions_with(segment.name)))
    )


def member_by_bound(cx: Context, type_: Type, segment: ast.Segment) -> Reference | None:
    """A member that an extension gives to every type with some behavior, as `map` to every `Iterator`."""
    return _extension_member(cx, type_, segment, _naming_bound(cx, type_, extensions_with(segment.name)))


def find_member(cx: Context, type_: Type, segment: ast.Segment) -> Reference | None:
    return member_by_type(cx, type_, segment) or member_by_bound(cx, type_, segment)


def report_no_member(cx: Context, types: Sequence[Type], segment: ast.Segment, what: str) -> typed.Failed:
    """Report an unknown member. `types` are the receiver's type and those that it was dereferenced to."""
    type_, name = types[0], segment.name
    if any(mentions(tried, ERROR) or tried in cx.solver.constraints.faulty for tried in types):
        return failed(segment)
    if isinstance(type_, NamedType):
        states = [
            state
            for state in cx.world.get(TypeName, type_.path).states
            if cx.world.item(f"{type_.path}@{state}.{name}")
        ]
        if states:
            return cx.fail(segment, WRONG_STATE, name=name, type=type_, states=listing(f"@{state}" for state in states))
    if name == DERIVABLE[CLONE]:
        return cx.fail(segment, NOT_CLONE, type=type_)
    owners = [owner for tried in types for owner in member_owners(tried)]
    owners += [bound.interface for bound in cx.solver.assumed(type_)]
    owners += [INTEGER] if type_ in INTEGERS else [FLOAT] if type_ in FLOATS else []
    names = [member for owner in owners for member in cx.world.members(owner)]
    names += [member for tried in types for each in extensions_of(cx, tried, ALL_EXTENSIONS) for member in each.members]
    names += [variant.name for variant in cx.solver.variants(type_)] if isinstance(type_, NamedType) else []
    diagnostic = cx.report(segment, NO_SUCH_MEMBER, owner=type_, what=what, name=name)
    if name in ("from", "into") and cx.solver.is_number(type_):
        diagnostic.note("a number is converted with `as`, as in `value as i64`")
        return failed(segment)
    if "iter" in names and any(each.subject == ITERATOR for each in extensions_with(name)):
        diagnostic.fix("that is a member of its iterator", segment.at, segment.at, "iter().")
        return failed(segment)
    if (meant := _FOREIGN_NAMES.get(name, "")) in names:
        diagnostic.fix(f"did you mean `{meant}`?", segment.at, segment.end, meant)
    else:
        diagnostic.suggest(name, names)
    if has_field(cx, type_, name):
        diagnostic.note(f"`{name}` is a field, which is read without `()`")
    elif isinstance(type_, UnionType):
        diagnostic.note("a union has few members of its own; `match` on it first")
    elif isinstance(type_, GenericType):
        diagnostic.note(f"`{type_}` has only what its bounds give it")
    elif name == "rev" and cx.solver.implements(type_, ITERATOR):
        diagnostic.note("`rev` stands at the start of a chain, straight after `iter()`, `chars()` or a range")
    elif type_ is STRING and name in cx.world.members(MANAGED.path):
        diagnostic.note("a view cannot change; `string::from(text)` makes a string that can")
    return failed(segment)
