"""The text of a file by lines, places in it, and edits to it."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from compiler.positions import LINE, line_and_column, position_at
from compiler.syntax.source import readable_text


class Location(NamedTuple):
    path: str
    at: int
    end: int


class Edit(NamedTuple):
    at: int
    end: int
    replacement: str
    """Its lines end in `\\n`, whatever the file's do."""


class Text:
    """A file as positions refer to it: without a byte order mark, and with one kind of line end."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    @cached_property
    def lines(self) -> list[str]:
        return readable_text(self.data).split("\n")

    def line(self, number: int) -> str:
        return self.lines[number] if 0 <= number < len(self.lines) else ""

    def before(self, position: int) -> str:
        """The line of `position`, up to it."""
        return self.line(position // LINE)[: position % LINE]

    def after(self, position: int) -> str:
        """The line of `position`, from it on."""
        return self.line(position // LINE)[position % LINE :]

    def between(self, at: int, end: int) -> str:
        (first, start), (last, stop) = line_and_column(at), line_and_column(end)
        if first == last:
            return self.line(first)[start:stop]
        return "\n".join([self.line(first)[start:], *self.lines[first + 1 : last], self.line(last)[:stop]])

    @property
    def end(self) -> int:
        return (len(self.lines) - 1) * LINE + len(self.lines[-1])

    def edited(self, edits: Iterable[Edit]) -> bytes:
        """The text after `edits`, which do not overlap."""
        pieces, done = list[str](), 0
        for edit in sorted(edits):
            pieces += self.between(done, edit.at), edit.replacement
            done = edit.end
        return "".join([*pieces, self.between(done, self.end)]).encode()

    def edits_to(self, data: bytes) -> list[Edit]:
        """Small edits that turn this text into `data`, so that an editor keeps its cursor and its marks."""
        from difflib import SequenceMatcher

        old, new = ([f"{line}\n" for line in text.lines[:-1]] + text.lines[-1:] for text in (self, Text(data)))
        edits = []
        for kind, first, stop, new_first, new_stop in SequenceMatcher(None, old, new).get_opcodes():
            if kind != "equal":
                removed, added = "".join(old[first:stop]), "".join(new[new_first:new_stop])
                head = _common_length(removed, added)
                tail = _common_length(removed[head:][::-1], added[head:][::-1])
                at, end = (first * LINE + position_at(removed, offset) for offset in (head, len(removed) - tail))
                edits.append(Edit(at, end, added[head : len(added) - tail]))
        return edits


def _common_length(one: str, other: str) -> int:
    """How many characters the two start with alike."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (mine, theirs) in pairs if mine != theirs), min(len(one), len(other)))
