"""Objects to an executable, with the linker of the `ziglang` wheel. No C toolchain is involved."""

import errno
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.faults.project import LINK_FAILED
from compiler.options import Options
from compiler.tables import encode
from cursive_pkg.engine.ledger import Linked
from cursive_pkg.errors import project_error
from cursive_pkg.files import Identity, identity, put_in_place
from cursive_pkg.toolchain import package_folder, system_libraries

_FLAGS = ("-pie", "--eh-frame-hdr", "--as-needed", "-z", "now")


class Linker:
    def __init__(self, options: Options, folder: Path, cache: ActionCache) -> None:
        """`folder` keeps the objects of the last link, named by their digests."""
        self._folder = folder
        self._cache = cache
        self._zig = str(package_folder("ziglang") / "zig")
        target = options.target
        if target.start:
            self._libraries = system_libraries(target)
            effort = "--gc-sections" if options.is_release else "-O0"
            self._command = ["ld.lld", *_FLAGS, effort, "--dynamic-linker", target.dynamic_linker]
        else:
            self._libraries, self._command = [], ["cc", "-lm", "-lunwind"]

    def link(self, objects: Sequence[Digest], executable: Path, last: Linked | None) -> Linked:
        """Give `last` itself if it still holds. The new file takes the old one's name, so a running one is unharmed."""
        tools = [(os.fsencode(path), identity(path)) for path in (self._zig, *self._libraries)]
        inputs = digest_of(encode((objects, self._command, tools)))
        if last is not None and (last.inputs, last.executable) == (inputs, identity(executable)):
            return last
        files = self._lay_out({f"{digest.hex()}.o": digest for digest in objects}, last.objects if last else {})
        self._run(files)
        executable.parent.mkdir(parents=True, exist_ok=True)
        put_in_place(self._folder / "linked", executable)
        return Linked(inputs, identity(executable), files)

    def _lay_out(self, wanted: Mapping[str, Digest], written: Mapping[str, Identity]) -> dict[str, Identity]:
        """Leave in the folder only the wanted objects, each as we wrote it."""
        self._folder.mkdir(exist_ok=True)
        intact = {}
        for name in os.listdir(self._folder):
            path = f"{self._folder}/{name}"
            if name in wanted and identity(path) == written.get(name):
                intact[name] = written[name]
            else:
                os.unlink(path)
        missing = {name: digest for name, digest in wanted.items() if name not in intact}
        self._cache.fetch(missing.values())
        for name, digest in missing.items():
            (self._folder / name).write_bytes(self._cache.blob(digest))
        return {name: intact.get(name) or identity(self._folder / name) for name in wanted}

    def _run(self, names: Iterable[str]) -> None:
        import subprocess  # a build with nothing to do is spared this

        (self._folder / "objects.txt").write_text("\n".join(names))
        command = [self._zig, *self._command, "@objects.txt", *self._libraries, "-o", "linked"]
        done = subprocess.run(command, cwd=self._folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode:
            output = done.stderr.decode(errors="replace").strip()
            if _is_full(self._folder) or os.strerror(errno.ENOSPC) in output:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self._folder))
            raise project_error(LINK_FAILED, output=output or f"status {done.returncode}")


def _is_full(folder: Path) -> bool:
    """The linker writes to a mapped file, so a full disk may kill it without a word."""
    return os.statvfs(folder).f_bavail == 0
