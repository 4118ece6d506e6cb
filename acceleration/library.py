"""From Python to C with mypyc, and on to one shared library."""

import os
import re
import shutil
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from acceleration.rules import find_breaches
from acceleration.tools import BuildError, MissingToolError, run, system_tools, zig_tools
from cursive_pkg.accelerator import GROUP, LIBRARY_PREFIX, MODULES, library_path
from cursive_pkg.installation import COMPILER_FOLDER, compiler_sources_digest, digest_of_files, files_under

NEEDED_PACKAGES = ["msgspec>=0.19", "mypy>=2.5,<2.6", "setuptools>=70"]
"""What the build needs. mypy is pinned, since lookups.h and `_READ_OF_GLOBAL` go by the C that it writes."""

_HEADERS = sysconfig.get_path("include")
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


def can_be_built() -> bool:
    return sys.platform == "linux" and os.path.exists(f"{_HEADERS}/Python.h")


def build_library(folder: Path) -> Path:
    """Build the library into `folder`, unless a current one lies beside the compiler's sources."""
    if (library := Path(library_path())).exists():
        return library
    library = folder / library.name
    if not can_be_built():
        raise MissingToolError("it needs Linux and Python's headers")
    if breaches := find_breaches():
        raise BuildError("\n".join(breaches))
    tools = system_tools() or zig_tools()
    if (mypyc := find_spec("mypyc")) is None or mypyc.origin is None:
        raise MissingToolError("it needs mypyc")
    with TemporaryDirectory() as scratch:
        searched = scratch, _HERE, Path(mypyc.origin).with_name("lib-rt"), _HEADERS
        command = [*tools.compile, *_FLAGS, *(f"-I{each}" for each in searched), "-c"]
        command += ["-idirafter", os.path.dirname(_HEADERS)]  # Debian's `pyconfig.h` includes another from there
        sources = sorted([*_as_c(Path(scratch)), _HERE / "lookups.c"], key=lambda source: -source.stat().st_size)
        objects = [f"{scratch}/{number}.o" for number in range(len(sources))]
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            list(pool.map(lambda source, output: run([*command, str(source), "-o", output]), sources, objects))
        if digest_of_files(files_under(COMPILER_FOLDER)) != compiler_sources_digest():
            raise BuildError("the sources changed meanwhile")
        run([*tools.link, "-shared", *objects, "-o", f"{scratch}/library"])
        for outdated in folder.glob(f"{LIBRARY_PREFIX}*"):
            outdated.unlink()
        shutil.move(f"{scratch}/library", aside := library.with_suffix(".partial"))
        return aside.replace(library)


def _as_c(folder: Path) -> list[Path]:
    modules = [f"{name.replace('.', '/')}.py" for name in sorted(MODULES)]
    run([sys.executable, "-c", _TO_C, GROUP, str(folder), f"--cache-dir={folder}/cache", *modules])
    if not sum(_use_quick_lookups(module) for module in folder.rglob("__native_compiler*.c")):
        raise BuildError("no read of a global was found in mypyc's C, so `_READ_OF_GLOBAL` does not fit this mypy")
    return list(map(Path, (folder / "sources").read_text().splitlines()))


def _use_quick_lookups(module: Path) -> int:
    """Rewrite one module's C to use lookups.h, and give the number of reads of globals that were replaced.

    The module's own body comes last, and is left alone since it may still rebind a name.
    """
    functions, mark, body = module.read_text().partition(_MODULE_BODY)
    if not mark:
        raise BuildError(f"{module.name} has no `{_MODULE_BODY}`, so `_MODULE_BODY` does not fit this mypy")
    functions, count = _READ_OF_GLOBAL.subn(r"\1SETTLED_GLOBAL(\2, \3);", functions)
    module.write_text(f'#include "lookups.h"\n{functions}{mark}{body}')
    return count
