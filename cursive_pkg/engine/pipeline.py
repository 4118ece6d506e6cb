"""From a snapshot to objects: all the stages, for a build whose inputs differ from those of the last."""

from cache.digests import Digest
from compiler.diagnostics import has_errors
from compiler.target.options import Options
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.generation import generate_objects, listings, publish_sources
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.engine.reasons import reasons_for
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


def report_work(analysis: Analysis, outcome: Outcome, *, explains: bool, is_new_compiler: bool = False) -> None:
    """Tell `outcome` for which modules each stage really ran, and with `explains` also why."""
    scheduler = analysis.scheduler
    for job in (each.job for each in scheduler.ran if each.job.module):
        outcome.ran[job.stage].add(job.module)
    if explains:
        outcome.reasons |= reasons_for(scheduler.ran, scheduler.cache, is_new_compiler=is_new_compiler)
