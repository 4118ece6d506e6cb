"""Standing in for a client: its folder, environment and terminal are ours for the length of one request."""

import io
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from cursive_pkg.daemon.channel import STDERR, STDOUT, Channel, fields_of
from cursive_pkg.host.processes import adopt_environment
from cursive_pkg.host.signals import interrupted_by_hangup

_READ_AT_START = b"PYTHON", b"LD_", b"DYLD_", b"CURSIVE_ACCELERATOR", b"CURSIVE_PREBUILT_STD", b"SSL_CERT_"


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
        with suppress(OSError):  # the client has gone, and the build is about to be cancelled
            self._client.send(self._kind, bytes(data))
        return len(data)


class Caller:
    """What a client has said about itself in a `CALLER` message."""

    def __init__(self, payload: bytes) -> None:
        self.folder, *fields = fields_of(payload)
        self._umask, *self._terminals, columns = (int(field, 16) for field in fields[:4])
        variables = (field.partition(b"=") for field in reversed(fields[4:]))  # the first of two namesakes counts
        self.environment = {name: value for name, equals, value in variables if name and equals}
        if self._terminals[-1]:
            self.environment.setdefault(b"COLUMNS", b"%d" % (columns or 80))

    @contextmanager
    def impersonated(self, client: Channel) -> Iterator[None]:
        """Work in the caller's folder and environment, and write to its streams."""
        os.chdir(self.folder)
        os.umask(self._umask)
        adopt_environment(self.environment)
        if temporary_files := sys.modules.get("tempfile"):
            temporary_files.__dict__["tempdir"] = None  # which would keep an earlier caller's `TMPDIR`
        stdout, stderr = (
            io.TextIOWrapper(_Relay(client, kind, bool(is_terminal)), own.encoding, own.errors, write_through=True)
            for kind, is_terminal, own in zip((STDOUT, STDERR), self._terminals, (sys.stdout, sys.stderr), strict=True)
        )
        try:
            with redirect_stdout(stdout), redirect_stderr(stderr), interrupted_by_hangup(client.connection):
                yield
        finally:
            os.chdir("/")  # so as not to keep a volume busy


def startup_variables(environment: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    """The part of an environment that takes effect as a process starts, and so cannot be adopted later."""
    locale = environment.get(b"LC_ALL") or environment.get(b"LC_CTYPE") or environment.get(b"LANG") or b"C"
    is_utf8 = locale in (b"C", b"POSIX") or locale.lower().endswith((b"utf-8", b"utf8"))  # as Python takes them
    variables = {name: value for name, value in environment.items() if value and name.startswith(_READ_AT_START)}
    return variables if is_utf8 else variables | {b"LC_CTYPE": locale}
