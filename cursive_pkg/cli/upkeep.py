"""The command line for the cache, the daemon and the language server."""

from typing import Annotated

import typer

from cursive_pkg.cli.flags import ManifestPath
from cursive_pkg.cli.groups import Commands

commands = Commands()


@commands.command()
def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = False) -> None:
    """Serve an editor, by the language server protocol on standard input and output."""
    from cursive_pkg.lsp.server import serve

    raise typer.Exit(serve())


cache = Commands(help="The build cache on this machine.")
commands.add_typer(cache, name="cache")


@cache.command()
def stats(as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False) -> None:
    """Say where the cache is and how much it holds."""
    from cursive_pkg.commands.caches import show_cache

    raise typer.Exit(show_cache(as_json=as_json))


@cache.command()
def verify() -> None:
    """Check the cache and the downloaded packages, and remove what is damaged."""
    from cursive_pkg.commands.caches import verify_cache

    raise typer.Exit(verify_cache())


@cache.command()
def prune(
    max_size: Annotated[str | None, typer.Option(metavar="SIZE", help="Such as 500M, instead of the limit.")] = None,
    last_build: Annotated[
        bool, typer.Option("--last-build", help="Keep only what this project's last builds used.")
    ] = False,
    manifest_path: ManifestPath = None,
) -> None:
    """Remove what was used least recently, until the cache is within its limit."""
    from cursive_pkg.commands.caches import prune_cache

    raise typer.Exit(prune_cache(max_size, manifest_path, to_build=last_build))


@cache.command()
def clear() -> None:
    """Remove everything from the cache."""
    from cursive_pkg.commands.caches import clear_cache

    raise typer.Exit(clear_cache())


daemon = Commands(help="The resident process that makes builds quick.")
commands.add_typer(daemon, name="daemon")
EveryDaemon = Annotated[bool, typer.Option("--all", help="Those of all projects, not only of this one.")]


@daemon.command()
def status(every: EveryDaemon = False) -> None:
    """Say whether the project's daemon is running."""
    from cursive_pkg.commands.daemons import show_daemons

    raise typer.Exit(show_daemons(is_for_all=every))


@daemon.command()
def stop(every: EveryDaemon = False) -> None:
    """Stop the project's daemon. The next build starts another."""
    from cursive_pkg.commands.daemons import stop_daemons

    raise typer.Exit(stop_daemons(is_for_all=every))
