"""The C compiler and linker that a wheel's native parts are built with: the system's, or the `ziglang` wheel's."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

ZIG_PACKAGE = "ziglang>=0.17,<0.18"
_CHECKOUT = Path(__file__).resolve().parent.parent


class BuildError(Exception):
    pass


class MissingToolError(BuildError):
    """This machine cannot build a native part, which is no fault of the sources."""


class Tools(NamedTuple):
    """The first words of two commands."""

    compile: list[str]
    link: list[str]


def system_tools() -> Tools | None:
    command = shlex.split(os.environ.get("CC") or "cc")
    return Tools(command, command) if shutil.which(command[0]) else None


def zig_tools() -> Tools:
    """zig's clang and lld. lld is run directly, since `zig cc` would first spend a minute on building a C library."""
    if (package := find_spec("ziglang")) is None or package.origin is None:
        raise MissingToolError("it needs a C compiler or the `ziglang` package")
    zig = str(Path(package.origin).with_name("zig"))
    return Tools([zig, "cc", "-target", f"{platform.machine()}-linux-gnu", "-g0", "-fno-sanitize=all"], [zig, "ld.lld"])


def prebuild_std(file: Path) -> None:
    """Compile `std` into `file`. That is done in another process, which finds an accelerator that was just built."""
    run([sys.executable, "-m", "acceleration.standard_library", str(file)])


def run(command: Sequence[str]) -> None:
    done = subprocess.run(command, cwd=_CHECKOUT, capture_output=True, text=True)
    if done.returncode:
        said = [line for line in (done.stdout + done.stderr).splitlines() if ": warning: " not in line]
        raise BuildError("\n".join([f"{command[0]} failed", *said[-20:]]))
