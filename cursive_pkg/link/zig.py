"""Running the tools of the `ziglang` wheel, so that they write only where we do."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from cursive_pkg.host.homes import cache_folder
from cursive_pkg.toolchain import package_folder

_IGNORED = ("ZIG_", "CPATH", "C_INCLUDE_PATH", "LIBRARY_PATH", "CCC_OVERRIDE_OPTIONS")
"""The prefixes of the variables that would change a result without changing its key."""


@cache
def zig_path() -> str:
    return str(package_folder("ziglang") / "zig")


def run_zig(words: Sequence[str], folder: Path | str, scratch: Path | str | None = None) -> str | None:
    """Run zig, and give its message if it failed. `scratch` takes what zig would cache of this one run.

    What is worth keeping, such as the C library that it builds for another target, goes into our cache folder.
    """
    import subprocess  # a build with nothing to do is spared this

    environment = None
    if scratch is not None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_IGNORED)}
        environment |= {"ZIG_GLOBAL_CACHE_DIR": str(cache_folder() / "zig"), "ZIG_LOCAL_CACHE_DIR": str(scratch)}
    done = subprocess.run(
        [zig_path(), *words], cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False
    )
    return (done.stderr.decode(errors="replace").strip() or f"status {done.returncode}") if done.returncode else None
