"""All that checking finds out about one item. This is the part that a later check of its module may reuse."""

from msgspec import Struct, field

from compiler.diagnostics import Diagnostic
from compiler.mir.modules import CheckedItem
from compiler.model.facts import GenericFacts
from compiler.whole_program.gathering import ItemFacts


class Findings(Struct, array_like=True):
    checked: CheckedItem | None = None
    diagnostics: list[Diagnostic] = []
    warnings: list[Diagnostic] = []
    facts: ItemFacts = field(default_factory=ItemFacts)
    generic_facts: GenericFacts | None = None
    conditions: dict[str, "Findings"] = {}
    """The findings of the procedures that are derived from the item's conditions, by their keys."""
