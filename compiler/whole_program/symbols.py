"""The C symbols of the whole program, and which definition serves each (§15.5.5)."""

from collections.abc import Iterable

from compiler.diagnostics import Diagnostic, Note, Span, diagnose
from compiler.faults.foreign import SYMBOL_MISMATCH, SYMBOL_TWICE
from compiler.model.facts import Export, Symbol
from compiler.packages import demangle


def choose_exports(symbols: Iterable[Symbol], diagnostics: list[Diagnostic]) -> list[Export]:
    by_name: dict[str, list[Symbol]] = {}
    for symbol in symbols:
        by_name.setdefault(symbol.name, []).append(symbol)
    exports = []
    for name, declared in sorted(by_name.items()):
        definitions = sorted((each for each in declared if each.is_definition), key=lambda each: each.is_weak)
        if not definitions:
            continue
        chosen = definitions[0]
        exports.append(Export(chosen.path, chosen.parameters))
        if name == "main":
            diagnostics.append(diagnose(SYMBOL_TWICE, _span(chosen), name=name).note("a program starts at that symbol"))
        for other in declared:
            if other is not chosen and other.is_definition and not other.is_weak:
                diagnostic = diagnose(SYMBOL_TWICE, _span(other), name=name)
            elif other.type != chosen.type:
                diagnostic = diagnose(SYMBOL_MISMATCH, _span(other), name=name, found=other.type, wanted=chosen.type)
            else:
                continue
            diagnostic.notes.append(Note(f"`{demangle(chosen.path)}` defines it", _span(chosen)))
            diagnostics.append(diagnostic)
    return exports


def _span(symbol: Symbol) -> Span:
    module, _, key = symbol.path.rpartition("::")
    return Span(module, key, symbol.at, symbol.end)
