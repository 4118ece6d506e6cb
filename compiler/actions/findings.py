"""All that checking finds out about one item. A later check of its module may reuse these findings."""

from msgspec import Struct, field

from compiler.diagnostics import Diagnostic
from compiler.mir.modules import CheckedItem
from compiler.model.facts import GenericFacts
from compiler.whole_program.gathering import ItemFacts


class ItemFindings(Struct, array_like=True):
    checked: CheckedItem | None = None
    diagnostics: list[Diagnostic] = []
    warnings: list[Diagnostic] = []
    facts: ItemFacts = field(default_factory=ItemFacts)
    generic_facts: GenericFacts | None = None
    conditions: dict[str, "ItemFindings"] = {}
    """The findings of the procedures that are derived from the item's conditions, by their keys."""
