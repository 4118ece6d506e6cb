"""Parsing blocks and their statements (clause 9), with recovery at the next statement."""

from msgspec.structs import replace

from compiler.faults.syntax import LOCAL_GRANT, LOCAL_IMPORT, RESULT_NOT_LAST, UNEXPECTED_END, VISIBLE_LOCAL
from compiler.positions import Extent
from compiler.syntax import expressions, items, paths, patterns, recovery, roles, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Checkpoint, Cursor, ParseError
from compiler.syntax.headers import VISIBILITIES
from compiler.syntax.lexer import END, NAME, NEWLINE, STRING

_BLOCK_LIKE = (
    ast.Block,
    ast.If,
    ast.IfLet,
    ast.Match,
    ast.Loop,
    ast.Labelled,
    ast.Region,
    ast.Unsafe,
    ast.Defer,
    ast.LocalItem,
)
_ITEM_WORDS = frozenset({"procedure", "record", "enum", "modal", "type", "behavior", "contract"})


def block(cursor: Cursor, role: roles.Role = roles.OPEN_BODY) -> ast.Block:
    if cursor.kind == NEWLINE and cursor.peek() == "{":
        cursor.advance()
    at = cursor.at
    cursor.mark(role)
    cursor.expect("{")
    outer = cursor.allows_records, cursor.in_sequent, cursor.local_items, cursor.has_bad_literal
    cursor.allows_records, cursor.has_bad_literal = True, False
    parsed: list[ast.Statement] = []
    while (kind := cursor.kind) != "}":
        if kind in (NEWLINE, ";"):
            cursor.advance()
        elif kind == END:
            cursor.fail(Extent(at, at + 1), UNEXPECTED_END, wanted="the `}` of this block")
        else:
            parsed.append(_statement_or_error(cursor))
    cursor.advance()
    cursor.allows_records, cursor.in_sequent, cursor.local_items, cursor.has_bad_literal = outer
    return ast.Block(at, cursor.end, parsed)


def _statement_or_error(cursor: Cursor) -> ast.Statement:
    start = Checkpoint(cursor)
    try:
        parsed = _statement(cursor)
        if cursor.kind not in (NEWLINE, ";", "}") and not isinstance(parsed, _BLOCK_LIKE):
            cursor.unexpected("the end of the statement")
        cursor.require_sound_literals()
    except ParseError as error:
        if not cursor.tokens.balanced:
            raise  # in generated code, whose brackets are not repaired
        return recovery.skip_statement(cursor, error, start, _statement)
    return parsed


def _statement(cursor: Cursor) -> ast.Statement:
    kind = cursor.kind
    if kind == NAME:
        follower = cursor.peek()
        if follower == NAME and cursor.text == "use":
            cursor.fail(cursor.extent(), LOCAL_IMPORT, word="use")
        if follower == NAME and cursor.text == "alias":
            return _alias(cursor)
        if follower in ("procedure", STRING) and cursor.text == "extern":
            return items.local_item(cursor)
        return expressions.expression(cursor)
    if kind in ("let", "var") or (kind == "shadow" and cursor.peek() in ("let", "var")):
        return binding(cursor)
    if kind == "shadow" and cursor.texts[cursor.index + 1] == "alias":
        return _alias(cursor)
    if kind == "result" and cursor.peek() not in expressions.ASSIGNMENT_OPERATORS:
        return _final_result(cursor)
    if kind == "defer":
        at = cursor.at
        cursor.advance()
        body = block(cursor)
        return ast.Defer(at, body.end, body)
    if kind in VISIBILITIES:
        cursor.report(cursor.extent(), VISIBLE_LOCAL)
        while cursor.kind in VISIBILITIES:
            cursor.advance()
        return _statement(cursor)
    if kind == "import":
        cursor.fail(cursor.extent(), LOCAL_IMPORT, word=kind)
    if kind == "grant":
        cursor.fail(cursor.extent(), LOCAL_GRANT)
    is_comptime_procedure = kind == "comptime" and cursor.peek() == "procedure"
    if kind in _ITEM_WORDS or kind == "shadow" or is_comptime_procedure or paths.at_known_attribute(cursor):
        return items.local_item(cursor)
    return expressions.expression(cursor)


def _final_result(cursor: Cursor) -> ast.Result:
    parsed = result(cursor)
    distance = 0
    while cursor.peek(distance) in (NEWLINE, ";"):
        distance += 1
    if distance and cursor.peek(distance) != "}" and cursor.tokens.balanced:
        cursor.fail(parsed, RESULT_NOT_LAST)
    return parsed


def result(cursor: Cursor) -> ast.Result:
    at = cursor.at
    cursor.advance()
    value = expressions.optional(cursor)
    return ast.Result(at, cursor.end, value)


def binding(cursor: Cursor) -> ast.Let:
    shadow = cursor.accept("shadow")
    at, mutable = cursor.at, cursor.advance() == "var"
    if cursor.kind in ("true", "false"):
        cursor.refuse_as_name()
    pattern = patterns.pattern(cursor, typed_names=False)
    annotation = types.type_(cursor) if cursor.accept(":") else None
    is_view, value = cursor.kind == "<-", None
    if cursor.accept("=") or cursor.accept("<-"):
        cursor.accept(NEWLINE)
        value = expressions.expression(cursor)
    elif annotation is None:
        cursor.unexpected("`=`, `<-` or a type")
    return ast.Let(at, cursor.end, mutable, shadow, pattern, annotation, is_view, value)


def _alias(cursor: Cursor) -> ast.Let:
    """Parse `alias x = e`, which means `let x <- e` (Annex A §A.5)."""
    return replace(binding(cursor), is_view=True)
