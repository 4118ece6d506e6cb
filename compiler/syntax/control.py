"""Parsing control flow and closures (§8.4, §9.3)."""

from compiler.faults.syntax import OPEN_CHARACTER, RECORD_IN_HEAD
from compiler.syntax import expressions, patterns, procedures, roles, sequents, statements, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor, ParseError
from compiler.syntax.lexer import LABEL, NAME, NEWLINE


def construct(cursor: Cursor) -> ast.Expression | None:
    """The construct that the current token starts, if it starts one."""
    at, kind = cursor.at, cursor.kind
    if kind == "if":
        cursor.nest()
        return conditional(cursor)
    if kind == "{":
        return statements.block(cursor, roles.OPEN_BLOCK)
    if kind == "loop":
        return _loop(cursor)
    if kind == "match":
        return _match(cursor)
    if kind == "region":
        return _region(cursor)
    if kind in ("|", "||"):
        return closure(cursor, [])
    if kind in ("break", "continue"):
        cursor.advance()
        label = cursor.advance() if cursor.kind == LABEL and cursor.peek() != ":" else None
        if kind == "continue":
            return ast.Continue(at, cursor.end, label)
        cursor.nest()
        value = expressions.optional(cursor)
        return ast.Break(at, cursor.end, label, value)
    if kind == LABEL:
        if cursor.peek() not in (":", "loop"):
            cursor.fail(cursor.extent(), OPEN_CHARACTER)
        label = cursor.advance()
        cursor.expect(":")
        cursor.accept(NEWLINE)
        body = construct(cursor) if cursor.kind in ("loop", "{", "if", "match") else None
        if body is None:
            cursor.unexpected("a loop, a block, `if` or `match` after the label")
        return ast.Labelled(at, at + len(label), label, body)
    return None


def conditional(cursor: Cursor) -> ast.Expression:
    at = cursor.at
    cursor.advance()
    cursor.deepen()
    pattern = None
    if cursor.accept("let"):
        pattern = patterns.pattern(cursor)
        cursor.expect("=")
        cursor.accept(NEWLINE)
    if _at_last_block(cursor):
        cursor.unexpected("a condition" if pattern is None else "the value to match")
    subject = expressions.head(cursor)
    guard = expressions.head(cursor) if pattern is not None and cursor.accept("if") else None
    if cursor.kind == "=":
        cursor.unexpected("`==` to compare")
    _refuse_record_literal(cursor)
    then = statements.block(cursor)
    otherwise = None
    if cursor.accept("else"):
        cursor.accept(NEWLINE)
        otherwise = conditional(cursor) if cursor.kind == "if" else statements.block(cursor)
    if pattern is None:
        return ast.If(at, cursor.end, subject, then, otherwise)
    return ast.IfLet(at, cursor.end, pattern, subject, guard, then, otherwise)


def _at_last_block(cursor: Cursor) -> bool:
    """Whether the statement ends with the block that starts here. As a head, that would leave no body to follow."""
    closer = cursor.tokens.closers.get(cursor.index) if cursor.kind == "{" else None
    if closer is None:
        return False
    follower = cursor.kinds[closer + 1]
    return follower in ("}", ";", "else") or (follower == NEWLINE and cursor.kinds[closer + 2] != "{")


def _refuse_record_literal(cursor: Cursor) -> None:
    """Report a record literal in a condition. It is known by `{ name:`, with which no block starts."""
    if cursor.kind == "{" and cursor.peek(-1) == NAME and cursor.peek() == NAME and cursor.peek(2) == ":":
        cursor.fail(cursor.extent(), RECORD_IN_HEAD)


def _match(cursor: Cursor) -> ast.Match:
    at = cursor.at
    cursor.advance()
    cursor.nest()
    if _at_last_block(cursor):
        cursor.unexpected("the value to match")
    scrutinee = expressions.head(cursor)
    cursor.accept(NEWLINE)
    cursor.mark(roles.OPEN_BODY)
    cursor.expect("{")
    arms = cursor.separated("}", lambda: _arm(cursor))
    return ast.Match(at, cursor.end, scrutinee, arms)


def _arm(cursor: Cursor) -> ast.Arm:
    pattern = patterns.pattern(cursor)
    guard = expressions.without_pipeline(cursor) if cursor.accept("if") else None
    cursor.expect("=>")
    cursor.accept(NEWLINE)
    if cursor.kind == "result" and not cursor.in_sequent:
        result = statements.result(cursor)
        return ast.Arm(pattern.at, pattern.end, pattern, guard, ast.Block(result.at, result.end, [result]))
    return ast.Arm(pattern.at, pattern.end, pattern, guard, expressions.expression(cursor))


def _loop(cursor: Cursor) -> ast.Loop:
    at = cursor.at
    cursor.advance()
    cursor.nest()
    iteration = _iteration(cursor)
    has_condition = iteration is None and cursor.kind not in ("{", "where", "with", "by", NEWLINE)
    condition = expressions.head(cursor) if has_condition else None
    invariants = (
        predicate_block(cursor) if cursor.accept_after_newline("where") or cursor.accept_after_newline("with") else []
    )
    variant = sequents.with_text(cursor, expressions.head) if cursor.accept_after_newline("by") else None
    if iteration is not None and cursor.kind == "region":
        region = _region(cursor)
        body = ast.Block(region.at, region.end, [region])
    else:
        body = statements.block(cursor)
    return ast.Loop(at, cursor.end, condition, iteration, invariants, variant, body)


def _iteration(cursor: Cursor) -> ast.Iteration | None:
    """Parse `pattern: Type in source`, if that is what follows `loop`."""
    if cursor.kind == "{" and cursor.kinds[cursor.tokens.closers.get(cursor.index, -2) + 1] != ":":
        return None

    def item() -> ast.Pattern | None:
        parsed = patterns.pattern(cursor, typed_names=False)
        return parsed if cursor.kind == ":" or cursor.text == "in" else None

    pattern = cursor.attempt(item)
    if pattern is None:
        return None
    item_type = types.type_(cursor) if cursor.accept(":") else None
    if not cursor.accept_word("in"):
        cursor.unexpected("`in`")
    source = expressions.head(cursor)
    return ast.Iteration(pattern.at, cursor.end, pattern, item_type, source)


def predicate_block(cursor: Cursor, state: str | None = None) -> list[ast.Predicate]:
    cursor.expect("{")
    outer, cursor.in_sequent = cursor.in_sequent, True
    predicates = cursor.separated("}", lambda: sequents.with_text(cursor, expressions.expression, state))
    cursor.in_sequent = outer
    return predicates


def _region(cursor: Cursor) -> ast.Region:
    at = cursor.at
    cursor.advance()
    name = "" if cursor.kind in ("{", "as") else cursor.name()
    arena = patterns.name_pattern(cursor) if cursor.accept("as") else None
    body = statements.block(cursor)
    return ast.Region(at, body.end, name, arena, body)


def _closure_parameter(cursor: Cursor) -> ast.Parameter:
    if cursor.kind != "(":
        return procedures.parameter(cursor, needs_type=False)
    pattern = patterns.simple_pattern(cursor, typed_names=False)
    annotation = types.type_(cursor) if cursor.accept(":") else None
    return ast.Parameter(pattern.at, pattern.end, "_", annotation, pattern=pattern)


def closure(cursor: Cursor, attributes: list[ast.Attribute]) -> ast.Closure:
    at = cursor.at
    moves = cursor.accept("move")
    parameters = []
    if not cursor.accept("||"):
        cursor.expect("|")
        parameters = cursor.separated("|", lambda: _closure_parameter(cursor))
        cursor.mark(roles.TERMINATOR, -1)
    sequent = sequents.sequent(cursor, [p.name for p in parameters]) if sequents.at_sequent(cursor) else None
    cursor.nest()
    body: ast.Expression
    if cursor.accept("->"):
        cursor.accept(NEWLINE)
        body = expressions.expression(cursor)
    elif cursor.kind == "=>" or (cursor.kind != "{" and expressions.at_operand(cursor)):
        error = cursor.mismatch("`->` or a block")
        start, end = error.span.at, error.span.end if cursor.kind == "=>" else error.span.at
        arrow = "->" if cursor.kind == "=>" else "-> "
        is_sure = bool(parameters)  # `||` may be meant to continue the line before
        raise ParseError(error.fix("a body without braces follows an arrow", start, end, arrow, is_sure=is_sure))
    else:
        body = statements.block(cursor)
    return ast.Closure(at, cursor.end, moves, attributes, parameters, sequent, body)
