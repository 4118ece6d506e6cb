"""The daemon. It serves one request at a time, and does its housekeeping between them."""

import gc
import os
import socket
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from compiler.actions.protocol import Stage
from cursive_pkg.building import build_and_tell
from cursive_pkg.daemon import channel
from cursive_pkg.daemon.caller import in_place_of
from cursive_pkg.daemon.channel import Channel
from cursive_pkg.host.files import identity
from cursive_pkg.host.homes import cache_folder
from cursive_pkg.host.processes import PASSED_DESCRIPTOR
from cursive_pkg.output.console import Console
from cursive_pkg.request import Request
from cursive_pkg.toolchain import tool_digest, tool_identities
from cursive_pkg.workspace import NeedsTheUserError, WorkspaceBuilder

_IDLE_SECONDS = 15 * 60
_MOST_DAEMONS = 8
_TICK_SECONDS = 0.5
_PATIENCE = 5.0


class Daemon:
    def __init__(self, project: str, path: str) -> None:
        self._project = project
        self._path = path
        self._inode = identity(path)[:1]
        self._installation = channel.installation()
        self._tool = tool_identities()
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
        """Say whether to go on."""
        try:
            connection, _ = listener.accept()
        except TimeoutError:
            return self._is_needed()
        with connection:
            client = Channel(connection)
            try:
                return self._answer(client, *client.receive(_PATIENCE))
            except (OSError, KeyboardInterrupt):  # the client has gone, perhaps in the middle of a build
                while self._builders:
                    self._builders.popitem()[1].save()
                return True

    def _is_needed(self) -> bool:
        is_idle = time.monotonic() - self._last_used > self._idle_seconds
        return not is_idle and self._owns_socket() and os.path.isdir(self._project) and not self._is_crowded_out()

    def _is_crowded_out(self) -> bool:
        """A script that builds many projects must not fill the memory. Each socket's time is that of its last build."""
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

    def _answer(self, client: Channel, question: str, *details: Any) -> bool:
        if question == channel.BUILD and self._is_the_tool_of(details[0]):
            client.send(channel.ACCEPTED)
            with suppress(OSError):
                os.utime(self._path)
            self._build(client, *details[1:])
            return True
        if question != channel.STATUS:
            self._withdraw()
        if question == channel.BUILD:
            client.send(channel.OUTDATED)
        else:
            client.send(channel.DONE, os.getpid(), self._project, self._builds)
        return question == channel.STATUS and self._is_needed()

    def _is_the_tool_of(self, installation: list[str]) -> bool:
        return installation == self._installation and all(identity(file) == was for file, was in self._tool.items())

    def _build(self, client: Channel, surroundings: tuple[Any, ...], fields: dict[str, Any]) -> None:
        request = Request("")
        vars(request).update(fields)
        try:
            with in_place_of(client, *surroundings):
                answer, builder = build_and_tell(request, self._builder)
        except NeedsTheUserError:
            return  # the client builds for itself when we hang up

        def reply() -> None:
            with suppress(OSError):
                client.send(channel.DONE, *answer)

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


def _warm_up() -> None:
    """Load the whole compiler before the first edit needs it, and spare the collector its code from then on."""
    from compiler.actions.run import load

    for stage in Stage:
        load(stage)
    for module in ("cursive_pkg.engine.pipeline", "compiler.elf.patching"):
        import_module(module)
    gc.collect()
    gc.freeze()
