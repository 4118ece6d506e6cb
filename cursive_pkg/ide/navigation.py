"""From a name to its declaration, its type, its implementations and its uses."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from compiler.model.entries import Global, Implementation, Implementations, Procedure
from compiler.model.types import NamedType, WitnessType, walk
from compiler.model.world import ALL_IMPLEMENTATIONS
from compiler.packages import demangle
from compiler.syntax import tree as ast
from cursive_pkg.ide.index import occurrences, occurrences_at
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.recording import Occurrence
from cursive_pkg.ide.symbols import Symbol, declaration_of, location_of, symbol_at
from cursive_pkg.ide.text import Location
from cursive_pkg.ide.workspace import Workspace


class Reference(NamedTuple):
    module: Module
    occurrence: Occurrence

    @property
    def location(self) -> Location:
        return Location(self.module.path, self.occurrence.at, self.occurrence.end)


def definitions(program: Program, module: Module, position: int) -> list[Location]:
    return _locations(program, (each.symbol for each in occurrences_at(program, module, position)[:1]))


def type_definitions(program: Program, module: Module, position: int) -> list[Location]:
    """The declarations of the types that make up the type of the name at `position`."""
    for occurrence in occurrences_at(program, module, position):
        entry = None if occurrence.type else program.world().item(occurrence.symbol.path)
        type_ = entry.type if isinstance(entry, Global) else entry.result if isinstance(entry, Procedure) else None
        if type_ := occurrence.type or type_:
            named = (part for part in walk(type_) if isinstance(part, NamedType | WitnessType))
            return _locations(program, (symbol_at(part.path) for part in named))
    return []


def implementations(program: Program, module: Module, position: int) -> list[Location]:
    """The implementations of an interface or of its member, or those for a type."""
    for occurrence in occurrences_at(program, module, position)[:1]:
        symbol = occurrence.symbol
        if "." in symbol.key:
            return _locations(program, (each for each in _family(program, symbol) if each != symbol))
        homes = [
            each.home
            for each in _implementations(program, program.snapshot.modules)
            if symbol.path in (each.bound.interface, getattr(each.bound.subject, "path", None))
        ]
        return _locations(program, map(symbol_at, homes))
    return []


def _locations(program: Program, symbols: Iterable[Symbol]) -> list[Location]:
    return [found for symbol in dict.fromkeys(symbols) if (found := location_of(program, symbol))]


def highlights(program: Program, module: Module, position: int) -> list[Occurrence]:
    """The uses in its own file of the name at `position`."""
    found = occurrences_at(program, module, position)
    return list(_uses_in(program, module, {found[0].symbol}, found[0].name)) if found else []


def references(workspace: Workspace, program: Program, target: Occurrence) -> list[Reference]:
    """Every use of `target` in the packages that can see it, its declaration included.

    A member of an interface and the members that implement it count as one.
    """
    symbol, found = target.symbol, dict[Location, Reference]()
    names = {target.name, name_of(program, target)}
    if symbol.is_local:
        module = program.module(symbol.module)
        return [Reference(module, each) for each in _uses_in(program, module, {symbol}, target.name)] if module else []
    wanted = {each._replace(module=program.path_of(each.module)) for each in _family(program, symbol)}
    for other in workspace.programs_with({each.module for each in wanted}):
        seen = {each._replace(module=name) for each in wanted if (name := other.name_of(each.module))}
        symbols = {member for each in seen for member in _family(other, each)}
        for name in names:
            for module in other.modules_spelling(name):
                if workspace.owner_of(module.path, other) is other:
                    uses = (Reference(module, each) for each in _uses_in(other, module, symbols, name))
                    found |= {use.location: use for use in uses}
                    workspace.stop_if_cancelled()
    return [found[location] for location in sorted(found)]


def name_of(program: Program, occurrence: Occurrence) -> str:
    """The name under which the symbol is declared, which differs from an alias."""
    if occurrence.kind is Kind.MODULE:
        return demangle(occurrence.symbol.module).rpartition("::")[2]
    found = declaration_of(program, occurrence.symbol)
    return found[1].name if found else occurrence.name


def _uses_in(program: Program, module: Module, symbols: set[Symbol], name: str) -> Iterator[Occurrence]:
    """Only an item whose tree holds `name` is indexed, and the imports, which may give it another."""
    spellings = {name.encode()}
    for item in module.outline.values():
        if isinstance(item, ast.Use | ast.Import) and name in item.header.key:
            aliases = [item.alias, *(each.alias for each in getattr(item, "names", None) or () if each.name == name)]
            spellings.update(alias.encode() for alias in aliases if alias)
    keys = [key for key, syntax in module.syntax.items() if any(each in syntax for each in spellings)]
    return (each for each in occurrences(program, module, keys) if each.symbol in symbols)


def _implementations(program: Program, modules: Iterable[str]) -> Iterator[Implementation]:
    world = program.world()
    for module in modules:
        if isinstance(entry := world.entry(module, ALL_IMPLEMENTATIONS), Implementations):
            yield from entry.all


def _family(program: Program, symbol: Symbol) -> list[Symbol]:
    """`symbol`, and the members that must have the same name: those that it implements, and their implementations."""
    if symbol.part or "." not in symbol.key:
        return [symbol]
    owner, _, name = symbol.path.rpartition(".")
    world, owners = program.world(), [owner]
    links = [(each.home, each.bound.interface) for each in _implementations(program, program.snapshot.modules)]
    links += [(interface, base.interface) for _, interface in links for base in world.requirements(interface).extends]
    links = [link for link in links if all(world.item(f"{each}.{name}") for each in link)]
    for known in owners:
        owners += {each for link in links if known in link for each in link if each not in owners}
    return [symbol_at(f"{each}.{name}") for each in owners]


def related_modules(program: Program, symbol: Symbol) -> set[str]:
    """The modules that declare `symbol` and the members that share its name."""
    return {each.module for each in _family(program, symbol)}
