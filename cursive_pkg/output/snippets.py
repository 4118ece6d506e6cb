"""Diagnostics as text, with the lines that they are about (Annex E §E.5.6.2)."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Fix, Span
from compiler.positions import LINE, line_and_column
from compiler.syntax.source import readable_text

Paint = Callable[[str, str], str]
"""A function that gives a text in a named style."""

_WIDEST = 160
_TAB = "    "


def printable(text: str) -> str:
    """Text that is safe to show: nothing from a file may reach the terminal as a control code, or turn a line round."""
    if text.isprintable():
        return text
    return "".join(
        _TAB if c == "\t" else "\ufffd" if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c
        for c in text
    )


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.category(c) in ("Mn", "Me") else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in printable(text)
    )


def _marks(mark: str, text: str) -> str:
    return mark * max(1, _width(text[: _WIDEST + len("...")]))


def _hints(fixes: Sequence[Fix]) -> list[list[Fix]]:
    """The fixes as they are shown: the sure edits of one message together, and each guess or new line alone."""
    hints: dict[str | int, list[Fix]] = {}
    for index, fix in enumerate(fixes):
        is_part = fix.is_sure and not fix.replacement.endswith("\n")
        hints.setdefault(fix.message if is_part else index, []).append(fix)
    return [sorted(hint, key=lambda fix: fix.span.at) for hint in hints.values()]


class SourceLines:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self._lines: dict[str, list[str]] = {}

    def line(self, file: str, number: int) -> str | None:
        if file not in self._lines:
            text = readable_text(self._files.get(file, b""))
            if file.endswith(".toml"):
                from registry_client.urls import redacted

                text = redacted(text)
            self._lines[file] = text.split("\n") if file in self._files else []
        return self._lines[file][number] if number < len(self._lines[file]) else None


def render_text(diagnostic: Diagnostic, sources: SourceLines, paint: Paint) -> str:
    spans = [
        diagnostic.span,
        *(note.span for note in diagnostic.notes if note.span),
        *(fix.span for fix in diagnostic.fixes),
    ]
    margin = " " * max(len(str(span.at // LINE + 1)) for span in spans)
    bar = paint(f"{margin} |", "margin")

    def excerpt(line: int, before: str, marked: str, after: str, marks: str, style: str) -> list[str]:
        before = before if len(before) <= _WIDEST else "..." + before[-_WIDEST // 2 :]
        marked, after = (marked[:_WIDEST] + "...", "") if len(marked) > _WIDEST else (marked, after[:_WIDEST])
        underline = " " * _width(before) + paint(marks[: max(1, _width(marked))], style)
        return [
            bar,
            f"{paint(f'{line + 1:>{len(margin)}} |', 'margin')} {printable(before + marked + after)}".rstrip(),
            f"{bar} {underline}",
        ]

    def split(span: Span) -> tuple[int, str, str, str] | None:
        line, column = line_and_column(span.at)
        text = sources.line(span.source, line)
        stop = column + span.end - span.at
        return None if text is None else (line, text[:column], text[column:stop], text[stop:])

    def located(span: Span, style: str) -> list[str]:
        line, column = line_and_column(span.at)
        parts = split(span) if span.end else None
        heading = f"{paint(f'{margin}-->', 'margin')} {printable(span.source)}:{line + 1}:{column + 1}"
        return [heading, *(excerpt(*parts, _marks("^", parts[2]), style) if parts else ())] if span.source else []

    def edited(fixes: Sequence[Fix]) -> list[str]:
        """A line with all of `fixes` made, which are in the order of their places on it."""
        if (parts := split(replace(fixes[0].span, end=fixes[-1].span.end))) is None:
            return []
        line, before, old, after = parts
        start = done = fixes[0].span.at
        new = marks = ""
        for fix in fixes:
            between, replacement = old[done - start : fix.span.at - start], fix.replacement.rstrip("\n")
            new, done = new + between + replacement, fix.span.end
            marks += " " * _width(between) + _marks("+" if fix.span.at == fix.span.end else "~", replacement)
        return excerpt(line, before, new, "" if fixes[-1].replacement.endswith("\n") else after, marks, "note")

    first, *others = diagnostic.message.split("\n")
    lines = [
        paint(f"{diagnostic.severity}[{diagnostic.code}]", diagnostic.severity) + paint(f": {printable(first)}", "bold")
    ]
    lines += [*map(printable, others), *located(diagnostic.span, diagnostic.severity)]
    if diagnostic.explanation:
        lines.append(f"{paint(f'{margin} =', 'margin')} {diagnostic.explanation}")
    for note in diagnostic.notes:
        lines += [
            f"{paint('note', 'note')}: {printable(note.message)}",
            *(located(note.span, "note") if note.span else ()),
        ]
    for hint in _hints(diagnostic.fixes):
        lines.append(f"{paint('help', 'note')}: {printable(hint[0].message)}")
        for _, on_one_line in groupby(hint, lambda fix: (fix.span.source, fix.span.at // LINE)):
            lines += edited(list(on_one_line))
    return "\n".join(lines) + "\n\n"
