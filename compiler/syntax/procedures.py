"""Parsing procedure declarations (§5.4.2)."""

from compiler.faults.syntax import PURE_BODY_WITH_SEQUENT, SEQUENT_BRACKETS
from compiler.positions import LINE
from compiler.syntax import expressions, paths, recovery, sequents, statements, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Checkpoint, Cursor, ParseError
from compiler.syntax.headers import ItemPrefix
from compiler.syntax.kinds import ProcedureKind
from compiler.syntax.lexer import END, NEWLINE, STRING

_RECEIVERS = {"~": "const", "~!": "unique", "~%": "shared"}
_AFTER_SEQUENT = frozenset({"{", "=", "where", ";", ",", "}", END})


def at_procedure(cursor: Cursor) -> bool:
    follower = cursor.peek()
    if cursor.kind == "procedure":
        return follower != ":"
    return (cursor.kind == "comptime" and follower == "procedure") or (
        cursor.text == "extern" and follower in ("procedure", STRING)
    )


def procedure(cursor: Cursor, prefix: ItemPrefix, state: str | None = None) -> ast.Procedure:
    kind = ProcedureKind.COMPTIME if cursor.accept("comptime") else ProcedureKind.RUN_TIME
    if cursor.kind != "procedure":
        prefix.attributes.append(_convention(cursor))
    cursor.expect("procedure")
    transition = types.transition_type(cursor) if cursor.kind == "@" else None
    if names_owner := not prefix.owner and cursor.peek() in (".", "::"):
        prefix.owner = cursor.name()
        prefix.owner = (cursor.local_items or {}).get(prefix.owner, prefix.owner)
        cursor.advance()
    where = cursor.extent()
    name = cursor.word() if prefix.owner else cursor.name()
    generics, sequent = types.generic_parameters(cursor)
    cursor.expect("(")
    listed = cursor.separated(")", lambda: None if cursor.accept("...") else parameter(cursor))
    parameters = [found for found in listed if found is not None]
    result = types.type_(cursor, takes_sequent=False) if cursor.accept(":") else transition
    grants = paths.grant_set(cursor) if cursor.accept("!") else []
    types.where_clause(cursor, generics)
    distance = cursor.kind == NEWLINE
    if _at_own_sequent(cursor, distance):
        cursor.accept(NEWLINE)
        sequent = sequents.sequent(cursor, [found.name for found in parameters])
    elif cursor.peek(distance) == "[" and not paths.at_double_bracket(cursor, distance):
        cursor.accept(NEWLINE)
        cursor.fail(cursor.extent(), SEQUENT_BRACKETS)
    types.where_clause(cursor, generics)
    if grants:
        sequent = sequent or ast.Sequent(grants[0].at, grants[-1].end, [], [], [])
        sequent.grants += grants
    state = result.source if isinstance(result, ast.TransitionType) else state
    header = prefix.header(cursor, name, where, state)
    first = cursor.index + (cursor.kind == NEWLINE)
    body = _body(cursor, header, sequent)
    is_variadic = len(listed) > len(parameters)
    parsed = ast.Procedure(header, kind, generics, parameters, is_variadic, result, sequent, body, state, names_owner)
    if cursor.kinds[first] == "=":
        at = cursor.starts[first + 1 + (cursor.kinds[first + 1] == NEWLINE)] - cursor.base
        parsed.expression_body = ast.ExpressionBody(at, cursor.end, cursor.starts[first] - cursor.base)
    return parsed


def _at_own_sequent(cursor: Cursor, distance: int) -> bool:
    """Whether a `[[` opens this procedure's sequent, and not the attributes of the item after a bodiless one."""
    if not paths.at_double_bracket(cursor, distance):
        return cursor.peek(distance) == "⟦"
    closer = cursor.tokens.closers.get(cursor.index + distance)
    if not distance or closer is None:
        return True
    follower = cursor.kinds[closer + 1]
    if follower != NEWLINE:
        return follower in _AFTER_SEQUENT
    return cursor.kinds[closer + 2] == "{" or not paths.at_known_attribute(cursor, distance)


def _convention(cursor: Cursor) -> ast.Attribute:
    """`extern "C"` and `extern` alone, as the attribute that they stand for."""
    at = cursor.at
    cursor.advance()
    name = cursor.text.strip('"') if cursor.kind == STRING else "C"
    cursor.accept(STRING)
    return ast.Attribute(at, cursor.end, "extern", [ast.Attribute(at, cursor.end, name, [], None)], None)


def _body(cursor: Cursor, header: ast.Header, sequent: ast.Sequent | None) -> ast.Expression | None:
    outer = cursor.enclosing_key, cursor.local_items
    cursor.enclosing_key, cursor.local_items = header.key, cursor.local_items or {}
    body: ast.Expression | None = None
    if cursor.accept_after_newline("="):
        equals_end = cursor.base + cursor.end
        refusal = None if sequent is None else cursor.report(sequent, PURE_BODY_WITH_SEQUENT)
        cursor.accept(NEWLINE)
        start = cursor.base + cursor.at
        body = _expression_body(cursor)
        if refusal is not None:
            end = cursor.base + cursor.end
            for at, stop, text in ((equals_end - 1, equals_end, "{"), (start, start, "result "), (end, end, " }")):
                refusal.fix("make the body a block", at, stop, text, is_sure=True)
    elif cursor.peek(cursor.kind == NEWLINE) == "{":
        body = statements.block(cursor)
    elif cursor.kind == "->":
        error = cursor.mismatch("`:` and a result type")
        start, is_bare = cursor.base + cursor.end, cursor.peek(-1) == ")"
        raise ParseError(error.fix("the result type follows a colon", start, error.span.end, ":", is_sure=is_bare))
    elif cursor.kind not in (NEWLINE, ";", ",", "}", END):
        cursor.unexpected("the procedure's body")
    cursor.enclosing_key, cursor.local_items = outer
    return body


def _expression_body(cursor: Cursor) -> ast.Expression:
    """Parse the body after `=`. An error in it leaves the signature to the procedure's callers."""
    start = Checkpoint(cursor)
    try:
        return expressions.expression(cursor)
    except ParseError as error:
        if (
            not cursor.tokens.balanced
            or cursor.starts[start.token] % LINE == 0
            or cursor.kinds[start.token] in ("}", END)
        ):
            raise  # there is no body, and this is the next item
        return recovery.skip_statement(cursor, error, start, expressions.expression)


def parameter(cursor: Cursor, *, needs_type: bool = True) -> ast.Parameter:
    moves = cursor.accept_modifier("move")
    shadow = cursor.accept_modifier("shadow")
    moves |= cursor.accept_modifier("move")
    at = cursor.at
    if cursor.kind in _RECEIVERS:
        permission = _RECEIVERS[cursor.advance()]
        own = ast.path_of("Self", at, cursor.end)
        return ast.Parameter(at, cursor.end, "self", ast.QualifiedType(at, cursor.end, permission, own), moves)
    if cursor.kind == "&" or (cursor.kind == "self" and cursor.peek() != ":"):
        cursor.unexpected("a name, or the receiver `~`, `~!` or `~%`")
    name = cursor.advance() if cursor.kind == "self" else cursor.name()
    if needs_type and cursor.kind != ":":
        cursor.unexpected(f"`:` and the type of `{name}`")
    annotation = types.type_(cursor) if cursor.accept(":") else None
    return ast.Parameter(at, at + len(name), name, annotation, moves, shadow)
