"""Error recovery: one diagnostic for each syntax error, with advice where it looks like another language's syntax."""

from itertools import pairwise

from compiler.diagnostics import Diagnostic
from compiler.positions import LINE, Extent
from compiler.syntax.cursor import Cursor

FOREIGN_KEYWORDS = {
    word: advice
    for words, advice in {
        "for": "a loop over items is written `loop item: Type in items { ... }`",
        "while": "a loop with a condition is written `loop condition { ... }`",
        "fn func function def pub": "a procedure is written `public procedure name(x: Type): Type { ... }`",
        "struct class": "a type with fields is written `record Name { field: Type }`",
        "trait interface": "an interface is a `contract`, or a `behavior` if its procedures have defaults",
        "impl": "write `behavior Name for Type { ... }`, or add a member as `procedure Type.name(~)`",
        "const static": "a constant is a `let` at module scope",
        "switch": "a choice among patterns is written `match value { pattern => ... }`",
        "elif elsif": "write `else if`",
        "mod package": "each file under `src/` is a module, which others name after `import name`",
    }.items()
    for word in words.split()
}
_FOREIGN_OPERATORS = {
    **dict.fromkeys(("and", "or", "not"), "the logical operators are `&&`, `||` and `!`"),
    "mut": "a `unique T` parameter changes the caller's value, and its argument takes no mark",
}


def record_error(cursor: Cursor, diagnostic: Diagnostic, start: int) -> None:
    """Record the error of the statement or item that was skipped, from the token `start` to the cursor.

    Once a reserved word has been reported as a name, the errors at its further uses are left out.
    """
    texts = cursor.texts[start : cursor.index]
    if cursor.misused_words.isdisjoint(texts):
        if advice := _advice(texts):
            diagnostic.note(advice)
        _offer_loop(cursor, diagnostic, start, texts)
        cursor.diagnostics.append(diagnostic)
    if cursor.last_misused:
        cursor.misused_words.add(cursor.last_misused)


def _offer_loop(cursor: Cursor, diagnostic: Diagnostic, start: int, texts: list[str]) -> None:
    """Offer to replace `for` or `while` with `loop`, where the rest of the statement already fits."""
    index = 2 if texts[1:2] == [":"] else 0
    match texts[index:]:
        case ["for", *rest] if "in" in rest and "{" in rest:
            pass
        case ["for", "{", *_]:
            pass
        case ["while", following, *rest] if following not in ("let", "=", ".") and "{" in rest:
            pass
        case _:
            return
    at = cursor.starts[start + index]
    diagnostic.fix("every loop starts with `loop`", at, at + len(texts[index]), "loop", is_sure=True)


def _advice(texts: list[str]) -> str | None:
    match texts:
        case ["let", "mut", *_]:
            return "a binding that can change is written `var name`"
        case ["while", "let", *_]:
            return "write `loop { if let pattern = value { ... } else { break } }`"
        case ["todo" | "unreachable" | "unimplemented", "!", *_]:
            return 'there are no macros: call `panic("...")`'
        case [name, "!", "(", *_]:
            return f"there are no macros: call `{name}(...)`"
        case _ if ("vec", "!") in pairwise(texts):
            return "there are no macros: a list is made by `List::new()` or `[1, 2].to_list()`"
        case _ if (":", "&") in pairwise(texts):
            return "there are no reference types: a parameter `x: T` is read in place, and `x: unique T` is changed"
        case [_, "+", "+", *_]:
            return "there is no `++`: write `+= 1`"
        case [_, ":", "=", *_]:
            return "a binding is written `let name = value`"
        case [first, *_]:
            return FOREIGN_KEYWORDS.get(first) or next(
                (_FOREIGN_OPERATORS[text] for text in texts if text in _FOREIGN_OPERATORS), None
            )
    return None


def note_unclosed(cursor: Cursor, diagnostic: Diagnostic, start: int) -> None:
    """Point at the bracket whose partner seems to be missing: the last whose partner is indented less, if any is."""
    kinds, starts, closers = cursor.kinds, cursor.starts, cursor.tokens.closers
    openers = [index for index in range(start, cursor.index) if kinds[index] in ("(", "[", "{")]
    indents: dict[int, int] = {}
    for position in starts[start:]:
        indents.setdefault(position // LINE, position % LINE)

    def is_suspect(opener: int) -> bool:
        return opener in closers and starts[closers[opener]] % LINE < indents[starts[opener] // LINE]

    unclosed = [opener for opener in openers if opener not in closers]
    if unclosed:
        suspect = next(filter(is_suspect, reversed(openers)), unclosed[-1])
        if starts[suspect] != diagnostic.span.at:
            diagnostic.note(
                f"this `{kinds[suspect]}` seems to be left open", Extent(starts[suspect], starts[suspect] + 1)
            )
