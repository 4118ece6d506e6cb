"""The symbols of a file and of the workspace, and a file's tests."""

import re
from bisect import bisect_left
from typing import NamedTuple

from compiler.diagnostics import Reporter
from compiler.documentation.signatures import signature_text
from compiler.packages import demangle, own_path, package_of
from compiler.positions import LINE
from compiler.syntax import tree as ast
from compiler.syntax.lexer import END, NEWLINE, Tokens, tokenize
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.symbols import Declaration, Symbol, declarations
from cursive_pkg.ide.text import Location
from cursive_pkg.ide.workspace import Workspace

_MOST_FOUND = 256


class Heading(NamedTuple):
    name: str
    kind: Kind
    location: Location
    """That of the name."""
    container: str


class Section(NamedTuple):
    heading: Heading
    whole: Location
    children: list["Section"]


class Test(NamedTuple):
    location: Location
    name: str
    """As `cursive test --exact` takes it."""
    folder: str
    """That of its package."""


def sections(module: Module) -> list[Section]:
    """The declarations of `module` as a tree, in written order."""
    placed = [(_heading(module, each), each) for each in declarations(module).values() if not each.name.isdigit()]
    placed.sort(key=lambda pair: pair[0].location)
    tokens = tokenize("\n".join(module.text.lines), Reporter("", "", []))
    top, open_ = list[Section](), list[Section]()
    for heading, declaration in placed:
        section = Section(heading, _extent(module, declaration, heading.location, tokens), [])
        while open_ and open_[-1].whole.end < section.whole.end:
            open_.pop()
        (open_[-1].children if open_ else top).append(section)
        open_.append(section)
    return top


def _heading(module: Module, declaration: Declaration) -> Heading:
    item, name = declaration.item, declaration.name
    owner = item.header.name if declaration.part else item.header.owner
    if isinstance(item, ast.Implementation):
        name = signature_text(item).removeprefix("behavior ")
    location = module.place(item.header.key, declaration.where)
    return Heading(name, declaration.kind, location, demangle(module.name) + f"::{owner}" * bool(owner))


def _extent(module: Module, declaration: Declaration, name: Location, tokens: Tokens) -> Location:
    """From the start of the declaration to the first separator after its name, outside brackets."""
    kinds, starts = tokens.kinds, tokens.starts
    index, start = bisect_left(starts, name.at), name.at
    ends = ("}", ")", END, ";", ",") if declaration.part else ("}", END, ";")
    while index < len(kinds) - 1 and kinds[index] not in ends:
        if kinds[index] == NEWLINE and not (kinds[index + 1] in ("{", "where", "=") or _is_sequent(tokens, index + 1)):
            break
        index = tokens.closers.get(index, index) + 1
    first = module.lines.real(declaration.item.header.key, 0)
    if not declaration.part and not (declaration.item.header.owner and first // LINE == name.at // LINE):
        start = starts[bisect_left(starts, first)]
    return Location(name.path, min(start, name.at), max(name.end, starts[index - 1] + len(tokens.texts[index - 1])))


def _is_sequent(tokens: Tokens, index: int) -> bool:
    """Whether a `[[` at the start of a line is followed by a body, as no attribute is."""
    after = tokens.closers.get(index, index) + 1
    return (
        tokens.kinds[index] in ("[", "⟦") and "{" in tokens.kinds[after : after + 1 + (tokens.kinds[after] == NEWLINE)]
    )


def search_symbols(workspace: Workspace, query: str) -> list[Heading]:
    """The declarations in the workspace's own files that have the letters of `query` in order, the best first."""
    letters = re.compile("".join(f"[^{re.escape(each)}]*+{re.escape(each)}" for each in query), re.IGNORECASE)
    found: dict[Location, Heading] = {}
    for program in workspace.programs():
        for name in program.snapshot.modules:
            if package_of(name) == program.snapshot.package and (module := program.module(name)):
                matches = (each for each in declarations(module).values() if letters.match(each.name))
                headings = (_heading(module, each) for each in matches if each.kind is not Kind.IMPLEMENTATION)
                found |= {heading.location: heading for heading in headings}
                workspace.stop_if_cancelled()
    folded = query.lower()
    ranked = sorted(found.values(), key=lambda each: (folded not in each.name.lower(), len(each.name), each.location))
    return ranked[:_MOST_FOUND]


def tests(program: Program, module: Module) -> list[Test]:
    if package_of(module.name) != program.snapshot.package or not program.is_in_project:
        return []
    names = [test.name for test in program.tests_of(module.name) if not test.is_benchmark]
    declared = (declarations(module).get(Symbol(module.name, name)) for name in names)
    return [
        Test(module.place(each.name, each.where), f"{own_path(module.name)}::{each.name}", program.snapshot.folder)
        for each in declared
        if each is not None
    ]
