"""Which packages a workspace is made of, and where they lie.

Working that out takes the manifests, the lock and perhaps a registry, and loads more code than most builds run. So the
plan is kept in the target folder with the digest of each file that went into it, and stands while those are the same.
"""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct

from cache.digests import Digest, digest_of
from compiler.diagnostics import Diagnostic, listing
from compiler.faults.project import PACKAGE_ERROR
from compiler.tables import decode, encode
from cursive_pkg.errors import project_error
from cursive_pkg.host.files import read_if_present, write_atomically
from cursive_pkg.project.folders import TargetFolder
from cursive_pkg.project.manifest import Manifest, Members
from cursive_pkg.toolchain import tool_stamp

_PLAN_FILE = "plan"
_CHECKSUM_SIZE = 32
_SETTINGS = ("CURSIVE_HOME", "CURSIVE_REGISTR", "HOME", "XDG_DATA_HOME")
"""How the variables start that say where packages come from and where they are kept."""


class Package(Struct):
    name: str
    version: str
    folder: str
    label: str
    """What the names of its files start with, in diagnostics and panics."""
    manifest: Manifest
    is_member: bool = True
    is_downloaded: bool = False
    dependencies: dict[str, str] = {}
    """The key of each dependency, by the name that imports it."""
    grants: list[str] | None = None
    """The grants on record for the package, or None if nothing depends on it."""
    development_dependencies: dict[str, str] = {}
    sources_digest: Digest = b""
    """The digest of a downloaded package's modules, as they were when its folder was last found sound."""

    def has_roots(self) -> bool:
        """Whether each source root is a folder, and no two are the same one."""
        paths = [f"{self.folder}/{root}" for root in self.manifest.roots]
        return all(map(os.path.isdir, paths)) and (
            len(paths) < 2 or len(set(map(os.path.realpath, paths))) == len(paths)
        )


class Inputs(Struct):
    files: dict[str, Digest] = {}
    """The digest of each file that was read. It is empty for one that was absent."""
    links: dict[str, str] = {}
    """Where each path to a dependency really led."""


class Plan(Struct):
    root: str
    manifest: Manifest
    """The root's manifest, whose profiles and patches hold for all."""
    packages: dict[str, Package]
    """Every package, by key."""
    inputs: Inputs
    warnings: list[Diagnostic] = []
    texts: dict[str, bytes] = {}
    """The local manifests, by the names that diagnostics use."""

    def under(self, keys: Iterable[str]) -> list[str]:
        """`keys`, and all that they depend on."""
        found = list(dict.fromkeys(keys))
        for key in found:
            found += [each for each in dict.fromkeys(self.packages[key].dependencies.values()) if each not in found]
        return found

    def select(self, folder: Path, names: Sequence[str], *, whole_workspace: bool = False) -> list[str]:
        """The packages that a command is about, given the folder of its manifest and the names after `-p`."""
        members = {Path(package.folder): key for key, package in self.packages.items() if package.is_member}
        if names and not whole_workspace:
            return list(dict.fromkeys(map(self._named, names)))
        patterns = self.manifest.members
        if not whole_workspace and patterns and patterns.default and folder == Path(self.root):
            return [members[each] for each in patterns.folders(folder, patterns.default)]
        return [members[folder]] if folder in members and not whole_workspace else list(members.values())

    def _named(self, written: str) -> str:
        name, _, version = written.partition("@")
        found = {
            key: package
            for key, package in self.packages.items()
            if package.name == name and f"{package.version}.".startswith(f"{version}." if version else "")
        }
        keys = [key for key, package in found.items() if package.is_member] or list(found)
        if len(keys) == 1:
            return keys[0]
        if keys:
            choices = listing((f"{name}@{package.version}" for package in found.values()), "or")
            raise project_error(PACKAGE_ERROR, problem=f"several packages are called `{name}`; choose {choices}")
        members = [package.name for package in self.packages.values() if package.is_member]
        known = f", whose members are {listing(members)}" if len(members) > 1 else ""
        raise project_error(PACKAGE_ERROR, problem=f"there is no package `{written}` in this project{known}")

    def is_fresh(self) -> bool:
        root, patterns = Path(self.root), self.manifest.members
        members = {package.folder for package in self.packages.values() if package.is_member}
        return (
            all(_digest(path) == digest for path, digest in self.inputs.files.items())
            and all(os.path.realpath(path) == real for path, real in self.inputs.links.items())
            and all(map(Package.has_roots, self.packages.values()))
            and (patterns is None or {*map(str, patterns.folders(root)), self.root} == {*members, self.root})
        )


class Footprint(NamedTuple):
    """What a build depends on that the user may change."""

    root: Path = Path()
    members: Members | None = None
    files: frozenset[str] = frozenset()
    roots: frozenset[tuple[Path, str]] = frozenset()
    """Each source root, after the folder of its package."""


def label_of(folder: Path, root: Path) -> str:
    return "" if folder == root else f"{os.path.relpath(folder, root)}/"


def _digest(path: str) -> Digest | None:
    with suppress(OSError):
        data = read_if_present(path)
        return b"" if data is None else digest_of(data)
    return None


def environment_digest(root: Path) -> Digest:
    """All that a plan depends on besides its inputs."""
    settings = sorted(f"{name}={value}" for name, value in os.environ.items() if name.startswith(_SETTINGS))
    return digest_of(tool_stamp() + os.fsencode("\0".join([str(root), *settings])))


def load_plan(root: Path, target: TargetFolder) -> Plan | None:
    with suppress(OSError, msgspec.DecodeError):
        data = (target.state / _PLAN_FILE).read_bytes()
        if digest_of(environment_digest(root) + data[_CHECKSUM_SIZE:]) == data[:_CHECKSUM_SIZE]:
            return decode(Plan, data[_CHECKSUM_SIZE:])
    return None


def save_plan(root: Path, target: TargetFolder, plan: Plan) -> None:
    with suppress(OSError, UnicodeEncodeError):  # it only saves time
        data = encode(plan)
        target.state.mkdir(parents=True, exist_ok=True)
        write_atomically(target.state / _PLAN_FILE, digest_of(environment_digest(root) + data) + data)
