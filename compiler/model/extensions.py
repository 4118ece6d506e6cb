"""The parts of `std` that are loaded only for a module whose text may need them.

An extension gives members to a type that is declared elsewhere, by declaring them on an alias of that type. A module
that calls a member of some name depends on every extension that has one, so what it sees follows from its own text.
The modules of `std` import the extensions that they use instead, and so load no others.
"""

from collections.abc import Iterable

COLLECTIONS = "std::collections"
"""It only re-exports. What it names is declared with it, but checked only if some module spells the item."""
_COLLECTED = {"List": "list", "Map": "map"}

_MEMBERS: dict[str, str] = {}
EXTENSIONS = {f"std::{alias}": names.split() for alias, names in _MEMBERS.items()}
"""The members of each alias. A test holds this against the sources."""

_ALIASES: dict[str, list[str]] = {}
for _alias, _names in EXTENSIONS.items():
    for _name in _names:
        _ALIASES.setdefault(_name, []).append(_alias)


def aliases_with(member: str) -> list[str]:
    return _ALIASES.get(member, [])


def extensions_for(members: Iterable[str]) -> set[str]:
    return {alias.rpartition("::")[0] for member in members for alias in aliases_with(member)}


def collections_among(words: Iterable[str]) -> set[str]:
    return {f"std::{_COLLECTED[word]}" for word in _COLLECTED.keys() & words}
