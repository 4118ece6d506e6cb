"""Where things are kept for the user."""

import os
import re
from contextlib import suppress
from pathlib import Path

from compiler.faults.project import BAD_SETTING
from cursive_pkg.errors import project_error

_CACHE_SIZE = 2 << 30


def cache_folder() -> Path:
    if chosen := os.environ.get("CURSIVE_CACHE_DIR"):
        return Path(chosen).absolute()
    if home := os.environ.get("CURSIVE_HOME"):
        return Path(home).absolute() / "cache"
    return _platform_folder("user_cache_dir") / "cache"


def diagnostics_folder() -> Path:
    """Where the language server leaves its diagnostics for the next session."""
    return cache_folder() / "diagnostics-v1"


def cache_size_limit() -> int:
    chosen = os.environ.get("CURSIVE_CACHE_SIZE")
    return size_in_bytes(chosen, "CURSIVE_CACHE_SIZE") if chosen else _CACHE_SIZE


def size_in_bytes(text: str, setting: str) -> int:
    size = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([KMGT])(?:I?B)?|B)?", text.strip().upper())
    if size is None:
        raise project_error(BAD_SETTING, problem=f"{setting} must be a size such as `500M` or `2G`, not `{text}`")
    return int(float(size[1]) * (1 << 10 * " KMGT".index(size[2] or " ")))


def home_folder() -> Path:
    """The folder for downloads, tokens, installed programs and the default registry."""
    if home := os.environ.get("CURSIVE_HOME"):
        return Path(home).absolute()
    return _platform_folder("user_data_dir")


def _platform_folder(kind: str) -> Path:
    """One of the platform's folders. A user without a home to make it in, as in a container, gets a temporary one."""
    import platformdirs  # most builds never open the cache

    with suppress(RuntimeError, KeyError, OSError):
        if (folder := Path(getattr(platformdirs, kind)("cursive"))).is_absolute():
            nearest = next(each for each in (folder, *folder.parents) if each.exists())
            if nearest == folder or os.access(nearest, os.W_OK):
                return folder
    return _temporary_home()


def _temporary_home() -> Path:
    import tempfile

    if not hasattr(os, "getuid"):  # on Windows each user has a temporary folder of their own
        return Path(tempfile.gettempdir(), "cursive")
    folder = Path(tempfile.gettempdir(), f"cursive-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.getuid() or status.st_mode & 0o077:
        problem = f"you have no home folder to write in, and {folder} is not yours alone; set CURSIVE_HOME"
        raise project_error(BAD_SETTING, problem=problem)
    return folder
