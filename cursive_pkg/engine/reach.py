"""The code that each test of a program can reach, as one digest."""

from collections.abc import Sequence

from cache.digests import Digest, digest_of
from compiler.actions.protocol import GRAPH, Stage
from compiler.codegen.unit import symbol
from compiler.fingerprints import ENTRY, CodeGraph, Node, node_id
from compiler.tables import decode
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.state import Step


def fingerprints_of_tests(analysis: Analysis, steps: Sequence[tuple[Stage, Step]]) -> dict[str, Digest]:
    """By the tests' names. A test that can see outside the program has none.

    Each run also goes through the program's entry, with all initialisers and their destructors. And it may reach any
    export, since that may stand in for a function of the C library.
    """
    cache, nodes, shared = analysis.scheduler.cache, list[Node](), {ENTRY}
    steps = [(stage, step) for stage, step in steps if stage is not Stage.LOCATE]
    cache.fetch(step.outputs[GRAPH] for _, step in steps)
    for stage, step in steps:
        parts = decode(list[bytes], cache.blob(step.outputs[GRAPH]))
        nodes += (own := [node for part in parts for node in decode(list[Node], part)])
        shared.update(node.id for node in own if stage is Stage.EXPORT)
    tests = {test.name: node_id(symbol(path)) for path, test in analysis.tests().items()}
    found = CodeGraph(nodes).fingerprints([*shared, *tests.values()])
    if not all(common := [found[each] for each in sorted(shared)]):
        return {}
    start = b"".join(filter(None, common))
    return {name: digest_of(start + digest) for name, node in tests.items() if (digest := found[node])}
