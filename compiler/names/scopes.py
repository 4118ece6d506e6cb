"""Forming module scopes from imports, declarations and uses (§4.3, §4.4).

The modules of an import cycle are formed together, and a `use` may need one that is written later, so the uses
are tried again and again until none adds a name. Only then is what remains an error.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Note, Report, Span, discard, nearest_name
from compiler.faults.declarations import MAIN_TWICE
from compiler.faults.names import (
    ALIAS_REBOUND,
    BROKEN_MODULE_PATH,
    EXPORT_CLASH,
    EXPORT_OF_HIDDEN,
    HIDDEN_AT_MODULE_SCOPE,
    NO_SUCH_ITEM,
    NO_SUCH_MODULE,
    NOT_EXPORTED,
    PROTECTED_NAME,
    REDECLARED,
    RESERVED_GRANT,
    SHADOW_IN_SAME_SCOPE,
    USE_CLASH,
    USE_WITHOUT_IMPORT,
    WILDCARD_CLASH,
)
from compiler.model.builtin import PROTECTED_NAMES, RESERVED_GRANT_NAMES, is_std
from compiler.model.entries import Heads, Used
from compiler.model.std_loading import is_lazy_reexport
from compiler.model.world import EXPORTS, World
from compiler.names.paths import ModuleView, is_exported, may_see
from compiler.packages import own_path
from compiler.syntax import tree as ast
from compiler.syntax.items import names_of
from compiler.syntax.words import ENTRY_MODULE

Reporters = Callable[[str, str], Report]
"""A function that gives the reporter for an item, by module and key."""


@dataclass
class Name:
    entry: Used
    header: ast.Header
    is_own: bool = False
    by_wildcard: bool = False


@dataclass
class Scope:
    module: str
    heads: Heads
    names: dict[str, Name] = field(default_factory=dict)
    aliases: dict[str, list[str]] = field(default_factory=dict)

    def exports(self) -> list[str]:
        return sorted(name for name, found in self.names.items() if found.entry.exported)


def declared_names(item: ast.Item) -> list[str]:
    """The module-scope names that `item` declares."""
    header = item.header
    if isinstance(item, ast.Binding):
        return list(names_of(item.binding.pattern))
    is_named = not isinstance(item, ast.Import | ast.Use | ast.Implementation | ast.Generator | ast.InvalidItem)
    return [header.name] if is_named and not header.owner and header.local_items is None else []


def own_scope(world: World, module: str, items: Sequence[ast.Item], reporters: Reporters) -> Scope:
    """A module's scope before any `use`."""
    scope = Scope(module, Heads({own_path(module): [module]}, []))
    for item in items:
        for name in declared_names(item):
            _check_own_name(scope, item, name, reporters(module, item.header.key))
            entry = Used(f"{module}::{name}", item.header.visibility == "public")
            scope.names.setdefault(name, Name(entry, item.header, is_own=True))
    _add_imports(world, scope, [item for item in items if isinstance(item, ast.Import)], reporters)
    for item in items:
        if isinstance(item, ast.InvalidItem):
            _add_unparsed_names(scope, item)
    return scope


def _add_unparsed_names(scope: Scope, item: ast.InvalidItem) -> None:
    """What an item with a syntax error may have declared is like a failed `use`: naming it is no further error."""
    for name in item.names:
        scope.names.setdefault(name, Name(Used("", exported=True), item.header))
    for name in item.modules:
        scope.heads.modules.setdefault(name, [])
    scope.heads.lacks_names |= item.may_declare_anything


def _check_own_name(scope: Scope, item: ast.Item, name: str, report: Report) -> None:
    header = item.header
    is_main = scope.module == ENTRY_MODULE and name == "main" and isinstance(item, ast.Procedure)
    if header.visibility in ("private", "protected") and not isinstance(item, ast.Grant) and not is_main:
        report(header, HIDDEN_AT_MODULE_SCOPE, visibility=header.visibility)
    if isinstance(item, ast.Grant) and name in RESERVED_GRANT_NAMES:
        report(header, RESERVED_GRANT, name=name)
    elif name in PROTECTED_NAMES and not is_std(scope.module):
        report(header, PROTECTED_NAME, name=name)
    elif isinstance(item, ast.Binding) and item.binding.shadow:
        report(header, SHADOW_IN_SAME_SCOPE, name=name)
    elif name in scope.names:
        _note_first(report(header, MAIN_TWICE if is_main else REDECLARED, name=name), scope.names[name].header)


def _note_first(diagnostic: Diagnostic, header: ast.Header) -> None:
    span = Span(diagnostic.span.source, header.key, header.at, header.end)
    diagnostic.notes.append(Note("the other one is here", span))


def _add_imports(world: World, scope: Scope, imports: Sequence[ast.Import], reporters: Reporters) -> None:
    short: dict[str, list[str]] = {}
    aliases = scope.aliases
    for item in imports:
        report, path = reporters(scope.module, item.header.key), str(item.path)
        if path == "std" and item.alias is None:
            continue
        module = world.find_module(scope.module, path)
        found = [] if module is None else [module]
        if module is None:
            report(item.path, NO_SUCH_MODULE, module=path).suggest(path, world.module_paths(scope.module))
            if meant := nearest_name(path, world.module_paths(scope.module)):  # paths that spell it right are no fault
                short.setdefault(meant, [])
                short.setdefault(meant.rpartition("::")[2], [])
        elif module not in scope.heads.imported:
            scope.heads.imported.append(module)
        scope.heads.modules[path] = found
        if item.alias is None:
            alike = short.setdefault(item.path.segments[-1].name, [])
            alike += [each for each in found if each not in alike]
        elif item.alias in scope.names:
            report(item.path, USE_CLASH, name=item.alias)
        elif (earlier := aliases.setdefault(item.alias, found)) and found and earlier != found:
            report(item.path, ALIAS_REBOUND, name=item.alias, module=earlier[0])
    scope.heads.modules = short | scope.heads.modules | aliases


def _gives_way(entry: Used) -> bool:
    """A name whose declaration or `use` has failed has its error already, and clashes with no other."""
    return entry.gives_way or not entry.target


class UseExpansion:
    """The pass that adds the names of every `use` in one import cycle to the scopes."""

    def __init__(self, world: World, scopes: Mapping[str, Scope], reporters: Reporters) -> None:
        self._world = world
        self._scopes = scopes
        self._reporters = reporters
        self._not_imported: list[tuple[Scope, str]] = []
        self._done: set[tuple[str, str, str, str]] = set()

    def run(self, uses: Sequence[tuple[Scope, ast.Use]]) -> None:
        known = -1
        while known < len(self._done):
            known = len(self._done)
            for scope, use in uses:
                self._expand(scope, use, is_final=False)
        for scope, use in uses:
            self._expand(scope, use, is_final=True)
        for scope, module in self._not_imported:  # one error for each is enough
            for head in (module, module.rpartition("::")[2]):
                scope.heads.modules.setdefault(head, [])

    def _expand(self, scope: Scope, use: ast.Use, *, is_final: bool) -> None:
        report = self._reporters(scope.module, use.header.key) if is_final else discard
        view = ModuleView(self._world, scope.module)
        segments, exported = use.path.segments, use.header.visibility == "public"
        last = segments[-1]
        if use.names is not None:
            wanted = [(segments, name) for name in use.names]
        elif use.wildcard:
            prefix = view.module_prefix(segments, discard)
            names = self._exports(prefix.module) if prefix and prefix.length == len(segments) else [""]
            module = prefix.module if prefix and prefix.length == len(segments) else ""
            scope.heads.lacks_names |= is_final and (not module or self._world.heads(module).lacks_names)
            wanted = [(segments, ast.UsedName(use.path.at, use.path.end, name, name)) for name in names]
        else:
            wanted = [(segments[:-1], ast.UsedName(last.at, last.end, last.name, use.alias or last.name))]
        for leading, name in wanted:
            step = scope.module, use.header.key, name.name, name.alias
            if step not in self._done:
                found = self._target(view, leading, name, exported, report)
                if is_final and not found and (missing := view.unimported_prefix(segments)):
                    self._not_imported.append((scope, missing))
                if name.name and (found or is_final):
                    self._done.add(step)
                    entry = found or Used("", exported)
                    gives_way = use.wildcard and is_std(entry.target)
                    self._bind(scope, use, name, replace(entry, exported=exported, gives_way=gives_way))

    def _exports(self, module: str) -> list[str]:
        if module in self._scopes:
            return self._scopes[module].exports()
        return self._world.names(module, EXPORTS) if module else []

    def _target(
        self, view: ModuleView, leading: list[ast.Segment], name: ast.UsedName, exported: bool, report: Report
    ) -> Used | None:
        if exported and is_std(view.module):
            home = "::".join(segment.name for segment in leading)
            if is_lazy_reexport(view.module, home):
                return Used(f"{home}::{name.name}", exported)
        whole = [*leading, ast.Segment(name.at, name.end, name.name)]
        prefix = view.module_prefix(whole, report)
        if prefix is None:
            view.report_unknown_head(ast.Path(whole[0].at, name.end, whole), report, USE_WITHOUT_IMPORT)
        elif not prefix.module:
            return None
        elif prefix.length == len(whole):
            return Used(prefix.module, exported, is_module=True)
        elif prefix.length < len(leading):
            report(whole[prefix.length], BROKEN_MODULE_PATH, path=f"{prefix.module}::{whole[prefix.length].name}")
        elif (entry := self._world.entry(prefix.module, name.name)) is None:
            if not self._world.heads(prefix.module).lacks_names:
                report(name, NO_SUCH_ITEM, module=prefix.module, name=name.name).suggest(
                    name.name, self._exports(prefix.module)
                )
        elif is_exported(entry) or (may_see(view.module, prefix.module) and not exported):
            return entry if isinstance(entry, Used) else Used(f"{prefix.module}::{name.name}", exported)
        else:
            report(name, EXPORT_OF_HIDDEN if exported else NOT_EXPORTED, name=name.name, module=prefix.module)
        return None

    def _bind(self, scope: Scope, use: ast.Use, name: ast.UsedName, entry: Used) -> None:
        report = self._reporters(scope.module, use.header.key)
        earlier = scope.names.get(name.alias)
        if _gives_way(entry) and (earlier is not None or name.alias in scope.aliases):
            return
        if name.alias in PROTECTED_NAMES and not is_std(scope.module):
            report(name, PROTECTED_NAME, name=name.alias)
        elif earlier is None or _gives_way(earlier.entry):
            if name.alias in scope.aliases and entry.target and not entry.is_module:
                report(name, WILDCARD_CLASH if use.wildcard else USE_CLASH, name=name.alias)
            scope.names[name.alias] = Name(entry, use.header, by_wildcard=use.wildcard)
        else:
            both_exported = entry.exported and earlier.entry.exported
            fault = (
                WILDCARD_CLASH if use.wildcard or earlier.by_wildcard else EXPORT_CLASH if both_exported else USE_CLASH
            )
            _note_first(report(name, fault, name=name.alias), earlier.header)
