"""`new`, `init` and `clean`."""

import errno
import glob
import os
import re
from contextlib import suppress
from pathlib import Path
from string import Template

from compiler.faults.project import BAD_SETTING, SYSTEM_ERROR
from compiler.target.options import NAMED_TARGETS
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.host.files import write_atomically
from cursive_pkg.host.locks import locked_folder
from cursive_pkg.output.console import Console
from cursive_pkg.project.folders import target_folder
from cursive_pkg.project.manifest import (
    MANIFEST_NAME,
    enclosing_workspace,
    find_manifest,
    is_package_name,
    workspace_root,
)
from cursive_pkg.project.sources import STATE_FOLDER, TARGET_FOLDER

_PACKAGE_FOLDER = Path(__file__).parent.parent
_IGNORE_TEMPLATE = "gitignore"


def _templates() -> Path:
    """The folder of the templates: inside this package in a wheel, and beside it in a checkout."""
    return next(
        folder for folder in (_PACKAGE_FOLDER / "templates", _PACKAGE_FOLDER.parent / "templates") if folder.is_dir()
    )


def create_project(folder: Path, name: str | None, kind: str, ci: str | None, *, is_new: bool, quiet: bool) -> int:
    """`kind` names the template, and `ci` the service to write a pipeline for."""
    console = Console(quiet=quiet)
    try:
        if (folder / MANIFEST_NAME).exists():
            raise project_error(SYSTEM_ERROR, problem=f"`{folder}` is already a project")
        if is_new and folder.exists():
            raise project_error(
                SYSTEM_ERROR, problem=f"`{folder}` already exists; `cursive init` makes a project in an existing folder"
            )
        if name is not None and not is_package_name(name):
            raise project_error(
                BAD_SETTING,
                problem=f"`{name}` cannot name a package: use letters, digits, `_` and `-`, and start with a letter",
            )
        name = name or _name_from(Path(os.path.abspath(folder)).name)
        is_taken = any((_templates() / kind).glob(f"*/{name}/{MANIFEST_NAME}"))  # by a library of the template
        _write_template(_templates() / kind, folder, f"{name}-app" if is_taken else name)
        if kind == "workspace" or not _join_workspace(folder.resolve(), console):
            _ignore_target(folder)
        if ci is not None:
            from cursive_pkg.commands.pipelines import write_pipeline

            write_pipeline(_templates(), folder, ci, console)
    except (ProjectError, OSError) as error:
        return console.fail(error)
    console.status("Created", f"the {kind} `{name}`")
    return 0


def _name_from(folder_name: str) -> str:
    name = re.sub("-+", "-", "".join(letter if f"_{letter}".isidentifier() else "-" for letter in folder_name)).strip(
        "-"
    )
    return folder_name if is_package_name(folder_name) else name if is_package_name(name) else f"app-{name}".rstrip("-")


def _write_template(template: Path, folder: Path, name: str) -> None:
    for file in sorted((path for path in template.rglob("*") if path.is_file()), reverse=True):  # the manifest last
        destination = folder / file.relative_to(template).as_posix().replace("NAME", name)
        if not destination.exists():
            destination.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(destination, Template(file.read_text()).substitute(name=name).encode())


def _join_workspace(folder: Path, console: Console) -> bool:
    """Make a new package a member of the workspace that it lies in, and say whether there is one."""
    root, members = enclosing_workspace(folder.parent)
    if members is None or any(folder.is_relative_to(root / excluded) for excluded in members.excluded):
        return False
    if folder not in members.folders(root):
        from cursive_pkg.packages.editing import Draft  # only this needs tomlkit

        with locked_folder(root, console.waiting):
            draft, path = Draft((root / MANIFEST_NAME).read_bytes()), folder.relative_to(root).as_posix()
            draft.values["workspace"].setdefault("members", [])
            draft.values["workspace"]["members"].append(glob.escape(path))
            draft.save(root / MANIFEST_NAME)
        console.status("Adding", f"`{path}` to the members of the workspace")
    return True


def _ignore_target(folder: Path) -> None:
    ignored, path = (_templates() / _IGNORE_TEMPLATE).read_bytes(), folder / ".gitignore"
    existing = path.read_bytes() if path.exists() else b""
    if not {line.strip(b"/ ") for line in existing.splitlines()} & {TARGET_FOLDER.encode()}:
        with path.open("ab") as file:
            file.write(b"\n" * (existing[-1:] not in (b"", b"\n")) + ignored)


def clean_project(manifest_path: Path | None, target_dir: str | None, *, only_release: bool, quiet: bool) -> int:
    console = Console(quiet=quiet)
    try:
        project = workspace_root(find_manifest(manifest_path).parent)
        target = target_folder(project, target_dir)
        is_usual, is_built_in = target.path == project / TARGET_FOLDER, (target.path / STATE_FOLDER).is_dir()
        if is_usual or is_built_in:
            is_elsewhere = not is_usual or (target.path.is_symlink() and is_built_in)
            whole = _outputs_in(target.path) if is_elsewhere else [target.path]
            for path in target.of_profile(is_release=True) if only_release else whole:
                _remove(path)
            with suppress(OSError):
                target.path.rmdir()
    except (ProjectError, OSError) as error:
        return console.fail(error)
    console.status("Removed", (TARGET_FOLDER if is_usual else str(target.path)) + "/release" * only_release)
    return 0


def _outputs_in(folder: Path) -> list[Path]:
    """What we write into a target folder. One that the user has chosen, or linked to, may hold their own files too."""
    return [
        folder / name for name in ("debug", "release", "package", "doc", "timings.json", *NAMED_TARGETS, STATE_FOLDER)
    ]


def _remove(path: Path) -> None:
    """Remove a file, a link or a folder. A folder that is a volume can only be emptied."""
    if path.is_symlink() or not path.is_dir():
        path.unlink(missing_ok=True)
        return
    for entry in path.iterdir():
        _remove(entry)
    try:
        path.rmdir()
    except OSError as error:
        if error.errno not in (errno.EBUSY, errno.ENOTEMPTY, errno.EACCES, errno.EROFS):
            raise
