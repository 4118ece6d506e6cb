"""How the commands describe themselves, for `--help` and for completion.

Typer's own help names Python's types and cuts summaries short. The classes that it hands us are not public.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from typer.core import TyperCommand, TyperGroup

_SECTIONS = {
    "Projects": ("new", "init", "clean", "install", "uninstall"),
    "Building": ("build", "check", "run", "test", "bench", "watch", "fix", "fmt", "doc", "graph", "explain"),
    "Dependencies": ("add", "remove", "update", "outdated", "fetch", "tree", "audit", "vendor", "metadata"),
    "Publishing": ("package", "publish", "yank", "search", "login", "logout", "owner", "registry"),
    "Upkeep": ("cache", "daemon", "lsp", "completions"),
}
_PLACEHOLDERS = {
    parameter: placeholder
    for placeholder, parameters in {
        "N": "depth limit port",
        "FOLDER": "path",
        "NAME": "package registry rename invert branch tag names",
        "URL": "git public_url",
        "USER": "add remove",
        "VERSION": "precise",
        "COMMIT": "rev",
        "MIB": "max_upload",
        "ARGUMENT": "arguments",
        "WORD": "words",
    }.items()
    for parameter in parameters.split()
}


class Parameter(NamedTuple):
    flags: list[str]
    """The spellings of an option. An argument has none."""
    placeholder: str
    """The name of the value. A switch has none."""
    choices: list[str]
    summary: str
    usage: str

    @property
    def is_path(self) -> bool:
        return self.placeholder in ("FILE", "FOLDER")


def parameters_of(command: Any) -> Iterator[Parameter]:
    for each in (each for each in command.params if not each.hidden):
        choices = list(map(str, getattr(getattr(each, "type_descriptor", None) or each.type, "choices", None) or ()))
        placeholder = "|".join(choices) or each.metavar or _PLACEHOLDERS.get(each.name, each.name.upper())
        summary = each.help or ""
        if each.param_type_name == "argument":
            usage = placeholder if each.required or each.default == "" else f"[{placeholder}]"
            yield Parameter([], placeholder, choices, summary, usage + "..." * (each.nargs != 1))
            continue
        flags, placeholder = sorted(each.opts, key=lambda flag: len(flag) > 2), "" if each.is_flag else placeholder
        if placeholder and each.default is not None:
            summary += f" [default: {str(each.default).removesuffix('.0')}]"
        yield Parameter(flags, placeholder, choices, summary, f"{', '.join(flags)} {placeholder}".rstrip())


def subcommands_of(command: Any) -> dict[str, Any]:
    return {name: each for name, each in getattr(command, "commands", {}).items() if not each.hidden}


def summary_of(command: Any) -> str:
    """The first sentence of a command's help."""
    return " ".join((command.help or "").split()).partition(". ")[0].removesuffix(".")


class _Described:
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each.usage for each in parameters_of(self) if not each.flags]
        return ["COMMAND"] if subcommands_of(self) else ["[OPTIONS]", *arguments]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        left, parameters = subcommands_of(self), list(parameters_of(self))
        sections = {
            title: [(name, summary_of(left.pop(name))) for name in names if name in left and ctx.parent is None]
            for title, names in _SECTIONS.items()
        }
        sections["Commands"] = [(name, summary_of(each)) for name, each in left.items()]
        sections["Arguments"] = [
            (each.placeholder, each.summary) for each in parameters if each.summary and not each.flags
        ]
        options = [(each.usage, each.summary) for each in parameters if each.flags]
        sections["Options"] = [*options, ("-h, --help", "Show this.")]
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


class DescribedCommand(_Described, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if type(error).__name__ == "NoSuchOption" and any(each.name == "arguments" for each in self.params):
                ctx.fail(f"{error.format_message()}\nArguments for the program go after `--`.")  # type: ignore[attr-defined]
            raise


class DescribedGroup(_Described, TyperGroup):
    pass
