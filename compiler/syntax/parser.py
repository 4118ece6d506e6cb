"""The parser's entry: the bytes of a file to the items of a module."""

import sys

from compiler.diagnostics import Diagnostic, Reporter
from compiler.positions import COLUMN_BITS, LINE, LineMap
from compiler.syntax import items, recovery
from compiler.syntax import tree as ast
from compiler.syntax.brackets import repair_brackets, without_guesswork
from compiler.syntax.cursor import Checkpoint, Cursor, ParseError
from compiler.syntax.headers import member_key
from compiler.syntax.lexer import END, NEWLINE, Tokens, tokenize
from compiler.syntax.parsed import ParsedModule
from compiler.syntax.source import decode_source, readable_text
from compiler.syntax.words import ITEM_STARTS

_RECURSION_LIMIT = 50_000
"""Enough for the deepest nesting that the parser accepts, whoever calls it."""


def parse_module(module: str, data: bytes) -> ParsedModule:
    """Parse a file. What has a syntax error becomes an error node, and all the rest is parsed as usual."""
    lexical: list[Diagnostic] = []
    report = Reporter(module, "", lexical)
    text = decode_source(data, report)
    tokens = tokenize(text or "", report)
    if text is None:
        tokens.unread = readable_text(data.replace(b"\0", b""))  # which makes most of UTF-16 readable too
    elif lexical or not tokens.balanced:
        tokens = repair_brackets(tokens, report)
    return parse_tokens(module, tokens, lexical)


def parse_tokens(module: str, tokens: Tokens, lexical: list[Diagnostic]) -> ParsedModule:
    """Parse the tokens of a file whose lexical errors are given. This moves, splits and marks them."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    gaps = _close_gaps(tokens.starts)
    cursor = Cursor(tokens, Reporter(module, "", []))
    _parse_items(cursor)
    if tokens.unread:
        recovery.note_unread_text(cursor, tokens.unread)
    if lexical or cursor.diagnostics:
        recovery.drop_incomplete_items(cursor)
    _attach_transitions(cursor)
    lines = LineMap(cursor.anchors, gaps)
    placed = [*lexical, *(each.moved(lambda span: span.in_file(module, lines)) for each in cursor.diagnostics)]
    placed = without_guesswork(placed, tokens.repaired) if tokens.repaired else placed
    parsed = ParsedModule(cursor.items, lines, sorted(cursor.std_modules), placed, cursor.members, tokens.texts)
    if placed:
        parsed.unparsed_members = cursor.unparsed_members
        parsed.has_wide_errors = bool(lexical or cursor.misused_words or cursor.unparsed_members) or any(
            isinstance(item, ast.InvalidItem)
            or (isinstance(item, ast.Procedure) and isinstance(item.body, ast.Invalid))
            for item in cursor.items
        )
    return parsed


def _close_gaps(starts: list[int]) -> list[int]:
    """Move the tokens to where they would be without the file's empty lines, and give the gaps that restore them."""
    gaps: list[int] = []
    next_line = shift = 0
    for index, start in enumerate(starts):
        if (line := start >> COLUMN_BITS) >= next_line:
            gaps += [next_line - len(gaps)] * (line - next_line)
            next_line, shift = line + 1, len(gaps) << COLUMN_BITS
        starts[index] = start - shift
    return gaps


def _parse_items(cursor: Cursor) -> None:
    start = Checkpoint(cursor)
    while cursor.kind != END:
        if cursor.accept(NEWLINE) or cursor.accept(";"):
            continue
        if not _continues_item(cursor, start):
            start = Checkpoint(cursor)
        try:
            items.item(cursor)
            if cursor.kind not in (NEWLINE, ";", END) and cursor.peek(-1) != "}":
                cursor.unexpected("the end of the line")
            cursor.require_sound_literals()
        except ParseError as error:
            recovery.skip_item(cursor, error, start)


def _continues_item(cursor: Cursor, earlier: Checkpoint) -> bool:
    """Whether a line that starts no item looks like more of the `earlier` one, which is then wrong too."""
    if cursor.text in ITEM_STARTS or cursor.peek(-1) != NEWLINE or cursor.peek(-2) == "}":
        return False
    lacks_body = any(
        isinstance(item, ast.Procedure) and item.body is None for item in cursor.items[earlier.items :][:1]
    )
    return lacks_body or cursor.kind == "{" or cursor.at % LINE > cursor.starts[earlier.token] % LINE


def _attach_transitions(cursor: Cursor) -> None:
    """Give `procedure Door.open(~!): Door@Open` the state in which `Door` declares `open`."""
    declared = {
        (item.header.key, transition.name, transition.target): transition.source
        for item in cursor.items
        if isinstance(item, ast.TypeDeclaration)
        for transition in reversed(item.transitions)
    }
    for item in cursor.items if declared else ():
        if isinstance(item, ast.Procedure) and item.state is None and isinstance(item.result, ast.Path):
            header = item.header
            state = declared.get((header.owner, header.name, item.result.state or ""))
            key = member_key(header.owner, header.name, state)
            if state is not None and key not in cursor.anchors:
                cursor.anchors[key] = cursor.anchors.pop(header.key)
                item.state, header.key = state, key
