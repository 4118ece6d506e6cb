"""The graph of a program's code, and from it a digest of all the code that a procedure can reach.

Code generation describes each LLVM function and variable by the digest of its text, and the symbols that the text
names. Whatever decides what a procedure does is in those texts: layouts, constants, destructors, witnesses' tables
and the results of compile-time code. Lines are not, so moving a procedure changes nothing.
"""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct

from compiler.graphs import cycles_in_order, post_order

TEST_CHOOSER = "(program)::test"
"""The procedure that calls the one test of a run. It names all tests, so it is left out of the graph."""
TEST_END_VARIABLE, TEST_END_MARK = "CURSIVE_TEST_MARKS_END", "\x1ethe test has returned\x1e"
"""If the variable is set, the chooser writes the mark to standard error once its test has returned."""


def node_id(symbol: str) -> int:
    """Symbols with the same number count as one node that has the code of both, which only makes a digest coarser."""
    return zlib.crc32(symbol.encode())


ENTRY = node_id("@main")


class Node(Struct, array_like=True, gc=False):
    id: int
    digest: bytes
    references: list[int]
    sees_outside: bool = False
    """Whether the code may learn something from outside the program, or act there."""


class CodeGraph:
    def __init__(self, nodes: Iterable[Node]) -> None:
        """Several objects may have a copy of one symbol."""
        self._nodes: dict[int, list[Node]] = defaultdict(list)
        for node in nodes:
            self._nodes[node.id].append(node)

    def fingerprints(self, roots: Iterable[int]) -> dict[int, bytes | None]:
        """For each root and all that it reaches, a digest. It is None for code that sees outside or is unknown."""
        edges = {each: self._references(each) for each in post_order(roots, self._references)}
        found: dict[int, bytes | None] = {}
        for cycle in cycles_in_order(edges):
            nodes = [node for each in cycle for node in self._nodes[each]]
            beyond = {found[target] for each in cycle for target in edges[each] if target in found}
            digest = None
            if nodes and None not in beyond and not any(node.sees_outside for node in nodes):
                parts = sorted({node.digest for node in nodes}) + sorted(filter(None, beyond))
                digest = hashlib.sha256(b"".join(parts)).digest()
            found |= dict.fromkeys(cycle, digest)
        return found

    def _references(self, symbol: int) -> set[int]:
        return {target for node in self._nodes[symbol] for target in node.references}
