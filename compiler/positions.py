"""Source positions, packed into one integer and kept relative to the item that holds them.

A position is `line << COLUMN_BITS | column`, both counted from 0, the column in characters. Inside an
item the line counts from the item's first line, so moving an item changes none of its positions, and
nothing that was compiled from it. Only `Anchors`, one small table a module, knows where items start.
"""

import hashlib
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


def line_and_column(position: int) -> tuple[int, int]:
    return divmod(position, LINE)


def position_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) * LINE + offset - (text.rfind("\n", 0, offset) + 1)


def anchor_id(module: str, key: str) -> int:
    """The number by which compiled code names an item when it panics."""
    return int.from_bytes(hashlib.sha256(f"{module}::{key}".encode()).digest()[:8], "little") >> 1
