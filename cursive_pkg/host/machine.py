"""Facts about the machine that the driver runs on."""

import os


def architecture() -> str:
    """The processor's name as the system spells it, such as `x86_64`."""
    if hasattr(os, "uname"):
        return os.uname().machine
    import sysconfig

    return sysconfig.get_platform().removeprefix("win-")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def glibc_version() -> tuple[int, ...]:
    """The major and minor version of glibc, or the empty tuple under any other C library."""
    try:
        number = (os.confstr("CS_GNU_LIBC_VERSION") or "").removeprefix("glibc ")
        return tuple(map(int, number.split(".")[:2]))
    except (AttributeError, OSError, ValueError):
        return ()
