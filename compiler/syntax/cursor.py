"""The parser's context: a cursor over the tokens, and what has been parsed so far."""

from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeVar

from compiler.diagnostics import Diagnostic, DiagnosticKind, Reporter, Span, diagnose
from compiler.faults.syntax import NESTED_TOO_DEEP, OPEN_CHARACTER, RESERVED_WORD, UNEXPECTED_END, UNEXPECTED_TOKEN
from compiler.positions import Anchors, Extent, Located
from compiler.syntax import roles
from compiler.syntax import tree as ast
from compiler.syntax.lexer import END, LABEL, NAME, NEWLINE, Tokens
from compiler.syntax.words import RESERVED_WORDS, UNUSED_KEYWORDS

T = TypeVar("T")

MAXIMUM_DEPTH = 10_000
"""How deep a tree may grow without brackets, as a long sum or a chain of `else if` does."""
MAXIMUM_RECURSION = 1_000
"""How deep other forms may nest without brackets. Compiled, each level takes several frames of the C stack."""


class ParseError(Exception):
    """Unwinds to the nearest point of recovery, which keeps the diagnostic."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        self.diagnostic = diagnostic


class Cursor:
    def __init__(self, tokens: Tokens, report: Reporter) -> None:
        self.tokens = tokens
        self.kinds = tokens.kinds
        self.texts = tokens.texts
        self.starts = tokens.starts
        self.index = 0
        self.kind = self.kinds[0]
        self.base = 0
        """The position of the line on which the current item starts."""
        self.keeps_positions = False
        """Set for generated code, whose positions say where each token came from and so are not made relative."""
        self.unexpected_tokens: list[tuple[int, str]] = []
        """The index of each token at which a rule gave up, with what the rule expected there."""
        self.depth = 0
        self.allows_records = True
        self.in_sequent = False
        self.diagnostics = report.diagnostics
        self.module = report.module
        self.items: list[ast.Item] = []
        self.anchors: Anchors = {}
        self.enclosing_key = ""
        self.local_items: dict[str, str] | None = None
        self.std_modules: set[str] = set()
        self.members: set[str] = set()
        self.last_misused = ""
        self.misused_words: set[str] = set()
        """The reserved words that have been reported as names."""
        self.unparsed_members: set[str] = set()
        """The names of the members that have been skipped."""
        self.has_bad_literal = False
        """Whether the current statement or item has a literal that was reported, and whose value is made up."""
        self.speculation = 0
        """How many error nodes enclose these tokens, if they are a fragment of one (`recovery.completed`)."""
        self._splits: list[tuple[int, str, int]] = []

    @property
    def text(self) -> str:
        return self.texts[self.index]

    @property
    def at(self) -> int:
        return self.starts[self.index] - self.base

    @property
    def end(self) -> int:
        """Where the token before the cursor ends."""
        return self.starts[self.index - 1] + len(self.texts[self.index - 1]) - self.base

    def extent(self) -> Extent:
        return Extent(self.at, self.at + len(self.text.rstrip("\n")))

    def peek(self, distance: int = 1) -> str:
        return self.kinds[self.index + distance]

    def touches_next(self, distance: int = 0) -> bool:
        index = self.index + distance
        return self.starts[index] + len(self.texts[index]) == self.starts[index + 1]

    def advance(self) -> str:
        index = self.index
        self.index = index + 1
        self.kind = self.kinds[index + 1]
        return self.texts[index]

    def seek(self, index: int) -> None:
        self.index = index
        self.kind = self.kinds[index]

    def accept(self, kind: str) -> bool:
        if self.kind != kind:
            return False
        self.index += 1
        self.kind = self.kinds[self.index]
        return True

    def mark(self, role: roles.Role, distance: int = 0) -> None:
        """Tell the formatter the role of a token whose kind does not show it."""
        self.tokens.marks.append((self.index + distance, role))

    def accept_word(self, word: str) -> bool:
        """Accept a contextual keyword."""
        if self.text != word or not self.accept(NAME):
            return False
        self.mark(roles.KEYWORD, -1)
        return True

    def accept_after_newline(self, kind: str) -> bool:
        if self.kind == NEWLINE and self.peek() == kind:
            self.advance()
        if self.kind == kind:
            self.mark(roles.CLAUSE)
        return self.accept(kind)

    def expect(self, kind: str) -> None:
        if not self.accept(kind):
            self.unexpected(f"`{kind}`")

    def name(self) -> str:
        # `std` declares procedures such as `env::var`, which are only ever named by a path.
        if self.kind in RESERVED_WORDS and not (self.module.startswith("std::") and self.peek(-1) == "procedure"):
            self.refuse_as_name()
        return self.word()

    def refuse_as_name(self) -> NoReturn:
        self.last_misused = self.kind
        self.fail(self.extent(), RESERVED_WORD, word=self.kind)

    def accept_modifier(self, kind: str) -> bool:
        """Accept `shadow` or `move`, unless it stands where the name should."""
        return self.kind == kind and self.peek() not in (":", "=", ",", ")") and self.accept(kind)

    def word(self) -> str:
        """Parse a name where reserved words are names too: after `.` or `::`, and for members."""
        if self.kind != NAME:
            if not self.at_word():
                self.unexpected(NAME)
            self.mark(roles.OPERAND)
        return self.advance()

    def at_word(self) -> bool:
        return self.kind == NAME or self.kind in RESERVED_WORDS

    def accept_part(self, first: str) -> bool:
        """Accept one character from the front of an operator, as `>` from `>>=` (§2.4.3[3])."""
        if self.kind == first or not self.kind.startswith(first):
            return self.accept(first)
        self._splits.append((self.index, self.kind, self.starts[self.index]))
        self.kind = self.kinds[self.index] = self.texts[self.index] = self.kind[1:]
        self.starts[self.index] += 1
        return True

    def separated(self, closer: str, element: Callable[[], T]) -> list[T]:
        """Parse up to and over `closer`. Commas, newlines or both separate the elements."""
        outer, self.allows_records = self.allows_records, True
        elements = []
        self.accept(NEWLINE)
        while self.kind != closer:
            elements.append(element())
            if not (self.accept(NEWLINE) | self.accept(",") | self.accept(NEWLINE)) and self.kind != closer:
                self.unexpected(f"`,` or `{closer}`")
        self.advance()
        self.allows_records = outer
        return elements

    def attempt(self, parse: Callable[[], T | None]) -> T | None:
        """Parse speculatively: if `parse` fails or gives None, backtrack and drop what it reported."""
        index, splits, reported = self.index, len(self._splits), len(self.diagnostics)
        context = self.allows_records, self.depth, self.last_misused, self.has_bad_literal
        marked = len(self.tokens.marks)
        with suppress(ParseError):
            if (parsed := parse()) is not None:
                return parsed
        while len(self._splits) > splits:
            self._undo_split()
        del self.diagnostics[reported:], self.tokens.marks[marked:]
        self.allows_records, self.depth, self.last_misused, self.has_bad_literal = context
        self.seek(index)
        return None

    def undo_splits(self, first: int) -> None:
        """Make whole again the operators that `accept_part` has split, from the token `first` on."""
        while self._splits and self._splits[-1][0] >= first:
            self._undo_split()

    def _undo_split(self) -> None:
        at, kind, self.starts[at] = self._splits.pop()
        self.kinds[at] = self.texts[at] = kind

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > MAXIMUM_DEPTH:
            self.fail(self.extent(), NESTED_TOO_DEEP, what="operations", limit=MAXIMUM_DEPTH)

    def nest(self) -> None:
        self.depth += MAXIMUM_DEPTH // MAXIMUM_RECURSION
        if self.depth > MAXIMUM_DEPTH:
            self.fail(self.extent(), NESTED_TOO_DEEP, what="expressions or types", limit=MAXIMUM_RECURSION)

    def report(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        """Report an error after which parsing can simply continue."""
        diagnostic = self._diagnose(where, fault, **details)
        self.diagnostics.append(diagnostic)
        return diagnostic

    def report_literal(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        """Report a bad literal. Parsing goes on to find any others, until `require_sound_literals`."""
        self.has_bad_literal = True
        return self.report(where, fault, **details)

    def require_sound_literals(self) -> None:
        """At the end of a statement or an item, give it up if it has a bad literal, whose type would be a guess."""
        if self.has_bad_literal and self.diagnostics:
            raise ParseError(self.diagnostics[-1])

    def fail(self, where: Located, fault: DiagnosticKind, /, **details: object) -> NoReturn:
        raise ParseError(self._diagnose(where, fault, **details))

    def found(self) -> str:
        return "the end of the line" if self.kind == NEWLINE else f"`{self.text[:40]}`"

    def unexpected(self, wanted: str) -> NoReturn:
        self.unexpected_tokens.append((self.index, wanted))
        if END in (self.kind, self.kind == NEWLINE and self.peek()):
            self.fail(self.extent(), UNEXPECTED_END, wanted=wanted)
        if self.kind in UNUSED_KEYWORDS and self.peek() != NAME:
            self.refuse_as_name()
        if self.kind == LABEL and self.peek() != ":":
            self.fail(self.extent(), OPEN_CHARACTER)
        raise ParseError(self.mismatch(wanted))

    def mismatch(self, wanted: str) -> Diagnostic:
        """The error at this token, for a caller that has advice to add. Its span counts from the top of the file."""
        return self._diagnose(self.extent(), UNEXPECTED_TOKEN, wanted=wanted, found=self.found())

    def _diagnose(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        return diagnose(fault, Span(self.module, "", where.at + self.base, where.end + self.base), **details)


class Checkpoint:
    """The parser's state at the start of something that may have to be skipped."""

    def __init__(self, cursor: Cursor) -> None:
        self.token = cursor.index
        self.items = len(cursor.items)
        self.anchors = len(cursor.anchors)
        self.base = cursor.base
        self.depth = cursor.depth
        self.in_sequent = cursor.in_sequent
        self.enclosing_key = cursor.enclosing_key
        self.local_items = cursor.local_items
