"""Telling cheaply whether any of many files has changed."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress

from cursive_pkg.host import HAS_LINUX_CALLS
from cursive_pkg.host.files import Identity, identity

_IN_MODIFY, _IN_ATTRIB, _IN_MOVE, _IN_CREATE, _IN_DELETE = 0x2, 0x4, 0xC0, 0x100, 0x200
_EVENTS = _IN_MODIFY | _IN_ATTRIB | _IN_MOVE | _IN_CREATE | _IN_DELETE


class FolderEvents:
    """inotify on some folders. A change to one of their entries is reported before the call that made it returns."""

    def __init__(self) -> None:
        self._descriptor = -1

    def __del__(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)

    def watch(self, folders: Iterable[str]) -> bool:
        """Add these folders, and say whether the system will report on them all."""
        if not HAS_LINUX_CALLS:
            return False
        import ctypes

        libc = ctypes.CDLL(None)
        if self._descriptor < 0:
            self._descriptor = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        return all(libc.inotify_add_watch(self._descriptor, os.fsencode(each), _EVENTS) >= 0 for each in folders)

    def drain(self) -> bool:
        """Discard the waiting events, and say whether there were any."""
        found = False
        with suppress(BlockingIOError):
            while self._descriptor >= 0 and os.read(self._descriptor, 1 << 16):
                found = True
        return found


class WatchedFiles:
    """Files with their known identities. All are looked at only if inotify is missing, or has reported something."""

    def __init__(self, known: Mapping[str, Identity]) -> None:
        self._known = known
        self._samples = {os.path.dirname(path): path for path in known}
        """A file of each folder. It is always looked at, since a folder that is replaced as a whole reports nothing."""
        self._events = FolderEvents()
        self._is_covered = self._events.watch(self._samples)
        self._is_suspect = True

    def are_unchanged(self) -> bool:
        self._is_suspect |= not self._is_covered or self._events.drain()
        paths = self._known if self._is_suspect else self._samples.values()
        self._is_suspect = any(identity(path) != self._known[path] for path in paths)
        return not self._is_suspect
