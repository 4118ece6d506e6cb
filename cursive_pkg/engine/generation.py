"""From checked mid-level IR to objects: the project's modules, and whatever of `std` and of generics they need."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from cache.digests import Digest
from compiler.actions.protocol import (
    ANCHORS,
    DEFINED,
    EXPORTS,
    FORM,
    HEADER,
    INSTANCES,
    IR,
    LIBRARY,
    LINES,
    OBJECT,
    OPTIONS,
    ORDER,
    SOURCE,
    SYNTAX,
    TESTS,
    InstanceRequest,
    Stage,
)
from compiler.diagnostics import has_errors
from compiler.packages import OWN_PACKAGE, STD_PACKAGE, package_of
from compiler.positions import LineMap
from compiler.source_lines import lines_table
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import SOURCES, decode, encode, table_name
from compiler.target.options import Options
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.scheduler import Job
from cursive_pkg.engine.state import Step
from cursive_pkg.engine.tasks import together


def effort_of(options: Options) -> float:
    """Roughly how much longer than usual LLVM takes."""
    return 20 if options.is_release else 1


async def generate_objects(analysis: Analysis, options: Options) -> list[Digest]:
    generation, hold = _Generation(analysis, options), analysis.scheduler.cache.hold
    library = {LIBRARY: hold(analysis.snapshot.name.encode())} if analysis.snapshot.outputs else {}
    start = {ORDER: analysis.order, **library}
    if analysis.snapshot.has_tests:
        paths = {test.name: (path, test.is_benchmark) for path, test in analysis.tests().items()}
        if not paths:
            return []
        start[TESTS] = hold(encode(paths))
    jobs = []
    if ENTRY_MODULE in analysis.own_modules or TESTS in start or library:
        lines = {analysis.sources[name].file: step.outputs[LINES] for name, step in sorted(analysis.parsed.items())}
        jobs.append(Job(Stage.START, "the start", start | generation.settings))
        jobs.append(Job(Stage.LOCATE, "the source map", lines | analysis.generated_lines() | generation.settings))
        if analysis.exports or library:
            exports = {EXPORTS: analysis.exports or hold(encode([]))}
            jobs.append(Job(Stage.EXPORT, "the exports", exports | library | generation.settings))
    await together([generation.generate(_called_modules(analysis)), *(generation.run([job]) for job in jobs)])
    await generation.complete()
    if TESTS in start:
        from cursive_pkg.engine.reach import fingerprints_of_tests

        analysis.fingerprints = fingerprints_of_tests(analysis, generation.steps)
    return [digest for _, digests in sorted(generation.objects.items()) for digest in digests]


def publish_sources(analysis: Analysis) -> None:
    """Let code generation see where each item really is, which it otherwise must not depend on."""
    scheduler, snapshot = analysis.scheduler, analysis.snapshot
    for module in snapshot.modules:
        path = os.fsencode(snapshot.path_of(module)).decode(errors="replace")
        lines = scheduler.cache.blob(analysis.parsed[module].outputs[ANCHORS])
        table = _encoded_lines_table(path, lines, len(analysis.sources[module].data.splitlines()))
        scheduler.tables[table_name(SOURCES, module)] = scheduler.cache.hold(table)


@lru_cache(maxsize=1 << 12)
def _encoded_lines_table(path: str, lines: bytes, count: int) -> bytes:
    return encode(lines_table(path, decode(LineMap, lines), count))


def _called_modules(analysis: Analysis) -> list[str]:
    """The package's own modules and those that they call, directly or not. The first wave can take them all."""
    found, seen = list(analysis.own_modules), set(analysis.own_modules)
    for module in found if len(found) < len(analysis.snapshot.modules) else ():
        called = [each for each in analysis.checked[module].metadata.imports if each not in seen]
        found += called
        seen.update(called)
    return found


class _Generation:
    """Each object says which modules and instances it needs. They are generated in waves, until none is missing."""

    def __init__(self, analysis: Analysis, options: Options) -> None:
        self._analysis = analysis
        self._scheduler = analysis.scheduler
        self._effort = effort_of(options)
        self.settings = {OPTIONS: self._scheduler.cache.hold(encode(options))}
        self.objects: dict[tuple[str, str], list[Digest]] = {}
        self.steps: list[tuple[Stage, Step]] = []
        """Those whose objects are in the program."""
        self._modules = dict.fromkeys(analysis.own_modules)
        self._generated: dict[str, tuple[Job, Step]] = {}
        self._wanted: dict[str, tuple[InstanceRequest, str]] = {}
        """Each instance, with a module that asked for it."""
        self._defined: set[str] = set()
        self._families: dict[str, list[list[str]]] = defaultdict(list)
        """What each of a family's objects defines."""

    async def run(self, jobs: Sequence[Job]) -> list[Step]:
        steps = await self._scheduler.steps_for(jobs, self._effort)
        for job, step in zip(jobs, steps, strict=True):
            self._include(job, step)
        return steps

    def _include(self, job: Job, step: Step) -> None:
        """Take the step's objects into the program, and note what they need."""
        outputs = step.outputs
        self.steps.append((job.stage, step))
        self.objects[job.subject, job.variant] = [outputs[name] for name in outputs if name.startswith(OBJECT)]
        self._analysis.header = outputs.get(HEADER, self._analysis.header)
        self._modules.update(dict.fromkeys(step.metadata.imports))
        for request in step.metadata.instances:
            if request.name not in self._wanted or _is_native(request, job.module):
                self._wanted[request.name] = request, job.module

    async def generate(self, modules: Iterable[str]) -> None:
        """Generate these modules. One becomes a part of the program only when an object needs it."""
        intermediate = self._analysis.intermediate
        jobs = [
            Job(Stage.GENERATE, name, {IR: intermediate[name], **self.settings}, name)
            for name in modules
            if name not in self._generated
        ]
        steps = await self._scheduler.steps_for(jobs, self._effort)
        self._generated |= {job.subject: (job, step) for job, step in zip(jobs, steps, strict=True)}

    async def complete(self) -> None:
        while True:
            if modules := [name for name in self._modules if (name, "") not in self.objects]:
                await self.generate(modules)
                for name in modules:
                    self._include(*self._generated[name])
            elif missing := sorted(self._wanted.keys() - self._defined):
                await self._instantiate(missing)
            else:
                return

    async def _instantiate(self, names: Sequence[str]) -> None:
        """Run one job for each family that has some of these instances.

        A dependency's own requests go before those of others, so that its objects are the same in every project.
        """
        groups: dict[str, list[InstanceRequest]] = defaultdict(list)
        wanted = [self._wanted[name] for name in names]
        busy = {package_of(module) for request, module in wanted if _is_native(request, module)} - {OWN_PACKAGE}
        for request, module in wanted:
            if package_of(request.family) not in busy or _is_native(request, module):
                groups[request.family or request.name].append(request)
        hold, jobs = self._scheduler.cache.hold, []
        for subject, requests in groups.items():
            earlier = self._families[subject]
            defined = sorted(name for each in earlier for name in each)
            inputs = {INSTANCES: hold(encode(requests)), DEFINED: hold(encode(defined)), **self.settings}
            jobs.append(Job(Stage.INSTANTIATE, subject, inputs, self._wanted[requests[0].name][1], str(len(earlier))))
        for job, step in zip(jobs, await self.run(jobs), strict=True):
            self._families[job.subject].append(step.metadata.defines)
            self._defined.update(step.metadata.defines)


def _is_native(request: InstanceRequest, asker: str) -> bool:
    """Whether a package asks for an instance of one of its own families."""
    return request.family != STD_PACKAGE and package_of(request.family) == package_of(asker)


def listings(analysis: Analysis, form: str, options: Options) -> dict[str, bytes]:
    """What `--emit` shows, for each of the project's modules that got that far."""
    scheduler, jobs = analysis.scheduler, []
    for name in sorted(analysis.own_modules):
        if form == "tokens":
            jobs.append(Job(Stage.SHOW, name, {SOURCE: analysis.sources[name].digest}))
        elif form == "ast" and SYNTAX in analysis.parsed[name].outputs:
            jobs.append(Job(Stage.SHOW, name, {SYNTAX: analysis.parsed[name].outputs[SYNTAX]}))
        elif form == "mir" and name in analysis.intermediate:
            jobs.append(Job(Stage.SHOW, name, {IR: analysis.intermediate[name]}))
        elif form in ("llvm", "asm") and not has_errors(analysis.diagnostics):
            inputs = {
                IR: analysis.intermediate[name],
                OPTIONS: scheduler.cache.hold(encode(options)),
                FORM: scheduler.cache.hold(form.encode()),
            }
            jobs.append(Job(Stage.GENERATE, name, inputs, variant=form))
    return {
        job.subject: scheduler.cache.blob(*step.outputs.values())
        for job, step in zip(jobs, scheduler.run(jobs), strict=True)
    }
