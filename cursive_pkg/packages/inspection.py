"""Asking the compiler about packages without building them. Most inspections need only their interfaces."""

from collections.abc import Iterable

from msgspec.structs import replace

from cache.digests import Digest, digest_of
from compiler.actions.protocol import NEEDS, Need
from compiler.diagnostics import Span, has_errors
from compiler.model.staged import CODEGEN
from compiler.model.world import World
from compiler.packages import package_of
from compiler.tables import INTERFACE, SUMMARIES, Table, decode, encode, table_name
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.pipeline import report_work
from cursive_pkg.errors import ProjectError
from cursive_pkg.project.manifest import C_GRANT, MANIFEST_NAME
from cursive_pkg.project.plan import Plan
from cursive_pkg.project.snapshot import SourceLoader
from cursive_pkg.toolchain import compiler_digest


class Inspection:
    def __init__(self, plan: Plan, keys: Iterable[str], engine: Engine, work: Outcome, own: str | None = None) -> None:
        """Inspect these packages and all under them, or raise their errors. What had to run is added to `work`."""
        self.snapshot = snapshot = SourceLoader(plan).of_libraries(keys, own)
        snapshot.grants = {key: [] for key in snapshot.paths}
        self.needs: dict[str, list[Need]] = {key: [] for key in snapshot.paths}
        """The grants that each package needs, with spans that name files."""
        self.interfaces: dict[str, Table] = {}
        self._engine = engine
        if has_errors(snapshot.diagnostics):
            raise ProjectError([each for each in snapshot.diagnostics if each.severity == "error"], snapshot.files())
        if not snapshot.modules:
            return
        if (remote := engine.cache.remote) is not None:
            remote.expect(digest_of(encode((sorted(snapshot.paths), compiler_digest()))), is_first=True)
        try:
            engine.run(lambda: self._inspect(engine, work))
        finally:
            work.statistics.include(engine.statistics)
            engine.cache.flush()

    def _inspect(self, engine: Engine, work: Outcome) -> None:
        analysis = engine.analysis(self.snapshot, {})
        scheduler = analysis.scheduler
        analysis.declare()
        report_work(analysis.scheduler, work, explains=True)
        if has_errors(analysis.diagnostics):
            raise ProjectError(
                analysis.placed_diagnostics(), {each.file: each.data for each in analysis.sources.values()}
            )
        self.needs = {key: [] for key in self.needs}
        for key, package in self.snapshot.packages.items():
            if package.manifest.native.brings_code:
                self.needs[key].append(Need(C_GRANT, "[native]", Span(package.label + MANIFEST_NAME, "", 0, 0)))
        wanted = self._add_needs(analysis)
        tables = [table_name(INTERFACE, module) for module in analysis.parsed]
        self.interfaces = {table: decode(Table, scheduler.cache.blob(scheduler.tables[table])) for table in tables}
        if CODEGEN in analysis.parsed:  # what is generated may depend on the profile
            scheduler.tables.clear()
            (in_release := Analysis(scheduler, replace(self.snapshot, is_release=True))).declare()
            wanted += [] if has_errors(in_release.diagnostics) else self._add_needs(in_release)
        if scheduler.cache.remote is not None:
            from cursive_pkg.engine.sharing import leave_bundle

            leave_bundle(scheduler.cache.remote, scheduler.cache, scheduler.steps.values(), wanted)

    def _add_needs(self, analysis: Analysis) -> list[Digest]:
        """Note the grants that each module needs, and give the blobs that were read for that."""
        scheduler, audited = analysis.scheduler, analysis.audit()
        scheduler.cache.fetch(
            wanted := [*scheduler.tables.values(), *(step.outputs[NEEDS] for step in audited.values())]
        )
        for module, step in audited.items():
            needs, known = decode(list[Need], scheduler.cache.blob(step.outputs[NEEDS])), self.needs[package_of(module)]
            placed = [Need(need.grant, need.item, analysis.place(need.span)) for need in needs]
            known += [need for need in placed if need not in known]
        return wanted

    def check_bodies(self) -> bool:
        """Go on as far as the summaries, which `world` then has too. Give whether the bodies are free of errors."""
        return self._engine.run(self._summarise)

    def _summarise(self) -> bool:
        analysis = self._engine.analysis(self.snapshot, {})
        analysis.run("none")
        scheduler = analysis.scheduler
        tables = scheduler.tables.keys() & {table_name(SUMMARIES, module) for module in analysis.parsed}
        self.interfaces |= {table: decode(Table, scheduler.cache.blob(scheduler.tables[table])) for table in tables}
        return not has_errors(analysis.diagnostics)

    def world(self) -> World:
        return World(lambda table, key: self.interfaces.get(table, {}).get(key))
