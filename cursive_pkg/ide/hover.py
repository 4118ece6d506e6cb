"""What a name is: its declaration, with its grants and conditions, and its doc comment."""

from typing import NamedTuple

from compiler.documentation.signatures import signature_text
from compiler.model.builtin import BUILTIN_GRANTS
from compiler.model.entries import Global
from compiler.model.types import BOOL, CHAR, ERROR, Type, spell, spell_path
from compiler.packages import demangle
from compiler.syntax import tree as ast
from cursive_pkg.ide.index import occurrences_at
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.recording import Occurrence
from cursive_pkg.ide.symbols import Symbol, declaration_of, generated_item


class Description(NamedTuple):
    signature: str
    """Cursive source."""
    home: str = ""
    """The module or the type that declares it."""
    documentation: str = ""
    """Markdown."""


class Hover(NamedTuple):
    at: int
    end: int
    description: Description


def hover(program: Program, module: Module, position: int) -> Hover | None:
    for occurrence in occurrences_at(program, module, position):
        found = _describe_local(occurrence) if occurrence.symbol.is_local else describe(program, occurrence.symbol)
        if found is not None:
            return Hover(occurrence.at, occurrence.end, found)
    return None


def brief(type_: Type) -> str:
    """A type with each name unqualified, for a place with little room."""
    return demangle(spell(type_, brief=True, naming=_unqualified))


def _unqualified(path: str) -> str:
    return path.removeprefix("$") if path in BUILTIN_GRANTS or path[0] == "$" else spell_path(path).rpartition("::")[2]


def _describe_local(local: Occurrence) -> Description:
    if local.type is None or local.type is ERROR:
        return Description(local.name, f"a {'generic parameter' if local.kind is Kind.GENERIC else local.kind}")
    keyword = "" if local.kind is Kind.PARAMETER else "var " if local.is_mutable else "let "
    permission = f"{local.permission} " if local.permission else ""
    return Description(f"{keyword}{local.name}: {permission}{brief(local.type)}")


def describe(program: Program, symbol: Symbol) -> Description | None:
    """Describe a module, an item or a part of one."""
    home = demangle(symbol.module)
    if not symbol.key:
        named = program.module(symbol.module)
        about = named.docs.module if named else None
        return Description(f"module {home}", "", about.text if about else "")
    if (found := declaration_of(program, symbol)) is None:
        generated = None if symbol.part else generated_item(program, symbol)
        return None if generated is None else Description(signature_text(generated), home, "Generated at compile time.")
    module, declaration = found
    item, key = declaration.item, declaration.item.header.key
    comment = module.docs.parts.get(key, {}).get(symbol.part) if symbol.part else module.docs.items.get(key)
    owner = item if symbol.part else module.outline.get(item.header.owner)
    if isinstance(owner, ast.Implementation):
        home = signature_text(owner)
    elif owner is not None:
        home += f"::{owner.header.name}"
    signature = signature_text(declaration.part or item)
    if isinstance(item, ast.Binding) and isinstance(binding := program.world().item(symbol.path), Global):
        value = "" if binding.constant is None or binding.type in (BOOL, CHAR) else f" = {binding.constant}"
        signature = f"{'var' if binding.mutable else 'let'} {declaration.name}: {brief(binding.type)}{value}"
    return Description(signature, home, comment.text if comment else "")
