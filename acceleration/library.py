"""From Python to C with mypyc, and on to one shared library."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from cursive_pkg.accelerator import GROUP, LIBRARY_PREFIX, MODULES, library_path
from cursive_pkg.installation import COMPILER_FOLDER, compiler_sources_digest, digest_of_files, files_under

NEEDED_PACKAGES = ["msgspec>=0.19", "mypy>=2.5,<2.6", "setuptools>=70"]
"""lookups.h and `_READ_OF_GLOBAL` go by the C that this mypy writes."""

_COMPILER, _HEADERS = shlex.split(os.environ.get("CC") or "cc"), sysconfig.get_path("include")
_HERE = Path(__file__).resolve().parent
_TO_C = """
import sys
from mypyc.build import mypycify

group, folder, *arguments = sys.argv[1:]
library, *_ = mypycify(arguments, multi_file=True, group_name=group, target_dir=folder)
with open(f"{folder}/sources", "w") as sources:
    sources.write("\\n".join(library.sources))
"""
_FLAGS = "-O1", "-fPIC", "-fwrapv", "-fvisibility=hidden", "-fno-plt", "-DNDEBUG", "-w"
_READ_OF_GLOBAL = re.compile(
    r"( +(\w+) = CPyStatic_\w+___globals;\n +(\w+) = CPyStatics\[\d+\];.*\n +\w+ = )CPyDict_GetItem\(\2, \3\);"
)
_MODULE_BODY = "___top_level__(void) {"


class BuildError(Exception):
    pass


class MissingToolError(BuildError):
    """This machine cannot build the library, which is no fault of the sources."""


def has_c_compiler() -> bool:
    return sys.platform == "linux" and bool(shutil.which(_COMPILER[0])) and os.path.exists(f"{_HEADERS}/Python.h")


def build_library(folder: Path) -> Path:
    """Into `folder`, unless a current one lies beside the compiler's sources."""
    if (library := Path(library_path())).exists():
        return library
    library = folder / library.name
    if not has_c_compiler():
        raise MissingToolError("it needs Linux, a C compiler and Python's headers")
    if (mypyc := find_spec("mypyc")) is None or mypyc.origin is None:
        raise MissingToolError("it needs mypyc")
    with TemporaryDirectory() as scratch:
        searched = scratch, _HERE, Path(mypyc.origin).with_name("lib-rt"), _HEADERS
        command = [*_COMPILER, *_FLAGS, *(f"-I{each}" for each in searched), "-c"]
        sources = sorted([*_as_c(Path(scratch)), _HERE / "lookups.c"], key=lambda source: -source.stat().st_size)
        objects = [f"{scratch}/{number}.o" for number in range(len(sources))]
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            list(pool.map(lambda source, output: _run([*command, str(source), "-o", output]), sources, objects))
        if digest_of_files(files_under(COMPILER_FOLDER)) != compiler_sources_digest():
            raise BuildError("the sources changed meanwhile")
        _run([*_COMPILER, "-shared", *objects, "-o", f"{scratch}/library"])
        for outdated in folder.glob(f"{LIBRARY_PREFIX}*"):
            outdated.unlink()
        shutil.move(f"{scratch}/library", aside := library.with_suffix(".partial"))
        return aside.replace(library)


def _as_c(folder: Path) -> list[Path]:
    modules = [f"{name.replace('.', '/')}.py" for name in sorted(MODULES)]
    _run([sys.executable, "-c", _TO_C, GROUP, str(folder), f"--cache-dir={folder}/cache", *modules])
    for module in folder.rglob("__native_compiler*.c"):
        module.write_text(_with_quick_lookups(module.read_text()))
    return list(map(Path, (folder / "sources").read_text().splitlines()))


def _with_quick_lookups(code: str) -> str:
    """See lookups.h. The module's own body comes last, and is left alone since it may still rebind a name."""
    functions, mark, body = code.partition(_MODULE_BODY)
    return '#include "lookups.h"\n' + _READ_OF_GLOBAL.sub(r"\1SETTLED_GLOBAL(\2, \3);", functions) + mark + body


def _run(command: Sequence[str]) -> None:
    done = subprocess.run(command, cwd=Path(COMPILER_FOLDER).parent, capture_output=True, text=True)
    if done.returncode:
        said = [line for line in (done.stdout + done.stderr).splitlines() if ": warning: " not in line]
        raise BuildError("\n".join([f"{command[0]} failed", *said[-20:]]))
