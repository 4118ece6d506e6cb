"""Source positions, packed into one integer and kept relative to the item that holds them.

A position is `line << COLUMN_BITS | column`, both counted from 0, the column in characters. Inside an
item the line counts from the item's first line, and lines without a token are not counted. So neither moving an
item nor adding a comment line to it changes anything that was compiled from it. Only the `LineMap`, one small table
a module, knows the real lines.
"""

import hashlib
from bisect import bisect_right
from typing import Protocol

from msgspec import Struct

COLUMN_BITS = 24
LINE = 1 << COLUMN_BITS

Anchors = dict[str, int]
"""The first line of each item of a module, by the item's key."""


class Located(Protocol):
    """Anything that covers a stretch of source."""

    @property
    def at(self) -> int: ...

    @property
    def end(self) -> int: ...


class Extent(Struct, frozen=True, array_like=True, gc=False):
    at: int
    end: int


class LineMap(Struct, array_like=True):
    anchors: Anchors
    gaps: list[int]
    """For each line without a token, how many lines with one are above it."""

    def real(self, anchor: str, position: int) -> int:
        """`position`, counted from the top of the file through all its lines."""
        position += self.anchors.get(anchor, 0) * LINE
        return position + bisect_right(self.gaps, position // LINE) * LINE


def line_and_column(position: int) -> tuple[int, int]:
    return divmod(position, LINE)


def position_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) * LINE + offset - (text.rfind("\n", 0, offset) + 1)


def anchor_id(module: str, key: str) -> int:
    """The number by which compiled code names an item when it panics. Those of `std` are the ones with bit 62 set."""
    number = int.from_bytes(hashlib.sha256(f"{module}::{key}".encode()).digest()[:8], "little") >> 3
    return number | 1 << 62 if module.startswith("std::") else number
