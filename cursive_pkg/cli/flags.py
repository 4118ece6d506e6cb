"""The options that several groups of commands share."""

from pathlib import Path
from typing import Annotated

import typer

ManifestPath = Annotated[
    Path | None, typer.Option(help="The project's Cursive.toml, if it is not in or above this folder.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only diagnostics.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Name each step that runs.")]
Packages = Annotated[list[str] | None, typer.Option("--package", "-p", help="The package of the workspace to work on.")]
WholeWorkspace = Annotated[bool, typer.Option("--workspace", "--all", help="Work on every member of the workspace.")]
Locked = Annotated[bool, typer.Option("--locked", help="Fail if Cursive.lock would have to change.")]
Offline = Annotated[bool, typer.Option("--offline", help="Use only what is on this machine.")]
Frozen = Annotated[bool, typer.Option("--frozen", help="Both --locked and --offline.")]
DryRun = Annotated[bool, typer.Option("--dry-run", "-n", help="Do everything but the last step.")]
Registry = Annotated[str | None, typer.Option(help="The name of a registry other than the default.")]
