"""All that checking finds out about one item. A later check of its module may reuse these findings."""

from msgspec import Struct, field

from compiler.diagnostics import Diagnostic
from compiler.mir.modules import CheckedItem
from compiler.model.facts import GenericFacts
from compiler.whole_program.facts import Facts


class ItemFindings(Struct, array_like=True):
    checked: CheckedItem | None = None
    diagnostics: list[Diagnostic] = []
    warnings: list[Diagnostic] = []
    facts: Facts = field(default_factory=Facts)
    called_modules: list[str] = []
    """The modules outside `std` whose procedures the item calls by name."""
    generic_facts: GenericFacts | None = None
    has_crashed: bool = False
    conditions: dict[str, "ItemFindings"] = {}
    """The findings of the procedures that are derived from the item's conditions, by their keys."""
