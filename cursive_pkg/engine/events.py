"""How the engine tells what it is doing. It prints nothing itself."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from compiler.actions.protocol import Stage


class Interval(NamedTuple):
    """Time that one process spent on one thing, by the system's monotonic clock."""

    activity: str
    subject: str
    process: int
    start: float
    end: float


class Observer(Protocol):
    def started(self, stage: Stage, subjects: Sequence[str]) -> None:
        """These actions are about to run, since nothing had their results."""

    def advanced(self, count: int) -> None:
        """That many more of them are done."""

    def retried(self, stage: Stage, subject: str) -> None:
        """An action crashed in the accelerator, and runs again in plain Python."""

    def spent(self, interval: Interval) -> None: ...

    def waiting(self) -> None:
        """Another build of this project holds the lock."""

    def warn(self, problem: str) -> None: ...


@contextmanager
def timed(observer: Observer, activity: str, subject: str = "") -> Iterator[None]:
    start = time.monotonic()
    yield
    observer.spent(Interval(activity, subject, os.getpid(), start, time.monotonic()))
