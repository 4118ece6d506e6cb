"""What the previous lock asks of a new resolution, less what the user asked to update."""

from collections import defaultdict
from collections.abc import Collection

from registry_client.errors import InvalidInputError
from registry_client.lock.model import Lock, LockedPackage
from registry_client.names import canonical_name
from registry_client.packages import GitSource, PackageId, Source


class Pins:
    def __init__(self, previous: Lock | None, update: Collection[str] | None) -> None:
        """`update` holds `NAME` or `NAME@VERSION` items; empty means every package, and None means no update."""
        self.previous = previous or Lock({})
        self.is_update = update is not None
        packages = self.previous.packages
        targets = {package for item in update or () for package in named(item, previous)}
        self._target_names = {package.name for package in targets}
        released = set(packages) if self.is_update and not update else targets
        # The packages of a repository share a commit, so they move together.
        moving = {package.source for package in released if isinstance(package.source, GitSource)}
        self.kept = {
            package: locked
            for package, locked in packages.items()
            if package not in released and package.source not in moving
        }
        self._commits = {package.source: locked.commit for package, locked in self.kept.items()}
        self._kept_by_name: defaultdict[str, list[LockedPackage]] = defaultdict(list)
        for locked in self.kept.values():
            self._kept_by_name[locked.id.name].append(locked)

    def commit(self, source: GitSource) -> str | None:
        return self._commits.get(source)

    def keeps_any(self, name: str, source: Source) -> bool:
        return any(locked.id.source == source for locked in self._kept_by_name.get(name, ()))

    def was_edge(self, dependent: PackageId, alias: str, target: PackageId) -> bool:
        locked = self.previous.packages.get(dependent)
        return locked is not None and any(edge.alias == alias and edge.target == target for edge in locked.edges)

    def is_target(self, name: str) -> bool:
        """Whether the user asked for this package by name, so that its new version outranks the other pins."""
        return name in self._target_names


def named(item: str, previous: Lock | None) -> list[PackageId]:
    if previous is None:
        return []
    name, _, version = item.partition("@")
    packages = [package for package in previous.packages if canonical_name(package.name) == canonical_name(name)]
    if version:  # `json@1` is enough to tell 1.4.0 from 2.0.0
        packages = [package for package in packages if f"{package.version}.".startswith(f"{version}.")]
    if not packages:
        raise InvalidInputError(f"cannot update `{item}`: the lock has no such package; `cursive tree` lists them")
    return packages
