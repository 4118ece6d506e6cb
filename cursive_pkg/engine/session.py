"""One package, built once or again and again. Between builds it keeps the ledger and the blobs in memory."""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from cache.actions import ActionCache, LostBlobError
from cache.digests import Digest, digest_of
from compiler.actions.protocol import Stage
from compiler.diagnostics import Diagnostic, has_errors
from compiler.options import Options
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import encode
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.events import Observer, timed
from cursive_pkg.engine.generation import generate_objects, listings, publish_sources
from cursive_pkg.engine.ledger import Ledger, Linked, Settled
from cursive_pkg.engine.linking import PROGRAM, Linker, library_file
from cursive_pkg.engine.origins import Origins
from cursive_pkg.engine.probes import Probes
from cursive_pkg.engine.reasons import reasons_for
from cursive_pkg.engine.runner import Runner
from cursive_pkg.engine.workers import Workers, available_cores
from cursive_pkg.files import read_if_present, write_atomically
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import STATE_FOLDER, TARGET_FOLDER
from cursive_pkg.request import Request
from cursive_pkg.testing.suites import Suite
from cursive_pkg.toolchain import code_options, compiler_digest


@dataclass
class Outcome:
    diagnostics: list[Diagnostic] = field(default_factory=list)
    """Their spans name files, and count from the top."""
    files: dict[str, bytes] = field(default_factory=dict)
    name: str = ""
    root: Path | None = None
    """Of the workspace."""
    executable: Path | None = None
    suites: list[Suite] = field(default_factory=list)
    linked: bool = False
    ran: dict[Stage, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The modules for which each stage really ran."""
    origins: Origins = field(default_factory=Origins)
    reasons: dict[str, list[str]] = field(default_factory=dict)
    listings: dict[str, bytes] = field(default_factory=dict)

    @property
    def is_ok(self) -> bool:
        return not has_errors(self.diagnostics)


def profile_folders(project: Path, *, is_release: bool, triple: str | None = None) -> tuple[Path, Path]:
    """Where a profile's outputs go, and where its working state is."""
    profile = Path(triple or "", "release" if is_release else "debug")
    return project / TARGET_FOLDER / profile, project / TARGET_FOLDER / STATE_FOLDER / profile


class Session:
    def __init__(self, output: Path, state: Path, cache: ActionCache) -> None:
        self._output = output
        self._state = state
        self._cache = cache
        self._probes = Probes()
        self.ledger = Ledger(state / "ledger")

    def build(
        self, snapshot: Snapshot, request: Request, workers: Workers, observer: Observer, probes: Probes
    ) -> Outcome:
        outcome = Outcome(list(snapshot.diagnostics), snapshot.files(), snapshot.name)
        if not outcome.is_ok:
            return outcome
        self._state.mkdir(parents=True, exist_ok=True)
        self.ledger.refresh()
        self._probes = probes
        runner = partial(Runner, self._cache, self.ledger.steps, workers, observer, outcome.origins)
        if request.compares_cache:
            from cursive_pkg.engine.comparing import ComparingRunner

            self._attempt(snapshot, request, comparing := ComparingRunner(runner()), outcome)
            outcome.diagnostics += comparing.differences
            return outcome
        try:
            self._attempt(snapshot, request, runner(), outcome)
        except LostBlobError:
            self._attempt(snapshot, request, runner(distrusts_blobs=True), outcome)
        return outcome

    def _attempt(self, snapshot: Snapshot, request: Request, runner: Runner, outcome: Outcome) -> None:
        profile = snapshot.manifest.release if request.release else snapshot.manifest.debug
        options = code_options(profile, request)
        places = [os.fsencode(each.folder) for each in snapshot.packages.values() if options.has_debug_info]
        inputs = digest_of(snapshot.digest() + encode((options, places, request.verify)))
        steps, linked, settled = self.ledger.steps, self.ledger.linked, self.ledger.settled
        if (remote := self._cache.remote) is not None:
            kind = snapshot.name, snapshot.has_tests, request.command == "check", options, compiler_digest()
            remote.expect(digest_of(encode(kind)), is_first=not steps)
        if settled is not None and settled.inputs == inputs and request.emit is None and not runner.distrusts_blobs:
            outcome.diagnostics = [*snapshot.diagnostics, *settled.warnings]
            outcome.origins.all.update([step.key for step in steps.values()])
        else:
            analysis = Analysis(runner, snapshot)
            objects = self._compile(analysis, request, options, outcome)
            steps = steps | runner.steps if objects is None else runner.steps
            warnings, tests = outcome.diagnostics[len(snapshot.diagnostics) :], list(analysis.tests().values())
            settled = None if objects is None else Settled(inputs, objects, warnings, tests, analysis.header)
        is_program = settled and (settled.tests if snapshot.has_tests else ENTRY_MODULE in snapshot.modules)
        if settled is not None and request.command != "check" and (is_program or snapshot.outputs):
            self.ledger.record(steps, linked, settled)  # a fault in the C code undoes none of this
            linked = self._link(snapshot, request, options, settled, runner.observer)
            outcome.executable = self._output / snapshot.name if is_program else None
            outcome.linked = linked is not self.ledger.linked
            if snapshot.has_tests:
                folder, executable = os.fsencode(snapshot.folder), os.fsencode(self._output / snapshot.name)
                outcome.suites.append(Suite(snapshot.name, folder, executable, settled.tests))
        self.ledger.record(steps, linked, settled)
        if remote is not None and runner.steps and outcome.is_ok:
            from cursive_pkg.engine.sharing import leave_bundle

            leave_bundle(remote, self._cache, runner.steps.values(), settled.objects if settled else [])

    def _link(
        self, snapshot: Snapshot, request: Request, options: Options, settled: Settled, observer: Observer
    ) -> Linked:
        """C files and libraries are no part of what is settled, so each build looks at them."""
        c_objects, libraries = [], []
        if packages := [each for each in snapshot.packages.values() if each.manifest.native.brings_code]:
            from cursive_pkg.engine.native import NativeBuild

            native = NativeBuild(packages, options, self._cache, self._probes)
            with timed(observer, "compile C"):
                c_objects = native.objects(self._state, request.jobs or available_cores())
            libraries = native.libraries()
        products = {kind: library_file(self._output, snapshot.name, kind) for kind in snapshot.outputs}
        products = products or {PROGRAM: self._output / snapshot.name}
        with timed(observer, "link"):
            linker = Linker(options, self._state / "objects", self._cache)
            linked = linker.link(settled.objects, c_objects, libraries, products, self.ledger.linked)
        if settled.header is not None:
            file, text = self._output / f"{snapshot.name.replace('-', '_')}.h", self._cache.blob(settled.header)
            if read_if_present(file) != text:  # or a C build would redo all that includes it
                write_atomically(file, text)
        return linked

    def _compile(self, analysis: Analysis, request: Request, options: Options, outcome: Outcome) -> list[Digest] | None:
        """Give the objects, if they are wanted and there is no error."""
        runner, objects = analysis.runner, None
        try:
            analysis.run(request.verify, is_release=request.release)
            if options.has_debug_info and not has_errors(analysis.diagnostics):
                publish_sources(analysis)
            if request.command != "check" and not has_errors(analysis.diagnostics):
                objects = generate_objects(analysis, options)
            if request.emit is not None:
                outcome.listings = listings(analysis, request.emit, options)
        finally:
            for job in (each.job for each in runner.ran if each.job.module):
                outcome.ran[job.stage].add(job.module)
        if request.explain or request.report is not None:
            is_new_compiler = self.ledger.is_from_another_compiler
            outcome.reasons |= reasons_for(runner.ran, self._cache, is_new_compiler=is_new_compiler)
        outcome.diagnostics = [*analysis.snapshot.diagnostics, *analysis.placed_diagnostics()]
        outcome.files |= {source.file: source.data for source in analysis.sources.values()}
        return objects
