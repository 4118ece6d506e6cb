"""The vocabulary shared by every layer: sources, dependencies and package identities.

A source is free of anything particular to one machine, since it is written to the lock: a registry is known by its
name, not its location, and a folder by a relative path. A repository's URL is written without its login.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from registry_client.requirements import Requirement
from registry_client.urls import canonical_git_url, redacted
from registry_client.versions import Version

DEFAULT_REGISTRY = "default"


@dataclass(frozen=True, slots=True)
class RegistrySource:
    name: str = DEFAULT_REGISTRY

    def __str__(self) -> str:
        return f"registry+{self.name}"


@dataclass(frozen=True, slots=True)
class PathSource:
    path: str
    """The folder: in a `Dependency` as the manifest has it, and in a `PackageId` relative to the workspace root."""

    def __str__(self) -> str:
        return f"path+{self.path}"


@dataclass(frozen=True, slots=True)
class GitReference:
    kind: Literal["branch", "tag", "rev"]
    name: str


@dataclass(frozen=True, slots=True)
class GitSource:
    """A repository and a reference. Two sources are equal if they differ only in the URL's spelling or login."""

    url: str = field(compare=False)
    reference: GitReference | None = None
    """The branch, tag or commit. Without one, the repository's default branch is followed."""
    repository: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "repository", canonical_git_url(self.url))

    def __str__(self) -> str:
        query = f"?{self.reference.kind}={self.reference.name}" if self.reference else ""
        return f"git+{redacted(self.url)}{query}"


Source = RegistrySource | PathSource | GitSource


@dataclass(frozen=True, slots=True)
class Dependency:
    name: str
    """The package's own name."""
    requirement: Requirement | None = None
    """The versions that will do. Without a requirement, any from a folder or a repository, and `*` from a registry."""
    source: Source = RegistrySource()
    rename: str | None = None
    development: bool = False

    @property
    def alias(self) -> str:
        """The name by which the dependent knows the package."""
        return self.rename or self.name

    def accepts(self, version: Version) -> bool:
        if self.requirement is None:
            return not (version.prerelease and isinstance(self.source, RegistrySource))
        return self.requirement.matches(version)


@dataclass(frozen=True, slots=True)
class Description:
    """What a manifest says, as far as this package cares."""

    name: str
    version: Version
    dependencies: tuple[Dependency, ...] = ()
    summary: str = ""


@dataclass(frozen=True, slots=True)
class PackageId:
    name: str
    version: Version
    source: Source

    def sort_key(self) -> tuple[str, Version, str]:
        return (self.name, self.version, str(self.source))

    def __str__(self) -> str:
        return f"{self.name} {self.version}"
