"""From verified mid-level IR to objects: the project's modules, and whatever of `std` and of generics they need."""

from collections.abc import Sequence

from cache.digests import Digest
from compiler.actions.protocol import FORM, INSTANCE, IR, LINES, OBJECT, OPTIONS, ORDER, SOURCE, SYNTAX, TESTS, Stage
from compiler.diagnostics import has_errors
from compiler.options import Options
from compiler.syntax.words import ENTRY_MODULE
from compiler.tables import encode
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.runner import Job

_RELEASE_EFFORT = 20
"""Roughly how much longer LLVM takes when it optimises."""


def generate_objects(analysis: Analysis, options: Options) -> list[Digest]:
    runner = analysis.runner
    settings = {OPTIONS: runner.cache.hold(encode(options))}
    effort = _RELEASE_EFFORT if options.is_release else 1
    objects: dict[str, list[Digest]] = {}
    modules = dict.fromkeys(analysis.own_modules)
    instances: dict[str, Job] = {}

    def collect(jobs: Sequence[Job]) -> None:
        for job, step in zip(jobs, runner.run(jobs, effort), strict=True):
            objects[job.subject] = [digest for name, digest in step.outputs.items() if name.startswith(OBJECT)]
            modules.update(dict.fromkeys(step.notice.imports))
            for request in step.notice.instances:
                if request.name not in instances:
                    inputs = {INSTANCE: runner.cache.hold(request.callee), **settings}
                    instances[request.name] = Job(Stage.INSTANTIATE, request.name, inputs, request.module or job.module)

    start = {ORDER: analysis.order, **settings}
    if analysis.snapshot.has_tests:
        paths = {test.name: path for path, test in analysis.tests().items()}
        if not paths:
            return []
        start[TESTS] = runner.cache.hold(encode(paths))
    if is_program := ENTRY_MODULE in modules or TESTS in start:
        collect([Job(Stage.START, "the start", start)])
    while modules.keys() - objects.keys() or instances.keys() - objects.keys():
        collect(
            [
                Job(Stage.GENERATE, name, {IR: analysis.intermediate[name], **settings}, name)
                for name in modules
                if name not in objects
            ]
        )
        collect([job for name, job in instances.items() if name not in objects])
    if is_program:
        lines = {analysis.sources[name].file: step.outputs[LINES] for name, step in sorted(analysis.parsed.items())}
        collect([Job(Stage.LOCATE, "the source map", lines | settings)])
    return [digest for name in sorted(objects) for digest in objects[name]]


def listings(analysis: Analysis, form: str, options: Options) -> dict[str, bytes]:
    """What `--emit` shows, for each of the project's modules that got that far."""
    runner, jobs = analysis.runner, []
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
                OPTIONS: runner.cache.hold(encode(options)),
                FORM: runner.cache.hold(form.encode()),
            }
            jobs.append(Job(Stage.GENERATE, name, inputs, variant=form))
    return {
        job.subject: runner.cache.blob(*step.outputs.values()) for job, step in zip(jobs, runner.run(jobs), strict=True)
    }
