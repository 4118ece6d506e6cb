"""Running the tools of the `ziglang` wheel, so that they write only where we do."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from compiler.target.options import Target
from cursive_pkg.host.homes import cache_folder
from cursive_pkg.host.machine import glibc_version
from cursive_pkg.toolchain import package_folder

if TYPE_CHECKING:
    import subprocess

_IGNORED = ("ZIG_", "CPATH", "C_INCLUDE_PATH", "LIBRARY_PATH", "CCC_OVERRIDE_OPTIONS")
"""The prefixes of the variables that would change a result without changing its key."""


@cache
def zig_path() -> str:
    return str(package_folder("ziglang") / ("zig.exe" if os.name == "nt" else "zig"))


def c_triple(target: Target) -> str:
    """zig's name for the target. A program for this very machine gets the headers of the glibc that it has."""
    if not (target.header_folders and (version := glibc_version())):
        return target.zig_triple
    return ".".join(map(str, [target.zig_triple.partition(".")[0], *version]))


def zig_cache() -> Path:
    """Where zig keeps what is worth keeping, such as the C library that it builds for another target."""
    return cache_folder() / "zig"


@cache
def zig_version() -> str:
    """The wheel's version, read from the name of its record of installation."""
    return "".join(sorted(path.stem for path in package_folder("ziglang").parent.glob("ziglang-*"))) or "ziglang"


def start_zig(
    words: Sequence[str], folder: Path | str, scratch: Path | str | None = None, *, shows_links: bool = False
) -> "subprocess.Popen[bytes]":
    """Start zig, with one pipe for all its output. `scratch` takes what zig would cache of this one run."""
    import subprocess  # a build with nothing to do is spared this

    environment = None
    if scratch is not None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_IGNORED)}
        environment |= {"ZIG_GLOBAL_CACHE_DIR": str(zig_cache()), "ZIG_LOCAL_CACHE_DIR": str(scratch)}
        environment |= {"ZIG_VERBOSE_LINK": "1"} if shows_links else {}
    return subprocess.Popen(
        [zig_path(), *words],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )


def run_zig(words: Sequence[str], folder: Path | str, scratch: Path | str | None = None) -> str | None:
    """Run zig, and give its message if it failed."""
    with start_zig(words, folder, scratch) as zig:
        try:
            output = zig.communicate()[0]
        finally:
            zig.kill()
    return (output.decode(errors="replace").strip() or f"status {zig.returncode}") if zig.returncode else None
