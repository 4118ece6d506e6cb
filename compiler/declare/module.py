"""One module while it is being declared.

Declarations refer to each other in any order, so each entry is worked out when it is first asked for. An entry
that is needed for itself finds its provisional value, or reports the cycle.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, cast

from compiler.check.bodies import new_context
from compiler.check.context import Context
from compiler.diagnostics import Diagnostic
from compiler.faults.comptime import MISPLACED_REFLECT
from compiler.faults.contracts import MISPLACED_VERIFY
from compiler.faults.declarations import EXPOSED_TYPE, UNKNOWN_ATTRIBUTE
from compiler.faults.foreign import PLATFORM_ATTRIBUTE
from compiler.faults.memory import ARENA_ESCAPES
from compiler.model.builtin import ARENA, is_std
from compiler.model.entries import (
    Constraints,
    Entry,
    GenericParameter,
    Implementation,
    Item,
    Names,
    Visibility,
)
from compiler.model.solver import Solver
from compiler.model.types import SELF, NamedType, Type, WitnessType, spell_path, walk
from compiler.model.world import ALL_NAMES, EXPORTS, HEADS, World
from compiler.names.scopes import Scope
from compiler.positions import Located
from compiler.syntax import tree as ast

Maker = Callable[[], Entry | None]


class Owner(NamedTuple):
    """What a member inherits."""

    generics: list[GenericParameter]
    constraints: Constraints
    type: Type | None = None
    visibility: Visibility = Visibility.INTERNAL


class DeclaringModule:
    def __init__(self, world: World, scope: Scope, items: Sequence[ast.Item], diagnostics: list[Diagnostic]) -> None:
        self.world = world
        self.scope = scope
        self.name = scope.module
        self.items = {item.header.key: item for item in items}
        self.diagnostics = diagnostics
        self.postponed: list[Callable[[], None]] = []
        self.makers: dict[str, Maker] = {}
        self.on_cycle: dict[str, Maker] = {}
        self.entries: dict[str, Entry | None] = {}
        self.owners: dict[str, Owner] = {}
        self.implementations: list[tuple[ast.Header, Implementation]] = []
        self.finite_types: set[Type] = set()
        self.index_implementations: Callable[[], None] = lambda: None
        self._in_progress: set[str] = set()
        self._members: dict[str, list[ast.Procedure | ast.Alias]] = {}
        for item in self.items.values():
            if item.header.owner and isinstance(item, ast.Procedure | ast.Alias):
                self._members.setdefault(item.header.owner, []).append(item)

    def entry(self, key: str) -> Entry | None:
        if key in self.entries:
            return self.entries[key]
        if key in self.makers:
            if key in self._in_progress:
                return self.on_cycle[key]() if key in self.on_cycle else None
            self._in_progress.add(key)
            self.entries[key] = self.makers[key]()
            return self.entries[key]
        if key == HEADS:
            return self.scope.heads
        if key in (EXPORTS, ALL_NAMES):
            return Names(self.scope.exports() if key == EXPORTS else sorted(self.scope.names))
        if key.startswith("("):
            self.index_implementations()
            return self.entries.get(key)
        return self.scope.names[key].entry if key in self.scope.names else None

    def interface(self) -> dict[str, Entry]:
        self.index_implementations()
        keys = {*self.makers, *self.scope.names, *self.entries, HEADS, EXPORTS, ALL_NAMES}
        return {key: entry for key in sorted(keys) if (entry := self.entry(key)) is not None}

    def path(self, key: str) -> str:
        return f"{self.name}::{key}"

    def context(self, header: ast.Header, owner: Owner | None = None) -> Context:
        """A checker context for one item.

        Each has its own solver, since what that learns of a half-declared type must not last.
        """
        cx = new_context(Solver(self.world, owner.constraints if owner else None), self.name, header, self.diagnostics)
        cx.postponed = self.postponed
        if owner is not None:
            cx.generics = {generic.name: generic for generic in owner.generics if generic.name != SELF.name}
            cx.self_type = owner.type
        return cx

    def members(self, key: str) -> list[ast.Procedure | ast.Alias]:
        return self._members.get(key, [])


def visibility_of(cx: Context, written: str, owner: Visibility | None = None) -> Visibility:
    """The visibility that `written` means. A member takes its type's visibility, and never exceeds it (§5.6.3)."""
    if owner is None:
        return Visibility.PUBLIC if written == "public" else Visibility.INTERNAL
    return owner if not written or (written == "public" and not cx.is_trusted) else Visibility(written)


def check_attributes(cx: Context, allowed: Collection[str], trusted: Collection[str] = ()) -> dict[str, ast.Attribute]:
    for attribute in cx.header.attributes:
        if attribute.name == "target_feature":
            cx.report(attribute, PLATFORM_ATTRIBUTE, name=attribute.name)
        elif attribute.name == "verify" and "verify" not in allowed:
            cx.report(attribute, MISPLACED_VERIFY, problem=f"`{cx.header.name}` is no procedure, so it has no mode")
        elif attribute.name in ("test", "bench") and attribute.name not in allowed:
            cx.not_compiled(attribute, f"the attribute `{attribute.name}`")
        elif attribute.name not in allowed and not (cx.is_trusted and attribute.name in trusted):
            cx.report(
                attribute, MISPLACED_REFLECT if attribute.name == "reflect" else UNKNOWN_ATTRIBUTE, name=attribute.name
            )
    return {attribute.name: attribute for attribute in cx.header.attributes}


def require_public(cx: Context, type_: Type, name: str, where: Located) -> None:
    """Refuse a type that is not public in the signature of a public item (§4.6.7)."""
    for part in walk(type_):
        if (
            isinstance(part, NamedType | WitnessType)
            and not is_std(part.path)
            and cast(Item, cx.world.item(part.path)).visibility is not Visibility.PUBLIC
        ):
            cx.report(where, EXPOSED_TYPE, name=name, type=spell_path(part.path))


def refuse_arena(cx: Context, type_: Type, where: Located) -> None:
    if not cx.is_trusted and any(isinstance(part, NamedType) and part.path == ARENA for part in walk(type_)):
        cx.report(where, ARENA_ESCAPES)
