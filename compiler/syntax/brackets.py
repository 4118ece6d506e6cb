"""Repairing the brackets of a file in which they do not pair up, so that the parser can skip what is broken.

Only a top-level item whose own brackets are wrong is touched. Inside it, counting says which kind of bracket is
missing, and the indentation says where. An `INVALID` token goes in with each repair, so the parser gives up the
statement or the item around it, and reports nothing more about that.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from compiler.diagnostics import Diagnostic, DiagnosticKind, Reporter
from compiler.faults.syntax import OPEN_BRACKET, STRAY_BRACKET, UNEXPECTED_TOKEN
from compiler.positions import LINE, Extent
from compiler.syntax.lexer import CLOSERS, CONTINUATIONS, END, INVALID, MAXIMUM_NESTING, NEWLINE, Tokens
from compiler.syntax.words import ITEM_STARTS

_OPENERS = {closer: opener for opener, closer in CLOSERS.items()}
_TRAILING_OPERATORS = frozenset("+ - * / % && || & | ^ == != < <= >= = => <- \\/".split())  # noqa: SIM905


class Token(NamedTuple):
    kind: str
    text: str
    at: int

    @property
    def end(self) -> int:
        return self.at + len(self.text)

    @property
    def line(self) -> int:
        return self.at // LINE


def tokens_of(sequence: Sequence[Token]) -> Tokens:
    """The parser's form of `sequence`, with its brackets paired."""
    ends = [Token(END, "", sequence[-1].end if sequence else 0)] * 4
    tokens, brackets = Tokens(), []
    for index, (kind, text, at) in enumerate([*sequence, *ends]):
        tokens.kinds.append(kind)
        tokens.texts.append(text)
        tokens.starts.append(at)
        if kind in CLOSERS:
            brackets.append(index)
        elif brackets and CLOSERS[tokens.kinds[brackets[-1]]] == kind:
            tokens.closers[brackets.pop()] = index
        elif kind in _OPENERS:
            tokens.balanced = False
    tokens.balanced &= not brackets
    return tokens


def repair_brackets(tokens: Tokens, report: Reporter) -> Tokens:
    listed = map(Token, tokens.kinds, tokens.texts, tokens.starts)
    written = [token for token in listed if token.kind not in (NEWLINE, END)]
    output: list[Token] = []
    repaired: list[Extent] = []
    for item, is_sound in _items(written):
        if is_sound:
            output += item
            continue
        output += (repair := _Repair(_without_string_tails(item, report), report)).run()
        if repair.is_guess:
            repaired.append(Extent(item[0].at, item[-1].end))
    result = tokens_of(list(_with_newlines(output)))
    result.unread, result.repaired = tokens.unread, repaired
    return result


def without_guesswork(errors: Sequence[Diagnostic], repaired: Sequence[Extent]) -> list[Diagnostic]:
    """Keep only the first error in each repaired item. A later one may come from a bracket in the wrong place."""
    first: dict[object, Diagnostic] = {}
    for index, error in enumerate(sorted(errors, key=lambda each: each.span.at)):
        first.setdefault(next((item for item in repaired if item.at <= error.span.at <= item.end), index), error)
    return list(first.values())


def _items(tokens: Sequence[Token]) -> Iterator[tuple[Sequence[Token], bool]]:
    """Cut `tokens` where an item starts a line, and say of each piece whether it is sound."""
    is_indented = any(before.line < token.line and token.at % LINE for before, token in pairwise(tokens))
    starts = {
        index
        for index, token in enumerate(tokens)
        if token.at % LINE == 0 and token.text in ITEM_STARTS and (is_indented or token.kind not in ("let", "var"))
    }
    start = 0
    while start < len(tokens):
        stop = _sound_until(tokens, start, starts)
        end = stop or next(
            index for index in range(start + 1, len(tokens) + 1) if index in starts or index == len(tokens)
        )
        yield tokens[start:end], stop is not None
        start = end


def _sound_until(tokens: Sequence[Token], start: int, starts: set[int]) -> int | None:
    """Where the next item starts outside all brackets, unless something is wrong before that."""
    wanted: list[str] = []
    for index in range(start, len(tokens)):
        kind = tokens[index].kind
        if index > start and not wanted and index in starts:
            return index
        if kind in CLOSERS:
            wanted.append(CLOSERS[kind])
        elif kind == INVALID or (kind in _OPENERS and not (wanted and wanted.pop() == kind)):
            return None
    return None if wanted else len(tokens)


def _without_string_tails(item: Sequence[Token], report: Reporter) -> list[Token]:
    """A string that is written over several lines is one error, and what it holds is no code."""
    kept: list[Token] = []
    opened = None
    for index, token in enumerate(item):
        if token.kind == INVALID and token.text.startswith('"'):
            if opened is not None and not _may_open_string(item[index - 1], token):
                after = kept[opened].end
                report.diagnostics[:] = [each for each in report.diagnostics if not after < each.span.at <= token.at]
                del kept[opened + 1 :]
                opened = None
                continue
            opened = len(kept)
        kept.append(token)
    return kept


def _may_open_string(before: Token, quote: Token) -> bool:
    is_set_apart = before.end != quote.at or before.kind in CLOSERS
    return is_set_apart and quote.text[1:2] not in ("", ")", ",", ".")


def _with_newlines(tokens: Sequence[Token]) -> Iterator[Token]:
    """Put the line ends back where they can end a statement, now that the brackets are known."""
    brackets: list[str] = []
    for index, token in enumerate(tokens):
        is_line_start = index and tokens[index - 1].line < token.line and tokens[index - 1].kind != NEWLINE
        if is_line_start and token.kind not in CONTINUATIONS and brackets[-1:] in ([], ["{"]):
            yield Token(NEWLINE, NEWLINE, tokens[index - 1].end)
        if token.kind in CLOSERS:
            brackets.append(token.kind)
        elif token.kind in _OPENERS:
            brackets.pop()
        yield token


class _Open(NamedTuple):
    token: Token
    indent: int
    """The indentation of the statement that the bracket stands in."""


class _Repair:
    """The repair of one top-level item."""

    def __init__(self, tokens: Sequence[Token], report: Reporter) -> None:
        self._tokens = tokens
        self._report = report
        self._output: list[Token] = []
        self._open: list[_Open] = []
        self._indent = 0
        counts = Counter(token.kind for token in tokens)
        self._unclosed = {opener: counts[opener] - counts[closer] for opener, closer in CLOSERS.items()}
        """For each kind of bracket, how many more are opened than closed."""
        self.is_guess = False
        """Whether the repair may have moved statements into or out of a block. Closing a `(` or a `[` does not."""
        self._is_explained = INVALID in counts
        """Whether the item has its error. An unclosed string, for one, takes the brackets of its line with it."""

    def run(self) -> list[Token]:
        tokens = self._tokens
        for index, token in enumerate(tokens):
            starts_line = index == 0 or tokens[index - 1].line < token.line
            if starts_line:
                self._start_line(token)
            if token.kind in _OPENERS:
                self._close(index, starts_line=starts_line)
                continue
            if token.kind in CLOSERS:
                if len(self._open) == MAXIMUM_NESTING:  # the lexer has reported it
                    break
                self._open.append(_Open(token, self._indent))
            self._output.append(token)
        while self._open:
            self._insert_closer()
        return self._output

    def _start_line(self, token: Token) -> None:
        """Close the brackets that this line's indentation has left."""
        column = token.at % LINE
        while self._open and self._unclosed[(top := self._open[-1]).token.kind] > 0:
            is_its_own = token.kind in _OPENERS or token.kind in CONTINUATIONS or token.kind == "{"
            if column > top.indent or (column == top.indent and is_its_own):
                break
            self._insert_closer()
        is_continued = token.kind in CONTINUATIONS or (self._output and self._output[-1].kind in _TRAILING_OPERATORS)
        self._indent = min(column, self._indent) if is_continued else column

    def _close(self, index: int, *, starts_line: bool) -> None:
        token = self._tokens[index]
        opener = _OPENERS[token.kind]
        if any(each.token.kind == opener for each in self._open) and not self._is_stray(index, starts_line):
            while (inner := self._open[-1].token.kind) != opener and self._unclosed[inner] >= self._unclosed[opener]:
                if self._unclosed[inner] == 0 and opener != "{":
                    break
                self._insert_closer()
            if self._open[-1].token.kind == opener:
                self._indent = self._open.pop().indent
                self._output.append(token)
                return
        self._unclosed[opener] += 1
        if not (starts_line and self._insert_opener(token)):
            self._explain(token, STRAY_BRACKET, bracket=token.kind)
            self._output = [
                each for each in self._output if each.kind != ";" or each.line < token.line
            ]  # as in `0; N]`
            self._output.append(token._replace(kind=INVALID))

    def _is_stray(self, index: int, starts_line: bool) -> bool:
        """Whether the closer at `index` is one too many, since the lines around it are still inside the bracket."""
        token = self._tokens[index]
        partner = next(each for each in reversed(self._open) if CLOSERS[each.token.kind] == token.kind)
        if self._unclosed[partner.token.kind] >= 0 or partner.token.line == token.line:
            return False
        first = token if starts_line else next((each for each in self._tokens[index:] if each.line > token.line), None)
        if first is None:
            return False
        is_its_closer = first is not token and first.kind == token.kind
        return first.at % LINE + is_its_closer > partner.indent

    def _insert_closer(self) -> None:
        opener, self._indent = self._open.pop()
        if opener.kind == "{" or self.is_guess:
            self._explain(opener, OPEN_BRACKET, bracket=opener.kind)
        elif not any(each.kind == INVALID and each.line >= opener.line for each in self._output):
            self._report(Extent(opener.at, opener.end), OPEN_BRACKET, bracket=opener.kind)
        self._unclosed[opener.kind] -= 1
        output, closer = self._output, CLOSERS[opener.kind]
        at, inside = output[-1].end, output.index(opener) + 1
        if opener.kind == "{" and (inside == len(output) or output[inside].line > opener.line):
            output.append(Token(NEWLINE, NEWLINE, at))  # the block's statements are sound
        elif opener.kind == "{" and self._open:  # no indentation shows where it ends, so all of it is in doubt
            output.insert(inside - 1, Token(INVALID, "", opener.at))
        output += [Token(INVALID, "", at), Token(closer, closer, at)]

    def _insert_opener(self, closer: Token) -> bool:
        """Open a bracket before the lines that are indented more than `closer`, if there are any."""
        output, depth = self._output, 0
        for index in reversed(range(len(output))):
            depth += (output[index].kind in _OPENERS) - (output[index].kind in CLOSERS)
            if depth < 0:
                break
            starts_line = index == 0 or output[index - 1].line < output[index].line
            if starts_line and output[index].at % LINE <= closer.at % LINE:
                inside = next((i for i in range(index, len(output)) if output[i].line > output[index].line), None)
                if inside is None or not tokens_of(output[inside:]).balanced:
                    break
                at, opener = output[inside - 1].end, _OPENERS[closer.kind]
                output[inside:inside] = [Token(INVALID, "", at), Token(opener, opener, at)]
                output.append(closer)
                self._explain(output[inside], UNEXPECTED_TOKEN, wanted=f"`{opener}`", found="the end of the line")
                return True
        return False

    def _explain(self, token: Token, fault: DiagnosticKind, **details: object) -> None:
        """Report the first guess in the item. Further ones may only follow from it."""
        if not self._is_explained:
            self._report(Extent(token.at, token.end), fault, **details)
        self._is_explained = self.is_guess = True
