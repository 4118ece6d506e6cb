"""`completions`. The scripts list every command and flag themselves, so pressing Tab starts no Python."""

import shlex
from collections.abc import Callable, Iterator
from typing import Any

from cursive_pkg.cli.help import parameters_of, subcommands_of, summary_of

_Path = tuple[str, ...]


def _commands(command: Any, path: _Path = ()) -> Iterator[tuple[_Path, Any]]:
    """Every command, each after those under it, so that the first to match is the closest."""
    for name, inner in subcommands_of(command).items():
        yield from _commands(inner, (*path, name))
    yield path, command


def _cases(root: Any, first: str, second: str, previous: str) -> Iterator[str]:
    """Shell that sets `offered` from the words typed so far, and leaves it empty where a path may stand."""
    yield f'    case "{first} {second} " in'
    for path, command in _commands(root):
        parameters = list(parameters_of(command))
        flags = [flag for each in parameters for flag in each.flags if flag.startswith("--")]
        words = [
            *subcommands_of(command),
            *(choice for each in parameters if not each.flags for choice in each.choices),
        ]
        yield f"        {shlex.quote(' '.join([*path, ''])) if path else ''}*)"
        yield f"            flags='{' '.join([*flags, '--help'])}' offered='{' '.join(words)}'"
        if valued := [each for each in parameters if each.flags and each.placeholder]:
            arms = " ".join(f"{'|'.join(each.flags)}) offered='{' '.join(each.choices)}';;" for each in valued)
            yield f'            case "{previous}" in {arms} esac'
        yield "            ;;"
    yield "    esac"


def _bash(root: Any) -> Iterator[str]:
    yield "_cursive() {"
    yield '    local flags offered typed="${COMP_WORDS[COMP_CWORD]}" before=("${COMP_WORDS[@]:0:COMP_CWORD}")'
    yield '    local previous="${before[COMP_CWORD-1]}"'
    yield '    if [[ $previous == = ]]; then previous="${before[COMP_CWORD-2]}"; fi'
    yield '    if [[ $typed == = ]]; then typed=""; fi'
    yield from _cases(root, "${before[1]}", "${before[2]}", "$previous")
    yield "    if [[ $typed == -* ]]; then offered=$flags; fi"
    yield '    COMPREPLY=($(compgen -W "$offered" -- "$typed"))'
    yield "}"
    yield "complete -o default -F _cursive cursive"


def _zsh(root: Any) -> Iterator[str]:
    yield "#compdef cursive"
    yield "_cursive() {"
    yield '    local flags offered before=("${(@)words[1,CURRENT-1]}")'
    yield from _cases(root, "${before[2]}", "${before[3]}", "${before[-1]}")
    yield "    if [[ $PREFIX == -* ]]; then offered=$flags; fi"
    yield "    if [[ -n $offered ]]; then compadd -- ${=offered}; else _files; fi"
    yield "}"
    yield 'if [[ $funcstack[1] == _cursive ]]; then _cursive "$@"; else compdef _cursive cursive; fi'


def _fish(root: Any) -> Iterator[str]:
    yield "function __cursive_is_in"
    yield '    string match -q -- "$argv[1]" (string join " " -- "" (commandline -opc)[2..] "")'
    yield "end"
    for path, command in _commands(root):
        typed, inner = " ".join(["", *path, ""]), subcommands_of(command)
        start = f"complete -c cursive -n \"__cursive_is_in '{typed}{'' if inner else '*'}'\""
        for name, each in inner.items():
            yield f"{start} -f -a {name} -d {shlex.quote(summary_of(each))}"
        for each in parameters_of(command):
            flags = [f"-l {flag[2:]}" if flag.startswith("--") else f"-s {flag[1:]}" for flag in each.flags]
            value = ["-r"] * bool(flags and each.placeholder) + ["-f"] * bool(each.placeholder and not each.is_path)
            choices = ["-a", shlex.quote(" ".join(each.choices))] * bool(each.choices)
            if flags or choices:
                yield " ".join([start, *flags, *value, *choices, "-d", shlex.quote(each.summary)])


SHELLS: dict[str, Callable[[Any], Iterator[str]]] = {"bash": _bash, "zsh": _zsh, "fish": _fish}
