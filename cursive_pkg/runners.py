"""What runs a program that is built for another machine: the user's choice, or else wine, wasmtime or qemu."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence

from compiler.faults.project import NO_RUNNER
from compiler.target.options import System, Target
from cursive_pkg.errors import project_error
from cursive_pkg.toolchain import host_target, package_folder

_QUIET_WINE = {"WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe="}
"""Without these, wine mixes its own remarks into the program's, offers to download Mono and Gecko, and
opens a debugger at a crash."""


def runner_for(target: Target, in_manifest: Sequence[str] | None, root: str) -> list[str]:
    """The words that go before the executable. The first is an absolute path, and there are none if it runs by itself.

    A relative path in the manifest starts at `root`, its folder.
    """
    variable = f"CURSIVE_TARGET_{target.name.upper().replace('-', '_')}_RUNNER"
    try:
        if text := os.environ.get(variable):
            return _located(shlex.split(text, posix=os.name != "nt"), os.getcwd())
        return _usual_runner(target) if in_manifest is None else _located(in_manifest, root)
    except ValueError as problem:
        raise project_error(NO_RUNNER, target=target.name, problem=problem, variable=variable) from None


def _located(words: Sequence[str], folder: str) -> list[str]:
    if not words:
        return []
    program = os.path.join(folder, words[0]) if os.path.dirname(words[0]) else words[0]
    if (path := shutil.which(program)) is None:
        raise ValueError(f"its runner `{words[0]}` is not a program that can be found")
    return [os.path.abspath(path), *words[1:]]


def _usual_runner(target: Target) -> list[str]:
    host = host_target()
    if target.system is System.WASI:
        package_folder("wasmtime")
        return [sys.executable, "-P", os.path.join(os.path.dirname(__file__), "wasi.py")]
    if target.system is host.system:
        # Without qemu on PATH the kernel may still have one registered, and macOS has Rosetta.
        return _qemu(target) if target.system is System.LINUX and target.architecture != host.architecture else []
    if target.system is not System.WINDOWS:
        raise ValueError("no emulator of that system is known")
    if (wine := shutil.which("wine") or shutil.which("wine64")) is None:
        raise ValueError("wine is not installed")
    settings = [f"{name}={value}" for name, value in _QUIET_WINE.items() if name not in os.environ]
    return ["/usr/bin/env", *settings, os.path.abspath(wine)]


def _qemu(target: Target) -> list[str]:
    name, libraries = f"qemu-{target.architecture}", f"/usr/{target.architecture}-linux-gnu"
    if (qemu := shutil.which(name) or shutil.which(f"{name}-static")) is None:
        return []
    has_libraries = not target.is_static and "QEMU_LD_PREFIX" not in os.environ and os.path.isdir(libraries)
    return [os.path.abspath(qemu), *(["-L", libraries] if has_libraries else [])]
