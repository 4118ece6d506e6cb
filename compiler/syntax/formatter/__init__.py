"""The formatter: the bytes of a file to the same tokens and comments, in the one style.

It works on tokens and not on the tree, which drops comments and parentheses. Line breaks mean something in Cursive, so
the author's are kept. `pieces` decides the spaces, `lines` the indentation and the breaks that brackets call for, and
`wrapping` breaks what is still too long. The result is read again, and refused unless it is the same program.
"""

import codecs
import re

from msgspec import Struct
from msgspec.structs import astuple

from compiler.diagnostics import Diagnostic, Reporter, Span, diagnose, has_errors
from compiler.faults.formatting import FORMATTING_CHANGES_CODE
from compiler.syntax import tree as ast
from compiler.syntax.formatter.lines import lay_out
from compiler.syntax.formatter.pieces import Pieces, read_pieces
from compiler.syntax.formatter.wrapping import WIDTH, breaks_for
from compiler.syntax.lexer import NEWLINE, Tokens, tokenize
from compiler.syntax.parser import parse_module, parse_tokens
from compiler.syntax.source import decode_source

_LINE_END = re.compile(rb"\r\n?|\n")


class FormatError(Exception):
    """The file cannot be formatted. The spans of the diagnostics count from its top."""

    def __init__(self, diagnostics: list[Diagnostic]) -> None:
        super().__init__(diagnostics[0].message)
        self.diagnostics = diagnostics


def format_source(data: bytes, module: str = "") -> bytes:
    """The formatted file, with its byte order mark and its kind of line end. `module` is the name in diagnostics."""
    report = Reporter(module, "", [])
    source = decode_source(data, report) or ""
    tokens = tokenize(source, report)
    if report.diagnostics or not tokens.balanced:
        raise FormatError(parse_module(module, data).diagnostics)
    as_written = Tokens(tokens.kinds.copy(), tokens.texts.copy(), tokens.starts.copy())
    parsed = parse_tokens(module, tokens, [])
    if has_errors(parsed.diagnostics):
        raise FormatError(parsed.diagnostics)
    formatted = _render(read_pieces(source, as_written, dict(tokens.marks)))
    if formatted != source and not _is_same_program(source, as_written, parsed.items, formatted, module):
        raise FormatError([diagnose(FORMATTING_CHANGES_CODE, Span(module, "", 0, 0))])
    line_end = found[0] if (found := _LINE_END.search(data)) else b"\n"
    return codecs.BOM_UTF8 * data.startswith(codecs.BOM_UTF8) + formatted.encode().replace(b"\n", line_end)


def _render(pieces: Pieces) -> str:
    tried: set[int] = set()
    while True:
        lines = lay_out(pieces)
        texts = [line.text(pieces) for line in lines]
        too_long = (line for line, text in zip(lines, texts, strict=True) if len(text) > WIDTH)
        wanted = {index for line in too_long for index in breaks_for(pieces, line)} - tried
        if not wanted:
            break
        tried |= wanted
        for index in wanted:
            pieces.breaks[index] = 1
    blank = [line.start > 0 and pieces.breaks[line.start] > 1 for line in lines]
    return "".join(
        [f"\n{text}\n" if after_blank else f"{text}\n" for text, after_blank in zip(texts, blank, strict=True)]
    )


def _is_same_program(source: str, tokens: Tokens, items: list[ast.Item], formatted: str, module: str) -> bool:
    """Whether only white space differs, the tokens are the same, and each line break that moved means nothing."""
    if _bare_lines(source) == _bare_lines(formatted):  # no token spans lines, so indentation cannot matter to one
        return True
    report = Reporter(module, "", [])
    again = tokenize(formatted, report)
    if "".join(source.split()) != "".join(formatted.split()) or report.diagnostics:
        return False
    if again.texts == tokens.texts:
        return True
    if [text for text in again.texts if text != NEWLINE] != [text for text in tokens.texts if text != NEWLINE]:
        return False
    parsed = parse_tokens(module, again, [])
    return not has_errors(parsed.diagnostics) and _is_same_tree(items, parsed.items)


def _bare_lines(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.split("\n"))))


def _is_same_tree(left: object, right: object) -> bool:
    """Whether two trees of the same tokens have the same shape.

    Numbers are not compared: each is a position, or follows from one token. Nor is the text that a condition keeps.
    """
    pending = [(left, right)]
    while pending:
        old, new = pending.pop()
        if old == new or type(old) is type(new) is int:
            continue
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            pending += zip(old, new, strict=True)
        elif isinstance(old, ast.Predicate) and isinstance(new, ast.Predicate):
            pending += [(old.holds, new.holds), (old.state, new.state)]
        elif isinstance(old, Struct) and isinstance(new, Struct) and type(old) is type(new):
            pending += zip(astuple(old), astuple(new), strict=True)
        else:
            return False
    return True
