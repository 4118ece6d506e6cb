"""Objects to an executable or a library, with the tools of the `ziglang` wheel. No C toolchain is involved.

`Target.linking` says who runs the linker, and where the C library comes from. On the usual Linux host, most edits
of a debug executable are patched in instead (`patches.py`).
"""

import errno
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec import Struct

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.faults.project import LINK_FAILED
from compiler.tables import encode
from compiler.target.options import Linking, ObjectFormat, Options
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.host import HAS_LINUX_CALLS
from cursive_pkg.host.files import (
    Identity,
    identity,
    is_disk_full,
    put_in_place,
    write_file,
)
from cursive_pkg.link.commands import OBJECT_LIST, OUTPUT, PROGRAM, STATIC, link_command, require_supported
from cursive_pkg.link.patches import Base, Patcher
from cursive_pkg.link.zig import c_triple, run_zig, zig_path
from cursive_pkg.toolchain import system_libraries

if TYPE_CHECKING:
    from cursive_pkg.link.runtimes import Progress

_IN_SUPPORT = (
    r"undefined (\w+ )?symbol: "
    r"([fl]?stat(at)?(64)?|at_quick_exit|pthread_atfork|__stack_chk_fail_local|__dso_handle|__cpu_\w+)\b"
)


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
    def __init__(self, options: Options, patcher: Patcher, cache: ActionCache, progress: "Progress") -> None:
        """The patcher's folder also keeps the objects of the linker's last run, named by their digests."""
        self._options = options
        self._patcher = patcher
        self._folder = patcher.folder
        self._cache = cache
        self._progress = progress

    def link(
        self,
        objects: Sequence[Digest],
        c_objects: Sequence[Digest],
        libraries: Sequence[str],
        products: Mapping[str, Path],
        last: Linked | None,
    ) -> Linked:
        """Make the products, or give `last` if they are current. No file is overwritten: it may be running."""
        options, target = self._options, self._options.target
        for kind in products:
            require_supported(target, kind)
        if target.linking is Linking.SYSTEM_GLIBC:
            runtime = system_libraries(target)
        else:
            from cursive_pkg.link.runtimes import runtime_files  # a build for the usual host is spared it

            runtime = runtime_files(target, [each for each in libraries if each.startswith("-l")], self._progress)
            libraries = [each for each in libraries if not each.startswith("-l")]
        commands = {kind: link_command(options, kind, file.name, libraries, runtime) for kind, file in products.items()}
        tools = [(os.fsencode(path), identity(path)) for path in (zig_path(), *libraries, *runtime)]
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
        write_file(self._folder / OBJECT_LIST, "\n".join(files).encode())
        base = None
        for kind, file in products.items():
            (self._folder / OUTPUT).unlink(missing_ok=True)
            self._link_with_support(commands[kind])
            if kind == STATIC:
                self._archive(file.stem)
            elif target.object_format is ObjectFormat.MACH_O:
                from cursive_pkg.link.signing import signed

                write_file(self._folder / OUTPUT, signed((self._folder / OUTPUT).read_bytes(), file.name))
            elif kind == PROGRAM and options.can_patch and HAS_LINUX_CALLS:
                base = self._patcher.start_from(self._folder / OUTPUT, setting, objects)
            file.parent.mkdir(parents=True, exist_ok=True)
            put_in_place(self._folder / OUTPUT, file)
        return Linked(inputs, list(map(identity, products.values())), files, base)

    def _link_with_support(self, words: Sequence[str]) -> None:
        """Run the linker, and again with `support.c` if it lacks what only a C toolchain's static libraries have."""
        try:
            self._run(words)
        except ProjectError as error:
            if not (self._options.target.linking is Linking.SYSTEM_GLIBC and re.search(_IN_SUPPORT, str(error))):
                raise
            flags = "-c", "-target", c_triple(self._options.target), "-O2", "-g0", "-fPIC", "-fno-plt"
            self._run(["cc", *flags, str(Path(__file__).with_name("support.c")), "-o", "support.o"])
            self._run([*words, "support.o"])

    def _archive(self, name: str) -> None:
        from compiler.elf.symbols import with_own_symbols

        member, output = self._folder / f"{name}.o", self._folder / OUTPUT
        write_file(member, with_own_symbols(output.read_bytes(), f"{name}/".encode()))
        output.unlink()
        self._run(["ar", "rcsD", OUTPUT, member.name])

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
