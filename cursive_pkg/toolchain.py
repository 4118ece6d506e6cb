"""What this installation compiles with, and for."""

import importlib.util
import os
import sys
from functools import cache
from pathlib import Path

from msgspec.structs import replace

from cache.digests import Digest, digest_of
from compiler.faults.project import SYSTEM_ERROR
from compiler.tables import encode
from compiler.target.options import Linking, Target, target_for
from cursive_pkg.errors import project_error
from cursive_pkg.host.files import Identity, identity
from cursive_pkg.host.machine import architecture
from cursive_pkg.installation import (
    CACHE_PACKAGE_FOLDER,
    COMPILER_FOLDER,
    DRIVER_FOLDER,
    STD_FOLDER,
    compiler_sources_digest,
    digest_of_files,
    files_under,
)

GLIBC_LOADERS = {"x86_64": "/lib64/ld-linux-x86-64.so.2", "aarch64": "/lib/ld-linux-aarch64.so.1"}
_SYSTEM_LIBRARIES = "libc.so.6", "libm.so.6", "libgcc_s.so.1"
_BESIDE_LIBC = "libpthread.so.0", "libdl.so.2"
"""Before glibc 2.34, threads and `dlsym` are in these. A program that uses neither does not load them."""


@cache
def package_folder(name: str) -> Path:
    """Where a package is installed, found without importing it."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise project_error(SYSTEM_ERROR, problem=f"the Python package `{name}` is missing; install cursive again")
    return Path(spec.origin).parent


@cache
def compiler_digest() -> Digest:
    """The digest of the compiler's sources and of LLVM's version. A version number would miss a patched copy."""
    return digest_of(compiler_sources_digest() + digest_of_files([_llvm_version_file()]))


@cache
def tool_digest() -> Digest:
    """The digest of the compiler, `std` and this driver."""
    return digest_of(
        compiler_digest() + digest_of_files([*files_under(STD_FOLDER, ".cursive"), *files_under(DRIVER_FOLDER)])
    )


@cache
def tool_stamp() -> Digest:
    """A quick stand-in for `tool_digest`, which also changes when the tool is installed again."""
    return digest_of(encode(list(tool_identities().values())))


@cache
def tool_identities() -> dict[str, Identity]:
    """All files and folders whose change makes a running tool out of date, as they were first seen."""
    packages = COMPILER_FOLDER, DRIVER_FOLDER, CACHE_PACKAGE_FOLDER
    code = [path for package in packages for path in files_under(package)]
    paths = *code, STD_FOLDER, *files_under(STD_FOLDER, ".cursive"), _llvm_version_file()
    return {path: identity(path) for path in paths}


@cache
def solver_version() -> str:
    """z3's version, read from the name of its record of installation, since to ask z3 would be to load it.

    It is empty if z3 is not installed.
    """
    if importlib.util.find_spec("z3") is None:
        return ""
    return " ".join(sorted(path.name for path in package_folder("z3").parent.glob("z3_solver-*"))) or "unknown"


def _llvm_version_file() -> str:
    return str(package_folder("llvmlite") / "_version.py")


def host_target() -> Target:
    machine = architecture()
    loader = GLIBC_LOADERS.get(machine)
    target = target_for(sys.platform, machine, has_glibc=loader is not None and os.path.exists(loader))
    if target is None:
        hosts = "Linux and macOS for x86-64 and Arm, and on Windows for x86-64"
        raise project_error(SYSTEM_ERROR, problem=f"cursive runs on {hosts}, but this is {sys.platform} for {machine}")
    if target.linking is Linking.SYSTEM_GLIBC and not system_libraries(target):
        return replace(target, linking=Linking.ZIG_DRIVER)  # an unusual Linux, for which `zig cc` knows better
    return target


def library_folders(target: Target) -> list[str]:
    """Where to look for libraries. Those of `LIBRARY_PATH` come first, unless the target is another machine."""
    chosen = os.environ.get("LIBRARY_PATH", "").split(os.pathsep) if target.library_folders else ()
    return [*map(os.path.abspath, filter(None, chosen)), *target.library_folders]


def system_libraries(target: Target) -> list[str]:
    """The paths of the libraries that every program links to, or none if one is missing."""
    folders = library_folders(target)

    def find(name: str) -> str:
        return next((path for folder in folders if os.path.isfile(path := f"{folder}/{name}")), "")

    found = list(map(find, _SYSTEM_LIBRARIES))
    if not all(found):
        return []
    return found + [path for name in _BESIDE_LIBC if os.path.isfile(path := f"{os.path.dirname(found[0])}/{name}")]
