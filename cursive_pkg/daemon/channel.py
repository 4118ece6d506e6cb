"""How a client finds a project's daemon, and what they say. This is on the path of every build: it imports little."""

import _socket
import marshal
import os
import sys

from cursive_pkg.host import sockets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BUILD, STATUS, STOP = "build", "status", "stop"
"""What a client may ask."""
ACCEPTED, OUTDATED, STDOUT, STDERR, DONE = range(5)
"""The replies. `ACCEPTED` is followed by any output, and then by `DONE`."""

_HEADER_SIZE = 4


def sockets_folder() -> str:
    if home := os.environ.get("CURSIVE_HOME"):
        return os.path.abspath(f"{home}/daemons")
    return os.path.abspath(f"{os.environ.get('XDG_CACHE_HOME') or os.path.expanduser('~/.cache')}/cursive/daemons")


def socket_path(project: str) -> str:
    status = os.stat(project)
    return f"{sockets_folder()}/{status.st_dev:x}-{status.st_ino:x}"


def installation() -> list[str]:
    """Tells this copy of the tool from any other."""
    return [sys.prefix, sys.version, os.path.abspath(__file__), os.environ.get("PYTHONPATH", "")]


def connect_to(path: str) -> "Channel":
    return Channel(sockets.connect(path))


class Channel:
    """Messages, each a tuple of plain values."""

    def __init__(self, connection: _socket.socket) -> None:
        self.connection = connection

    def send(self, *message: "Any") -> None:
        data = marshal.dumps(message)
        self.connection.sendall(len(data).to_bytes(_HEADER_SIZE, "little") + data)

    def receive(self, patience: float | None = None) -> "tuple[Any, ...]":
        self.connection.settimeout(patience)
        size = int.from_bytes(self._read(_HEADER_SIZE), "little")
        message: tuple[Any, ...] = marshal.loads(self._read(size))
        self.connection.settimeout(None)
        return message

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self.connection.recv(min(size - len(data), 1 << 20))):
                raise ConnectionResetError
            data += more
        return data

    def close(self) -> None:
        self.connection.close()
