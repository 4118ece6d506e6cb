"""Parsing records, enums and modal types, with their members (§5.5, §7.6)."""

from collections.abc import Callable

from compiler.faults.syntax import BAD_PARTITION, LOCAL_GRANT
from compiler.syntax import control, expressions, items, paths, procedures, recovery, roles, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Checkpoint, Cursor, ParseError
from compiler.syntax.headers import VISIBILITIES, ItemPrefix
from compiler.syntax.kinds import ShapeKind
from compiler.syntax.lexer import NAME, NEWLINE


def type_declaration(cursor: Cursor, prefix: ItemPrefix) -> ast.TypeDeclaration:
    kind = ShapeKind(cursor.advance())
    where = cursor.extent()
    header = prefix.header(cursor, cursor.name(), where)
    declared = ast.TypeDeclaration(header, kind, types.generic_parameters(cursor)[0])
    shape = ast.Variant(where.at, where.end, header.name, [])
    if kind is ShapeKind.RECORD and cursor.kind == "(":
        _positional_fields(cursor, shape)
    if cursor.accept(":"):
        declared.contracts = types.interfaces(cursor, ",", "+")
    if cursor.accept_after_newline("with"):
        declared.behaviors = types.interfaces(cursor, ",", "+")
    if kind is ShapeKind.RECORD and cursor.kind == "(" and not shape.positional:  # §5.5.2 has them after the clauses
        _positional_fields(cursor, shape)
    types.where_clause(cursor, declared.generics)
    if kind is ShapeKind.ENUM:
        members(cursor, lambda: _enum_part(cursor, declared))
    elif kind is ShapeKind.MODAL:
        members(cursor, lambda: _modal_part(cursor, declared))
    else:
        declared.variants.append(shape)
        if cursor.kind == "{" or not shape.positional:
            opener = cursor.index
            _record_body(cursor, declared, shape, None)
            if shape.positional:  # this brace may not start a line, as that of any other body may
                cursor.mark(roles.OPEN_FIELDS, opener - cursor.index)
    if cursor.accept_after_newline("where"):
        declared.invariants += control.predicate_block(cursor)
    return declared


def members(cursor: Cursor, part: Callable[[], None]) -> None:
    """Parse a body in braces. A part that ends in a bracket needs no separator after it."""
    cursor.accept(NEWLINE)
    cursor.mark(roles.OPEN_BODY)
    cursor.expect("{")
    while not cursor.accept("}"):
        if not (cursor.accept(NEWLINE) or cursor.accept(",") or cursor.accept(";")):
            start = Checkpoint(cursor)
            try:
                part()
                if cursor.kind not in (NEWLINE, ",", ";", "}", "@") and cursor.peek(-1) not in ("}", ">>"):
                    cursor.unexpected("`,` or `}`")
            except ParseError as error:
                if not (cursor.tokens.balanced and recovery.skip_member(cursor, error, start)):
                    raise


def member(cursor: Cursor, owner: str, state: str | None = None) -> bool:
    """Parse a member procedure or an associated type, if one is next."""
    start = cursor.index
    paths.attributes(cursor)
    if cursor.kind in VISIBILITIES:
        cursor.advance()
    if cursor.kind == "grant" and cursor.peek() == NAME:
        cursor.fail(cursor.extent(), LOCAL_GRANT)
    is_procedure, is_type = procedures.at_procedure(cursor), cursor.kind == "type" and cursor.peek() == NAME
    cursor.seek(start)
    if is_procedure:
        items.anchored(cursor, owner, lambda prefix: procedures.procedure(cursor, prefix, state))
    elif is_type:
        items.anchored(cursor, owner, lambda prefix: items.alias(cursor, prefix))
    return is_procedure or is_type


def _visibility(cursor: Cursor) -> str:
    return cursor.advance() if cursor.kind in VISIBILITIES and cursor.peek() != ":" else ""


def _field(cursor: Cursor, partition: str = "") -> ast.FieldDeclaration:
    visibility = _visibility(cursor)
    where, name = cursor.extent(), cursor.word()
    cursor.expect(":")
    return ast.FieldDeclaration(where.at, where.end, name, visibility, types.type_(cursor), partition)


def _positional_fields(cursor: Cursor, shape: ast.Variant) -> None:
    def positional() -> None:
        visibility, written = _visibility(cursor), types.type_(cursor)
        shape.fields.append(ast.FieldDeclaration(written.at, written.end, str(len(shape.fields)), visibility, written))

    shape.positional = True
    cursor.expect("(")
    cursor.separated(")", positional)


def _record_body(cursor: Cursor, declared: ast.TypeDeclaration, shape: ast.Variant, state: str | None) -> None:
    partition = ""

    def part() -> None:
        nonlocal partition
        if cursor.accept("<<"):
            if cursor.kind != NAME:
                cursor.fail(cursor.extent(), BAD_PARTITION)
            partition = "" if (name := cursor.advance()) == "_" else name
            cursor.mark(roles.TERMINATOR)
            cursor.expect(">>")
        elif cursor.peek() == "{" and cursor.accept("where"):
            declared.invariants += control.predicate_block(cursor, state)
        elif state is not None and cursor.kind == "@":
            declared.transitions.append(_transition(cursor))
        elif not member(cursor, declared.header.key, state):
            shape.fields.append(_field(cursor, partition))

    members(cursor, part)


def _enum_part(cursor: Cursor, declared: ast.TypeDeclaration) -> None:
    if member(cursor, declared.header.key):
        return
    if cursor.peek() == "{" and cursor.accept("where"):
        declared.invariants += control.predicate_block(cursor)
        return
    visibility = cursor.advance() if cursor.kind in VISIBILITIES and cursor.peek() == NAME else ""
    where = cursor.extent()
    variant = ast.Variant(where.at, where.end, cursor.word(), [], visibility=visibility)
    if cursor.kind == "(":
        _positional_fields(cursor, variant)
    elif cursor.accept("{"):
        variant.fields = cursor.separated("}", lambda: _field(cursor))
    if cursor.accept("="):
        cursor.mark(roles.KEYWORD, -1)  # no line may end here, as one may after an operator
        variant.discriminant = expressions.expression(cursor)
    declared.variants.append(variant)


def _modal_part(cursor: Cursor, declared: ast.TypeDeclaration) -> None:
    at = cursor.at
    if member(cursor, declared.header.key):
        return
    if cursor.accept("where"):
        declared.invariants += control.predicate_block(cursor)
        return
    if cursor.accept_word("coerce"):
        source = paths.state_name(cursor)
        cursor.expect("<")
        cursor.expect(":")
        target = paths.state_name(cursor)
        declared.coercions.append(ast.StateCoercion(at, cursor.end, source, target))
        if cursor.kind == "{":  # its cost and requirements
            cursor.seek(cursor.tokens.closers.get(cursor.index, cursor.index) + 1)
        return
    if cursor.peek(2) == "::":
        declared.transitions.append(_transition(cursor))
        return
    state = paths.state_name(cursor)
    shape = ast.Variant(at, cursor.end, state, [])
    declared.variants.append(shape)
    while cursor.peek(cursor.kind == NEWLINE) == "{":  # the fields, and perhaps the procedures apart
        _record_body(cursor, declared, shape, state)
    if cursor.accept("where"):  # on a line of its own, it would be the whole type's
        declared.invariants += control.predicate_block(cursor, state)


def _transition(cursor: Cursor) -> ast.Transition:
    at, source = cursor.at, paths.state_name(cursor)
    cursor.expect("::")
    name = cursor.word()
    types.generic_parameters(cursor)
    cursor.expect("(")
    parameters = cursor.separated(")", lambda: procedures.parameter(cursor))
    cursor.expect("->")
    target = paths.state_name(cursor)
    return ast.Transition(at, cursor.end, source, name, parameters, target)
