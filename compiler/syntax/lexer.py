"""Text to tokens (§2.3, §2.4).

One regular expression cuts the whole file, and the tokens are parallel lists, since this loop runs once for
every token of a cold build. The kind of a keyword or an operator is its text. A newline is a token only where
it can end a statement; the parser skips the one after an operator, since only it can tell `>` from a bracket.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from compiler.diagnostics import Reporter
from compiler.faults.syntax import (
    BAD_CHARACTER,
    CONTROL_CHARACTER,
    NESTED_TOO_DEEP,
    OPEN_CHARACTER,
    OPEN_COMMENT,
    OPEN_STRING,
    STRAY_BOM,
    STRAY_SYMBOL,
)
from compiler.positions import LINE, Extent, position_at
from compiler.syntax.roles import Role
from compiler.syntax.words import RESERVED_WORDS

NAME, NUMBER, STRING, CHARACTER, LABEL = "a name", "a number", "a string", "a character", "a label"
NEWLINE, END = "\n", "the end of the file"
INVALID = "an invalid token"
"""The kind of a token that has been reported. No rule of the grammar takes it."""
MAXIMUM_NESTING = 256

_OPERATORS = r"""<<= >>= ..= ... ** == != <= >= && || << >> .. => += -= *= /= %= &= |= ^= <- -> :: \/ ~! ~%
    + - * / % < > = ! & | ^ ~ . , : ; ? @ $ ( ) [ ] { } ⟦ ⟧ ⊢ ⇒ ⊆""".split()  # noqa: SIM905
CLOSERS = {"(": ")", "[": "]", "{": "}", "⟦": "⟧"}
CONTINUATIONS = frozenset({".", "=>", "else"})  # a line that starts with one continues the line before
_STRUCTURAL = frozenset({NEWLINE, *CLOSERS, *CLOSERS.values(), *CONTINUATIONS})
_KINDS = {text: text for text in (*_OPERATORS, *RESERVED_WORDS, NEWLINE)}
_COMMENTED_NEWLINE = "\r"  # stands for a line end inside a block comment; no other carriage return is left

_LETTER = r"[^\x00-@\[-^`{-\x9f⟦⟧⊢⇒⊆\ufeff]"
_WORD = rf"{_LETTER}(?:[A-Za-z0-9_]+|{_LETTER})*+"
_STRING = r'"(?:[^"\\\n]+|\\.)*+"'
_CHARACTER = rf"'(?:[^'\\\n]|\\.[^'\n]*|{_WORD}|\d\w*)?'"
_DIGITS = r"[0-9][A-Za-z0-9_]*"
_EXPONENT = rf"(?:(?<=[0-9.][eE])[+-]{_DIGITS})?"
_TOKEN = re.compile(
    r"([ \t\f]*+)("
    + "|".join(
        [
            _WORD,
            r"[\n(){},\[\]]",
            r"0x[A-Za-z0-9_]*",
            rf"(?<=[^.]\.){_DIGITS}{_EXPONENT}",  # `pair.0.1` is two projections
            rf"{_DIGITS}(?:\.{_DIGITS}|\.(?!\.|{_LETTER}))?{_EXPONENT}",
            r"//[^\n\r]*",
            *map(re.escape, _OPERATORS),
            _STRING,
            r'"[^\n]*',
            _CHARACTER,
            rf"'{_WORD}",
            r"'[^'\n]*'",
            ".",
        ]
    )
    + ")"
)
_WHOLE_STRING = re.compile(_STRING)
_LITERAL_OR_COMMENT = re.compile(rf"{_STRING}|{_CHARACTER}|//[^\n]*|/\*")
_COMMENT_MARK = re.compile(r"/\*|\*/")
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ufeff]")


@dataclass
class Tokens:
    kinds: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    closers: dict[int, int] = field(default_factory=dict)
    """For each opening bracket that is closed, the index of its partner."""
    balanced: bool = True
    unread: str = ""
    """The text that should have given tokens and did not: all that follows an unclosed comment."""
    repaired: list[Extent] = field(default_factory=list)
    """The top-level items whose blocks are a guess, since brackets have been added or taken out (`brackets.py`)."""
    marks: list[tuple[int, Role]] = field(default_factory=list)
    """The roles that the parser has given, with the index of each token. A later mark replaces an earlier one."""


def tokenize(text: str, report: Reporter) -> Tokens:
    tokens = Tokens()
    kinds, texts, starts = tokens.kinds, tokens.texts, tokens.starts
    text, tokens.unread = blank_block_comments(text, report)
    known = dict(_KINDS)
    brackets: list[int] = []
    position = 0
    for space, lexeme in _TOKEN.findall(text.rstrip(" \t\f")):  # last blanks would be tried from each one on
        start = position + len(space)
        position = start + len(lexeme)
        kind = known.get(lexeme)
        if kind is None:
            if lexeme == _COMMENTED_NEWLINE:
                position = (start // LINE + 1) * LINE
                continue
            kind = _classify(lexeme, start, report)
            if kind is None:
                continue
            if kind != INVALID:
                known[lexeme] = kind
        elif kind in _STRUCTURAL:
            if kind == NEWLINE:
                position = (start // LINE + 1) * LINE
                if not kinds or kinds[-1] == NEWLINE or (brackets and kinds[brackets[-1]] != "{"):
                    continue
            elif kind in CLOSERS:
                brackets.append(len(kinds))
                if len(brackets) == MAXIMUM_NESTING + 1:
                    report(Extent(start, position), NESTED_TOO_DEEP, what="brackets", limit=MAXIMUM_NESTING)
                    kinds.append(INVALID)
                    texts.append("")
                    starts.append(start)
                    brackets[-1] += 1
            elif kind in CONTINUATIONS:
                if kinds and kinds[-1] == NEWLINE:
                    del kinds[-1], texts[-1], starts[-1]
            elif brackets and CLOSERS[kinds[brackets[-1]]] == kind:
                tokens.closers[brackets.pop()] = len(kinds)
            else:
                tokens.balanced = False
        kinds.append(kind)
        texts.append(lexeme)
        starts.append(start)
    if tokens.unread:
        kinds.append(INVALID)
        texts.append("")
        starts.append(position)
    tokens.balanced &= not brackets
    last = len(kinds) - 1 - (kinds[-1:] == [NEWLINE])
    ending = starts[last] + len(texts[last]) if last >= 0 else 0
    for _ in range(4):  # room for the parser to look ahead
        kinds.append(END)
        texts.append("")
        starts.append(ending)
    return tokens


def _classify(lexeme: str, start: int, report: Reporter) -> str | None:
    """The kind of a token that is no keyword or operator, or None for a comment."""
    if lexeme.isidentifier():
        return NAME
    where = Extent(start, start + len(lexeme))
    first = lexeme[0]
    if "0" <= first <= "9":
        return NUMBER
    if first == '"':
        if not _WHOLE_STRING.fullmatch(lexeme):
            report(where, OPEN_STRING)
        elif not _report_forbidden(lexeme, start, report, allowed=lambda character: character not in "\0\ufeff"):
            return STRING
    elif first == "'":
        if lexeme[1:].isidentifier():
            return LABEL
        if len(lexeme) == 1 or not lexeme.endswith("'"):
            report(where, OPEN_CHARACTER)
        elif not _report_forbidden(lexeme, start, report, allowed=lambda character: character not in "\0\ufeff"):
            return CHARACTER
    elif lexeme.startswith("//"):
        _report_forbidden(lexeme, start, report)
        return None
    elif not _report_forbidden(lexeme, start, report):
        at = next(i for i in range(len(lexeme)) if not lexeme[: i + 1].isidentifier())
        where = Extent(start + at, start + at + 1)
        if lexeme.isascii():
            report(where, STRAY_SYMBOL, symbol=lexeme)
        else:
            report(where, BAD_CHARACTER, character=lexeme[at], code=ord(lexeme[at]))
    return INVALID


def _report_forbidden(
    text: str, start: int, report: Reporter, allowed: Callable[[str], bool] = lambda _: False
) -> bool:
    """Report the first control character or byte order mark in `text` (§2.1.3), and say whether there is one."""
    for found in _FORBIDDEN.finditer(text):
        if not allowed(found[0]):
            offset = position_at(text, found.start())
            at = start + offset if offset < LINE else start // LINE * LINE + offset
            if found[0] == "\ufeff":
                report(Extent(at, at + 1), STRAY_BOM)
            else:
                report(Extent(at, at + 1), CONTROL_CHARACTER, code=ord(found[0]))
            return True
    return False


def blank_block_comments(text: str, report: Reporter) -> tuple[str, str]:
    """Turn block comments into spaces, and line ends inside them into `\\r`. They nest, so no token can match one.

    Also give the text of a comment that is never closed.
    """
    if "/*" not in text:
        return text, ""
    pieces: list[str] = []
    unclosed = ""
    copied = scanned = 0
    while found := _LITERAL_OR_COMMENT.search(text, scanned):
        scanned = found.end()
        if found[0] != "/*":
            continue
        depth = 1
        while depth and (mark := _COMMENT_MARK.search(text, scanned)):
            depth += 1 if mark[0] == "/*" else -1
            scanned = mark.end()
        if depth:
            at = position_at(text, found.start())
            report(Extent(at, at + 2), OPEN_COMMENT, depth=depth)
            scanned, unclosed = len(text), text[found.start() :]
        comment = text[found.start() : scanned]
        if _FORBIDDEN.search(comment):
            _report_forbidden(comment, position_at(text, found.start()), report)
        pieces += text[copied : found.start()], _COMMENTED_NEWLINE.join(" " * len(line) for line in comment.split("\n"))
        copied = scanned
    return "".join(pieces) + text[copied:], unclosed
