"""Parsing paths, with their generic arguments, and attributes."""

from compiler.faults.syntax import EMPTY_PATH_COMPONENT, PATH_TOO_LONG
from compiler.positions import Extent
from compiler.syntax import expressions, roles, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor
from compiler.syntax.lexer import NAME, NEWLINE, NUMBER
from compiler.syntax.words import MAXIMUM_PATH_LENGTH

_TYPE_TOKENS = frozenset(
    {NAME, NUMBER, "Self", "true", "false", "witness", "const", "unique", "shared", "move"}
    | {"::", ",", "@", "(", ")", "[", "]", ";", "*", "\\/", "->", "!", "<"}
)
_ATTRIBUTE_NAMES = frozenset(
    {
        "extern",
        "repr",
        "verify",
        "reflect",
        "unshared",
        "open_grants",
        "unwind",
        "no_mangle",
        "weak",
        "target_feature",
        "test",
        "bench",
        "inline",
        "intrinsic",
        "form",
        "unsafe",
        "raw",
        "per_thread",
    }
)


def path(cursor: Cursor, *, in_type: bool) -> ast.Path:
    at = cursor.at
    if cursor.kind == "::":
        cursor.fail(cursor.extent(), EMPTY_PATH_COMPONENT)
    segments = [segment(cursor, cursor.advance() if cursor.kind == "Self" else cursor.name(), in_type=in_type)]
    while cursor.kind == "::" and cursor.peek() not in ("{", "*"):
        cursor.advance()
        if cursor.kind == "::":
            cursor.fail(cursor.extent(), EMPTY_PATH_COMPONENT)
        segments.append(segment(cursor, cursor.word(), in_type=in_type))
        cursor.members.add(segments[-1].name)
    if len(segments) > MAXIMUM_PATH_LENGTH:
        cursor.fail(Extent(at, cursor.end), PATH_TOO_LONG, limit=MAXIMUM_PATH_LENGTH)
    if len(segments) > 1 or cursor.kind == "::":
        head = segments[len(segments) > 1 and segments[0].name == "std"]
        cursor.std_modules.add(f"std::{head.name}")
    state = state_name(cursor) if cursor.kind == "@" and cursor.peek() == NAME and cursor.at == cursor.end else None
    return ast.Path(at, cursor.end, segments, state)


def state_name(cursor: Cursor) -> str:
    cursor.expect("@")
    name = cursor.name()
    return "_" if name == "_" and cursor.accept("?") else name


def segment(cursor: Cursor, name: str, *, in_type: bool) -> ast.Segment:
    """The segment whose `name` was just passed."""
    end = cursor.end
    arguments = None
    if cursor.kind == "::" and cursor.peek() in ("<", "<-"):
        cursor.advance()
        arguments = types.generic_arguments(cursor)
    elif in_type and (cursor.kind == "<" or (cursor.kind == "<-" and cursor.at == end and cursor.peek() == NUMBER)):
        arguments = types.generic_arguments(cursor)
    elif cursor.kind == "<" and opens_arguments(cursor, cursor.index):
        arguments = cursor.attempt(lambda: types.generic_arguments(cursor))
    return ast.Segment(end - len(name), end, name, arguments)


def opens_arguments(cursor: Cursor, index: int) -> bool:
    """Whether the `<` at `index` of an expression opens generic arguments rather than compares."""
    kinds = cursor.kinds
    depth = 0
    while True:
        kind = kinds[index]
        index += 1
        if kind in (">", ">>"):
            depth -= len(kind)
            if depth <= 0:
                follower = kinds[index]
                return depth == 0 and (follower in ("(", "::", "@") or (follower == "{" and cursor.allows_records))
        elif kind not in _TYPE_TOKENS:
            return False
        depth += kind == "<"


def grant_path(cursor: Cursor) -> ast.Path:
    """`io::write`, `io.write` or `grants<G>`. A wildcard, `_?` or `!grant` parses, and names no grant."""
    at = cursor.at
    if cursor.text == "grants" and cursor.peek() == "<":
        cursor.mark(roles.OPEN_GENERICS, 1)
        cursor.seek(cursor.index + 2)
        inner = grant_path(cursor)
        if not types.accept_closing_angle(cursor):
            cursor.unexpected("`>`")
        return inner
    negation = "!" * cursor.accept("!")
    segments: list[ast.Segment] = []
    while not segments or cursor.accept("::") or cursor.accept("."):
        start = cursor.at
        name = cursor.advance() if segments and cursor.kind == "*" else cursor.word()
        segments.append(ast.Segment(start, cursor.end, negation + name + "?" * cursor.accept("?")))
    return ast.Path(at, cursor.end, segments)


def grant_set(cursor: Cursor) -> list[ast.Path]:
    """Grants in braces, or one alone."""
    if not cursor.accept("{"):
        return [grant_path(cursor)]
    cursor.mark(roles.OPEN, -1)
    return cursor.separated("}", lambda: grant_path(cursor))


def at_double_bracket(cursor: Cursor, distance: int = 0) -> bool:
    return cursor.peek(distance) == "[" and cursor.peek(distance + 1) == "[" and cursor.touches_next(distance)


def at_known_attribute(cursor: Cursor, distance: int = 0) -> bool:
    """Whether a `[[` that might open a sequent or an array opens an attribute."""
    index = cursor.index + distance + 2
    return (
        at_double_bracket(cursor, distance)
        and cursor.texts[index] in _ATTRIBUTE_NAMES
        and cursor.kinds[index + 1] in ("(", "]", ",")
    )


def attributes(cursor: Cursor) -> list[ast.Attribute]:
    found: list[ast.Attribute] = []
    while at_double_bracket(cursor):
        cursor.mark(roles.OPEN_ATTRIBUTE)
        cursor.seek(cursor.index + 2)
        found += cursor.separated("]", lambda: _attribute(cursor))
        cursor.expect("]")
        cursor.accept(NEWLINE)
    return found


def _attribute(cursor: Cursor) -> ast.Attribute:
    at = cursor.at
    if not cursor.at_word() or cursor.peek() not in ("(", ")", "]", ",", "="):
        value = expressions.expression(cursor)
        return ast.Attribute(at, cursor.end, "", [], value)
    name = cursor.word()
    arguments = cursor.separated(")", lambda: _attribute(cursor)) if cursor.accept("(") else []
    assigned = expressions.expression(cursor) if cursor.accept("=") else None
    return ast.Attribute(at, cursor.end, name, arguments, assigned)
