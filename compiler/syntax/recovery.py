"""Keeping one error for each fault in the grammar, with advice where it looks like a habit from another language."""

from compiler.diagnostics import Diagnostic
from compiler.syntax.cursor import Cursor

_HABITS = {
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
    }.items()
    for word in words.split()
}


def keep_error(cursor: Cursor, diagnostic: Diagnostic, start: int) -> None:
    """Keep the error of the statement or item that ran from the token `start` to the cursor, where it was given up.

    Once a reserved word has been taken for a name, each use of that name would fail too.
    """
    texts = cursor.texts[start : cursor.index]
    if cursor.misused_words.isdisjoint(texts):
        if advice := _advice(texts):
            diagnostic.note(advice)
        cursor.diagnostics.append(diagnostic)
    if cursor.last_misused:
        cursor.misused_words.add(cursor.last_misused)


def _advice(texts: list[str]) -> str | None:
    match texts:
        case ["let", "mut", *_]:
            return "a binding that can change is written `var name`"
        case [name, "!", "(", *_]:
            return f"there are no macros: call `{name}(...)`"
        case [_, "+", "+", *_]:
            return "there is no `++`: write `+= 1`"
        case [first, *_]:
            return _HABITS.get(first)
    return None
