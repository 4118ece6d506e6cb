"""Text in fragments, each with a style and perhaps a link. Signatures and highlighted source are made of them."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from compiler.syntax import tree as ast


class Style(StrEnum):
    PLAIN = "plain"
    KEYWORD = "keyword"
    DECLARED = "declared"
    """The name that a signature declares."""
    TYPE = "type"
    GRANT = "grant"
    NUMBER = "number"
    STRING = "string"
    COMMENT = "comment"
    DOC_COMMENT = "doc-comment"


class Fragment(NamedTuple):
    text: str
    style: Style = Style.PLAIN
    path: ast.Path | None = None
    """The path that the text spells, until it has been resolved."""
    target: str = ""
    """The identity of the entry that the text links to."""


def text_of(fragments: Iterable[Fragment]) -> str:
    return "".join(fragment.text for fragment in fragments)
