"""The full command line, on typer.

Any build with a less common flag loads all of this folder, so each command imports what carries it out only when it
runs.
"""

from typing import Annotated, Literal

import typer

from cursive_pkg import VERSION
from cursive_pkg.cli import building, dependencies, installing, projects, publishing, upkeep
from cursive_pkg.cli.groups import Colour, Commands, choose_colour

application = Commands(
    help="The build system, package manager and compiler of the Cursive language.",
    epilog="`cursive COMMAND --help` tells more of each.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _group in (projects, installing, building, dependencies, publishing, upkeep):
    application.add_typer(_group.commands)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"cursive {VERSION}")
        raise typer.Exit


@application.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", "-V", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
    color: Colour = None,
) -> None:
    choose_colour(color)


@application.command()
def completions(shell: Literal["bash", "zsh", "fish"]) -> None:
    """Print the script that lets a shell complete these commands.

    Load it when the shell starts, as in `source <(cursive completions bash)`.
    """
    from cursive_pkg.cli.completion import SHELLS

    print("\n".join(SHELLS[shell](typer.main.get_command(application))))


@application.command("help", hidden=True)
def help_(command: Annotated[list[str] | None, typer.Argument()] = None) -> None:
    """Show a command's help."""
    application([*(command or ()), "--help"], prog_name="cursive")
