"""The store that builds on this machine use."""

import os
from collections.abc import Callable

from cache.actions import Backend
from cursive_pkg.host.homes import cache_folder, cache_size_limit
from cursive_pkg.installation import PREBUILT_STD


def open_store(warn: Callable[[str], None]) -> Backend:
    """The user's cache, over the results for `std` that came with the installation."""
    from cache.prebuilt import WithPrebuilt
    from cache.store import Store  # a build with nothing to do never loads diskcache

    store = Store(cache_folder(), warn, cache_size_limit)
    return store if os.environ.get("CURSIVE_PREBUILT_STD") == "0" else WithPrebuilt(store, PREBUILT_STD)
