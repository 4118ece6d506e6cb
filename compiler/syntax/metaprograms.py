"""Parsing the expressions of compile-time code and of predicates (clause 16, §12.5, Annex A §A.8)."""

from compiler.syntax import control, expressions, paths, procedures, roles, statements
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor
from compiler.syntax.lexer import INVALID, NAME

EMBEDDED = "a spliced value"
"""The kind of the token that stands for a compile-time value in generated code."""


def construct(cursor: Cursor) -> ast.Expression | None:
    """The construct that the current token starts, if it starts one."""
    at, kind = cursor.at, cursor.kind
    if cursor.accept("comptime"):
        cursor.nest()
        body = control.conditional(cursor) if cursor.kind == "if" else statements.block(cursor)
        return ast.Comptime(at, body.end, body)
    if kind == EMBEDDED:
        type_, _, text = cursor.advance().partition(" ")
        return ast.Embedded(at, at + 1, bytes.fromhex(type_), text)
    if kind == "@" and cursor.texts[cursor.index + 1] == "old":
        cursor.seek(cursor.index + 2)
        operand = _in_parentheses(cursor)
        return ast.Old(at, cursor.end, operand)
    if kind in ("forall", "exists") and cursor.peek() == "(":
        cursor.seek(cursor.index + 2)
        name = cursor.name()
        if not cursor.accept_word("in"):
            cursor.unexpected("`in`")
        domain = expressions.enclosed(cursor)
        cursor.expect(")")
        predicate, *others = [each.holds for each in control.predicate_block(cursor)] or [ast.Boolean(at, at, True)]
        for other in others:
            predicate = ast.Binary(predicate.at, other.end, "&&", predicate, other)
        return ast.Quantifier(at, cursor.end, kind == "forall", name, domain, predicate)
    if cursor.in_sequent and cursor.accept("witness"):  # always satisfied: the types carry the state
        paths.path(cursor, in_type=True)
        return ast.Boolean(at, cursor.end, True)
    if kind == "with" and cursor.peek() == NAME:
        return _with(cursor)
    return None


def quote(cursor: Cursor) -> ast.Quote:
    at = cursor.at
    cursor.advance()
    if cursor.kind == "{":
        cursor.mark(roles.OPEN_QUOTE)
    first = cursor.index + (cursor.kind == "$")
    last = cursor.tokens.closers.get(first, first)
    quoted = ast.Quote(at, at, [], [], [], [])
    partners = None if cursor.tokens.balanced else set(cursor.tokens.closers.values())
    while cursor.index <= last:
        if partners is not None and cursor.kind in (")", "]", "}", "⟧") and cursor.index not in partners:
            cursor.unexpected("quoted code in matching brackets")
        if cursor.kind == INVALID:
            cursor.unexpected("quoted code")
        quoted.kinds.append(kind := cursor.kind)
        quoted.starts.append(cursor.at)
        quoted.tokens.append(cursor.advance())
        if kind == "$" and cursor.kind == "(":
            quoted.splices.append(_in_parentheses(cursor))
        elif kind == "$":
            where = cursor.extent()
            quoted.splices.append(ast.Name(where.at, where.end, cursor.name()))
    quoted.end = cursor.end
    return quoted


def _in_parentheses(cursor: Cursor) -> ast.Expression:
    cursor.expect("(")
    inner = expressions.enclosed(cursor)
    cursor.expect(")")
    return inner


def _with(cursor: Cursor) -> ast.With:
    def handler() -> ast.GrantHandler:
        operation = paths.grant_path(cursor)
        cursor.expect("(")
        parameters = cursor.separated(")", lambda: procedures.parameter(cursor))
        cursor.expect("=>")
        body = expressions.expression(cursor)
        return ast.GrantHandler(operation.at, body.end, operation, parameters, body)

    at = cursor.at
    cursor.advance()
    grants = cursor.separated("{", lambda: paths.grant_path(cursor))
    handlers = cursor.separated("}", handler)
    body = statements.block(cursor)
    return ast.With(at, body.end, grants, handlers, body)
