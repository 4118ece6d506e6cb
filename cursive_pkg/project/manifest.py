"""What `Cursive.toml` says (§1.7.6), and where it is."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Literal

from msgspec import Struct, ValidationError, convert

from compiler.diagnostics import Diagnostic
from compiler.faults.project import NO_MANIFEST
from compiler.syntax.source import readable_text
from cursive_pkg.errors import project_error

MANIFEST_NAME, LOCK_NAME = "Cursive.toml", "Cursive.lock"
DOCUMENT_KEYS = ("license-file", "readme")
"""The keys of [package] that name a file for people, which is packaged wherever it lies."""
C_GRANT = "ffi::call"
"""What a package needs for bringing C code, which can do anything even if nothing calls it."""


class Profile(Struct, frozen=True):
    aborts_on_panic: bool = False
    is_native: bool = False


class Native(Struct, frozen=True):
    """What [native] says. Its paths start at the package's folder."""

    sources: tuple[str, ...] = ()
    include_folders: tuple[str, ...] = ()
    defines: tuple[str, ...] = ()
    libraries: tuple[str, ...] = ()
    library_folders: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    """The kinds of library for C that the package is built as."""

    @property
    def brings_code(self) -> bool:
        return bool(self.sources or self.libraries)


class Entry(Struct):
    """A dependency or a patch, as it is written."""

    alias: str
    """The entry's key, by which the package is imported."""
    name: str
    version: str | None = None
    path: str | None = None
    git: str | None = None
    reference: tuple[Literal["branch", "tag", "rev"], str] | None = None
    registry: str | None = None
    grants: list[str] | None = None
    """The most that the package, and all under it, may need."""
    is_development: bool = False


class Members(Struct, frozen=True):
    """The patterns of [workspace]."""

    included: tuple[str, ...] = ()
    excluded: tuple[str, ...] = ()
    default: tuple[str, ...] = ()

    def folders(self, root: Path, patterns: tuple[str, ...] | None = None) -> list[Path]:
        """The members' folders. A wildcard passes over those without a manifest, but a plain path is always given."""
        import glob  # only workspaces pay for it

        found = []
        for pattern in self.included if patterns is None else patterns:
            if glob.escape(pattern) == pattern:
                found.append(root / pattern)
            else:
                matches = sorted(root / match for match in glob.glob(pattern, root_dir=root, recursive=True))
                wanted = (match for match in matches if not any(match.is_relative_to(root / x) for x in self.excluded))
                found += [match for match in wanted if os.path.isfile(match / MANIFEST_NAME)]
        return list(dict.fromkeys(map(real_path, found)))


class Manifest(Struct):
    name: str | None
    """The package's name, or None if it is named after its folder."""
    roots: list[str]
    """The source roots. There are none if this is only a workspace, and no package."""
    debug: Profile
    release: Profile
    warnings: list[Diagnostic]
    version: str | None = None
    description: str = ""
    publishes_to: list[str] | None = None
    """The only registries that the package may be published to."""
    include: list[str] = []
    exclude: list[str] = []
    """Patterns for the files of the package's archive."""
    dependencies: list[Entry] = []
    patches: list[tuple[str, Entry]] = []
    """The patches, each after the registry or the repository whose package it replaces."""
    registries: dict[str, str] = {}
    members: Members | None = None
    minimum_release_age: int = 0
    """The age, in seconds, below which a release is not chosen."""
    vendor: str = "vendor"
    settings: dict[str, str] = {}
    """[cursive.config], as text."""
    native: Native = Native()
    runners: dict[str, list[str]] = {}
    """The command that runs a program, by the name of its target."""


def real_path(path: Path | str) -> Path:
    """Resolve a path that a user wrote. `Path.resolve` would raise a `RuntimeError` at a loop of links."""
    return Path(os.path.realpath(path))


def find_manifest(chosen: str | Path | None) -> Path:
    """The manifest that was named, or else the nearest at or above the current folder."""
    if chosen is not None:
        path = Path(os.path.abspath(chosen))
        path = path / MANIFEST_NAME if path.is_dir() else path
        if not path.is_file():
            raise project_error(NO_MANIFEST, problem=f"there is no manifest at {path}{case_hint(path.parent)}")
        return path
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / MANIFEST_NAME).is_file():
            return folder / MANIFEST_NAME
        if hint := case_hint(folder):  # it is more likely meant than a manifest further up
            raise project_error(NO_MANIFEST, problem=f"there is no {MANIFEST_NAME} in {folder}{hint}")
    raise project_error(NO_MANIFEST, problem=f"there is no {MANIFEST_NAME} in {here} or above it")


def case_hint(folder: Path) -> str:
    """An end for a message that the folder has no manifest, if it has one in other letter case."""
    with suppress(OSError):
        for name in os.listdir(folder):
            if name != MANIFEST_NAME and name.lower() == MANIFEST_NAME.lower():
                return f"; there is `{os.path.relpath(folder / name)}`, but the name is written `{MANIFEST_NAME}`"
    return ""


def workspace_root(folder: Path) -> Path:
    """The folder of the workspace that the package in `folder` is a member of, or else `folder` itself."""
    folder = folder.resolve()
    root, members = enclosing_workspace(folder)
    return root if members and root != folder and folder in members.folders(root) else folder


def enclosing_workspace(folder: Path) -> tuple[Path, Members | None]:
    """The folder and the members of the nearest workspace at or above `folder`, if there is one."""
    for candidate in (folder, *folder.parents):
        try:
            data = (candidate / MANIFEST_NAME).read_bytes()
        except OSError:
            continue
        if b"workspace" in data and (members := _members_in(data)):
            return candidate, members
        # A member must not go its own way over a typing mistake, or over UTF-16.
        if candidate != folder and b"[workspace]" in data.replace(b"\0", b""):
            from cursive_pkg.project.document import Document

            document = Document(os.path.relpath(candidate / MANIFEST_NAME, folder), data)
            document.texts("workspace", "members")
            document.texts("workspace", "exclude")
            document.raise_errors()
    return folder, None


def _members_in(data: bytes) -> Members | None:
    """The members, from a quick look that reports nothing. A manifest that is too faulty for that has none."""
    import tomllib

    try:
        table = tomllib.loads(readable_text(data))["workspace"]
        members = Members(*(convert(table.get(key, ()), tuple[str, ...]) for key in ("members", "exclude")))
        return None if "\0" in "".join(members.included) else members
    except (ValueError, LookupError, AttributeError, RecursionError, ValidationError):
        return None


def is_package_name(name: str) -> bool:
    return name.replace("-", "_").isidentifier() and not name.startswith("-")
