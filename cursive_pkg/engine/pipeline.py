"""From a snapshot to objects: all the stages, for a build whose inputs differ from those of the last."""

from cache.digests import Digest
from compiler.actions.protocol import Stage
from compiler.diagnostics import has_errors
from compiler.packages import STD_PACKAGE
from compiler.syntax.words import PRELUDE
from compiler.target.options import Options
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.generation import generate_objects, listings, publish_sources
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.reasons import reasons_for
from cursive_pkg.engine.scheduler import Ran, Scheduler
from cursive_pkg.request import Request


async def compile_package(
    analysis: Analysis, request: Request, options: Options, outcome: Outcome
) -> list[Digest] | None:
    """Give the objects to link. A check gives None, and so does a build with errors."""
    objects = None
    await analysis.complete(request.verify, is_release=request.release)
    if options.has_debug_info and not has_errors(analysis.diagnostics):
        publish_sources(analysis)
    if request.command != "check" and not has_errors(analysis.diagnostics):
        objects = await generate_objects(analysis, options)
    if request.emit is not None:
        outcome.listings = listings(analysis, request.emit, options)
    return objects


def report_work(scheduler: Scheduler, outcome: Outcome, *, explains: bool, is_new_compiler: bool = False) -> None:
    """Tell `outcome` for which modules each stage really ran, and with `explains` also why."""
    ran = [each for each in scheduler.ran if each.job.stage is not Stage.INSTANTIATE]
    for family in (each for each in scheduler.ran if each.job.stage is Stage.INSTANTIATE):
        ran += [_of_instance(family, name) for name in family.items or ()]
    for job in (each.job for each in ran if each.job.module):
        outcome.ran[job.stage].add(job.module)
    if explains:
        outcome.reasons |= reasons_for(ran, scheduler.cache, is_new_compiler=is_new_compiler)


def _of_instance(ran: Ran, name: str) -> Ran:
    """An instance counts toward its generic procedure's module; one that the compiler derives, toward its user's."""
    home = name.partition("<")[0].rpartition("::")[0]
    is_derived = home == PRELUDE and ran.job.subject != STD_PACKAGE
    return ran._replace(job=ran.job._replace(subject=name, module=ran.job.module if is_derived else home))
