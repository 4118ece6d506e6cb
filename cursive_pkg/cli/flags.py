"""Options for typer: those made from the flags of `Request`, and others that several commands share."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cursive_pkg.request import FLAGS, Flag, Request

if TYPE_CHECKING:
    from cursive_pkg.project.manifest import Entry

DryRun = Annotated[bool, typer.Option("--dry-run", "-n", help="Do everything but the last step.")]
Registry = Annotated[str | None, typer.Option(help="The name of a registry other than the default.")]
PackagePath = Annotated[str | None, typer.Option(help="Take the package from this folder.")]
Git = Annotated[str | None, typer.Option(help="Take the package from this repository.")]
Branch = Annotated[str | None, typer.Option(help="The branch of the repository.")]
Tag = Annotated[str | None, typer.Option(help="The tag of the repository.")]
Revision = Annotated[str | None, typer.Option(help="The commit of the repository.")]


def entries_from(
    names: list[str] | None, path: str | None, git: str | None, revisions: tuple[str | None, ...], registry: str | None
) -> list["Entry"]:
    """The packages that `NAME[@REQUIREMENT]` and the options above mean. `revisions` are the branch, tag and commit."""
    from cursive_pkg.project.entries import REFERENCES
    from cursive_pkg.project.manifest import Entry

    references = [(kind, name) for kind, name in zip(REFERENCES, revisions, strict=True) if name is not None]
    if sum(source is not None for source in (path, git, registry)) > 1:
        raise typer.BadParameter("--path, --git and --registry exclude each other")
    if len(references) > (git is not None):
        raise typer.BadParameter("--git takes one of --branch, --tag and --rev, and they need it")
    wanted = [name.partition("@") for name in names or [""]]
    if any((at and not version) or not (name or path or git) for name, at, version in wanted):
        raise typer.BadParameter("name a package, as NAME or NAME@REQUIREMENT, or give --path or --git")
    reference = next(iter(references), None)
    return [Entry("", name, version or None, path, git, reference, registry) for name, _, version in wanted]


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
TargetDir = Annotated[str | None, option("target_dir")]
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
