"""Worker processes. Each runs one batch of actions at a time, and keeps the tables that it has been sent."""

import gc
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection, wait

from cache.digests import Digest
from compiler.actions.protocol import Action
from compiler.actions.run import answerer, run_actions
from compiler.tables import Table, decode, encode
from cursive_pkg.host.processes import can_fork, keep_freed_memory
from cursive_pkg.host.signals import leave_interrupts_to_parent


class Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("fork") if can_fork() else multiprocessing.get_context("spawn")
        self.connection, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(other_end,))
        self._process.start()
        other_end.close()
        self.process_id = self._process.pid or 0
        self._known: set[Digest] = set()

    def send(self, actions: Sequence[Action], tables: Mapping[str, Digest], blob: Callable[[Digest], bytes]) -> None:
        """Start a batch. If the process has died, `receive` tells so."""
        new = {digest: blob(digest) for digest in tables.values() if digest not in self._known}
        self._known.update(new)
        with suppress(OSError):
            self.connection.send_bytes(encode((actions, tables, new)))

    def receive(self) -> bytes | None:
        """The reply to the batch, or None if the process has died."""
        try:
            return self.connection.recv_bytes()
        except (EOFError, OSError):
            return None

    def stop(self) -> None:
        """Kill the process. It holds nothing, and may be in the middle of a long action."""
        self._process.kill()
        self.connection.close()

    def join(self) -> None:
        self._process.join()
        self._process.close()


def finished(workers: Collection[Worker], *, waits: bool) -> list[Worker]:
    """The workers that have replied or died. With `waits` there is at least one."""
    ready = wait([worker.connection for worker in workers], None if waits else 0)
    return [worker for worker in workers if worker.connection in ready]


def _serve(connection: Connection) -> None:
    gc.disable()
    gc.freeze()
    keep_freed_memory()
    leave_interrupts_to_parent()
    threading.Thread(target=_follow_parent, daemon=True).start()
    encoded: dict[Digest, bytes] = {}

    @cache
    def table(digest: Digest) -> Table:
        return decode(Table, encoded.pop(digest))

    with suppress(EOFError, OSError):
        while True:
            request = decode(tuple[list[Action], dict[str, Digest], dict[Digest, bytes]], connection.recv_bytes())
            actions, tables, new = request
            encoded |= new
            connection.send_bytes(run_actions(actions, answerer(tables, table), time.monotonic))


def _follow_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
