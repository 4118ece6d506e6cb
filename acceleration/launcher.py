"""Building the native launcher, which a wheel for Linux installs as `cursive`. See launcher.c."""

import platform
import sys
from pathlib import Path

from acceleration.tools import Tools, run
from cursive_pkg.daemon import channel

_SOURCE = Path(__file__).resolve().with_suffix(".c")
_NUMBERS = "PROTOCOL", "CALLER", "COMMAND_LINE", "STDOUT", "STDERR", "EXIT", "EXECUTE"
_FLAGS = "-std=gnu11", "-Os", "-ffreestanding", "-fno-stack-protector", "-fno-pie", "-fno-asynchronous-unwind-tables"


def suits_this_machine() -> bool:
    return sys.platform == "linux" and platform.machine() in ("x86_64", "aarch64") and sys.maxsize > 1 << 32


def build_launcher(folder: Path, tools: Tools) -> Path:
    macros = [f"-D{name}={getattr(channel, name)}" for name in _NUMBERS]
    macros.append(f'-DPYTHON_COMMAND="{channel.PYTHON_COMMAND}"')
    code, launcher = folder / "launcher.o", folder / "cursive"
    run([*tools.compile, *_FLAGS, *macros, "-c", str(_SOURCE), "-o", str(code)])
    run([*tools.link, "-nostdlib", "-static", "-s", str(code), "-o", str(launcher)])
    return launcher
