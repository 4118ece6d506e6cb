"""How a client finds a project's daemon, and the protocol between them. Every build loads this, so it imports little.

A message is its size in four little-endian bytes, and then its kind in one byte and its payload. There are two
clients: `client.py`, and the native launcher, whose C is compiled with the kinds that are declared here.
"""

import _socket
import os
import sys

from cursive_pkg.host import processes, sockets

PROTOCOL = 1
"""The version of the messages that the launcher sends and reads."""
PYTHON_COMMAND = "cursive-python"
"""The name of the Python entry point, where `cursive` itself is the launcher."""

# From a client. A build is asked for by `CALLER`, and then `COMMAND_LINE` or `REQUEST`.
CALLER = 1
"""Fields: the folder, the umask, whether each of the two output streams is a terminal, its width, the environment."""
COMMAND_LINE = 2
"""Fields: `PROTOCOL`, the path of the launcher's `PYTHON_COMMAND`, and the words after `cursive`."""
REQUEST = 3
"""Marshalled: `installation()`, the path of the client's script, and the attributes of a `Request`."""
STATUS, STOP = 4, 5

# From the daemon. It may hang up at any time, and then the client is to build for itself.
ACCEPTED = 6
"""Any output follows, and then `DONE` for a `REQUEST`, or `EXIT` or `EXECUTE` for a `COMMAND_LINE`."""
STDOUT, STDERR = 7, 8
DONE = 9
"""Marshalled: the answer to a `REQUEST`, `STATUS` or `STOP`."""
EXIT = 10
"""One byte, the exit status."""
EXECUTE = 11
"""Fields: the program that is to replace the launcher, and its arguments."""

_HEADER_SIZE = 4


def sockets_folder() -> str:
    if home := os.environ.get("CURSIVE_HOME"):
        return os.path.abspath(f"{home}/daemons")
    cache = os.environ.get("XDG_CACHE_HOME", "")
    if not os.path.isabs(cache) and not os.path.isabs(cache := os.path.expanduser("~/.cache")):
        raise FileNotFoundError("this user has no home")
    return f"{cache}/cursive/daemons"


def socket_path(project: str) -> str:
    status = os.stat(project)
    return f"{sockets_folder()}/{status.st_dev:x}-{status.st_ino:x}"


def installation() -> list[object]:
    """What tells this copy of the tool from any other, with those conditions that only a process itself can see."""
    return [sys.prefix, sys.version, os.path.abspath(__file__), processes.reported_conditions()]


def connect_to(path: str) -> "Channel":
    return Channel(sockets.connect(path))


def joined(fields: "list[bytes]") -> bytes:
    """The payload for `fields`, each of which ends in a NUL."""
    return b"".join([field + b"\0" for field in fields])


def fields_of(payload: bytes) -> "list[bytes]":
    return payload.split(b"\0")[:-1]


class Channel:
    def __init__(self, connection: _socket.socket) -> None:
        self.connection = connection

    def send(self, kind: int, payload: bytes = b"") -> None:
        self.connection.sendall((1 + len(payload)).to_bytes(_HEADER_SIZE, "little") + bytes([kind]) + payload)

    def receive(self, patience: float | None = None) -> tuple[int, bytes]:
        """The kind and the payload of the next message."""
        self.connection.settimeout(patience)
        message = self._read(max(1, int.from_bytes(self._read(_HEADER_SIZE), "little")))
        self.connection.settimeout(None)
        return message[0], message[1:]

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self.connection.recv(min(size - len(data), 1 << 20))):
                raise ConnectionResetError
            data += more
        return data

    def close(self) -> None:
        self.connection.close()
