"""Worker processes. Each runs one batch of actions at a time, and keeps the tables that it has been sent.

Where it can, one process loads the compiler and forks all the workers. The driver is free meanwhile, and however large
its heap grows, no worker that was asked for early has a copy of it.
"""

import gc
import multiprocessing
import os
import socket
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from signal import Signals
from typing import NamedTuple

from cache.digests import Digest
from compiler.actions.protocol import Action
from compiler.tables import Table, decode, encode
from cursive_pkg.host.parallel import serve_parent
from cursive_pkg.host.processes import can_fork, collect_new_garbage, keep_freed_memory
from cursive_pkg.host.signals import leave_interrupts_to_parent

_PROCESS_ID_SIZE = 8


class _Request(NamedTuple):
    actions: Sequence[Action]
    tables: Mapping[str, Digest] | None
    """None if they are those of the last batch."""
    new_tables: dict[Digest, bytes]


class Worker:
    def __init__(self, connection: Connection, process_id: int) -> None:
        self.connection = connection
        self.process_id = process_id
        self._tables: Mapping[str, Digest] = {}
        self._known: set[Digest] = set()

    def send(self, actions: Sequence[Action], tables: Mapping[str, Digest], blob: Callable[[Digest], bytes]) -> None:
        """Start a batch. If the process has died, `receive` tells so."""
        changed = None if tables is self._tables else tables
        new = {digest: blob(digest) for digest in set(changed.values()) - self._known} if changed else {}
        self._tables = tables
        self._known.update(new)
        with suppress(OSError):
            self.connection.send_bytes(encode(_Request(actions, changed, new)))

    def receive(self) -> bytes | None:
        """The reply to the batch, or None if the process has died."""
        try:
            return self.connection.recv_bytes()
        except (EOFError, OSError):
            return None


def finished(workers: Collection[Worker], *, waits: bool) -> list[Worker]:
    """The workers that have replied or died. With `waits` there is at least one."""
    ready = wait([worker.connection for worker in workers], None if waits else 0)
    return [worker for worker in workers if worker.connection in ready]


class _SpawningPool:
    """Each worker is a new Python, which loads the compiler for itself."""

    def __init__(self) -> None:
        self._processes: list[BaseProcess] = []

    def start_worker(self) -> Worker | None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        with theirs:
            (process := context.Process(target=_work_for_parent, args=(theirs,))).start()
        self._processes.append(process)
        return Worker(ours, process.pid or 0)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        while self._processes:
            self._processes.pop().join()


class _ForkingPool:
    """The workers are forked by a server, which kills them when its socket closes, as it does if the driver dies."""

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._has_workers = False
        self._server = multiprocessing.get_context("fork").Process(target=_fork_workers, args=(theirs, self._socket))
        with theirs:
            self._server.start()

    def start_worker(self) -> Worker | None:
        """This waits until the compiler is loaded, and gives None if the server has died."""
        self._has_workers = True
        ours, theirs = multiprocessing.Pipe()
        with theirs, suppress(OSError):
            socket.send_fds(self._socket, [b"w"], [theirs.fileno()])
            if reply := self._socket.recv(_PROCESS_ID_SIZE, socket.MSG_WAITALL):
                return Worker(ours, int.from_bytes(reply))
        ours.close()
        return None

    def close(self) -> None:
        self._socket.close()
        if not self._has_workers:
            self._server.kill()  # it may still be loading
        self._server.join()


Pool = _ForkingPool | _SpawningPool
"""The source of workers. `close` kills them all: they hold nothing, and may be in the middle of a long action."""


def open_pool() -> Pool:
    return _ForkingPool() if can_fork() else _SpawningPool()


def _fork_workers(requests: socket.socket, other_end: socket.socket) -> None:
    other_end.close()
    leave_interrupts_to_parent()
    gc.disable()
    keep_freed_memory()
    from compiler.actions.run import load_for_build

    load_for_build()
    workers: list[int] = []
    with suppress(OSError):
        while descriptors := socket.recv_fds(requests, 1, 1)[1]:
            with Connection(descriptors[0]) as connection:
                if not (worker := os.fork()):
                    requests.close()
                    _work(connection)
                    os._exit(0)
            workers.append(worker)
            requests.sendall(worker.to_bytes(_PROCESS_ID_SIZE))
    for worker in workers:
        os.kill(worker, Signals.SIGKILL)
    for worker in workers:
        os.waitpid(worker, 0)


def _work_for_parent(connection: Connection) -> None:
    serve_parent()
    gc.disable()
    keep_freed_memory()
    _work(connection)


def _work(connection: Connection) -> None:
    from compiler.actions.run import answerer, run_actions

    gc.freeze()
    tables: Mapping[str, Digest] = {}
    encoded: dict[Digest, bytes] = {}

    @cache
    def table(digest: Digest) -> Table:
        return decode(Table, encoded.pop(digest))

    with suppress(EOFError, OSError):
        while True:
            actions, changed, new = decode(_Request, connection.recv_bytes())
            tables = tables if changed is None else changed
            encoded |= new
            connection.send_bytes(run_actions(actions, answerer(tables, table), time.monotonic))
            collect_new_garbage()
