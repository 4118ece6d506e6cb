"""What `Cursive.toml` says (§1.7.6), and where it is."""

import os
from pathlib import Path

from msgspec import Struct

from compiler.diagnostics import Diagnostic, Span, diagnose
from compiler.faults.project import NO_MANIFEST
from cursive_pkg.errors import ProjectError

MANIFEST_NAME = "Cursive.toml"


class Profile(Struct, frozen=True):
    aborts_on_panic: bool = False
    is_native: bool = False


class Manifest(Struct):
    name: str | None
    """None if the package is named after its folder."""
    roots: list[str]
    debug: Profile
    release: Profile
    warnings: list[Diagnostic]


def find_manifest(chosen: str | Path | None) -> Path:
    """The manifest that was named, or else the nearest at or above the current folder."""
    if chosen is not None:
        path = Path(os.path.abspath(chosen))
        path = path / MANIFEST_NAME if path.is_dir() else path
        if not path.is_file():
            raise _missing(f"there is no manifest at {path}")
        return path
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / MANIFEST_NAME).is_file():
            return folder / MANIFEST_NAME
    alike = [name for name in os.listdir(here) if name.lower() == MANIFEST_NAME.lower()]
    hint = f"; `{alike[0]}` is here, but the name is written `{MANIFEST_NAME}`" if alike else ""
    raise _missing(f"there is no {MANIFEST_NAME} in {here} or above it{hint}")


def _missing(problem: str) -> ProjectError:
    return ProjectError([diagnose(NO_MANIFEST, Span(MANIFEST_NAME, "", 0, 0), problem=problem)])


def is_package_name(name: str) -> bool:
    return name.replace("-", "_").isidentifier() and not name.startswith("-")
