"""The C sources and the libraries that packages name under [native].

A C file is an action like any other: its questions are the headers that it included, and their answers are digests.
A header that is added could hide one of those, so the key also has the names of all that a search might meet.
"""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from cache.rows import Questions, Trace
from compiler.actions.protocol import OBJECT
from compiler.diagnostics import Span, diagnose, listing
from compiler.faults.foreign import C_FAILED, NO_LIBRARY
from compiler.tables import encode
from compiler.target.options import Options, Target
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.files import identity
from cursive_pkg.host.machine import glibc_version
from cursive_pkg.link.zig import run_zig, zig_path
from cursive_pkg.project.manifest import MANIFEST_NAME
from cursive_pkg.project.plan import Package
from cursive_pkg.project.probes import Probes, file_digest
from cursive_pkg.toolchain import library_folders, package_folder

_HEADERS = "headers"
_IN_LIBC = ("c", "m")
_BESIDE_LIBC = ("pthread", "dl", "rt", "util")
"""Parts of the C library that only an old glibc keeps in files of their own."""
_NEWEST_GLIBC = (2, 34)
"""Later ones all count as this, so that machines can share objects."""
_RULE_WORD = re.compile(r"(?:\\[ #]|\S)+")


class _Source(NamedTuple):
    package: Package
    path: str
    words: list[str]
    digest: Digest
    key: Digest


class NativeBuild:
    def __init__(self, packages: Sequence[Package], options: Options, cache: ActionCache, probes: Probes) -> None:
        self._packages = packages
        self._options = options
        self._cache = cache
        self._probes = probes

    def objects(self, state: Path, jobs: int) -> list[Digest]:
        sources = [source for package in self._packages for source in self._sources(package)]
        found = [self._cached(source) for source in sources]
        missing = [index for index, digest in enumerate(found) if digest is None]
        if missing:
            with tempfile.TemporaryDirectory(dir=state) as scratch, ThreadPoolExecutor(jobs) as pool:
                began = os.stat(scratch).st_ctime_ns
                places = [Path(scratch, f"{index}.o") for index in missing]
                runs = list(pool.map(_compile, [sources[index] for index in missing], places))
                for index, place, failure in zip(missing, places, runs, strict=True):
                    found[index] = None if failure else self._store(sources[index], place, began)
                self._raise_failures([sources[index] for index in missing], runs)
        return [digest for digest in found if digest is not None]

    def _sources(self, package: Package) -> Iterator[_Source]:
        native, options = package.manifest.native, self._options
        words = ["cc", "-c", "-target", _triple(options.target), "-fPIC", "-fno-sanitize=undefined"]
        words += ["-O2" if options.is_release else "-O0", "-g" if options.has_debug_info else "-g0"]
        words += [f"-I{os.path.join('.', folder)}" for folder in native.include_folders]
        words += [f"-D{definition}" for definition in native.defines]
        words += [word for folder in options.target.header_folders for word in ("-idirafter", folder)]
        searched = dict.fromkeys([*native.include_folders, *map(os.path.dirname, native.sources)])
        headers = {folder: self._probes.headers(os.path.join(package.folder, folder)) for folder in searched}
        place = package.folder if options.has_debug_info else ""
        version = file_digest(str(package_folder("ziglang") / "__init__.py")), identity(zig_path())[1]
        for path in native.sources:
            digest = self._probes.digest(os.path.join(package.folder, path))
            key = digest_of(encode(("C", version, words, headers, place, path, digest)))
            yield _Source(package, path, words, digest, key)

    def _answer(self, source: _Source, questions: Questions) -> Trace:
        look = partial(os.path.join, source.package.folder)
        return {_HEADERS: {path: self._probes.digest(look(path)) for path in questions.get(_HEADERS, ())}}

    def _cached(self, source: _Source) -> Digest | None:
        [hit] = self._cache.look_up([source.key], lambda sets: [self._answer(source, each) for each in sets])
        return hit.entry.outputs[OBJECT] if hit and self._cache.fetch(hit.entry.outputs.values()) else None

    def _store(self, source: _Source, place: Path, began: int) -> Digest:
        """The C compiler reads the files for itself, so its object is kept only if none has changed meanwhile."""
        folder, own = source.package.folder, f"{package_folder('ziglang')}/"
        rule = os.fsdecode(place.with_suffix(".d").read_bytes()).replace("\\\n", " ").partition(": ")[2]
        read = [re.sub(r"\\([ #])|\$(\$)", r"\1\2", word) for word in _RULE_WORD.findall(rule)]
        paths = [path.removeprefix(f"{folder}/") for path in read if not _real(folder, path).startswith(own)]
        trace, code = self._answer(source, {_HEADERS: sorted(set(paths))}), place.read_bytes()
        times = [identity(os.path.join(folder, path))[-1:] for path in paths]
        if file_digest(os.path.join(folder, source.path)) == source.digest and all(
            () < each < (began,) for each in times
        ):
            return self._cache.add(source.key, trace, b"", {OBJECT: code}).outputs[OBJECT]
        return self._cache.hold(code)

    def _raise_failures(self, sources: Sequence[_Source], failures: Sequence[str | None]) -> None:
        diagnostics = []
        for source, failure in zip(sources, failures, strict=True):
            if failure is not None:
                package, file = source.package, source.package.label + source.path
                self._probe_all(package, failure)
                diagnostics.append(diagnose(C_FAILED, Span(file, "", 0, 0), file=f"`{file}`", output=failure))
        if diagnostics:
            raise ProjectError(diagnostics)

    def _probe_all(self, package: Package, failure: str) -> None:
        """Nothing says what a failed run has read, so the cure may be in any header that it names or could find."""
        native = package.manifest.native
        for folder in {*native.include_folders, *map(os.path.dirname, native.sources)}:
            whole = os.path.join(package.folder, folder)
            for name in self._probes.headers(whole):
                self._probes.digest(os.path.join(whole, name))
        for path in re.findall(r"^(?:In file included from )?([^:\n]+):\d+:", failure, re.MULTILINE):
            self._probes.digest(os.path.join(package.folder, path))

    def libraries(self) -> list[str]:
        """The file of each library, a shared one if the target allows and there is one."""
        target, found = self._options.target, []
        for package in self._packages:
            native = package.manifest.native
            folders = [os.path.normpath(os.path.join(package.folder, each)) for each in native.library_folders]
            folders += library_folders(target)
            for name in native.libraries:
                if name in _IN_LIBC or (name in _BESIDE_LIBC and not target.start):
                    continue
                candidates = (path for folder in folders for path in self._candidates(folder, name))
                if (path := next(filter(self._probes.exists, candidates), None)) is None:
                    span = Span(package.label + MANIFEST_NAME, "", 0, 0)
                    searched = listing(folders, "and") if folders else "the `library-folders`"
                    raise ProjectError([diagnose(NO_LIBRARY, span, name=name, folders=searched)])
                found.append(path)
        return list(reversed(dict.fromkeys(reversed(found))))

    def _candidates(self, folder: str, name: str) -> Iterator[str]:
        """Without its development files, a system has a shared library only under a name with its version."""
        target, stem = self._options.target, f"{folder}/lib{name}"
        if not target.is_static:
            yield f"{stem}.so" if target.is_elf else f"{stem}.dylib"
        yield f"{stem}.a"
        if not target.is_static and os.path.isdir(folder):
            prefix = f"lib{name}.so."
            versions = [file[len(prefix) :] for file in os.listdir(folder) if file.startswith(prefix)]
            yield from (f"{stem}.so.{each}" for each in sorted(map(int, filter(str.isdecimal, versions)), reverse=True))


def _triple(target: Target) -> str:
    """Where we link to the system's glibc ourselves, the headers must be those of one that has the same symbols."""
    if not target.start:
        return target.zig_triple
    return ".".join(map(str, [target.zig_triple, *min(glibc_version(), _NEWEST_GLIBC)]))


def _real(folder: str, path: str) -> str:
    return os.path.normpath(os.path.join(folder, path))


def _compile(source: _Source, place: Path) -> str | None:
    words = [*source.words, "-MD", "-MF", str(place.with_suffix(".d")), os.path.join(".", source.path)]
    return run_zig([*words, "-o", str(place)], source.package.folder, place.with_suffix(".cache"))
