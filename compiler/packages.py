"""How modules are named across packages.

The modules of the package that is being built go by their paths. Those of a dependency start with its key, which is
its name and a mark that keeps it apart from its namesakes: `json«1»::reader`, and `json«1»` alone for its `lib`. No
source can spell a key, and a key says nothing of who imports the package or under which name, so whatever is compiled
for a dependency serves every project. People never see the marks.
"""

import re

from compiler.syntax.words import LIBRARY_MODULE

OWN_PACKAGE = ""
"""The key of the package that is being built."""
STD_PACKAGE = "std"

_KEY = re.compile(r"\b(\w++)«(\w+)»")


def package_key(name: str, mark: str) -> str:
    return f"{name}«{mark}»"


def package_of(module: str) -> str:
    """The key of the package that has this module, or this item."""
    return STD_PACKAGE if module.startswith("std::") else module[: module.find("»") + 1]


def module_in(package: str, path: str) -> str:
    """The name of the module that `package` itself imports as `path`."""
    if package == OWN_PACKAGE:
        return path
    return package if path == LIBRARY_MODULE else f"{package}::{path}"


def own_path(module: str) -> str:
    """The path by which the modules of its own package import `module`."""
    return module.rpartition("»")[2].removeprefix("::") or LIBRARY_MODULE


def demangle(text: str) -> str:
    """`text` as people read it, with `json::reader` for `json«1»::reader`."""
    return _KEY.sub(r"\1", text) if "«" in text else text


def demangle_unambiguously(text: str) -> str:
    """Like `demangle`, but namesakes that meet in `text` stay apart, as `json@1` and `json@2`."""
    names = [name for name, _ in set(_KEY.findall(text))] if "«" in text else []
    return _KEY.sub(lambda key: key[1] if names.count(key[1]) == 1 else f"{key[1]}@{key[2].replace('_', '.')}", text)
