"""What the caller tells us about a project. Manifests stay the caller's business, behind the `describe` callback."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from registry_client.errors import InvalidInputError
from registry_client.packages import Description, GitSource, PathSource, RegistrySource, Source

Describe = Callable[[Path], Description | None]
"""A function that reads the package in a folder. It gives None if there is none, and may raise a `PackageError`."""


@dataclass(frozen=True, slots=True)
class Patch:
    """A patch offers `replacement`, ahead of any other version, wherever `name` is asked of `original`."""

    name: str
    original: RegistrySource | GitSource
    replacement: PathSource | GitSource
    """A path is relative to the workspace root."""

    def replaces(self, name: str, source: Source) -> bool:
        if isinstance(source, GitSource) and isinstance(self.original, GitSource):
            # A patch names a repository, whichever branch of it a dependent asks for.
            return name == self.name and source.repository == self.original.repository
        return name == self.name and source == self.original


@dataclass(frozen=True, slots=True)
class Workspace:
    root: Path
    """The folder that holds the lock."""
    members: Sequence[Path]
    """The folders of the root packages, the only ones whose development dependencies count."""
    describe: Describe
    patches: Sequence[Patch] = ()
    minimum_release_age: timedelta | None = None
    vendor: Path | None = None
    """A folder written by `vendor.write_vendor`, to be used in place of registries and repositories."""

    def source_of(self, folder: Path) -> PathSource:
        """The one spelling of a folder, however a manifest reached it. A relative `folder` starts at the root."""
        return PathSource(Path(os.path.relpath((self.root / folder).resolve(), self.root.resolve())).as_posix())

    def folder_of(self, source: PathSource) -> Path:
        return (self.root / source.path).resolve()

    def anchor(self, source: Source, folder: Path) -> Source:
        """Restate a source that the manifest in `folder` names, so that it holds anywhere in the workspace."""
        return self.source_of(folder / source.path) if isinstance(source, PathSource) else source

    def read(self, source: PathSource, name: str | None = None) -> Description:
        """The package in a folder, which must be there and, if `name` is given, be called so."""
        folder = self.folder_of(source)
        description = self.describe(folder) if folder.is_dir() else None
        if description is None:
            package = f"package `{name}`" if name else "package"
            raise InvalidInputError(f"there is no {package} in {folder}; correct the path in the manifest")
        if name is not None and description.name != name:
            raise InvalidInputError(
                f"the package in {folder} is called `{description.name}`, not `{name}`; correct the name or the path "
                "in the manifest"
            )
        return description

    def patch_records(self) -> tuple[str, ...]:
        """The patches as the lock remembers them, so that a change to any of them makes the lock out of date."""
        records = []
        for patch in self.patches:
            replacement = self.anchor(patch.replacement, self.root)
            version = f" {self.read(replacement, patch.name).version}" if isinstance(replacement, PathSource) else ""
            records.append(f"{patch.name} ({patch.original}) => {replacement}{version}")
        return tuple(sorted(records))
