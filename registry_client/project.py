"""The steps that a build takes, in order: `current_lock`, `fetch`, `warn_about_yanked`.

When the lock stands and its packages are on disk, none of them loads the resolver or touches the network. None writes
the lock either: the caller first adds the grants, and may want the user's consent.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from registry_client.errors import LockError, PackageError
from registry_client.lock.file import LOCK_FILE_NAME
from registry_client.lock.freshness import why_out_of_date
from registry_client.lock.model import Lock, LockedPackage
from registry_client.packages import GitSource, PackageId, PathSource, RegistrySource
from registry_client.sources import Sources
from registry_client.urls import has_login
from registry_client.workspace import Workspace


def current_lock(workspace: Workspace, sources: Sources, previous: Lock | None, *, locked: bool = False) -> Lock:
    """`previous` itself if it still answers the manifests; else, unless `locked`, a lock as close to it as can be."""
    reason = why_out_of_date(previous, workspace) if previous else "it does not exist"
    if previous and reason is None:
        return previous
    if locked and reason:
        raise forbidden_change(reason)
    from registry_client.resolver.resolve import resolve

    if previous and previous.flaw:
        sources.reporter.repaired(f"{LOCK_FILE_NAME} is resolved again, keeping its versions, because {reason}")
    return resolve(workspace, sources, previous)


def forbidden_change(reason: str) -> LockError:
    return LockError(
        f"{LOCK_FILE_NAME} must change, because {reason}, and --locked forbids that; run the command without "
        "--locked or --frozen, and commit the result"
    )


def fetch(lock: Lock, workspace: Workspace, sources: Sources) -> dict[PackageId, Path]:
    """The folder of every package in `lock`. What is missing or damaged is downloaded, in parallel."""
    packages = lock.packages.values()
    folders = {
        package.id: workspace.folder_of(package.id.source)
        for package in packages
        if isinstance(package.id.source, PathSource)
    }
    foreign = [package for package in packages if package.id not in folders]
    if workspace.vendor is not None:
        from registry_client.vendor import Vendor

        vendor = Vendor(workspace.vendor)
        return folders | {package.id: vendor.folder_of(package) for package in foreign}
    stored = {package.id: _stored_folder(package, sources) / package.subfolder for package in foreign}
    missing = [package for package in foreign if not sources.is_sound(_stored_folder(package, sources))]
    while missing:
        absent = {package.id for package in missing}
        at_hand = [folder for package, folder in (folders | stored).items() if package not in absent]
        ready = _with_logins(missing, at_hand, workspace) or missing
        _download_all(ready, workspace, sources)
        absent -= {package.id for package in ready}
        missing = [package for package in missing if package.id in absent]
    return folders | stored


def _with_logins(packages: list[LockedPackage], folders: list[Path], workspace: Workspace) -> list[LockedPackage]:
    """Those of `packages` that can be downloaded now, with the URL for that.

    A lock holds no login, so a URL that needs one is taken from a patch, or from the manifest in one of `folders`.
    """
    if not any(has_login(str(package.id.source)) for package in packages):
        return packages
    dependencies = [each for found in map(workspace.describe, folders) if found for each in found.dependencies]
    named = [*(patch.replacement for patch in workspace.patches), *(each.source for each in dependencies)]
    written = {source: source for source in reversed(named)}
    return [
        replace(package, id=replace(package.id, source=written.get(source, source)))
        for package in packages
        if (source := package.id.source) in written or not has_login(str(source))
    ]


def warn_about_yanked(lock: Lock, sources: Sources) -> None:
    """Warn of locked versions known to be yanked: from a folder as it is now, from a URL as it was last read."""
    for package in lock.packages:
        if isinstance(package.source, RegistrySource):
            from registry_client.registry.base import Freshness

            with suppress(PackageError):  # a build that has all its packages does not need their registry
                releases = sources.registry(package.source.name).releases(package.name, Freshness.LOCAL)
                if any(release.yanked and release.version == package.version for release in releases):
                    sources.reporter.warning(
                        f"{package} has been yanked, and is used only because it is locked; run "
                        f"`cursive update {package.name}` to move away from it"
                    )


def _stored_folder(package: LockedPackage, sources: Sources) -> Path:
    if package.commit:
        return sources.checkout_folder(package.commit)
    assert package.checksum
    return sources.package_folder(package.id, package.checksum)


def _download_all(packages: list[LockedPackage], workspace: Workspace, sources: Sources) -> None:
    from concurrent.futures import ThreadPoolExecutor

    def download(package: LockedPackage) -> None:
        source = package.id.source
        if isinstance(source, GitSource) and package.commit:
            sources.checkout(source, package.commit, package.id.name, workspace.root)
        elif isinstance(source, RegistrySource) and package.checksum:
            sources.unpacked(package.id, package.checksum)
            with suppress(PackageError):  # being on the network anyway, learn whether it has been yanked
                sources.registry(source.name).releases(package.id.name)

    distinct = {_stored_folder(package, sources): package for package in packages}
    with ThreadPoolExecutor(sources.network.parallel_requests) as pool:
        list(pool.map(download, distinct.values()))  # the first failure cancels those that have not started
