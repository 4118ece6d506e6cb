"""From a lock and the folders of its packages to the `Plan` that builds follow."""

import os
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path

from cache.digests import digest_of
from compiler.packages import package_key
from cursive_pkg.project.entries import import_name
from cursive_pkg.project.manifest import MANIFEST_NAME, case_hint
from cursive_pkg.project.plan import Package, Plan, label_of
from cursive_pkg.project.reader import Reader
from cursive_pkg.project.sources import digest_of_sources, find_modules
from registry_client.errors import InvalidInputError
from registry_client.lock.model import Lock
from registry_client.packages import PackageId, PathSource
from registry_client.workspace import Workspace


def plan_for(lock: Lock, folders: Mapping[PackageId, Path], workspace: Workspace, reader: Reader) -> Plan:
    """The plan, with the warnings of the local manifests, but with no grants yet."""
    root, keys = reader.root, keys_of(lock.packages)
    plan, local = Plan(str(root), reader.manifest(root), {}, reader.inputs), [root]
    for package, locked in lock.packages.items():
        folder, is_downloaded = folders[package], not isinstance(package.source, PathSource)
        if not reader.has_manifest(folder):
            raise InvalidInputError(
                f"{package} has no {MANIFEST_NAME} in {folder}, so it is no Cursive package{case_hint(folder)}"
            )
        manifest = reader.manifest(folder)
        is_member, edges = folder in workspace.members, sorted(locked.edges, key=lambda edge: edge.alias)
        plan.packages[keys[package]] = Package(
            (manifest.name or folder.name) if is_member else package.name,
            str(package.version),
            str(folder),
            f"{package.name}-{package.version}/" if is_downloaded else label_of(folder, root),
            manifest,
            is_member,
            is_downloaded,
            {import_name(edge.alias): keys[edge.target] for edge in edges if not edge.development},
            development_dependencies={import_name(edge.alias): keys[edge.target] for edge in edges if edge.development},
        )
        if not is_downloaded:
            local.append(folder)
        elif any(not (folder / each).resolve().is_relative_to(folder.resolve()) for each in manifest.roots):
            raise InvalidInputError(f"{package} has a source root outside its own folder, so it is refused")
        else:  # an edit must bring a build back to the check of the folder
            plan.packages[keys[package]].sources_digest = digest_of_sources(
                find_modules(folder, "", manifest.roots, [], {})
            )
    for folder in dict.fromkeys(local):
        plan.warnings += reader.manifest(folder).warnings
        plan.texts[label_of(folder, root) + MANIFEST_NAME] = reader.read(folder / MANIFEST_NAME) or b""
    return plan


def keys_of(packages: Collection[PackageId]) -> dict[PackageId, str]:
    """Each package's key: its name and series, so that an update recompiles little, and its source to break a tie."""
    plain = {
        package: (import_name(package.name), package.version.series.removesuffix(".x").replace(".", "_"))
        for package in packages
    }
    counts, keys = Counter(plain.values()), {}
    for package, (name, series) in plain.items():
        tie = digest_of(os.fsencode(f"{package.name} {package.source}")).hex()[:8]
        keys[package] = package_key(name, series if counts[name, series] == 1 else f"{series}_{tie}")
    return keys
