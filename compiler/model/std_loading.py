"""Which modules of `std` a module needs, so that a program pays only for the parts that it uses.

A module gets those that its paths name, and three kinds that it never names. All follow from its own text.

- An *extension* gives members to a type that is declared elsewhere, by declaring them on an alias of that type.
  A module that calls a member of some name gets every extension that has one.
- A `public use` in `std` loads nothing by itself. The item's home comes with a module that spells the item's name.
  That is how the prelude offers `Mutex`, and `std::fs` offers `metadata`, at no cost to programs without them.
- The compile-time part comes with a module that spells one of its names.

The modules of `std` get only what they name, and so import the extensions that they use.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from compiler.model.builtin import PRELUDE, WITNESSES, is_std
from compiler.model.staged import CODEGEN, COMPTIME
from compiler.model.std_index import COMPTIME_EXPORTS, EXTENSIONS, REEXPORTS
from compiler.syntax import tree as ast
from compiler.syntax.parsed import ParsedModule
from compiler.syntax.words import SYS

COMPTIME_NAMES = frozenset(COMPTIME_EXPORTS.split())
_BEFORE_OWN_NAME = (".", "::", "procedure", "record", "enum", "modal", "type")


class Extension(NamedTuple):
    alias: str
    subject: str
    """The head of the extended type, or else the behavior that every extended type has."""
    is_by_bound: bool
    members: list[str]


ALL_EXTENSIONS = [
    Extension(alias, subject.removeprefix("any "), subject.startswith("any "), members.split())
    for alias, (subject, members) in EXTENSIONS.items()
]
_EXTENSIONS_WITH: dict[str, list[Extension]] = {}
for _extension in ALL_EXTENSIONS:
    for _member in _extension.members:
        _EXTENSIONS_WITH.setdefault(_member, []).append(_extension)


def extensions_with(member: str) -> list[Extension]:
    return _EXTENSIONS_WITH.get(member, [])


def is_lazy_reexport(module: str, home: str) -> bool:
    """Whether `module` has a `public use` of items of `home`, which may not be loaded."""
    return (module, home) in REEXPORTS


def std_imports(module: str, parsed: ParsedModule) -> list[str]:
    """The modules of `std` that `module` needs. Some of the paths may name no module."""
    if is_std(module):
        return sorted(set(_named_in_std(module, parsed.words)))
    words = set(parsed.words)
    found = {each.alias.rpartition("::")[0] for member in parsed.members for each in extensions_with(member)}
    found.update(_named(parsed), _homes_of_reexports(parsed, words), _compile_time_part(parsed, words))
    return sorted(found | {WITNESSES} if "witness" in words else found)


def _named_in_std(module: str, words: Sequence[str]) -> Iterator[str]:
    for index in (index for index, word in enumerate(words) if word == "std"):
        path = f"std::{words[index + 2]}"
        if path == SYS:
            yield f"{SYS}::{words[index + 4]}"
        elif not (is_lazy_reexport(module, path) and words[index - 2] == "public" and words[index + 3] == "::"):
            yield path


def _named(parsed: ParsedModule) -> set[str]:
    """`path::join` names `std::path`, unless the module imports a `path` of its own."""
    imports = [item for item in parsed.items if isinstance(item, ast.Import)]
    hidden = {f"std::{item.alias or item.path.segments[-1].name}" for item in imports}.intersection(parsed.std_modules)
    if hidden and "std" in parsed.words:
        words = parsed.words
        hidden -= {f"std::{words[index + 2]}" for index, word in enumerate(words[:-2]) if word == "std"}
        for item in parsed.items:
            if isinstance(item, ast.Use) and str(item.path) == "std":
                hidden -= {f"std::{each.name}" for each in item.names or ()}
    return set(parsed.std_modules) - hidden


def _homes_of_reexports(parsed: ParsedModule, words: set[str]) -> Iterator[str]:
    uses = [item for item in parsed.items if isinstance(item, ast.Use)]
    unqualified = words.difference(parsed.lines.anchors)
    qualified = parsed.members.union(name.name for use in uses for name in use.names or ())
    reached = qualified | unqualified if any(use.wildcard for use in uses) else qualified
    passed_on = {  # whoever imports this module may reach every item of these
        segment.name
        for use in uses
        if use.header.visibility == "public"
        for segment in use.names or use.path.segments[-1:]
    }
    for (module, home), names in REEXPORTS.items():
        short = module.removeprefix("std::")
        if module == PRELUDE:
            if not unqualified.isdisjoint(names.split()):
                yield home
        elif short in words and (short in passed_on or not reached.isdisjoint(names.split())):
            yield home


def _compile_time_part(parsed: ParsedModule, words: set[str]) -> list[str]:
    """The compile-time modules that a module needs. Spelling one of their names counts, unless it is its own."""
    found = words & COMPTIME_NAMES
    if found and "comptime" not in words:
        tokens = parsed.words
        found = {
            word
            for before, word, after in zip(tokens, tokens[1:], tokens[2:], strict=False)
            if word in found and word not in parsed.lines.anchors and before not in _BEFORE_OWN_NAME
            if word[0].isupper() or after in ("(", "<", "::")
        }
    return [COMPTIME, CODEGEN] if "TypeRef" in found else [COMPTIME] if found or "comptime" in words else []
