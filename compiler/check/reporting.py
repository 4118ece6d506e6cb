"""What the checker leaves unsaid: errors that follow from others, and guesses once there are many errors."""

from collections.abc import Iterable
from typing import cast

from msgspec.structs import astuple

from compiler.diagnostics import Diagnostic, DiagnosticKind, Reporter, discard
from compiler.faults.names import NO_SUCH_MEMBER
from compiler.model.entries import module_of
from compiler.model.types import ERROR, Compound, NamedType, Primitive, Type, mentions
from compiler.model.world import World
from compiler.positions import Located
from compiler.tables import UNPARSED_MEMBERS

MOST_SUGGESTIONS = 50
"""Only so many errors of an item get a "did you mean", since each looks at every name in sight."""


class _WithoutSuggestions(Diagnostic):
    """A diagnostic whose `suggest` does nothing. It shares its notes and fixes with the one that was reported."""

    def suggest(self, name: str, candidates: Iterable[str]) -> Diagnostic:
        return self


class FirstCauseReporter(Reporter):
    """A reporter that drops what follows from an earlier error: all about the error type or an unparsed member."""

    def __init__(self, module: str, anchor: str, diagnostics: list[Diagnostic], world: World) -> None:
        super().__init__(module, anchor, diagnostics)
        self._world = world

    def __call__(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        if any(
            isinstance(each, Compound | Primitive) and mentions(cast(Type, each), ERROR) for each in details.values()
        ):
            return discard(where, fault, **details)
        if isinstance(name := details.get("name"), str) and self._world.ask(UNPARSED_MEMBERS, name) is not None:
            return discard(where, fault, **details)
        if fault is NO_SUCH_MEMBER and self._may_lack_members(details["owner"]):
            return discard(where, fault, **details)
        diagnostic = super().__call__(where, fault, **details)
        return diagnostic if len(self.diagnostics) <= MOST_SUGGESTIONS else _WithoutSuggestions(*astuple(diagnostic))

    def _may_lack_members(self, owner: object) -> bool:
        """Whether a generator beside the type has failed, which may have been about to give it some."""
        return isinstance(owner, NamedType) and self._world.heads(module_of(owner.path)).lacks_names
