"""Parsing types, generic parameters and `where` clauses (Annex A §A.2, §A.6)."""

import re
from collections.abc import Callable

from compiler.faults.syntax import GRANT_BOUND_COLON
from compiler.syntax import expressions, paths, roles, sequents, statements
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor, T
from compiler.syntax.lexer import NAME, NEWLINE, NUMBER

PERMISSIONS = ("const", "unique", "shared")
_AFTER_BARE_PERMISSION = ("=", "<-", NEWLINE, ";", "}")
_NUMERIC_TYPE = re.compile(r"[iu](8|16|32|64|128|size)|f32|f64|char|bool")
_ARITHMETIC = frozenset({"+", "-", "*", "/", "%", "**", "&", "|", "^"})


def type_(cursor: Cursor, *, takes_sequent: bool = True) -> ast.Type:
    at = cursor.at
    if cursor.kind in PERMISSIONS or cursor.kind == "move":
        qualifier = cursor.advance()
        bare = cursor.kind in _AFTER_BARE_PERMISSION
        inner = ast.Hole(at, cursor.end) if bare else _inner_type(cursor, takes_sequent)
        return ast.QualifiedType(at, cursor.end, qualifier, inner)
    first = _simple_type(cursor, takes_sequent)
    if cursor.kind != "\\/":
        return first
    members = [first]
    while cursor.accept("\\/"):
        cursor.accept(NEWLINE)
        members.append(_simple_type(cursor, takes_sequent))
    return ast.UnionType(at, cursor.end, members)


def _inner_type(cursor: Cursor, takes_sequent: bool, *, may_be_union: bool = True) -> ast.Type:
    """A type that nests in another without brackets, which the lexer would have counted."""
    depth = cursor.depth
    cursor.nest()
    inner = type_(cursor, takes_sequent=takes_sequent) if may_be_union else _simple_type(cursor, takes_sequent)
    cursor.depth = depth
    return inner


def cast_type(cursor: Cursor) -> ast.Type:
    """The type after `as`. A `<` after a primitive type compares."""
    if cursor.kind == NAME and cursor.peek() != "\\/" and _NUMERIC_TYPE.fullmatch(cursor.text):
        at, name = cursor.at, cursor.advance()
        return ast.path_of(name, at, cursor.end)
    return type_(cursor, takes_sequent=False)


def _simple_type(cursor: Cursor, takes_sequent: bool) -> ast.Type:
    at, kind = cursor.at, cursor.kind
    if cursor.accept_word("_"):
        if cursor.accept("?") and cursor.kind in (NAME, "(", "["):
            return _inner_type(cursor, takes_sequent, may_be_union=False)  # a permission hole leaves the default
        return ast.Hole(at, cursor.end)
    if cursor.text == "typeof" and cursor.peek() == "(":
        return expressions.type_of(cursor)
    if kind in (NAME, "Self", "::"):
        return paths.path(cursor, in_type=True)
    if cursor.accept("("):
        return _parenthesised_type(cursor, at, takes_sequent)
    if paths.at_known_attribute(cursor):
        attributes = paths.attributes(cursor)
        cursor.expect("procedure")
        cursor.expect("(")
        parameters = cursor.separated(")", lambda: type_(cursor))
        result = _inner_type(cursor, takes_sequent=False) if cursor.accept(":") else None
        return ast.ForeignFunctionType(at, cursor.end, attributes, parameters, result)
    if cursor.accept("["):
        element = type_(cursor)
        length = expressions.enclosed(cursor) if cursor.accept(";") else None
        cursor.expect("]")
        return (
            ast.SliceType(at, cursor.end, element) if length is None else ast.ArrayType(at, cursor.end, element, length)
        )
    if kind in ("*", "**") and cursor.accept_part("*"):
        mutable = not cursor.accept("const") and cursor.accept_word("mut")
        pointee = _inner_type(cursor, takes_sequent, may_be_union=False)
        if paths.at_double_bracket(cursor) and cursor.texts[cursor.index + 2] == "null_terminated":
            cursor.mark(roles.OPEN_ATTRIBUTE)
            cursor.seek(cursor.tokens.closers.get(cursor.index, cursor.index) + 1)
        return ast.RawPointerType(at, cursor.end, mutable, pointee)
    if cursor.accept("!"):
        cursor.mark(roles.OPERAND, -1)
        return ast.NeverType(at, cursor.end)
    return _rare_type(cursor, takes_sequent)


def _rare_type(cursor: Cursor, takes_sequent: bool) -> ast.Type:
    at = cursor.at
    if cursor.kind in PERMISSIONS:
        qualifier, inner = cursor.advance(), _inner_type(cursor, takes_sequent, may_be_union=False)
        return ast.QualifiedType(at, cursor.end, qualifier, inner)
    if cursor.kind == "@":
        return transition_type(cursor)
    if cursor.accept("witness"):
        subject = generic_arguments(cursor)
        if len(subject) != 1:
            cursor.unexpected("one property in `witness<...>`")
        state = paths.state_name(cursor) if cursor.kind == "@" else None
        return ast.WitnessType(at, cursor.end, subject[0], state)
    if cursor.accept("forall"):
        name, bound = cursor.name(), None
        if cursor.accept("where"):
            cursor.name()
            bound = _grant_bound(cursor)
        cursor.expect(".")
        inner = _inner_type(cursor, takes_sequent)
        return ast.ForallType(at, cursor.end, name, bound, inner)
    if cursor.accept("comptime"):
        body = statements.block(cursor)
        return ast.Comptime(at, cursor.end, body)
    cursor.unexpected("a type")


def transition_type(cursor: Cursor) -> ast.TransitionType:
    at, source = cursor.at, paths.state_name(cursor)
    cursor.expect("->")
    target = paths.state_name(cursor)
    return ast.TransitionType(at, cursor.end, source, target)


def _parenthesised_type(cursor: Cursor, at: int, takes_sequent: bool) -> ast.Type:
    parts = cursor.separated(")", lambda: type_(cursor))
    if not cursor.accept("->"):
        return parts[0] if len(parts) == 1 else ast.TupleType(at, cursor.end, parts)
    cursor.accept(NEWLINE)
    result = _inner_type(cursor, takes_sequent)
    grants = paths.grant_set(cursor) if cursor.accept("!") else []
    sequent = sequents.sequent(cursor) if takes_sequent and sequents.at_sequent(cursor) else None
    return ast.FunctionType(at, cursor.end, parts, result, grants, sequent)


def _angled(cursor: Cursor, element: Callable[[], T]) -> list[T]:
    cursor.mark(roles.OPEN_GENERICS)
    if not cursor.accept_part("<"):
        cursor.unexpected("`<`")
    depth, elements = cursor.depth, []
    cursor.nest()
    cursor.accept(NEWLINE)
    while not accept_closing_angle(cursor):
        elements.append(element())
        cursor.accept(NEWLINE)
        if not cursor.accept(",") and not cursor.kind.startswith(">"):
            cursor.unexpected("`,` or `>`")
        cursor.accept(NEWLINE)
    cursor.depth = depth
    return elements


def accept_closing_angle(cursor: Cursor) -> bool:
    if cursor.kind.startswith(">"):
        cursor.mark(roles.CLOSE)
    return cursor.accept_part(">")


def generic_arguments(cursor: Cursor) -> list[ast.Type]:
    return _angled(cursor, lambda: _generic_argument(cursor))


def _generic_argument(cursor: Cursor) -> ast.Type:
    at = cursor.at
    if cursor.kind == "{":
        grants = paths.grant_set(cursor)
        return ast.GrantArgument(at, cursor.end, grants)

    def whole_type() -> ast.Type | None:
        parsed = type_(cursor)
        return None if cursor.kind in _ARITHMETIC or cursor.kind == "(" else parsed

    if cursor.kind not in (NUMBER, "-", "true", "false") and (parsed := cursor.attempt(whole_type)):
        return parsed
    value = expressions.constant_argument(cursor)
    return ast.ConstantArgument(at, cursor.end, value)


def generic_parameters(cursor: Cursor) -> tuple[ast.Generics, ast.Sequent | None]:
    """Parse `<...>` if it is there. `<[[G |- P => Q]]>` declares `G` and gives a sequent (§10.2.5.3)."""
    generics = ast.Generics()
    declared: list[ast.Sequent] = []

    def parameter() -> None:
        if sequents.at_sequent(cursor):
            declared.append(sequents.sequent(cursor))
            generics.parameters += [ast.GenericParameter(g.at, g.end, str(g), None, None) for g in declared[-1].grants]
            return
        is_constant = cursor.accept("const")
        where, name = cursor.extent(), cursor.name()
        constant_type = None
        if is_constant:
            cursor.expect(":")
            constant_type = type_(cursor)
        elif cursor.kind in (":", "<", "⊆"):
            _constraint(cursor, ast.path_of(name, where.at, where.end), generics)
        default = _generic_argument(cursor) if cursor.accept("=") else None
        generics.parameters.append(ast.GenericParameter(where.at, where.end, name, constant_type, default))

    if cursor.kind == "<":
        _angled(cursor, parameter)
    return generics, declared[0] if declared else None


def where_clause(cursor: Cursor, generics: ast.Generics) -> None:
    distance = cursor.kind == NEWLINE
    if cursor.peek(distance) != "where" or cursor.peek(distance + 1) == "{":
        return
    cursor.accept_after_newline("where")
    cursor.accept(NEWLINE)
    while cursor.kind in (NAME, "Self", "(") or (cursor.kind == "[" and not sequents.at_sequent(cursor)):
        is_grant = cursor.peek() == "<" and cursor.peek(2) == ":"
        subject = paths.grant_path(cursor) if is_grant else type_(cursor)
        if cursor.accept("=") or cursor.accept("=="):
            cursor.mark(roles.KEYWORD, -1)  # no line may end here, as one may after an operator
            right = type_(cursor, takes_sequent=False)
            generics.constraints.append(ast.Equality(subject.at, right.end, subject, right))
        else:
            _constraint(cursor, subject, generics)
        if not cursor.accept(","):
            break
        cursor.mark(roles.COLON, -1)
        cursor.accept(NEWLINE)


def _constraint(cursor: Cursor, subject: ast.Type, generics: ast.Generics) -> None:
    if cursor.kind == ":" and cursor.peek() == "{":
        cursor.fail(cursor.extent(), GRANT_BOUND_COLON)
    if cursor.accept(":"):
        generics.constraints += [ast.Bound(bound.at, bound.end, subject, bound) for bound in interfaces(cursor, "+")]
    else:
        grants = _grant_bound(cursor)
        generics.constraints.append(ast.GrantBound(subject.at, cursor.end, str(subject), grants))


def _grant_bound(cursor: Cursor) -> list[ast.Path]:
    if not cursor.accept("⊆") and not (cursor.accept("<") and cursor.accept(":")):
        cursor.unexpected("`:`, `=` or `<:`")
    return paths.grant_set(cursor)


def interfaces(cursor: Cursor, *separators: str) -> list[ast.Path]:
    found = [paths.path(cursor, in_type=True)]
    while cursor.kind in separators:
        if cursor.advance() == ",":
            cursor.mark(roles.COLON, -1)
        cursor.accept(NEWLINE)
        found.append(paths.path(cursor, in_type=True))
    return found
