"""Whether patterns cover every value, and whether each adds any (§8.5.4).

This is Maranget's usefulness check: a row of patterns is useful if some value matches it and no earlier row.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, cast

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.responsibility import field_types
from compiler.faults.expressions import MATCH_TOO_COMPLEX, REFUTABLE_BINDING
from compiler.model.builtin import MANAGED
from compiler.model.entries import TypeKind
from compiler.model.solver import Solver
from compiler.model.types import (
    BOOL,
    ERROR,
    NEVER,
    POINTER_STATES,
    NamedType,
    PointerType,
    TupleType,
    Type,
    UnionType,
    mentions,
    spell,
    spell_path,
)
from compiler.positions import Located

STEP_LIMIT = 1_000_000
"""The most steps that one `match` may take, beyond those needed to look at each of its rows in turn."""


class TooComplexError(Exception):
    pass


class _Case(NamedTuple):
    """One way to build a value: a variant, a member, a state or a literal, with patterns for its parts."""

    key: Hashable
    parts: "tuple[_Space, ...]"
    types: tuple[Type, ...]


_Space = _Case | list["_Space"] | None
"""A case, a choice of several, or anything."""
_Row = tuple[_Space, ...]


class Coverage:
    def __init__(
        self,
        solver: Solver,
        type_: Type,
        pointer_states: Sequence[str] = POINTER_STATES,
        naming: Callable[[str], str] | None = None,
    ) -> None:
        """`naming` spells the path of a type in a missing pattern, where that is to go into the program."""
        self._naming = naming
        self._solver = solver
        self._type = type_
        self._pointer_states = pointer_states
        self._rows: list[_Row] = []
        self._by_key: dict[Hashable, list[_Row]] = defaultdict(list)
        """The rows by their outermost cases, since only these can cover one another. None is a wildcard's."""
        self._steps = self._widest = 0

    def _start_question(self) -> None:
        """Refund the steps of a few passes over all the rows, so that only branching counts toward the limit, and not
        size.
        """
        self._steps = max(0, self._steps - 2 * (len(self._rows) + 1) * (self._widest + 1))

    def adds_nothing(self, pattern: typed.Pattern) -> bool:
        self._start_question()
        return all(
            self._counterexample(self._rows_for(choice), (choice,), (self._type,)) is None
            for choice in _choices(self._space(pattern))
        )

    def _rows_for(self, case: _Case | None) -> list[_Row]:
        return self._rows if case is None else self._by_key[case.key] + self._by_key[None]

    def add(self, pattern: typed.Pattern) -> None:
        for choice in _choices(self._space(pattern)):
            self._rows.append((choice,))
            self._by_key[None if choice is None else choice.key].append((choice,))

    def missing(self, *, are_whole: bool = False) -> list[str]:
        """For each outermost case that is not covered, a pattern for some value that no row matches.

        If they `are_whole`, each pattern is that of its whole case, so that together they complete the rows.
        """
        self._start_question()
        if self._counterexample(self._rows, (None,), (self._type,)) is None:
            return []
        cases: Sequence[_Case | None] = self._cases(self._type) or [None]
        witnesses = [(case, self._counterexample(self._rows_for(case), (case,), (self._type,))) for case in cases]
        return [
            self._spell(self._type, case, ["_"] * len(case.parts)) if are_whole and case else found[0]
            for case, found in witnesses
            if found
        ]

    def _space(self, pattern: typed.Pattern) -> _Space:
        match pattern:
            case typed.Bind():
                return self._space(pattern.inner) if pattern.inner else None
            case typed.Equals():
                return _Case(pattern.constant.value, (), ())
            case typed.PointerState():
                return _Case(pattern.state, (), ())
            case typed.Alternatives():
                return [self._space(alternative) for alternative in pattern.alternatives]
            case typed.Members(inner=inner) if isinstance(inner.type, UnionType):
                narrower = self._space(inner)
                return (
                    [_Case(member, (None,), (member,)) for member in inner.type.members]
                    if narrower is None
                    else narrower
                )
            case typed.Members(inner=inner):
                return _Case(inner.type, (self._space(inner),), (inner.type,))
            case typed.Parts():
                fields = [part.pattern for part in sorted(pattern.fields, key=lambda part: part.index)]
                return _Case(
                    pattern.variant,
                    tuple(map(self._space, fields)),
                    tuple(field_types(self._solver, pattern.type, pattern.variant)),
                )
        return None

    def _cases(self, type_: Type) -> list[_Case] | None:
        """All the ways to build a `type_`, or None if they are too many to list."""
        shapes: Iterable[tuple[Hashable, Sequence[Type]]]
        if type_ is BOOL or type_ is NEVER:
            shapes = [(0, ()), (1, ())] if type_ is BOOL else []
        elif isinstance(type_, TupleType):
            shapes = [(0, type_.parts)]
        elif isinstance(type_, UnionType):
            shapes = [(member, (member,)) for member in type_.members]
        elif isinstance(type_, PointerType):
            shapes = [(state, ()) for state in ([type_.state] if type_.state else self._pointer_states)]
        elif isinstance(type_, NamedType) and type_ != MANAGED:
            variants = enumerate(self._solver.variants(type_))
            shapes = [(i, [part.type for part in v.fields]) for i, v in variants if type_.state in (None, v.name)]
        else:
            return None
        return [_Case(key, (None,) * len(types), tuple(types)) for key, types in shapes]

    def _counterexample(self, rows: list[_Row], row: _Row, types: tuple[Type, ...]) -> list[str] | None:
        """Values, spelled as patterns, that match `row` and none of `rows`."""
        self._steps += len(rows) + 1
        self._widest = max(self._widest, len(row))
        if self._steps > STEP_LIMIT:
            raise TooComplexError
        if not row:
            return None if rows else []
        if any(not any(space is not None for space in earlier) for earlier in rows[-8:]):
            return None
        head = row[0]
        if isinstance(head, list):
            return next(
                (found for one in head if (found := self._counterexample(rows, (one, *row[1:]), types)) is not None),
                None,
            )
        by_key: dict[Hashable, list[_Row]] = defaultdict(list)
        others: list[_Row] = []
        for earlier in rows:
            for first in _choices(earlier[0]):
                if first is None:
                    others.append(earlier[1:])
                elif head is None or first.key == head.key:
                    by_key[first.key].append((*first.parts, *earlier[1:]))
        cases = [head] if head is not None else self._cases(types[0])
        absent = next((case for case in cases or () if case.key not in by_key), None)
        if head is None and (cases is None or absent is not None):
            rest = self._counterexample(others, row[1:], types[1:])
            shown = self._spell(types[0], absent, ["_"] * len(absent.parts)) if absent and by_key else "_"
            return None if rest is None else [shown, *rest]
        for case in cases or ():
            padded = by_key[case.key] + [(None,) * len(case.parts) + rest for rest in others]
            found = self._counterexample(padded, (*case.parts, *row[1:]), (*case.types, *types[1:]))
            if found is not None:
                return [self._spell(types[0], case, found[: len(case.parts)]), *found[len(case.parts) :]]
        return None

    def _spell(self, type_: Type, case: _Case, parts: Sequence[str]) -> str:
        if isinstance(type_, TupleType):
            return f"({', '.join(parts)})"
        if isinstance(type_, UnionType):
            return f"_: {spell(case.types[0], brief=True, naming=self._naming)}" if parts[0] == "_" else parts[0]
        if not isinstance(type_, NamedType) or type_ == MANAGED:
            return f"@{case.key}" if isinstance(type_, PointerType) else str(bool(case.key)).lower()
        variant, kind = self._solver.variants(type_)[cast(int, case.key)], self._solver.kind(type_)
        name = {TypeKind.ENUM: f"{(self._naming or spell_path)(type_.path)}::", TypeKind.MODAL: "@"}.get(
            kind, ""
        ) + variant.name
        if variant.positional or not parts:
            return f"{name}({', '.join(parts)})" if parts else name
        fields = ", ".join(f"{field.name}: {part}" for field, part in zip(variant.fields, parts, strict=True))
        return f"{name} {{ {fields} }}"


def _choices(space: _Space) -> Iterator[_Case | None]:
    if isinstance(space, list):
        for choice in space:
            yield from _choices(choice)
    else:
        yield space


def is_sound(pattern: typed.Pattern) -> bool:
    """Whether `pattern` was checked without a fault, so that its coverage means something."""
    is_of_union = isinstance(pattern, typed.Members)  # every arm would look through the whole of it
    return (is_of_union or not mentions(pattern.type, ERROR)) and all(map(is_sound, typed.subpatterns(pattern)))


def require_irrefutable(cx: Context, pattern: typed.Pattern, type_: Type, where: Located) -> None:
    if not is_sound(pattern) or (isinstance(pattern, typed.Bind) and pattern.inner is None):
        return
    if mentions(type_, ERROR):
        return
    coverage = Coverage(cx.solver, type_)
    coverage.add(pattern)
    try:
        if missing := coverage.missing():
            cx.report(where, REFUTABLE_BINDING, missing=missing[0])
    except TooComplexError:
        cx.report(where, MATCH_TOO_COMPLEX)
