"""The options that all commands on dependencies and registries take."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Concatenate

from cursive_pkg.cli.flags import Frozen, Locked, ManifestPath, Offline, Quiet, Verbose
from cursive_pkg.cli.groups import Commands

if TYPE_CHECKING:
    from cursive_pkg.commands.invocation import Invocation


def _options(
    quiet: Quiet = False,
    verbose: Verbose = False,
    manifest_path: ManifestPath = None,
    locked: Locked = False,
    offline: Offline = False,
    frozen: Frozen = False,
) -> "Invocation":
    from cursive_pkg.commands.invocation import Invocation
    from cursive_pkg.output.console import Console

    return Invocation(Console(quiet=quiet, verbose=verbose), manifest_path, locked or frozen, offline or frozen)


def invoked_in(group: Commands) -> Callable[[Callable[Concatenate["Invocation", ...], None]], None]:
    """A decorator for commands that take an `Invocation` as their first parameter."""
    return group.sharing(_options, lambda invocation, command: invocation.carry_out(command))
