"""Whether the process at the other end of a socket lives under the same conditions as this one.

A process inherits much that no message can pass on: its view of the files and of the network, its user, its limits and
its priority. Linux shows all that in `/proc`. Elsewhere a client reports what it can (`processes.reported_conditions`).
"""

import ctypes
import os
import re
import socket
import struct
from collections.abc import Callable
from functools import cache
from pathlib import PurePosixPath
from typing import TypeVar

from cursive_pkg.host import HAS_LINUX_CALLS
from cursive_pkg.host.files import read_file
from cursive_pkg.host.machine import architecture

_NAMESPACES = "mnt", "user", "net", "pid", "ipc", "uts", "cgroup", "time"
_INHERITED = re.compile(rb"^(?:[UG]id|Groups|Cap\w+|NoNewPrivs|Seccomp\w*|(?:Cpu|Mem)s_allowed):.*", re.MULTILINE)
_CGROUP_LIMITS = (
    "memory.max memory.high memory.swap.max cpu.max cpu.weight io.max memory.limit_in_bytes cpu.cfs_quota_us cpu.shares"
)
_NO_LIMIT = re.compile(rb"max.*|-1|100|1024|9223372036854\d+|")
"""The defaults of the files in `_CGROUP_LIMITS`."""
_IOPRIO_GET, _IOPRIO_WHO_PROCESS = {"x86_64": 252, "aarch64": 31}, 1
_T = TypeVar("_T")


def shares_conditions(connection: socket.socket, folder: bytes) -> bool:
    """Whether the peer has our conditions, and `folder` leads us to the very folder that it works in."""
    if not HAS_LINUX_CALLS:
        return True
    [peer] = struct.unpack("i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 4))
    own_conditions, own_groups = _own()
    if _conditions(peer) != own_conditions or _node(f"/proc/{peer}/cwd") != _node(folder):
        return False
    groups = _attempt(read_file, f"/proc/{peer}/cgroup")  # each terminal may have a group, without limits of its own
    return groups == own_groups or _cgroup_limits(groups) == _cgroup_limits(own_groups)


@cache
def _own() -> tuple[list[object], bytes | None]:
    return _conditions(os.getpid()), _attempt(read_file, "/proc/self/cgroup")


def _conditions(pid: int) -> list[object]:
    """What a process has inherited. One in another PID namespace has the number 0, and so nothing in `/proc`."""
    home = f"/proc/{pid}"
    return [
        *(_attempt(os.readlink, f"{home}/ns/{name}") for name in _NAMESPACES),
        _node(f"{home}/root"),
        _INHERITED.findall(_attempt(read_file, f"{home}/status") or b""),
        *(_attempt(read_file, f"{home}/{name}") for name in ("limits", "oom_score_adj", "attr/current")),
        os.getpriority(os.PRIO_PROCESS, pid),
        os.sched_getscheduler(pid),
        _io_priority(pid),
    ]


def _io_priority(pid: int) -> int | None:
    number = _IOPRIO_GET.get(architecture())
    return None if number is None else int(_libc().syscall(number, _IOPRIO_WHO_PROCESS, pid))


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _cgroup_limits(groups: bytes | None) -> set[tuple[str, bytes]]:
    """The limits that are set on a process's control groups or above them, each with its file."""
    found = set()
    for line in os.fsdecode(groups or b"").splitlines():
        _, controllers, group = line.split(":", 2)
        for folder in (PurePosixPath(group), *PurePosixPath(group).parents):
            for name in _CGROUP_LIMITS.split():
                file = f"/sys/fs/cgroup/{controllers}{folder}/{name}"
                if not _NO_LIMIT.fullmatch(limit := (_attempt(read_file, file) or b"").strip()):
                    found.add((file, limit))
    return found


def _node(path: str | bytes) -> tuple[int, int] | None:
    status = _attempt(os.stat, os.fsdecode(path))
    return None if status is None else (status.st_dev, status.st_ino)


def _attempt(look: Callable[[str], _T], path: str) -> _T | None:
    try:
        return look(path)
    except OSError:
        return None
