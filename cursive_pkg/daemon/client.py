"""Asking a project's daemon to build, and starting it if need be. Like `channel`, this imports almost nothing."""

import marshal
import os
import sys

from cursive_pkg.daemon import channel
from cursive_pkg.daemon.channel import Channel
from cursive_pkg.host import processes, sockets
from cursive_pkg.request import Request

_PATIENCE = 3
"""Seconds. A daemon that takes longer to accept is stuck, or busy with a build whose lock we may as well wait for."""


def is_wanted(request: Request) -> bool:
    setting = os.environ.get("CURSIVE_DAEMON", "")
    is_on = setting == "1" or (setting != "0" and not os.environ.get("CI"))
    return is_on and processes.can_have_daemon() and not names_own_stream(request)


def names_own_stream(request: Request) -> bool:
    """Whether a path such as `/dev/stdout` is in the request, which would mean something else to another process."""
    paths = (os.path.realpath(os.path.dirname(path)) + "/" for path in (request.report, request.manifest_path) if path)
    is_indirect = request.report and os.path.islink(request.report)
    return bool(is_indirect) or any(path.startswith(("/dev/", "/proc/")) for path in paths)


def project_folder(manifest_path: str | None) -> str | None:
    """The folder whose daemon is to be asked. That daemon then looks for the manifest as any build does."""
    folder = os.path.abspath(manifest_path or ".")
    while not os.path.isfile(f"{folder}/Cursive.toml"):
        if folder == (folder := os.path.dirname(folder)):
            return None
    return folder


def build_in_daemon(request: Request) -> tuple[int, list[str] | None, bytes] | None:
    """The exit status, the program's command and the test suites, or nothing if the caller must build for itself."""
    try:
        project = project_folder(request.manifest_path)
        if project is None:
            return None
        daemon = _accepted(project, marshal.dumps((channel.installation(), sys.argv[0], vars(request))))
    except OSError:
        return None
    try:
        while True:
            try:
                kind, payload = daemon.receive()
            except OSError:
                return None
            if kind == channel.DONE:
                answer: tuple[int, list[str] | None, bytes] = marshal.loads(payload)
                return answer
            stream = (sys.stdout if kind == channel.STDOUT else sys.stderr).buffer
            stream.write(payload)
            stream.flush()
    finally:
        daemon.close()  # if this is early, the daemon cancels the build


def _caller() -> bytes:
    columns = os.get_terminal_size(2).columns if os.isatty(2) else 0
    numbers = [b"%x" % number for number in (processes.current_umask(), os.isatty(1), os.isatty(2), columns)]
    environment = [name + b"=" + value for name, value in processes.raw_environment().items()]
    return channel.joined([os.getcwdb(), *numbers, *environment])


def _accepted(project: str, request: bytes) -> Channel:
    path = channel.socket_path(project)
    try:
        return _ask(path, request)
    except (FileNotFoundError, ConnectionError):
        _start(project, path)
        return _ask(path, request)


def _ask(path: str, request: bytes) -> Channel:
    daemon = channel.connect_to(path)
    try:
        daemon.send(channel.CALLER, _caller())
        daemon.send(channel.REQUEST, request)
        if daemon.receive(_patience())[0] != channel.ACCEPTED:
            raise ConnectionRefusedError
    except BaseException:
        daemon.close()
        raise
    return daemon


def _patience() -> int:
    setting = os.environ.get("CURSIVE_DAEMON_TIMEOUT", "")
    is_number = setting.isascii() and setting.isdigit() and len(setting) <= 6
    return (is_number and int(setting)) or _PATIENCE


def _start(project: str, path: str) -> None:
    """Start a daemon, in place of any other. Its socket listens before it exists, so there is nothing to wait for."""
    listener = sockets.listen_at(path)
    try:
        processes.start_detached(
            [sys.executable, "-X", "utf8", "-P", "-m", "cursive_pkg.daemon", project, path], listener.fileno()
        )
    finally:
        listener.close()
