"""How the engine tells what it is doing. It prints nothing itself."""

from collections.abc import Sequence
from typing import Protocol

from compiler.actions.protocol import Stage


class Observer(Protocol):
    def started(self, stage: Stage, subjects: Sequence[str]) -> None:
        """These actions are about to run, since nothing had their results."""

    def advanced(self, count: int) -> None:
        """That many more of them are done."""

    def waiting(self) -> None:
        """Another build of this project holds the lock."""

    def warn(self, problem: str) -> None: ...
