"""Objects to an executable or a library, with the tools of the `ziglang` wheel. No C toolchain is involved.

For the usual Linux host we run the linker ourselves, which is quickest. Anywhere else `zig cc` brings a C library.
"""

from __future__ import annotations

import errno
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.faults.project import LINK_FAILED
from compiler.options import Options
from compiler.tables import encode
from cursive_pkg.engine.ledger import Linked
from cursive_pkg.engine.zig import run_zig, zig_path
from cursive_pkg.errors import project_error
from cursive_pkg.files import Identity, identity, put_in_place
from cursive_pkg.toolchain import library_folders, system_libraries

if TYPE_CHECKING:
    from cursive_pkg.engine.standby import Standby

PROGRAM, STATIC, SHARED = "program", "static", "shared"
_FLAGS = ("--eh-frame-hdr", "--as-needed", "-z", "now")
_QUICKLY = ("-O0", "--threads=1", "--mmap-output-file")
_OBJECTS, _OUTPUT = "objects.txt", "linked"


def library_file(folder: Path, package: str, kind: str) -> Path:
    return folder / f"lib{package.replace('-', '_')}.{'a' if kind == STATIC else 'so'}"


class Linker:
    def __init__(self, options: Options, folder: Path, cache: ActionCache) -> None:
        """`folder` keeps the objects of the last link, named by their digests."""
        self._options = options
        self._folder = folder
        self._cache = cache
        self._own_libraries: Sequence[str] = ()
        self._libraries: Sequence[str] = ()
        self._standby: Standby | None = None

    def stand_by(self) -> None:
        """A link is likely to follow."""
        if self._options.target.start and self._folder.is_dir() and os.path.exists("/dev/stdin"):
            from cursive_pkg.engine.standby import Standby  # a build with nothing to do is spared `subprocess`

            self._standby = Standby(self._folder)

    def close(self) -> None:
        if self._standby is not None:
            self._standby.close()
            self._standby = None

    def link(
        self, objects: Sequence[Digest], libraries: Sequence[str], products: Mapping[str, Path], last: Linked | None
    ) -> Linked:
        """Give `last` itself if it still holds. A new file takes the old one's name, so a running one is unharmed."""
        target, self._own_libraries = self._options.target, libraries
        self._libraries = [*libraries, *(system_libraries(target) if target.start else ())]
        commands = {kind: self._command(kind, file.name) for kind, file in products.items()}
        tools = [(os.fsencode(path), identity(path)) for path in (zig_path(), *self._libraries)]
        inputs = digest_of(encode((objects, [list(map(os.fsencode, words)) for words in commands.values()], tools)))
        if last is not None and (last.inputs, last.products) == (inputs, list(map(identity, products.values()))):
            return last
        files = self._lay_out({f"{digest.hex()}.o": digest for digest in objects}, last.objects if last else {})
        (self._folder / _OBJECTS).write_text("\n".join(files))
        for kind, file in products.items():
            (self._folder / _OUTPUT).unlink(missing_ok=True)
            self._run([*commands[kind], "-o", _OUTPUT])
            if kind == STATIC:
                self._archive(file.stem)
            file.parent.mkdir(parents=True, exist_ok=True)
            put_in_place(self._folder / _OUTPUT, file)
        return Linked(inputs, list(map(identity, products.values())), files)

    def _command(self, kind: str, name: str) -> list[str]:
        target = self._options.target
        if kind != PROGRAM and (not target.is_elf or (kind == SHARED and target.is_static)):
            raise project_error(LINK_FAILED, output=f"a {kind} library for {target.triple} is not supported")
        if kind == STATIC:
            return ["ld.lld", "--relocatable", f"@{_OBJECTS}"]
        flags = ["-soname", name, "-z", "defs"] if kind == SHARED else [] if target.is_static else ["--export-dynamic"]
        flags += [word for folder in self._unusual_folders() for word in ("-rpath", folder)]
        files = [f"@{_OBJECTS}", *self._libraries]
        if not target.start:
            passed = [word for flag in flags for word in ("-Xlinker", flag)] if target.is_elf else []
            driver = ["cc", "-target", target.zig_triple, "-fno-sanitize=undefined", *["-shared"] * (kind == SHARED)]
            return [*driver, *passed, *files, "-lm", "-lunwind"]
        flags += (
            ["-shared", target.dynamic_linker]
            if kind == SHARED
            else ["-pie", "--dynamic-linker", target.dynamic_linker]
        )
        flags += [f"-L{folder}" for folder in library_folders(target)] if self._own_libraries else []  # for scripts
        return ["ld.lld", *_FLAGS, *(["--gc-sections"] if self._options.is_release else _QUICKLY), *flags, *files]

    def _unusual_folders(self) -> list[str]:
        """Those with shared libraries that the system would not find by itself."""
        folders = (os.path.dirname(path) for path in self._own_libraries if not path.endswith(".a"))
        return [folder for folder in dict.fromkeys(folders) if folder not in self._options.target.library_folders]

    def _archive(self, name: str) -> None:
        from cursive_pkg.engine.archives import with_own_symbols

        member, output = self._folder / f"{name}.o", self._folder / _OUTPUT
        member.write_bytes(with_own_symbols(output.read_bytes(), f"{name}/".encode()))
        output.unlink()
        self._run(["ar", "rcsD", _OUTPUT, member.name])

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

    def _run(self, words: Sequence[str]) -> None:
        if words[0] == "cc":
            from tempfile import TemporaryDirectory

            with TemporaryDirectory(dir=self._folder.parent) as scratch:
                failure = run_zig(words, self._folder, scratch)
        elif words[0] == "ld.lld" and self._standby is not None:
            failure = self._standby.run(words[1:])
            self.close()
        else:
            failure = run_zig(words, self._folder)
        if failure is not None:
            if _is_full(self._folder) or os.strerror(errno.ENOSPC) in failure:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self._folder))
            raise project_error(LINK_FAILED, output=failure)


def _is_full(folder: Path) -> bool:
    """The linker writes to a mapped file, so a full disk may kill it without a word."""
    return os.statvfs(folder).f_bavail == 0
