"""The difference between two locks, in the terms a user thinks in: packages added, removed and moved."""

from collections.abc import Callable
from dataclasses import dataclass

from registry_client.lock.model import Lock, LockedPackage
from registry_client.packages import PackageId, RegistrySource

# An old and a new entry count as one package that moved if they agree on a likeness; the closest is tried first.
_LIKENESSES: tuple[Callable[[PackageId], object], ...] = (
    lambda package: package,
    lambda package: (package.name, package.source, package.version.series),
    lambda package: (package.name, package.source),
    lambda package: package.name,
)


@dataclass(frozen=True, slots=True)
class Change:
    name: str
    before: LockedPackage | None
    after: LockedPackage | None

    @property
    def verb(self) -> str:
        if self.before is None:
            return "Adding"
        if self.after is None:
            return "Removing"
        return "Downgrading" if self.after.id.version < self.before.id.version else "Updating"

    @property
    def detail(self) -> str:
        """What follows the verb: `json 1.2.0 -> 1.3.0`."""
        labels = dict.fromkeys(_label(package) for package in (self.before, self.after) if package)
        return f"{self.name} {' -> '.join(labels)}"

    @property
    def has_moved(self) -> bool:
        """Whether the package is at another version or commit."""
        return len({package and (package.id.version, package.commit) for package in (self.before, self.after)}) > 1

    @property
    def gained_grants(self) -> frozenset[str]:
        held = self.before.grants if self.before else frozenset()
        return self.after.grants - held if self.after else frozenset()


def changes_between(old: Lock | None, new: Lock) -> list[Change]:
    """Every package whose version, source, contents or grants differ, sorted by name."""
    removed = dict(old.packages) if old else {}
    added = dict(new.packages)
    changes = []
    for likeness in _LIKENESSES:
        partners = {likeness(package): package for package in added}
        for package in list(removed):
            if partner := partners.pop(likeness(package), None):
                before, after = removed.pop(package), added.pop(partner)
                if _contents(before) != _contents(after):
                    changes.append(Change(package.name, before, after))
    changes += [Change(package.id.name, package, None) for package in removed.values()]
    changes += [Change(package.id.name, None, package) for package in added.values()]
    return sorted(changes, key=lambda change: change.name)


def _contents(package: LockedPackage) -> object:
    return package.id, package.id.version.build, package.commit, package.checksum, package.grants


def _label(package: LockedPackage) -> str:
    if package.id.source == RegistrySource():
        return str(package.id.version)
    commit = f"#{package.commit[:10]}" if package.commit else ""
    return f"{package.id.version} ({package.id.source}{commit})"
