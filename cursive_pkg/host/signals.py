"""How the driver's processes answer signals."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TYPE_CHECKING

from cursive_pkg.host import HAS_POSIX_CALLS

if TYPE_CHECKING:
    import _socket

ABORTED = -signal.SIGABRT, 128 + 6, 3, 0xC0000409
"""The statuses of a program that has called `abort`: on Unix, under a runner, and in the two ways of Windows."""


def describe_status(status: int) -> str:
    """How a program ended, to follow its name. A negative status is a signal, as in `subprocess`."""
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status if status < 1 << 31 else hex(status)}"


def supervise_children() -> None:
    """Make the process groups that we start end, and pause, when we do."""
    from cursive_pkg.host.groups import suspend_groups_with_this_process

    for ending in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT) if HAS_POSIX_CALLS else (signal.SIGTERM,):
        signal.signal(ending, _unwind)
    if HAS_POSIX_CALLS:
        suspend_groups_with_this_process()


def _unwind(number: int, frame: FrameType | None) -> None:
    """Leave by way of every `finally`, unless Python is already shutting down, where that would print a traceback."""
    while frame is not None and frame.f_back is not None:
        frame = frame.f_back
    if frame is not None and frame.f_globals.get("__name__") != "threading":
        sys.exit(128 + number)


def leave_interrupts_to_parent() -> None:
    """For a worker: its parent decides what Ctrl-C ends, and a request to end needs no unwinding."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def interrupted_by_hangup(connection: "_socket.socket") -> Iterator[None]:
    """Raise `KeyboardInterrupt` if the other end closes. A thread could watch for that, but would rule out forking."""
    import fcntl
    from _socket import MSG_DONTWAIT, MSG_PEEK

    def check(*_: object) -> None:
        with suppress(BlockingIOError):
            with suppress(ConnectionError):
                if connection.recv(1, MSG_PEEK | MSG_DONTWAIT):
                    return
            signal.signal(signal.SIGIO, signal.SIG_IGN)
            raise KeyboardInterrupt

    signal.signal(signal.SIGIO, check)
    try:
        fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
        check()
        yield
    finally:
        signal.signal(signal.SIGIO, signal.SIG_IGN)
