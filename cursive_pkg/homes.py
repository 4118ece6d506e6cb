"""Where things are kept for the user."""

import os
from pathlib import Path


def cache_folder() -> Path:
    if chosen := os.environ.get("CURSIVE_CACHE_DIR"):
        return Path(chosen).absolute()
    if home := os.environ.get("CURSIVE_HOME"):
        return Path(home).absolute() / "cache"
    import platformdirs  # most builds never open the cache

    return platformdirs.user_cache_path("cursive") / "cache"


def home_folder() -> Path:
    """For downloads, tokens and the default registry."""
    if home := os.environ.get("CURSIVE_HOME"):
        return Path(home).absolute()
    import platformdirs

    return platformdirs.user_data_path("cursive")
