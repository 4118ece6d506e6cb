"""The table by which a panic turns an item and a relative position into a file and a line.

It is the only part of a program that knows where items start. `std::runtime` reads it, as 64-bit words: for each
file its name, the names of its items with a line break after each, the number of its gaps and the gaps (see `LineMap`),
and the number of its items and each item's id and first line; then a zero. A text is its length and its padded bytes.
"""

import re
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from compiler.positions import LineMap, anchor_id

SOURCE_MAP = "(program)::source_map"
LISTED_AGAIN = "//"
"""What follows the name of a file that is listed once more, for other code whose lines are in it."""
AGAIN = f"{LISTED_AGAIN}generated"
"""The suffix of the name of a file for the code that was generated from it."""


_REPEAT_MARK = re.compile(r"~\d+")


class MappedItem(NamedTuple):
    id: int
    key: str
    first_line: int


def item_lines(module: str, lines: LineMap, keys: Sequence[str]) -> bytes:
    return encoded_lines(lines, [MappedItem(anchor_id(module, key), key, lines.anchors[key]) for key in keys])


def encoded_lines(lines: LineMap, items: Sequence[MappedItem]) -> bytes:
    names = _REPEAT_MARK.sub("", "".join(f"{item.key}\n" for item in items)).replace("/", "::")
    words = [len(lines.gaps), *lines.gaps, len(items), *(word for item in items for word in (item.id, item.first_line))]
    return _text(names) + struct.pack(f"<{len(words)}Q", *words)


def _text(text: str) -> bytes:
    data = text.encode(errors="replace")
    return struct.pack("<Q", len(data)) + data + bytes(-len(data) % 8)


def _without_names(lines: bytes) -> bytes:
    [length] = struct.unpack_from("<Q", lines)
    return _text("") + lines[8 + length + -length % 8 :]


def source_map(files: Mapping[str, bytes], *, has_names: bool) -> bytes:
    """The table, given the `item_lines` of each file."""
    parts = []
    for file, lines in files.items():
        parts += [_text(file.partition(LISTED_AGAIN)[0]), lines if has_names else _without_names(lines)]
    return b"".join(parts) + bytes(8)


def source_map_text(table: bytes) -> str:
    """LLVM IR for the table. A function gives it, so a patch can replace it."""
    escaped = "\\" + table.hex("\\")
    return (
        f'@table = private constant [{len(table)} x i8] c"{escaped}", align 8\n'
        f'define hidden ptr @"{SOURCE_MAP}"() nounwind {{ ret ptr @table }}\n'
    )
