"""The command line for a project's dependencies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cursive_pkg.cli.flags import (
    Branch,
    DryRun,
    Git,
    PackagePath,
    Packages,
    Registry,
    Revision,
    Tag,
    WholeWorkspace,
    entries_from,
)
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
    path: PackagePath = None,
    git: Git = None,
    branch: Branch = None,
    tag: Tag = None,
    rev: Revision = None,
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

    entries = entries_from(names, path, git, (branch, tag, rev), registry)
    if len(entries) > 1 and (rename or path):
        raise typer.BadParameter("--rename and --path are for one package")
    for entry in entries:
        entry.alias, entry.is_development = rename or "", dev
        entry.grants = None if grants is None else grants.replace(",", " ").split()
    invocation.packages, invocation.accepts_grants = [package] if package else [], accept_grants
    with invocation.editing():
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
    with invocation.editing():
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
    with invocation.editing():
        dependencies.update(invocation, names, precise, is_dry_run=dry_run)


@_command
def outdated(invocation: "Invocation") -> None:
    """List the dependencies that have newer releases. Nothing is changed."""
    from cursive_pkg.commands import dependencies

    dependencies.outdated(invocation)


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

    with invocation.editing():
        dependencies.vendor(invocation, folder)


@_command
def metadata(
    invocation: "Invocation",
    no_deps: Annotated[bool, typer.Option("--no-deps", help="Only the members; resolve nothing.")] = False,
    format_version: Annotated[Literal["1"], typer.Option(help="The version of the output's format.")] = "1",
) -> None:
    """Print the workspace and its dependencies as JSON, for other tools."""
    from cursive_pkg.commands.metadata import show_metadata

    show_metadata(invocation, only_members=no_deps)
