"""What a manifest says, in the terms of `registry_client`."""

import re
from pathlib import Path

from cursive_pkg.project.manifest import Entry, Manifest
from registry_client.packages import (
    DEFAULT_REGISTRY,
    Dependency,
    Description,
    GitReference,
    GitSource,
    PathSource,
    RegistrySource,
    Source,
)
from registry_client.requirements import Requirement
from registry_client.versions import Version
from registry_client.workspace import Patch


def source_of(entry: Entry) -> Source:
    if entry.path is not None:
        return PathSource(entry.path)
    if entry.git is not None:
        return GitSource(entry.git, GitReference(*entry.reference) if entry.reference else None)
    return RegistrySource(entry.registry or DEFAULT_REGISTRY)


def description_of(manifest: Manifest, folder: Path) -> Description:
    """The package's description. Its name is made plain for the lock, since it may come from any folder."""
    name = re.sub(r"^(?=[0-9-])|[^A-Za-z0-9_-]", "_", manifest.name or folder.name or "main")[:64]
    dependencies = tuple(
        Dependency(
            entry.name,
            None if entry.version is None else Requirement.parse(entry.version),
            source_of(entry),
            None if entry.alias == entry.name else entry.alias,
            entry.is_development,
        )
        for entry in manifest.dependencies
    )
    return Description(name, Version.parse(manifest.version or "0.0.0"), dependencies, manifest.description)


def patch_of(original: str, entry: Entry) -> Patch:
    """`original` is the name of a registry, or the URL of a repository."""
    replacement = source_of(entry)
    assert not isinstance(replacement, RegistrySource)
    is_registry = re.fullmatch(r"[\w-]+", original)
    return Patch(entry.name, RegistrySource(original) if is_registry else GitSource(original), replacement)
