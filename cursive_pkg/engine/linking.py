"""Objects to an executable, with the linker of the `ziglang` wheel. No C toolchain is involved."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.faults.project import LINK_FAILED
from compiler.options import Options
from compiler.tables import encode
from cursive_pkg.errors import project_error
from cursive_pkg.files import identity
from cursive_pkg.project.sources import read_source
from cursive_pkg.toolchain import package_folder, system_libraries


class Linker:
    def __init__(self, options: Options, folder: Path) -> None:
        """`folder` keeps the objects of the last link, named by their digests."""
        self._folder = folder
        self._zig = str(package_folder("ziglang") / "zig")
        target = options.target
        if target.start:
            self._libraries = system_libraries(target)
            self._command = [
                "ld.lld",
                "-pie",
                "--eh-frame-hdr",
                "--as-needed",
                "-z",
                "now",
                "--dynamic-linker",
                target.dynamic_linker,
            ]
            self._command += ["--gc-sections"] if options.is_release else ["--threads=1", "-O0"]
        else:
            self._libraries, self._command = [], ["cc", "-lm", "-lunwind"]

    def inputs_digest(self, objects: Sequence[Digest]) -> Digest:
        return digest_of(
            encode(
                (
                    objects,
                    self._command,
                    [(os.fsencode(path), identity(path)) for path in (self._zig, *self._libraries)],
                )
            )
        )

    def link(self, objects: Sequence[Digest], cache_: ActionCache, executable: Path) -> None:
        """The new file takes the old one's name, so a running program is unharmed."""
        import subprocess  # a build with nothing to do is spared this

        names = {f"{digest.hex()}.o": digest for digest in objects}
        self._lay_out(names, cache_)
        (self._folder / "objects.txt").write_text("\n".join(names))
        command = [self._zig, *self._command, "@objects.txt", *self._libraries, "-o", "linked"]
        done = subprocess.run(command, cwd=self._folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode:
            raise project_error(
                LINK_FAILED, output=done.stderr.decode(errors="replace").strip() or f"status {done.returncode}"
            )
        executable.parent.mkdir(parents=True, exist_ok=True)
        (self._folder / "linked").replace(executable)

    def _lay_out(self, names: Mapping[str, Digest], cache_: ActionCache) -> None:
        self._folder.mkdir(exist_ok=True)
        intact = set()
        for name in os.listdir(self._folder):
            path = f"{self._folder}/{name}"
            if name in names and read_source(path, name).digest == names[name]:
                intact.add(name)
            else:
                os.unlink(path)
        missing = {name: digest for name, digest in names.items() if name not in intact}
        cache_.fetch(missing.values())
        for name, digest in missing.items():
            (self._folder / name).write_bytes(cache_.blob(digest))
