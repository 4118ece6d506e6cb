"""Finding out what may be written at the cursor, however broken the text around it is.

A made-up name is inserted there, and the top-level item around it is parsed and checked again. So `point.` is
asked about as `point.mark`, and the parser and the checker themselves say what stands there and what is in scope.
"""

from contextlib import suppress

from msgspec import Struct
from msgspec.structs import astuple, replace

from compiler.actions.crashes import CRASHES
from compiler.check import tree as typed
from compiler.check.bodies import enter_signature, new_context
from compiler.check.context import Context
from compiler.declare.cycle import declare_cycle
from compiler.diagnostics import Reporter
from compiler.model.entries import Procedure
from compiler.model.solver import Solver
from compiler.model.types import HOLE, NamedType, Type
from compiler.names.paths import Resolved
from compiler.positions import LINE, Located
from compiler.syntax import tree as ast
from compiler.syntax.lexer import CLOSERS, Tokens, tokenize
from compiler.syntax.parser import parse_module
from compiler.tables import encode
from cursive_pkg.ide.index import check_with
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.recording import IndexRecorder

MARK = "ǂcursorǂ"


class Probe(IndexRecorder):
    """What the parser and the checker made of the mark."""

    def __init__(self, module: Module, cx: Context, words: list[str]) -> None:
        super().__init__(module.name, module.outline)
        self.words = words
        """The tokens of the top-level item before the mark."""
        self.nodes: list[Struct] = []
        """The item, and each node from there in to the one that holds the mark. Empty if that did not parse."""
        self.cx = cx
        """A context with the generic parameters, the bounds and the `Self` that hold at the mark."""
        self.variables: dict[str, typed.Variable] = {}
        self.local_items: dict[str, str] = {}
        self.wanted: Type = HOLE
        self.values: dict[tuple[int, int], typed.Expression] = {}
        """Each expression of the item, by where it starts and ends."""
        self.constructor: tuple[NamedType, int] | None = None
        """The type and the variant, if the mark is the name of a field in a literal or a pattern."""

    def expression(self, cx: Context, node: ast.Expression, wanted: Type, checked: typed.Expression) -> None:
        self.values[node.at, node.end] = checked
        if any(node is each for each in self.nodes[-2:]) and self.wanted is HOLE:
            self._note_scope(cx)
            self.wanted = wanted if node is self.nodes[-1] else HOLE
        super().expression(cx, node, wanted, checked)

    def path(self, cx: Context, path: ast.Path, resolved: Resolved | None) -> None:
        if MARK in path.segments[-1].name:
            self._note_scope(cx)

    def variable(self, cx: Context, variable: typed.Variable, where: Located) -> None:
        """A probe needs no index."""

    def shape(self, cx: Context, node: ast.RecordLiteral | ast.ShapePattern, owner: NamedType, variant: int) -> None:
        if any(MARK in field.name for field in node.fields or ()):
            self.constructor = owner, variant

    def _note_scope(self, cx: Context) -> None:
        self.cx, self.variables, self.local_items = cx, dict(cx.variables), dict(cx.local_items)

    def type_of(self, node: ast.Node) -> Type | None:
        checked = self.values.get((node.at, node.end))
        return None if checked is None else checked.type


def probe(program: Program, module: Module, position: int) -> Probe | None:
    """None inside a comment or a literal."""
    text, (lines, keys), world = module.text, module.around(position), program.world()
    start = lines.start * LINE
    line_end = position + len(text.after(position))
    above, line = text.between(start, position // LINE * LINE), text.before(position) + MARK + text.after(position)
    source = _with_line_closed(above, line, text.between(line_end, lines.stop * LINE))
    parsed = parse_module(module.name, source.encode())
    marked = next((index for index, word in enumerate(parsed.words) if MARK in word), None)
    if marked is None or not parsed.words[marked].isidentifier():
        return None
    cx = new_context(Solver(world), module.name, ast.Header(0, 0, "", "", "", []), [])
    found = Probe(module, cx, parsed.words[:marked])
    items = [item for item in parsed.items if not isinstance(item, ast.InvalidItem) and _has_mark(item)]
    if not items:
        return found
    item = items[-1]
    name_at = start + parsed.lines.real(item.header.key, item.header.at)
    declared = next(
        (module.outline[key] for key in keys if module.place(key, module.outline[key].header).at == name_at), None
    )
    found.nodes = _nodes_to_mark(item)
    if isinstance(item, ast.Procedure) and declared is not None and any(item.body is each for each in found.nodes):
        item = replace(item, header=declared.header)
    else:  # the mark is in a declaration, which may not parse without it
        others = [each for each in module.fresh_outline() if each.header.key not in keys]
        world.recorder = found
        with suppress(*CRASHES):
            declare_cycle(world, {module.name: [*others, *parsed.items]}, [])
    if isinstance(item, ast.Procedure) and isinstance(
        signature := world.item(f"{module.name}::{item.header.key}"), Procedure
    ):
        enter_signature(cx, signature)
    check_with(found, world, module.name, item)
    return found


def _with_line_closed(above: str, line: str, below: str) -> str:
    """The whole text, with closers for the brackets that `line` leaves open, if those are just what it lacks."""
    tokens = _tokens(line)
    unclosed = [kind for index, kind in enumerate(tokens.kinds) if kind in CLOSERS and index not in tokens.closers]
    for count in range(1, len(unclosed) + 1):
        closed = above + line + "".join(CLOSERS[kind] for kind in reversed(unclosed[-count:])) + below
        if _tokens(closed).balanced:
            return closed
    return above + line + below


def _tokens(text: str) -> Tokens:
    return tokenize(text, Reporter("", "", []))


def _has_mark(node: object) -> bool:
    return isinstance(node, Struct | list) and MARK.encode() in encode(node)


def _nodes_to_mark(node: object) -> list[Struct]:
    """The nodes from `node`, which has the mark, in to the one that holds it."""
    children = astuple(node) if isinstance(node, Struct) else node if isinstance(node, list) else ()
    inner = next(filter(_has_mark, reversed(children)), None)  # the header comes last: its key may repeat the mark
    return ([node] if isinstance(node, Struct) else []) + ([] if inner is None else _nodes_to_mark(inner))
