"""`doc`. It goes only as far as the interfaces, so an error in a body does not stop it."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from compiler.diagnostics import counted
from cursive_pkg.building import console_for
from cursive_pkg.documentation.gathering import Origin, gather
from cursive_pkg.documentation.site import FRONT_PAGE, Site
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.files import read_if_present, shown_path, write_atomically
from cursive_pkg.host.locks import locked
from cursive_pkg.project.folders import target_folder
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder

_FOLDER = "doc"


def write_documentation(request: Request, *, opens: bool, with_dependencies: bool, with_internal: bool) -> int:
    console = console_for(request)
    try:
        builder = WorkspaceBuilder(find_manifest(request.manifest_path), request, console)
        packages = gather(builder, with_dependencies=with_dependencies, with_internal=with_internal)
        assert console.root is not None
        output, state = target_folder(console.root, request.target_dir).of_profile(
            is_release=False, triple=request.target
        )
        own = [package for package in packages if package.origin is Origin.OWN]
        site, folder = Site(packages, own[0].name if len(own) == 1 else console.root.name), output.with_name(_FOLDER)
        state.parent.mkdir(parents=True, exist_ok=True)
        with locked(state.with_name(f"{_FOLDER}.lock"), console.waiting):
            _write_site(folder, site.files())
    except (ProjectError, OSError) as error:
        return console.fail(error)
    console.status("Documented", f"{counted(len(packages), 'package')} in {shown_path(folder / FRONT_PAGE)}")
    if opens:
        import webbrowser

        url = (folder / (site.modules[own[0]][0].file if len(own) == 1 else FRONT_PAGE)).as_uri()
        console.status("Opening", url)
        if not webbrowser.open(url):
            console.warn("no browser was found; the variable BROWSER names one")
    return 0


def _write_site(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Write the files that differ, and remove the pages that an earlier run left. Others, such as a CNAME, stay."""
    written = set()
    for name, data in files:
        written.add(path := folder / name)
        if read_if_present(path) != data:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, data)
    for path in sorted(folder.glob("*/**/*.html")):
        if path not in written:
            path.unlink()
            with suppress(OSError):
                os.removedirs(path.parent)
