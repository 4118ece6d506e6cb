"""What contracts need to know of module variables, which takes the facts of the whole program (§12.2.3)."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Span, diagnose
from compiler.faults.contracts import IMPURE_INVARIANT, IMPURE_OLD, IMPURE_POSTCONDITION, IMPURE_PRECONDITION
from compiler.model.facts import Reach, read_part, reads_key
from compiler.model.types import spell_path
from compiler.whole_program.startup import ModuleFacts, written_variables

_FAULTS = {each.code: each for each in (IMPURE_PRECONDITION, IMPURE_OLD, IMPURE_POSTCONDITION, IMPURE_INVARIANT)}


def impure_calls(modules: Mapping[str, ModuleFacts], written: Mapping[str, list[str]]) -> Iterator[Diagnostic]:
    for name, facts in modules.items():
        for call in facts.pure_calls:
            if parts := written.get(call.callee):
                callee, variable = spell_path(call.callee), spell_path(read_part(parts[0])[0])
                problem = f"`{callee}` may write `{variable}`, so it cannot be part of a condition"
                yield diagnose(_FAULTS[call.code], Span(name, call.anchor, call.at, call.end), problem=problem)


def variables_read(modules: Mapping[str, ModuleFacts]) -> dict[str, list[str]]:
    """For each node, the variables that it may name among those that something writes."""
    changing = {
        read_part(part)[0] for facts in modules.values() for reach in facts.nodes.values() for part in reach.written
    }
    naming = [
        replace(
            facts,
            nodes={
                node: Reach(reach.onward, [each for each in reach.onward if each in changing])
                for node, reach in facts.nodes.items()
            },
        )
        for facts in modules.values()
    ]
    return {reads_key(node): paths for node, paths in written_variables(naming).items()}
