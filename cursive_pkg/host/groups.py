"""Running a user's program, or a test, so that it and all that it starts can be ended together.

Each runs in a session of its own, which the terminal's signals do not reach. So this process passes a suspension on,
and a small shell, the *reaper*, ends the groups that are left if this process dies without a chance to.
On Windows a job object does both.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from cursive_pkg.host import HAS_LINUX_CALLS, HAS_POSIX_CALLS

_REAPER = 'while read -r line; do groups=$line; done; [ -z "$groups" ] || kill -s KILL -- $groups'
"""Keeps the last list of groups that it has read, and kills those when its input ends."""
_live: set[int] = set()
_Command = Sequence[str | os.PathLike[str]]


class ProcessGroup:
    """A program and its descendants. Call `stop` even if the program has ended by itself."""

    def __init__(self, command: _Command, *, is_brief: bool = False, **options: Any) -> None:
        """`options` are those of `subprocess.Popen`.

        The child tells the reaper of itself before the program starts, which takes a whole `fork`. A program that
        `is_brief`, as tests are, starts ten times sooner without that, but survives a SIGKILL of this process that
        comes before this constructor has returned.
        """
        self.leader = (
            _start_in_session(command, is_brief, options) if HAS_POSIX_CALLS else subprocess.Popen(command, **options)
        )
        if sys.platform == "win32":
            from cursive_pkg.host.jobs import Job

            self._job = Job(self.leader.pid)

    def status(self) -> int | None:
        """The program's exit status, or minus its signal; None while it runs.

        On Linux the program is not reaped before `stop`, so that no other process can be given the group's number.
        """
        if self.leader.returncode is not None or not HAS_LINUX_CALLS:
            return self.leader.poll()
        ended = os.waitid(os.P_PID, self.leader.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return None if ended is None else ended.si_status if ended.si_code == os.CLD_EXITED else -ended.si_status

    def stop(self, grace_seconds: float = 0) -> int:
        """End the whole group, and give the program's status. With a grace period, it is first asked to end."""
        if (group := self.leader.pid) in _live:
            if grace_seconds:
                _signal_group(group, signal.SIGTERM)
                deadline = time.monotonic() + grace_seconds
                while time.monotonic() < deadline and self.status() is None:
                    time.sleep(0.002)
            _signal_group(group, signal.SIGKILL)
            _live.remove(group)
            _tell_reaper(_live)
        elif not HAS_POSIX_CALLS:
            self.leader.kill()
            if sys.platform == "win32":
                self._job.close()
        return self.leader.wait()


def _start_in_session(command: _Command, is_brief: bool, options: dict[str, Any]) -> "subprocess.Popen[bytes]":
    def announce() -> None:  # one write to a pipe, so it needs no lock that another thread held at the fork
        _tell_reaper({*_live, os.getpid()})

    _reaper()
    try:
        leader = subprocess.Popen(command, start_new_session=True, preexec_fn=None if is_brief else announce, **options)
        _live.add(leader.pid)
    finally:
        _tell_reaper(_live)
    return leader


def suspend_groups_with_this_process() -> None:
    """Make Ctrl-Z stop every group too, until this process is continued."""

    def suspend(*_: object) -> None:
        for group in _live:
            _signal_group(group, signal.SIGSTOP)  # a group without a terminal ignores SIGTSTP
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTSTP)
        signal.signal(signal.SIGTSTP, suspend)
        for group in _live:
            _signal_group(group, signal.SIGCONT)

    if signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
        signal.signal(signal.SIGTSTP, suspend)


def _signal_group(group: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


@cache
def _reaper() -> "subprocess.Popen[bytes] | None":
    """The one reaper of this process, or None on a system without a shell."""
    with suppress(OSError):
        return subprocess.Popen(
            ["/bin/sh", "-c", _REAPER],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd="/",
            start_new_session=True,
        )
    return None


def _tell_reaper(groups: set[int]) -> None:
    if (reaper := _reaper()) is not None and reaper.stdin is not None:
        with suppress(BrokenPipeError):
            reaper.stdin.write(" ".join(f"-{group}" for group in groups).encode() + b"\n")
