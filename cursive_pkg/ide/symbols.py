"""What a name can refer to, and where that is declared."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from compiler.model.entries import Alias, Declared, Global, InterfaceName, Procedure, TypeName
from compiler.positions import Extent, Located
from compiler.syntax import tree as ast
from compiler.syntax.items import names_of
from compiler.syntax.kinds import ShapeKind
from compiler.syntax.parts import Part, parts_of_item
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.text import Location


class Symbol(NamedTuple):
    """A module, an item, a part of a type, or a name that is local to an item.

    Only a local's holds a position, so any other stays the same while its file is edited.
    """

    module: str
    key: str = ""
    """The key of the item. For a module-scope binding, its name."""
    part: str = ""
    """The key of a field, a variant or a state (`compiler.syntax.parts`), or the name of a local."""
    at: int | None = None
    """Where in the item a variable, a parameter or a generic parameter is declared."""

    @property
    def path(self) -> str:
        return f"{self.module}::{self.key}"

    @property
    def is_local(self) -> bool:
        return self.at is not None


def symbol_at(path: str, part: str = "") -> Symbol:
    module, _, key = path.rpartition("::")
    return Symbol(module, key, part)


def kind_of(entry: Declared) -> Kind:
    match entry:
        case Procedure():
            return Kind.METHOD if entry.has_receiver else Kind.PROCEDURE
        case TypeName() | InterfaceName():
            return Kind(entry.kind)
        case Alias():
            return Kind.ALIAS
        case Global():
            return Kind.VARIABLE if entry.mutable else Kind.CONSTANT
    return Kind.GRANT


class Declaration(NamedTuple):
    symbol: Symbol
    name: str
    kind: Kind
    item: ast.Item
    """The item that is, or that holds, what is declared. A procedure has no body here."""
    where: Located
    """The name, by its position in `item`."""
    part: Part | None = None


@lru_cache(maxsize=32)
def declarations(module: Module) -> dict[Symbol, Declaration]:
    """All that `module` declares, apart from locals, in written order."""
    return {each.symbol: each for item in module.outline.values() for each in _declared_by(module.name, item)}


def _declared_by(module: str, item: ast.Item) -> Iterator[Declaration]:
    header = item.header
    if isinstance(item, ast.Binding):
        kind = Kind.VARIABLE if item.binding.mutable else Kind.CONSTANT
        for name, pattern in names_of(item.binding.pattern).items():
            yield Declaration(Symbol(module, name), name, kind, item, pattern)
    elif (own_kind := _kind_of_item(item)) is not None:
        yield Declaration(Symbol(module, header.key), header.name, own_kind, item, header)
    for key, part in parts_of_item(item):
        if isinstance(part, ast.Transition):  # the procedure of that name is the declaration
            continue
        kind = Kind.FIELD if isinstance(part, ast.FieldDeclaration) else Kind.VARIANT
        kind = Kind.STATE if kind is Kind.VARIANT and _kind_of_item(item) is Kind.MODAL else kind
        where = Extent(part.end - len(part.name), part.end) if kind is Kind.STATE else part  # without its `@`
        yield Declaration(Symbol(module, header.key, key), part.name, kind, item, where, part)


def _kind_of_item(item: ast.Item) -> Kind | None:
    match item:
        case ast.Procedure():
            return Kind.METHOD if item.parameters and item.parameters[0].name == "self" else Kind.PROCEDURE
        case ast.TypeDeclaration() | ast.Interface():
            return Kind.RECORD if item.kind is ShapeKind.UNION else Kind(item.kind)
        case ast.Alias():
            return Kind.ALIAS
        case ast.Implementation():
            return Kind.IMPLEMENTATION
        case ast.Grant():
            return Kind.GRANT
    return None


def declaration_of(program: Program, symbol: Symbol) -> tuple[Module, Declaration] | None:
    """None for a module, a local, and what compile-time code has generated."""
    module = program.module(symbol.module)
    found = module and declarations(module).get(symbol)
    return (module, found) if module and found else None


def location_of(program: Program, symbol: Symbol) -> Location | None:
    """Where the name of `symbol` is declared."""
    if (module := program.module(symbol.module)) is None:
        return None
    if symbol.at is not None:
        return module.place(symbol.key, Extent(symbol.at, symbol.at + len(symbol.part)))
    if not symbol.key:
        return Location(module.path, 0, 0)
    if (found := declarations(module).get(symbol)) is not None:
        return module.place(found.item.header.key, found.where)
    generated = generated_item(program, symbol)
    return None if generated is None else program.origin_of(symbol.module, generated.header)


def generated_item(program: Program, symbol: Symbol) -> ast.Item | None:
    """The item that is, or that holds, `symbol`, if compile-time code declares it."""
    return next((item for item in program.generated(symbol.module) if item.header.key == symbol.key), None)
