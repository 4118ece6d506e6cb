"""Signatures and highlighting, over all our sources."""

from support import CHECKOUT

from compiler.documentation.fragments import text_of
from compiler.documentation.highlighting import highlighted_lines
from compiler.documentation.signatures import signature_text
from compiler.syntax import tree as ast
from compiler.syntax.parser import parse_module
from compiler.syntax.parts import parts_of_item
from compiler.syntax.source import readable_text

SOURCES = [
    path for folder in ("compiler/std", "tests/cases") for path in sorted((CHECKOUT / folder).rglob("*.cursive"))
]


def test_a_signature_is_source_that_has_the_same_signature():
    spelled = set()
    for path in SOURCES:
        parsed = parse_module("std::any", path.read_bytes())
        for item in [] if parsed.diagnostics else parsed.items:
            assert all(signature_text(part) for _, part in parts_of_item(item))
            if isinstance(item, ast.Procedure | ast.TypeDeclaration | ast.Interface | ast.Implementation):
                spelled.add(signature_text(item))
    assert len(spelled) > 1000
    for text in sorted(text for text in spelled if "…" not in text):
        parsed = parse_module("std::any", f"{text} {{}}".encode())
        assert (parsed.diagnostics, signature_text(parsed.items[0])) == ([], text), text


def test_highlighting_keeps_every_character_even_of_what_does_not_lex():
    for path in SOURCES[::3]:
        text = readable_text(path.read_bytes())
        assert "\n".join(map(text_of, highlighted_lines(text))) == text, path
    for text in (
        'let a = "open',
        "a /* open",
        "a # b \\ c // d",
        "'",
        "(" * 300 + " a / b",
        "a\x0b// b\x0cc\n/* \n */ x",
    ):
        assert "\n".join(map(text_of, highlighted_lines(text))) == text
