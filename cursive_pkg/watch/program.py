"""The program that `watch --run` keeps running. It has its own process group, so its children end with it."""

from collections.abc import Sequence
from pathlib import Path

from cursive_pkg.host.groups import ProcessGroup

_GRACE_SECONDS = 1.0


class Program:
    def __init__(self, arguments: Sequence[str]) -> None:
        self._arguments = arguments
        self._process: ProcessGroup | None = None

    def start(self, executable: Path) -> None:
        self._process = ProcessGroup([executable, *self._arguments])

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.stop(_GRACE_SECONDS)
