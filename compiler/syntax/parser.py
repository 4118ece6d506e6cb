"""The parser's entry: the bytes of a file to the items of a module."""

from compiler.diagnostics import Diagnostic, Reporter
from compiler.positions import COLUMN_BITS, LineMap
from compiler.syntax import items
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor, ParseError
from compiler.syntax.headers import VISIBILITIES, member_key
from compiler.syntax.lexer import END, NEWLINE, tokenize
from compiler.syntax.parsed import ParsedModule
from compiler.syntax.recovery import FOREIGN_KEYWORDS, note_unclosed, record_error
from compiler.syntax.source import decode_source

_ITEM_STARTS = frozenset(
    {
        "procedure",
        "record",
        "enum",
        "modal",
        "type",
        "behavior",
        "contract",
        "import",
        "use",
        "grant",
        "let",
        "var",
        *VISIBILITIES,
        *FOREIGN_KEYWORDS,
    }
)


def parse_module(module: str, data: bytes) -> ParsedModule:
    diagnostics: list[Diagnostic] = []
    report = Reporter(module, "", diagnostics)
    tokens = tokenize(decode_source(data, report) or "", report)
    if diagnostics:  # the tokens around a lexical fault would only mislead the parser
        return ParsedModule(diagnostics=diagnostics)
    gaps = _close_gaps(tokens.starts)
    cursor = Cursor(tokens, report)
    while cursor.kind != END:
        if not cursor.accept(NEWLINE) and not cursor.accept(";"):
            _item_or_recovery(cursor)
    _attach_transitions(cursor)
    lines = LineMap(cursor.anchors, gaps)
    placed = [diagnostic.moved(lambda span: span.in_file(module, lines)) for diagnostic in diagnostics]
    return ParsedModule(cursor.items, lines, sorted(cursor.std_modules), placed, cursor.members, tokens.texts)


def _close_gaps(starts: list[int]) -> list[int]:
    """Move the tokens to where they would be without the file's empty lines, and give the gaps that restore them."""
    gaps: list[int] = []
    next_line = shift = 0
    for index, start in enumerate(starts):
        if (line := start >> COLUMN_BITS) >= next_line:
            gaps += [next_line - len(gaps)] * (line - next_line)
            next_line, shift = line + 1, len(gaps) << COLUMN_BITS
        starts[index] = start - shift
    return gaps


def _item_or_recovery(cursor: Cursor) -> None:
    start, reported = cursor.index, len(cursor.diagnostics)
    try:
        items.item(cursor)
        if cursor.kind not in (NEWLINE, ";", END) and cursor.peek(-1) != "}":
            cursor.unexpected("the end of the line")
    except ParseError as error:
        cursor.base = cursor.depth = 0
        cursor.allows_records, cursor.in_sequent, cursor.local_items = True, False, None
        if cursor.tokens.balanced:
            _skip_item(cursor, start)
        else:  # past a stray bracket even the newlines are wrong, so one error is all that can be trusted
            del cursor.diagnostics[reported:]
            note_unclosed(cursor, error.diagnostic, start)
            cursor.seek(cursor.kinds.index(END))
        record_error(cursor, error.diagnostic, start)


def _skip_item(cursor: Cursor, index: int) -> None:
    """Go to the next item that starts a line outside all brackets."""
    failed_at = max(cursor.index, index + 1)
    while cursor.kinds[index] != END and not (
        index >= failed_at and cursor.kinds[index - 1] == NEWLINE and cursor.texts[index] in _ITEM_STARTS
    ):
        index = cursor.tokens.closers.get(index, index) + 1
    cursor.seek(index)


def _attach_transitions(cursor: Cursor) -> None:
    """Give `procedure Door.open(~!): Door@Open` the state in which `Door` declares `open`."""
    declared = {
        (item.header.key, transition.name, transition.target): transition.source
        for item in cursor.items
        if isinstance(item, ast.TypeDeclaration)
        for transition in reversed(item.transitions)
    }
    for item in cursor.items if declared else ():
        if isinstance(item, ast.Procedure) and item.state is None and isinstance(item.result, ast.Path):
            header = item.header
            state = declared.get((header.owner, header.name, item.result.state or ""))
            key = member_key(header.owner, header.name, state)
            if state is not None and key not in cursor.anchors:
                cursor.anchors[key] = cursor.anchors.pop(header.key)
                item.state, header.key = state, key
