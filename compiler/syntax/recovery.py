"""Error recovery: a statement, a member or an item with a syntax error is skipped, and leaves an error node.

The node lists the names that the skipped text may have declared, so that later phases report nothing that only
follows from the error. For an editor, it also keeps what could be made of the text before the error.
"""

import re
from collections.abc import Callable, Iterator

from compiler.diagnostics import Reporter
from compiler.positions import LINE, Extent
from compiler.syntax import paths
from compiler.syntax import tree as ast
from compiler.syntax.advice import FOREIGN_PROCEDURE_WORDS, advise
from compiler.syntax.brackets import Token, tokens_of
from compiler.syntax.cursor import Checkpoint, Cursor, ParseError
from compiler.syntax.headers import ItemPrefix, is_within
from compiler.syntax.lexer import CLOSERS, END, INVALID, NAME, NEWLINE
from compiler.syntax.words import ITEM_STARTS, RESERVED_WORDS

Rule = Callable[[Cursor], ast.Statement]

_BINDING_WORDS = frozenset({"let", "var", "shadow", "alias", "const", "static"})
_IMPORT_WORDS = frozenset({"import", "use"})
_MEMBER_WORDS = frozenset({"procedure", "type", *FOREIGN_PROCEDURE_WORDS})
_AFTER_DECLARED_NAME = frozenset({"(", "{", ":", "=", "<-", "<", "with", "where"})
_WORD = re.compile(r"[^\x00-/:-@\[-^`{-\x7f]+")
_MOST_INSERTIONS = 8
_MOST_SPECULATION = 2
"""How deep errors inside errors are still completed. Each level parses the text inside it several times."""


def _roll_back(cursor: Cursor, start: Checkpoint) -> None:
    """Forget the items that were made since `start`. The cursor stays at the error."""
    del cursor.items[start.items :]
    while len(cursor.anchors) > start.anchors:
        cursor.anchors.popitem()
    cursor.base, cursor.depth, cursor.in_sequent = start.base, start.depth, start.in_sequent
    cursor.enclosing_key, cursor.local_items, cursor.allows_records = start.enclosing_key, start.local_items, True
    cursor.has_bad_literal = False
    cursor.undo_splits(start.token)


def _record_error(cursor: Cursor, error: ParseError, start: int) -> None:
    """Report the error of the text that was skipped, from the token `start` to the cursor.

    An invalid token has its error already. So has a reserved word that was taken for a name, at its first use.
    """
    is_new = cursor.misused_words.isdisjoint(cursor.texts[start : cursor.index])
    if is_new and INVALID not in cursor.kinds[start : cursor.index] and error.diagnostic not in cursor.diagnostics[-1:]:
        advise(cursor, error.diagnostic, start)
        cursor.diagnostics.append(error.diagnostic)
    if cursor.last_misused:
        cursor.misused_words.add(cursor.last_misused)


# Statements


def skip_statement(cursor: Cursor, error: ParseError, start: Checkpoint, rule: Rule) -> ast.Invalid:
    """Go to the next statement of the block. `rule` is the one that failed."""
    first, failed_at = start.token, cursor.index
    _roll_back(cursor, start)
    stop = _statement_end(cursor, first, failed_at)
    cursor.seek(stop)
    _record_error(cursor, error, first)
    is_binding = cursor.texts[first] in _BINDING_WORDS
    names = _pattern_names(cursor, first, stop) if is_binding else _unqualified_names(cursor, first, stop)
    if not is_binding and cursor.texts[first] in ITEM_STARTS:  # the block's later items would have seen this one
        cursor.local_items = dict.fromkeys(names, ast.UNPARSED) | (cursor.local_items or {})
        cursor.unparsed_members.update(_member_names(cursor, first, stop))
    blocks = [index for index in _outermost(cursor, first, stop) if index >= failed_at and cursor.kinds[index] == "{"]
    pieces = [(first, min(failed_at, stop)), *((index, cursor.tokens.closers[index] + 1) for index in blocks)]
    fragments = [fragment for piece in pieces if (fragment := completed(cursor, piece[0], piece[1], rule))]
    return ast.Invalid(cursor.starts[first] - cursor.base, cursor.end, names, is_binding, fragments)


def _statement_end(cursor: Cursor, first: int, failed_at: int) -> int:
    """The first line end after the error, outside brackets, that is not followed by more of the same statement."""
    kinds, starts = cursor.kinds, cursor.starts
    for index in _outermost(cursor, first, len(kinds)):
        if kinds[index] in ("}", END):
            return index
        if kinds[index] == NEWLINE and index > first:
            follower = kinds[index + 1]
            is_continued = follower == "{" or (follower != "}" and starts[index + 1] % LINE > _indent(cursor, first))
            if not is_continued and (
                index >= failed_at or (index + 1 == failed_at and cursor.texts[failed_at] in ITEM_STARTS)
            ):
                return index
    return len(kinds) - 1


def _indent(cursor: Cursor, index: int) -> int:
    """The column of the first token on the line of the token `index`."""
    starts = cursor.starts
    while index and starts[index - 1] // LINE == starts[index] // LINE:
        index -= 1
    return starts[index] % LINE


def completed(cursor: Cursor, first: int, stop: int, rule: Rule) -> ast.Statement | None:
    """What `rule` makes of the tokens from `first` to `stop`, once the tokens that it misses are added.

    So `point.` becomes `point._`, and `if ready(` becomes `if ready() { }`.
    """
    if cursor.speculation >= _MOST_SPECULATION or first >= stop:
        return None
    tokens = [Token(cursor.kinds[index], cursor.texts[index], cursor.starts[index]) for index in range(first, stop)]
    at, written = tokens[-1].end, len(tokens)
    unclosed = [index for index in range(first, stop) if cursor.tokens.closers.get(index, 0) >= stop]
    tokens += [Token(CLOSERS[cursor.kinds[index]], CLOSERS[cursor.kinds[index]], at) for index in reversed(unclosed)]
    for _ in range(_MOST_INSERTIONS):
        scratch = Cursor(tokens_of(tokens), Reporter("", "", []))
        scratch.base, scratch.speculation, scratch.local_items = cursor.base, cursor.speculation + 1, {}
        scratch.members, scratch.std_modules = cursor.members, cursor.std_modules
        try:
            return rule(scratch)
        except ParseError:
            index, wanted = scratch.unexpected_tokens[-1] if scratch.unexpected_tokens else (0, "")
            if index < written:
                break
            tokens[index:index] = [Token(_kind_of(text), text, at) for text in _insertion(wanted)]
    return None


def _insertion(wanted: str) -> list[str]:
    """The tokens that stand for what the parser says it wants, as in "`,` or `>`" and "an expression"."""
    spelled = [text for text in re.findall(r"`(\S+?)`", wanted) if text != ","]
    text = spelled[0] if spelled else "_"
    return [text, CLOSERS[text]] if text in CLOSERS else [text]


def _kind_of(text: str) -> str:
    return NAME if text.isidentifier() and text not in RESERVED_WORDS else text


# Members and items


def skip_member(cursor: Cursor, error: ParseError, start: Checkpoint) -> bool:
    """Go past a member procedure or an associated type. Anything else belongs to the shape of its owner."""
    first, failed_at = start.token, cursor.index
    stop = _statement_end(cursor, first, failed_at)
    outermost = list(_outermost(cursor, first, stop))
    heading = [cursor.texts[index] for index in _until(cursor, outermost, _AFTER_DECLARED_NAME)]
    if _MEMBER_WORDS.isdisjoint(heading) or any(cursor.kinds[index] == "," for index in outermost[:-1]):
        return False
    _roll_back(cursor, start)
    cursor.seek(stop)
    _record_error(cursor, error, first)
    cursor.unparsed_members.update(_member_names(cursor, first, stop))
    return True


def skip_item(cursor: Cursor, error: ParseError, start: Checkpoint) -> None:
    """Go to the next item that starts a line outside all brackets."""
    first, failed_at = start.token, max(cursor.index, start.token + 1)
    _roll_back(cursor, start)
    has_only_attributes = cursor.kinds[first] == "["
    for index in _outermost(cursor, first, len(cursor.kinds)):
        cursor.seek(index)
        starts_item = cursor.text in ITEM_STARTS and (cursor.kind != "[" or paths.at_known_attribute(cursor))
        is_next = index >= failed_at and cursor.peek(-1) == NEWLINE and starts_item and not has_only_attributes
        if is_next or cursor.kind == END:
            break
        has_only_attributes &= cursor.kind == "[" or not starts_item
    stop = cursor.index
    _record_error(cursor, error, first)
    item = _invalid_item(cursor, cursor.starts[first])
    ends = [index for index in _outermost(cursor, first, stop) if cursor.kinds[index] == NEWLINE]
    for line_start, line_end in zip([first, *(index + 1 for index in ends)], [*ends, stop], strict=True):
        _note_declarations(cursor, item, line_start, line_end)
    cursor.unparsed_members.update(_member_names(cursor, first, stop))


def note_unread_text(cursor: Cursor, text: str) -> None:
    """Text that gave no tokens, as after an unclosed comment, may declare and extend any name that it spells."""
    item = _invalid_item(cursor, cursor.starts[-1])
    item.names = item.extended = sorted(set(_WORD.findall(text)) - RESERVED_WORDS)
    item.may_declare_anything = "comptime" in text or "::*" in text
    cursor.unparsed_members.update(item.names)


def _invalid_item(cursor: Cursor, at: int) -> ast.InvalidItem:
    cursor.base = at // LINE * LINE
    item = ast.InvalidItem(ItemPrefix([], "", "").header(cursor, "(invalid)", Extent(at % LINE, at % LINE)))
    cursor.base = 0
    cursor.items.append(item)
    return item


def _note_declarations(cursor: Cursor, item: ast.InvalidItem, first: int, stop: int) -> None:
    """Add what one line of skipped text, with all that its brackets hold, may declare."""
    outermost = list(_outermost(cursor, first, stop))
    heading = [cursor.texts[index] for index in _until(cursor, outermost, _AFTER_DECLARED_NAME)]
    if not _IMPORT_WORDS.isdisjoint(heading):
        heads = [index for index in range(first, stop) if "import" in heading or cursor.kinds[index + 1] == "::"]
        item.modules += _names(cursor, heads)
        item.names += _names(cursor, range(first, stop))
        item.may_declare_anything |= "*" in heading or heading[-1] == "::"
    elif "impl" in heading or ("behavior" in heading and "for" in cursor.texts[first:stop]):
        item.extended += _names(cursor, _until(cursor, outermost, frozenset({"{"})))
    elif not _BINDING_WORDS.isdisjoint(heading):
        item.names += _pattern_names(cursor, first, stop)
    elif "." not in heading and "::" not in heading:  # `procedure Type.name` is a member
        item.names += _names(cursor, _until(cursor, outermost, _AFTER_DECLARED_NAME))
        item.may_declare_anything |= heading[:1] == ["comptime"] and "procedure" not in heading


def drop_incomplete_items(cursor: Cursor) -> None:
    """Leave out what cannot be declared without the skipped items: what those extend, and the members of both."""
    invalid = [item for item in cursor.items if isinstance(item, ast.InvalidItem)]
    declared = {item.header.key for item in cursor.items if isinstance(item, ast.TypeDeclaration | ast.Interface)}
    for item in invalid:
        item.names = [*item.names, *sorted(declared.intersection(item.extended))]
    lost = {name for item in invalid for name in item.names if name not in declared or name in item.extended}
    lost -= {item.header.key for item in cursor.items} - declared
    cursor.unparsed_members.update(item.header.name for item in cursor.items if item.header.owner in lost)
    cursor.items = [item for item in cursor.items if not is_within(item.header.key, lost)]


# What skipped tokens may declare


def _outermost(cursor: Cursor, index: int, stop: int) -> Iterator[int]:
    """The tokens up to `stop` that no bracket encloses. An opening bracket stands for all up to its partner."""
    while index < stop:
        yield index
        index = cursor.tokens.closers.get(index, index) + 1


def _until(cursor: Cursor, indices: list[int], kinds: frozenset[str]) -> list[int]:
    return next((indices[:count] for count, index in enumerate(indices) if cursor.kinds[index] in kinds), indices)


def _names(cursor: Cursor, indices: range | list[int]) -> list[str]:
    """The names among these tokens. An invalid token, such as an unclosed string, may hold some."""
    spelled = (cursor.texts[index] for index in indices if cursor.kinds[index] in (NAME, INVALID))
    return [name for text in spelled for name in _WORD.findall(text)]


def _pattern_names(cursor: Cursor, first: int, stop: int) -> list[str]:
    """The names of a binding, up to its type or its value."""
    ends = (index for index in _outermost(cursor, first, stop) if cursor.kinds[index] in (":", "=", "<-"))
    return _names(cursor, range(first, next(ends, stop)))


def _unqualified_names(cursor: Cursor, first: int, stop: int) -> list[str]:
    if cursor.texts[first] in _IMPORT_WORDS:
        return _names(cursor, range(first, stop))
    bound = [index + 1 for index in range(first, stop - 1) if cursor.kinds[index] in ("let", "var")]  # in any bracket
    return _names(
        cursor, bound + [index for index in _outermost(cursor, first, stop) if cursor.kinds[index - 1] != "."]
    )


def _member_names(cursor: Cursor, first: int, stop: int) -> Iterator[str]:
    """The names after `procedure`, `procedure Type.` and `type`."""
    texts = cursor.texts
    for index in range(first, stop - 1):
        if texts[index] in _MEMBER_WORDS and texts[index + 1] == ".":  # the type is yet to be written
            yield texts[index + 2]
        elif texts[index] in _MEMBER_WORDS and texts[index + 1].isidentifier():
            yield texts[index + 3] if texts[index + 2] in (".", "::") else texts[index + 1]
