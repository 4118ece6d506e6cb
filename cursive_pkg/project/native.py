"""Reading the manifest's [native] table: the C that a package brings, links to, and offers."""

import os
import posixpath
import re
from collections.abc import Callable
from pathlib import Path

from compiler.faults.project import BAD_SETTING
from cursive_pkg.project.document import Document
from cursive_pkg.project.manifest import Native

_TABLE = "native"
_KEYS = ("sources", "include-folders", "defines", "libraries", "library-folders", "outputs")
_DEFINITION = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(=.*)?")
_LIBRARY = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]*")


def read_native(document: Document, folder: Path, *, needs_sources: bool) -> Native:
    document.table(_TABLE)
    document.warn_of_unknown_keys([_TABLE], _KEYS)

    def listed(key: str, objection: Callable[[str], str | None]) -> tuple[str, ...]:
        texts = document.texts(_TABLE, key) or []
        for index, text in enumerate(texts):
            if problem := objection(text):
                document.report([_TABLE, key, index], BAD_SETTING, problem=problem)
        return tuple(dict.fromkeys(texts))

    def to_source(path: str) -> str | None:
        if not path.endswith(".c") or posixpath.isabs(path):
            return f"a C source is a relative path that ends in `.c`, which `{path}` is not"
        return None if os.path.isfile(folder / path) or not needs_sources else f"the C source `{path}` does not exist"

    def to_definition(text: str) -> str | None:
        return None if _DEFINITION.fullmatch(text) else f'`{text}` is not like "NAME" or "NAME=VALUE"'

    def to_library(name: str) -> str | None:
        return None if _LIBRARY.fullmatch(name) else f'`{name}` is no name of a library, as "z" is that of libz.so'

    def to_output(kind: str) -> str | None:
        return None if kind in ("static", "shared") else f"an output is `static` or `shared`, but not `{kind}`"

    def paths(key: str, objection: Callable[[str], str | None] = lambda path: None) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(posixpath.normpath, listed(key, objection))))

    return Native(
        paths("sources", to_source),
        paths("include-folders"),
        listed("defines", to_definition),
        listed("libraries", to_library),
        paths("library-folders"),
        listed("outputs", to_output),
    )
