"""Batches of actions on a Dask cluster. Whatever it does not finish, for whatever reason, is done on this machine."""

import logging
import operator
import os
import pkgutil
import queue
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from cache.packing import pack, unpack
from compiler.faults.project import BAD_SETTING
from cursive_pkg.errors import project_error
from cursive_pkg.host.machine import architecture
from cursive_pkg.toolchain import compiler_digest

_SECONDS = 5
"""How long the scheduler may take to answer, or be left without workers."""
_ONE_AT_A_TIME = threading.Lock()


class _UnfitError(Exception):
    pass


class Cluster:
    """A Dask cluster, connected to when there is first something to send. After a failure it has no workers."""

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        if not re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:.]+\]):\d{1,5}", address):
            raise project_error(BAD_SETTING, problem="CURSIVE_EXECUTOR is not of the form [tcp://|tls://]HOST:PORT")
        self._address = address
        self._warn = warn
        self._client: Any = None
        self._size: int | None = None

    def size(self) -> int:
        """How many workers the cluster has, all with this very compiler."""
        if self._size is None:
            try:
                self._size = self._connect()
            except Exception as error:  # Dask passes on whatever was raised anywhere
                self._give_up(error)
        return self._size or 0

    def _connect(self) -> int:
        try:
            import distributed
        except ImportError:
            raise _UnfitError("Dask is not installed; install cursive-lang with its extra `cluster`") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._client = distributed.Client(self._address, timeout=_SECONDS, set_as_default=False)
        found = self._client.run(_identity, on_error="return", callback_timeout=6 * _SECONDS)
        if others := sorted(worker for worker, identity in found.items() if identity != _identity()):
            raise _UnfitError(f"its worker {others[0]} does not have the same compiler")
        if not found:
            raise _UnfitError("it has no workers")
        return len(found)

    def run(self, requests: Sequence[bytes]) -> Iterator[tuple[int, int, bytes]]:
        """The index, process and reply of each batch that is finished. The scheduler replaces a dead worker's."""
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            # The scheduler unpickles each task, and need not have cursive. So only a worker looks the function up.
            work = self._client.submit(pkgutil.resolve_name, f"{__name__}:{_work.__name__}", pure=False)
            futures = {
                self._client.submit(operator.call, work, _identity(), pack(request), pure=False): index
                for index, request in enumerate(requests)
            }
            for future in futures:
                future.add_done_callback(ended.put)
            while futures:
                future = self._next(ended)
                process, packed = future.result(timeout=6 * _SECONDS)
                if (reply := unpack(packed)) is None:
                    raise _UnfitError("a reply was damaged")
                yield futures.pop(future), process, reply
        except Exception as error:
            self._give_up(error)

    def _next(self, ended: queue.SimpleQueue[Any]) -> Any:
        while True:
            with suppress(queue.Empty):
                return ended.get(timeout=_SECONDS)
            if not self._client.sync(self._client.scheduler.ncores, callback_timeout=_SECONDS):
                raise _UnfitError("it has no workers left")

    def _give_up(self, error: Exception) -> None:
        self._size = 0
        reason = "it cannot be reached" if isinstance(error, OSError) else str(error) or type(error).__name__
        self._warn(f"building without the cluster at {self._address}: {' '.join(reason.split())}")
        self.close()

    def close(self) -> None:
        if self._client is not None:
            with suppress(Exception):
                self._client.close(timeout=_SECONDS)
            self._client = None


# These run in the workers.


def _identity() -> tuple[bytes, str]:
    return compiler_digest(), architecture()


def _work(identity: tuple[bytes, str], packed: bytes) -> tuple[int, bytes]:
    from compiler.actions.run import run_batch

    if identity != _identity():  # it joined after the others were checked
        raise _UnfitError("a new worker does not have the same compiler")
    with _ONE_AT_A_TIME:  # a worker may have several threads, which the compiler does not expect
        return os.getpid(), pack(run_batch(unpack(packed) or b"", time.monotonic))
