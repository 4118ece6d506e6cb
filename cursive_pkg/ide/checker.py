"""Checking one package again and again, on the engine and the cache that builds use."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cache.digests import Digest, digest_of
from compiler.diagnostics import Diagnostic, Span
from compiler.packages import package_of
from cursive_pkg.engine.engine import Engine
from cursive_pkg.errors import ProjectError
from cursive_pkg.ide.recalling import recall
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import Source

if TYPE_CHECKING:  # diagnostics that are recalled need none of the stages
    from cursive_pkg.engine.analysis import Analysis
    from cursive_pkg.engine.state import Step

Findings = dict[str, list[Diagnostic]]
"""Diagnostics by file. Their spans name files by their real paths."""


class PackageChecker:
    """A snapshot whose sources follow the editor's buffers, and the last analysis of it."""

    def __init__(self) -> None:
        self.snapshot: Snapshot
        self.paths: dict[str, str] = {}
        """The file of each module."""
        self.modules: dict[str, str] = {}
        """The module of each file."""
        self.diagnostics: list[Diagnostic] = []
        """Those of the last check, whose sources may have changed since."""
        self.is_checked = False
        """Whether the diagnostics are those of the present sources."""
        self.has_been_checked = False
        """Whether any check has run in this process. Recalled diagnostics do not count."""
        self._has_snapshot = False
        self._on_disk: Snapshot | None = None
        self._analysis: Analysis | None = None
        """The last one, which is of an earlier snapshot if the sources have changed since."""
        self._steps: dict[str, Step] = {}

    def load(self, snapshot: Snapshot, paths: dict[str, str]) -> None:
        """Start from what has been read from the disk. `overlay` is to follow."""
        self._on_disk = replace(snapshot, grants={})  # whether a dependency's grants are on record is a build's concern
        self.paths, self.modules = paths, {path: name for name, path in paths.items()}

    def overlay(self, buffers: Mapping[str, bytes]) -> None:
        """Put `buffers` in the place of their files, and note whether any source is different now."""
        assert self._on_disk is not None
        sources = dict(self._on_disk.modules)
        for path, data in buffers.items():
            if (name := self.modules.get(path)) is not None and sources[name].data != data:
                sources[name] = Source(sources[name].file, data, digest_of(data))
        snapshot = replace(self._on_disk, modules=sources)
        if not self._has_snapshot or snapshot != self.snapshot:
            self.snapshot, self.is_checked, self._has_snapshot = snapshot, False, True

    def forget(self) -> None:
        self._analysis, self.is_checked = None, False

    def owns(self, path: str) -> bool:
        """Whether the file is of the package itself, and not of a dependency."""
        return path in self.modules and package_of(self.modules[path]) == self.snapshot.package

    def declared(self, engine: Callable[[], Engine]) -> Analysis:
        """An analysis that has gone at least as far as the interfaces."""
        if self._analysis is None or self._analysis.snapshot is not self.snapshot:
            self._analysis = self._analyse(engine(), lambda analysis: analysis.declare())
        return self._analysis

    def check(self, engine: Engine) -> None:
        try:
            self._analysis = self._analyse(engine, self._run)
        except ProjectError as crash:
            self.diagnostics = crash.diagnostics
        self.is_checked = self.has_been_checked = True

    def recall(self) -> bool:
        """Take the diagnostics that an earlier session found for just these sources, and say whether it had them."""
        if (known := recall(self.snapshot)) is not None:
            self.diagnostics, self.is_checked = known, True
        return known is not None

    def _run(self, analysis: Analysis) -> None:
        analysis.run()
        self.diagnostics = analysis.placed_diagnostics()

    def _analyse(self, engine: Engine, work: Callable[[Analysis], None]) -> Analysis:
        def attempt() -> Analysis:
            analysis = engine.analysis(self.snapshot, self._steps)
            try:
                if self._analysis is not None:
                    analysis.follow(self._analysis)
                work(analysis)
            finally:
                self._steps.update(analysis.scheduler.steps)  # so that a cancelled analysis is taken up where it was
            return analysis

        return engine.run(attempt)

    def findings(self, locate: Callable[[str], str]) -> Findings:
        """The diagnostics by file. `locate` finds what is no module, such as a manifest, from its name in a span."""
        diagnostics = [*self.snapshot.diagnostics, *self.diagnostics]
        files = {source.file: self.paths[name] for name, source in self.snapshot.modules.items()} if diagnostics else {}
        return by_file(diagnostics, lambda file: files.get(file) or locate(file))

    def blobs_in_use(self) -> Iterator[Digest]:
        yield from (digest for step in self._steps.values() for digest in step.outputs.values())
        yield from self._analysis.scheduler.tables.values() if self._analysis else ()


def by_file(diagnostics: list[Diagnostic], locate: Callable[[str], str]) -> Findings:
    def located(span: Span) -> Span:
        return replace(span, source=locate(span.source))

    found: Findings = defaultdict(list)
    for diagnostic in (each.moved(located) for each in diagnostics):
        found[diagnostic.span.source].append(diagnostic)
    return found
