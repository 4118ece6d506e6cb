"""`cache stats`, `verify`, `prune` and `clear`. They concern only what is on this machine."""

import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Concatenate, ParamSpec

from cache import upkeep
from cache.database import database_file, discard, is_read_only
from cache.rows import QUESTIONS, Trace, blob_keys, result_key
from compiler.diagnostics import counted
from compiler.faults.project import SYSTEM_ERROR
from compiler.tables import decode
from cursive_pkg.engine.state import STATE_FILE, BuildState
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.host.homes import cache_folder, cache_size_limit, diagnostics_folder, home_folder, size_in_bytes
from cursive_pkg.output.console import Console, print_lines
from cursive_pkg.output.snippets import printable
from cursive_pkg.project.folders import target_folder
from cursive_pkg.project.manifest import find_manifest, workspace_root

_Options = ParamSpec("_Options")
_ZIG_FOLDERS = ("h", "b", "o", "z", "tmp")
"""The folders of zig's cache. Its records come first, so that an interruption leaves none whose output is gone."""


def _on_the_database(command: Callable[Concatenate[Console, Path, _Options], None]) -> Callable[_Options, int]:
    @wraps(command)
    def carry_out(*arguments: _Options.args, **options: _Options.kwargs) -> int:
        console, file = Console(), database_file(cache_folder())
        try:
            try:
                command(console, file, *arguments, **options)
            except upkeep.DamagedError:
                discard(file)
                console.status("Removed", "the cache's database, which was damaged")
                command(console, file, *arguments, **options)
        except (ProjectError, OSError) as error:
            return console.fail(error)
        return 0

    return carry_out


def _readable(size: int) -> str:
    power = min(max(size.bit_length() - 1, 0) // 10, 4)
    return f"{size / 1024**power:.1f} {'KMGT'[power - 1]}iB" if power else f"{size} B"


@_on_the_database
def show_cache(console: Console, file: Path, *, as_json: bool) -> None:
    found, folder, limit = upkeep.census(file), str(cache_folder()), cache_size_limit()
    counts = {"results": found.results, "outputs": found.blobs}
    if as_json:
        print(json.dumps({"folder": folder, "size": found.size, "limit": limit, **counts}))
        return
    place = printable(folder) + " (read-only)" * is_read_only(file)
    rows = {"folder": place, "size": _readable(found.size), "limit": _readable(limit), **counts}
    print_lines(f"{name:<8} {value}" for name, value in rows.items())


@_on_the_database
def verify_cache(console: Console, file: Path) -> None:
    damaged = upkeep.verify(file)
    console.status("Verified", f"{counted(upkeep.census(file).rows, 'sound item')}; removed {damaged} damaged")
    from registry_client.sources import remove_damaged_downloads

    if any(counts := remove_damaged_downloads(home_folder())):
        console.status("Verified", f"{counted(counts[0], 'download')}; removed {counts[1]} damaged")


@_on_the_database
def prune_cache(console: Console, file: Path, size: str | None, manifest_path: Path | None, *, to_build: bool) -> None:
    limit = cache_size_limit() if size is None else size_in_bytes(size, "--max-size")
    removed = 0
    if to_build:
        removed = upkeep.keep_only(file, _used_by(workspace_root(find_manifest(manifest_path).parent)))
        upkeep.remove_other_formats(cache_folder())
    removed += upkeep.shrink(file, limit)
    console.status("Pruned", f"{counted(removed, 'item')}; the cache has {_readable(upkeep.census(file).size)}")


@_on_the_database
def clear_cache(console: Console, file: Path) -> None:
    removed = upkeep.keep_only(file, ())
    upkeep.remove_other_formats(cache_folder())
    _clear_zig(cache_folder() / "zig")
    shutil.rmtree(diagnostics_folder(), ignore_errors=True)
    console.status("Cleared", f"{counted(removed, 'item')} from {cache_folder()}")


def _clear_zig(folder: Path) -> None:
    """The cache's folder is the user's choice, so nothing goes but what zig makes."""
    for name in _ZIG_FOLDERS:
        shutil.rmtree(folder / name, ignore_errors=True)
    with suppress(OSError):
        folder.rmdir()


def _used_by(project: Path) -> set[bytes]:
    """The rows of the last build of each package, in each profile. Its state names even those it never read."""
    keys: set[bytes] = set()
    for path in filter(Path.is_file, target_folder(project).state.rglob(STATE_FILE)):
        state = BuildState(path)
        state.refresh()
        for step in state.steps.values():
            result = result_key(step.key, decode(Trace, step.trace))
            keys.update([QUESTIONS + step.key, result, *blob_keys(step.outputs.values())])
    if not keys:
        raise project_error(SYSTEM_ERROR, problem="this project has no build on record, so nothing would be kept")
    return keys
