"""Standing in for a client: its folder, environment and terminal are ours for the length of one request."""

import fcntl
import io
import os
import signal
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from cursive_pkg.daemon.channel import STDERR, STDOUT, Channel


class _Relay(io.RawIOBase):
    """One of the client's standard streams."""

    name = "the client"

    def __init__(self, client: Channel, kind: int, is_terminal: bool) -> None:
        self._client = client
        self._kind = kind
        self._is_terminal = is_terminal

    def isatty(self) -> bool:
        return self._is_terminal

    def writable(self) -> bool:
        return True

    def write(self, data: Any, /) -> int:
        with suppress(OSError):  # it has gone, and the build is about to be cancelled
            self._client.send(self._kind, bytes(data))
        return len(data)


@contextmanager
def in_place_of(
    client: Channel,
    folder: str,
    environment: Mapping[bytes, bytes],
    mask: int,
    streams: Sequence[tuple[bool, str, str]],
) -> Iterator[None]:
    os.chdir(folder)
    os.umask(mask)
    if os.environb != environment:
        os.environb.clear()
        os.environb.update(environment)
    stdout, stderr = (
        io.TextIOWrapper(_Relay(client, kind, is_terminal), encoding, errors, write_through=True)
        for kind, (is_terminal, encoding, errors) in zip((STDOUT, STDERR), streams, strict=True)
    )
    try:
        with redirect_stdout(stdout), redirect_stderr(stderr), _interrupted_by_leaving(client):
            yield
    finally:
        os.chdir("/")  # so as not to keep a volume busy


@contextmanager
def _interrupted_by_leaving(client: Channel) -> Iterator[None]:
    """Raise `KeyboardInterrupt` if the client goes. A thread could watch for that, but then workers could not fork."""

    def look(*_: object) -> None:
        with suppress(BlockingIOError):
            with suppress(ConnectionError):
                if client.connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT):
                    return
            signal.signal(signal.SIGIO, signal.SIG_IGN)
            raise KeyboardInterrupt

    signal.signal(signal.SIGIO, look)
    try:
        fcntl.fcntl(client.connection, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(client.connection, fcntl.F_SETFL, os.O_ASYNC)
        look()
        yield
    finally:
        signal.signal(signal.SIGIO, signal.SIG_IGN)
