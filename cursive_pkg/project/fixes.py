"""Applying fix hints to the bytes of a source file. All that they do not touch stays, to the byte."""

import codecs
import re
from collections.abc import Collection
from typing import NamedTuple

from compiler.diagnostics import Fix
from compiler.positions import line_and_column

_LINE_END = re.compile(r"\r\n|\r|\n")
_HEADING = re.compile(
    r"""(?:
        (?: \#! | [ \t]*//! ) [^\r\n]*+ (?>\r\n|\r|\n)                     # about the module
      | (?: [ \t]*//[^\r\n]*+ (?>\r\n|\r|\n) )*+ [ \t]* (?>\r\n|\r|\n)     # set off by an empty line
    )*+""",
    re.VERBOSE,
)
"""The comments at the top that belong to no item. New imports go below them."""


class Edit(NamedTuple):
    """A replacement of a range of characters. One that ends at 0 with a line break adds an import."""

    at: int
    end: int
    replacement: str

    @property
    def is_import(self) -> bool:
        return self.end == 0 and self.replacement.endswith("\n")


class SourceText:
    def __init__(self, data: bytes) -> None:
        self._mark = codecs.BOM_UTF8 * data.startswith(codecs.BOM_UTF8)
        self._text = data[len(self._mark) :].decode()
        self._starts = [0, *(found.end() for found in _LINE_END.finditer(self._text))]
        self._line_end = found[0] if (found := _LINE_END.search(self._text)) else "\n"

    def offset(self, position: int) -> int:
        line, column = line_and_column(position)
        return self._starts[min(line, len(self._starts) - 1)] + column

    def edit_of(self, fix: Fix) -> Edit:
        return Edit(self.offset(fix.span.at), self.offset(fix.span.end), fix.replacement)

    def edited(self, edits: Collection[Edit]) -> bytes:
        pieces, done = [], 0
        for at, end, replacement in self._placed(edits):
            pieces += [self._text[done:at], replacement]
            done = end
        return self._mark + "".join([*pieces, self._text[done:]]).encode()

    def moved(self, edits: Collection[Edit], at: int, end: int) -> tuple[int, int]:
        """Where the characters from `at` to `end` are after `edits`, with whatever is inserted at their edges."""
        growth = [(edit, len(edit.replacement) - (edit.end - edit.at)) for edit in self._placed(edits)]
        return (
            at + sum(size for edit, size in growth if edit.end <= at and edit.at < at),
            end + sum(size for edit, size in growth if edit.at <= end),
        )

    def _placed(self, edits: Collection[Edit]) -> list[Edit]:
        """`edits` in order and with this file's line ends. The imports become one, below the heading."""
        placed = sorted(edit for edit in edits if not edit.is_import)
        if lines := sorted(edit.replacement for edit in edits if edit.is_import):
            at = heading.end() if (heading := _HEADING.match(self._text)) else 0
            gap = "" if self._text.startswith(("import ", "use "), at) else "\n"
            placed = sorted([Edit(at, at, "".join([*lines, gap])), *placed], key=lambda edit: edit.at)
        return [edit._replace(replacement=edit.replacement.replace("\n", self._line_end)) for edit in placed]


def touch(one: Edit, other: Edit) -> bool:
    """Whether two different edits overlap or meet, so that their order would matter."""
    return one != other and not (one.is_import or other.is_import) and one.at <= other.end and other.at <= one.end
