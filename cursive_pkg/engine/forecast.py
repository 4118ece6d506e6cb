"""Guessing, before a project has been read, whether its first build will need worker processes."""

import os
from contextlib import suppress
from pathlib import Path

from cursive_pkg.project.sources import EXTENSION, TARGET_FOLDER

_MUCH_SOURCE = 48 << 10
"""Bytes. About this much takes as long to compile as the compiler takes to load."""
_MOST_ENTRIES = 500


def has_much_source(root: Path) -> bool:
    """Whether a quick look under `root` finds enough source to keep workers busy. A wrong guess only costs time."""
    folders, size, entries = [str(root)], 0, 0
    for folder in folders:
        with suppress(OSError), os.scandir(folder) as listing:
            for entry in listing:
                if entry.name.endswith(EXTENSION):
                    size += entry.stat().st_size
                elif entry.is_dir() and entry.name != TARGET_FOLDER and not entry.name.startswith("."):
                    folders.append(entry.path)
                entries += 1
                if size >= _MUCH_SOURCE or entries >= _MOST_ENTRIES:
                    return size >= _MUCH_SOURCE
    return False
