"""The signature of the call that the cursor is in, and which argument it is at."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from compiler.diagnostics import Reporter
from compiler.model.types import FunctionType
from compiler.positions import LINE
from compiler.syntax.lexer import CLOSERS, END, tokenize
from cursive_pkg.ide.hover import Description, brief, describe
from cursive_pkg.ide.index import occurrences_at
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.probing import probe
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.recording import Occurrence

_PUNCTUATION = re.compile(r"->|[(\[{<>}\]),]")


class SignatureHelp(NamedTuple):
    description: Description
    parameters: list[tuple[int, int]]
    """Where each parameter that takes an argument starts and ends in the signature."""
    argument: int


class _Call(NamedTuple):
    callee: int
    """The position of the name before the bracket."""
    is_on_value: bool
    argument: int


def signature_help(program: Program, module: Module, position: int) -> SignatureHelp | None:
    for call in _open_calls(module, position):
        for callee in occurrences_at(program, module, call.callee) or _probed(program, module, position, call):
            if not callee.is_declaration and (description := _describe_callee(program, callee)):
                parameters = _parameters(description.signature, callee.name)
                has_receiver = callee.kind is Kind.METHOD and call.is_on_value
                return SignatureHelp(description, parameters[has_receiver:], call.argument)
    return None


def _probed(program: Program, module: Module, position: int, call: _Call) -> list[Occurrence]:
    """The callee, where a brace that is still open on its line has kept it out of the index."""
    found, text = probe(program, module, position), module.text.after(call.callee)
    names = (each for index in found.items.values() for each in index.occurrences.values()) if found else ()
    return [each for each in names if each.at % LINE == call.callee % LINE and text.startswith(each.name)]


def _describe_callee(program: Program, callee: Occurrence) -> Description | None:
    if isinstance(callee.type, FunctionType):
        return Description(f"{callee.name}: {brief(callee.type)}")
    is_callable = callee.kind in (Kind.PROCEDURE, Kind.METHOD, Kind.VARIANT, Kind.RECORD)
    return describe(program, callee.symbol) if is_callable else None


def _open_calls(module: Module, position: int) -> Iterator[_Call]:
    """The calls whose `(` is open at `position`, from the innermost out to the nearest block.

    They are found among the tokens, since a call that is being written seldom parses.
    """
    start = module.around(position)[0].start * LINE
    tokens = tokenize(module.text.between(start, position), Reporter("", "", []))
    kinds, openers = tokens.kinds, {closer: opener for opener, closer in tokens.closers.items()}
    index, commas = kinds.index(END) - 1, 0
    while index > 0 and not (kinds[index] == "{" and kinds[index + 1] == "\n"):
        commas += kinds[index] == ","
        if kinds[index] == "(":
            name = before_generic_arguments(kinds, index - 1)
            is_static = kinds[name - 1] in (".", "::") and tokens.texts[name - 2][:1].isupper()
            yield _Call(start + tokens.starts[name], kinds[name - 1] in (".", "::") and not is_static, commas)
        commas = 0 if kinds[index] in CLOSERS else commas
        index = openers.get(index, index) - 1


def before_generic_arguments(texts: list[str], index: int) -> int:
    """The index of the name in `name<...>` or `name::<...>`, given that of its last token."""
    depth = 0
    while index > 0 and (depth or texts[index] in (">", ">>")):
        depth += {">": 1, ">>": 2, "<": -1}.get(texts[index], 0)
        index -= 1 + (depth == 0 and texts[index - 1] == "::")
    return index


def _parameters(signature: str, name: str) -> list[tuple[int, int]]:
    """Cut the first parentheses after `name` at their commas."""
    named = re.search(rf"\b{re.escape(name)}[<(:]", signature)
    spans, depth, start = [], 0, None
    for found in _PUNCTUATION.finditer(signature, named.start() if named else 0):
        depth += (found[0] in "([{<") - (found[0] in ">}])")
        if start is None:
            start = found.end() if found[0] == "(" and depth == 1 else None
        elif depth == 0 or (found[0] == "," and depth == 1):
            if text := signature[start : found.start()].strip():
                spans.append((at := signature.index(text, start), at + len(text)))
            if depth == 0:
                break
            start = found.end()
    return spans
