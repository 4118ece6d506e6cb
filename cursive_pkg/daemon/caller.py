"""Standing in for a client: its folder, environment and terminal are ours for the length of one request."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from cursive_pkg.daemon.channel import STDERR, STDOUT, Channel
from cursive_pkg.host.processes import adopt_environment
from cursive_pkg.host.signals import interrupted_by_hangup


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
    environment: dict[bytes, bytes],
    mask: int,
    streams: Sequence[tuple[bool, str, str]],
) -> Iterator[None]:
    os.chdir(folder)
    os.umask(mask)
    adopt_environment(environment)
    stdout, stderr = (
        io.TextIOWrapper(_Relay(client, kind, is_terminal), encoding, errors, write_through=True)
        for kind, (is_terminal, encoding, errors) in zip((STDOUT, STDERR), streams, strict=True)
    )
    try:
        with redirect_stdout(stdout), redirect_stderr(stderr), interrupted_by_hangup(client.connection):
            yield
    finally:
        os.chdir("/")  # so as not to keep a volume busy
