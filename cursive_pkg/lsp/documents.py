"""Between the protocol's URIs and UTF-16 positions, and the compiler's paths and positions."""

import os
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

from msgspec import Struct

from compiler.positions import LINE, line_and_column
from cursive_pkg.ide.text import Edit, Text
from cursive_pkg.lsp.messages import ContentChange, Position

Json = dict[str, object]

_LINE_END = re.compile(r"\r\n|\r|\n")
_DRIVE = re.compile(r"/[A-Za-z]:")
_BYTE_ORDER_MARK = "\ufeff"


class Document(Struct):
    """A file that the client has open."""

    uri: str
    text: str
    version: int | None

    def change(self, change: ContentChange) -> None:
        if change.range is None:
            self.text = change.text
            return
        start, end = sorted((self._offset(change.range.start), self._offset(change.range.end)))
        self.text = self.text[:start] + change.text + self.text[end:]

    def _offset(self, position: Position) -> int:
        start = 0
        for number, line_end in enumerate(_LINE_END.finditer(self.text)):
            if number == position.line:
                return start + _column(self.text[start : line_end.start()], position.character)
            start = line_end.end()
        is_last_line = len(_LINE_END.findall(self.text)) == position.line
        return start + _column(self.text[start:], position.character) if is_last_line else len(self.text)


def written_path(uri: str) -> str | None:
    """The path in a `file:` URI, with its links not followed."""
    parts = urlsplit(uri)
    if parts.scheme != "file" or "\0" in (path := os.fsdecode(unquote_to_bytes(parts.path))):
        return None
    return os.path.abspath(path[1:] if os.name == "nt" and _DRIVE.match(path) else path)


def path_of(uri: str) -> str:
    """The real path of a file. Any other buffer, such as `untitled:1`, goes by its URI."""
    path = written_path(uri)
    return uri if path is None else os.path.realpath(path)


def uri_of(path: str) -> str:
    return Path(path).as_uri() if os.path.isabs(path) else path


def _column(line: str, units: int) -> int:
    """How many characters of `line` make `units` of UTF-16."""
    if line.isascii():
        return min(units, len(line))
    return len(line.encode("utf-16-le", "replace")[: 2 * units].decode("utf-16-le", "ignore"))


def _units(text: str) -> int:
    return len(text) if text.isascii() else len(text.encode("utf-16-le", "replace")) // 2


class Positions:
    """Converts the positions in one text."""

    def __init__(self, text: Text, document: Document | None) -> None:
        self.text = text
        self._mark = int(document is not None and document.text.startswith(_BYTE_ORDER_MARK))
        """The compiler does not count a byte order mark. Editors hide it too, but a client may send it."""

    def inward(self, position: Position) -> int:
        if position.line >= len(self.text.lines):
            return self.text.end
        units = max(0, position.character - (0 if position.line else self._mark))
        return position.line * LINE + _column(self.text.line(position.line), units)

    def point(self, position: int) -> tuple[int, int]:
        line, column = line_and_column(min(position, self.text.end))
        return line, _units(self.text.line(line)[:column]) + (0 if line else self._mark)

    def outward(self, position: int) -> Json:
        line, character = self.point(position)
        return {"line": line, "character": character}

    def range(self, at: int, end: int) -> Json:
        return {"start": self.outward(at), "end": self.outward(max(at, end))}

    def edits(self, edits: list[Edit]) -> list[Json]:
        """New lines end as the file's first does."""
        line_end = "\r\n" if self.text.data.partition(b"\n")[0].endswith(b"\r") else "\n"
        return [
            {"range": self.range(edit.at, edit.end), "newText": edit.replacement.replace("\n", line_end)}
            for edit in edits
        ]
