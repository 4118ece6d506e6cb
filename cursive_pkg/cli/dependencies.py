"""The command line for a project's dependencies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cursive_pkg.cli.flags import DryRun, Packages, Registry, WholeWorkspace
from cursive_pkg.cli.groups import Commands
from cursive_pkg.cli.invocations import invoked_in

if TYPE_CHECKING:
    from cursive_pkg.commands.invocation import Invocation

commands = Commands()
_command = invoked_in(commands)

Member = Annotated[str | None, typer.Option("--package", "-p", help="The member of the workspace to change.")]
Development = Annotated[bool, typer.Option("--dev", help="Under [dev-dependencies].")]
Accept = Annotated[bool, typer.Option("--accept-grants", help="Let dependencies gain grants.")]


@_command
def add(
    invocation: "Invocation",
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME[@REQUIREMENT]")] = None,
    path: Annotated[str | None, typer.Option(help="Take the package from this folder.")] = None,
    git: Annotated[str | None, typer.Option(help="Take the package from this repository.")] = None,
    branch: Annotated[str | None, typer.Option(help="The branch of the repository.")] = None,
    tag: Annotated[str | None, typer.Option(help="The tag of the repository.")] = None,
    rev: Annotated[str | None, typer.Option(help="The commit of the repository.")] = None,
    registry: Registry = None,
    rename: Annotated[str | None, typer.Option(help="The name by which to import it.")] = None,
    grants: Annotated[str | None, typer.Option(help="The most that it may need, with commas between.")] = None,
    dev: Development = False,
    package: Member = None,
    accept_grants: Accept = False,
    dry_run: DryRun = False,
) -> None:
    """Add dependencies to the manifest, and lock and fetch them."""
    from cursive_pkg.commands import dependencies
    from cursive_pkg.project.entries import REFERENCES
    from cursive_pkg.project.manifest import Entry

    references = [(kind, name) for kind, name in zip(REFERENCES, (branch, tag, rev), strict=True) if name is not None]
    if sum(source is not None for source in (path, git, registry)) > 1:
        raise typer.BadParameter("--path, --git and --registry exclude each other")
    if len(references) > (git is not None):
        raise typer.BadParameter("--git takes one of --branch, --tag and --rev, and they need it")
    wanted = [name.partition("@") for name in names or [""]]
    if any((at and not version) or not (name or path or git) for name, at, version in wanted):
        raise typer.BadParameter("name a package, as NAME or NAME@REQUIREMENT")
    if len(wanted) > 1 and (rename or path):
        raise typer.BadParameter("--rename and --path are for one package")
    cap = None if grants is None else grants.replace(",", " ").split()
    entries = [
        Entry(rename or "", name, version or None, path, git, next(iter(references), None), registry, cap, dev)
        for name, _, version in wanted
    ]
    invocation.packages, invocation.accepts_grants = [package] if package else [], accept_grants
    dependencies.add(invocation, entries, is_dry_run=dry_run)


@_command
def remove(
    invocation: "Invocation",
    names: list[str],
    dev: Development = False,
    package: Member = None,
    accept_grants: Accept = False,
    dry_run: DryRun = False,
) -> None:
    """Remove dependencies from the manifest and the lock."""
    from cursive_pkg.commands import dependencies

    invocation.packages, invocation.accepts_grants = [package] if package else [], accept_grants
    dependencies.remove(invocation, names, is_development=dev, is_dry_run=dry_run)


@_command
def update(
    invocation: "Invocation",
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME[@VERSION]")] = None,
    package: Annotated[list[str] | None, typer.Option("--package", "-p", help="The same as NAME.")] = None,
    precise: Annotated[str | None, typer.Option(help="Move the one package to exactly this version.")] = None,
    accept_grants: Accept = False,
    dry_run: DryRun = False,
) -> None:
    """Move dependencies to the newest versions that fit. Without a name, all move."""
    from cursive_pkg.commands import dependencies

    names = [*(names or ()), *(package or ())]
    if precise is not None and len(names) != 1:
        raise typer.BadParameter("--precise needs the name of one package")
    invocation.accepts_grants = accept_grants
    dependencies.update(invocation, names, precise, is_dry_run=dry_run)


@_command
def fetch(invocation: "Invocation", accept_grants: Accept = False) -> None:
    """Lock and download the dependencies. Later builds then need no network."""
    from cursive_pkg.commands import dependencies

    invocation.accepts_grants = accept_grants
    dependencies.fetch(invocation)


@_command
def tree(
    invocation: "Invocation",
    invert: Annotated[list[str] | None, typer.Option("--invert", "-i", help="Show what depends on this.")] = None,
    depth: Annotated[int | None, typer.Option(min=0, help="Show only so many levels.")] = None,
    duplicates: Annotated[bool, typer.Option("--duplicates", "-d", help="Show what is there twice, and why.")] = False,
    package: Packages = None,
    workspace: WholeWorkspace = False,
) -> None:
    """Show the dependencies as a tree."""
    from cursive_pkg.commands import dependencies

    invocation.packages, invocation.whole_workspace = package or [], workspace
    dependencies.tree(invocation, invert or [], depth, only_duplicates=duplicates)


@_command
def audit(invocation: "Invocation", package: Packages = None, workspace: WholeWorkspace = False) -> None:
    """Show which package needs which grants, and where."""
    from cursive_pkg.commands import dependencies

    invocation.packages, invocation.whole_workspace = package or [], workspace
    dependencies.audit(invocation)


@_command
def vendor(invocation: "Invocation", folder: Annotated[Path | None, typer.Argument()] = None) -> None:
    """Copy the downloaded dependencies into the project. Builds then find them there."""
    from cursive_pkg.commands import dependencies

    dependencies.vendor(invocation, folder)
