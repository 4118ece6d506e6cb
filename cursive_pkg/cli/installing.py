"""The command line for installing programs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cursive_pkg.cli.building import building_command
from cursive_pkg.cli.flags import Branch, Git, PackagePath, Quiet, Registry, Revision, Tag, entries_from
from cursive_pkg.cli.groups import Commands
from cursive_pkg.request import Request

if TYPE_CHECKING:
    from cursive_pkg.commands.invocation import Invocation

commands = Commands()
Root = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Use FOLDER/bin, in place of that in CURSIVE_HOME.")]
_FLAGS = (
    "bins", "all_bins", "examples", "all_examples", "target", "target_dir", "debug_info", "jobs", "quiet", "verbose",
    "settings", "locked", "offline", "frozen",
)  # fmt: skip


def _invocation(request: Request) -> "Invocation":
    from cursive_pkg.building import console_for
    from cursive_pkg.commands.invocation import Invocation

    return Invocation(console_for(request), offline=request.offline)


@building_command(*_FLAGS, group=commands)
def install(
    request: Request,
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME[@VERSION]")] = None,
    version: Annotated[str | None, typer.Option("--version", help="The version, or a requirement on it.")] = None,
    path: PackagePath = None,
    git: Git = None,
    branch: Branch = None,
    tag: Tag = None,
    rev: Revision = None,
    registry: Registry = None,
    root: Root = None,
    force: Annotated[bool, typer.Option("--force", "-f", help="Replace whatever has the programs' names.")] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Build in debug, not in release.")] = False,
    only_lists: Annotated[bool, typer.Option("--list", help="Only list what is installed.")] = False,
) -> int:
    """Build a package's programs in release, and install them."""
    from cursive_pkg.commands.installing import Installer, list_installed

    invocation = _invocation(request)
    if only_lists:
        return invocation.carry_out(lambda: list_installed(invocation, root))
    entries = entries_from(names, path, git, (branch, tag, rev), registry)
    if version and (len(entries) > 1 or entries[0].version):
        raise typer.BadParameter("--version is for one package, whose name has no `@`")
    entries[0].version = entries[0].version or version
    if (path or git) and any(entry.version for entry in entries):
        raise typer.BadParameter("a version is for a package from a registry")
    request.command, request.release = "build", not debug
    return invocation.carry_out(lambda: Installer(invocation, request, root, forces=force).install(entries))


@commands.command()
def uninstall(
    names: list[str],
    programs: Annotated[list[str] | None, typer.Option("--bin", metavar="NAME", help="Only this program.")] = None,
    root: Root = None,
    quiet: Quiet = False,
) -> None:
    """Remove the programs that `install` has installed for a package."""
    from cursive_pkg.commands import installing

    (request := Request("build")).quiet = quiet
    invocation = _invocation(request)
    raise typer.Exit(invocation.carry_out(lambda: installing.uninstall(invocation, names, root, programs or [])))
