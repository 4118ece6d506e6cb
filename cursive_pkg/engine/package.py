"""One package, built once or again and again. Between builds it keeps the ledger and the blobs in memory."""

import os
from pathlib import Path

from cache.actions import ActionCache, LostBlobError
from cache.digests import digest_of
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import encode
from compiler.target.options import Options
from cursive_pkg.engine.context import BuildContext
from cursive_pkg.engine.events import timed
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.state import BuildState, Linked, Step, SuccessfulBuild
from cursive_pkg.host.files import read_if_present, write_atomically
from cursive_pkg.link.linking import PROGRAM, Linker, library_file
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import STATE_FOLDER, TARGET_FOLDER
from cursive_pkg.request import Request
from cursive_pkg.testing.suites import Suite
from cursive_pkg.toolchain import code_options, compiler_digest


def profile_folders(project: Path, *, is_release: bool, triple: str | None = None) -> tuple[Path, Path]:
    """Where a profile's outputs go, and where its working state is."""
    profile = Path(triple or "", "release" if is_release else "debug")
    return project / TARGET_FOLDER / profile, project / TARGET_FOLDER / STATE_FOLDER / profile


class PackageBuilder:
    def __init__(self, output: Path, state: Path, cache: ActionCache) -> None:
        self._output = output
        self._state = state
        self._cache = cache
        self.ledger = BuildState(state / "ledger")

    def build(self, snapshot: Snapshot, request: Request, context: BuildContext) -> Outcome:
        outcome = Outcome(list(snapshot.diagnostics), snapshot.files(), snapshot.name)
        if not outcome.is_ok:
            return outcome
        self._state.mkdir(parents=True, exist_ok=True)
        self.ledger.refresh()
        try:
            self._attempt(snapshot, request, context, outcome, distrusts=request.compares_cache)
        except LostBlobError:
            self._attempt(snapshot, request, context, outcome, distrusts=True)
        return outcome

    def _attempt(
        self, snapshot: Snapshot, request: Request, context: BuildContext, outcome: Outcome, *, distrusts: bool
    ) -> None:
        options = code_options(snapshot.manifest.release if request.release else snapshot.manifest.debug, request)
        places = [os.fsencode(each.folder) for each in snapshot.packages.values() if options.has_debug_info]
        inputs = digest_of(snapshot.digest() + encode((options, places, request.verify)))
        steps, linked, settled = self.ledger.steps, self.ledger.linked, self.ledger.settled
        if (remote := self._cache.remote) is not None:
            kind = snapshot.name, snapshot.has_tests, request.command == "check", options, compiler_digest()
            remote.expect(digest_of(encode(kind)), is_first=not steps)
        taken: dict[str, Step] = {}
        if settled is not None and settled.inputs == inputs and request.emit is None and not distrusts:
            outcome.diagnostics = [*snapshot.diagnostics, *settled.warnings]
            outcome.origins.all.update([step.key for step in steps.values()])
        else:
            from cursive_pkg.engine.pipeline import Compilation  # a build with nothing to do loads no scheduler

            compilation = Compilation(request, self.ledger, self._cache, context, outcome, distrusts=distrusts)
            settled, taken = compilation.run(snapshot, options, inputs), compilation.steps
            steps = steps | taken if settled is None else taken
        is_program = settled and (settled.tests if snapshot.has_tests else ENTRY_MODULE in snapshot.modules)
        if settled is not None and request.command != "check" and (is_program or snapshot.outputs):
            self.ledger.record(steps, linked, settled)  # a fault in the C code undoes none of this
            linked = self._link(snapshot, request, options, settled, context)
            outcome.executable = self._output / snapshot.name if is_program else None
            outcome.linked = linked is not self.ledger.linked
            if snapshot.has_tests:
                folder, executable = os.fsencode(snapshot.folder), os.fsencode(self._output / snapshot.name)
                outcome.suites.append(Suite(snapshot.name, folder, executable, settled.tests))
        self.ledger.record(steps, linked, settled)
        if remote is not None and taken and outcome.is_ok:
            from cursive_pkg.engine.sharing import leave_bundle

            leave_bundle(remote, self._cache, taken.values(), settled.objects if settled else [])

    def _link(
        self, snapshot: Snapshot, request: Request, options: Options, settled: SuccessfulBuild, context: BuildContext
    ) -> Linked:
        """C files and libraries are no part of what is settled, so each build looks at them."""
        c_objects, libraries = [], []
        if packages := [each for each in snapshot.packages.values() if each.manifest.native.brings_code]:
            from cursive_pkg.link.native import NativeBuild

            native = NativeBuild(packages, options, self._cache, context.probes)
            with timed(context.observer, "compile C"):
                c_objects = native.objects(self._state, context.jobs)
            libraries = native.libraries()
        products = {kind: library_file(self._output, snapshot.name, kind) for kind in snapshot.outputs}
        products = products or {PROGRAM: self._output / snapshot.name}
        with timed(context.observer, "link"):
            linker = Linker(options, self._state / "objects", self._cache)
            linked = linker.link(settled.objects, c_objects, libraries, products, self.ledger.linked)
        if settled.header is not None:
            file, text = self._output / f"{snapshot.name.replace('-', '_')}.h", self._cache.blob(settled.header)
            if read_if_present(file) != text:  # or a C build would redo all that includes it
                write_atomically(file, text)
        return linked
