"""Doc comments, by the item that they describe (§2.3.3[3]).

They are an output of parsing beside the tree and no part of it, so editing one changes nothing that is checked.
`///` describes the first declaration on the next line that has a token, and `//!` describes the module.
"""

import re

from msgspec import Struct

from compiler.diagnostics import Reporter
from compiler.positions import LINE
from compiler.syntax.lexer import blank_block_comments
from compiler.syntax.parsed import ParsedModule
from compiler.syntax.parts import parts_of_item
from compiler.syntax.source import readable_text

_DOC_LINE = re.compile(r"[ \t\f]*//(!|/(?!/)) ?(.*)")  # four slashes or more are a ruler


class DocComment(Struct, array_like=True):
    text: str
    """Markdown, without the comment marks and the one space after each."""
    lines: list[int]
    """For each line of `text`, the line of the file that it stands on, counted from 0."""


class ModuleDocs(Struct, array_like=True):
    module: DocComment | None = None
    items: dict[str, DocComment] = {}
    """By the item's key."""
    parts: dict[str, dict[str, DocComment]] = {}
    """By the item's key, and then by that of its field, variant, state or transition (`parts.py`)."""


def doc_comments(source: bytes, parsed: ParsedModule) -> ModuleDocs:
    docs = ModuleDocs()
    if b"///" not in source and b"//!" not in source:
        return docs
    of_module, above = _doc_lines(source, parsed)
    docs.module = _joined(of_module)
    for item in parsed.items if above else ():
        key, first = item.header.key, parsed.lines.anchors[item.header.key]
        heading = range(first, first + item.header.at // LINE + 1)  # a comment may stand after the attributes
        if comment := _joined([each for line in heading for each in above.pop(line, ())]):
            docs.items[key] = comment
        for name, part in parts_of_item(item):
            if comment := _joined(above.pop(first + part.at // LINE, [])):
                docs.parts.setdefault(key, {})[name] = comment
    return docs


_Line = tuple[int, str]
"""The number of a line in the file, and the text of its comment."""


def _doc_lines(source: bytes, parsed: ParsedModule) -> tuple[list[_Line], dict[int, list[_Line]]]:
    """The lines of `//!`, and those of `///` by the line below them, as `LineMap.anchors` counts lines."""
    text, _ = blank_block_comments(readable_text(source), Reporter("", "", []))
    lines = text.replace("\r", "\n").split("\n")
    of_module: list[_Line] = []
    above: dict[int, list[_Line]] = {}
    for earlier_gaps, below in enumerate(parsed.lines.gaps):
        number = below + earlier_gaps
        if found := _DOC_LINE.match(lines[number]):
            (of_module if found[1] == "!" else above.setdefault(below, [])).append((number, found[2].rstrip()))
    if not parsed.items:  # no gap is recorded after the last token
        comments = ((number, _DOC_LINE.match(line)) for number, line in enumerate(lines))
        of_module = [(number, found[2].rstrip()) for number, found in comments if found and found[1] == "!"]
    return of_module, above


def _joined(lines: list[_Line]) -> DocComment | None:
    return DocComment("\n".join(text for _, text in lines), [number for number, _ in lines]) if lines else None
