"""Syntax as it is cached: a table of items, so that each has a digest of its own."""

from compiler.syntax import tree as ast
from compiler.tables import Table, decode, decoder


def decode_items(data: bytes) -> list[ast.Item]:
    return [decoder(ast.Item).decode(item) for item in decode(Table, data).values()]
