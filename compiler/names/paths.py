"""Resolving a path as one module sees it (§4.5, §6.4)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from compiler.diagnostics import Diagnostic, DiagnosticKind, Fix, Report, Span, listing
from compiler.faults.foreign import SIMD_INTRINSIC
from compiler.faults.names import (
    AMBIGUOUS_HEAD,
    BROKEN_MODULE_PATH,
    NO_SUCH_ITEM,
    NOT_A_PREFIX,
    NOT_EXPORTED,
    UNKNOWN_HEAD,
    UNKNOWN_NAME,
)
from compiler.graphs import post_order
from compiler.model.builtin import PRELUDE, PRIMITIVE_NAMES, is_std
from compiler.model.entries import Declared, Entry, Item, TypeName, Used, Visibility
from compiler.model.staged import COMPTIME
from compiler.model.std_loading import COMPTIME_NAMES
from compiler.model.world import ALL_NAMES, EXPORTS, World
from compiler.packages import demangle, package_of
from compiler.syntax import tree as ast

USUAL_HOMES = {"List": "std::collections", "Map": "std::collections", "Set": "std::collections", "Box": "std::mem"}
"""Names of `std` that are so common that their `use` gets forgotten."""
_FOREIGN_NAMES = {
    "int": "i32",
    "float": "f64",
    "double": "f64",
    "str": "string",
    "nil": "None",
    "True": "true",
    "False": "false",
    "this": "self",
    "for": "loop",
    "int64": "i64",
    "float64": "f64",
    "byte": "u8",
    "rune": "char",
    "Vec": "List",
    "HashMap": "Map",
    "HashSet": "Set",
}


class Resolved(NamedTuple):
    item: Declared
    segment: ast.Segment
    rest: list[ast.Segment]
    """What follows the item: a variant, a member or an associated type."""


class ModulePrefix(NamedTuple):
    module: str
    """The module's name. It is empty if the import failed or the head is ambiguous, which has been reported."""
    length: int


def may_see(module: str, owner: str) -> bool:
    """Whether `module` sees the internal items of `owner`. The modules of `std` trust each other."""
    return module == owner or (is_std(module) and is_std(owner))


def is_exported(entry: Entry | None) -> bool:
    return (
        entry.exported if isinstance(entry, Used) else isinstance(entry, Item) and entry.visibility is Visibility.PUBLIC
    )


class ModuleView:
    def __init__(self, world: World, module: str, *, is_generated: bool = False) -> None:
        self.world = world
        self.module = module
        self._is_generated = is_generated

    def has_module(self, path: str) -> bool:
        """Whether `path` could be imported here."""
        return self.world.find_module(self.module, path) is not None

    def declares(self, name: str) -> bool:
        """Whether `name` is taken at module scope, so that a local of that name hides it."""
        entry = self.world.entry(self.module, name)
        return entry is not None and not (isinstance(entry, Used) and entry.is_module)

    def reserves(self, name: str) -> bool:
        """Whether a local of that name needs `shadow`."""
        entry = self.world.entry(self.module, name)
        return self.declares(name) and not (isinstance(entry, Used) and entry.gives_way)

    def lookup(self, name: str) -> Entry | None:
        """A module-scope name, or else a name of the prelude."""
        entry = self.world.entry(self.module, name)
        if entry is None and not is_exported(
            entry := self.world.entry(COMPTIME if name in COMPTIME_NAMES else PRELUDE, name)
        ):
            return None
        return self._follow(entry)

    def neighbours(self) -> list[str]:
        """The modules whose behaviors are in sight without a `use`."""
        return [self.module, *self.world.heads(self.module).imported]

    def visible_names(self) -> list[str]:
        return [*self.world.names(self.module, ALL_NAMES), *self.world.names(PRELUDE, EXPORTS), *PRIMITIVE_NAMES]

    def _follow(self, entry: Entry | None) -> Entry | None:
        if isinstance(entry, Used) and entry.target and not entry.is_module:
            return self.world.item(entry.target) or Used("", False)
        return entry

    def module_prefix(self, segments: Sequence[ast.Segment], report: Report) -> ModulePrefix | None:
        """The longest start of `segments` that names a module here."""
        names = [segment.name for segment in segments]
        heads = self.world.heads(self.module).modules
        prefix = None
        for length in range(len(names), 0, -1):
            head = "::".join(names[:length])
            if head in heads:
                if len(heads[head]) > 1:
                    report(segments[0], AMBIGUOUS_HEAD, name=head, modules=listing(heads[head], "or"))
                prefix = ModulePrefix(heads[head][0] if len(heads[head]) == 1 else "", length)
                break
            if length >= 2 and names[0] == "std" and self.has_module(head):
                prefix = ModulePrefix(head, length)
                break
            if self._is_generated and (module := self._indirect_import(head)):
                prefix = ModulePrefix(module, length)
                break
        else:
            entry = self.world.entry(self.module, names[0])
            if isinstance(entry, Used) and entry.is_module:
                prefix = ModulePrefix(entry.target, 1)
            elif entry is None and self.has_module(f"std::{names[0]}") and not self.has_module(names[0]):
                prefix = ModulePrefix(f"std::{names[0]}", 1)
        while prefix and prefix.module and prefix.length < len(names):  # through modules that are re-exported
            entry = self.world.entry(prefix.module, names[prefix.length])
            if not (isinstance(entry, Used) and entry.is_module and entry.exported):
                break
            prefix = ModulePrefix(entry.target, prefix.length + 1)
        return prefix

    def _indirect_import(self, path: str) -> str | None:
        """The module at `path`, if this module's imports lead to it.

        Generated code needs no `import` for such a module.
        """
        module = self.world.find_module(self.module, path)
        if self.declares(path):
            return None
        reached = post_order([self.module], lambda name: self.world.heads(name).imported)
        if module in reached:
            return module
        # Reflection spells a dependency's modules with the package's own name, whatever its importer calls it.
        namesakes = [each for each in reached if package_of(each) and demangle(each) == path]
        return next(
            (each for each in namesakes if package_of(each) == package_of(self.module)), next(iter(namesakes), None)
        )

    def resolve(
        self, path: ast.Path, report: Report, local_items: Mapping[str, str], more_names: Callable[[], Iterable[str]]
    ) -> Resolved | None:
        """The item that `path` starts with, or None after reporting why there is none."""
        first, *rest = segments = path.segments
        if first.name in local_items:
            entry = self.world.entry(self.module, local_items[first.name])
            return Resolved(entry, first, rest) if isinstance(entry, Declared) else None
        prefix = self.module_prefix(segments[:-1], report) if rest else None
        if prefix is not None:
            segment = segments[prefix.length]
            is_absent = prefix.module and self.world.entry(prefix.module, segment.name) is None
            if not (is_absent and isinstance(self.lookup(first.name), TypeName)):
                item = self.exported(prefix.module, segment, report, is_last=segment is segments[-1])
                return Resolved(item, segment, segments[prefix.length + 1 :]) if item else None
        entry = self.lookup(first.name)
        if isinstance(entry, Declared):
            return Resolved(entry, first, rest)
        if rest and entry is None:
            self.report_unknown_head(path, report, UNKNOWN_HEAD)
        elif first.name in self.world.heads(self.module).modules or (isinstance(entry, Used) and entry.is_module):
            report(first, NOT_A_PREFIX, name=first.name, what="a module")
        elif entry is None and not self.world.heads(self.module).lacks_names:
            self._offer_names(report(first, UNKNOWN_NAME, name=first.name), first, more_names())
        return None

    def exported(
        self, module: str, segment: ast.Segment | ast.UsedName, report: Report, *, is_last: bool = True
    ) -> Declared | None:
        if not module:
            return None
        entry = self.world.entry(module, segment.name)
        if entry is None and self.world.heads(module).lacks_names:
            return None
        if entry is None and not is_last:
            report(segment, BROKEN_MODULE_PATH, path=f"{module}::{segment.name}")
        elif entry is None:
            report(segment, NO_SUCH_ITEM, module=module, name=segment.name).suggest(
                segment.name, self.world.names(module, EXPORTS)
            )
        elif not is_exported(entry) and not may_see(self.module, module):
            report(segment, NOT_EXPORTED, name=segment.name, module=module)
        elif isinstance(item := self._follow(entry), Declared):
            return item
        elif isinstance(item, Used) and item.is_module:
            report(segment, NOT_A_PREFIX, name=segment.name, what="a module")
        return None

    def unimported_prefix(self, segments: Sequence[ast.Segment]) -> str | None:
        """The longest start of `segments` that would name a module, if that were imported."""
        names = [segment.name for segment in segments]
        prefixes = ("::".join(names[:length]) for length in range(len(names), 0, -1))
        found = next(filter(self.has_module, prefixes), None)
        return None if found is None or is_std(found) else found

    def report_unknown_head(self, path: ast.Path, report: Report, if_not_imported: DiagnosticKind) -> None:
        first, *rest = path.segments
        heads = self.world.heads(self.module)
        starts_head = first.name == "std" or any(head.startswith(f"{first.name}::") for head in heads.modules)
        if module := self.unimported_prefix(path.segments):
            fault = BROKEN_MODULE_PATH if starts_head and if_not_imported is UNKNOWN_HEAD else if_not_imported
            diagnostic = report(first, fault, name=first.name, module=module, path=module)
            self.offer_line(diagnostic, "import it", f"import {module}")
        elif rest and starts_head:
            inner = (module.split("::") for module in self.world.module_paths(self.module))
            known = [names[1] for names in inner if names[0] == first.name and len(names) > 1]
            report(rest[0], BROKEN_MODULE_PATH, path=f"{first.name}::{rest[0].name}").suggest(rest[0].name, known)
        elif first.name == "simd":
            report(path, SIMD_INTRINSIC)
        elif not heads.lacks_names or if_not_imported is not UNKNOWN_HEAD:
            self._offer_names(report(first, UNKNOWN_HEAD, name=first.name), first, heads.modules)

    def offer_line(self, diagnostic: Diagnostic, message: str, line: str) -> None:
        diagnostic.fixes.append(Fix(message, Span(self.module, "", 0, 0), f"{line}\n", is_sure=True))

    def _offer_names(self, diagnostic: Diagnostic, segment: ast.Segment, more_names: Iterable[str]) -> None:
        name, heads = segment.name, self.world.heads(self.module)
        for module in heads.imported:
            spellings = [head for head, named in heads.modules.items() if named == [module]]
            if spellings and is_exported(self.world.entry(module, name)):
                head = max(spellings, key=len)
                diagnostic.fix(f"`{head}` has one", segment.at, segment.end, f"{head}::{name}")
                return
        if name in USUAL_HOMES:
            self.offer_line(diagnostic, f"`{USUAL_HOMES[name]}` has one", f"use {USUAL_HOMES[name]}::{name}")
        elif name in _FOREIGN_NAMES:
            diagnostic.fix(f"did you mean `{_FOREIGN_NAMES[name]}`?", segment.at, segment.end, _FOREIGN_NAMES[name])
        else:
            diagnostic.suggest(name, [*more_names, *self.visible_names()])
