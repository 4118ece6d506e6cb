"""Objects to an executable or a library, with the tools of the `ziglang` wheel. No C toolchain is involved.

For the usual Linux host we run the linker ourselves, which is quickest. Anywhere else `zig cc` brings a C library.
There, too, a debug executable is kept as the *base*, and after most edits a copy of it is patched instead.
"""

import errno
import os
from collections.abc import Mapping, Sequence
from mmap import ACCESS_READ, mmap
from pathlib import Path

from msgspec import Struct

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.faults.project import LINK_FAILED
from compiler.tables import encode
from compiler.target.options import Options
from cursive_pkg.errors import project_error
from cursive_pkg.host.files import (
    Identity,
    copy_file,
    identity,
    is_disk_full,
    put_in_place,
    read_if_present,
    write_file,
)
from cursive_pkg.link.zig import run_zig, zig_path
from cursive_pkg.toolchain import library_folders, system_libraries

PROGRAM, STATIC, SHARED = "program", "static", "shared"
_FLAGS = ("--eh-frame-hdr", "--as-needed", "-z", "now")
_QUICKLY = ("-O0", "--threads=1", "--mmap-output-file")
_OBJECTS, _OUTPUT, _BASE = "objects.txt", "linked", "base"
_MOST_PATCHED_OBJECTS = 64


class Base(Struct, array_like=True):
    """An executable as the linker made it, kept so that copies of it can be patched."""

    setting: Digest
    """The digest of all that went into the executable besides `objects`."""
    objects: list[Digest]
    file: Identity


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
    def __init__(self, options: Options, folder: Path, cache: ActionCache) -> None:
        """`folder` keeps the objects of the linker's last run, named by their digests."""
        self._options = options
        self._folder = folder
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
        """Give `last` itself if it still holds. A new file takes the old one's name, so a running one is unharmed."""
        options, self._own_libraries = self._options, libraries
        self._libraries = [*libraries, *(system_libraries(options.target) if options.target.start else ())]
        commands = {kind: self._command(kind, file.name) for kind, file in products.items()}
        tools = [(os.fsencode(path), identity(path)) for path in (zig_path(), *self._libraries)]
        words = [list(map(os.fsencode, command)) for command in commands.values()]
        setting = digest_of(encode((options, c_objects, words, tools)))
        inputs = digest_of(encode((setting, objects)))
        if last is not None and (last.inputs, last.products) == (inputs, list(map(identity, products.values()))):
            return last
        if last and last.base and last.base.setting == setting and self._patch(last.base, objects):
            self._deliver(products[PROGRAM])
            return Linked(inputs, [identity(products[PROGRAM])], last.objects, last.base)
        files = self._lay_out([*objects, *c_objects], last.objects if last else {})
        write_file(self._folder / _OBJECTS, "\n".join(files).encode())
        base = None
        for kind, file in products.items():
            (self._folder / _OUTPUT).unlink(missing_ok=True)
            self._run([*commands[kind], "-o", _OUTPUT])
            if kind == STATIC:
                self._archive(file.stem)
            elif kind == PROGRAM and options.can_patch:
                copy_file(self._folder / _OUTPUT, self._folder / _BASE)
                base = Base(setting, list(objects), identity(self._folder / _BASE))
            self._deliver(file)
        return Linked(inputs, list(map(identity, products.values())), files, base)

    def _deliver(self, file: Path) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        put_in_place(self._folder / _OUTPUT, file)

    def _patch(self, base: Base, objects: Sequence[Digest]) -> bool:
        """Say whether the output could be made so."""
        from compiler.elf.patching import patch

        before, now = set(base.objects), set(objects)
        added = [digest for digest in objects if digest not in before]
        removed = [digest for digest in base.objects if digest not in now]
        if len(added) + len(removed) > _MOST_PATCHED_OBJECTS or identity(self._folder / _BASE) != base.file:
            return False
        for digest in removed:  # they are nearer in our folder than in the cache
            self._cache.hold(read_if_present(self._folder / _name(digest)) or b"")
        if not self._cache.fetch([*added, *removed]):
            return False
        old, new = (list(map(self._cache.blob, digests)) for digests in (removed, added))
        with open(self._folder / _BASE, "rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as executable:
            writes = patch(executable, old, new) if old or new else []
        if writes is not None:
            copy_file(self._folder / _BASE, self._folder / _OUTPUT, writes)
        return writes is not None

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
