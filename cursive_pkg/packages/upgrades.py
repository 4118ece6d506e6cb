"""Which dependencies have newer releases than the lock holds."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cursive_pkg.packages.graph import Graph
from registry_client.lock.model import Lock
from registry_client.packages import PackageId, PathSource, RegistrySource
from registry_client.registry.base import Freshness, best_release
from registry_client.versions import Version


class Upgrade(NamedTuple):
    package: PackageId
    latest: Version


def direct_dependencies(lock: Lock) -> list[PackageId]:
    """The packages that a local manifest names."""
    local = (package for package in lock.packages.values() if isinstance(package.id.source, PathSource))
    return sorted({edge.target for package in local for edge in package.edges}, key=PackageId.sort_key)


def upgrades(graph: Graph, packages: Iterable[PackageId]) -> Iterator[Upgrade]:
    """The newest release of each, whatever the requirements say. Call this after an update has read the indexes."""
    oldest = datetime.now(UTC) - timedelta(seconds=(age := graph.manifest.minimum_release_age))
    for package in packages:
        if isinstance(package.source, RegistrySource):
            releases = graph.sources.registry(package.source.name).releases(package.name, Freshness.LOCAL)
            best = best_release(release for release in releases if not (age and release.is_newer_than(oldest)))
            if best and best.version > package.version and (package.version.prerelease or not best.version.prerelease):
                yield Upgrade(package, best.version)
