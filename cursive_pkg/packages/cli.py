"""The command line for dependencies and publishing. Every command line loads this, so the commands come in late."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cursive_pkg.flags import Frozen, Locked, ManifestPath, Offline, Packages, Quiet, WholeWorkspace
from cursive_pkg.help import Commands
from cursive_pkg.output.console import Console
from cursive_pkg.project.manifest import Entry

if TYPE_CHECKING:
    from cursive_pkg.packages.invocation import Invocation

commands = Commands()
_hosting = Commands(help="Host a registry.")
commands.add_typer(_hosting, name="registry")

_DEFAULT = "default"
Member = Annotated[str | None, typer.Option("--package", "-p", help="The member of the workspace to change.")]
Development = Annotated[bool, typer.Option("--dev", help="Under [dev-dependencies].")]
DryRun = Annotated[bool, typer.Option("--dry-run", "-n", help="Do everything but the last step.")]
Accept = Annotated[bool, typer.Option("--accept-grants", help="Let dependencies gain grants.")]
Registry = Annotated[str | None, typer.Option(help="The name of a registry other than the default.")]
Token = Annotated[str | None, typer.Option(help="The token, in place of the stored one.")]
NoVerify = Annotated[bool, typer.Option("--no-verify", help="Do not build the archive first.")]
AllowDirty = Annotated[
    bool, typer.Option("--allow-dirty", hidden=True)
]  # Cargo's; uncommitted files are always allowed


def _common_options(
    quiet: Quiet = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Name each step that runs.")] = False,
    manifest_path: ManifestPath = None,
    locked: Locked = False,
    offline: Offline = False,
    frozen: Frozen = False,
) -> "Invocation":
    from cursive_pkg.packages.invocation import Invocation

    return Invocation(Console(quiet=quiet, verbose=verbose), manifest_path, locked or frozen, offline or frozen)


def _command(function: Callable[..., None], group: typer.Typer = commands) -> None:
    """Register a command that takes an `Invocation`, made of the common options, as its first parameter."""
    shared = inspect.signature(_common_options).parameters
    own = list(inspect.signature(function).parameters.values())[1:]

    def command(**values: Any) -> None:
        invocation = _common_options(**{name: values.pop(name) for name in shared})
        raise typer.Exit(invocation.carry_out(partial(function, invocation, **values)))

    command.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    group.command(function.__name__, help=function.__doc__)(command)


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


@_command
def package(
    invocation: "Invocation",
    only_lists: Annotated[bool, typer.Option("--list", "-l", help="Only list the files.")] = False,
    no_verify: NoVerify = False,
    allow_dirty: AllowDirty = False,
    registry: Registry = None,
    package: Packages = None,
    workspace: WholeWorkspace = False,
) -> None:
    """Make the archive that `publish` would send, in target/package."""
    from cursive_pkg.commands import publishing

    invocation.packages, invocation.whole_workspace = package or [], workspace
    publishing.package(invocation, registry, only_lists=only_lists, verifies=not no_verify)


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
) -> None:
    """Send the package to a registry. It is first built, and its version checked against the last release."""
    from cursive_pkg.commands import publishing

    invocation.packages, invocation.whole_workspace = package or [], workspace
    publishing.publish(invocation, registry, token, verifies=not no_verify, is_dry_run=dry_run)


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


@partial(_command, group=_hosting)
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


@partial(_command, group=_hosting)
def token(
    invocation: "Invocation",
    folder: Path,
    user: str,
    revoke: Annotated[bool, typer.Option("--revoke", help="End all the user's tokens instead.")] = False,
) -> None:
    """Print a new token with which a user can publish to a served folder."""
    from cursive_pkg.commands import publishing

    publishing.issue_token(invocation, folder, user, revokes=revoke)
