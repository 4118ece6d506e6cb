"""Applying fix hints to the bytes of a source file. All that they do not touch stays, to the byte."""

import codecs
import re
from collections.abc import Iterable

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


def mended(data: bytes, fixes: Iterable[Fix]) -> tuple[bytes, list[Fix]]:
    """The new bytes, and the fixes that went into them. One that touches another is left for a later round."""
    mark = codecs.BOM_UTF8 * data.startswith(codecs.BOM_UTF8)
    text = data[len(mark) :].decode()
    starts = [0, *(found.end() for found in _LINE_END.finditer(text))]
    line_end = found[0] if (found := _LINE_END.search(text)) else "\n"

    def offset(position: int) -> int:
        line, column = line_and_column(position)
        return starts[line] + column

    distinct = {(offset(fix.span.at), offset(fix.span.end), fix.replacement): fix for fix in fixes}
    pieces, applied, lines, done, last = [], [], [], 0, -1
    for (at, end, replacement), fix in sorted(distinct.items(), key=lambda pair: pair[0]):
        if end == 0 and replacement.endswith("\n"):
            if not re.search(rf"(?<![^\r\n]){re.escape(replacement.strip())}(?![^\r\n])", text):
                lines.append(replacement)
                applied.append(fix)
        elif at > last and not (at == end and _is_there(text, at, replacement)):
            pieces += [text[done:at], replacement.replace("\n", line_end)]
            applied.append(fix)
            done = last = end
    text = "".join([*pieces, text[done:]])
    return mark + _with_lines(text, lines, line_end).encode(), applied


def _is_there(text: str, at: int, insertion: str) -> bool:
    """If so, the hint has been tried and has not helped."""
    return text.startswith(insertion, at) or text.endswith(insertion, 0, at)


def _with_lines(text: str, lines: list[str], line_end: str) -> str:
    if not lines:
        return text
    at = heading.end() if (heading := _HEADING.match(text)) else 0
    gap = "" if text.startswith(("import ", "use "), at) else "\n"
    return text[:at] + "".join([*lines, gap]).replace("\n", line_end) + text[at:]
