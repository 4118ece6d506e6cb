"""Decoding a source file (§2.1)."""

import codecs

from compiler.diagnostics import Reporter
from compiler.faults.syntax import FILE_TOO_LARGE, NOT_UTF8
from compiler.positions import Extent, position_at

MAXIMUM_MEBIBYTES = 15  # so that every column fits a packed position

_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}


def readable_text(data: bytes) -> str:
    """The text that positions refer to: no byte order mark, and one kind of line end."""
    text = data.removeprefix(codecs.BOM_UTF8).decode(errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def misencoding(data: bytes) -> tuple[int, str] | None:
    """Where `data` stops being UTF-8, and what it seems to be instead."""
    for mark, name in _WIDE_ENCODINGS.items():
        if data.startswith(mark):
            return 0, name
    head = data[:64]
    if len(head) >= 4 and 3 * head.count(0) > len(head):
        return 0, "UTF-16"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        before = readable_text(data[: error.start])
        return position_at(
            before, len(before)
        ), f"a legacy code page such as Windows-1252 (byte {data[error.start]:#04x})"
    return None


def decode_source(data: bytes, report: Reporter) -> str | None:
    if len(data) > MAXIMUM_MEBIBYTES << 20:
        report(Extent(0, 0), FILE_TOO_LARGE, limit=MAXIMUM_MEBIBYTES)
        return None
    if found := misencoding(data):
        at, encoding = found
        report(Extent(at, at + 1), NOT_UTF8, encoding=f": it looks like {encoding}")
        return None
    return readable_text(data)
