"""The resolved graph. The graph is complete: a build needs no index to learn which package an import means."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from registry_client.packages import PackageId


@dataclass(frozen=True, slots=True)
class Edge:
    alias: str
    """The name by which the dependent knows `target`."""
    target: PackageId
    development: bool = False


@dataclass(frozen=True, slots=True)
class LockedPackage:
    id: PackageId
    edges: frozenset[Edge] = frozenset()
    checksum: str | None = None
    """The SHA-256 of the archive, for a package from a registry."""
    commit: str | None = None
    """The commit, for a package from git."""
    subfolder: str = "."
    """Where the package lies in its repository."""
    grants: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Lock:
    packages: Mapping[PackageId, LockedPackage]
    """Every package, sorted by name, version and source."""
    patches: tuple[str, ...] = ()
    flaw: str | None = None
    """How the file contradicts itself, as a merge without a conflict may leave it. Its pins are good, not its edges."""
    shows_login: bool = False
    """Whether the file has the login of a repository in it, as an earlier release would write it."""

    @staticmethod
    def of(packages: Iterable[LockedPackage], patches: tuple[str, ...] = ()) -> Lock:
        ordered = sorted(packages, key=lambda package: package.id.sort_key())
        return Lock({package.id: package for package in ordered}, patches)

    def with_grants(self, grants: Mapping[PackageId, Iterable[str]]) -> Lock:
        """A copy in which the packages in `grants` have those grants; the others keep theirs."""
        return Lock.of(
            (
                replace(package, grants=frozenset(grants.get(package.id, package.grants)))
                for package in self.packages.values()
            ),
            self.patches,
        )

    def reachable_from(self, roots: Iterable[PackageId], *, development: bool = False) -> set[PackageId]:
        """`roots` and all under them. With `development`, the roots' own development dependencies count too."""
        pending = list(roots)
        if development:
            pending += [edge.target for root in pending for edge in self.packages[root].edges]
        reached: set[PackageId] = set()
        while pending:
            package = pending.pop()
            if package not in reached:
                reached.add(package)
                pending += [edge.target for edge in self.packages[package].edges if not edge.development]
        return reached
