"""A linker that is started before its command line is known, so that it loads on another core while we compile."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from weakref import WeakSet

from cursive_pkg.engine.zig import failure_of, zig_path

_waiting: WeakSet["Standby"] = WeakSet()


class Standby:
    """It reads its arguments from a pipe, so it also ends when we do."""

    def __init__(self, folder: Path) -> None:
        pipe = subprocess.PIPE
        command = [zig_path(), "ld.lld", "@/dev/stdin"]
        self._process = subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe)
        _waiting.add(self)

    def run(self, arguments: Sequence[str]) -> str | None:
        """Give what it said, if it failed. It runs only once."""
        escaped = (argument.replace("\\", "\\\\").replace('"', '\\"') for argument in arguments)
        _, said = self._process.communicate(os.fsencode(" ".join(f'"{argument}"' for argument in escaped)))
        return failure_of(self._process.returncode, said)

    def close(self) -> None:
        _waiting.discard(self)
        with self._process:
            self._process.kill()

    def leave_pipe(self) -> None:
        if self._process.stdin is not None:
            self._process.stdin.close()


def _leave_pipes() -> None:
    """A forked worker that held one open would keep the linker waiting for more."""
    for standby in _waiting:
        standby.leave_pipe()


os.register_at_fork(after_in_child=_leave_pipes)
