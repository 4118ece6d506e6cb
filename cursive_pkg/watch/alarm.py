"""Waking up when a project's files may have changed.

Events get lost: in a folder that filled before it was watched, behind a link, or past the system's limit. So a
cheap look at the files' status backs them up, and takes over altogether where there are no events.
"""

import errno
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from watchdog import events, observers

from cursive_pkg.host.files import identity
from cursive_pkg.project.plan import Footprint
from cursive_pkg.project.sources import EXTENSION, is_litter, source_files

_SETTLING, _LONGEST_SETTLING = 0.015, 0.5
"""A save or a checkout is several events. We wait for a pause in them, but not for ever."""
_BACKSTOP, _POLLING = 1.0, 0.2
_CHANGES = [
    events.FileCreatedEvent, events.FileModifiedEvent, events.FileMovedEvent, events.FileDeletedEvent,
    events.DirCreatedEvent, events.DirMovedEvent, events.DirDeletedEvent,
]  # fmt: skip


class Alarm(events.FileSystemEventHandler):
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._rung = threading.Event()
        self._observer: Any = None
        self._is_polling = False
        self._footprint = Footprint()
        self._covered: object = None
        self.status: object = None
        """What a look at the files found at the last `reset`."""
        self._looked_at = 0.0

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        names = [os.path.basename(os.fsdecode(path)) for path in (event.src_path, event.dest_path) if path]
        if event.is_directory or any(
            name.endswith((EXTENSION, ".toml", ".lock", ".c", ".h")) and not is_litter(name) for name in names
        ):
            self._rung.set()

    def cover(self, footprint: Footprint) -> bool:
        """Watch these files, and say whether that is a change. A folder that was replaced is watched anew."""
        roots = {folder / root for folder, root in footprint.roots}
        folders = {folder: identity(folder)[:1] for folder in roots | {folder for folder, _ in footprint.roots}}
        beside_c = {Path(file).parent for file in footprint.files if file.endswith((".c", ".h"))}
        folders |= {
            each: identity(each)[:1] for each in beside_c if each.is_relative_to(footprint.root) and each.is_dir()
        }
        is_lost = self._observer is not None and not all(emitter.is_alive() for emitter in self._observer.emitters)
        if (folders, footprint) == self._covered and not is_lost:
            return False
        self._footprint, self._covered = footprint, (folders, footprint)
        self.close()
        if not self._is_polling:
            try:
                self._observer = observers.Observer()
                self._observer.start()
                for folder in filter(folders.get, folders):  # its package's folder tells of one that is yet to come
                    self._observer.schedule(self, str(folder), recursive=folder in roots, event_filter=_CHANGES)
            except OSError as error:
                self.close()
                self._is_polling = error.errno not in (errno.ENOENT, errno.ENOTDIR)
                if self._is_polling:
                    self._warn(
                        f"the system sends no more file events ({error.strerror or error}), so files are polled instead"
                    )
        return True

    def reset(self) -> None:
        """Call this before reading the files: whatever changes afterwards ends the next wait."""
        self._rung.clear()
        self.status, self._looked_at = self._look(), time.monotonic()

    def has_rung(self) -> bool:
        """Whether anything may have changed since `reset`. This is cheap enough to ask many times a second."""
        if not self._rung.is_set() and time.monotonic() > self._looked_at + (_BACKSTOP if self._observer else _POLLING):
            self._looked_at = time.monotonic()
            if self._look() != self.status:
                self._rung.set()
        return self._rung.is_set()

    def wait(self, on_idle: Callable[[], None]) -> None:
        """Wait for a change, and then for a pause in the changes. `on_idle` is called a few times a second."""
        while not self._rung.wait(_POLLING) and not self.has_rung():
            on_idle()
        deadline = time.monotonic() + _LONGEST_SETTLING
        self._rung.clear()
        while self._rung.wait(_SETTLING) and time.monotonic() < deadline:
            self._rung.clear()

    def _look(self) -> object:
        footprint = self._footprint
        try:
            files = [
                os.path.join(folder, root, *parts)
                for folder, root in footprint.roots
                for parts in source_files(folder, root)
            ]
            members = footprint.members and footprint.members.folders(footprint.root)
        except OSError:
            return None
        roots = [(folder / root).is_dir() for folder, root in footprint.roots]
        return roots, members, {file: identity(file) for file in (*footprint.files, *files)}

    def close(self) -> None:
        if self._observer is not None:
            self._observer.stop()
            self._observer = None
