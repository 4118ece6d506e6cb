"""Writes `compiler/model/std_index.py` from the sources of `std`: `python -m tools.std_index`."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from compiler.actions.protocol import CORE_MODULES
from compiler.model.builtin import MANAGED, PRELUDE, PRIMITIVE_NAMES
from compiler.model.substitution import head_of
from compiler.names.scopes import declared_names
from compiler.syntax import tree as ast
from compiler.syntax.parser import parse_module

COMPILER = Path(__file__).resolve().parent.parent / "compiler"
SOURCES, OUTPUT = COMPILER / "std", COMPILER / "model" / "std_index.py"

_TEMPLATE = '''\
"""What the compiler must know of `std` before it loads any of it. `python -m tools.std_index` writes this file."""

# fmt: off
EXTENSIONS: dict[str, tuple[str, str]] = {{
{extensions}
}}
"""For each alias that gives members to a type: the type's head, or else `any` and its bound; and the members."""

REEXPORTS: dict[tuple[str, str], str] = {{
{reexports}
}}
"""For a module and another whose items it re-exports: the names of those items."""

COMPTIME_EXPORTS = (
{comptime}
)
'''


def _extended_type(module: str, items: Sequence[ast.Item], alias: ast.Alias, member: ast.Procedure) -> str:
    """The type that `alias` stands for, as `head_of` names it. A bare parameter has the bound of `member`."""
    path = alias.type
    if not isinstance(path, ast.Path):
        return type(path).__name__
    if any(parameter.name == str(path) for parameter in alias.generics.parameters):
        bound = next(each.interface for each in member.generics.constraints if isinstance(each, ast.Bound))
        return f"any {_resolved(module, items, bound)}"
    return _resolved(module, items, path)


def _resolved(module: str, items: Sequence[ast.Item], path: ast.Path) -> str:
    name = str(path)
    if name in PRIMITIVE_NAMES:
        return head_of(MANAGED if path.state == "Managed" else PRIMITIVE_NAMES[name])
    if name.startswith("std::"):
        return name
    for item in items:
        if name in declared_names(item):
            return f"{module}::{name}"
        if isinstance(item, ast.Use) and name in (used := _used_names(item))[1]:
            return f"{used[0]}::{name}"
    return f"{PRELUDE}::{name}"


def _used_names(use: ast.Use) -> tuple[str, list[str]]:
    if use.names is not None:
        return str(use.path), [each.name for each in use.names]
    module, _, name = str(use.path).rpartition("::")
    return module, [name]


def _extensions(module: str, items: Sequence[ast.Item]) -> Iterator[tuple[str, str, list[str]]]:
    public = [item for item in items if isinstance(item, ast.Procedure) and item.header.visibility == "public"]
    for alias in (item for item in items if isinstance(item, ast.Alias)):
        if members := [member for member in public if member.header.owner == alias.header.key]:
            names = [member.header.name for member in members]
            yield f"{module}::{alias.header.name}", _extended_type(module, items, alias, members[0]), names


def _words(words: Iterable[str], indent: int) -> str:
    lines = textwrap.wrap(" ".join(words), 110 - indent)
    return "\n".join(f'{" " * indent}"{" " * bool(number)}{line}"' for number, line in enumerate(lines))


def index() -> str:
    modules = {
        f"std::{path.stem}": parse_module(f"std::{path.stem}", path.read_bytes()).items
        for path in sorted(SOURCES.glob("*.cursive"))
    }
    reexports: dict[tuple[str, str], list[str]] = {}
    for module, items in modules.items():
        for use in (item for item in items if isinstance(item, ast.Use) and item.header.visibility == "public"):
            home, names = _used_names(use)
            if home in modules and home not in CORE_MODULES:
                reexports.setdefault((module, home), []).extend(names)
    extensions = [
        each for module, items in modules.items() if module not in CORE_MODULES for each in _extensions(module, items)
    ]
    exported = (item for item in modules["std::comptime"] if item.header.visibility == "public")
    return _TEMPLATE.format(
        extensions="\n".join(
            f'    "{alias}": ("{subject}",\n{_words(names, 8)}),' for alias, subject, names in extensions
        ),
        reexports="\n".join(
            f'    ("{module}", "{home}"):\n{_words(names, 8)},' for (module, home), names in reexports.items()
        ),
        comptime=_words((name for item in exported for name in declared_names(item)), 4),
    )


if __name__ == "__main__":
    OUTPUT.write_text(index())
