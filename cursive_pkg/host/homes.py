"""Where things are kept for the user."""

import os
import re
from pathlib import Path

from compiler.faults.project import BAD_SETTING
from cursive_pkg.errors import project_error

_CACHE_SIZE = 2 << 30


def cache_folder() -> Path:
    if chosen := os.environ.get("CURSIVE_CACHE_DIR"):
        return Path(chosen).absolute()
    if home := os.environ.get("CURSIVE_HOME"):
        return Path(home).absolute() / "cache"
    import platformdirs  # most builds never open the cache

    return platformdirs.user_cache_path("cursive") / "cache"


def cache_size_limit() -> int:
    chosen = os.environ.get("CURSIVE_CACHE_SIZE")
    return size_in_bytes(chosen, "CURSIVE_CACHE_SIZE") if chosen else _CACHE_SIZE


def size_in_bytes(text: str, setting: str) -> int:
    size = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([KMGT])(?:I?B)?|B)?", text.strip().upper())
    if size is None:
        raise project_error(BAD_SETTING, problem=f"{setting} must be a size such as `500M` or `2G`, not `{text}`")
    return int(float(size[1]) * (1 << 10 * " KMGT".index(size[2] or " ")))


def home_folder() -> Path:
    """For downloads, tokens and the default registry."""
    if home := os.environ.get("CURSIVE_HOME"):
        return Path(home).absolute()
    import platformdirs

    return platformdirs.user_data_path("cursive")
