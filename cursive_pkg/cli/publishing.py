"""The command line for publishing, and for speaking to a registry or hosting one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cursive_pkg.cli.flags import DryRun, Packages, Registry, TargetDir, WholeWorkspace
from cursive_pkg.cli.groups import Commands
from cursive_pkg.cli.invocations import invoked_in

if TYPE_CHECKING:
    from cursive_pkg.commands.invocation import Invocation

commands = Commands()
_command = invoked_in(commands)
_hosting = Commands(help="Host a registry.")
commands.add_typer(_hosting, name="registry")
_hosting_command = invoked_in(_hosting)

_DEFAULT = "default"
Token = Annotated[str | None, typer.Option(help="The token, in place of the stored one.")]
NoVerify = Annotated[bool, typer.Option("--no-verify", help="Do not build the archive first.")]
AllowDirty = Annotated[bool, typer.Option("--allow-dirty", help="Take files that are not committed, without a word.")]


@_command
def package(
    invocation: "Invocation",
    only_lists: Annotated[bool, typer.Option("--list", "-l", help="Only list the files.")] = False,
    no_verify: NoVerify = False,
    allow_dirty: AllowDirty = False,
    registry: Registry = None,
    package: Packages = None,
    workspace: WholeWorkspace = False,
    target_dir: TargetDir = None,
) -> None:
    """Make the archive that `publish` would send, in target/package."""
    from cursive_pkg.commands import publishing

    invocation.packages, invocation.whole_workspace = package or [], workspace
    invocation.target_dir = target_dir
    publishing.package(invocation, registry, only_lists=only_lists, verifies=not no_verify, allows_dirty=allow_dirty)


@_command
def publish(
    invocation: "Invocation",
    dry_run: DryRun = False,
    no_verify: NoVerify = False,
    allow_dirty: AllowDirty = False,
    registry: Registry = None,
    token: Token = None,
    package: Packages = None,
    workspace: WholeWorkspace = False,
    target_dir: TargetDir = None,
) -> None:
    """Send the package to a registry. It is first built, and its version checked against the last release."""
    from cursive_pkg.commands import publishing

    invocation.packages, invocation.whole_workspace = package or [], workspace
    invocation.target_dir = target_dir
    publishing.publish(
        invocation, registry, token, verifies=not no_verify, allows_dirty=allow_dirty, is_dry_run=dry_run
    )


@_command
def yank(
    invocation: "Invocation",
    release: Annotated[str, typer.Argument(metavar="NAME@VERSION")] = "",
    version: Annotated[str | None, typer.Option("--version", "--vers", help="If it does not follow the name.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Let it be chosen again.")] = False,
    registry: Registry = None,
    token: Token = None,
) -> None:
    """Keep a release from being newly chosen. Projects that have it locked still build."""
    from cursive_pkg.commands import publishing

    name, _, attached = release.partition("@")
    if bool(attached) == bool(version):
        raise typer.BadParameter("give one version, as NAME@VERSION")
    invocation.tokens = {registry or _DEFAULT: token or ""}
    publishing.yank(invocation, name, version or attached, registry or _DEFAULT, is_undone=undo)


@_command
def search(
    invocation: "Invocation",
    words: Annotated[list[str] | None, typer.Argument()] = None,
    limit: Annotated[int, typer.Option(min=1, max=100, help="How many to show.")] = 10,
    registry: Registry = None,
) -> None:
    """Find packages by name or description."""
    from cursive_pkg.commands import publishing

    publishing.search(invocation, " ".join(words or ()), limit, registry or _DEFAULT)


@_command
def login(
    invocation: "Invocation",
    token: Annotated[str | None, typer.Argument(help="Read from standard input if it is left out.")] = None,
    registry: Registry = None,
) -> None:
    """Store the token for a registry."""
    from cursive_pkg.commands import publishing

    publishing.login(invocation, token, registry or _DEFAULT)


@_command
def logout(invocation: "Invocation", registry: Registry = None) -> None:
    """Forget the token for a registry."""
    from cursive_pkg.commands import publishing

    publishing.logout(invocation, registry or _DEFAULT)


@_command
def owner(
    invocation: "Invocation",
    name: Annotated[str, typer.Argument()] = "",
    add: Annotated[list[str] | None, typer.Option("--add", "-a", help="Let this user publish and yank.")] = None,
    remove: Annotated[list[str] | None, typer.Option("--remove", "-r", help="Take that right away.")] = None,
    only_lists: Annotated[bool, typer.Option("--list", "-l", hidden=True)] = False,  # Cargo's; they are always listed
    registry: Registry = None,
    token: Token = None,
) -> None:
    """List or change the owners of a package on a served registry."""
    from cursive_pkg.commands import publishing

    invocation.tokens = {registry or _DEFAULT: token or ""}
    publishing.owner(invocation, name, add or [], remove or [], registry or _DEFAULT)


@_hosting_command
def serve(
    invocation: "Invocation",
    folder: Path,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    max_upload: Annotated[int, typer.Option(min=1, help="The largest package, in MiB.")] = 10,
    public_url: Annotated[str | None, typer.Option(help="Where clients reach it, behind a proxy.")] = None,
) -> None:
    """Serve a registry folder, with publishing for those who have a token."""
    from cursive_pkg.commands import publishing

    publishing.serve_registry(invocation, folder, host, port, max_upload, public_url)


@_hosting_command
def token(
    invocation: "Invocation",
    folder: Path,
    user: str,
    revoke: Annotated[bool, typer.Option("--revoke", help="End all the user's tokens instead.")] = False,
) -> None:
    """Print a new token with which a user can publish to a served folder."""
    from cursive_pkg.commands import publishing

    publishing.issue_token(invocation, folder, user, revokes=revoke)
