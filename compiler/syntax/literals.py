"""The values of number, string and character tokens (§2.3.3[5], [6])."""

import re

from compiler.diagnostics import Report
from compiler.faults.syntax import BAD_CHARACTER_LITERAL, BAD_ESCAPE, BAD_NUMBER
from compiler.positions import Extent
from compiler.syntax import tree as ast

_DECIMAL = r"[0-9](?:[0-9_]*[0-9])?"
_INTEGER = re.compile(
    rf"(0x[0-9a-fA-F](?:[0-9a-fA-F_]*[0-9a-fA-F])?|0o[0-7](?:[0-7_]*[0-7])?|0b[01](?:[01_]*[01])?|{_DECIMAL})"
    r"([iu](?:8|16|32|64|128|size))?"
)
_FLOAT = re.compile(rf"((?:{_DECIMAL}(?:\.(?:{_DECIMAL})?)?|\.{_DECIMAL})(?:[eE][+-]?{_DECIMAL})?)(f32|f64)?")
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u\{([0-9a-fA-F]+)\}|(.))")
_CUT_ESCAPE = re.compile(r"\\(?:x(?![0-9a-fA-F]{2})|u(?!\{[0-9a-fA-F]+\}))")  # its remains are no second fault
_SIMPLE_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\", '"': '"', "'": "'", "0": "\0"}
_LONGEST_INTEGER = 1000  # far beyond any type, and short of where Python refuses to convert


def parse_number(text: str, at: int, report: Report) -> ast.Integer | ast.Float:
    end = at + len(text)
    if len(text) < 20 and text.isdigit():
        return ast.Integer(at, end, text, "")
    if found := _INTEGER.fullmatch(text):
        digits = found[1].replace("_", "")
        if len(digits) < _LONGEST_INTEGER:
            return ast.Integer(at, end, str(int(digits, 10 if digits.isdigit() else 0)), found[2] or "")
    elif found := _FLOAT.fullmatch(text):
        return ast.Float(at, end, found[1].replace("_", ""), found[2] or "")
    report(Extent(at, end), BAD_NUMBER, text=text[:40])
    return ast.Integer(at, end, "0", "")


def unquote(text: str, at: int, report: Report) -> str:
    def unescape(found: re.Match[str]) -> str:
        if found[3] in _SIMPLE_ESCAPES:
            return _SIMPLE_ESCAPES[found[3]]
        code = int(found[1] or found[2] or "-1", 16)
        if 0 <= code <= 0x10FFFF and not 0xD800 <= code <= 0xDFFF:
            return chr(code)
        report(Extent(at + 1 + found.start(), at + 1 + found.end()), BAD_ESCAPE, escape=found[0])
        return "?"

    return _ESCAPE.sub(unescape, text[1:-1])


def parse_character(text: str, at: int, report: Report) -> ast.Character:
    value = unquote(text, at, report)
    if len(value) != 1 and not _CUT_ESCAPE.match(text, 1):
        report(Extent(at, at + len(text)), BAD_CHARACTER_LITERAL)
    return ast.Character(at, at + len(text), ord(value[:1] or "?"))
