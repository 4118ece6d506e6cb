"""The programs that a package has besides its module `main`: those in `src/bin`, and its examples.

Every build needs to know them, even one that parses nothing, so they are told from other modules by their text.
"""

import re
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import NamedTuple

from compiler.syntax.words import ENTRY_MODULE
from cursive_pkg.project.sources import EXTENSION, PROGRAMS_MODULE, Source

_ENTRY_POINT = rb"(?<!\S)public\s+procedure\s+main\s*\([^)]*\)\s*:\s*i32\b"
_COMMENT_OR_STRING = rb'(?s)//[^\r\n]*|/\*.*?\*/|\'\\?"\'|"(?:\\.|[^"\\\r\n])*"'


class ProgramKind(Enum):
    BIN = "bin"
    EXAMPLE = "example"


class Program(NamedTuple):
    """A source file that takes the place of its package's module `main`."""

    kind: ProgramKind
    source: Source

    @property
    def name(self) -> str:
        return self.source.file.rpartition("/")[2].removesuffix(EXTENSION)


def has_entry_point(source: Source) -> bool:
    return _has_code(source, _ENTRY_POINT)


def program_modules(modules: Mapping[str, Source]) -> list[str]:
    """The modules in `bin` that have an entry point. One that needs the module `main` cannot take its place."""
    paths = [path for path in modules if path.startswith(PROGRAMS_MODULE)]
    paths = [path for path in paths if path.rpartition("::")[0] == PROGRAMS_MODULE and has_entry_point(modules[path])]
    tied = needing_main(modules) if paths else set()
    return [path for path in paths if path not in tied]


def is_imported(path: str, sources: Iterable[Source]) -> bool:
    """Whether any of `sources` imports the module, by this path or under the name of its package."""
    return any(_imports(source, path, prefix=rb"(?:[^\s:]+::)?") for source in sources)


def needing_main(modules: Mapping[str, Source]) -> set[str]:
    """The module `main`, and those that import it, directly or not."""
    found = [ENTRY_MODULE] if ENTRY_MODULE in modules else []
    for needed in found:
        found += [path for path, source in modules.items() if path not in found and _imports(source, needed)]
    return set(found)


def _imports(source: Source, path: str, prefix: bytes = b"") -> bool:
    name = path.encode()
    pattern = rb"\bimport\s+%b%b(?![\w:])|\buse\s+%b%b(?!\w)" % (prefix, name, prefix, name)
    return name in source.data and _has_code(source, pattern)


def _has_code(source: Source, pattern: bytes) -> bool:
    """Whether the pattern matches outside comments and strings."""
    data = source.data.removeprefix(b"\xef\xbb\xbf")
    return bool(re.search(pattern, data) and re.search(pattern, re.sub(_COMMENT_OR_STRING, b" ", data)))
