"""How the engine tells what it is doing. The engine prints nothing itself."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from compiler.actions.protocol import Stage
from compiler.diagnostics import Diagnostic


class Interval(NamedTuple):
    """Time that one process spent on one thing, by the system's monotonic clock."""

    activity: str
    subject: str
    process: int
    start: float
    end: float


class Observer:
    """Hears all that a build has to tell. This base class ignores it all, and `Console` shows it on a terminal."""

    root: Path | None = None
    """The folder that diagnostics name files from, once it is known."""

    def started(self, stage: Stage, subjects: Sequence[str]) -> None:
        """These actions are about to run, since nothing had their results."""

    def advanced(self, count: int) -> None:
        """`count` more of the started actions are done."""

    def retried(self, stage: Stage, subject: str) -> None:
        """An action crashed in the accelerator, and runs again in plain Python."""

    def spent(self, interval: Interval) -> None:
        """An activity has ended."""

    def waiting(self) -> None:
        """Another build of this project holds the lock."""

    def warn(self, problem: str) -> None:
        """A cache or a cluster is unusable, and the build goes on without it."""

    def status(self, verb: str, text: str, *, always: bool = False) -> None:
        """One line of news, such as a download. With `always` it is shown even under `--quiet`."""

    def measure(self, activity: str, done: int, total: int) -> None:
        """The progress of something other than actions."""

    def show(self, diagnostics: Sequence[Diagnostic], files: Mapping[str, bytes]) -> None:
        """Diagnostics that cannot wait for the outcome."""

    def confirm(self, question: str) -> bool:
        """Ask the user a question whose default answer is no."""
        return False


@contextmanager
def timed(observer: Observer, activity: str, subject: str = "") -> Iterator[None]:
    start = time.monotonic()
    yield
    observer.spent(Interval(activity, subject, os.getpid(), start, time.monotonic()))
