"""Cutting the pieces into lines: the breaks that brackets call for, and the indentation of each line."""

from itertools import accumulate
from typing import Final

from compiler.syntax import roles
from compiler.syntax.formatter.pieces import Pieces
from compiler.syntax.roles import Role

INDENT: Final = "    "
_HEADER_KEYWORDS: Final = frozenset({"if", "match", "loop", "region"})


class Line:
    def __init__(self, start: int) -> None:
        self.start = start
        self.end = start
        """The pieces are those from `start` up to `end`."""
        self.level = 0
        """Of indentation."""

    def text(self, pieces: Pieces) -> str:
        return INDENT * self.level + "".join(pieces.spaced[self.start : self.end]).lstrip(" ")


class _Bracket:
    """An open bracket, or the file itself. Its elements are its statements, members, arguments and the like."""

    def __init__(self, closer: int, level: int, ends_elements_at_line_ends: bool) -> None:
        self.closer = closer
        self.level = level
        """Of the line that opened the bracket."""
        self.ends_elements_at_line_ends = ends_elements_at_line_ends
        self.is_sequent = False
        self.element_level = level
        """Of the line on which the present element started."""
        self.header_level = level
        """Of the line on which the header of the next body started."""

    def start_element(self, level: int) -> None:
        self.element_level = self.header_level = level


def lay_out(pieces: Pieces) -> list[Line]:
    """The lines of the file. This changes `pieces.breaks`, in a way that a second call would not."""
    _break_at_brackets(pieces)
    return _Indenter(pieces).lines()


def _break_at_brackets(pieces: Pieces) -> None:
    """Braces that span lines end one line and start another. Other brackets do both or neither."""
    breaks, line_numbers = pieces.breaks, list(accumulate(pieces.breaks))
    for opener, closer in pieces.closers.items():
        if line_numbers[opener] == line_numbers[closer]:
            continue
        first, role = pieces.code_after(opener), pieces.roles[opener]
        is_broken = line_numbers[first] > line_numbers[opener]
        if (
            (is_broken or breaks[closer] or pieces.texts[opener] == "{")
            and role is not roles.OPEN_GENERICS
            and closer not in pieces.quoted
        ):
            breaks[closer] = 1
            if not is_broken:
                breaks[first] = 1
        breaks[opener + 1] = min(breaks[opener + 1], 1)
        breaks[closer] = min(breaks[closer], 1)


class _Indenter:
    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        self.bracket = _Bracket(-1, -1, True)
        self.bracket.start_element(0)
        self.outer_brackets: list[_Bracket] = []
        self.previous = -1
        """The last piece of code, and below it the first piece of code in its line, and that line's level."""
        self.leader = -1
        self.level = 0

    def lines(self) -> list[Line]:
        pieces, breaks = self.pieces, self.pieces.breaks
        lines: list[Line] = []
        indented = 0  # a comment is indented as the code below it, so the lines from this one on must wait for that
        for index, role in enumerate(pieces.roles):
            if role is roles.OPEN_BODY or (breaks[index] and self.previous == self.leader):
                self._settle_break(index, role)
            if breaks[index] or not index:
                if lines:
                    lines[-1].end = index
                lines.append(Line(index))
            if role is roles.COMMENT:
                continue
            if indented < len(lines):
                self.level, self.leader = self._level_of(index, role), index
                while indented < len(lines) - 1:
                    lines[indented].level = self.level + (1 if role.closes else 0)
                    indented += 1
                lines[indented].level = self.level
                indented += 1
            self._pass(index, role)
        if lines:
            lines[-1].end = len(breaks)
        return lines

    def _settle_break(self, index: int, role: Role) -> None:
        """`{` ends the line of its header, unless that is wrapped. `else` or a clause follows a leading `}`."""
        pieces, previous = self.pieces, self.previous
        if previous < 0 or previous != index - 1 or index in pieces.quoted:
            return
        if role is not roles.OPEN_BODY:
            if pieces.texts[previous] == "}" and (role is roles.CLAUSE or _is_else(pieces, index)):
                pieces.breaks[index] = 0
        elif self.level <= self.bracket.header_level or not pieces.roles[previous].ends_operand:
            pieces.breaks[index] = 0
        elif pieces.breaks[index] or pieces.breaks[pieces.closers[index]]:
            pieces.breaks[index] = 1

    def _level_of(self, index: int, role: Role) -> int:
        """The level of the line whose first piece of code is `index`."""
        pieces, bracket = self.pieces, self.bracket
        if self.previous < 0:
            return 0
        if role.closes:
            return bracket.level
        if role is roles.OPEN_BODY:
            return bracket.header_level
        leader = pieces.roles[self.leader]
        if role is roles.ACCESS:
            return self.level if leader.closes or leader is roles.ACCESS else self.level + 1
        if _is_else(pieces, index):
            return self.level if leader.closes or pieces.texts[self.leader] in ("if", "else") else self.level + 1
        if self._continues_element(index, role):
            return bracket.element_level + 1
        bracket.start_element(bracket.level + 1)
        return bracket.level + 1

    def _continues_element(self, index: int, role: Role) -> bool:
        pieces, previous = self.pieces, self.pieces.roles[self.previous]
        if previous.opens or previous is roles.ALTERNATIVE or roles.SEPARATOR in (previous, role):
            return False
        if self.bracket.is_sequent:
            return not (ends_sequent_part(pieces, self.previous) or _starts_sequent_part(pieces, index))
        if not self.bracket.ends_elements_at_line_ends:
            return previous is not roles.CLOSE_PREFIX
        ends_in_operator = previous.is_infix and not (
            self.previous in pieces.quoted and ">" in pieces.texts[self.previous]
        )
        return ends_in_operator or role.is_infix or role is roles.OPEN_SEQUENT

    def _pass(self, index: int, role: Role) -> None:
        self.previous = index
        if role.opens:
            self.outer_brackets.append(self.bracket)
            self.bracket = _Bracket(self.pieces.closers[index], self.level, self.pieces.texts[index] == "{")
            self.bracket.is_sequent = role is roles.OPEN_SEQUENT
        elif role.closes:
            while self.bracket.closer == index:
                self.bracket = self.outer_brackets.pop()
        elif role is roles.SEPARATOR:
            self.bracket.start_element(self.level)
        elif role is roles.KEYWORD and self.pieces.texts[index] in _HEADER_KEYWORDS:
            self.bracket.header_level = self.level


def ends_sequent_part(pieces: Pieces, index: int) -> bool:
    """Whether a piece that stands directly in a sequent is the end of its turnstile, or its arrow."""
    text = pieces.texts[index]
    return text in ("⊢", "⇒", "=>") or (text == "-" and pieces.roles[index] is roles.TERMINATOR)


def _starts_sequent_part(pieces: Pieces, index: int) -> bool:
    return ends_sequent_part(pieces, index + 1 if pieces.texts[index] == "|" else index)


def _is_else(pieces: Pieces, index: int) -> bool:
    return pieces.texts[index] == "else" and pieces.roles[index] is roles.KEYWORD
