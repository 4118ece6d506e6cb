"""Parsing patterns (Annex A §A.3, §8.5)."""

from compiler.syntax import expressions, paths, roles, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor, ParseError
from compiler.syntax.lexer import CHARACTER, NAME, NEWLINE, NUMBER, STRING

_LITERALS = frozenset({NUMBER, STRING, CHARACTER, "true", "false", "-"})


def pattern(cursor: Cursor, *, typed_names: bool = True) -> ast.Pattern:
    """Parse a pattern. In a binding, where a `:` gives the whole value's type, `typed_names` is false."""
    first = _aliased(cursor, typed_names)
    if cursor.kind != "|":
        return first
    alternatives = [first]
    while cursor.accept("|"):
        cursor.mark(roles.ALTERNATIVE, -1)
        cursor.accept(NEWLINE)
        alternatives.append(_aliased(cursor, typed_names))
    return ast.AlternativePattern(first.at, cursor.end, alternatives)


def name_pattern(cursor: Cursor) -> ast.NamePattern:
    shadow = cursor.accept_modifier("shadow")
    at, name = cursor.at, cursor.name()
    return ast.NamePattern(at, at + len(name), name, shadow)


def _aliased(cursor: Cursor, typed_names: bool) -> ast.Pattern:
    parsed, depth = simple_pattern(cursor, typed_names), cursor.depth
    while cursor.accept("as"):
        cursor.deepen()
        name = name_pattern(cursor)
        parsed = ast.AliasPattern(parsed.at, name.end, parsed, name)
    cursor.depth = depth
    return parsed


def simple_pattern(cursor: Cursor, typed_names: bool) -> ast.Pattern:
    at, kind = cursor.at, cursor.kind
    if kind in _LITERALS or expressions.at_byte_literal(cursor):
        value = expressions.literal(cursor) if kind in _LITERALS else expressions.byte_literal(cursor)
        if (
            kind == CHARACTER and cursor.kind == "as" and cursor.texts[cursor.index + 1] == "u8"
        ):  # no alias has that name
            cursor.advance()
            byte = types.cast_type(cursor)
            value = ast.Cast(at, cursor.end, value, byte)
        if cursor.kind in ("..", "..=", "..."):
            advice = "there are no range patterns: use a guard, as in `n if n >= 0 && n <= 5 =>`"
            raise ParseError(cursor.mismatch("the end of the pattern").note(advice))
        return ast.LiteralPattern(at, cursor.end, value)
    if cursor.accept("("):
        parts = cursor.separated(")", lambda: pattern(cursor))
        return parts[0] if len(parts) == 1 else ast.TuplePattern(at, cursor.end, parts)
    if kind == "{":
        return _shape(cursor, ast.Path(at, at, []))
    if kind == "@":
        state = paths.state_name(cursor)
        return _shape(cursor, ast.Path(at, cursor.end, [], state))
    follower = cursor.peek()
    is_generic = follower == "<" and paths.opens_arguments(cursor, cursor.index + 1)
    if kind in (NAME, "Self") and (follower in ("::", "(", "{", "@") or is_generic):
        return _shape(cursor, paths.path(cursor, in_type=True))
    if not cursor.at_word():
        cursor.unexpected("a pattern")
    name = name_pattern(cursor)
    if typed_names and cursor.accept(":"):
        name.type = types.type_(cursor)
    return name


def _shape(cursor: Cursor, path: ast.Path) -> ast.Pattern:
    parts = cursor.separated(")", lambda: pattern(cursor)) if cursor.accept("(") else None
    fields = cursor.separated("}", lambda: _field(cursor)) if parts is None and cursor.accept("{") else None
    return ast.ShapePattern(path.at, cursor.end, path, parts, fields)


def _field(cursor: Cursor) -> ast.FieldPattern:
    if cursor.peek() not in (":", "as"):
        name = name_pattern(cursor)
        return ast.FieldPattern(name.at, name.end, name.name, name)
    where, label = cursor.extent(), cursor.word()
    inner = name_pattern(cursor) if cursor.advance() == "as" else pattern(cursor)
    return ast.FieldPattern(where.at, where.end, label, inner)
