"""Uploading, in a process of its own.

So uploads go on beside the build without taking its interpreter or keeping it from forking, and a daemon can take
the next request before they end. The endpoint goes through the pipe, where no listing of processes shows it.
"""

import marshal
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from cache.remote.endpoints import Endpoint
from cache.remote.server import Server

Upload = tuple[dict[str, bytes], ...]
"""Bodies by path, in groups. No group is begun before those that it refers to are complete."""

_START = "import sys; sys.path.insert(0, sys.argv[1]); from cache.remote.uploads import serve; serve()"
_PIPE_SIZE = 1 << 20
_PATIENCE_FACTOR = 3
"""How much longer an upload may take than a download, since no build waits for it."""


class Uploader:
    def __init__(self, endpoint: Endpoint) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd="/",
            pipesize=_PIPE_SIZE if _may_enlarge_pipes() else -1,
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._pipe, self._verdict = self._process.stdin, self._process.stdout
        self.send(tuple(endpoint._replace(patience=endpoint.patience * _PATIENCE_FACTOR)))

    def send(self, message: Upload | tuple[object, ...]) -> None:
        with suppress(BrokenPipeError):  # it has given up, and `outcome` says why
            self._pipe.write(marshal.dumps(message))  # type: ignore[arg-type]
            self._pipe.flush()

    def close(self) -> None:
        """Send no more. The process ends when it has uploaded all that was sent."""
        with suppress(BrokenPipeError):
            self._pipe.close()

    def cancel(self) -> None:
        self._process.kill()
        self.outcome()

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def outcome(self) -> str:
        """Wait for the process to end, and say what went wrong, if anything did."""
        self.close()
        with self._verdict:
            failure = self._verdict.read().decode()
        return "the process that uploads was stopped" if self._process.wait() and not failure else failure


def _may_enlarge_pipes() -> bool:
    """Whether a pipe can be large enough to take the first results while the other process is still starting."""
    with suppress(OSError):
        return int(Path("/proc/sys/fs/pipe-max-size").read_text()) >= _PIPE_SIZE
    return False


def serve() -> None:
    server = Server(Endpoint(*marshal.load(sys.stdin.buffer)))
    arrived: queue.SimpleQueue[Upload] = queue.SimpleQueue()

    def receive() -> None:
        with suppress(EOFError, ValueError):  # an interrupted build may leave half a message
            while True:
                arrived.put(marshal.load(sys.stdin.buffer))
        arrived.put(())

    threading.Thread(target=receive, daemon=True).start()
    is_last = False
    while not is_last and not server.failure:
        uploads = [arrived.get()]
        uploads += [arrived.get() for _ in range(arrived.qsize())]
        is_last = not uploads[-1]
        for rank in range(max(map(len, uploads))):
            server.put({path: body for each in uploads if rank < len(each) for path, body in each[rank].items()})
    os.write(sys.stdout.fileno(), server.failure.encode())
    os._exit(0)
