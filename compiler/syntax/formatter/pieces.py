"""A file as a row of pieces, its tokens and its comments, each with its role and the space before it."""

import re
from functools import lru_cache
from itertools import accumulate
from typing import Final

from compiler.diagnostics import Reporter
from compiler.positions import COLUMN_BITS, LINE
from compiler.syntax import roles
from compiler.syntax.lexer import END, LABEL, NEWLINE, Tokens, tokenize
from compiler.syntax.roles import Role
from compiler.syntax.words import RESERVED_WORDS

_ANYWHERE: Final = {
    **dict.fromkeys((*RESERVED_WORDS, LABEL), roles.KEYWORD),
    **dict.fromkeys(("self", "Self", "true", "false"), roles.OPERAND),
    **dict.fromkeys(("=", "<-", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="), roles.INFIX),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">=", ">>", "+", "/", "%", "as"), roles.INFIX),
    **dict.fromkeys(("->", "=>", "\\/", "⊢", "⇒", "⊆"), roles.INFIX),
    **dict.fromkeys(("~", "~!", "~%", "@", "$"), roles.PREFIX),
    **dict.fromkeys((",", ";"), roles.SEPARATOR),
    **dict.fromkeys((")", "]", "}", "⟧"), roles.CLOSE),
    "?": roles.POSTFIX,
    ":": roles.COLON,
    "::": roles.ACCESS,
    "{": roles.OPEN_FIELDS,
    "⟦": roles.OPEN_SEQUENT,
}
_PREFIX_OR_INFIX: Final = ("-", "!", "*", "**", "&", "&&", "^", "|", "<<")
_BEFORE_OPERAND: Final = _ANYWHERE | {
    **dict.fromkeys((*_PREFIX_OR_INFIX, ".", "..", "..="), roles.PREFIX),
    **dict.fromkeys(("(", "["), roles.OPEN),
    "||": roles.KEYWORD,
}
_AFTER_OPERAND: Final = _ANYWHERE | {
    **dict.fromkeys((*_PREFIX_OR_INFIX, "||"), roles.INFIX),
    **dict.fromkeys(("(", "["), roles.OPEN_ARGUMENTS),
    **dict.fromkeys(("..", "..="), roles.RANGE),
    ".": roles.ACCESS,
}
_CALLED_KEYWORDS: Final = frozenset({"forall", "exists", "procedure"})
_NEVER_FUSING: Final = frozenset("()[]{},;?@")
_COMMENT_MARK: Final = re.compile(r"/\*|\*/")


class Pieces:
    """Parallel lists, with an entry for each piece. `[[` and `]]` are one piece each."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.spaced: list[str] = []
        """Each text, after the space that it has unless it starts a line."""
        self.roles: list[Role] = []
        self.breaks: list[int] = []
        """The number of line ends before each piece: 2 leaves a blank line."""
        self.closers: dict[int, int] = {}
        """The partner of each opening bracket. One `>>` is the partner of two."""
        self.quoted: set[int] = set()
        """The pieces of quoted code, which is not parsed, and so keeps its spaces and its line breaks."""

    def add(self, text: str, role: Role, has_space: bool, breaks: int) -> None:
        self.texts.append(text)
        self.spaced.append(" " + text if has_space else text)
        self.roles.append(role)
        self.breaks.append(breaks)

    def code_after(self, index: int) -> int:
        """The next piece that is no comment. There must be one."""
        index += 1
        while self.roles[index] is roles.COMMENT:
            index += 1
        return index


def read_pieces(source: str, tokens: Tokens, marks: dict[int, Role]) -> Pieces:
    """`marks` has the roles that the parser gave, by the index of the token."""
    return _Reader(source).read(tokens, marks)


class _Reader:
    def __init__(self, source: str) -> None:
        self.source = source
        self.line_offsets: list[int] = list(accumulate([len(line) + 1 for line in source.split("\n")], initial=0))
        self.pieces = Pieces()
        self.open_brackets: list[int] = []
        self.quote_depth = 0
        """The number of open brackets from the outermost open quote inwards."""

    def read(self, tokens: Tokens, marks: dict[int, Role]) -> Pieces:
        pieces, kinds, texts, starts = self.pieces, tokens.kinds, tokens.texts, tokens.starts
        previous, follows_operand, end, second_half = roles.KEYWORD, False, 0, -1
        for index in range(kinds.index(END)):
            kind = kinds[index]
            if kind == NEWLINE:
                follows_operand = False
                continue
            text, start = texts[index], starts[index]
            distance, count = start - end, len(pieces.texts)
            breaks = self._read_gap(self._offset(end), self._offset(start)) if distance > 1 else 0
            end = start + len(text)
            if index == second_half:
                if len(pieces.texts) > count:  # a comment stands between the two brackets of `]]`
                    pieces.texts[count - 1], pieces.spaced[count - 1] = "]", pieces.spaced[count - 1][:-1]
                    pieces.add("]", roles.POSTFIX, False, breaks)
                continue
            role = marks.get(index) or (_AFTER_OPERAND if follows_operand else _BEFORE_OPERAND).get(kind, roles.OPERAND)
            is_quoted = self.quote_depth > 0
            if role.opens:
                role = self._open(text, role, previous)
                if text == "[" and (role is roles.OPEN_SEQUENT or role is roles.OPEN_ATTRIBUTE):
                    text, second_half = "[[", index + 1
            elif role.closes:
                if pieces.texts[self.open_brackets[-1]] == "[[":
                    text, second_half = "]]", index + 1
                role = self._close(text)
            elif previous is roles.ACCESS and text == "*":
                role = roles.OPERAND
            if is_quoted:
                pieces.quoted.add(len(pieces.texts))
                has_space = distance > 0
            elif len(pieces.texts) > count:  # after a comment
                has_space = role.space_before or role is roles.ACCESS
            elif role.closes and previous.opens:
                has_space, breaks = False, 0
            elif previous.space_after and role.space_before:
                has_space = not (text == "@" and follows_operand and distance == 0)  # `Door@Open` is one type
            elif role is roles.OPEN_BODY:
                has_space = True
            else:
                has_space = distance > 0 and count > 0 and self._would_fuse(text)
            pieces.add(text, role, has_space, breaks)
            previous, follows_operand = role, role.ends_operand
        self._read_gap(self._offset(end), len(self.source))
        return pieces

    def _offset(self, position: int) -> int:
        return self.line_offsets[position >> COLUMN_BITS] + (position & (LINE - 1))

    def _read_gap(self, at: int, end: int) -> int:
        """Add the comments between two tokens, and count the line ends that follow the last of them."""
        pieces, gap = self.pieces, self.source[at:end]
        while (start := gap.find("/")) >= 0:
            stop = _end_of_comment(gap, start)
            hugs_bracket = gap[start + 1] == "*" and bool(pieces.roles) and not pieces.roles[-1].space_after
            has_space = not (hugs_bracket and pieces.roles[-1].opens)
            pieces.add(gap[start:stop].rstrip(" \t\f"), roles.COMMENT, has_space, min(gap.count("\n", 0, start), 2))
            gap = gap[stop:]
        return min(gap.count("\n"), 2)

    def _open(self, text: str, role: Role, previous: Role) -> Role:
        pieces = self.pieces
        if text == "{" and previous is roles.ACCESS:
            role = roles.OPEN
        elif text == "(" and previous is roles.KEYWORD and pieces.texts and pieces.texts[-1] in _CALLED_KEYWORDS:
            role = roles.OPEN_ARGUMENTS
        if self.quote_depth or role is roles.OPEN_QUOTE:
            self.quote_depth += 1
        self.open_brackets.append(len(pieces.texts))
        return role

    def _close(self, text: str) -> Role:
        """Pair the closing bracket that comes next with its opener, and give its role."""
        pieces = self.pieces
        opener = self._pair()
        if text.startswith(">>") and self.open_brackets and pieces.roles[self.open_brackets[-1]] is roles.OPEN_GENERICS:
            opener = self._pair()
        role = pieces.roles[opener]
        if role is roles.OPEN_GENERICS:
            return roles.CLOSE_PREFIX if text.endswith("=") or pieces.texts[opener - 1] == "for" else roles.CLOSE
        if role is roles.OPEN_ATTRIBUTE:
            return roles.CLOSE_PREFIX
        return roles.CLOSE_PADDED if role.space_after else roles.CLOSE

    def _pair(self) -> int:
        opener = self.open_brackets.pop()
        self.pieces.closers[opener] = len(self.pieces.texts)
        if self.quote_depth:
            self.quote_depth -= 1
        return opener

    def _would_fuse(self, text: str) -> bool:
        """Whether `text` and the piece before it would be read as other tokens without a space, as `& &` would."""
        last = self.pieces.texts[-1]
        if text in _NEVER_FUSING or last in _NEVER_FUSING:
            return False
        if text == "." and last[0].isdigit():  # a member's name follows, so this is no decimal point
            return False
        return _fuses(last, text)


@lru_cache(maxsize=1 << 12)
def _fuses(left: str, right: str) -> bool:
    if left == "]]" or right == "]]" or left == "[[" or right == "[[":
        return False
    return tokenize(left + right, Reporter("", "", [])).texts[:2] != [left, right]


def _end_of_comment(gap: str, start: int) -> int:
    if gap[start + 1] == "/":
        line_end = gap.find("\n", start)
        return len(gap) if line_end < 0 else line_end
    depth = 0
    for mark in _COMMENT_MARK.finditer(gap, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(gap)
