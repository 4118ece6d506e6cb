"""Advice for a syntax error that looks like the syntax of another language."""

from itertools import pairwise

from compiler.diagnostics import Diagnostic
from compiler.syntax.cursor import Cursor

FOREIGN_PROCEDURE_WORDS = ("fn", "func", "function", "def")
_FOREIGN_KEYWORDS = {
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


def advise(cursor: Cursor, diagnostic: Diagnostic, start: int) -> None:
    """Add a note or a fix to the error of the text that was skipped, from the token `start` to the cursor."""
    texts = cursor.texts[start : cursor.index]
    if advice := _advice(texts):
        diagnostic.note(advice)
    _offer_loop(cursor, diagnostic, start, texts)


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
            return _FOREIGN_KEYWORDS.get(first) or next(
                (_FOREIGN_OPERATORS[text] for text in texts if text in _FOREIGN_OPERATORS), None
            )
    return None
