"""One package, built once or again and again. Between builds its state stays in memory."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cache.digests import Digest, digest_of
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import encode
from compiler.target.options import Options
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.events import timed
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.state import STATE_FILE, BuildState, Step, SuccessfulBuild
from cursive_pkg.host.files import read_if_present, write_atomically
from cursive_pkg.installation import DRIVER_FOLDER
from cursive_pkg.link.commands import PROGRAM
from cursive_pkg.link.linking import Linked, Linker, library_file
from cursive_pkg.link.patches import Patcher
from cursive_pkg.project.probes import Probes
from cursive_pkg.project.profiles import code_options
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.request import Request
from cursive_pkg.testing.suites import Suite, result_keys
from cursive_pkg.toolchain import compiler_digest

if TYPE_CHECKING:
    from cursive_pkg.engine.replay import Recording


class PackageBuilder:
    def __init__(self, output_folder: Path, state_folder: Path) -> None:
        self._output = output_folder
        self._state_folder = state_folder
        self.state = BuildState(state_folder / STATE_FILE)
        self.patcher = Patcher(state_folder / "objects")
        self._recording: Recording | None = None

    def blobs_to_keep(self) -> set[Digest]:
        """What the next build is likely to need in memory."""
        outputs = {digest for step in self.state.steps.values() for digest in step.outputs.values()}
        return outputs | self._recording.blobs() if self._recording else outputs

    async def build(
        self, snapshot: Snapshot, request: Request, engine: Engine, probes: Probes, outcome: Outcome
    ) -> None:
        """Compile and link the package, and tell `outcome` what came of it. The engine may call this a second time."""
        self._state_folder.mkdir(parents=True, exist_ok=True)
        self.state.refresh()
        options = code_options(snapshot.manifest.release if request.release else snapshot.manifest.debug, request)
        places = [os.fsencode(each.folder) for each in snapshot.packages.values() if options.has_debug_info]
        inputs = digest_of(snapshot.digest() + encode((options, places, request.verify)))
        steps, linked, success = self.state.steps, self.state.linked, self.state.success
        is_first, label = not steps, b""
        if (remote := engine.cache.remote) is not None:
            kind = snapshot.name, snapshot.has_tests, request.command == "check", options, compiler_digest()
            remote.expect(label := digest_of(encode(kind)), is_first=is_first)
        taken: dict[str, Step] = {}
        if success is not None and success.inputs == inputs and request.emit is None and not engine.distrusts_blobs:
            outcome.diagnostics = [*snapshot.diagnostics, *success.warnings]
            engine.statistics.all.update([step.key for step in steps.values()])
        else:
            success, taken = await self._compile(snapshot, request, options, inputs, engine, outcome)
            steps = steps | taken if success is None else taken
        is_program = success and (success.tests if snapshot.has_tests else ENTRY_MODULE in snapshot.modules)
        if success is not None and request.command != "check" and (is_program or snapshot.outputs):
            self.state.record(steps, linked, success)  # a fault in the C code undoes none of this
            c_objects, libraries = self._native_code(snapshot, options, engine, probes)
            linked = self._link(snapshot, options, success, c_objects, libraries, engine)
            outcome.executable = self._executable(snapshot, options) if is_program else None
            outcome.linked |= linked is not self.state.linked
            if is_program and request.command != "build" and not request.only_builds:
                self.state.record(steps, linked, success)
                outcome.runner = _runner(snapshot, request, options, engine.observer.root or snapshot.folder)
            if snapshot.has_tests:
                runner = list(map(os.fsencode, outcome.runner))
                paths = engine.observer.root or snapshot.folder, snapshot.folder, self._executable(snapshot, options)
                root, folder, executable = map(os.fsencode, paths)
                keys = result_keys(
                    success.tests, success.fingerprints, options, c_objects, libraries, runner, engine.cache
                )
                outcome.suites = [Suite(snapshot.name, root, folder, executable, success.tests, keys, runner)]
        self.state.record(steps, linked, success)
        if remote is not None and taken and outcome.is_ok:
            from cursive_pkg.engine.sharing import leave_bundle

            remote.expect(label, is_first=is_first)  # other packages have been expected since
            leave_bundle(remote, engine.cache, taken.values(), success.objects if success else [])

    def _executable(self, snapshot: Snapshot, options: Options) -> Path:
        return self._output / (snapshot.name + options.target.executable_suffix)

    async def _compile(
        self, snapshot: Snapshot, request: Request, options: Options, inputs: Digest, engine: Engine, outcome: Outcome
    ) -> tuple[SuccessfulBuild | None, dict[str, Step]]:
        """Give what there is to link, unless this is a check or has errors, and the steps that were taken."""
        from cursive_pkg.engine.pipeline import compile_package, report_work  # a build with nothing to do loads neither
        from cursive_pkg.engine.replay import record, replay

        # Debug information is made from each item's lines, and in release an edit reaches too many objects.
        is_plain = request.command != "check" and request.emit is None and not options.has_debug_info
        can_replay = is_plain and not options.is_release and not engine.distrusts_blobs
        last = self._recording if self.state.steps else None  # after a `clean`, the cache may be gone as well
        setting = encode((options, request.verify))
        scheduler = engine.scheduler(snapshot, self.state.steps)
        try:
            if (
                can_replay
                and last
                and last.setting == setting
                and (replayed := await replay(last, snapshot, scheduler))
            ):
                self._recording = replayed
                engine.statistics.all.update([step.key for step in replayed.steps.values()])
                outcome.diagnostics = [*snapshot.diagnostics, *replayed.success.warnings]
                return replace(replayed.success, inputs=inputs), replayed.steps
            analysis = engine.analysis(snapshot, self.state.steps)
            analysis.scheduler.ran, scheduler = scheduler.ran, analysis.scheduler
            objects = await compile_package(analysis, request, options, outcome)
        finally:
            explains = request.explain or request.report is not None
            report_work(scheduler, outcome, explains=explains, is_new_compiler=self.state.is_from_another_compiler)
        placed = analysis.placed_diagnostics()
        outcome.diagnostics = [*snapshot.diagnostics, *placed, *scheduler.differences]
        outcome.files |= {source.file: source.data for source in analysis.sources.values()}
        if objects is None:
            return None, scheduler.steps
        tests = list(analysis.tests().values())
        success = SuccessfulBuild(inputs, objects, placed, tests, analysis.header, analysis.fingerprints)
        if can_replay:
            self._recording = record(analysis, setting, success)
        return success, scheduler.steps

    def _native_code(
        self, snapshot: Snapshot, options: Options, engine: Engine, probes: Probes
    ) -> tuple[list[Digest], list[str]]:
        """The objects of the C files, and the libraries. A snapshot holds neither, so each build looks at them here."""
        c_objects, libraries = [], []
        if packages := [each for each in snapshot.packages.values() if each.manifest.native.brings_code]:
            from cursive_pkg.link.native import NativeBuild

            native = NativeBuild(packages, options, engine.cache, probes)
            with timed(engine.observer, "compile C"):
                c_objects = native.objects(self._state_folder, engine.jobs)
            libraries = native.libraries()
        return c_objects, libraries

    def _link(
        self,
        snapshot: Snapshot,
        options: Options,
        success: SuccessfulBuild,
        c_objects: list[Digest],
        libraries: list[str],
        engine: Engine,
    ) -> Linked:
        products = {kind: library_file(self._output, snapshot.name, kind) for kind in snapshot.outputs}
        products = products or {PROGRAM: self._executable(snapshot, options)}
        with timed(engine.observer, "link"):
            linker = Linker(options, self.patcher, engine.cache, engine.observer)
            linked = linker.link(success.objects, c_objects, libraries, products, self.state.linked)
        if options.has_debug_info and PROGRAM in products:
            _put_printers_beside(products[PROGRAM])
        if success.header is not None:
            file, text = self._output / f"{snapshot.name.replace('-', '_')}.h", engine.cache.blob(success.header)
            if read_if_present(file) != text:  # or a C build would redo all that includes it
                write_atomically(file, text)
        return linked


def _put_printers_beside(program: Path) -> None:
    """gdb looks for the first name by itself, and lldb imports only a name that suits a Python module."""
    printers = Path(DRIVER_FOLDER, "debuggers.py").read_bytes()
    for file in (program.with_name(f"{program.name}-gdb.py"), program.with_name("cursive_lldb.py")):
        if read_if_present(file) != printers:
            write_atomically(file, printers)


def _runner(snapshot: Snapshot, request: Request, options: Options, root: Path | str) -> list[str]:
    in_manifest = snapshot.manifest.runners.get(options.target.name)
    if request.target is None and in_manifest is None and not any(name.endswith("_RUNNER") for name in os.environ):
        return []
    from cursive_pkg.runners import runner_for  # an everyday run is spared loading it

    return runner_for(options.target, in_manifest, str(root))
