"""Quotes and splices (§16.7), and the names that `gensym` makes (§16.9.2).

A quote's value is its tokens, each with the place where it is written. It is parsed only when it becomes a part of a
declaration, since until then nothing says whether a spliced string is a literal, a name or a type.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from compiler.comptime.natives import NativeCall
from compiler.comptime.values import QUOTED, EvaluationError, Stored, Value, constant_text, stored, text_of
from compiler.diagnostics import Diagnostic, Reporter, Span
from compiler.expansions import ORIGIN
from compiler.faults.comptime import BAD_SPLICE, NOT_EMBEDDABLE, QUOTE_TOO_LONG
from compiler.model.numbers import INTEGERS
from compiler.model.types import (
    BOOL,
    CHAR,
    STRING,
    UNIT,
    ArrayType,
    GenericType,
    Primitive,
    ProjectedType,
    SliceType,
    TupleType,
    Type,
    parts_of,
)
from compiler.syntax import lexer
from compiler.syntax import tree as ast
from compiler.syntax.metaprograms import EMBEDDED
from compiler.tables import encode

SPLICED = "a spliced string"
OPENERS, CLOSERS = ("(", "[", "{", "⟦"), (")", "]", "}", "⟧")
_SEPARATORS = (lexer.NEWLINE, ";")
_ENDS_OPERAND = (
    *CLOSERS,
    lexer.NAME,
    lexer.NUMBER,
    lexer.STRING,
    lexer.CHARACTER,
    lexer.LABEL,
    SPLICED,
    "?",
    ">",
    ">>",
)
_STARTS_STATEMENT = frozenset(
    "let var shadow result defer procedure record enum modal type behavior contract".split()  # noqa: SIM905
)
_LONGEST_QUOTE = 1 << 20


class Token(NamedTuple):
    kind: str
    text: str
    module: str
    anchor: str
    at: int


class Hygiene:
    """Makes names that no source of one module has."""

    def __init__(self, first: int, spelled: Iterable[str] = ()) -> None:
        self._next = first
        self.spelled = set(spelled)
        self.made: set[str] = set()

    @staticmethod
    def of_block(place: Span) -> Hygiene:
        """Only generators run in an order. Any other block counts from a number of its own."""
        return Hygiene(int.from_bytes(hashlib.sha256(encode(place)).digest()[:6]) * 10**7)

    def fresh(self, prefix: str) -> str:
        while True:
            name, self._next = f"{prefix}_g{self._next:05}", self._next + 1
            if name not in self.spelled:
                self.made.add(name)
                return name


def lexed(text: str) -> list[tuple[str, str, int]] | None:
    """The kind, the text and the position of each token of `text`, unless it has a lexical fault."""
    diagnostics: list[Diagnostic] = []
    tokens = lexer.tokenize(text, Reporter("", "", diagnostics))
    found = [token for token in zip(tokens.kinds, tokens.texts, tokens.starts, strict=True) if token[0] != lexer.END]
    return None if diagnostics else found


def is_name(text: str) -> bool:
    return text.isidentifier() and text != "_" and [kind for kind, _, _ in lexed(text) or ()] == [lexer.NAME]


def template_of(module: str, anchor: str, node: ast.Quote) -> str:
    """A quote in the encoded form that `filled` is given."""
    tokens = list(zip(node.kinds, node.tokens, node.starts, strict=True))
    return json.dumps([module, anchor, _trimmed(tokens[1:-1]) if node.kinds[0] == "{" else tokens])


def _trimmed(tokens: list[tuple[str, str, int]]) -> list[tuple[str, str, int]]:
    kept = [index for index, token in enumerate(tokens) if token[0] not in _SEPARATORS]
    return tokens[kept[0] : kept[-1] + 1] if kept else []


@lru_cache(maxsize=256)
def _template(text: str) -> list[Token]:
    module, anchor, tokens = json.loads(text)
    return [Token(kind, word, module, anchor, at % ORIGIN) for kind, word, at in tokens]


def is_embeddable(type_: Type, *, is_whole: bool = True) -> bool:
    """§16.7.3.2. A generic parameter passes, until it is known."""
    if isinstance(type_, ArrayType | SliceType | TupleType):
        parts = type_.parts if isinstance(type_, TupleType) else [type_.element]
        return all(is_embeddable(part, is_whole=False) for part in parts)
    return isinstance(type_, Primitive | GenericType | ProjectedType) or (is_whole and type_ == QUOTED)


def filled(call: NativeCall, template: Value, values: list[Value]) -> Value:
    tokens, machine = _template(text_of(template)), call.machine
    machine.hygiene.spelled.update(token.text for token in tokens)
    splices, made = zip(parts_of(call.generics[0]), values, strict=True), list[Token]()
    for index, token in enumerate(tokens):
        if token.kind != "$":
            made.append(token)
            continue
        type_, value = next(splices)
        before = tokens[index - 1].kind if index else ";"
        after = tokens[index + 1].kind if index + 1 < len(tokens) else ";"
        if not is_embeddable(type_):
            raise EvaluationError(NOT_EMBEDDABLE, type=type_)
        if type_ == QUOTED:
            quoted = tokens_of(value)
            stands_alone = before in (*_SEPARATORS, "{") and after in (*_SEPARATORS, "}")
            made += quoted if stands_alone or _continues_list(quoted, before, after) else as_operand(quoted, token)
            if len(made) > _LONGEST_QUOTE:
                raise EvaluationError(QUOTE_TOO_LONG, limit=_LONGEST_QUOTE)
        elif type_ is STRING:
            text = text_of(value)
            made.append(
                token._replace(
                    kind=lexer.NAME if text in machine.hygiene.made and is_name(text) else SPLICED, text=text
                )
            )
        else:
            literal = _literal(type_, stored(machine.solver, type_, value), is_bare=after not in (".", "::", "["))
            made += (token._replace(kind=kind, text=text) for kind, text in literal)
    return tuple(made)


def _continues_list(quoted: Sequence[Token], before: str, after: str) -> bool:
    """Whether a spliced quote is some elements of a list that others join, as the fields of a literal may be."""
    if quoted and quoted[-1].kind != ",":
        return False
    is_labelled = len(quoted) > 1 and quoted[1].kind == ":"
    return is_labelled or before == "$" or after in ("$", lexer.NAME, lexer.NUMBER, lexer.STRING)


def tokens_of(quote: Value) -> Sequence[Token]:
    """A quote that was stored as a constant comes back as plain lists."""
    return [Token(*each) for each in quote] if quote and type(quote[0]) is not Token else quote


def identifier(call: NativeCall, name: str) -> Stored:
    if not is_name(name) and name != "self":
        raise EvaluationError(BAD_SPLICE, problem=f"`{name}` is not a name")
    return [
        Token(name if name == "self" else lexer.NAME, name, call.span.source, call.span.anchor, call.span.at % ORIGIN)
    ]


def is_expression(tokens: Sequence[Token]) -> bool:
    """Whether the tokens are one lone expression. A line that ends in an operator goes on."""
    depth = 0
    for index, token in enumerate(tokens):
        depth += (token.kind in OPENERS) - (token.kind in CLOSERS)
        ends_line = token.kind == lexer.NEWLINE and (
            tokens[index - 1].kind in _ENDS_OPERAND or tokens[index - 1].kind.isalpha()
        )
        if depth == 0 and (token.kind == ";" or ends_line):
            return False
    return bool(tokens) and tokens[0].kind not in _STARTS_STATEMENT


def as_operand(tokens: Sequence[Token], where: Token) -> Sequence[Token]:
    if len(tokens) == 1 and is_expression(tokens):
        return tokens
    opener, closer = "()" if is_expression(tokens) else "{}"
    return [where._replace(kind=opener, text=opener), *tokens, where._replace(kind=closer, text=closer)]


def _literal(type_: Type, data: Stored, *, is_bare: bool = True) -> Iterator[tuple[str, str]]:
    """A value as source spells it, where that is exact, so that it can also stand in a pattern."""
    if type_ is BOOL:
        yield ("true", "true") if data else ("false", "false")
    elif type_ is CHAR:
        yield lexer.CHARACTER, f"'\\u{{{data:x}}}'"
    elif type_ is STRING:
        yield lexer.STRING, string_literal(data)
    elif type_ in INTEGERS and is_bare:
        yield from [("-", "-")] * (data < 0)
        yield lexer.NUMBER, f"{abs(data)}{type_}"
    else:
        yield "(", "("
        if isinstance(type_, TupleType):
            for part, item in zip(type_.parts, data, strict=True):
                yield from _literal(part, item)
                yield ",", ","
        elif type_ is not UNIT:
            yield EMBEDDED, f"{encode(type_).hex()} {constant_text(type_, data)}"
        yield ")", ")"


def string_literal(text: str) -> str:
    return '"' + re.sub(r'["\\\n]', lambda found: f"\\u{{{ord(found[0]):x}}}", text) + '"'
