"""Objects to an executable or a library, with the tools of the `ziglang` wheel. No C toolchain is involved.

For the usual Linux host we run the linker ourselves, which is quickest. Anywhere else `zig cc` brings a C library.
Where we run the linker, most edits of a debug executable are patched in instead (`patches.py`).
"""

import errno
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from msgspec import Struct

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.faults.project import LINK_FAILED
from compiler.tables import encode
from compiler.target.options import Options
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.host.files import (
    Identity,
    identity,
    is_disk_full,
    put_in_place,
    write_file,
)
from cursive_pkg.link.patches import Base, Patcher
from cursive_pkg.link.zig import run_zig, zig_path
from cursive_pkg.toolchain import library_folders, system_libraries

PROGRAM, STATIC, SHARED = "program", "static", "shared"
_FLAGS = ("--eh-frame-hdr", "--as-needed", "-z", "now")
_QUICKLY = ("-O0", "--threads=1", "--mmap-output-file")
_OBJECTS, _OUTPUT = "objects.txt", "linked"
_IN_SUPPORT = r"undefined (\w+ )?symbol: (at_quick_exit|pthread_atfork|__stack_chk_fail_local|__dso_handle|__cpu_\w+)\b"


class Linked(Struct, array_like=True):
    """What the last link read and made."""

    inputs: Digest
    products: list[Identity]
    objects: dict[str, Identity]
    """The files that the linker was given, by name."""
    base: Base | None


def library_file(folder: Path, package: str, kind: str) -> Path:
    return folder / f"lib{package.replace('-', '_')}.{'a' if kind == STATIC else 'so'}"


class Linker:
    def __init__(self, options: Options, patcher: Patcher, cache: ActionCache) -> None:
        """The patcher's folder also keeps the objects of the linker's last run, named by their digests."""
        self._options = options
        self._patcher = patcher
        self._folder = patcher.folder
        self._cache = cache
        self._own_libraries: Sequence[str] = ()
        self._libraries: Sequence[str] = ()

    def link(
        self,
        objects: Sequence[Digest],
        c_objects: Sequence[Digest],
        libraries: Sequence[str],
        products: Mapping[str, Path],
        last: Linked | None,
    ) -> Linked:
        """Make the products, or give `last` if they are current. No file is overwritten: it may be running."""
        options, self._own_libraries = self._options, libraries
        self._libraries = [*libraries, *(system_libraries(options.target) if options.target.start else ())]
        commands = {kind: self._command(kind, file.name) for kind, file in products.items()}
        tools = [(os.fsencode(path), identity(path)) for path in (zig_path(), *self._libraries)]
        words = [list(map(os.fsencode, command)) for command in commands.values()]
        setting = digest_of(encode((options, c_objects, words, tools)))
        inputs = digest_of(encode((setting, objects)))
        if last is not None and (last.inputs, last.products) == (inputs, list(map(identity, products.values()))):
            return last
        if last and last.base and last.base.setting == setting:
            program = products[PROGRAM]
            if base := self._patcher.patch(last.base, objects, program, self._cache, has_libraries=bool(libraries)):
                return Linked(inputs, [identity(program)], last.objects, base)
        files = self._lay_out([*objects, *c_objects], last.objects if last else {})
        write_file(self._folder / _OBJECTS, "\n".join(files).encode())
        base = None
        for kind, file in products.items():
            (self._folder / _OUTPUT).unlink(missing_ok=True)
            self._link_with_support([*commands[kind], "-o", _OUTPUT])
            if kind == STATIC:
                self._archive(file.stem)
            elif kind == PROGRAM and options.can_patch:
                base = self._patcher.start_from(self._folder / _OUTPUT, setting, objects)
            file.parent.mkdir(parents=True, exist_ok=True)
            put_in_place(self._folder / _OUTPUT, file)
        return Linked(inputs, list(map(identity, products.values())), files, base)

    def _link_with_support(self, words: Sequence[str]) -> None:
        """Run the linker, and again with `support.c` if it lacks what only a C toolchain's static libraries have."""
        try:
            self._run(words)
        except ProjectError as error:
            if not (self._options.target.start and re.search(_IN_SUPPORT, str(error))):
                raise
            flags = "-c", "-target", self._options.target.zig_triple, "-O2", "-g0", "-fPIC", "-fno-plt"
            self._run(["cc", *flags, str(Path(__file__).with_name("support.c")), "-o", "support.o"])
            self._run([*words, "support.o"])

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
        """The folders with shared libraries that the system would not find by itself."""
        folders = (os.path.dirname(path) for path in self._own_libraries if not path.endswith(".a"))
        return [folder for folder in dict.fromkeys(folders) if folder not in self._options.target.library_folders]

    def _archive(self, name: str) -> None:
        from compiler.elf.symbols import with_own_symbols

        member, output = self._folder / f"{name}.o", self._folder / _OUTPUT
        write_file(member, with_own_symbols(output.read_bytes(), f"{name}/".encode()))
        output.unlink()
        self._run(["ar", "rcsD", _OUTPUT, member.name])

    def _lay_out(self, objects: Sequence[Digest], written: Mapping[str, Identity]) -> dict[str, Identity]:
        """Leave in the folder only these objects, each as we wrote it."""
        wanted = {_name(digest): digest for digest in objects}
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
            write_file(self._folder / name, self._cache.blob(digest))
        return {name: intact.get(name) or identity(self._folder / name) for name in wanted}

    def _run(self, words: Sequence[str]) -> None:
        if words[0] == "cc":
            from tempfile import TemporaryDirectory

            with TemporaryDirectory(dir=self._folder.parent) as scratch:
                failure = run_zig(words, self._folder, scratch)
        else:
            failure = run_zig(words, self._folder)
        if failure is not None:
            # The linker writes to a mapped file, so a full disk may kill it without a word.
            if is_disk_full(self._folder) or os.strerror(errno.ENOSPC) in failure:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self._folder))
            raise project_error(LINK_FAILED, output=failure)


def _name(digest: Digest) -> str:
    return f"{digest.hex()}.o"
