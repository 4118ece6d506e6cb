"""Incremental parsing: a file that is being edited is cut into chunks, and only the changed chunks are parsed again.

A chunk ends with a line that is only `}`. Wherever the chunks might not mean what the whole file does, as with
an error that is wider than a statement, the whole is parsed instead. So the result is always that of `parse_module`.
"""

import re
from functools import lru_cache, partial

from compiler.diagnostics import Span
from compiler.positions import LINE
from compiler.syntax.parsed import ParsedModule
from compiler.syntax.parser import parse_module
from compiler.syntax.source import MAXIMUM_MEBIBYTES

_BOUNDARY = re.compile(rb"\n}\r?\n(?=\s*[a-z/])")


def reparse_module(module: str, data: bytes) -> ParsedModule:
    """The items are shared with other results, so the caller must not change them in place."""
    is_divisible = len(data) <= MAXIMUM_MEBIBYTES << 20 and b"modal" not in data  # transitions refer to their type
    return (is_divisible and _joined(module, _chunks(data))) or parse_module(module, data)


def _chunks(data: bytes) -> list[bytes]:
    ends = [found.end() for found in _BOUNDARY.finditer(data)]
    return [data[start:end] for start, end in zip([0, *ends], [*ends, len(data)], strict=True)]


def _joined(module: str, chunks: list[bytes]) -> ParsedModule | None:
    whole, lines_above = ParsedModule(), 0
    for chunk, part in zip(chunks, _parts(module, chunks), strict=True):
        if part.has_wide_errors or not part.items or not part.lines.anchors.keys().isdisjoint(whole.lines.anchors):
            return None
        whole.items += part.items
        whole.diagnostics += [
            each.moved(partial(_lowered, lines_above + len(whole.lines.gaps))) for each in part.diagnostics
        ]
        whole.lines.anchors |= {key: lines_above + line for key, line in part.lines.anchors.items()}
        whole.lines.gaps += [lines_above + line for line in part.lines.gaps]
        whole.std_modules = sorted({*whole.std_modules, *part.std_modules})
        whole.members |= part.members
        whole.words += part.words
        lines_above += len(chunk.splitlines()) - len(part.lines.gaps)
    return whole


def _lowered(lines: int, span: Span) -> Span:
    return Span(span.source, span.anchor, span.at + lines * LINE, span.end + lines * LINE)


def _parts(module: str, chunks: list[bytes]) -> list[ParsedModule]:
    known = _last_parts(module)
    parts = [known.get(chunk) or parse_module(module, chunk) for chunk in chunks]
    known.clear()
    known.update(zip(chunks, parts, strict=True))
    return parts


@lru_cache(maxsize=16)
def _last_parts(module: str) -> dict[bytes, ParsedModule]:
    """The parse of each chunk of the module's last version."""
    return {}
