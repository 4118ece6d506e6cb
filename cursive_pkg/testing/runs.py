"""Running tests side by side, each in a process of its own, so that nothing one does can reach another."""

import os
import selectors
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import IO

from compiler.actions.protocol import TEST_VARIABLE, Test
from compiler.fingerprints import TEST_END_MARK, TEST_END_VARIABLE
from cursive_pkg.host.groups import ProcessGroup
from cursive_pkg.host.pipes import pipe_selector, read_waiting
from cursive_pkg.host.signals import ABORTED, describe_status
from cursive_pkg.testing.suites import Suite

_KEPT_BYTES = 1 << 19
"""How much is kept of the start of a stream, and again of its end."""
_END_MARK = TEST_END_MARK.encode()
_GLANCE_SECONDS = 0.05
_PANIC_STATUSES = (101, *ABORTED)
"""The exit statuses after a panic: by unwinding, and in a profile that aborts."""


class Capture:
    """What a test wrote to one stream. Only the middle of a flood is lost."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._lost = 0

    def add(self, data: bytes) -> None:
        self._data += data
        if (excess := len(self._data) - 2 * _KEPT_BYTES) > 0:
            del self._data[_KEPT_BYTES : _KEPT_BYTES + excess]
            self._lost += excess

    def __str__(self) -> str:
        gap = b"\n[%d bytes are left out]\n" % self._lost if self._lost else b""
        return (self._data[:_KEPT_BYTES] + gap + self._data[_KEPT_BYTES:]).decode(errors="replace")


class TestRun:
    """One test, and what came of it."""

    def __init__(self, suite: Suite, test: Test, *, is_skipped: bool) -> None:
        self.suite = suite
        self.test = test
        self.key = suite.keys.get(test.name)
        self.is_skipped = is_skipped
        self.is_cached = False
        self.has_returned = False
        self.output, self.errors = Capture(), Capture()
        self.seconds = 0.0
        self.failure: str | None = None

    def judge(self, status: int) -> None:
        wanted, message = self.test.panic, _panic_message(str(self.errors))
        if status in _PANIC_STATUSES and message is not None:
            if wanted is None:
                self.failure = f"it panicked: {message}"
            elif wanted not in message:
                self.failure = f'it was to panic with "{wanted}", but the message was: {message}'
        elif status:
            self.failure = f"it {describe_status(status)}"
        elif not self.has_returned:
            self.failure = "it exited with status 0 before its end"
        elif wanted is not None:
            self.failure = "it was to panic, but did not"


def _panic_message(errors: str) -> str | None:
    """The message of a panic, as `std::runtime` writes it. Other output may come before it and after it."""
    before, arrow, _ = errors.rpartition("\n  --> ")
    _, heading, message = before.partition("panic: ")
    return message if arrow and heading else None


class _Running:
    """A test's process. It has a group of its own, so that whatever it starts ends with it."""

    def __init__(self, run: TestRun, selector: selectors.BaseSelector, *, captures: bool) -> None:
        self.run = run
        self._selector = selector
        self._started_at = time.monotonic()
        self._echoes = not captures
        self._group = ProcessGroup(
            [*map(os.fsdecode, run.suite.runner), os.fsdecode(run.suite.executable)],
            is_brief=True,
            cwd=os.fsdecode(run.suite.folder),
            env={**os.environ, TEST_VARIABLE: run.test.name, TEST_END_VARIABLE: "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if captures else None,
            stderr=subprocess.PIPE,  # the message of a panic is needed in any case
        )
        pairs = (self._group.leader.stdout, run.output), (self._group.leader.stderr, run.errors)
        self.pipes = {pipe: capture for pipe, capture in pairs if pipe is not None}
        for pipe in self.pipes:
            selector.register(pipe, selectors.EVENT_READ, self)

    def read(self) -> None:
        for pipe, capture in list(self.pipes.items()):
            with suppress(BlockingIOError):
                if not (data := read_waiting(pipe, _KEPT_BYTES)):  # all that the pipe holds, so no mark is cut
                    self._close(pipe)
                if capture is self.run.errors and _END_MARK in data:
                    self.run.has_returned, data = True, data.replace(_END_MARK, b"")
                capture.add(data)
                if self._echoes:
                    sys.stderr.buffer.write(data)
                    sys.stderr.flush()

    def _close(self, pipe: IO[bytes]) -> None:
        self._selector.unregister(pipe)
        del self.pipes[pipe]
        pipe.close()

    def is_over(self, timeout: float) -> bool:
        self.run.seconds = time.monotonic() - self._started_at
        if self._group.status() is not None:
            self.run.judge(self.stop())
        elif 0 < timeout < self.run.seconds:
            self.stop()
            self.run.failure = f"it was stopped after {timeout:g}s; `--timeout` sets the limit"
        return self._group.leader.returncode is not None

    def stop(self) -> int:
        status = self._group.stop()
        self.read()
        for pipe in list(self.pipes):
            self._close(pipe)
        return status


def carry_out(
    runs: Iterable[TestRun], jobs: int, timeout: float, *, captures: bool, on_idle: Callable[[], None]
) -> Generator[TestRun, None, None]:
    """Give each test as it ends. Closing the generator stops those that are running."""
    waiting, running = deque(runs), list[_Running]()
    with pipe_selector() as selector:
        try:
            while waiting or running:
                while waiting and len(running) < jobs:
                    if (run := waiting.popleft()).is_skipped or run.is_cached:
                        yield run
                    else:
                        running.append(_Running(run, selector, captures=captures))
                if not running:
                    break
                is_silent = not all(each.pipes for each in running)  # no event will tell of its end
                for key, _ in selector.select(0.001 if is_silent else _GLANCE_SECONDS):
                    key.data.read()
                on_idle()
                for each in list(running):
                    if each.is_over(timeout):
                        running.remove(each)
                        yield each.run
        finally:
            for each in running:
                each.stop()
