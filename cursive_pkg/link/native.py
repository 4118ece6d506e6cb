"""The C sources and the libraries that packages name under [native].

A C file is an action like any other: its questions are the headers that it included, and their answers are digests.
A header that is added could hide one of those, so it also asks whether a file is wherever a search may have looked.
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
from compiler.target.options import Linking, ObjectFormat, Options, System
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.files import identity
from cursive_pkg.link.includes import SearchPath, dependencies
from cursive_pkg.link.zig import c_triple, run_zig, zig_path
from cursive_pkg.project.manifest import MANIFEST_NAME
from cursive_pkg.project.plan import Package
from cursive_pkg.project.probes import Probes, file_digest
from cursive_pkg.toolchain import library_folders, package_folder

_READ, _PROBED = "read", "probed"
_IN_LIBC = ("c", "m")
_BESIDE_LIBC = ("pthread", "dl", "rt", "util")
"""The parts of the C library that only an old glibc keeps in files of their own."""
_SHARED_NAMES = {
    ObjectFormat.ELF: ["lib{}.so"],
    ObjectFormat.MACH_O: ["lib{}.tbd", "lib{}.dylib"],
    ObjectFormat.COFF: ["lib{}.dll.a", "{}.lib", "{}.dll", "lib{}.dll"],
}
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
        words = ["cc", "-c", "-target", c_triple(options.target), "-fno-sanitize=undefined"]
        words += ["-fPIC"] if options.target.system is not System.WASI else []
        words += ["-O2" if options.is_release else "-O0", "-g" if options.has_debug_info else "-g0"]
        words += [f"-I{os.path.join('.', folder)}" for folder in native.include_folders]
        words += [f"-D{definition}" for definition in native.defines]
        words += [word for folder in options.target.header_folders for word in ("-idirafter", folder)]
        place = package.folder if options.has_debug_info else ""
        version = file_digest(str(package_folder("ziglang") / "__init__.py")), identity(zig_path())[1]
        for path in native.sources:
            digest = self._probes.digest(os.path.join(package.folder, path))
            key = digest_of(encode(("C file", version, words, place, path, digest)))
            yield _Source(package, path, words, digest, key)

    def _answer(self, source: _Source, questions: Questions) -> Trace:
        look = partial(os.path.join, source.package.folder)
        return {
            _READ: {path: self._probes.digest(look(path)) for path in questions.get(_READ, ())},
            _PROBED: {path: bytes(self._probes.is_present(look(path))) for path in questions.get(_PROBED, ())},
        }

    def _cached(self, source: _Source) -> Digest | None:
        [hit] = self._cache.look_up([source.key], lambda sets: [self._answer(source, each) for each in sets])
        return hit.entry.outputs[OBJECT] if hit and self._cache.fetch(hit.entry.outputs.values()) else None

    def _store(self, source: _Source, place: Path, began: int) -> Digest:
        """Keep an object. The C compiler read the files for itself, so it is cached only if none changed meanwhile."""
        folder, native = source.package.folder, source.package.manifest.native
        rule = os.fsdecode(place.with_suffix(".d").read_bytes()).replace("\\\n", " ").partition(": ")[2]
        read = [
            re.sub(r"\\([ #])|\$(\$)", r"\1\2", word).removeprefix(f"{folder}/") for word in _RULE_WORD.findall(rule)
        ]
        found = dependencies(read, self._search_path(source.package), native.defines)
        trace, code = self._answer(source, {_READ: found.read, _PROBED: found.probed}), place.read_bytes()
        times = {path: identity(os.path.join(folder, path))[-1:] for path in (*read, *found.read, *found.probed)}
        is_settled = all(times[path] for path in read) and all(time < (began,) for time in times.values())
        if is_settled and file_digest(os.path.join(folder, source.path)) == source.digest:
            return self._cache.add(source.key, trace, b"", {OBJECT: code}).outputs[OBJECT]
        return self._cache.hold(code)

    def _search_path(self, package: Package) -> SearchPath:
        includes, system = package.manifest.native.include_folders, self._options.target.header_folders
        return SearchPath(package.folder, includes, str(package_folder("ziglang")), system)

    def _raise_failures(self, sources: Sequence[_Source], failures: Sequence[str | None]) -> None:
        diagnostics = []
        for source, failure in zip(sources, failures, strict=True):
            if failure is not None:
                file = source.package.label + source.path
                self._probe_after_failure(source, failure)
                diagnostics.append(diagnose(C_FAILED, Span(file, "", 0, 0), file=f"`{file}`", output=failure))
        if diagnostics:
            raise ProjectError(diagnostics)

    def _probe_after_failure(self, source: _Source, failure: str) -> None:
        """Let a watcher see the cure. Nothing says what a failed run has read, so its includes are followed here."""
        package, search = source.package, self._search_path(source.package)
        named = re.findall(r"^(?:In file included from )?([^:\n]+):\d+:", failure, re.MULTILINE)
        waiting, seen = {source.path, *named}, set[str]()
        while waiting:
            seen |= waiting
            probed = dependencies(sorted(waiting), search, package.manifest.native.defines).probed
            paths = {os.path.normpath(path) for path in (*waiting, *probed)}
            waiting = {path for path in paths if self._probes.digest(os.path.join(package.folder, path))} - seen
            for path in probed:
                self._probes.is_present(os.path.join(package.folder, path))

    def libraries(self) -> list[str]:
        """The file of each library, a shared one if the target allows and there is one.

        A library of Windows itself has no file yet, and is given as a flag for zig.
        """
        target, found = self._options.target, []
        for package in self._packages:
            native = package.manifest.native
            folders = [os.path.normpath(os.path.join(package.folder, each)) for each in native.library_folders]
            folders += library_folders(target)
            for name in native.libraries:
                if name in _IN_LIBC or (name in _BESIDE_LIBC and target.linking is not Linking.SYSTEM_GLIBC):
                    continue
                candidates = (path for folder in folders for path in self._candidates(folder, name))
                path = next(filter(self._probes.exists, candidates), None)
                if path is None and target.system is System.WINDOWS and _is_part_of_windows(name):
                    path = f"-l{name}"
                if path is None:
                    span = Span(package.label + MANIFEST_NAME, "", 0, 0)
                    searched = listing(folders, "and") if folders else "the `library-folders`"
                    raise ProjectError([diagnose(NO_LIBRARY, span, name=name, folders=searched)])
                found.append(path)
        return list(reversed(dict.fromkeys(reversed(found))))

    def _candidates(self, folder: str, name: str) -> Iterator[str]:
        """The files that a library may be. Without development files, a shared one has its version in its name."""
        target, stem = self._options.target, f"{folder}/lib{name}"
        if not target.is_static:
            yield from (f"{folder}/{pattern.format(name)}" for pattern in _SHARED_NAMES[target.object_format])
        yield f"{stem}.a"
        if target.is_elf and not target.is_static and os.path.isdir(folder):
            prefix = f"lib{name}.so."
            versions = [file[len(prefix) :] for file in os.listdir(folder) if file.startswith(prefix)]
            yield from (f"{stem}.so.{each}" for each in sorted(map(int, filter(str.isdecimal, versions)), reverse=True))


def _is_part_of_windows(name: str) -> bool:
    folder = package_folder("ziglang") / "lib" / "libc" / "mingw"
    files = (folder / part / f"{name}{suffix}" for part in ("lib-common", "lib64") for suffix in (".def", ".def.in"))
    return any(map(os.path.isfile, files))


def _compile(source: _Source, place: Path) -> str | None:
    words = [*source.words, "-MD", "-MF", str(place.with_suffix(".d")), os.path.join(".", source.path)]
    return run_zig([*words, "-o", str(place)], source.package.folder, place.with_suffix(".cache"))
