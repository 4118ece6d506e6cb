"""What this installation compiles with, and for."""

import hashlib
import importlib.util
import os
import sys
from functools import cache
from pathlib import Path

from msgspec.structs import replace

import compiler
from cache.digests import Digest, digest_of
from compiler.faults.project import SYSTEM_ERROR
from compiler.options import Options, Target, target_for
from cursive_pkg.errors import project_error
from cursive_pkg.project.manifest import Profile

COMPILER_FOLDER = Path(compiler.__file__).parent
STD_FOLDER = COMPILER_FOLDER / "std"


def package_folder(name: str) -> Path:
    """Where a package is installed, found without importing it."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise project_error(SYSTEM_ERROR, problem=f"the Python package `{name}` is missing; install cursive again")
    return Path(spec.origin).parent


@cache
def compiler_digest() -> Digest:
    """Of the compiler's own sources and of LLVM's version. A version number would miss a patched copy."""
    return digest_of(_sources_digest(COMPILER_FOLDER) + (package_folder("llvmlite") / "_version.py").read_bytes())


@cache
def tool_digest() -> Digest:
    """Of the compiler and of this driver."""
    return digest_of(compiler_digest() + _sources_digest(Path(__file__).parent))


def _sources_digest(package: Path) -> Digest:
    whole = hashlib.sha256()
    for folder, inner, names in os.walk(package):
        inner[:] = sorted(name for name in inner if name != "__pycache__")
        for name in sorted(names):
            if name.endswith(".py"):
                with open(f"{folder}/{name}", "rb", buffering=0) as file:
                    whole.update(digest_of(file.read()))
    return whole.digest()


def code_options(profile: Profile, *, is_release: bool) -> Options:
    machine = os.uname().machine
    target = target_for(sys.platform, machine)
    if target is None:
        raise project_error(SYSTEM_ERROR, problem=f"cursive cannot generate code for {sys.platform} on {machine}")
    if target.start and not (os.path.exists(target.dynamic_linker) and system_libraries(target)):
        target = replace(target, start="")  # an unusual Linux, for which `zig cc` knows better
    if profile.is_native:
        from compiler.codegen.backend import host_cpu

        cpu, features = host_cpu()
        target = replace(target, cpu=cpu, features=features)
    return Options(target, is_release, profile.aborts_on_panic)


def system_libraries(target: Target) -> list[str]:
    """The paths of the libraries that every program links to, or none if one is missing."""
    folders = [*filter(None, os.environ.get("LIBRARY_PATH", "").split(os.pathsep)), *target.library_folders]
    found = [
        next((path for folder in folders if os.path.isfile(path := os.path.abspath(f"{folder}/{name}"))), "")
        for name in target.libraries
    ]
    return found if all(found) else []
