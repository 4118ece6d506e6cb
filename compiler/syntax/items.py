"""Parsing the items of a module (§2.5, §4.2, Annex A §A.6)."""

from collections.abc import Callable, Sequence

from compiler.faults.expressions import RETURN_OUTSIDE_PROCEDURE
from compiler.faults.syntax import DUPLICATE_USE, STATEMENT_AT_MODULE_SCOPE, USE_VISIBILITY, VISIBLE_IMPORT
from compiler.positions import LINE, Extent
from compiler.syntax import paths, procedures, shapes, statements, types
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor
from compiler.syntax.headers import VISIBILITIES, ItemPrefix
from compiler.syntax.kinds import InterfaceKind
from compiler.syntax.lexer import END, NAME, NEWLINE

_BY_KEYWORD = ("record", "enum", "modal")


def anchored(cursor: Cursor, owner: str, parse: Callable[[ItemPrefix], ast.Item]) -> ast.Item:
    """Parse one item, with positions that count from its own first line, and add it to the module."""
    outer, cursor.base = cursor.base, 0 if cursor.keeps_positions else cursor.starts[cursor.index] // LINE * LINE
    slot = len(cursor.items)
    attributes = paths.attributes(cursor)
    visibility = cursor.advance() if cursor.kind in VISIBILITIES else ""
    item = parse(ItemPrefix(attributes, visibility, owner))
    cursor.items.insert(slot, item)
    cursor.base = outer
    return item


def item(cursor: Cursor) -> ast.Item:
    return anchored(cursor, "", lambda prefix: _item(cursor, prefix))


def local_item(cursor: Cursor) -> ast.LocalItem:
    """Hoist an item out of its block, and leave a statement that brings its name into scope."""
    start, shadow = cursor.at, cursor.accept("shadow")
    if cursor.local_items is None:
        cursor.local_items = {}
    header = item(cursor).header
    shift = cursor.anchors[header.key] * LINE - cursor.base
    name = "" if header.owner else header.name
    return ast.LocalItem(header.at + shift, header.end + shift, name, header.key, shadow, start)


def _item(cursor: Cursor, prefix: ItemPrefix) -> ast.Item:
    kind = cursor.kind
    if procedures.at_procedure(cursor):
        return procedures.procedure(cursor, prefix)
    if kind in _BY_KEYWORD or (cursor.text == "union" and cursor.peek() == NAME):
        return shapes.type_declaration(cursor, prefix)
    if kind == "import":
        return _import(cursor, prefix)
    if kind == NAME and cursor.text == "use":
        return _use(cursor, prefix)
    if kind in ("let", "var") or (kind == "shadow" and cursor.peek() in ("let", "var")):
        return _binding(cursor, prefix)
    if kind == "type":
        return alias(cursor, prefix)
    if kind in ("behavior", "contract"):
        return _interface(cursor, prefix)
    if cursor.accept("grant"):
        where = cursor.extent()
        return ast.Grant(prefix.header(cursor, cursor.word(), where))
    if kind == "comptime" and cursor.peek() == "{":
        header = prefix.header(cursor, "comptime block", cursor.extent())
        cursor.advance()
        return ast.Generator(header, statements.block(cursor))
    if kind == NAME and cursor.text == "return":
        cursor.fail(cursor.extent(), RETURN_OUTSIDE_PROCEDURE, word="return")
    if kind == END:
        cursor.unexpected("a declaration")
    cursor.fail(cursor.extent(), STATEMENT_AT_MODULE_SCOPE, found=cursor.found())


def _key_from_tokens(cursor: Cursor, first: int) -> str:
    """The tokens from `first` on, as a name for an item that has none. No key holds `::`."""
    return " ".join(text for text in cursor.texts[first : cursor.index] if text != NEWLINE).replace("::", ".")


def _import(cursor: Cursor, prefix: ItemPrefix) -> ast.Import:
    first = cursor.index
    if prefix.visibility:
        cursor.report(cursor.extent(), VISIBLE_IMPORT)
    cursor.advance()
    path = paths.path(cursor, in_type=False)
    alias_name = cursor.name() if cursor.accept("as") else None
    return ast.Import(prefix.header(cursor, _key_from_tokens(cursor, first), path), path, alias_name)


def _use(cursor: Cursor, prefix: ItemPrefix) -> ast.Use:
    def used_name() -> ast.UsedName:
        where, name = cursor.extent(), cursor.word()
        return ast.UsedName(where.at, where.end, name, cursor.name() if cursor.accept("as") else name)

    first = cursor.index
    if prefix.visibility not in ("", "public"):
        cursor.report(cursor.extent(), USE_VISIBILITY)
    cursor.advance()
    path = paths.path(cursor, in_type=False)
    alias_name, names, wildcard = None, None, False
    if cursor.accept("as"):
        alias_name = cursor.name()
    elif cursor.accept("::") and not (wildcard := cursor.accept("*")):
        cursor.expect("{")
        names = cursor.separated("}", used_name)
        listed: set[tuple[str, str]] = set()
        for name in names:
            if (name.name, name.alias) in listed:
                cursor.report(name, DUPLICATE_USE, name=name.name)
            listed.add((name.name, name.alias))
            if str(path) == "std":
                cursor.std_modules.add(f"std::{name.name}")
    return ast.Use(prefix.header(cursor, _key_from_tokens(cursor, first), path), path, alias_name, names, wildcard)


def _binding(cursor: Cursor, prefix: ItemPrefix) -> ast.Binding:
    first = cursor.index + 1
    outer, cursor.enclosing_key = cursor.enclosing_key, cursor.texts[first]
    binding = statements.binding(cursor)
    cursor.enclosing_key = outer
    if binding.value is None:
        cursor.unexpected("`=` and a value, which a module-scope binding needs")
    pattern = binding.pattern
    is_plain = isinstance(pattern, ast.NamePattern) and pattern.name != "_"
    name = pattern.name if isinstance(pattern, ast.NamePattern) and is_plain else f"let {' '.join(names_of(pattern))}"
    return ast.Binding(prefix.header(cursor, name, pattern), binding)


def names_of(pattern: ast.Pattern) -> dict[str, ast.NamePattern]:
    """The names that a binding's pattern declares, in written order."""
    inner: Sequence[ast.Pattern] = []
    match pattern:
        case ast.NamePattern():
            return {} if pattern.name == "_" else {pattern.name: pattern}
        case ast.TuplePattern():
            inner = pattern.parts
        case ast.ShapePattern():
            inner = pattern.parts or [part.pattern for part in pattern.fields or ()]
        case ast.AliasPattern():
            inner = [pattern.pattern, pattern.name]
    return {name: found for part in inner for name, found in names_of(part).items()}


def alias(cursor: Cursor, prefix: ItemPrefix) -> ast.Alias:
    cursor.expect("type")
    where = cursor.extent()
    header = prefix.header(cursor, cursor.name(), where)
    generics, _ = types.generic_parameters(cursor)
    bounds = types.interfaces(cursor, "+") if cursor.accept(":") else []
    aliased = None
    if cursor.kind == "=" or not prefix.owner:
        cursor.expect("=")
        cursor.accept(NEWLINE)
        aliased = types.type_(cursor)
        if prefix.owner and not bounds and cursor.accept(":"):  # §10.4.2 has the bounds after the default
            bounds = types.interfaces(cursor, "+")
    types.where_clause(cursor, generics)
    return ast.Alias(header, generics, bounds, aliased)


def _interface(cursor: Cursor, prefix: ItemPrefix) -> ast.Item:
    first = cursor.index
    kind = InterfaceKind(cursor.advance())

    def implemented() -> ast.Path | None:
        path = paths.path(cursor, in_type=True)
        return path if cursor.accept_word("for") else None

    declared: ast.Interface | ast.Implementation
    if kind is InterfaceKind.BEHAVIOR and (interface := cursor.attempt(implemented)):
        generics, _ = types.generic_parameters(cursor)
        target = types.type_(cursor)
        header = prefix.header(cursor, _key_from_tokens(cursor, first), Extent(interface.at, target.end))
        declared = ast.Implementation(header, generics, interface, target)
    else:
        where = cursor.extent()
        header = prefix.header(cursor, cursor.name(), where)
        generics, _ = types.generic_parameters(cursor)
        has_bases = cursor.accept(":") or cursor.accept("with") or cursor.accept_word("extends")
        declared = ast.Interface(header, kind, generics, types.interfaces(cursor, ",", "+") if has_bases else [])

    def one_member() -> None:
        if not shapes.member(cursor, header.key):
            cursor.unexpected("a procedure or an associated type")

    types.where_clause(cursor, generics)
    shapes.members(cursor, one_member)
    return declared
