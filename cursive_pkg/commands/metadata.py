"""`metadata`: the resolved workspace as one JSON object, for other tools. Its names are Cargo's where those fit."""

import json
from collections.abc import Iterator
from pathlib import Path

from compiler.syntax.words import ENTRY_MODULE, LIBRARY_MODULE
from cursive_pkg.commands.invocation import Invocation
from cursive_pkg.output.console import print_lines
from cursive_pkg.packages.descriptions import source_of
from cursive_pkg.packages.graph import Graph
from cursive_pkg.project.entries import import_name
from cursive_pkg.project.folders import target_folder
from cursive_pkg.project.manifest import MANIFEST_NAME, Entry
from cursive_pkg.project.programs import ProgramKind
from cursive_pkg.project.snapshot import SourceLoader
from registry_client.lock.model import LockedPackage
from registry_client.packages import PackageId, PathSource

FORMAT_VERSION = 1
_FOR_PEOPLE = (
    "description", "authors", "license", "license-file", "readme", "repository", "homepage", "documentation",
    "keywords", "categories", "metadata",
)  # fmt: skip


def show_metadata(invocation: Invocation, *, only_members: bool) -> None:
    with invocation.graph(needs_sources=False) as graph:
        plan = graph.plan_of_members() if only_members else graph.settle()
        ids = {key: _id_of(package) for package, key in graph.keys.items()}
        members = {Path(package.folder): ids[key] for key, package in plan.packages.items() if package.is_member}
        packages, loader = graph.lock.packages.values(), SourceLoader(plan)
        resolution = {"root": members.get(invocation.folder), "nodes": list(map(_node, packages))}
        record = {
            "version": FORMAT_VERSION,
            "workspace_root": plan.root,
            "target_directory": str(target_folder(graph.root).path),
            "workspace_members": list(members.values()),
            "workspace_default_members": [ids[key] for key in plan.select(invocation.folder, ())],
            "packages": [_package(graph, loader, package) for package in packages],
            "resolve": None if only_members else resolution,
            "metadata": graph.reader.document(graph.root).get("workspace", "metadata"),
        }
    print_lines([json.dumps(record, default=str)])  # TOML has dates


def _id_of(package: PackageId) -> str:
    return f"{package.source}#{package.name}@{package.version}"


def _package(graph: Graph, loader: SourceLoader, locked: LockedPackage) -> dict[str, object]:
    package = loader.plan.packages[key := graph.keys[locked.id]]
    document = graph.reader.resolved_document(Path(package.folder))
    return {
        "id": _id_of(locked.id),
        "name": package.name,
        "version": package.version,
        "source": None if isinstance(locked.id.source, PathSource) else str(locked.id.source),
        "checksum": locked.checksum,
        "commit": locked.commit,
        "manifest_path": f"{package.folder}/{MANIFEST_NAME}",
        "source_roots": [str(Path(package.folder, root)) for root in package.manifest.roots],
        "targets": list(_targets(loader, key)),
        "dependencies": list(map(_dependency, package.manifest.dependencies)),
        "grants": sorted(locked.grants),
        "publish": package.manifest.publishes_to,
        **{import_name(name): document.get("package", name) for name in _FOR_PEOPLE},
    }


def _targets(loader: SourceLoader, key: str) -> Iterator[dict[str, object]]:
    package, modules = loader.plan.packages[key], loader.modules(key)
    targets = [
        (package.name, kind, modules[module])
        for module, kind in ((LIBRARY_MODULE, "lib"), (ENTRY_MODULE, "bin"))
        if module in modules
    ]
    targets += [
        (name, kind.value, each.source) for kind in ProgramKind for name, each in loader.programs(key, kind).items()
    ]
    for name, kind, source in targets:
        yield {"name": name, "kind": [kind], "src_path": f"{package.folder}/{source.file.removeprefix(package.label)}"}


def _dependency(entry: Entry) -> dict[str, object]:
    return {
        "name": entry.name,
        "rename": None if entry.alias == entry.name else entry.alias,
        "req": entry.version or "*",
        "kind": "dev" if entry.is_development else None,
        "source": str(source_of(entry)),
        "grants": entry.grants,
    }


def _node(package: LockedPackage) -> dict[str, object]:
    edges = sorted(package.edges, key=lambda edge: (edge.alias, edge.development))
    return {
        "id": _id_of(package.id),
        "dependencies": sorted({_id_of(edge.target) for edge in edges}),
        "deps": [
            {"name": import_name(edge.alias), "pkg": _id_of(edge.target), "kind": "dev" if edge.development else None}
            for edge in edges
        ],
    }
