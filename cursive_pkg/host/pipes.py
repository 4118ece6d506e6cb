"""Reading the pipes of several children without waiting for any one."""

import os
import selectors
import sys
import time
from typing import IO

from cursive_pkg.host import HAS_POSIX_CALLS

_POLL_SECONDS = 0.002


class _PollingSelector(selectors.SelectSelector):
    """Windows can select only on sockets, so after a short sleep every pipe counts as ready."""

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        time.sleep(_POLL_SECONDS if timeout is None else min(timeout, _POLL_SECONDS))
        return [(key, key.events) for key in self.get_map().values()]


def pipe_selector() -> selectors.BaseSelector:
    """A selector for pipes. It may report one that has nothing to read."""
    return selectors.DefaultSelector() if HAS_POSIX_CALLS else _PollingSelector()


def read_waiting(pipe: IO[bytes], most: int) -> bytes:
    """What is in the pipe, which is nothing only at its end. If more may come, this raises `BlockingIOError`."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        try:
            if not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe.fileno()))[0]:
                raise BlockingIOError
        except BrokenPipeError:
            return b""
    else:
        os.set_blocking(pipe.fileno(), False)
    return os.read(pipe.fileno(), most)
