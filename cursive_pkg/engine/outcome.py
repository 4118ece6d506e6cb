"""All that came of a build."""

from collections import defaultdict
from pathlib import Path

from msgspec import Struct, field

from compiler.actions.protocol import Stage
from compiler.diagnostics import Diagnostic, has_errors
from compiler.packages import demangle
from cursive_pkg.engine.statistics import CacheStatistics
from cursive_pkg.testing.suites import Suite


class Outcome(Struct):
    diagnostics: list[Diagnostic] = []
    """The errors and warnings, with spans that name files and count from the top."""
    files: dict[str, bytes] = {}
    name: str = ""
    root: Path | None = None
    """The folder of the workspace."""
    executable: Path | None = None
    runner: list[str] = []
    """The words that go before the executable to run it."""
    suites: list[Suite] = []
    linked: bool = False
    ran: dict[Stage, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The modules for which each stage really ran."""
    statistics: CacheStatistics = field(default_factory=CacheStatistics)
    reasons: dict[str, list[str]] = {}
    listings: dict[str, bytes] = {}

    @property
    def is_ok(self) -> bool:
        return not has_errors(self.diagnostics)

    def include(self, other: "Outcome") -> None:
        """Add the outcome of one package to that of the workspace, with modules named as people read them."""
        self.diagnostics += [each for each in other.diagnostics if each not in self.diagnostics]
        self.files |= other.files
        self.executable = other.executable or self.executable
        self.runner = other.runner or self.runner
        self.suites += other.suites
        self.statistics.include(other.statistics)
        self.linked |= other.linked
        for stage, modules in other.ran.items():
            self.ran[stage].update(map(demangle, modules))
        self.reasons |= {demangle(module): list(map(demangle, why)) for module, why in other.reasons.items()}
        self.listings |= {demangle(module): text for module, text in other.listings.items()}
