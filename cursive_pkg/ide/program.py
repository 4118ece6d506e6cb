"""The compiler's results for one package, as the queries read them."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import chain

from cache.actions import ActionCache
from cache.digests import Digest
from compiler.actions.protocol import ANCHORS, DOCS, OUTLINE, SYNTAX, Test
from compiler.diagnostics import Span
from compiler.model.builtin import is_std
from compiler.model.world import World
from compiler.packages import package_of
from compiler.positions import LINE, LineMap, Located
from compiler.syntax import tree as ast
from compiler.syntax.doc_comments import ModuleDocs
from compiler.syntax.stored import decode_items
from compiler.tables import GENERATED, Table, decode, decoder, table_name
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.ide.projects import std_paths
from cursive_pkg.ide.text import Location, Text
from cursive_pkg.project.sources import Source


class Module:
    """One version of a module, with the outputs of its parse. Each is decoded when it is first needed."""

    def __init__(self, name: str, path: str, source: Source, outputs: dict[str, Digest], cache: ActionCache) -> None:
        self.name = name
        self.path = path
        self.text = Text(source.data)
        self.outputs = outputs
        self._cache = cache

    @cached_property
    def lines(self) -> LineMap:
        return decode(LineMap, self._cache.blob(self.outputs[ANCHORS]))

    @cached_property
    def docs(self) -> ModuleDocs:
        return decode(ModuleDocs, self._cache.blob(self.outputs[DOCS]))

    @cached_property
    def syntax(self) -> Table:
        """Each item's encoded tree, by its key."""
        return decode(Table, self._cache.blob(self.outputs[SYNTAX]))

    @cached_property
    def outline(self) -> dict[str, ast.Item]:
        """The items without the bodies of procedures, by key."""
        return {item.header.key: item for item in self.fresh_outline()}

    def fresh_outline(self) -> list[ast.Item]:
        return decode(list[ast.Item], self._cache.blob(self.outputs[OUTLINE]))

    def item(self, key: str) -> ast.Item:
        """The whole item, as a tree that the caller may change."""
        item: ast.Item = decoder(ast.Item).decode(self.syntax[key])
        return item

    def place(self, key: str, where: Located) -> Location:
        """Where a node of the item `key` is in the file."""
        return Location(self.path, self.lines.real(key, where.at), self.lines.real(key, where.end))

    @cached_property
    def top_level(self) -> list[tuple[int, list[str]]]:
        """The first line of each item at module scope, with its key and those of the items inside it."""
        found: list[tuple[int, list[str]]] = []
        for key, item in self.outline.items():
            line, header = self.lines.real(key, 0) // LINE, item.header
            is_member = header.owner and not (isinstance(item, ast.Procedure) and item.names_owner)
            if found and (is_member or header.local_items is not None or line == found[-1][0]):
                found[-1][1].append(key)
            else:
                found.append((line, [key]))
        return found

    def around(self, position: int) -> tuple[range, list[str]]:
        """The lines from the top-level item at `position` up to the next one, and the keys of the items there."""
        first, keys = 0, list[str]()
        for line, inner in self.top_level:
            if line > position // LINE:
                return range(first, line), keys
            first, keys = line, inner
        return range(first, len(self.text.lines)), keys


@lru_cache(maxsize=32)
def _module(
    name: str, path: str, source: Source, outputs: tuple[tuple[str, Digest], ...], cache: ActionCache
) -> Module:
    return Module(name, path, source, dict(outputs), cache)


class Program:
    """A package and its dependencies, analysed at least as far as their interfaces."""

    def __init__(self, analysis: Analysis, paths: dict[str, str], whole_std: Callable[[], Analysis]) -> None:
        """An analysis has only the part of `std` that its program names. `whole_std` gives one with the rest."""
        self.analysis = analysis
        self.snapshot = analysis.snapshot
        self._paths = paths
        self._whole_std = whole_std

    @property
    def is_in_project(self) -> bool:
        return bool(self.snapshot.folder)

    def answer(self, table: str, key: str) -> bytes | None:
        scheduler = self.analysis.scheduler
        if table not in scheduler.tables and table.rpartition(" ")[2] in std_paths():
            scheduler = self._whole_std().scheduler
        return scheduler.answer(table, key)

    def world(self) -> World:
        return World(self.answer)

    def module(self, name: str) -> Module | None:
        analysis = self._whole_std() if name not in self.analysis.parsed and is_std(name) else self.analysis
        if name not in analysis.parsed:
            return None
        outputs = tuple(analysis.parsed[name].outputs.items())
        return _module(name, self.path_of(name), analysis.sources[name], outputs, analysis.scheduler.cache)

    def generated(self, module: str) -> list[ast.Item]:
        """The items that the module's compile-time code declares."""
        digest = self.analysis.scheduler.tables.get(table_name(GENERATED, module))
        return decode_items(self.analysis.scheduler.cache.blob(digest)) if digest else []

    def origin_of(self, module: str, header: ast.Header) -> Location:
        """The written code from which the name of a generated item comes."""
        span = self.analysis.place(Span(module, header.key, header.at, header.end))
        written = next((name for name, source in self.analysis.sources.items() if source.file == span.source), module)
        return Location(self.path_of(written), span.at, span.end)

    def path_of(self, module: str) -> str:
        return self._paths.get(module) or std_paths()[module]

    def name_of(self, path: str) -> str | None:
        """The module that the file at `path` is in this program."""
        return next((name for name, each in chain(self._paths.items(), std_paths().items()) if each == path), None)

    def modules_spelling(self, word: str) -> Iterator[Module]:
        """The modules outside `std` whose text has `word`."""
        spelled = word.encode()
        for name, source in self.snapshot.modules.items():
            if spelled in source.data and (module := self.module(name)):
                yield module

    def is_editable(self, module: str) -> bool:
        return not is_std(module) and package_of(module) not in self.snapshot.downloaded

    def unparsed_files(self) -> list[str]:
        """The files that have syntax errors."""
        return [path for name, path in self._paths.items() if self.analysis.parsed[name].metadata.diagnostics]

    def tests_of(self, module: str) -> list[Test]:
        return self.analysis.parsed[module].metadata.tests
