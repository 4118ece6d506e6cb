"""From declared modules to the entries of their documentation.

A signature is spelled from the syntax, as its author wrote it. Its paths are resolved by the compiler's own rules, in
the interfaces of the declare stage, and the same interfaces say what is visible.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import NamedTuple

from msgspec.structs import replace

from compiler.diagnostics import discard
from compiler.documentation.built_ins import (
    MANAGED_STRING,
    SLICES,
    built_in_entries,
    built_in_named,
    built_in_shaped,
    page_of,
)
from compiler.documentation.entries import Entry, Kind
from compiler.documentation.fragments import Fragment, Style, text_of
from compiler.documentation.signatures import binding_signature, signature, spell_type
from compiler.model.builtin import BUILTIN_GRANTS, MANAGED, PRELUDE, is_std
from compiler.model.entries import Container, Item, Used, Visibility, module_of
from compiler.model.world import EXPORTS, World
from compiler.names.paths import ModuleView
from compiler.packages import STD_PACKAGE, module_in, own_path, package_of
from compiler.positions import LINE
from compiler.syntax import tree as ast
from compiler.syntax.doc_comments import DocComment, doc_comments
from compiler.syntax.items import names_of
from compiler.syntax.parser import parse_module
from compiler.syntax.parts import field_key
from compiler.syntax.tests import extract_tests

_STD_KEEPERS = frozenset({"std::atomic", "std::comptime"})
"""Modules that programs name, though they re-export nothing and others re-export from them."""
_STD_FIRST_FACADE = "std::io"
"""The home of what it shares with other modules, such as `Error`."""
_STD_INTRODUCTION = """\
The standard library.

The prelude and the members of built-in types need no `use`. Anything else is named by its path (`std::fs::read`, or
just `fs::read`) or brought in with `use std::collections::List`. A build compiles only the parts that a program names.

In a signature, `~` is a receiver that is read, `~!` one that is changed, and `move self` one that is consumed. The
grants that a caller needs are in `[[ ]]`, where `G` stands for those of a callback."""
_KINDS = {kind.noun: kind for kind in Kind} | {"union": Kind.RECORD}
_MENTION = re.compile(r"(?<=[`\[])(?!\d)\w+(?:(?:::|\.)\w+)*(?=(?:\(\))?[`\]])")


class Declared(NamedTuple):
    """A module whose interface is in the `World`."""

    name: str
    source: bytes
    generated: Sequence[ast.Item] = ()
    shows_internal: bool = False


class Documentation:
    """The entries of all modules that are added. They may come from several builds, as a workspace's programs do."""

    def __init__(self) -> None:
        root = Entry(STD_PACKAGE, STD_PACKAGE, Kind.MODULE, doc=_STD_INTRODUCTION, members=built_in_entries())
        self.modules: dict[str, Entry] = {STD_PACKAGE: root}
        self._attached: list[tuple[str, Entry]] = []
        """Members and implementations, each after the identity of an entry that is to list it."""
        self._implementors: dict[str, dict[str, None]] = defaultdict(dict)
        """For each behavior that is not documented, the entries that list the members which are bounded by it."""

    def add(self, module: Declared, world: World, keys: Mapping[str, str]) -> None:
        """`keys` gives each package of `world` the key that it has here, where no package is without one."""
        collector = _Collector(module, world, keys)
        if (name := collector.qualified(module.name)) not in self.modules:
            self.modules[name] = collector.module_entry()
            self._attached += collector.attached
            for behavior, implementor in collector.hidden_implementations:
                self._implementors[behavior][implementor] = None

    def finish(self) -> dict[str, Entry]:
        """The modules that have something to show, by name, with each member under the entry that it belongs to."""
        items = {item.identity: item for module in self.modules.values() for item in module.members}
        passed_on = [
            (implementor, copy(member))
            for identity, member in self._attached
            if identity not in items and member.kind is Kind.PROCEDURE
            for implementor in self._implementors[identity]
        ]
        own_first = sorted(
            self._attached + passed_on, key=lambda pair: module_of(pair[0]) != module_of(pair[1].identity)
        )
        for identity, member in own_first:
            if (owner := items.get(identity)) and member not in owner.members:
                if member.kind is not Kind.IMPLEMENTATION:
                    member.identity = f"{identity}.{member.name}"
                owner.members.append(member)
        for item in items.values():
            _inherit_docs(item, [items[each] for each in item.interfaces if each in items])
        self._move_to_facades(items)
        return {
            name: module
            for name, module in sorted(self.modules.items())
            if module.members or module.re_exports or (module.doc and not is_std(name))
        }

    def _move_to_facades(self, items: Mapping[str, Entry]) -> None:
        """Document what `std` re-exports from its inner modules under the path by which programs know it."""
        outer = {name for name, module in self.modules.items() if is_std(name) and module.re_exports} | _STD_KEEPERS
        for facade in sorted(
            outer & self.modules.keys() - {PRELUDE}, key=lambda name: (name != _STD_FIRST_FACADE, name)
        ):
            re_exports = self.modules[facade].re_exports
            for name, identity in list(re_exports.items()):
                home, item = self.modules.get(module_of(identity)), items.get(identity)
                if home and item and home.identity not in outer and item in home.members:
                    home.members.remove(item)
                    self.modules[facade].members.append(item)
                    item.name = name
                    del re_exports[name]


def _inherit_docs(entry: Entry, interfaces: Sequence[Entry]) -> None:
    """A member without a comment gets the first paragraph of the one that it implements."""
    implemented = {each.name: each for interface in interfaces for each in reversed(interface.members) if each.doc}
    for member in entry.members:
        if not member.doc and member.kind is not Kind.FIELD and (original := implemented.get(member.name)):
            member.doc, member.links = original.doc.partition("\n\n")[0], original.links


class _Collector:
    """The entries of one module."""

    def __init__(self, module: Declared, world: World, keys: Mapping[str, str]) -> None:
        self._module, self._world, self._keys = module, world, keys
        self._view = ModuleView(world, module.name)
        self._parsed = parse_module(module.name, module.source)
        self._docs = doc_comments(module.source, self._parsed)
        extract_tests(module.name, self._parsed, keeps=False)
        items = (*self._parsed.items, *module.generated)
        self._items = {item.header.key: item for item in items if item.header.local_items is None}
        self._implementations: dict[str, Entry] = {}
        self.attached: list[tuple[str, Entry]] = []
        self.hidden_implementations: list[tuple[str, str]] = []
        """The identities of a behavior that is not documented, and of a type that has it."""

    def qualified(self, module: str) -> str:
        return module if is_std(module) else module_in(self._keys[package_of(module)], own_path(module))

    def module_entry(self) -> Entry:
        name = self._module.name
        module = Entry(
            self.qualified(name), name.removeprefix("std::") if is_std(name) else own_path(name), Kind.MODULE
        )
        module.source = module.identity, 1
        self._describe(module, self._docs.module, None)
        for item in self._items.values():
            if isinstance(item, ast.Implementation):
                self._add_implementation(item)
            elif item.header.owner:
                self._add_member(item)
            else:
                module.members += self._entries_of(item)
        for exported in self._world.names(name, EXPORTS):
            if isinstance(used := self._world.entry(name, exported), Used) and used.target:
                module.re_exports[exported] = (
                    self.qualified(used.target) if used.is_module else self._identity(used.target)
                )
        return module

    def _entries_of(self, item: ast.Item) -> Iterator[Entry]:
        """The entries of an item at module scope."""
        if isinstance(item, ast.Binding):
            for name in filter(self._is_shown, names_of(item.binding.pattern)):
                entry = self._entry(item, Kind.BINDING, binding_signature(item, name))
                entry.identity, entry.name = self._identity(f"{self._module.name}::{name}"), name
                entry.is_internal = item.header.visibility != "public"
                yield entry
        elif not self._is_shown(item.header.key) or self._is_managed_string(item.header.key):
            return
        elif isinstance(item, ast.TypeDeclaration):
            yield self._type_entry(item)
        elif isinstance(item, ast.Interface):
            yield self._entry(item, _KINDS[item.kind])
        elif isinstance(item, ast.Procedure):
            yield self._entry(item, Kind.PROCEDURE)
        elif isinstance(item, ast.Alias | ast.Grant):
            yield self._entry(item, Kind.ALIAS if isinstance(item, ast.Alias) else Kind.GRANT)

    def _type_entry(self, item: ast.TypeDeclaration) -> Entry:
        entry = self._entry(item, _KINDS[item.kind])
        entry.conditions = [("Invariant", each.text) for each in item.invariants if each.state is None]
        if self._world.shape(f"{self._module.name}::{item.header.key}").container is Container.CONTIGUOUS:
            entry.doc += "\n\nSee [slices] for `len`, `sort` and the other procedures that it shares with them."
            entry.links["slices"] = SLICES
        for variant in item.variants:
            if entry.kind is Kind.RECORD:
                self._add_fields(entry, item, variant, None)
            elif self._sees(variant.visibility):
                is_state = entry.kind is Kind.MODAL
                spelled = [Fragment(f"@{variant.name}", Style.DECLARED)] if is_state else signature(variant)
                part = self._part(entry, item, variant.name, variant, Kind.STATE if is_state else Kind.VARIANT, spelled)
                part.conditions = [("Invariant", each.text) for each in item.invariants if each.state == variant.name]
                self._add_fields(part, item, variant, variant.name)
                part.members = [field for field in part.members if is_state or field.doc]
        for interface in (*item.contracts, *item.behaviors):
            word = Fragment(": ") if interface in item.contracts else Fragment(" with ", Style.KEYWORD)
            spelled = [Fragment(entry.name, Style.TYPE, target=entry.identity), word, *spell_type(interface)]
            implementor = Entry("", entry.name, Kind.IMPLEMENTATION, self._linked(spelled, item), source=entry.source)
            entry.interfaces.append(self._resolve(interface, item))
            self.attached.append((entry.interfaces[-1], implementor))
        return entry

    def _add_fields(self, owner: Entry, item: ast.Item, variant: ast.Variant, key: str | None) -> None:
        for field in variant.fields:
            if self._sees(field.visibility):
                self._part(owner, item, field_key(key, field.name), field, Kind.FIELD, signature(field))
            else:
                owner.has_hidden_fields = True

    def _part(
        self, owner: Entry, item: ast.Item, key: str, node: ast.Node, kind: Kind, spelled: list[Fragment]
    ) -> Entry:
        name = key.rpartition(".")[2]
        part = Entry(
            f"{owner.identity}.{name}", name, kind, self._linked(spelled, item), source=self._place(item, node)
        )
        self._describe(part, self._docs.parts.get(item.header.key, {}).get(key), item)
        owner.members.append(part)
        return part

    def _add_implementation(self, item: ast.Implementation) -> None:
        """List an implementation under its type and its behavior, if both are documented."""
        interface, target = self._resolve(item.interface, item), self._owner_of(item.target, item)
        if self._is_hidden(item.interface):
            bounds = (each for each in item.generics.constraints if isinstance(each, ast.Bound))
            targets = [target] if target else [self._resolve(each.interface, item) for each in bounds]
            self.hidden_implementations += [(interface, each) for each in targets]
        elif not self._is_hidden(item.target):
            entry = self._implementations[item.header.key] = self._entry(item, Kind.IMPLEMENTATION)
            entry.name, entry.is_internal = text_of(spell_type(item.interface)), False
            self.attached += [(target, entry), (interface, entry)]

    def _add_member(self, item: ast.Item) -> None:
        header, owner = item.header, self._items.get(item.header.owner)
        if isinstance(owner, ast.Implementation):  # its members are the behavior's, unless they have more to say
            if header.key in self._docs.items and header.owner in self._implementations:
                self._implementations[header.owner].members.append(self._entry(item, Kind.PROCEDURE))
            return
        if owner is None or not self._is_shown(header.key):
            return
        identity, receiver, kind = self._identity(f"{self._module.name}::{header.owner}"), "", Kind.ASSOCIATED_TYPE
        if isinstance(item, ast.Procedure):
            is_required = isinstance(owner, ast.Interface) and item.body is None and not header.attributes
            kind = Kind.REQUIRED_PROCEDURE if is_required else Kind.PROCEDURE
            receiver = f"{owner.header.name}@{item.state}" if item.state else ""
            if self._is_managed_string(header.owner):
                receiver = MANAGED_STRING
            elif isinstance(owner, ast.Alias) and owner.type is not None:
                identity, receiver, item = self._extended(owner.type, item)
        entry = self._entry(item, kind)
        entry.receiver = receiver
        entry.is_internal = entry.is_internal and header.visibility != ""
        if not entry.doc and isinstance(item, ast.Procedure):
            transition = self._docs.parts.get(header.owner, {}).get(f"{item.state}::{header.name}")
            self._describe(entry, transition, item)
        self.attached.append((identity, entry))

    def _extended(self, aliased: ast.Type, item: ast.Procedure) -> tuple[str, str, ast.Procedure]:
        """Where a member of an alias is listed, its receiver, and the member without a bound that this implies."""
        if identity := self._owner_of(aliased, item):
            is_narrower = isinstance(aliased, ast.RawPointerType) or (isinstance(aliased, ast.Path) and aliased.state)
            return identity, text_of(spell_type(aliased)) if is_narrower else "", item
        for bound in item.generics.constraints:  # an alias of its own parameter extends all that meet a bound
            if isinstance(bound, ast.Bound) and str(bound.subject) == str(aliased):
                others = [each for each in item.generics.constraints if each is not bound]
                return (
                    self._resolve(bound.interface, item),
                    "",
                    replace(item, generics=replace(item.generics, constraints=others)),
                )
        return self._identity(f"{self._module.name}::{item.header.owner}"), item.header.owner, item

    def _owner_of(self, node: ast.Type, item: ast.Item) -> str:
        if not isinstance(node, ast.Path):
            return built_in_shaped(node) or ""
        alias = self._hidden_alias(node)
        return self._owner_of(alias, item) if alias else self._resolve(node, item)

    def _entry(self, item: ast.Item, kind: Kind, spelled: list[Fragment] | None = None) -> Entry:
        header = item.header
        entry = Entry(self._identity(f"{self._module.name}::{header.key}"), header.name, kind)
        entry.signature = self._linked(spelled or signature(item, with_conditions=False), item)
        entry.source, entry.is_internal = self._place(item, header), not self._is_public(header.key)
        self._describe(entry, self._docs.items.get(header.key), item)
        if isinstance(item, ast.Procedure) and item.sequent is not None:
            entry.conditions = [("Requires", each.text) for each in item.sequent.must]
            entry.conditions += [("Ensures", each.text) for each in item.sequent.will]
        return entry

    def _place(self, item: ast.Item, node: ast.Node) -> tuple[str, int] | None:
        if item.header.is_generated:
            return None
        return self.qualified(self._module.name), self._parsed.lines.real(item.header.key, node.at) // LINE + 1

    def _describe(self, entry: Entry, comment: DocComment | None, item: ast.Item | None) -> None:
        entry.doc = comment.text if comment else ""
        for mention in set(_MENTION.findall(entry.doc)):
            names = re.split(r"::|\.", mention)
            if names[0] == "Self" and item is not None:
                names[0] = item.header.owner or item.header.name
            path = ast.Path(0, 0, [ast.Segment(0, 0, name) for name in names])
            prefix = self._view.module_prefix(path.segments, discard)
            is_module = prefix is not None and prefix.module and prefix.length == len(names)
            target = self._resolve(path, item) or (self.qualified(prefix.module) if prefix and is_module else "")
            if not target and len(names) == 1 and item is not None:
                target = self._identity(f"{self._module.name}::{item.header.owner or item.header.key}.{mention}")
            entry.links[mention] = target

    def _linked(self, spelled: list[Fragment], item: ast.Item) -> list[Fragment]:
        """`spelled` with its paths resolved, and with what a hidden alias stands for in the place of its name."""
        linked = []
        for fragment in spelled:
            if fragment.path is None or (fragment.style is Style.GRANT and fragment.text in BUILTIN_GRANTS):
                linked.append(fragment._replace(path=None))
            elif self._is_managed_string(fragment.text):
                linked.append(Fragment(MANAGED_STRING, Style.TYPE, target=page_of(MANAGED.path)))
            elif alias := self._hidden_alias(fragment.path):
                linked += self._linked(spell_type(alias), item)
            else:
                linked.append(Fragment(fragment.text, fragment.style, target=self._resolve(fragment.path, item)))
        return linked

    def _hidden_alias(self, path: ast.Path) -> ast.Type | None:
        found = self._items.get(str(path))
        is_hidden = isinstance(found, ast.Alias) and not found.generics.parameters and not self._is_shown(str(path))
        return found.type if isinstance(found, ast.Alias) and is_hidden else None

    def _resolve(self, path: ast.Path, item: ast.Item | None) -> str:
        """The identity that `path` has within `item`, or the empty string."""
        first = path.segments[0].name
        for scope in (item, self._items.get(item.header.owner)) if item else ():
            generics = getattr(scope, "generics", None)
            if isinstance(generics, ast.Generics) and any(each.name == first for each in generics.parameters):
                return ""
        if page := built_in_named(first):
            return ".".join([page, *(each.name for each in path.segments[1:])])
        resolved = self._view.resolve(path, discard, {}, tuple)
        return (
            ".".join([self._identity(resolved.item.path), *(each.name for each in resolved.rest)]) if resolved else ""
        )

    def _identity(self, path: str) -> str:
        module, _, key = path.rpartition("::")
        return page_of(f"{self.qualified(module)}::{key}")

    def _is_hidden(self, node: ast.Type) -> bool:
        """Whether `node` names an item of this module that is not documented."""
        is_own = isinstance(node, ast.Path) and str(node) in self._items and not self._hidden_alias(node)
        return is_own and not self._is_shown(str(node))

    def _is_managed_string(self, name: str) -> bool:
        """Whether `name` is the record that programs know as `string@Managed`."""
        return f"{self._module.name}::{name}" == MANAGED.path

    def _is_shown(self, key: str) -> bool:
        return self._is_public(key) or (
            self._module.shows_internal and self._world.entry(self._module.name, key) is not None
        )

    def _is_public(self, key: str) -> bool:
        entry = self._world.entry(self._module.name, key)
        return isinstance(entry, Item) and entry.visibility in (Visibility.PUBLIC, Visibility.PROTECTED)

    def _sees(self, visibility: str) -> bool:
        """Whether a field or a variant that is marked so is documented."""
        return visibility in ("", "public", "protected") or self._module.shows_internal
