"""Putting generated source together from quotes and strings, and giving it to the parser.

Each string is parsed on its own before it is added, so that none can reach beyond its place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from compiler.comptime.quotes import SPLICED, Token, is_name, lexed, string_literal
from compiler.comptime.values import EvaluationError
from compiler.diagnostics import Diagnostic, DiagnosticKind, Reporter, Span
from compiler.expansions import ORIGIN, Origin, Role, written_span
from compiler.faults.comptime import BAD_SPLICE, GENERATED_CODE
from compiler.syntax import expressions, items, lexer, paths, types
from compiler.syntax import tree as ast
from compiler.syntax.brackets import Token as _Piece
from compiler.syntax.brackets import tokens_of
from compiler.syntax.cursor import Cursor, ParseError

_Parsed = TypeVar("_Parsed")
Grammar = Callable[[Cursor], object]
_A_TYPE = "a type"


def _cursor_over(pieces: Sequence[_Piece], module: str) -> Cursor:
    """A cursor that sees each spliced string as a literal."""
    written = [
        _Piece(lexer.STRING, string_literal(each.text), each.at) if each.kind == SPLICED else each for each in pieces
    ]
    cursor = Cursor(tokens_of(written), Reporter(module, "", []))
    cursor.keeps_positions = True
    return cursor


def _whole(cursor: Cursor, grammar: Callable[[Cursor], _Parsed]) -> _Parsed | None:
    """The tree that `grammar` parses from all the tokens, unless there is a syntax error."""
    try:
        parsed = grammar(cursor)
        if cursor.kind != lexer.END:
            cursor.unexpected("the end")
    except ParseError as error:
        cursor.diagnostics.append(error.diagnostic)
        return None
    return None if cursor.diagnostics else parsed


def _misplaced(cursor: Cursor, pieces: Sequence[_Piece]) -> dict[int, str]:
    """The spliced strings at which the parser stopped, with what it wanted there."""
    spliced, found = {index for index, piece in enumerate(pieces) if piece.kind == SPLICED}, {}
    for index, wanted in cursor.unexpected_tokens:
        if index in spliced:
            found[index] = wanted
        elif index - 1 in spliced and cursor.kinds[index] in ("{", "@"):  # the head of a record literal
            found[index - 1] = _A_TYPE
    return found


def _pieces(text: str, grammar: Grammar) -> list[_Piece] | None:
    """The tokens of `text`, if `grammar` takes them all."""
    found = [_Piece(*token) for token in lexed(f"({text}\n)") or ()][1:-1]  # in brackets, newlines are white space
    return found if found and _whole(_cursor_over(found, ""), grammar) is not None else None


def condition(cursor: Cursor) -> ast.Expression:
    cursor.in_sequent = True
    return expressions.without_pipeline(cursor)


def type_path(cursor: Cursor) -> ast.Path:
    return paths.path(cursor, in_type=True)


class Assembly:
    def __init__(self, generator: Span, call: Span) -> None:
        self.origins = [Origin(generator, Role.TEXT)]
        self.role = Role.TEXT
        self._module = generator.source
        self._call = call
        self._pieces: list[_Piece] = []
        self._column = 0

    def _start_of(self, origin: Origin) -> int:
        if origin not in self.origins:
            self.origins.append(origin)
        return self.origins.index(origin) * ORIGIN

    def _add(self, pieces: Iterable[tuple[str, str, int]]) -> None:
        start = self._start_of(Origin(self._call, self.role)) + self._column
        for kind, text, at in pieces:
            self._pieces.append(_Piece(kind, text, start + at))
            self._column = (start + at) % ORIGIN + len(text) + 1

    def words(self, text: str) -> None:
        """Add the compiler's own text."""
        self._add(lexed(text) or ())

    def text(self, text: str, grammar: Grammar, fault: DiagnosticKind, what: str) -> None:
        if (pieces := _pieces(text, grammar)) is None:
            raise EvaluationError(fault, problem=f"`{text}` is not {what}")
        self._add(pieces)

    def name(self, text: str, fault: DiagnosticKind, *, is_member: bool = False) -> None:
        if not (is_name(text) or (is_member and text.isidentifier())):
            raise EvaluationError(fault, problem=f"`{text}` is not a name")
        self.words(text)

    def quote(self, tokens: Iterable[Token]) -> None:
        starts: dict[tuple[str, str], int] = {}
        for kind, text, module, anchor, at in tokens:
            if (module, anchor) not in starts:
                starts[module, anchor] = self._start_of(Origin(Span(module, anchor, 0, 0), Role.QUOTE))
            self._pieces.append(_Piece(kind, text, starts[module, anchor] + at))

    def type(self) -> ast.Type:
        return self._parsed(types.type_)[0]

    def items(self) -> list[ast.Item]:
        """The item, and then its members and the items of its blocks."""
        found = self._parsed(items.item)[1].items
        for item in found:
            item.header.is_generated = True
        return found

    def _parsed(self, grammar: Callable[[Cursor], _Parsed]) -> tuple[_Parsed, Cursor]:
        """Where its neighbours do not show that a string is no literal, the parser does, by stopping at it."""
        misplaced = _plainly_misplaced(self._pieces)
        while True:
            self._pieces = [
                resolved
                for index, piece in enumerate(self._pieces)
                for resolved in (self._as_source(piece, misplaced[index]) if index in misplaced else [piece])
            ]
            cursor = _cursor_over(self._pieces, self._module)
            if (parsed := _whole(cursor, grammar)) is not None:
                return parsed, cursor
            if not (misplaced := _misplaced(cursor, self._pieces)):
                raise self._error(cursor.diagnostics[0])

    def _as_source(self, piece: _Piece, wanted: str) -> list[_Piece]:
        is_type = wanted == _A_TYPE
        pieces = _pieces(piece.text, types.type_ if is_type else Cursor.word)
        if pieces is None or not (is_type or piece.text.isidentifier()):
            error = EvaluationError(BAD_SPLICE, problem=f"`{piece.text}` is not {_A_TYPE if is_type else lexer.NAME}")
            error.span = written_span(Span("", "", piece.at, piece.at + 1), self.origins)
            raise error
        return [each._replace(at=piece.at + each.at - pieces[0].at) for each in pieces]

    def _error(self, diagnostic: Diagnostic) -> EvaluationError:
        error = EvaluationError(GENERATED_CODE, problem=diagnostic.message)
        error.span = written_span(diagnostic.span, self.origins)
        return error


def _plainly_misplaced(pieces: Sequence[_Piece]) -> dict[int, str]:
    """The spliced strings that would parse as literals but are none, with what each is instead."""
    kinds = [";", *(piece.kind for piece in pieces), ";", ";"]
    found, is_binding = {}, False
    for index, kind in enumerate(kinds[1:-2]):
        before, after = kinds[index], kinds[index + 2]
        if kind in ("let", "var", "loop", "=", "<-", ":", "{", lexer.NEWLINE):
            is_binding = (kind in ("let", "var") and before != "if") or (kind == "loop" and _has_pattern(kinds, index))
        if kind != SPLICED:
            continue
        if before in (".", "::") or is_binding or _is_assigned(kinds, index + 2, before):
            found[index] = lexer.NAME
        elif after in ("(", "::") or (
            before in ("<", ",") and after in (">", ">>") and kinds[index + 3] in ("(", "::")
        ):
            found[index] = _A_TYPE  # a path is one too
        elif after == ":" and before in ("{", ",", "(", "|", lexer.NEWLINE):
            found[index] = lexer.NAME
    return found


def _has_pattern(kinds: Sequence[str], index: int) -> bool:
    """Whether the head of a loop starts with a pattern and its type, rather than with a condition."""
    return next(kind for kind in kinds[index + 2 :] if kind in (":", "{", ";")) == ":"


def _is_assigned(kinds: Sequence[str], index: int, before: str) -> bool:
    """Whether the fields and indices from `index` on lead to an assignment."""
    depth = 0
    while index < len(kinds) - 1 and (depth or kinds[index] in (".", "[") or kinds[index - 1] == "."):
        depth += (kinds[index] == "[") - (kinds[index] == "]")
        index += 1
    return kinds[index] in expressions.ASSIGNMENT_OPERATORS and before in (";", "{", "(", "*", "=>", lexer.NEWLINE)
