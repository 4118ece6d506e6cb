"""The table by which a panic turns an item and a relative position into a file and a line.

It is the only part of a program that knows where items start. `std::runtime` reads it, as 64-bit words: for each
file the length of its name and the name, the number of its gaps and the gaps (see `LineMap`), and the number of its
items and each item's id and first line; then a zero.
"""

import struct
from collections.abc import Mapping, Sequence

from compiler.positions import LineMap, anchor_id

SOURCE_MAP = "(program)::source_map"
LISTED_AGAIN = "//"
"""What follows the name of a file that is listed once more, for other code whose lines are in it."""
AGAIN = f"{LISTED_AGAIN}generated"
"""The suffix of the name of a file for the code that was generated from it."""


def item_lines(module: str, lines: LineMap, keys: Sequence[str]) -> bytes:
    return encoded_lines(lines, {anchor_id(module, key): lines.anchors[key] for key in keys})


def encoded_lines(lines: LineMap, first_lines: Mapping[int, int]) -> bytes:
    items = [word for pair in first_lines.items() for word in pair]
    words = [len(lines.gaps), *lines.gaps, len(first_lines), *items]
    return struct.pack(f"<{len(words)}Q", *words)


def source_map_text(files: Mapping[str, bytes]) -> str:
    """LLVM IR for the table, given the `item_lines` of each file. A function gives it, so a patch can replace it."""
    parts = []
    for file, lines in files.items():
        name = file.partition(LISTED_AGAIN)[0].encode(errors="replace")
        parts += [struct.pack("<Q", len(name)), name, bytes(-len(name) % 8), lines]
    table = b"".join(parts) + bytes(8)
    escaped = "\\" + table.hex("\\")
    return (
        f'@table = private constant [{len(table)} x i8] c"{escaped}", align 8\n'
        f'define hidden ptr @"{SOURCE_MAP}"() nounwind {{ ret ptr @table }}\n'
    )
