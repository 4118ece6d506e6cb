"""`fmt`. It reads only the manifests of the workspace's members, so it resolves nothing and contacts no host."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, counted
from compiler.syntax.formatter import FormatError, format_source
from compiler.syntax.source import MAXIMUM_MEBIBYTES
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.files import read_file, replace_if_unchanged
from cursive_pkg.host.machine import available_cores
from cursive_pkg.host.parallel import map_in_processes
from cursive_pkg.installation import STD_FOLDER
from cursive_pkg.output.console import Console
from cursive_pkg.project.manifest import MANIFEST_NAME, find_manifest, workspace_root
from cursive_pkg.project.plan import Package, Plan, label_of
from cursive_pkg.project.sources import EXTENSION, TARGET_FOLDER, TESTS_FOLDER, is_litter, source_files
from cursive_pkg.request import Request

STANDARD_INPUT = "-"
_OTHER_ROOTS = (TESTS_FOLDER, "examples")
_VENDOR_RECORD = ".vendor.json"
_BYTES_FOR_A_PROCESS = 50_000
"""Less than this is formatted sooner than another process starts."""


class _File(NamedTuple):
    name: str
    """As messages show it."""
    path: Path | None
    """None for standard input."""
    data: bytes


def format_files(request: Request, names: Sequence[str], *, only_checks: bool) -> int:
    """Format the files and folders that `names` has, or else the project. One that fails does not stop the others."""
    console = Console(quiet=request.quiet, diagnostic_format=request.diagnostic_format)
    try:
        paths = _named_paths(names) if names else _project_paths(request)
    except (ProjectError, OSError) as error:
        return console.fail(error)
    status, files = 0, [_File("<stdin>", None, sys.stdin.buffer.read())] if STANDARD_INPUT in names else []
    for path in {os.path.realpath(path): path for path in paths}.values():
        try:
            files.append(_File(os.path.relpath(path), path, read_file(path, MAXIMUM_MEBIBYTES << 20)))
        except OSError as error:
            status = console.fail(error)
    processes = min(request.jobs or available_cores(), sum(len(file.data) for file in files) // _BYTES_FOR_A_PROCESS)
    unformatted = 0
    for file, result in zip(files, map_in_processes(_format, files, processes), strict=True):
        try:
            if isinstance(result, list):
                raise ProjectError(result, {file.name: file.data})
            if only_checks:
                unformatted += result is not None
                _print(_difference(file, result) if result is not None else b"")
            elif file.path is None:
                _print(file.data if result is None else result)
            elif result is not None and replace_if_unchanged(file.path, file.data, result):
                console.status("Formatted", file.name)
        except (ProjectError, OSError) as error:
            status = console.fail(error)
    if unformatted:
        console.status("Failed", f"since `cursive fmt` would change {counted(unformatted, 'file')}")
    return int(bool(status or unformatted))


def _format(file: _File) -> bytes | list[Diagnostic] | None:
    """The file's new bytes, or its errors, or None if it is formatted already."""
    is_of_std = file.path is not None and file.path.resolve().is_relative_to(STD_FOLDER)
    try:
        formatted = format_source(file.data, "std::" if is_of_std else "")  # std may declare some reserved names
    except FormatError as error:
        return [each.moved(lambda span: replace(span, source=file.name)) for each in error.diagnostics]
    return None if formatted == file.data else formatted


def _project_paths(request: Request) -> list[Path]:
    """The sources of the member that the command runs in. At the root of a workspace, those of all members."""
    from cursive_pkg.project.reader import Reader  # a run on named files is spared the loading of tomlkit

    folder = find_manifest(request.manifest_path).parent.resolve()
    root = workspace_root(folder)
    reader = Reader(root)
    plan = Plan(str(root), reader.manifest(root), {}, reader.inputs)
    for member in (root, *(plan.manifest.members.folders(root) if plan.manifest.members else ())):
        if (manifest := reader.manifest(member)).roots:
            name, version = manifest.name or member.name, manifest.version or "0.0.0"
            plan.packages[str(member)] = Package(name, version, str(member), label_of(member, root), manifest)
    is_whole = request.whole_workspace or (folder == root and not request.packages)
    packages = (plan.packages[key] for key in plan.select(folder, request.packages, whole_workspace=is_whole))
    return [
        Path(package.folder, source_root, *parts)
        for package in packages
        for source_root in (*package.manifest.roots, *_OTHER_ROOTS)
        for parts in source_files(Path(package.folder), source_root)
    ]


def _named_paths(names: Iterable[str]) -> list[Path]:
    paths = (Path(name) for name in names if name != STANDARD_INPUT)
    return [file for path in paths for file in (_sources_below(path) if path.is_dir() else [path])]


def _sources_below(top: Path) -> Iterator[Path]:
    """All source files in a folder, apart from what was built or vendored."""
    for folder, subfolders, names in os.walk(top):
        left_out = subfolders if _VENDOR_RECORD in names else [TARGET_FOLDER] * (MANIFEST_NAME in names)
        subfolders[:] = sorted(name for name in subfolders if name not in left_out and not is_litter(name))
        yield from (Path(folder, name) for name in sorted(names) if name.endswith(EXTENSION) and not is_litter(name))


def _difference(file: _File, formatted: bytes) -> bytes:
    """A unified diff, which `patch -p0` applies."""
    from difflib import diff_bytes, unified_diff

    name = os.fsencode(file.name)
    lines = diff_bytes(unified_diff, file.data.splitlines(True), formatted.splitlines(True), name, name)
    return b"".join(line if line[-1] in b"\r\n" else line + b"\n\\ No newline at end of file\n" for line in lines)


def _print(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.flush()
