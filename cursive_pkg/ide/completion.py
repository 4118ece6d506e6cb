"""What may be written at the cursor: members, paths, variants, fields, grants, or the names in scope."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.names import next_receiver
from compiler.check.type_syntax import type_prefix
from compiler.diagnostics import discard
from compiler.model.builtin import BUILTIN_GRANTS, PRELUDE, PRIMITIVE_NAMES
from compiler.model.entries import Declared, Global, InterfaceName, TypeKind, TypeName, Used
from compiler.model.staged import COMPTIME
from compiler.model.std_loading import COMPTIME_NAMES
from compiler.model.types import ERROR, POINTER_STATES, STRING, NamedType, PointerType, Type, members_of
from compiler.model.world import ALL_NAMES, EXPORTS
from compiler.names.paths import is_exported, may_see
from compiler.syntax import tree as ast
from compiler.syntax.words import SYS
from cursive_pkg.ide.candidates import Candidate, Rank, fields_of, item_candidate, procedures_of, variants_of
from cursive_pkg.ide.hover import brief
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.probing import MARK, Probe, probe
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.signature_help import before_generic_arguments
from cursive_pkg.ide.symbols import Symbol

_ITEM_KEYWORDS = "public procedure record enum modal type behavior contract import use let var grant comptime"
_MEMBER_KEYWORDS = "public internal private procedure type"
_TYPE_KEYWORDS = "const unique shared Self"
_STATEMENT_KEYWORDS = "let var shadow defer result"
_EXPRESSION_KEYWORDS = "if else match loop break continue return region move copy unsafe comptime true false"
_ATTRIBUTES = "test bench inline repr extern verify reflect"
_TYPES = frozenset({Kind.MODULE, Kind.RECORD, Kind.ENUM, Kind.MODAL, Kind.ALIAS, Kind.BEHAVIOR, Kind.CONTRACT})
_BEFORE_TYPE = frozenset(": -> < > \\/ as const unique shared with for = , [ +".split())  # noqa: SIM905


class Completions(NamedTuple):
    at: int
    """The start of the word that a candidate replaces."""
    candidates: list[Candidate]


def complete(program: Program, module: Module, position: int) -> Completions:
    """All that fits at `position`. The editor narrows it down by what has been typed."""
    word = re.split(r"\W", module.text.before(position))[-1]
    found = None if word[:1].isdigit() else probe(program, module, position)
    distinct: dict[tuple[str, bool], Candidate] = {}
    for candidate in _candidates(found) if found else ():
        if MARK not in candidate.name:
            distinct.setdefault((candidate.name, candidate.kind is Kind.FIELD), candidate)
    return Completions(position - len(word), list(distinct.values()))


def _candidates(at: Probe) -> Iterable[Candidate]:
    parent, node = [None, None, *at.nodes][-2:]
    previous, line = at.words[-1] if at.words else "\n", _last_line(at.words)
    if isinstance(node, ast.Field):
        return _members(at, node.base)
    if isinstance(parent, ast.MethodCall) and node is parent.method:
        return _members(at, parent.receiver)
    if previous == "@":
        return _states(at)
    if line[:1] == ["import"]:
        return _importable(at.cx, _qualifier(at.words))
    if "use" in line[:2]:
        return _used(at, line)
    if any(isinstance(each, ast.Attribute) for each in at.nodes) or line == at.words == ["[", "["]:
        return _keywords(_ATTRIBUTES) if previous in ("[", ",") else ()
    if _is_among_grants(at.words):
        return _grants(at)
    if previous == "::":
        return _qualified(at, _qualifier(at.words))
    if at.constructor is not None and not _is_value_of_field(at):
        return _unwritten_fields(at, *at.constructor)
    if isinstance(node, ast.NamePattern):
        return _patterns(at)
    if isinstance(node, ast.Name) or (
        isinstance(parent, ast.Path) and isinstance(at.nodes[-3], ast.RecordLiteral | ast.Call)
    ):
        return _values(at, starts_statement=previous in ("\n", "{", ";"))
    if isinstance(parent, ast.Path) or previous == "behavior" or (previous in _BEFORE_TYPE and not at.nodes):
        return _types(at)
    is_in_type = at.words.count("{") > at.words.count("}")
    if previous == "procedure" and not is_in_type:  # it may go on as `procedure Type.name`
        return (each for each in _own_items(at.cx) if each.kind in (Kind.RECORD, Kind.ENUM, Kind.MODAL))
    if all(word in ("public", "internal", "private") for word in line):
        return _keywords(_MEMBER_KEYWORDS if is_in_type else _ITEM_KEYWORDS)
    return ()


# What the tokens before the cursor say


def _last_line(words: list[str]) -> list[str]:
    """The tokens of the statement or the item so far. The braces of a `use` may hold line ends."""
    if "use" in words[:2] and words.count("{") > words.count("}"):
        return words
    return words[next((index + 1 for index in reversed(range(len(words))) if words[index] == "\n"), 0) :]


def _qualifier(words: list[str]) -> list[str]:
    """The names `a` and `b`, if `words` end in `a::b::` or `a::b<T>::`."""
    names, index = list[str](), len(words) - 1
    while index > 0 and words[index] == "::":
        index = before_generic_arguments(words, index - 1)
        names.insert(0, words[index])
        index -= 1
    return names if all(name.isidentifier() for name in names) else []


def _is_among_grants(words: list[str]) -> bool:
    """Whether only grants stand between the cursor and a `[[` or a `! {` that follows a signature."""
    index = len(words) - 1
    while index > 0 and (words[index].isidentifier() or words[index] in (",", "::")):
        index -= 1
    before = words[index - 2] if index > 1 and words[index - 2] != "\n" else words[index - 3] if index > 2 else "="
    if words[index - 1 : index + 1] == ["[", "["] or words[index : index + 1] == ["⟦"]:
        return before not in ("=", "(", ",", "{", "}", "result", "return", "in", "[")  # else it is an array
    return words[index - 1 : index + 1] == ["!", "{"]


def _path(names: list[str]) -> ast.Path:
    return ast.Path(0, 0, [ast.Segment(0, 0, name) for name in names])


# Members


def _members(at: Probe, receiver: ast.Expression) -> Iterator[Candidate]:
    if (value := at.values.get((receiver.at, receiver.end))) is not None:
        yield from _members_of_value(at.cx, value)


def _members_of_value(cx: Context, value: typed.Expression) -> Iterator[Candidate]:
    """A value also has the members of what it holds, as a `Box` has."""
    current: typed.Expression | None = value
    while current is not None and current.type is not ERROR:
        yield from fields_of(cx, current)
        yield from (each for each in procedures_of(cx, current.type) if each.kind is Kind.METHOD)
        current = next_receiver(cx, current)


def _is_value_of_field(at: Probe) -> bool:
    return at.words[-1] not in ("{", ",", "\n")


def _unwritten_fields(at: Probe, owner: NamedType, variant: int) -> Iterator[Candidate]:
    shape = next(each for each in reversed(at.nodes) if isinstance(each, ast.RecordLiteral | ast.ShapePattern))
    written = {each.name for each in shape.fields or ()}
    for field in at.cx.solver.variants(owner)[variant].fields:
        if field.name not in written:
            yield Candidate(field.name, Kind.FIELD, brief(field.type), Rank.NEAR)


def _states(at: Probe) -> Iterator[Candidate]:
    """The states of the type before the `@`, or else of what is matched, or of `Self`."""
    cx, words = at.cx, at.words[:-1]
    if (names := _qualifier([*words, "::"])) and (owner := _type_named(cx, names)) is not ERROR:
        owners: Iterable[Type] = [owner]
    else:
        owners = members_of(_matched_type(at) or cx.self_type or ERROR)
    for each in owners:
        built_in = ("View", "Managed") if each is STRING else POINTER_STATES if isinstance(each, PointerType) else ()
        states = cx.world.get(TypeName, each.path).states if isinstance(each, NamedType) else built_in
        yield from (Candidate(state, Kind.STATE) for state in states)


def _matched_type(at: Probe) -> Type | None:
    """The type of the scrutinee, if the mark is a whole pattern of a `match` or an `if let`."""
    for node in reversed(at.nodes[:-1]):
        if isinstance(node, ast.Match | ast.IfLet):
            return at.type_of(node.scrutinee)
        if not isinstance(node, ast.Arm | ast.AlternativePattern) and not (
            at.words[-1] == "@" and node is at.nodes[-2]
        ):
            break
    return None


def _patterns(at: Probe) -> Iterator[Candidate]:
    """A name in any other pattern is a new one."""
    matched = _matched_type(at)
    for member in members_of(matched) if matched else ():
        yield from variants_of(at.cx, member, is_qualified=True)
        is_empty = isinstance(member, NamedType) and at.cx.solver.kind(member) is TypeKind.RECORD
        if (
            member != matched
            and isinstance(member, NamedType)
            and is_empty
            and not at.cx.solver.variants(member)[0].fields
        ):
            yield Candidate(brief(member), Kind.RECORD, rank=Rank.EXPECTED)


# Paths


def _type_named(cx: Context, names: list[str]) -> Type:
    owner, rest = type_prefix(cx, _path(names), infers=True)
    return ERROR if rest else owner


def _qualified(at: Probe, names: list[str]) -> Iterator[Candidate]:
    """What follows `names::`: the items of a module, or the variants and procedures of a type. Some names are both."""
    cx = at.cx
    if not names:
        return
    if len(names) == 1 and (variable := at.variables.get(names[0])) is not None:
        yield from _members_of_value(cx, typed.Local(variable.type, 0, 0, variable))
    yield from _in_module(cx, names)
    resolved = cx.view.resolve(_path(names), discard, at.local_items, list)
    if resolved is not None and isinstance(interface := resolved.item, InterfaceName) and not resolved.rest:
        members = (cx.world.item(f"{interface.path}.{name}") for name in cx.world.members(interface.path))
        yield from (item_candidate(each.name, each) for each in members if isinstance(each, Declared))
    elif not (resolved and isinstance(resolved.item, Global)):
        cx.local_items = at.local_items
        if (owner := _type_named(cx, names)) is not ERROR:
            yield from variants_of(cx, owner, is_qualified=False)
            yield from procedures_of(cx, owner, is_static=True)


def _in_module(cx: Context, names: list[str]) -> Iterator[Candidate]:
    heads = [*cx.world.heads(cx.module).modules, *(path for path in _module_paths(cx) if path.startswith("std::"))]
    yield from _next_segments(heads, names)
    prefix = cx.view.module_prefix(_path(names).segments, discard)
    if prefix is not None and prefix.module and prefix.length == len(names):
        is_own = may_see(cx.module, prefix.module)
        for name in cx.world.names(prefix.module, ALL_NAMES if is_own else EXPORTS):
            if is_own or is_exported(cx.world.entry(prefix.module, name)):
                yield from _entry(cx, prefix.module, name, Rank.NEAR)


def _entry(cx: Context, module: str, name: str, rank: Rank) -> Iterator[Candidate]:
    entry = cx.world.entry(module, name)
    if isinstance(entry, Used) and entry.is_module:
        yield Candidate(name, Kind.MODULE, rank=rank, symbol=Symbol(entry.target))
    elif isinstance(
        item := cx.world.item(entry.target) if isinstance(entry, Used) and entry.target else entry, Declared
    ):
        yield item_candidate(name, item)._replace(rank=rank)


def _module_paths(cx: Context) -> list[str]:
    return [path for path in cx.world.module_paths(cx.module) if not path.startswith(SYS)]


def _next_segments(paths: Iterable[str], names: list[str], kind: Kind = Kind.MODULE) -> Iterator[Candidate]:
    for segments in (path.split("::") for path in paths):
        if segments[: len(names)] == names and len(segments) > len(names):
            yield Candidate(segments[len(names)], kind)


def _importable(cx: Context, names: list[str]) -> Iterator[Candidate]:
    return _next_segments(
        (path for path in _module_paths(cx) if cx.world.find_module(cx.module, path) != cx.module), names
    )


def _used(at: Probe, line: list[str]) -> Iterator[Candidate]:
    """After `use`, and in its braces."""
    names = _qualifier(line[: line.index("{")] if "{" in line else line)
    if line[-1] != "as":
        yield from (each for each in _in_module(at.cx, names) if each.name not in line) if names else _heads(at.cx)


def _heads(cx: Context) -> Iterator[Candidate]:
    return _next_segments([*cx.world.heads(cx.module).modules, "std"], [])


def _grants(at: Probe) -> Iterator[Candidate]:
    cx, names = at.cx, _qualifier(at.words)
    if names:
        yield from _next_segments(sorted(BUILTIN_GRANTS), names, Kind.GRANT)
        yield from (each for each in _in_module(cx, names) if each.kind is Kind.GRANT)
        return
    yield from (
        Candidate(grant, Kind.GRANT, rank=Rank.NEAR) for grant in sorted(BUILTIN_GRANTS) if grant not in _listed(at)
    )
    yield from (each for each in _module_scope(at) if each.kind is Kind.GRANT)
    yield from (Candidate(name, Kind.GENERIC) for name in cx.generics)
    yield from _next_segments(cx.world.heads(cx.module).modules, [])
    if at.nodes and isinstance(procedure := at.nodes[0], ast.Procedure):  # a sequent may start with a condition
        yield from (Candidate(each.name, Kind.PARAMETER, rank=Rank.FAR) for each in procedure.parameters)


def _listed(at: Probe) -> list[str]:
    sequent = next((each for each in at.nodes if isinstance(each, ast.Sequent)), None)
    return [str(grant) for grant in sequent.grants] if sequent else []


# Names in scope


def _own_items(cx: Context) -> Iterator[Candidate]:
    entries = {name: cx.world.entry(cx.module, name) for name in cx.world.names(cx.module, ALL_NAMES)}
    return (item_candidate(name, entry) for name, entry in entries.items() if isinstance(entry, Declared))


def _module_scope(at: Probe) -> Iterator[Candidate]:
    cx = at.cx
    for name, key in at.local_items.items():
        if isinstance(item := cx.world.entry(cx.module, key), Declared):
            yield item_candidate(name, item)
    for name in cx.world.names(cx.module, ALL_NAMES):
        yield from _entry(cx, cx.module, name, Rank.ORDINARY)
    for name in cx.world.names(PRELUDE, EXPORTS):
        yield from _entry(cx, PRELUDE, name, Rank.FAR)
    if cx.is_comptime or "comptime" in at.words:
        yield from (each for name in sorted(COMPTIME_NAMES) for each in _entry(cx, COMPTIME, name, Rank.ORDINARY))
    yield from _heads(cx)
    yield from (each._replace(rank=Rank.FAR) for each in _next_segments(_module_paths(cx), ["std"]))


def _types(at: Probe) -> Iterator[Candidate]:
    yield from (Candidate(name, Kind.GENERIC, rank=Rank.NEAR) for name in at.cx.generics)
    yield from (each for each in _module_scope(at) if each.kind in _TYPES)
    yield from (Candidate(name, Kind.BUILT_IN_TYPE) for name in (*PRIMITIVE_NAMES, "Ptr"))
    yield from _keywords(_TYPE_KEYWORDS)


def _values(at: Probe, *, starts_statement: bool) -> Iterator[Candidate]:
    for member in members_of(at.wanted):
        yield from variants_of(at.cx, member, is_qualified=True)
    for name, variable in reversed(at.variables.items()):
        rank = Rank.EXPECTED if variable.type == at.wanted else Rank.NEAR
        yield Candidate(name, Kind.VARIABLE, "" if variable.type is ERROR else brief(variable.type), rank)
    yield from (
        Candidate(name, Kind.VARIABLE, rank=Rank.NEAR) for name, key in at.local_items.items() if key == ast.UNPARSED
    )
    yield from (Candidate(name, Kind.GENERIC) for name in at.cx.generics)
    yield from (each for each in _module_scope(at) if each.kind is not Kind.GRANT)
    yield from (Candidate(name, Kind.BUILT_IN_TYPE, rank=Rank.FAR) for name in PRIMITIVE_NAMES)
    yield from _keywords(f"{_EXPRESSION_KEYWORDS} {_STATEMENT_KEYWORDS * starts_statement}")


def _keywords(words: str) -> list[Candidate]:
    return [Candidate(word, Kind.KEYWORD) for word in words.split()]
