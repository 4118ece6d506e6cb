"""What an editor draws over the text: inferred types, and the colour of each token."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from compiler.diagnostics import Reporter
from compiler.model.builtin import PRIMITIVE_NAMES, is_std
from compiler.model.types import ERROR, mentions
from compiler.positions import LINE
from compiler.syntax.lexer import CHARACTER, NAME, NUMBER, STRING, tokenize
from compiler.syntax.words import RESERVED_WORDS
from cursive_pkg.ide.hover import brief
from cursive_pkg.ide.index import occurrences, untyped_variables
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.program import Module, Program

_CONTEXTUAL_KEYWORDS = frozenset({"return", "use", "for", "in", "unsafe", "extern", "copy", "quote", "union", "alias"})
_NOT_BLANK = re.compile(r"\S(?:.*\S)?")


class TypeHint(NamedTuple):
    at: int
    """The end of the variable's name."""
    type: str


class Highlight(NamedTuple):
    """A token, which never spans lines."""

    at: int
    end: int
    kind: Kind
    is_declaration: bool = False
    is_mutable: bool = False
    is_in_std: bool = False


def type_hints(program: Program, module: Module, at: int, end: int) -> list[TypeHint]:
    keys = [key for _, inner in _items_between(module, at, end) for key in inner]
    return sorted(
        TypeHint(each.end, brief(each.type))
        for each in untyped_variables(program, module, keys)
        if at <= each.end <= end and each.type is not None and not mentions(each.type, ERROR)
    )


def _items_between(module: Module, at: int, end: int) -> list[tuple[int, list[str]]]:
    first = module.around(at)[0].start
    return [each for each in module.top_level if first <= each[0] <= end // LINE]


def highlights(program: Program, module: Module, *, with_lexemes: bool) -> list[Highlight]:
    """The names of `module` by what they mean, in order. `with_lexemes` is for an editor that has no grammar."""
    found = {each.at: each for each in _lexemes(module)} if with_lexemes else {}
    for each in sorted(occurrences(program, module), key=lambda each: each.kind is not Kind.FIELD):
        if each.name != "self" and not each.name.isdigit():
            is_mutable = each.is_mutable or (each.kind is Kind.VARIABLE and not each.symbol.is_local)
            is_in_std = is_std(each.symbol.module)
            found[each.at] = Highlight(each.at, each.end, each.kind, each.is_declaration, is_mutable, is_in_std)
    return [found[at] for at in sorted(found)]


def _lexemes(module: Module) -> Iterator[Highlight]:
    """Keywords, literals and comments. A comment is whatever stands between two tokens."""
    text, done = module.text, 0
    tokens = tokenize("\n".join(text.lines), Reporter("", "", []))
    written = [token for token in zip(tokens.kinds, tokens.texts, tokens.starts, strict=True) if token[1].strip()]
    for kind, spelled, at in [*written, ("", "", text.end)]:
        for line in range(done // LINE, at // LINE + 1) if at - done > 1 else ():
            start = max(done, line * LINE)
            if found := _NOT_BLANK.search(text.between(start, min(at, (line + 1) * LINE - 1))):
                yield Highlight(start + found.start(), start + found.end(), Kind.COMMENT)
        done = at + len(spelled)
        if kind in (STRING, CHARACTER, NUMBER):
            yield Highlight(at, done, Kind.NUMBER if kind == NUMBER else Kind.STRING)
        elif kind in RESERVED_WORDS or (kind == NAME and spelled in _CONTEXTUAL_KEYWORDS):
            yield Highlight(at, done, Kind.KEYWORD)
        elif kind == NAME and spelled in PRIMITIVE_NAMES:
            yield Highlight(at, done, Kind.BUILT_IN_TYPE)
