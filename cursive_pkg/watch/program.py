"""The program that `watch --run` keeps running."""

from collections.abc import Sequence
from pathlib import Path

from cursive_pkg.host.groups import ProcessGroup
from cursive_pkg.host.signals import describe_status
from cursive_pkg.output.console import Console

_GRACE_SECONDS = 1.0


class WatchedProgram:
    def __init__(self, arguments: Sequence[str], console: Console) -> None:
        self._arguments = arguments
        self._console = console
        self._group: ProcessGroup | None = None
        self._untold = ""
        """The program's name, until its end has been told."""

    def start(self, runner: Sequence[str], executable: Path) -> None:
        self._group, self._untold = ProcessGroup([*runner, executable, *self._arguments]), executable.name

    def tell_if_ended(self) -> None:
        """Say how the program ended, if it has done so by itself. What it has started lives on until `stop`."""
        if self._group is not None and self._untold and (status := self._group.status()) is not None:
            name, self._untold = self._untold, ""
            self._console.status(
                "Failed" if status else "Ended", f"{name} {describe_status(status)}", always=bool(status)
            )

    def stop(self) -> None:
        group, self._group = self._group, None
        if group is not None:
            group.stop(_GRACE_SECONDS)
