"""Diagnostics as values: what is wrong, where, and how to mend it (Annex E §E.5.3)."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from compiler.positions import LineMap, Located


class DiagnosticKind(Struct, frozen=True):
    """One kind of diagnostic. All of them are declared in `compiler.faults`."""

    code: str
    message: str
    explanation: str
    severity: str = "error"


class Span(Struct, frozen=True, array_like=True):
    """A stretch of `source`, a module or a file. Lines count from the item `anchor`, or from the top if it is empty."""

    source: str
    anchor: str
    at: int
    end: int

    def in_file(self, source: str, lines: LineMap) -> Span:
        return Span(source, "", lines.real(self.anchor, self.at), lines.real(self.anchor, self.end))


class Note(Struct, array_like=True):
    message: str
    span: Span | None = None


class Fix(Struct, array_like=True):
    message: str
    span: Span
    replacement: str
    is_sure: bool = False
    """Whether the fix spells out the only thing that the code can mean, so that `cursive fix` applies it."""


class Diagnostic(Struct, array_like=True):
    code: str
    severity: str
    message: str
    explanation: str
    span: Span
    notes: list[Note] = []
    fixes: list[Fix] = []

    def note(self, message: str, where: Located | None = None) -> Diagnostic:
        """Add a note, which may point at another place in the same item."""
        self.notes.append(Note(message, None if where is None else replace(self.span, at=where.at, end=where.end)))
        return self

    def fix(self, message: str, at: int, end: int, replacement: str, *, is_sure: bool = False) -> Diagnostic:
        self.fixes.append(Fix(message, replace(self.span, at=at, end=end), replacement, is_sure))
        return self

    def moved(self, move: Callable[[Span], Span]) -> Diagnostic:
        """A copy with `move` applied to all its spans."""
        notes = [Note(note.message, note.span and move(note.span)) for note in self.notes]
        fixes = [replace(fix, span=move(fix.span)) for fix in self.fixes]
        return replace(self, span=move(self.span), notes=notes, fixes=fixes)

    def suggest(self, name: str, candidates: Iterable[str]) -> Diagnostic:
        """Offer the candidate nearest to `name`, with which the span ends."""
        if nearest := nearest_name(name, candidates):
            self.fix(f"did you mean `{nearest}`?", self.span.end - len(name), self.span.end, nearest)
        return self


def diagnose(fault: DiagnosticKind, span: Span, /, **details: object) -> Diagnostic:
    return Diagnostic(fault.code, fault.severity, fault.message.format(**details), fault.explanation, span)


def discard(where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
    """A `Report` that makes the diagnostic and records it nowhere."""
    return diagnose(fault, Span("", "", where.at, where.end), **details)


def has_errors(diagnostics: Iterable[Diagnostic]) -> bool:
    return any(diagnostic.severity == "error" for diagnostic in diagnostics)


def nearest_name(name: str, candidates: Iterable[str]) -> str | None:
    from difflib import get_close_matches  # only a failing build pays for it

    by_folded = {candidate.lower(): candidate for candidate in sorted(candidates) if candidate != name}
    matches = get_close_matches(name.lower(), by_folded, n=1, cutoff=0.65)
    return by_folded[matches[0]] if matches else None


def listing(names: Iterable[object], conjunction: str = "and") -> str:
    """Spell `a`, `b` and `c`."""
    *leading, last = (f"`{name}`" for name in names)
    return f"{', '.join(leading)} {conjunction} {last}" if leading else last


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


class Report(Protocol):
    def __call__(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic: ...


class Reporter:
    """A `Report` that adds the diagnostics about one item to a list."""

    def __init__(self, module: str, anchor: str, diagnostics: list[Diagnostic]) -> None:
        self.module = module
        self.anchor = anchor
        self.diagnostics = diagnostics

    def __call__(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        """Report `fault`, unless it repeats one: a deferred block is compiled once for each exit."""
        diagnostic = diagnose(fault, Span(self.module, self.anchor, where.at, where.end), **details)
        if not any(old.span == diagnostic.span and old.code == fault.code for old in self.diagnostics[-64:]):
            self.diagnostics.append(diagnostic)
        return diagnostic
