"""Asking a project's daemon to build, and starting it if need be. Like `channel`, this imports almost nothing."""

import os
import sys

from cursive_pkg.daemon import channel
from cursive_pkg.daemon.channel import Channel
from cursive_pkg.host import processes, sockets
from cursive_pkg.request import Request

_PATIENCE = 3.0
"""Seconds. A daemon that takes longer to accept is stuck, or busy with a build whose lock we may as well wait for."""


def is_wanted(request: Request) -> bool:
    if (request.report or "").startswith(("/dev/", "/proc/")):
        return False  # such a name means something else in another process
    setting = os.environ.get("CURSIVE_DAEMON", "")
    return setting == "1" or (setting != "0" and not os.environ.get("CI"))


def project_folder(manifest_path: str | None) -> str | None:
    """Only to choose a daemon, which then looks for the manifest as any build does."""
    folder = os.path.abspath(manifest_path or ".")
    while not os.path.isfile(f"{folder}/Cursive.toml"):
        if folder == (folder := os.path.dirname(folder)):
            return None
    return folder


def build_in_daemon(request: Request) -> tuple[int, str | None, bytes] | None:
    """The exit status, the executable and the test suites, or nothing if the caller must build for itself."""
    try:
        project = project_folder(request.manifest_path)
        if project is None:
            return None
        daemon = _accepted(project, (channel.BUILD, channel.installation(), _surroundings(), vars(request)))
    except OSError:
        return None
    try:
        while True:
            try:
                kind, *content = daemon.receive()
            except OSError:
                return None
            if kind == channel.DONE:
                return content[0], content[1], content[2]
            stream = (sys.stdout if kind == channel.STDOUT else sys.stderr).buffer
            stream.write(content[0])
            stream.flush()
    finally:
        daemon.close()  # if this is early, the daemon cancels the build


def _surroundings() -> tuple[object, ...]:
    environment = processes.raw_environment()
    if os.isatty(2):
        environment.setdefault(b"COLUMNS", b"%d" % (os.get_terminal_size(2).columns or 80))
    streams = [(stream.isatty(), stream.encoding, stream.errors) for stream in (sys.stdout, sys.stderr)]
    return os.getcwd(), environment, processes.current_umask(), streams


def _accepted(project: str, message: tuple[object, ...]) -> Channel:
    path = channel.socket_path(project)
    try:
        return _ask(path, message)
    except (FileNotFoundError, ConnectionError):
        _start(project, path)
        return _ask(path, message)


def _ask(path: str, message: tuple[object, ...]) -> Channel:
    daemon = channel.connect_to(path)
    try:
        daemon.send(*message)
        if daemon.receive(_PATIENCE) != (channel.ACCEPTED,):
            raise ConnectionRefusedError
    except BaseException:
        daemon.close()
        raise
    return daemon


def _start(project: str, path: str) -> None:
    """Start a daemon, in place of any other. Its socket listens before it exists, so there is nothing to wait for."""
    listener = sockets.listen_at(path)
    try:
        processes.start_detached([sys.executable, "-P", "-m", "cursive_pkg.daemon", project, path], listener.fileno())
    finally:
        listener.close()
