"""Whether a lock still answers the manifests, decided without the resolver, an index or the network.

Only packages in local folders can have changed since the lock was made; the others are fixed by a checksum or a
commit. So it is enough to hold each local manifest against that package's edges.
"""

from registry_client.lock.model import Lock, LockedPackage
from registry_client.packages import Dependency, PackageId, PathSource, RegistrySource, Source
from registry_client.workspace import Workspace


def why_out_of_date(lock: Lock, workspace: Workspace) -> str | None:
    """The first reason found to resolve again, or None if `lock` stands."""
    if lock.flaw:
        return lock.flaw
    if lock.patches != workspace.patch_records():
        return "the patches have changed"
    members = {workspace.source_of(folder) for folder in workspace.members}
    roots = [package for package in lock.packages if package.source in members]
    if len(roots) != len(members):
        return "the members of the workspace have changed"
    if unused := lock.packages.keys() - lock.reachable_from(roots, development=True):
        return f"nothing needs {min(unused, key=PackageId.sort_key)} any more"
    for package in lock.packages.values():
        source = package.id.source
        if isinstance(source, PathSource) and (reason := _compare(package, source, source in members, workspace)):
            return reason
    return None


def _compare(package: LockedPackage, source: PathSource, is_member: bool, workspace: Workspace) -> str | None:
    folder = workspace.folder_of(source)
    description = workspace.describe(folder) if folder.is_dir() else None
    if description is None or (description.name, description.version) != (package.id.name, package.id.version):
        return f"{folder} no longer holds {package.id}"
    targets = {(edge.alias, edge.development): edge.target for edge in package.edges}
    for dependency in description.dependencies:
        if is_member or not dependency.development:
            target = targets.pop((dependency.alias, dependency.development), None)
            wanted = workspace.anchor(dependency.source, folder)
            if target is None or not _satisfies(target, dependency, wanted, workspace):
                return f"the dependency of {package.id.name} on `{dependency.alias}` is new or has changed"
    if targets:
        return f"{package.id.name} no longer depends on `{min(alias for alias, _ in targets)}`"
    return None


def _satisfies(target: PackageId, dependency: Dependency, wanted: Source, workspace: Workspace) -> bool:
    if target.name != dependency.name or not dependency.accepts(target.version):
        return False
    replacements = [
        workspace.anchor(patch.replacement, workspace.root)
        for patch in workspace.patches
        if patch.replaces(dependency.name, wanted)
    ]
    # A patch joins the versions of a registry, but takes the place of the only version in a repository.
    if replacements and not isinstance(wanted, RegistrySource):
        return target.source in replacements
    return target.source == wanted or target.source in replacements
