"""The command line for making and cleaning projects."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from cursive_pkg.cli.flags import ManifestPath, Quiet, TargetDir
from cursive_pkg.cli.groups import Commands

commands = Commands()


def _template_options(
    lib: Annotated[bool, typer.Option("--lib", help="Make a library instead of a program.")] = False,
    program: Annotated[bool, typer.Option("--bin", help="Make a program, which is the default.")] = False,
    workspace: Annotated[
        bool, typer.Option("--workspace", help="Make a workspace with a program and a library.")
    ] = False,
    name: Annotated[str | None, typer.Option(help="The package's name, if it is not the folder's.")] = None,
    ci: Annotated[
        Literal["github", "gitlab"] | None, typer.Option(help="Write a CI pipeline for this service.")
    ] = None,
    quiet: Quiet = False,
) -> Callable[..., int]:
    from cursive_pkg.commands.projects import create_project

    if lib + program + workspace > 1:
        raise typer.BadParameter("--lib, --bin and --workspace exclude each other")
    kind = "library" if lib else "workspace" if workspace else "program"
    return partial(create_project, name=name, kind=kind, ci=ci, quiet=quiet)


@commands.sharing(_template_options)
def new(create: Callable[..., int], folder: Path) -> int:
    """Make a project in a new folder."""
    return create(folder, is_new=True)


@commands.sharing(_template_options)
def init(create: Callable[..., int], folder: Annotated[Path, typer.Argument()] = Path()) -> int:
    """Make a project in an existing folder. The files that are there are kept."""
    return create(folder, is_new=False)


@commands.command()
def clean(
    release: Annotated[bool, typer.Option("--release", help="Remove only the release build.")] = False,
    quiet: Quiet = False,
    manifest_path: ManifestPath = None,
    target_dir: TargetDir = None,
) -> None:
    """Remove the project's target folder. The cache stays."""
    from cursive_pkg.commands.projects import clean_project

    raise typer.Exit(clean_project(manifest_path, target_dir, only_release=release, quiet=quiet))
