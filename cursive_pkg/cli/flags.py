"""Options for typer: those made from the flags of `Request`, and others that several commands share."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from cursive_pkg.request import FLAGS, Flag, Request

DryRun = Annotated[bool, typer.Option("--dry-run", "-n", help="Do everything but the last step.")]
Registry = Annotated[str | None, typer.Option(help="The name of a registry other than the default.")]


def option(field: str) -> Any:
    """The option that sets a field of `Request`, for a command that has no request."""
    flag = FLAGS[field]
    has_default = flag.placeholder and flag.default
    return typer.Option(
        *flag.spellings,
        metavar=flag.placeholder or None,
        help=flag.summary + (f" [default: {str(flag.default).removesuffix('.0')}]" if has_default else ""),
    )


ManifestPath = Annotated[Path | None, option("manifest_path")]
Quiet = Annotated[bool, option("quiet")]
Verbose = Annotated[bool, option("verbose")]
Packages = Annotated[list[str] | None, option("packages")]
WholeWorkspace = Annotated[bool, option("whole_workspace")]
Locked = Annotated[bool, option("locked")]
Offline = Annotated[bool, option("offline")]
Frozen = Annotated[bool, option("frozen")]


def parameters_for(flags: Iterable[Flag]) -> list[inspect.Parameter]:
    """Parameters from which typer makes these flags. Their values stay text, which `request_from` reads."""
    parameters = []
    for flag in flags:
        text: Any = Literal[flag.choices] if flag.choices else str
        kind = bool if not flag.placeholder else (list[text] if flag.is_repeated else text) | None
        annotation = Annotated[kind, option(flag.field)]  # type: ignore[valid-type]
        default = None if flag.placeholder else False
        parameters.append(
            inspect.Parameter(flag.field, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    return parameters


def request_from(command: str, values: dict[str, Any]) -> Request:
    """The request that the values of `parameters_for` make."""
    request = Request(command)
    for field, value in values.items():
        flag = FLAGS[field]
        try:
            for text in [] if value in (None, False) else value if flag.is_repeated else [value]:
                flag.apply(request, text)
        except ValueError as error:
            raise typer.BadParameter(str(error), param_hint=f"'{flag.spellings[-1]}'") from None
    try:
        request.reconcile()
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    return request
