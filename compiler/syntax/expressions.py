"""Parsing operators by precedence climbing (Table 8.3.1), and the operands between them."""

import re

from compiler.faults.syntax import BINDING_AS_OPERAND, BYTE_LITERAL, CHAINED_ASSIGNMENT, TUPLE_OF_ONE
from compiler.positions import Extent
from compiler.syntax import control, metaprograms, paths, roles, statements, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor
from compiler.syntax.lexer import CHARACTER, LABEL, NAME, NEWLINE, NUMBER, STRING
from compiler.syntax.literals import parse_character, parse_number, unquote
from compiler.syntax.words import RESERVED_WORDS

_ASSIGNMENT, _PIPELINE, _RANGE, _OR, _SUM, _POWER, _CAST = 1, 2, 3, 4, 12, 14, 15
ASSIGNMENT_OPERATORS = frozenset({"=", "<-", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="})
_PRECEDENCE = dict.fromkeys(ASSIGNMENT_OPERATORS, _ASSIGNMENT) | {
    operator: precedence
    for precedence, operators in enumerate(
        ["=>", ".. ..=", "||", "&&", "== !=", "< <= > >=", "|", "^", "&", "<< >>", "+ -", "* / %", "**", "as"],
        _PIPELINE,
    )
    for operator in operators.split()
}
_PREFIXES = frozenset({"-", "!", "~", "*", "&", "**", "&&", "move", "^"})
_SUFFIXES = frozenset({".", "(", "[", "?", "::"})
_AFTER_NAME = frozenset({*_PRECEDENCE, *_SUFFIXES, ",", ":", ")", "]", "}", NEWLINE})
_STARTS_LONGER_OPERAND = frozenset({"::", "<", "{", "@", "!", "?"})
_SPANNING_PARENTHESES = (
    ast.Binary,
    ast.Cast,
    ast.Range,
    ast.Unary,
    ast.Pipeline,
    ast.Call,
    ast.MethodCall,
    ast.Index,
    ast.Try,
)
"""The nodes whose span takes in their parentheses. Any other starts or ends with its name, which fixes count from."""
_CONTEXTUAL_WORDS = frozenset({"return", "copy", "unsafe", "quote", "typeof", "sizeof", "alignof", "_"})
_OPERAND_STARTS = frozenset(
    {
        NAME,
        NUMBER,
        STRING,
        CHARACTER,
        LABEL,
        "(",
        "[",
        "{",
        "|",
        "||",
        "..",
        "..=",
        ".",
        "self",
        "Self",
        "true",
        "false",
    }
    | {"if", "match", "loop", "region", "comptime", "break", "continue", *_PREFIXES}
)


def expression(cursor: Cursor, lowest: int = _ASSIGNMENT, pipes: bool = False) -> ast.Expression:
    """Parse an expression whose operators all bind at least as tightly as `lowest`.

    With `pipes`, or where any operator may stand, an operand takes the pipeline that follows it. In a condition `=>` is
    also implication, and binds loosest.
    """
    depth = cursor.depth
    pipes = pipes or (lowest <= _PIPELINE and not cursor.in_sequent)
    left = _range(cursor, None, pipes) if cursor.kind in ("..", "..=") else _operand(cursor, pipes)
    while (precedence := _PRECEDENCE.get(cursor.kind, 0)) >= lowest:
        if precedence == _RANGE:
            left = _range(cursor, left, pipes)
            continue
        cursor.deepen()
        operator = cursor.advance()
        if cursor.kind == NEWLINE:
            cursor.advance()
        if precedence == _CAST:
            target = types.cast_type(cursor)
            left = ast.Cast(left.at, cursor.end, left, target)
            left = _piped(cursor, left) if pipes else left
        elif precedence >= _OR:
            if is_power := precedence == _POWER:
                cursor.nest()
            right = expression(cursor, precedence if is_power else precedence + 1, pipes)
            left = ast.Binary(left.at, right.end, operator, left, right)
        elif precedence == _PIPELINE:
            stage = expression(cursor, _RANGE)
            annotation = types.type_(cursor) if cursor.accept(":") else None
            left = ast.Pipeline(left.at, cursor.end, left, stage, annotation)
        else:
            value = expression(cursor, _PIPELINE)
            if cursor.kind in ASSIGNMENT_OPERATORS:
                cursor.fail(cursor.extent(), CHAINED_ASSIGNMENT)
            left = ast.Assignment(left.at, value.end, operator, left, value)
    cursor.depth = depth
    return left


def _piped(cursor: Cursor, value: ast.Expression) -> ast.Expression:
    """Parse the stages, if any, through which `value` goes."""
    while cursor.kind == "=>":
        cursor.deepen()
        cursor.advance()
        cursor.accept(NEWLINE)
        stage = _operand(cursor)
        annotation = types.type_(cursor) if cursor.accept(":") else None
        value = ast.Pipeline(value.at, cursor.end, value, stage, annotation)
    return value


def without_pipeline(cursor: Cursor) -> ast.Expression:
    return expression(cursor, _RANGE)


def constant_argument(cursor: Cursor) -> ast.Expression:
    return expression(cursor, _SUM)


def enclosed(cursor: Cursor) -> ast.Expression:
    """An expression inside brackets, where a record literal is always allowed."""
    outer, cursor.allows_records = cursor.allows_records, True
    parsed = expression(cursor)
    cursor.allows_records = outer
    return parsed


def head(cursor: Cursor) -> ast.Expression:
    """The expression before a block, where `{` opens that block."""
    outer, cursor.allows_records = cursor.allows_records, False
    parsed = expression(cursor, _PIPELINE)
    cursor.allows_records = outer
    return parsed


def at_operand(cursor: Cursor) -> bool:
    return cursor.kind in _OPERAND_STARTS or (cursor.kind == "result" and cursor.in_sequent)


def optional(cursor: Cursor) -> ast.Expression | None:
    return expression(cursor, _PIPELINE) if at_operand(cursor) else None


def _range(cursor: Cursor, start: ast.Expression | None, pipes: bool) -> ast.Range:
    at = cursor.at if start is None else start.at
    cursor.nest()
    inclusive = cursor.advance() == "..="
    end = cursor.end
    if cursor.kind == NEWLINE and cursor.peek() in (NAME, NUMBER, "(", "-", "self"):
        cursor.advance()
    has_stop = inclusive or (cursor.kind in _OPERAND_STARTS and cursor.kind not in ("{", "region"))
    stop = expression(cursor, _OR, pipes) if has_stop else None
    return ast.Range(at, end if stop is None else stop.end, start, stop, inclusive)


def _operand(cursor: Cursor, pipes: bool = False) -> ast.Expression:
    kind, index = cursor.kind, cursor.index
    at = cursor.starts[index] - cursor.base
    parsed: ast.Expression
    if kind == NAME:
        name = cursor.texts[index]
        if name == "b" and at_byte_literal(cursor):
            parsed = byte_literal(cursor)
        elif name in _CONTEXTUAL_WORDS and (special := _contextual(cursor)):
            parsed = special
        elif cursor.kinds[index + 1] in _STARTS_LONGER_OPERAND:
            parsed = _named(cursor)
        else:
            cursor.advance()
            parsed = ast.Name(at, at + len(name), name)
    elif kind == NUMBER:
        parsed = parse_number(cursor.advance(), at, cursor.report_literal)
    elif kind in _PREFIXES:
        return _prefixed(cursor, pipes)
    else:
        parsed = _primary(cursor)
    parsed = _suffixed(cursor, parsed, at) if cursor.kind in _SUFFIXES else parsed
    return _piped(cursor, parsed) if pipes and cursor.kind == "=>" else parsed


def _prefixed(cursor: Cursor, pipes: bool = False) -> ast.Expression:
    at, operator = cursor.at, cursor.kind
    if operator == "move" and cursor.peek() in ("|", "||"):
        return control.closure(cursor, [])
    cursor.nest()
    if operator == "^":
        carets = 0
        while cursor.accept("^"):
            carets += 1
        operand = _operand(cursor, pipes)
        return ast.Allocate(at, operand.end, carets, operand)
    operator = operator[0] if operator in ("**", "&&") else operator
    cursor.accept_part(operator)
    is_signed_number = operator == "-" and cursor.kind == NUMBER
    operand = _operand(cursor, pipes)
    if is_signed_number and isinstance(operand, ast.Integer):
        return ast.Integer(at, operand.end, f"-{operand.digits}", operand.suffix)  # the sign counts toward the range
    return ast.Unary(at, operand.end, operator, operand)


def _contextual(cursor: Cursor) -> ast.Expression | None:
    """The form that a contextual word starts, or None where it is an ordinary name."""
    at, word, follower = cursor.at, cursor.text, cursor.peek()
    spaced = not cursor.touches_next()
    if word == "return" and follower not in ASSIGNMENT_OPERATORS and follower != ".":
        cursor.mark(roles.KEYWORD)
        cursor.advance()
        cursor.nest()
        value = optional(cursor)
        return ast.Return(at, cursor.end, value)
    if word == "copy" and spaced and (follower in (NAME, "self", "(") or (follower == "*" and cursor.touches_next(1))):
        cursor.mark(roles.KEYWORD)
        cursor.advance()
        cursor.nest()
        operand = _operand(cursor)
        return ast.Unary(at, operand.end, "copy", operand)
    if word == "unsafe" and follower == "{":
        cursor.mark(roles.KEYWORD)
        cursor.advance()
        body = statements.block(cursor)
        return ast.Unsafe(at, body.end, body)
    if word == "quote" and ((follower == "{" and cursor.allows_records) or follower in (NAME, NUMBER, STRING, "$")):
        return metaprograms.quote(cursor)
    if word == "typeof" and follower == "(":
        return type_of(cursor)
    if word in ("sizeof", "alignof") and follower == "(":
        callee = ast.Name(at, at + len(word), cursor.advance())
        cursor.advance()
        operands = cursor.separated(")", lambda: types.type_(cursor))
        return ast.Call(at, cursor.end, callee, [ast.TypeOperand(t.at, t.end, t) for t in operands])
    if word == "_" and follower == "?":
        cursor.seek(cursor.index + 2)
        if cursor.accept(":"):
            types.type_(cursor)
        return ast.Hole(at, cursor.end)
    return None


def type_of(cursor: Cursor) -> ast.TypeOf:
    at = cursor.at
    cursor.seek(cursor.index + 2)
    operand = enclosed(cursor)
    cursor.expect(")")
    return ast.TypeOf(at, cursor.end, operand)


def _named(cursor: Cursor) -> ast.Expression:
    if cursor.text == "asm" and cursor.peek() == "!":
        at = cursor.at
        cursor.seek(cursor.index + 2)
        cursor.expect("{")
        operands = cursor.separated("}", lambda: _field_value(cursor))
        return ast.Assembly(at, cursor.end, operands)
    path = paths.path(cursor, in_type=False)
    if cursor.kind == "{" and cursor.allows_records:
        return _record_literal(cursor, path)
    first = path.segments[0]
    is_plain = len(path.segments) == 1 and first.arguments is None and path.state is None and first.name != "Self"
    return ast.Name(path.at, path.end, first.name) if is_plain else path


def _record_literal(cursor: Cursor, path: ast.Path) -> ast.RecordLiteral:
    literal = ast.RecordLiteral(path.at, path.end, path, [], None)

    def part() -> None:
        if literal.base is not None:
            cursor.unexpected("`}` after the base of the record")
        if cursor.accept(".."):
            literal.base = expression(cursor)
        else:
            literal.fields.append(_field_value(cursor))

    cursor.advance()
    cursor.separated("}", part)
    literal.end = cursor.end
    return literal


def _field_value(cursor: Cursor) -> ast.FieldValue:
    at, name = cursor.at, cursor.word()
    end = at + len(name)
    if not cursor.accept(":"):
        return ast.FieldValue(at, end, name, ast.Name(at, end, name))
    cursor.accept(NEWLINE)
    return ast.FieldValue(at, end, name, expression(cursor))


def literal(cursor: Cursor) -> ast.Expression:
    at, kind = cursor.at, cursor.kind
    if kind == "-" and cursor.peek() == NUMBER:
        return _prefixed(cursor)
    if kind == NUMBER:
        return parse_number(cursor.advance(), at, cursor.report_literal)
    if kind == CHARACTER:
        return parse_character(cursor.advance(), at, cursor.report_literal)
    if kind == STRING:
        value = unquote(cursor.advance(), at, cursor.report_literal)
        return ast.String(at, cursor.end, value)
    if kind in ("true", "false"):
        return ast.Boolean(at, at + len(kind), cursor.advance() == "true")
    cursor.unexpected("a literal")


def at_byte_literal(cursor: Cursor) -> bool:
    return cursor.text == "b" and cursor.peek() in (CHARACTER, STRING) and cursor.touches_next()


def byte_literal(cursor: Cursor) -> ast.Expression:
    """Refuse `b'x'` and `b"text"`, with the way to write them."""
    at = cursor.at
    cursor.advance()
    is_string, text = cursor.kind == STRING, cursor.text
    parsed = literal(cursor)
    meant = f"{text}.as_bytes()" if is_string else f"({text} as u8)" if cursor.kind == "." else f"{text} as u8"
    diagnostic = cursor.report_literal(Extent(at, parsed.end), BYTE_LITERAL)
    if text.isascii() and not re.search(r"\\x[89a-fA-F]|\\u", text):  # any other is no single byte in UTF-8
        diagnostic.fix(f"write `{meant}`", diagnostic.span.at, diagnostic.span.end, meant, is_sure=True)
    return parsed


def _primary(cursor: Cursor) -> ast.Expression:
    at, kind = cursor.at, cursor.kind
    if kind == "(":
        return _parenthesised(cursor)
    if kind in (STRING, CHARACTER, "true", "false"):
        return literal(cursor)
    if kind == "self" or (kind == "result" and cursor.in_sequent):
        cursor.mark(roles.OPERAND)
        return ast.Name(at, at + len(kind), cursor.advance())
    if kind in ("Self", "::"):
        return _named(cursor)
    if kind == "[":
        if paths.at_known_attribute(cursor) and cursor.texts[cursor.index + 2] == "extern":
            return control.closure(cursor, paths.attributes(cursor))
        return _array(cursor)
    if kind == "." and cursor.peek() == NUMBER and cursor.touches_next():
        return parse_number(cursor.advance() + cursor.advance(), at, cursor.report_literal)
    if kind in ("let", "var"):
        cursor.fail(cursor.extent(), BINDING_AS_OPERAND)
    parsed = control.construct(cursor) or metaprograms.construct(cursor)
    if parsed is None:
        if kind in RESERVED_WORDS and cursor.peek() in _AFTER_NAME:
            cursor.refuse_as_name()
        cursor.unexpected("an expression")
    return parsed


def _parenthesised(cursor: Cursor) -> ast.Expression:
    at = cursor.at
    cursor.advance()
    parts = cursor.separated(")", lambda: expression(cursor))
    if len(parts) != 1:
        return ast.Tuple(at, cursor.end, parts)
    if cursor.peek(-2) == ",":
        cursor.report(Extent(at, cursor.end), TUPLE_OF_ONE)
    if isinstance(parts[0], _SPANNING_PARENTHESES):
        parts[0].at, parts[0].end = at, cursor.end
    return parts[0]


def _array(cursor: Cursor) -> ast.Expression:
    at = cursor.at
    cursor.advance()
    elements = [] if cursor.kind == "]" else [enclosed(cursor)]
    if cursor.accept(";"):
        count = enclosed(cursor)
        cursor.expect("]")
        return ast.Repeat(at, cursor.end, elements[0], count)
    if cursor.kind != "]" and not cursor.accept(","):
        cursor.unexpected("`,` or `]`")
    elements += cursor.separated("]", lambda: expression(cursor))
    return ast.Array(at, cursor.end, elements)


def _suffixed(cursor: Cursor, parsed: ast.Expression, at: int) -> ast.Expression:
    while cursor.kind in _SUFFIXES:
        cursor.deepen()
        suffix = cursor.advance()
        if suffix == "(":
            passed = _arguments(cursor)
            parsed = ast.Call(at, cursor.end, parsed, passed)
        elif suffix == "[":
            index = enclosed(cursor)
            cursor.expect("]")
            parsed = ast.Index(at, cursor.end, parsed, index)
        elif suffix == "?":
            parsed = ast.Try(at, cursor.end, parsed)
        elif suffix == "." and cursor.kind == NUMBER and cursor.text.isdigit() and len(cursor.text) < 40:
            position = cursor.advance()
            parsed = ast.Field(at, cursor.end, parsed, position)
        else:
            name = cursor.word()
            if suffix == "." and cursor.kind not in ("(", "::", "<"):
                parsed = ast.Field(at, cursor.end, parsed, name)
                continue
            method = paths.segment(cursor, name, in_type=False)
            if suffix == "." and method.arguments is None and cursor.kind != "(":
                parsed = ast.Field(at, cursor.end, parsed, name)
                continue
            cursor.expect("(")
            cursor.members.add(name)
            passed = _arguments(cursor)
            parsed = ast.MethodCall(at, cursor.end, parsed, method, passed)
    return parsed


def _arguments(cursor: Cursor) -> list[ast.Expression]:
    def argument() -> ast.Expression:
        if cursor.peek() != ":":
            return expression(cursor)
        at, label = cursor.at, cursor.word()
        cursor.advance()
        value = expression(cursor)
        return ast.LabelledArgument(at, value.end, label, value)

    return cursor.separated(")", argument)
