"""Telling cheaply whether any of many files has changed."""

import ctypes
import os
from collections.abc import Mapping

from cursive_pkg.host import HAS_LINUX_CALLS
from cursive_pkg.host.files import Identity, identity

_IN_MODIFY, _IN_ATTRIB, _IN_MOVE, _IN_CREATE, _IN_DELETE = 0x2, 0x4, 0xC0, 0x100, 0x200
_EVENTS = _IN_MODIFY | _IN_ATTRIB | _IN_MOVE | _IN_CREATE | _IN_DELETE


class WatchedFiles:
    """Files with their known identities. All are looked at only if inotify is missing, or has reported something."""

    def __init__(self, known: Mapping[str, Identity]) -> None:
        self._known = known
        self._samples = {os.path.dirname(path): path for path in known}
        """A file of each folder. It is always looked at, since a folder that is replaced as a whole reports nothing."""
        self._events = _watch(list(self._samples))
        self._is_suspect = True

    def are_unchanged(self) -> bool:
        self._is_suspect |= self._events is None or _drain(self._events)
        paths = self._known if self._is_suspect else self._samples.values()
        self._is_suspect = any(identity(path) != self._known[path] for path in paths)
        return not self._is_suspect


def _watch(folders: list[str]) -> int | None:
    """A descriptor that reports changes in these folders, if the system has one to give."""
    if not HAS_LINUX_CALLS:
        return None
    libc = ctypes.CDLL(None)
    if (events := libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)) < 0:
        return None
    if all(libc.inotify_add_watch(events, os.fsencode(folder), _EVENTS) >= 0 for folder in folders):
        return int(events)
    os.close(events)
    return None


def _drain(events: int) -> bool:
    """Discard the waiting events, and say whether there were any."""
    found = False
    try:
        while os.read(events, 1 << 16):
            found = True
    except BlockingIOError:
        pass
    return found
