"""All that came of a build."""

from collections import defaultdict
from pathlib import Path

from msgspec import Struct, field

from compiler.actions.protocol import Stage
from compiler.diagnostics import Diagnostic, has_errors
from cursive_pkg.engine.statistics import Origins
from cursive_pkg.testing.suites import Suite


class Outcome(Struct):
    diagnostics: list[Diagnostic] = []
    """Their spans name files, and count from the top."""
    files: dict[str, bytes] = {}
    name: str = ""
    root: Path | None = None
    """Of the workspace."""
    executable: Path | None = None
    suites: list[Suite] = []
    linked: bool = False
    ran: dict[Stage, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The modules for which each stage really ran."""
    origins: Origins = field(default_factory=Origins)
    reasons: dict[str, list[str]] = {}
    listings: dict[str, bytes] = {}

    @property
    def is_ok(self) -> bool:
        return not has_errors(self.diagnostics)
