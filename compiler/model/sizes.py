"""How large a type may be. Types are trees, so a few lines that each use the last type twice would have no end."""

from itertools import chain, islice

from compiler.model.types import Type, parts_of

MOST_TYPE_PARTS = 20_000
DEEPEST_TYPE = 512


def excess_of(type_: Type) -> str | None:
    """The limit that `type_` goes past, in words. The work is bounded, however large it is."""
    level, count = parts_of(type_), 0
    for _ in range(DEEPEST_TYPE):
        if not level:
            return None
        if (count := count + len(level)) > MOST_TYPE_PARTS:
            return f"has more than {MOST_TYPE_PARTS} parts"
        level = list(islice(chain.from_iterable(map(parts_of, level)), MOST_TYPE_PARTS))
    return f"nests more than {DEEPEST_TYPE} deep" if level else None
