"""The files whose appearance could change what a C file compiles to.

The C compiler lists the headers that it read, but not the places where it looked in vain. Those are worked out here,
generously, from the names that the files spell out and from the paths that were found.
"""

import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cursive_pkg.host.files import read_if_present

_NAME = re.compile(rb'"([^"\n]+)"|<([^>\n]+)>')
_COMMENT = re.compile(rb'("(?:\\.|[^"\\\n])*"|<[\w./+-]+>)|/\*.*?\*/|//[^\n]*', re.DOTALL)
_SEARCH = re.compile(rb"(?:#\s*(?:include|include_next|import|embed)|__has_(?:include|include_next|embed)\s*\()\s*")
_WORD = re.compile(rb"[\w./+-]*\.[\w./+-]+")
_ASSEMBLER_INCLUDE = re.compile(rb'\.(?:incbin|include)\s+\\?"([^"\\\n]+)')


class SearchPath(NamedTuple):
    """Where a C compiler that runs in `folder` looks for headers, in order."""

    folder: str
    include_folders: Sequence[str]
    compilers_folder: str
    """The C compiler's own headers, which change only with its version, lie below this."""
    system_folders: Sequence[str]

    def is_compilers(self, path: str) -> bool:
        return os.path.normpath(os.path.join(self.folder, path)).startswith(f"{self.compilers_folder}/")


class Dependencies(NamedTuple):
    """Paths as the compiler would spell them."""

    read: list[str]
    probed: list[str]
    """The paths of which it only matters whether they exist."""


def dependencies(read: Sequence[str], search: SearchPath, defines: Sequence[str]) -> Dependencies:
    """What the compiling of a file depends on, given the files that the compiler says it read."""
    texts = {path: _without_comments(os.path.join(search.folder, path)) for path in read}
    own = {path: text for path, text in texts.items() if not search.is_compilers(path)}
    uses_system = any(path.startswith(tuple(search.system_folders)) for path in read)
    probed: set[str] = set()
    for path, text in texts.items():
        for directive in _SEARCH.finditer(text):
            spelled = _NAME.match(text, directive.end())  # or a macro gives the name
            names = {spelled[1] or spelled[2]} if spelled else _possible_names(texts, own, defines)
            folders = list(search.include_folders)
            if path in own:
                folders += [] if spelled and spelled[2] else [os.path.dirname(path)]
                folders += search.system_folders if uses_system or directive[0].startswith(b"__has") else ()
            probed.update(os.path.join(folder, os.fsdecode(name)) for folder in folders for name in names)
    assembled = {
        os.path.join(folder, os.fsdecode(name))
        for text in own.values()
        for name in _ASSEMBLER_INCLUDE.findall(text)
        for folder in ("", *search.include_folders)
    }
    return Dependencies(sorted({*own, *assembled}), sorted({_decisive_part(path, search.folder) for path in probed}))


def _without_comments(path: str) -> bytes:
    text = re.sub(rb"\\\r?\n", b"", read_if_present(path) or b"")
    return _COMMENT.sub(lambda found: found[1] or b" ", text)


def _possible_names(texts: dict[str, bytes], own: dict[str, bytes], defines: Sequence[str]) -> set[bytes]:
    """Every ending of a path that was read, and every word with a dot that a macro's definition or use holds."""
    lines = [line for text in own.values() for line in re.findall(rb"^[ \t]*#.*", text, re.MULTILINE)]
    words = {word for line in (*lines, *map(os.fsencode, defines)) for word in _WORD.findall(line)}
    return words | {ending for path in texts for ending in _endings(os.fsencode(path))}


def _endings(path: bytes) -> Iterator[bytes]:
    parts = path.split(b"/")
    return (b"/".join(parts[start:]) for start in range(len(parts)) if parts[start])


def _decisive_part(path: str, folder: str) -> str:
    """`path`, or the outermost of its folders that is missing, which then stands for all that is below it."""
    while (parent := os.path.dirname(path)) not in ("", path) and not os.path.exists(os.path.join(folder, parent)):
        path = parent
    return path
