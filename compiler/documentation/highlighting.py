"""Source text in styled fragments, by the compiler's own lexer. Text that does not lex keeps all its characters too."""

from collections.abc import Iterator
from itertools import accumulate

from compiler.diagnostics import Reporter
from compiler.documentation.fragments import Fragment, Style
from compiler.model.builtin import PRIMITIVE_NAMES
from compiler.positions import line_and_column
from compiler.syntax.lexer import CHARACTER, END, NAME, NEWLINE, NUMBER, STRING, tokenize
from compiler.syntax.words import RESERVED_WORDS

_CONTEXTUAL_KEYWORDS = frozenset({"use", "in", "for", "return", "copy", "unsafe", "quote", "extern", "mut"})
_STYLES = {
    **dict.fromkeys((*RESERVED_WORDS, "~", "~!", "~%"), Style.KEYWORD),
    **dict.fromkeys((STRING, CHARACTER), Style.STRING),
    NUMBER: Style.NUMBER,
}


def highlighted_lines(source: str) -> list[list[Fragment]]:
    """The fragments of each line of `source`, whose line ends are `\\n`."""
    lines: list[list[Fragment]] = [[]]
    for text, style in _runs(source):
        for number, part in enumerate(text.split("\n")):
            if number:
                lines.append([])
            if part:
                lines[-1].append(Fragment(part, style))
    return lines


def _runs(source: str) -> Iterator[tuple[str, Style]]:
    tokens = tokenize(source, Reporter("", "", []))
    line_offsets = list(accumulate((len(line) + 1 for line in source.split("\n")), initial=0))
    plain_from = end = 0
    previous = ""
    for kind, text, start in zip(tokens.kinds, tokens.texts, tokens.starts, strict=True):
        if kind == NEWLINE:
            continue
        line, column = line_and_column(start)
        at = len(source) if kind == END else line_offsets[line] + column
        if (comments := source.find("/", end, at)) >= 0:  # only comments and white space lie between tokens
            yield source[plain_from:comments], Style.PLAIN
            for comment in source[comments:at].splitlines(keepends=True):
                is_doc = comment.lstrip().startswith(("///", "//!"))
                yield comment, Style.DOC_COMMENT if is_doc else Style.COMMENT
            plain_from = at
        end = max(end, at + len(text))
        if (style := _style_of(kind, text, previous)) is not Style.PLAIN:
            yield source[plain_from:at], Style.PLAIN
            yield text, style
            plain_from = end
        previous = kind
    yield source[plain_from:], Style.PLAIN


def _style_of(kind: str, text: str, previous: str) -> Style:
    if previous == "procedure" and text.isidentifier() and not text[0].isupper():
        return Style.DECLARED
    if previous in (".", "::") and text.islower() and kind not in (NUMBER, STRING):
        return Style.PLAIN
    if kind != NAME:
        return _STYLES.get(kind, Style.PLAIN)
    if text in _CONTEXTUAL_KEYWORDS:
        return Style.KEYWORD
    is_type = text in PRIMITIVE_NAMES or (text[0].isupper() and not (text.isupper() and len(text) > 1))
    return Style.TYPE if is_type else Style.PLAIN
