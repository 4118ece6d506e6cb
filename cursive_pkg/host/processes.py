"""Starting, replacing and waiting for processes, and the state that a process inherits."""

import os
import sys

from cursive_pkg.host import HAS_LINUX_CALLS, HAS_POSIX_CALLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NoReturn

PASSED_DESCRIPTOR = 3
"""Where a detached process finds the descriptor that it was given."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MANY_OBJECTS = 150_000


def replace_process(executable: str, arguments: list[str]) -> "NoReturn":
    """Run a program in place of this process, so that it has our terminal, our signals and our exit status."""
    import _signal  # type: ignore[import-not-found]  # `signal` itself takes longer to load than a no-op build

    if not HAS_POSIX_CALLS:
        import subprocess

        child = subprocess.Popen([executable, *arguments])
        _signal.signal(_signal.SIGINT, _signal.SIG_IGN)  # Ctrl-C reaches the program too, which decides
        status = child.wait()
        os._exit(128 - status if status < 0 else status - (status >> 31 << 32))  # a status of Windows has 32 bits
    for ignored_by_python in (_signal.SIGPIPE, _signal.SIGXFSZ):  # the program would inherit that
        _signal.signal(ignored_by_python, _signal.SIG_DFL)
    os.execv(executable, [executable, *arguments])


def start_detached(command: list[str], descriptor: int) -> None:
    """Start a grandchild in a session of its own. Of our terminal, pipes and files it gets only `descriptor`."""
    if child := os.fork():
        os.waitpid(child, 0)
        return
    try:
        os.setsid()
        if not os.fork():
            os.dup2(descriptor, PASSED_DESCRIPTOR)
            os.set_inheritable(PASSED_DESCRIPTOR, True)
            null = os.open(os.devnull, os.O_RDWR)
            for standard in range(PASSED_DESCRIPTOR):
                os.dup2(null, standard)
            os.closerange(PASSED_DESCRIPTOR + 1, os.sysconf("SC_OPEN_MAX"))
            os.execv(command[0], command)
    finally:
        os._exit(0)


def can_have_daemon() -> bool:
    """Whether a daemon could be started, and could tell that a client shares its conditions."""
    if not HAS_LINUX_CALLS:
        return HAS_POSIX_CALLS
    try:
        return os.readlink("/proc/self") == str(os.getpid())  # or `/proc` is that of another PID namespace
    except OSError:
        return False


def reported_conditions() -> list[object]:
    """This process's user, limits and priority, on a system where a daemon cannot see them (`conditions.py`)."""
    if HAS_LINUX_CALLS:
        return []
    import resource

    limits = [resource.getrlimit(getattr(resource, name)) for name in dir(resource) if name.startswith("RLIMIT_")]
    return [os.geteuid(), os.getegid(), os.getgroups(), os.getpriority(os.PRIO_PROCESS, 0), limits]


def wait_for_exit(pid: int, seconds: float) -> None:
    """Wait, for at most so long, until a process that is not our child has ended."""
    import time

    deadline = time.monotonic() + seconds
    while _is_running(pid) and time.monotonic() < deadline:
        time.sleep(0.002)


def _is_running(pid: int) -> bool:
    if HAS_LINUX_CALLS:
        return os.path.exists(f"/proc/{pid}/exe")  # which a zombie has lost
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True


def can_fork() -> bool:
    """Whether a worker can start as a copy of this process. A copy has no threads, and their locks would stay held."""
    import threading

    return HAS_LINUX_CALLS and threading.active_count() == 1


def keep_freed_memory() -> None:
    """Stop glibc from handing freed memory back to the system, only to fault it in again for the next piece of work."""
    import ctypes

    if HAS_LINUX_CALLS and (configure := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        configure(_M_TRIM_THRESHOLD, 256 << 20)
        configure(_M_MMAP_THRESHOLD, 32 << 20)


def collect_new_garbage() -> None:
    """Free the cycles among the objects made since the last collection, once there are many.

    A build runs with Python's collector off, since that would walk each tree again and again while it is being made.
    Between actions little of what is new is alive.
    """
    import gc

    if gc.get_count()[0] > _MANY_OBJECTS:
        gc.collect(0)


def current_umask() -> int:
    os.umask(mask := os.umask(0))
    return mask


def raw_environment() -> dict[bytes, bytes]:
    """The environment in a form that another process can adopt, whatever its locale."""
    return dict(os.environb)


def adopt_environment(environment: dict[bytes, bytes]) -> None:
    if os.environb != environment:
        os.environb.clear()
        os.environb.update(environment)


def take_standard_streams() -> tuple[int, int]:
    """Descriptors of standard input and output for the caller alone, so that nothing else can disturb a protocol.

    From then on this process and its children read nothing, and what they print goes to standard error.
    """
    reading, writing = os.dup(0), os.dup(1)
    os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(nothing)
    os.dup2(2, 1)
    return reading, writing


def normalise_process() -> None:
    """Give this process what the driver takes for granted: three standard streams, and file names in UTF-8.

    A closed stream must be filled, or else the first file that is opened would take its number, and its output.
    """
    if sys.getfilesystemencoding() != "utf-8" and not sys.flags.utf8_mode:
        replace_process(sys.executable, ["-X", "utf8", *sys.orig_argv[1:]])
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if (stream := getattr(sys, name)) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", errors="replace", closefd=False))
        elif not HAS_POSIX_CALLS:  # or a pipe would get a code page's bytes, and CR LF
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
        elif stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
