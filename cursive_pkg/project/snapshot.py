"""Everything that the build of one package reads, taken at one time."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from cache.digests import Digest, digest_of
from compiler.diagnostics import Diagnostic, Span, diagnose, has_errors, listing
from compiler.faults.declarations import NO_MAIN
from compiler.faults.project import HIDES_DEPENDENCY, PACKAGE_ERROR
from compiler.packages import OWN_PACKAGE, demangle, module_in, package_of
from compiler.syntax.words import ENTRY_MODULE, LIBRARY_MODULE
from compiler.tables import encode
from cursive_pkg.errors import project_error
from cursive_pkg.project.manifest import C_GRANT, MANIFEST_NAME, Manifest
from cursive_pkg.project.plan import Package, Plan
from cursive_pkg.project.programs import (
    Program,
    ProgramKind,
    has_entry_point,
    is_imported,
    needing_main,
    program_modules,
)
from cursive_pkg.project.rescanning import current_modules
from cursive_pkg.project.settings import Settings
from cursive_pkg.project.sources import (
    EXAMPLES_FOLDER,
    EXTENSION,
    Source,
    digest_of_sources,
    read_source,
    source_files,
)


class Snapshot(Struct):
    name: str
    manifest: Manifest
    """The manifest of the workspace root."""
    texts: dict[str, bytes]
    package: str = OWN_PACKAGE
    """The key under which the package is built."""
    folder: str = ""
    has_tests: bool = False
    """Whether the package's tests, if there are any, are part of the build."""
    modules: dict[str, Source] = {}
    """The package's own modules, and those of all that it depends on."""
    paths: dict[str, dict[str, str]] = {}
    """For each package, the module that each path names there."""
    packages: dict[str, Package] = {}
    """The package and its dependencies, by the key under which each is built."""
    outputs: tuple[str, ...] = ()
    """The kinds of library for C that this is to become, in place of a program."""
    program: Program | None = None
    """The file that is built in place of the package's module `main`, if any is."""
    settings: Settings = {}
    """What compile-time code reads, besides the built-in keys."""
    is_release: bool = False
    triple: str | None = None
    """The target's triple, unless that is this machine."""
    downloaded: set[str] = set()
    diagnostics: list[Diagnostic] = []
    grants: dict[str, list[str]] = {}
    """The grants that are on record for each dependency."""
    on_other_grants: Callable[[], Plan] | None = None
    """A function that brings the record up to date, or raises the reason why that is not allowed."""

    @property
    def is_program(self) -> bool:
        return ENTRY_MODULE in self.modules

    @property
    def is_plain_library(self) -> bool:
        """Whether the package is built just as its dependents see it, and gives no output of its own."""
        return self.package != OWN_PACKAGE and not self.has_tests and not self.outputs

    def as_written(self) -> "Snapshot":
        """The snapshot without what a build of it may itself change."""
        return replace(self, grants={}, on_other_grants=None)

    def files(self) -> dict[str, bytes]:
        return self.texts | {source.file: source.data for source in self.modules.values()}

    def digest(self) -> Digest:
        """The digest of all here that the compiler's results depend on."""
        return digest_of(self._shape() + b"".join([source.digest for source in self.modules.values()]))

    def edited_since(self, earlier: "Snapshot") -> list[str] | None:
        """The modules whose text differs from that in `earlier`, or None if anything else differs too."""
        if self._shape() != earlier._shape():
            return None
        pairs = zip(self.modules.items(), earlier.modules.values(), strict=True)
        return [name for (name, now), then in pairs if now.digest != then.digest]

    def _shape(self) -> bytes:
        files = [source.file for source in self.modules.values()]
        kind = self.package, self.outputs and self.name, self.has_tests, self.is_release, self.triple
        return encode(
            (kind, list(self.modules), files, self.paths, self.settings, sorted(self.downloaded), self.grants)
        )

    def path_of(self, module: str) -> str:
        """Where a module's file really is."""
        package = self.packages[package_of(module)]
        return f"{package.folder}/{self.modules[module].file.removeprefix(package.label)}"

    def confirm_grants(self, needed: Mapping[str, Iterable[str]], *, has_generators: bool) -> None:
        """Hold the record against what each module was found to need.

        Generated code may need less than the record, which covers both profiles, or more, if `--config` asks for it.
        """
        found: dict[str, set[str]] = {
            package: {C_GRANT} if self.packages[package].manifest.native.brings_code else set()
            for package in self.grants
        }
        for module, grants in needed.items():
            found[package_of(module)].update(grants)
        if all(
            set(grants) >= found[key] if has_generators else set(grants) == found[key]
            for key, grants in self.grants.items()
        ):
            return
        plan = self.on_other_grants() if self.on_other_grants else None
        for key in found if plan and has_generators else ():
            if plan and (more := sorted(found[key].difference(plan.packages[key].grants or ()))):
                problem = f"with these settings `{demangle(key)}` needs {listing(more)}, which is not on record for it"
                raise project_error(PACKAGE_ERROR, problem=problem)


def built_within(snapshots: Sequence[Snapshot]) -> dict[str, Snapshot]:
    """For each library that needs no build of its own, by its key, the largest other snapshot that has all of it.

    That build checks the library, and generates as much of it as is reached.
    """
    found: dict[str, Snapshot] = {}
    by_size = sorted(snapshots, key=lambda each: len(each.packages))
    for library in (each for each in snapshots if each.is_plain_library):
        for other in by_size:
            if other.package != library.package and library.settings.items() <= other.settings.items():
                found[library.package] = other
    return found


class SourceLoader:
    """The sources of a plan's packages, each read once however many snapshots have it."""

    def __init__(self, plan: Plan, overlay: Mapping[str, bytes] | None = None) -> None:
        """`overlay` has files that take the place of those on disk, by absolute path. They need not exist there."""
        self.plan = plan
        self.has_met_damage = False
        """Whether the sources of a downloaded package are not those that the plan was made with."""
        self._overlay = {os.path.realpath(path): data for path, data in (overlay or {}).items()}
        self._read: dict[tuple[str, bool], tuple[dict[str, Source], list[Diagnostic]]] = {}
        self._programs: dict[str, list[str]] = {}

    def modules(self, key: str, *, with_tests: bool = False) -> dict[str, Source]:
        if (key, with_tests) not in self._read:
            package, diagnostics = self.plan.packages[key], list[Diagnostic]()
            folder, roots = Path(package.folder), package.manifest.roots
            self._read[key, with_tests] = (
                current_modules(folder, package.label, roots, diagnostics, self._overlay, with_tests=with_tests),
                [each for each in diagnostics if each.severity == "error" or not package.is_downloaded],
            )
            if package.sources_digest and not (self._overlay or with_tests):
                self.has_met_damage |= digest_of_sources(self._read[key, False][0]) != package.sources_digest
        return self._read[key, with_tests][0]

    def programs(self, key: str, kind: ProgramKind) -> dict[str, Program]:
        """A package's programs of one kind, by name. Its module `main` is not among them."""
        package = self.plan.packages[key]
        if kind is ProgramKind.BIN:
            sources = [self.modules(key)[path] for path in self._program_modules(key)]
        else:
            files = (
                "/".join((EXAMPLES_FOLDER, *parts)) for parts in source_files(Path(package.folder), EXAMPLES_FOLDER)
            )
            found = (
                read_source(f"{package.folder}/{file}", package.label + file) for file in files if file.count("/") == 1
            )
            sources = list(filter(has_entry_point, found))
        programs = [Program(kind, source) for source in sources]
        return {program.name: program for program in programs}

    def _program_modules(self, key: str) -> list[str]:
        """The modules in `bin` that are programs. One that anything imports is a module like any other."""
        if key not in self._programs:
            paths, package = program_modules(self.modules(key)), self.plan.packages[key]
            if package.is_member and ENTRY_MODULE in self.modules(key):  # `main` has the package's name
                paths = [
                    path for path in paths if Program(ProgramKind.BIN, self.modules(key)[path]).name != package.name
                ]
            users = [
                other
                for other, each in self.plan.packages.items()
                if paths and key in (other, *each.dependencies.values(), *each.development_dependencies.values())
            ]
            sources = [source for user in users for source in self.modules(user).values()]
            self._programs[key] = [path for path in paths if not is_imported(path, sources)]
        return self._programs[key]

    def _library_modules(self, key: str) -> dict[str, Source]:
        """A package's modules without its programs."""
        left_out = {ENTRY_MODULE, *self._program_modules(key)}
        return {path: source for path, source in self.modules(key).items() if path not in left_out}

    def is_program(self, key: str) -> bool:
        return ENTRY_MODULE in self.modules(key) and self.plan.packages[key].is_member

    def to_build(self, key: str, *, with_tests: bool = False) -> Snapshot:
        """The snapshot of a member. A library is built just as its dependents see it, so that the work is shared."""
        package = self.plan.packages[key]
        is_own = self.is_program(key) or not package.label
        snapshot = self.of_libraries([key], own=key if is_own else None, tested=key if with_tests else None)
        snapshot.name, snapshot.package = package.name, OWN_PACKAGE if is_own else key
        snapshot.folder, snapshot.has_tests = package.folder, with_tests
        is_empty = package.is_member and not {ENTRY_MODULE, LIBRARY_MODULE} & self.modules(key).keys()
        if is_empty and not self._program_modules(key) and not has_errors(snapshot.diagnostics):
            snapshot.diagnostics.append(missing := diagnose(NO_MAIN, Span(package.label + MANIFEST_NAME, "", 0, 0)))
            for name, source in self.modules(key).items():
                if name.lower() in (ENTRY_MODULE, LIBRARY_MODULE):
                    missing.note(f"letter case counts: name {source.file} `{name.lower()}{EXTENSION}`")
        return snapshot

    def of_program(self, key: str, program: Program) -> Snapshot:
        snapshot = self.of_libraries([key], own=key, program=program)
        snapshot.name, snapshot.folder, snapshot.program = program.name, self.plan.packages[key].folder, program
        return snapshot

    def for_c(self, key: str) -> Snapshot:
        """The package without its module `main`, as the libraries that its manifest asks for."""
        package = self.plan.packages[key]
        snapshot = self.of_libraries([key]) if self.is_program(key) else self.to_build(key)
        if self.is_program(key):
            snapshot.name, snapshot.package, snapshot.folder = package.name, key, package.folder
        snapshot.outputs = package.manifest.native.outputs
        return snapshot

    def of_libraries(
        self, keys: Iterable[str], own: str | None = None, tested: str | None = None, program: Program | None = None
    ) -> Snapshot:
        """These packages and all under them.

        Only `own` has a module `main`, which is `program` if that is given. Only `tested` has its tests. Development
        dependencies come with tests, and with an example.
        """
        plan = self.plan
        snapshot = Snapshot("", plan.manifest, plan.texts, diagnostics=list(plan.warnings))
        developed = own if program and program.kind is ProgramKind.EXAMPLE else tested
        for_tests = plan.packages[developed].development_dependencies if developed else {}
        for key in plan.under([*keys, *for_tests.values()]):
            package, prefix = plan.packages[key], OWN_PACKAGE if key == own else key
            modules = dict(self.modules(key, with_tests=True)) if key == tested else self._library_modules(key)
            if key != own:
                modules.pop(ENTRY_MODULE, None)
            elif program is not None:
                tied = needing_main(self.modules(key))
                modules = {path: each for path, each in modules.items() if path not in tied and each != program.source}
                modules[ENTRY_MODULE] = program.source
            elif key != tested:
                modules = {
                    path: each for path, each in self.modules(key).items() if path in modules or path == ENTRY_MODULE
                }
            snapshot.diagnostics += self._read[key, key == tested][1]
            names = [module_in(prefix, path) for path in modules] if prefix != OWN_PACKAGE else modules.keys()
            snapshot.modules.update(zip(names, modules.values(), strict=True))
            paths = snapshot.paths[prefix] = dict(zip(modules, names, strict=True))
            for alias, dependency in (
                for_tests | package.dependencies if key == developed else package.dependencies
            ).items():
                for path, module in self._library(alias, dependency, own).items():
                    if path in modules:
                        span = Span(modules[path].file, "", 0, 0)
                        snapshot.diagnostics.append(diagnose(HIDES_DEPENDENCY, span, path=path, alias=alias))
                    paths[path] = module
            if key == tested or (key == own and program):  # these may import their package as its dependents do
                library = self._library(package.name.replace("-", "_"), key, own)
                snapshot.paths[prefix] = {
                    path: each for path, each in library.items() if each in snapshot.modules
                } | paths
            snapshot.packages[prefix] = package
            snapshot.settings[prefix] = package.manifest.settings
            if package.is_downloaded:
                snapshot.downloaded.add(key)
            if package.grants is not None and key not in (own, tested):
                snapshot.grants[key] = package.grants
        return snapshot

    def _library(self, alias: str, key: str, own: str | None) -> dict[str, str]:
        """The modules of a package, by the paths that import them where it is called `alias`."""
        prefix = OWN_PACKAGE if key == own else key
        return {module_in(alias, path): module_in(prefix, path) for path in self._library_modules(key)}
