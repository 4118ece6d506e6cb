"""`watch`. Events only wake it; a snapshot of the files decides whether there is anything to build."""

import os
from functools import partial

from compiler.faults.project import PACKAGE_ERROR
from cursive_pkg.building import announce_run, conclude, console_for
from cursive_pkg.commands.testing import run_tests
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.errors import ProjectError, system_error
from cursive_pkg.host.signals import supervise_children
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.request import Request
from cursive_pkg.watch.alarm import Alarm
from cursive_pkg.watch.program import WatchedProgram
from cursive_pkg.workspace import WorkspaceBuilder


class _ChangedError(Exception):
    """The project has changed while its tests ran."""


def watch_project(request: Request) -> int:
    console = console_for(request)
    try:
        manifest_path = find_manifest(request.manifest_path)
    except (ProjectError, OSError) as error:
        return console.fail(error)
    supervise_children()
    request.report = request.report and os.path.abspath(request.report)
    builder = WorkspaceBuilder(manifest_path, request, console)
    alarm, program = Alarm(console.warn), WatchedProgram(request.arguments, console)
    last: object = None
    try:
        while True:
            alarm.reset()
            seen = _look(builder)
            if alarm.cover(builder.footprint):
                continue  # something may have changed before it was covered
            state = _state_of(seen, alarm)
            if state != last or not builder.probes.hold():
                last = state
                outcome = conclude(request, console, partial(_build, builder, seen))
                if request.command == "run" and outcome.is_ok and outcome.executable is not None:
                    program.tell_if_ended()
                    program.stop()
                    announce_run(console, outcome.executable)
                    program.start(outcome.runner, outcome.executable)
                elif request.command == "test" and outcome.is_ok:
                    builder.save()  # no other build is to wait for the tests
                    try:
                        run_tests(request, outcome.suites, partial(_stop_if_changed, alarm, builder, state))
                    except _ChangedError:
                        console.status("Stopped", "the tests, since a file has changed")
                        last = None  # they are to run again even if the change is undone at once
                        continue
                builder.save(meanwhile=partial(console.status, "Watching", "for changes"))
                builder.rest()
                if not builder.probes.paths() <= builder.footprint.files:
                    continue  # it has met headers or libraries that are not covered yet
            alarm.wait(program.tell_if_ended)
    except KeyboardInterrupt:
        return 0
    except OSError as error:
        return console.fail(error)
    finally:
        program.stop()
        alarm.close()


def _look(builder: WorkspaceBuilder) -> list[Snapshot] | ProjectError:
    try:
        return builder.snapshots()
    except (ProjectError, OSError) as error:
        return system_error(error) if isinstance(error, OSError) else error


def _state_of(seen: list[Snapshot] | ProjectError, alarm: Alarm) -> object:
    """What must differ for a new build. Dependencies that could not be had are asked for again at every save."""
    if not isinstance(seen, ProjectError):
        return [each.as_written() for each in seen]
    return seen.diagnostics, alarm.status if seen.diagnostics[0].code == PACKAGE_ERROR.code else None


def _stop_if_changed(alarm: Alarm, builder: WorkspaceBuilder, state: object) -> None:
    if alarm.has_rung():
        alarm.wait(lambda: None)
        alarm.reset()
        if (
            _state_of(_look(builder), alarm) != state or not builder.probes.hold()
        ):  # a test may have written a file itself
            raise _ChangedError


def _build(builder: WorkspaceBuilder, seen: list[Snapshot] | ProjectError) -> Outcome:
    if isinstance(seen, ProjectError):
        raise seen
    return builder.build(seen)
