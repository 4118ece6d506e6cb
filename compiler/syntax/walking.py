"""Visiting every node of a syntax tree."""

from collections.abc import Iterator

import msgspec
from msgspec import Struct


def descendants(node: object) -> Iterator[object]:
    yield node
    if isinstance(node, Struct | list):
        for child in msgspec.structs.astuple(node) if isinstance(node, Struct) else node:
            yield from descendants(child)
