"""`daemon status` and `daemon stop`."""

import marshal
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from compiler.diagnostics import counted
from cursive_pkg.daemon import channel
from cursive_pkg.daemon.client import project_folder
from cursive_pkg.host.processes import wait_for_exit
from cursive_pkg.output.console import Console, print_lines
from cursive_pkg.output.snippets import printable

_EXIT_SECONDS = 2.0


def _ask_each(question: int, *, is_for_all: bool) -> Iterator[tuple[int, str, int]]:
    """The process, project and number of builds of this project's daemon; or of every one, outside a project."""
    project = None if is_for_all else project_folder(None)
    paths = []
    with suppress(OSError):  # a user without a home has no daemons
        folder = Path(channel.sockets_folder())
        paths = [channel.socket_path(project)] if project else sorted(map(str, folder.glob("*")))
    for path in paths:
        with suppress(OSError), closing(channel.connect_to(path)) as daemon:
            daemon.send(question)
            yield marshal.loads(daemon.receive()[1])


def show_daemons(*, is_for_all: bool) -> int:
    lines = [
        f"running: process {pid}, {counted(builds, 'build')} of {printable(project)}"
        for pid, project, builds in _ask_each(channel.STATUS, is_for_all=is_for_all)
    ]
    print_lines(lines or ["no daemon is running"])
    return 0


def stop_daemons(*, is_for_all: bool) -> int:
    console, stopped = Console(), list(_ask_each(channel.STOP, is_for_all=is_for_all))
    for pid, project, _ in stopped:
        wait_for_exit(pid, _EXIT_SECONDS)
        console.status("Stopped", f"the daemon of {project}")
    if not stopped:
        console.status("Stopped", "nothing: no daemon is running")
    return 0
