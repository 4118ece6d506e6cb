"""The daemon. It serves one request at a time, and does its housekeeping between them.

A client must get what it would have got by building for itself. So the daemon takes on the client's folder, umask,
environment and streams. What it cannot take on must be the same in both: the tool, the variables that are read at a
process's start, and all that `host.conditions` compares. If not, the daemon exits, and the client starts another.
"""

import gc
import marshal
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from compiler.actions.protocol import Stage
from cursive_pkg.building import Answer, build_and_tell
from cursive_pkg.daemon import channel
from cursive_pkg.daemon.caller import Caller, startup_variables
from cursive_pkg.daemon.channel import Channel
from cursive_pkg.daemon.client import is_wanted, project_folder
from cursive_pkg.host.changes import WatchedFiles
from cursive_pkg.host.conditions import shares_conditions
from cursive_pkg.host.files import Identity, identity
from cursive_pkg.host.homes import cache_folder
from cursive_pkg.host.processes import PASSED_DESCRIPTOR, raw_environment
from cursive_pkg.output.console import Console
from cursive_pkg.request import Request, quick_request
from cursive_pkg.toolchain import tool_digest, tool_identities
from cursive_pkg.workspace import NeedsTheUserError, WorkspaceBuilder

_IDLE_SECONDS = 15 * 60
_MOST_DAEMONS = 8
"""A script that builds many projects must not fill the memory with their daemons."""
_TICK_SECONDS = 0.5
_PATIENCE = 5.0


class Daemon:
    def __init__(self, project: str, path: str) -> None:
        self._project = project
        self._path = path
        self._inode = identity(path)[:1]
        self._installation = channel.installation()
        self._startup_variables = startup_variables(raw_environment())
        self._launchers: dict[str, Identity] = {}
        """The Python entry points that have proved to be this installation's. Their launchers are served too."""
        self._tool = WatchedFiles(tool_identities())
        self._idle_seconds = float(os.environ.get("CURSIVE_DAEMON_IDLE") or _IDLE_SECONDS)
        self._builders: dict[tuple[Path, bool, str | None, Path], WorkspaceBuilder] = {}
        self._builds = 0
        self._last_used = time.monotonic()
        tool_digest()  # of the files as they were just seen

    def serve(self) -> None:
        os.chdir("/")
        with socket.socket(fileno=PASSED_DESCRIPTOR) as listener:
            listener.set_inheritable(False)
            listener.settimeout(_TICK_SECONDS)
            try:
                while self._serve_next(listener):
                    pass
            finally:
                self._withdraw()

    def _serve_next(self, listener: socket.socket) -> bool:
        """Serve one client, if one comes within a tick, and say whether to go on."""
        try:
            connection, _ = listener.accept()
        except TimeoutError:
            return self._is_needed()
        with connection:
            try:
                return self._answer(connection)
            except (OSError, KeyboardInterrupt):  # the client has gone, perhaps in the middle of a build
                while self._builders:
                    self._builders.popitem()[1].save()
                return True

    def _is_needed(self) -> bool:
        is_idle = time.monotonic() - self._last_used > self._idle_seconds
        return not is_idle and self._owns_socket() and os.path.isdir(self._project) and not self._is_crowded_out()

    def _is_crowded_out(self) -> bool:
        """Whether enough other daemons have built since this one. Each socket's time is that of its last build."""
        with suppress(OSError), os.scandir(os.path.dirname(self._path)) as sockets:
            own = os.stat(self._path).st_mtime_ns
            return sum(each.stat().st_mtime_ns > own for each in sockets) >= _MOST_DAEMONS
        return False

    def _owns_socket(self) -> bool:
        return identity(self._path)[:1] == self._inode

    def _withdraw(self) -> None:
        if self._owns_socket():
            with suppress(OSError):
                os.unlink(self._path)

    def _answer(self, connection: socket.socket) -> bool:
        """Answer a client, and say whether to go on. To hang up on it is to let it build for itself."""
        client = Channel(connection)
        kind, payload = client.receive(_PATIENCE)
        if kind == channel.CALLER:
            caller, (kind, payload) = Caller(payload), client.receive(_PATIENCE)
            if self._can_stand_in_for(caller, connection):
                serve = self._serve_request if kind == channel.REQUEST else self._serve_command_line
                if serve(client, caller, payload):
                    return True
        if kind != channel.STATUS:
            self._withdraw()
        if kind in (channel.STATUS, channel.STOP):
            client.send(channel.DONE, marshal.dumps((os.getpid(), self._project, self._builds)))
        return kind == channel.STATUS and self._is_needed()

    def _can_stand_in_for(self, caller: Caller, connection: socket.socket) -> bool:
        return (
            startup_variables(caller.environment) == self._startup_variables
            and shares_conditions(connection, caller.folder)
            and self._tool.are_unchanged()
        )

    def _serve_request(self, client: Channel, caller: Caller, payload: bytes) -> bool:
        """Serve the Python client, unless it is another installation's."""
        installation, script, fields = marshal.loads(payload)
        if installation != self._installation:
            return False
        if os.path.basename(script) == channel.PYTHON_COMMAND:
            script = os.path.realpath(os.path.join(os.fsdecode(caller.folder), script))
            self._launchers[script] = identity(script)
        request = Request("")
        vars(request).update(fields)
        self._build(client, caller, lambda: request, lambda _, answer: (channel.DONE, marshal.dumps(tuple(answer))))
        return True

    def _serve_command_line(self, client: Channel, caller: Caller, payload: bytes) -> bool:
        """Serve the launcher. What is not plainly a build of this project by this tool is left to Python."""
        protocol, script, *words = map(os.fsdecode, channel.fields_of(payload))

        def read_request() -> Request | None:
            request = quick_request(words)
            if request is None or not is_wanted(request):
                return None
            return request if request.manifest_path is None or self._is_own(request.manifest_path) else None

        if protocol == f"{channel.PROTOCOL:x}" and self._launchers.get(script) == identity(script):
            self._build(client, caller, read_request, _reply_to_launcher)
        return True

    def _is_own(self, manifest_path: str) -> bool:
        return project_folder(manifest_path) == self._project

    def _build(
        self,
        client: Channel,
        caller: Caller,
        read_request: Callable[[], Request | None],
        reply_to: Callable[[Request, Answer], tuple[int, bytes]],
    ) -> None:
        try:
            with caller.impersonated(client):
                if (request := read_request()) is None:
                    return
                client.send(channel.ACCEPTED)
                answer, builder = build_and_tell(request, self._builder)
        except NeedsTheUserError:
            return

        def reply() -> None:
            with suppress(OSError):
                client.send(*reply_to(request, answer))
                os.utime(self._path)

        if builder is None:
            reply()
        else:
            builder.save(meanwhile=reply)
            if not self._builds:
                _warm_up()
            builder.rest()
        self._builds, self._last_used = self._builds + 1, time.monotonic()

    def _builder(self, manifest_path: Path, request: Request, console: Console) -> WorkspaceBuilder:
        key = manifest_path, request.release, request.target, cache_folder()
        if key not in self._builders:
            self._builders[key] = WorkspaceBuilder(manifest_path, request, console, is_detached=True)
        self._builders[key].resume(request, console)
        return self._builders[key]


def _reply_to_launcher(request: Request, answer: Answer) -> tuple[int, bytes]:
    if request.command == "run" and answer.command is not None:
        return channel.EXECUTE, channel.joined(list(map(os.fsencode, [*answer.command, *request.arguments])))
    return channel.EXIT, bytes([answer.status])


def _warm_up() -> None:
    """Load the whole compiler before the first edit needs it, and spare the collector its code from then on."""
    from compiler.actions.run import load, load_for_build

    load_for_build()
    for stage in Stage:
        load(stage)
    for module in ("cursive_pkg.engine.pipeline", "compiler.elf.patching"):
        import_module(module)
    gc.collect()
    gc.freeze()
