"""`watch`. Events only wake it; a snapshot of the files decides whether there is anything to build."""

import gc
import os
import signal
import sys
from functools import partial

from cursive_pkg.commands.building import announce_run, conclude, console_for
from cursive_pkg.engine.session import Outcome, Session
from cursive_pkg.errors import ProjectError, system_error
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.request import Request
from cursive_pkg.watch.alarm import Alarm
from cursive_pkg.watch.program import Program


def watch_project(request: Request) -> int:
    console = console_for(request)
    try:
        manifest_path = find_manifest(request.manifest_path)
    except (ProjectError, OSError) as error:
        return console.fail(error)
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    request.report = request.report and os.path.abspath(request.report)
    session = Session(manifest_path, request, console)
    alarm, program = Alarm(manifest_path, console.warn), Program(request.arguments)
    last: object = None
    try:
        while True:
            alarm.reset()
            seen = _look(session)
            if isinstance(seen, Snapshot) and alarm.cover(seen.manifest.roots):
                continue  # something may have changed before it was covered
            if (state := seen.diagnostics if isinstance(seen, ProjectError) else seen) != last:
                last = state
                outcome = conclude(request, console, partial(_build, session, seen))
                if request.command == "run" and outcome.is_ok and outcome.executable is not None:
                    program.stop()
                    announce_run(console, outcome.executable)
                    program.start(outcome.executable)
                console.status("Watching", "for changes")
                session.release_memory()
                gc.collect()
            alarm.wait()
    except KeyboardInterrupt:
        return 0
    finally:
        program.stop()
        alarm.close()


def _look(session: Session) -> Snapshot | ProjectError:
    try:
        return session.snapshot()
    except (ProjectError, OSError) as error:
        return system_error(error) if isinstance(error, OSError) else error


def _build(session: Session, seen: Snapshot | ProjectError) -> Outcome:
    if isinstance(seen, ProjectError):
        raise seen
    return session.build(seen)
