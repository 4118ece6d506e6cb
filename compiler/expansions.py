"""Where generated code comes from.

A generated item is pieced together from quotes and strings in several places. Each place is an origin of the item,
and the high bits of a position in it say which. Origin 0 is the generator.
"""

from collections.abc import Callable, Sequence
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Note, Span
from compiler.faults.comptime import BAD_SEQUENT_SPEC, BAD_TYPE_REFERENCE, GENERATED_CODE
from compiler.faults.declarations import EXPOSED_TYPE
from compiler.faults.names import UNKNOWN_GRANT

ORIGIN = 1 << 48
"""The factor by which an origin's index is stored in a position. `std::runtime` has the same constant."""
_NAME_AND_TYPE_CODES = ("E03-", "E04-", "E06-", "E07-", "E08-", "E09-", "E10-", "E05-403", "C01")
_MEMORY_CODES = ("E07-300", "E08-232", "E08-340", "E08-472", "E09-103")


class Role(StrEnum):
    QUOTE = "quote"
    """Positions count from the item that holds the quote. With any other role, all positions stand for one call."""
    TEXT = "text"
    TYPE = "type"


class Origin(Struct, frozen=True, array_like=True):
    span: Span
    role: Role


Origins = dict[str, list[Origin]]
"""The origins of each generated item of a module, by the item's key."""


def written_span(span: Span, origins: Sequence[Origin]) -> Span:
    index, at = divmod(span.at, ORIGIN)
    origin = origins[index]
    if origin.role is not Role.QUOTE:
        return origin.span
    end = span.end - index * ORIGIN
    return replace(origin.span, at=at, end=end if at <= end < ORIGIN else at + 1)


def traced(diagnostic: Diagnostic, origins: Sequence[Origin], place: Callable[[Span], Span]) -> Diagnostic:
    """A diagnostic in generated code, as §16.8.7 has it. A fix would change the quote for all its uses, so it goes."""
    code, role = diagnostic.code, origins[diagnostic.span.at // ORIGIN].role
    if code == UNKNOWN_GRANT.code and role is Role.TEXT:
        code = BAD_SEQUENT_SPEC.code
    elif code.startswith(_NAME_AND_TYPE_CODES) and code not in _MEMORY_CODES:
        code = (BAD_TYPE_REFERENCE if role is Role.TYPE and code != EXPOSED_TYPE.code else GENERATED_CODE).code
    notes = [*diagnostic.notes, Note("in the code that this block generates", origins[0].span)]
    return replace(diagnostic, code=code, notes=notes, fixes=[]).moved(place)
