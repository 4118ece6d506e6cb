"""Finding a project's modules (§4.1), and reading them.

A build reads each file once, and both hashes and compiles those bytes. So neither an edit within one tick of the clock
nor a save during a build can leave something stale.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cache.digests import Digest, digest_of
from compiler.diagnostics import Diagnostic, DiagnosticKind, Span, diagnose
from compiler.faults.project import (
    BAD_MODULE_NAME,
    CASE_COLLISION,
    MAY_COLLIDE,
    MODULE_TWICE,
    OUTSIDE_ROOTS,
    RESERVED_MODULE_NAME,
    UNDER_TWO_ROOTS,
    UNREADABLE,
)
from compiler.syntax.source import MAXIMUM_MEBIBYTES
from compiler.syntax.words import RESERVED_WORDS, SYS
from compiler.target.options import Target
from cursive_pkg.host.files import read_file
from cursive_pkg.installation import STD_FOLDER
from cursive_pkg.project.manifest import MANIFEST_NAME

EXTENSION = ".cursive"
TARGET_FOLDER = "target"
TESTS_FOLDER = "tests"
EXAMPLES_FOLDER = "examples"
PROGRAMS_MODULE = "bin"
STATE_FOLDER = ".cursive"
"""The folder for working state, inside the target folder."""


class Source(NamedTuple):
    file: str
    """The name in diagnostics and panics: relative to the workspace root, or like `json-1.2.0/src/lib.cursive`."""
    data: bytes
    digest: Digest


_last_read: dict[str, Source] = {}
"""The sources as last read, for a process that builds again and again: comparing bytes is quicker than hashing them."""


def read_source(path: str, file: str, unsaved: bytes | None = None) -> Source:
    data, source = read_file(path, MAXIMUM_MEBIBYTES << 20) if unsaved is None else unsaved, _last_read.get(file)
    if source is None or source.data != data:
        source = _last_read[file] = Source(file, data, digest_of(data))
    return source


def is_litter(name: str) -> bool:
    """Hidden files, and the swap, lock and backup files of editors."""
    return name.startswith((".", "#", "~")) or name.endswith("~")


def source_files(folder: Path, root: str, visited: list[str] | None = None) -> list[tuple[str, ...]]:
    """The path of each source file below `root`, in parts. Links are followed, unless they lead back up.

    `visited` gets the folders and the links that the answer depends on.
    """
    seen = [] if visited is None else visited
    found: list[tuple[str, ...]] = []
    excluded = os.path.normpath(f"{folder}/{TARGET_FOLDER}")

    def visit(path: str, parts: tuple[str, ...], above: tuple[str, ...]) -> None:
        seen.extend([path] * (path != excluded))
        if path == excluded or (above and os.path.islink(path) and _leads_up(path, above)):
            return
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(path) as listing:
            entries = {entry.name: entry for entry in listing}
            if parts and MANIFEST_NAME in entries:
                return  # another package
            for name in sorted(entries):
                entry = entries[name]
                if is_litter(name):
                    continue
                if entry.is_symlink():
                    seen.append(entry.path)
                    if not os.path.exists(entry.path):
                        continue
                if name.endswith(EXTENSION) and entry.is_file():
                    found.append((*parts, name))
                elif entry.is_dir():
                    visit(entry.path, (*parts, name), (*above, path))

    visit(os.path.normpath(os.path.join(folder, root)), (), ())
    return found


def _leads_up(link: str, above: Iterable[str]) -> bool:
    real = os.path.realpath(link).rstrip("/") + "/"
    return any(f"{os.path.realpath(folder)}/".startswith(real) for folder in above)


def _unsaved_files(folder: Path, root: str, paths: Iterable[str]) -> Iterator[tuple[str, ...]]:
    """The source files below `root` that only an editor has so far, as `source_files` would give them."""
    base = (folder / root).resolve()
    for path in map(Path, paths):
        if path.suffix == EXTENSION and path.is_relative_to(base) and not path.exists():
            parts = path.relative_to(base).parts
            in_other_package = any((base / each / MANIFEST_NAME).exists() for each in Path(*parts).parents[:-1])
            if not in_other_package and not any(map(is_litter, parts)):
                yield parts


def find_modules(
    folder: Path,
    label: str,
    roots: Sequence[str],
    diagnostics: list[Diagnostic],
    overlay: Mapping[str, bytes],
    *,
    with_tests: bool = False,
) -> dict[str, Source]:
    """A package's modules, by path. `label` is what the names of its files start with.

    `overlay` has an editor's unsaved files, by their real paths.
    A file like tests/a.cursive is the module `tests::a`, unless it is under a source root anyway.
    """
    modules: dict[str, Source] = {}
    root_of: dict[str, str] = {}
    folded: dict[str, str] = {}

    def report(file: str, fault: DiagnosticKind, **details: object) -> None:
        diagnostics.append(diagnose(fault, Span(label + file, "", 0, 0), **details))

    for root, above in [*((root, ()) for root in roots), *[(TESTS_FOLDER, (TESTS_FOLDER,))] * with_tests]:
        found = source_files(folder, root)
        for parts in sorted({*found, *_unsaved_files(folder, root, overlay)}) if overlay else found:
            file = "/".join(parts if root == "." else (root, *parts))
            if above and file in root_of:
                continue
            names = [*above, *parts[:-1], parts[-1].removesuffix(EXTENSION)]
            if names[:-1] == [PROGRAMS_MODULE]:  # a program's name may have hyphens
                names[-1] = names[-1].replace("-", "_")
            module = "::".join(names)
            if root_of.setdefault(file, root) != root:
                report(file, UNDER_TWO_ROOTS, first=root_of[file], second=root)
            elif unfit := [name for name in names if not name.isidentifier()]:
                report(file, BAD_MODULE_NAME, name=unfit[0])
            elif reserved := [name for name in names if name in RESERVED_WORDS] + names[:1] * (names[0] == "std"):
                report(file, RESERVED_MODULE_NAME, name=reserved[0])
            elif module in modules:
                report(file, MODULE_TWICE, module=module, other=modules[module].file)
            else:
                if (other := folded.setdefault(module.casefold(), file)) != file:
                    report(file, CASE_COLLISION if _ignores_case(folder) else MAY_COLLIDE, other=other)
                try:
                    path = f"{folder}/{file}"
                    unsaved = overlay.get(os.path.realpath(path)) if overlay else None
                    modules[module] = read_source(path, label + file, unsaved)
                except FileNotFoundError:
                    pass  # it went while we looked
                except OSError as error:
                    report(file, UNREADABLE, reason=error.strerror)
    for name in sorted(os.listdir(folder)):
        if name.endswith(EXTENSION) and name not in root_of and not is_litter(name):
            report(name, OUTSIDE_ROOTS)
    return modules


def digest_of_sources(modules: Mapping[str, Source]) -> Digest:
    return digest_of(b"".join(path.encode() + source.digest for path, source in modules.items()))


def _ignores_case(folder: Path) -> bool:
    return (folder / MANIFEST_NAME.swapcase()).exists()


@cache
def std_modules(target: Target) -> dict[str, str]:
    """The file of each module of `std`, relative to its folder. Those of `std::sys` depend on the target."""
    folders = [("std", ""), *((SYS, f"sys/{name}/") for name in reversed(target.sys_folders))]
    return {
        f"{parent}::{name.removesuffix(EXTENSION)}": folder + name
        for parent, folder in folders
        if os.path.isdir(f"{STD_FOLDER}/{folder}")
        for name in sorted(os.listdir(f"{STD_FOLDER}/{folder}"))
        if name.endswith(EXTENSION)
    }


@cache
def std_source(file: str) -> Source:
    """`file` is one that `std_modules` gives."""
    return read_source(f"{STD_FOLDER}/{file}", f"std/{file}")
