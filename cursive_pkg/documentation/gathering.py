"""Declaring the packages of a workspace with all of `std`, and collecting their documentation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import partial

from compiler.actions.protocol import CORE_MODULES
from compiler.diagnostics import has_errors
from compiler.documentation.collecting import Declared, Documentation
from compiler.documentation.entries import Entry, Kind
from compiler.model.world import World
from compiler.packages import STD_PACKAGE, module_in, own_path, package_key, package_of
from compiler.syntax.stored import decode_items
from compiler.syntax.words import ENTRY_MODULE, LIBRARY_MODULE
from compiler.tables import GENERATED, table_name
from cursive_pkg import VERSION
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.errors import ProjectError
from cursive_pkg.project.profiles import target_named
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import Source, std_modules, std_source
from cursive_pkg.workspace import WorkspaceBuilder


class Origin(Enum):
    """Why a package is documented, with the heading of all such packages."""

    OWN = "This project"
    DEPENDENCY = "Dependencies"
    STD = "Standard library"


@dataclass(eq=False)
class DocumentedPackage:
    key: str
    name: str
    version: str
    description: str
    origin: Origin
    label: str = ""
    """What the names of its files start with."""
    sources: dict[str, Source] = field(default_factory=dict)
    """By module."""
    modules: list[Entry] = field(default_factory=list)
    """The first is the package's front page."""


def gather(
    builder: WorkspaceBuilder, *, with_dependencies: bool = True, with_internal: bool = False
) -> list[DocumentedPackage]:
    """The packages that the builder's request is about, those that they depend on, and `std`. Errors are raised."""
    by_folder: dict[str, Snapshot] = {}
    for snapshot in builder.snapshots():  # a package's further programs follow it, and are not documented
        by_folder.setdefault(snapshot.folder, snapshot)
    snapshots = list(by_folder.values())
    gatherer = _Gatherer(snapshots, with_dependencies, with_internal)
    try:
        for snapshot in snapshots:
            if has_errors(snapshot.diagnostics):
                raise ProjectError(snapshot.diagnostics, snapshot.files())
            builder.analyse(snapshot, partial(gatherer.add, snapshot))
    finally:
        builder.save()
    return gatherer.finish()


class _Gatherer:
    def __init__(self, snapshots: Sequence[Snapshot], with_dependencies: bool, with_internal: bool) -> None:
        self._own_folders = {snapshot.folder for snapshot in snapshots}
        self._with_dependencies = with_dependencies
        self._with_internal = with_internal
        self._documentation = Documentation()
        self._std = DocumentedPackage(STD_PACKAGE, STD_PACKAGE, VERSION, "", Origin.STD, f"{STD_PACKAGE}/")
        self._packages: dict[str, DocumentedPackage] = {}
        """By folder, since a program has no key in its own build and has one in that of a dependent."""

    def add(self, snapshot: Snapshot, analysis: Analysis) -> None:
        std_files = std_modules(target_named(snapshot.triple))
        analysis.sources |= {module: std_source(file) for module, file in std_files.items()}
        analysis.declare()
        if has_errors(analysis.diagnostics):
            errors = [each for each in analysis.placed_diagnostics() if each.severity == "error"]
            raise ProjectError(errors, {each.file: each.data for each in analysis.sources.values()})
        packages = {key: self._package(snapshot, key) for key in snapshot.packages}
        keys, scheduler = {key: package.key for key, package in packages.items()}, analysis.scheduler
        world = World(scheduler.answer)
        for module in sorted(analysis.sources, key=lambda name: name not in CORE_MODULES):  # the basic members first
            key, source = package_of(module), analysis.sources[module]
            package = packages.get(key, self._std)
            if package.origin is Origin.DEPENDENCY and not self._with_dependencies:
                continue
            package.sources[module if package is self._std else module_in(package.key, own_path(module))] = source
            is_program = module_in(key, ENTRY_MODULE) in snapshot.modules
            is_only_a_program = is_program and module_in(key, LIBRARY_MODULE) not in snapshot.modules
            shows_internal = package.origin is Origin.OWN and (self._with_internal or is_only_a_program)
            generated = scheduler.tables.get(table_name(GENERATED, module))
            items = decode_items(scheduler.cache.blob(generated)) if generated else []
            self._documentation.add(Declared(module, source.data, items, shows_internal), world, keys)

    def _package(self, snapshot: Snapshot, key: str) -> DocumentedPackage:
        package = snapshot.packages[key]
        if package.folder not in self._packages:
            origin = Origin.OWN if package.folder in self._own_folders else Origin.DEPENDENCY
            own_key = package_key("package", str(len(self._packages)))
            self._packages[package.folder] = DocumentedPackage(
                own_key, package.name, package.version, package.manifest.description, origin, package.label
            )
        return self._packages[package.folder]

    def finish(self) -> list[DocumentedPackage]:
        modules = self._documentation.finish()
        packages = sorted((each for each in self._packages.values() if each.sources), key=lambda each: each.name)
        for package in (*packages, self._std):
            own = {name: module for name, module in modules.items() if name in package.sources}
            is_only_a_program = package.key not in package.sources
            front = modules.get(package.key) or (
                own.get(module_in(package.key, ENTRY_MODULE)) if is_only_a_program else None
            )
            front = front or Entry(package.key, package.name, Kind.MODULE)
            package.modules = [front, *(module for module in own.values() if module is not front)]
        return [*packages, self._std]
