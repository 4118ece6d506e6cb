"""Choosing where to break a line that is too long.

One step breaks at the outermost construct of the line, and the lines that result are looked at again. A break is only
ever put where the grammar ignores one: inside a bracket, after an operator, or before a `.` or a clause.
"""

from itertools import accumulate

from compiler.syntax import roles
from compiler.syntax.formatter.lines import INDENT, Line, ends_sequent_part
from compiler.syntax.formatter.pieces import Pieces

WIDTH = 120
_DEEPEST_LEVEL = 20
"""Breaking a line that is indented further would gain no room."""
_SHORT_ELEMENT = 24
"""A list of elements that are all at most this long is filled into rows."""
_LOOSE_OPERATORS = ("=>", "||", "&&")
"""From the loosest on. Each operand of these gets a line, while those of the tight ones are filled into rows."""
_TIGHT_OPERATORS = (("==", "!=", "<=", ">="), ("|",), ("^",), ("&",), ("<<", ">>"), ("+", "-"), ("*", "/", "%"))
_ASSIGNMENTS = frozenset({"=", "<-", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=", "=>"})


def breaks_for(pieces: Pieces, line: Line) -> list[int]:
    """The pieces that should start new lines. None do if only a comment or one long token sticks out."""
    end = line.end
    while end > line.start and pieces.roles[end - 1] is roles.COMMENT:
        end -= 1
    if end - line.start < 2 or line.level > _DEEPEST_LEVEL or line.start in pieces.quoted:
        return []
    long_line = _LongLine(pieces, line.start, end, line.level)
    return [] if long_line.fits(end) else [index for index in long_line.breaks() if not pieces.breaks[index]]


class _LongLine:
    def __init__(self, pieces: Pieces, start: int, end: int, level: int) -> None:
        self.pieces, self.start, self.end, self.level = pieces, start, end, level
        widths = [len(text.partition("\n")[0]) for text in (pieces.texts[start], *pieces.spaced[start + 1 : end])]
        self._columns = list(accumulate(widths, initial=len(INDENT) * level))
        self.outermost = self._siblings(start, end)
        """The pieces that are in no bracket that the line opens."""

    def fits(self, end: int) -> bool:
        """Whether the pieces before `end` do."""
        return self._columns[end - self.start] <= WIDTH

    def breaks(self) -> list[int]:
        return self._between_elements() or self._in_declaration() or self._in_expression() or self._as_last_resort()

    def _between_elements(self) -> list[int]:
        """Statements get a line each. So do the parts of a sequent. A row of a list is wrapped."""
        pieces, inner = self.pieces, self.outermost[:-1]
        separators = [index + 1 for index in inner if pieces.roles[index] is roles.SEPARATOR]
        parts = [index + 1 for index in inner if ends_sequent_part(pieces, index)] if self._is_in_sequent() else []
        return parts or [index for index in separators if pieces.texts[index - 1] == ";"] or self._fill(separators)

    def _in_declaration(self) -> list[int]:
        """The body leaves the line of its header first. Then the clauses do, or else the parameters."""
        pieces = self.pieces
        clauses = [index for index in self.outermost if pieces.roles[index] is roles.CLAUSE]
        for index in clauses:
            if pieces.texts[index] == "=" and index + 1 < self.end:
                return [index + 1] if index + 2 < self.end or self._fits_alone(index + 1, self.end) else []
        bodies = [index for index in self._brackets(self.outermost) if self._is_block(index)]
        if bodies := [index for index in bodies if pieces.closers[index] < self.end]:
            return [index for body in bodies for index in self._one_element_a_line(body)]
        clauses = [index for index in clauses if pieces.texts[index] != "="]
        if is_signature := self._is_signature():
            clauses += [index for index in self.outermost if pieces.roles[index] is roles.OPEN_SEQUENT]
        earliest = self.start + (2 if pieces.texts[self.start] == "}" else 1)
        if fitting := [index for index in clauses if index >= earliest and self.fits(index)]:
            return [min(fitting)]
        parameters = [index for index in self._brackets(self.outermost) if pieces.roles[index] is roles.OPEN_ARGUMENTS]
        return self._one_element_a_line(parameters[0]) if is_signature and parameters else []

    def _in_expression(self) -> list[int]:
        """Break the side of an assignment or an arm that is too long: at its operators, its calls, or a bracket."""
        side, assignment = self.outermost, self._assignment()
        if assignment is not None:
            is_right = self.fits(assignment + 1)
            if is_right and self.pieces.texts[assignment] == "=>" and (below := self._below(assignment)):
                return below
            side = [index for index in side if (index > assignment if is_right else index < assignment)]
        if rows := self._fill([index + 1 for index in side if self.pieces.roles[index] is roles.ALTERNATIVE]):
            return rows
        for operator in _LOOSE_OPERATORS:
            if found := self._after_operators(side, (operator,)):
                return found
        for operators in _TIGHT_OPERATORS:
            if (found := self._after_operators(side, operators)) and self.fits(found[0]):
                return self._fill(found)
        return self._before_calls(side) or self._in_bracket(side)

    def _as_last_resort(self) -> list[int]:
        assignment = self._assignment()
        if assignment is not None and (below := self._below(assignment)):
            return below
        commas = [index + 1 for index in self.outermost[:-1] if self.pieces.texts[index] == ","]
        return self._fill(commas) or self._fill(self._after_operators(self.outermost, ("\\/",)))

    def _below(self, operator: int) -> list[int]:
        """All that follows the operator goes to the next line, if it ends on this one and fits there."""
        is_whole = all(self.pieces.closers.get(index, 0) < self.end for index in self.outermost)
        return (
            [operator + 1] if is_whole and operator + 1 < self.end and self._fits_alone(operator + 1, self.end) else []
        )

    def _before_calls(self, side: list[int]) -> list[int]:
        """In a chain of two method calls or more, each call that follows another starts a line."""
        texts = self.pieces.texts
        dots = [index for index in side if texts[index] == "." and self.pieces.roles[index] is roles.ACCESS]
        calls = [index for index in dots if index + 2 < self.end and texts[index + 2] in ("(", "::", "<")]
        return [index for index in calls if index > self.start and texts[index - 1] in (")", "?")] * (len(calls) > 1)

    def _in_bracket(self, side: list[int]) -> list[int]:
        """Break up the widest bracket, or the block or literal that its arguments end with."""
        pieces = self.pieces
        brackets = [index for index in self._brackets(side) if not pieces.breaks[pieces.code_after(index)]]
        reachable = [index for index in brackets if self.fits(index + 1)] or brackets[:1]
        if not reachable:
            return []
        opener = max(reachable, key=lambda index: self._width(index, min(pieces.closers[index], self.end)))
        closer = pieces.closers[opener]
        if closer == opener + 2 and not self._fits_alone(opener + 1, closer):
            return []
        elements = self._siblings(opener + 1, closer)
        if pieces.texts[opener] == "(" and closer < self.end:
            is_alone = not any(pieces.roles[index] is roles.SEPARATOR for index in elements)
            match self._brackets(elements):
                case [*others, last] if pieces.closers[last] == closer - 1 and self.fits(last + 1):
                    is_literal = pieces.roles[last] in (roles.OPEN_FIELDS, roles.OPEN) and pieces.texts[last] != "("
                    if not any(map(self._is_block, others)) and (self._is_block(last) or (is_alone and is_literal)):
                        return self._one_element_a_line(last)
        return self._one_element_a_line(opener)

    def _one_element_a_line(self, opener: int) -> list[int]:
        """Short elements of an array, an import or a sequent share a line instead, which the next step wraps."""
        pieces, closer = self.pieces, self.pieces.closers[opener]
        starts = [opener + 1]
        starts += [index + 1 for index in self._siblings(opener + 1, closer) if pieces.roles[index] is roles.SEPARATOR]
        if pieces.texts[opener] == "[" and any(pieces.texts[index - 1] == ";" for index in starts):
            return [opener + 1, closer]
        is_list = pieces.roles[opener] is roles.OPEN_SEQUENT or (
            pieces.roles[opener] is roles.OPEN
            and pieces.texts[opener] != "("
            and closer < self.end
            and all(self._width(*ends) <= _SHORT_ELEMENT for ends in zip(starts, [*starts[1:], closer], strict=True))
        )
        starts = [index for index in starts[: 1 if is_list else None] if index <= closer]
        return [*(pieces.code_after(index - 1) for index in starts), closer]

    def _fill(self, candidates: list[int]) -> list[int]:
        """As few of the candidates as let each row fit."""
        if not candidates:
            return []
        chosen: list[int] = []
        room = WIDTH - len(INDENT) * self.level
        is_continued = self.pieces.roles[candidates[0] - 1].is_infix
        for candidate, following in zip(candidates, [*candidates[1:], self.end], strict=True):
            row_start = chosen[-1] if chosen else self.start
            if self._width(row_start, following) > room - len(INDENT) * (is_continued and bool(chosen)):
                chosen.append(candidate)
        return chosen

    def _after_operators(self, side: list[int], operators: tuple[str, ...]) -> list[int]:
        pieces = self.pieces
        found = (index for index in side if pieces.texts[index] in operators and pieces.roles[index] is roles.INFIX)
        inner = (index + 1 for index in found if self.start < index < self.end - 1)
        return [index for index in inner if pieces.roles[index] is not roles.TERMINATOR]  # `|-` is no operator

    def _assignment(self) -> int | None:
        """The first `=` of a binding or an assignment, or the `=>` of an arm."""
        pieces = self.pieces
        for index in self.outermost[1:]:
            if pieces.roles[index] is roles.INFIX and pieces.texts[index] in _ASSIGNMENTS:
                return index
        return None

    def _is_signature(self) -> bool:
        """Whether the line has a procedure's name, or follows its parameters."""
        pieces, start = self.pieces, self.start
        if pieces.texts[start] == ")":
            return pieces.texts[start + 1] in (":", "[[", "⟦", "where")
        words = (index for index in self.outermost if pieces.texts[index] in ("procedure", "where"))
        return any(not pieces.roles[index].ends_operand and pieces.texts[index + 1] not in "({" for index in words)

    def _is_in_sequent(self) -> bool:
        pieces = self.pieces
        if not any(ends_sequent_part(pieces, index) for index in self.outermost):
            return False
        around = (opener for opener, closer in pieces.closers.items() if opener < self.start < closer)
        opener = max(around, default=None)
        return opener is not None and pieces.roles[opener] is roles.OPEN_SEQUENT

    def _is_block(self, opener: int) -> bool:
        return self.pieces.roles[opener] in (roles.OPEN_BODY, roles.OPEN_BLOCK)

    def _brackets(self, siblings: list[int]) -> list[int]:
        """The openers among `siblings` whose contents may be put on lines of their own."""
        pieces = self.pieces
        return [
            index
            for index in siblings
            if pieces.closers.get(index, 0) > index + 1
            and pieces.roles[index] not in (roles.OPEN_GENERICS, roles.OPEN_QUOTE)
        ]

    def _siblings(self, index: int, end: int) -> list[int]:
        """The pieces from `index` up to `end`, with each bracket as its opener alone."""
        found = []
        while index < end:
            found.append(index)
            index = self.pieces.closers.get(index, index) + 1
        return found

    def _width(self, start: int, end: int) -> int:
        leading_space = start > self.start and self.pieces.spaced[start] != self.pieces.texts[start]
        return self._columns[end - self.start] - self._columns[start - self.start] - leading_space

    def _fits_alone(self, start: int, end: int) -> bool:
        return len(INDENT) * (self.level + 1) + self._width(start, min(end, self.end)) <= WIDTH
