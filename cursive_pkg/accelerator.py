"""Loading the compiler's hot modules as machine code, if the installation has them so. `acceleration/` builds them.

They are one library, named after the digest of the compiler's sources. Once any source differs it is not found, and
the same modules run as plain Python.
"""

import os
import sys
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from types import ModuleType

from cursive_pkg.installation import COMPILER_FOLDER, compiler_sources_digest

GROUP = "_cursive_hot"
"""mypyc's name for the library."""
SWITCH = "CURSIVE_ACCELERATOR"
"""The variable that turns the accelerator off with `0`. With `1`, a wheel must have it, and no crash is retried."""
LIBRARY_PREFIX = "accelerator-"

_HOT = {
    "actions": "checking generating item_cache layers parsing run",
    "check": "aggregates assignments bindings bodies build calls casts context control conversions coverage exits"
    " grants inference literals loops matches members names operators patterns permissions"
    " pipelines places propagation responsibility scoping signatures staging type_syntax warnings",
    "check.builtins": "formats",
    "check.contracts": "invariants",
    "codegen": "arithmetic call_sites calls fingerprinting function memory objects procedures unit",
    "declare": "module values",
    "flow": "drop_elaboration fixpoint instances",
    "borrowck": "bodies callees calls effects exclusivity liveness locator memo memory places replay requirements"
    " shapes values",
    "whole_program": "gathering uses",
    "mir": "builder calls control derived describing graph key_hashing lowering parts patterns places values",
    "model": "builtin layout numbers sizes solver structure substitution world",
    "names": "paths scopes",
    "syntax": "control cursor expressions headers items lexer literals parser paths patterns procedures roles shapes"
    " statements types",
    "syntax.formatter": "lines pieces",
}
MODULES = frozenset(f"compiler.{phase}.{name}" for phase, names in _HOT.items() for name in names.split())
"""The compiled modules, where a cold build spends its time. docs/architecture.md has their rules."""


def library_path() -> str:
    return f"{COMPILER_FOLDER}/{LIBRARY_PREFIX}{compiler_sources_digest().hex()[:16]}{EXTENSION_SUFFIXES[0]}"


def find_spec(name: str) -> ModuleSpec | None:
    loader = _loader() if name in MODULES else None
    return None if loader is None else ModuleSpec(name, loader)  # type: ignore[arg-type]  # `Loader` is slow to import


def is_in_use() -> bool:
    return _loader() is not None


def may_be_at_fault() -> bool:
    """Whether an action that crashed is worth another try in plain Python. mypyc has faults of its own."""
    return is_in_use() and os.environ.get(SWITCH) != "1"


class _Loader:
    """Stands in for the stub that mypyc would put beside each module's source, where it would outlive an edit."""

    def __init__(self, path: str) -> None:
        self._library = _extension(f"{GROUP}__mypyc", path)
        self._initialise = _extension(f"{GROUP}_entry", path).initialise

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module: ModuleType = self._initialise(getattr(self._library, "init_" + spec.name.replace(".", "___")))
        return module

    def exec_module(self, module: ModuleType) -> None:
        """Nothing is left to do: `create_module` ran the module's body."""


@cache
def _loader() -> _Loader | None:
    """The library, if it is to be used. Compiled modules call each other directly, so a process has all or none."""
    if os.environ.get(SWITCH) == "0" or not MODULES.isdisjoint(sys.modules):
        return None
    try:
        return _Loader(library_path())
    except ImportError:
        return None


def _extension(name: str, path: str) -> ModuleType:
    loader = ExtensionFileLoader(name, path)
    module = sys.modules[name] = loader.create_module(ModuleSpec(name, loader, origin=path))
    module.__file__ = path
    loader.exec_module(module)
    return module
