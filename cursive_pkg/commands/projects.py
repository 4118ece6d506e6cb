"""`new`, `init` and `clean`."""

import glob
import os
import re
import shutil
from pathlib import Path
from string import Template

from compiler.faults.project import BAD_SETTING, SYSTEM_ERROR
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.host.files import write_atomically
from cursive_pkg.output.console import Console
from cursive_pkg.project.manifest import (
    MANIFEST_NAME,
    enclosing_workspace,
    find_manifest,
    is_package_name,
    workspace_root,
)
from cursive_pkg.project.profiles import profile_folders
from cursive_pkg.project.sources import TARGET_FOLDER

_PACKAGE_FOLDER = Path(__file__).parent.parent
_IGNORE_TEMPLATE = "gitignore"


def _templates() -> Path:
    """A wheel has them inside this package, and a checkout beside it."""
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


def clean_project(manifest_path: Path | None, *, only_release: bool, quiet: bool) -> int:
    console = Console(quiet=quiet)
    try:
        project = workspace_root(find_manifest(manifest_path).parent)
        for folder in profile_folders(project, is_release=True) if only_release else [project / TARGET_FOLDER]:
            if folder.is_symlink():
                folder.unlink()
            elif folder.exists():
                shutil.rmtree(folder)
    except (ProjectError, OSError) as error:
        return console.fail(error)
    console.status("Removed", f"{TARGET_FOLDER}/release" if only_release else TARGET_FOLDER)
    return 0
