"""What all items start with: attributes, a visibility, and a key."""

from dataclasses import dataclass

from compiler.positions import LINE, Located
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor

VISIBILITIES = frozenset({"public", "internal", "private", "protected"})
DUPLICATE_MARK = "#"
"""The mark in the key of an item whose name an earlier item has taken, as in `area#2`."""


@dataclass
class ItemPrefix:
    """The part of an item that comes before its keyword."""

    attributes: list[ast.Attribute]
    visibility: str
    owner: str

    def header(self, cursor: Cursor, name: str, where: Located, state: str | None = None) -> ast.Header:
        if self.owner:
            key = _unique_key(cursor, member_key(self.owner, name, state), DUPLICATE_MARK)
        elif cursor.local_items is not None:
            key = _unique_key(cursor, f"{cursor.enclosing_key}/{name}", "~")
            cursor.local_items = cursor.local_items | {name: key}
        else:
            key = _unique_key(cursor, name, DUPLICATE_MARK)
        return ast.Header(
            where.at, where.end, key, name, self.visibility, self.attributes, self.owner, cursor.local_items
        )


def member_key(owner: str, name: str, state: str | None = None) -> str:
    return f"{owner}@{state}.{name}" if state else f"{owner}.{name}"


def is_within(key: str, outer: set[str]) -> bool:
    """Whether the item `key` is one of `outer`, or is a member or a local item of one."""
    return key in outer or any(key[:index] in outer for index, sign in enumerate(key) if sign in "./@")


def _unique_key(cursor: Cursor, wanted: str, mark: str) -> str:
    key, count = wanted, 1
    while key in cursor.anchors:
        count += 1
        key = f"{wanted}{mark}{count}"
    cursor.anchors[key] = cursor.base // LINE
    return key
