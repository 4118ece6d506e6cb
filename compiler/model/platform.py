"""What the front end knows of the target. Each fact is a question to the `World`, so it is in the keys of its users.

The table holds only what differs from a 64-bit system that has every grant. All such targets share their analyses.
"""

from compiler.model.numbers import FIXED_WIDTH, POINTER_SIZED, IntegerKind
from compiler.model.types import Type
from compiler.model.world import World
from compiler.tables import POINTER_BITS_KEY, TARGET_TABLE, USUAL_POINTER_BITS

_OPTIONAL_GRANTS = "net::", "sys::", "thread::"
"""The prefixes of the only grants that a target may lack. Asking about the others would only lengthen every trace."""


def pointer_bits(world: World) -> int:
    return int(world.ask(TARGET_TABLE, POINTER_BITS_KEY) or USUAL_POINTER_BITS)


def integer_kind(world: World, type_: Type) -> IntegerKind:
    """The width and the bounds of an integer type. Only `usize` and `isize` depend on the target."""
    return FIXED_WIDTH.get(type_) or POINTER_SIZED[pointer_bits(world)][type_]


def target_that_lacks(world: World, grant: str) -> str | None:
    """The name of the target, if it cannot give `grant`."""
    name = world.ask(TARGET_TABLE, grant) if grant.startswith(_OPTIONAL_GRANTS) else None
    return None if name is None else name.decode()
