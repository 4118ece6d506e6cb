"""From a workspace to a lock.

Cached index files are trusted for packages that are locked, which keeps an ordinary resolution off the network. A
copy is good enough to confirm a pin, but not to fail on or to choose a new version from, which may since have been
yanked: then the resolution is done once more with everything revalidated.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from registry_client.errors import ConflictError, InvalidInputError
from registry_client.lock.model import Edge, Lock, LockedPackage
from registry_client.packages import PackageId, RegistrySource
from registry_client.resolver.catalog import Catalog
from registry_client.resolver.explanation import explain
from registry_client.resolver.pins import Pins, named
from registry_client.resolver.problem import Choice, Node, Problem, Series
from registry_client.resolver.pubgrub import UnsolvableError, solve
from registry_client.sources import Sources
from registry_client.versions import Version
from registry_client.workspace import Workspace


def resolve(workspace: Workspace, sources: Sources, previous: Lock | None = None) -> Lock:
    """Choose versions, keeping every pin of `previous` that still fits."""
    return _resolve(workspace, sources, Pins(previous, None), revalidate=False)


def update(workspace: Workspace, sources: Sources, previous: Lock | None, names: Collection[str] = ()) -> Lock:
    """Move `names` (each `NAME` or `NAME@VERSION`), or else everything, to the newest versions that fit."""
    return _resolve(workspace, sources, Pins(previous, names), revalidate=True)


def update_precisely(workspace: Workspace, sources: Sources, previous: Lock, name: str, version: Version) -> Lock:
    """Move the one package that `name` means to `version`, as if it had been locked there."""
    old, *others = named(name, previous)
    if others or not isinstance(old.source, RegistrySource):
        raise InvalidInputError(
            f"`{name}` must mean one package from a registry; tell several apart as `{old.name}@VERSION`"
        )
    release = next(
        (each for each in sources.registry(old.source.name).releases(old.name) if each.version == version), None
    )
    if release is None or (release.yanked and version != old.version):
        raise InvalidInputError(f"{old.name} {version} is not published, or has been yanked; choose another version")
    new = PackageId(old.name, release.version, old.source)

    def moved(package: LockedPackage) -> LockedPackage:
        edges = frozenset(replace(edge, target=new) if edge.target == old else edge for edge in package.edges)
        return LockedPackage(new, edges, release.checksum) if package.id == old else replace(package, edges=edges)

    lock = resolve(workspace, sources, Lock.of(map(moved, previous.packages.values()), previous.patches))
    if new not in lock.packages:
        raise ConflictError(f"{new} does not meet the requirements on it; `cursive tree -i {old.name}` shows whose")
    return lock


def _resolve(workspace: Workspace, sources: Sources, pins: Pins, *, revalidate: bool) -> Lock:
    problem = Problem(Catalog(workspace, sources, pins, revalidate=revalidate), pins)
    try:
        picks = solve(problem)
    except UnsolvableError as failure:
        if problem.catalog.unconfirmed:
            return _resolve(workspace, sources, pins, revalidate=True)
        raise ConflictError(explain(problem, failure.premises)) from None
    packages = [_locked(problem, picks, node) for node in picks if isinstance(node, Series)]
    newly_chosen = {package.id.name for package in packages if package.checksum and package.id not in pins.kept}
    if newly_chosen & problem.catalog.unconfirmed:
        return _resolve(workspace, sources, pins, revalidate=True)
    lock = Lock.of(packages, workspace.patch_records())
    _refuse_cycles(lock)
    _warn_about_unused_patches(lock, workspace, sources)
    return lock


def _locked(problem: Problem, picks: Mapping[Node, int], series: Series) -> LockedPackage:
    def picked(node: Node) -> PackageId:
        if isinstance(node, Choice):
            return picked(node.options[picks[node]].node)
        return node.listing.candidates[picks[node]].id

    candidate = series.listing.candidates[picks[series]]
    edges = frozenset(
        Edge(link.dependency.alias, picked(link.constraint.node), link.dependency.development)
        for link in problem.links(series, picks[series])
    )
    checksum = candidate.release.checksum if candidate.release else None
    earlier = problem.pins.previous.packages.get(candidate.id)
    is_unchanged = earlier and (earlier.checksum, earlier.commit) == (checksum, candidate.commit)
    grants = earlier.grants if earlier and is_unchanged else frozenset()
    return LockedPackage(candidate.id, edges, checksum, candidate.commit, candidate.subfolder, grants)


def _refuse_cycles(lock: Lock) -> None:
    """Development dependencies may lead back: tests are built after the package that they test."""
    graph = {
        package.id: sorted((edge.target for edge in package.edges if not edge.development), key=PackageId.sort_key)
        for package in lock.packages.values()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        cycle = " -> ".join(str(package) for package in reversed(error.args[1]))
        raise ConflictError(
            f"packages depend on each other in a cycle: {cycle}; move what they share into a package of its own"
        ) from None


def _warn_about_unused_patches(lock: Lock, workspace: Workspace, sources: Sources) -> None:
    for patch in workspace.patches:
        replacement = workspace.anchor(patch.replacement, workspace.root)
        if not any(package.name == patch.name and package.source == replacement for package in lock.packages):
            sources.reporter.warning(
                f"the patch for `{patch.name}` is not used: nothing depends on that package, or the patch's version "
                "does not meet the requirements; change its version, or remove the patch"
            )
