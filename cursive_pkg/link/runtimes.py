"""The C library, start-up files and unwinder of a target, which zig builds from source on first use.

That takes a minute or two, so it is done ahead of the link, with a sign of progress. Where we run the linker
ourselves, the files that zig gave its own linker are kept in a folder, which is all that later links need.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from compiler.faults.project import LINK_FAILED
from compiler.target.options import Linking, System, Target
from cursive_pkg.errors import project_error
from cursive_pkg.host.files import read_if_present, write_atomically
from cursive_pkg.host.locks import locked
from cursive_pkg.link.commands import LIBRARY_FLAGS
from cursive_pkg.link.zig import c_triple, start_zig, zig_cache, zig_version

_USUAL_STEPS = {System.LINUX: 100, System.MACOS: 2, System.WINDOWS: 480, System.WASI: 625}
"""About how many results zig caches on the way. It tells nothing of its progress, so these are counted."""
_FILE_LIST = "files.txt"


class Progress(Protocol):
    def status(self, verb: str, text: str) -> None: ...

    def measure(self, activity: str, done: int, total: int) -> None: ...


def runtime_files(target: Target, system_libraries: Sequence[str], progress: Progress) -> list[str]:
    """Have the runtime built, and give the files for the linker. There are none if `zig cc` is to link.

    `system_libraries` are flags like `-luser32`, for further libraries that zig knows.
    """
    folder = zig_cache() / "runtimes" / zig_version() / "".join([c_triple(target), *sorted(system_libraries)])
    if (files := _listed_files(folder)) is None:
        folder.mkdir(parents=True, exist_ok=True)
        progress.status("Building", f"the C library for {target.name}, which is done once and may take minutes")
        with locked(folder / "lock", lambda: None):
            if _listed_files(folder) is None:
                _build(target, system_libraries, folder, progress)
        files = _listed_files(folder) or []
    return files


def _listed_files(folder: Path) -> list[str] | None:
    if (listing := read_if_present(folder / _FILE_LIST)) is None:
        return None
    files = [str(folder / name) for name in listing.decode(errors="replace").split()]
    return files if all(map(os.path.isfile, files)) else None


def _build(target: Target, system_libraries: Sequence[str], folder: Path, progress: Progress) -> None:
    """Let `zig cc` link an empty program, and see what it takes."""
    import shutil
    import subprocess
    from tempfile import TemporaryDirectory

    results = zig_cache() / "o"
    results.mkdir(exist_ok=True)
    before, expected = len(os.listdir(results)), _USUAL_STEPS[target.system]
    with TemporaryDirectory(dir=folder) as scratch:
        Path(scratch, "empty.c").write_text("int main(void) { return 0; }\n")
        flags = "-target", c_triple(target), "-fno-sanitize=undefined", *LIBRARY_FLAGS[target.system]
        with start_zig(["cc", "empty.c", *flags, *system_libraries], scratch, scratch, shows_links=True) as zig:
            try:
                while True:
                    try:
                        output = os.fsdecode(zig.communicate(timeout=0.25)[0])
                        break
                    except subprocess.TimeoutExpired:
                        progress.measure("C library", min(len(os.listdir(results)) - before, expected - 1), expected)
            finally:
                zig.kill()
    progress.measure("C library", expected, expected)
    if zig.returncode:
        problems = "\n".join(line for line in output.splitlines() if not line.startswith(("ar ", "zig ar ")))
        raise project_error(LINK_FAILED, output=f"zig could not build the C library for {target.name}: {problems}")
    names = []
    if target.linking is Linking.ZIG_RUNTIME:
        link_line = next(line for line in output.splitlines() if line.startswith(("lld-link ", "wasm-ld ")))
        for result, name in re.findall(r"[/\\]o[/\\]([0-9a-f]{32})[/\\](\S+)", link_line):
            if not name.startswith("empty."):
                shutil.copyfile(results / result / name, folder / name)
                names.append(name)
    write_atomically(folder / _FILE_LIST, "\n".join(names).encode())
