"""Finding a project's packages for an editor, which downloads nothing and writes neither a lock nor a plan."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cache.actions import ActionCache
from compiler.diagnostics import Diagnostic, Span
from compiler.packages import package_key
from cursive_pkg.engine.events import Observer
from cursive_pkg.errors import ProjectError, system_error
from cursive_pkg.project.folders import target_folder
from cursive_pkg.project.manifest import MANIFEST_NAME
from cursive_pkg.project.plan import Package, Plan, label_of, load_plan

if TYPE_CHECKING:
    from cursive_pkg.project.reader import Reader


class Planned(NamedTuple):
    plan: Plan | None
    """None if a manifest cannot be read."""
    errors: list[Diagnostic]
    files: set[str]
    """All that was read or looked for."""
    lacks_packages: bool = False
    """Whether the plan has only the packages in the user's own folders, though there are others."""


def plan_offline(root: Path, manifests: dict[Path, bytes], cache: ActionCache) -> Planned:
    """`manifests` are those that differ from what is on disk."""
    if not manifests and (plan := load_plan(root, target_folder(root))) is not None and plan.is_fresh():
        return Planned(plan, [], set(plan.inputs.files))
    from cursive_pkg.project.reader import Reader  # a project that has been built does not pay for tomlkit

    reader, graph = Reader(root, manifests), None
    try:
        manifest = reader.manifest(root)
        if not (manifest.dependencies or manifest.patches or manifest.members):
            return Planned(_local_plan(reader), [], set(reader.inputs.files))
        from cursive_pkg.packages.graph import Graph

        with Graph(reader, Observer(), offline=True) as graph:
            graph.cache = cache
            return Planned(graph.settle(is_dry_run=True), [], set(reader.inputs.files))
    except (ProjectError, OSError) as error:
        errors = (error if isinstance(error, ProjectError) else system_error(error)).diagnostics
    if graph is not None and graph.plan is not None:
        return Planned(graph.plan, errors, set(reader.inputs.files))
    with suppress(ProjectError, OSError):
        plan = _local_plan(reader)
        is_whole = all(entry.path for each in plan.packages.values() for entry in each.manifest.dependencies)
        if not (first := errors[0]).span.source:
            first.span = _entry_named_in(first, plan, reader)
            if not is_whole:
                first.note("the editor downloads nothing: `cursive fetch` does")
        return Planned(plan, errors, set(reader.inputs.files), lacks_packages=not is_whole)
    return Planned(None, errors, set(reader.inputs.files))


def _entry_named_in(error: Diagnostic, plan: Plan, reader: "Reader") -> Span:
    """A place for an error of resolving, which has none: the line of an absent dependency that it names."""
    from cursive_pkg.project.entries import DEPENDENCIES, DEVELOPMENT_DEPENDENCIES, import_name

    for package in plan.packages.values():
        for entry in package.manifest.dependencies:
            is_absent = import_name(entry.alias) not in package.dependencies | package.development_dependencies
            if is_absent and f"`{entry.name}`" in error.message:
                path = [DEVELOPMENT_DEPENDENCIES if entry.is_development else DEPENDENCIES, entry.alias]
                return Span(package.label + MANIFEST_NAME, "", *reader.document(Path(package.folder)).extent_of(path))
    return error.span


def _local_plan(reader: "Reader") -> Plan:
    """The members, and the dependencies that they name by `path`. Any other is left out."""
    from cursive_pkg.project.entries import import_name

    root, manifest = reader.root, reader.manifest(reader.root)
    members = [root] * bool(manifest.roots) + list(manifest.members.folders(root) if manifest.members else ())
    plan, keys = Plan(str(root), manifest, {}, reader.inputs), dict[Path, str]()

    def add(folder: Path) -> str:
        if folder not in keys:
            own = reader.manifest(folder)
            name = own.name or folder.name or "main"
            package = Package(name, own.version or "0.0.0", str(folder), label_of(folder, root), own, folder in members)
            keys[folder] = package_key(import_name(name), str(len(keys)))
            plan.packages[keys[folder]] = package
            plan.warnings += own.warnings
            for entry in own.dependencies:
                if entry.path is not None and reader.has_manifest(inner := (folder / entry.path).resolve()):
                    edges = package.development_dependencies if entry.is_development else package.dependencies
                    edges[import_name(entry.alias)] = add(inner)
        return keys[folder]

    for folder in members:
        add(folder)
    return plan
