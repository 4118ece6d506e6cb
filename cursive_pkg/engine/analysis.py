"""The stages up to checked mid-level IR, in order. Within each, all that is ready runs together."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from cache.digests import Digest
from compiler.actions.protocol import (
    ACTIVE,
    ANCHORS,
    BROKEN,
    CORE_MODULES,
    EXPORTS,
    GENERATED_ITEMS,
    IR,
    LIBRARY,
    MODE,
    ORDER,
    ORIGINS,
    OUTLINE,
    PROVER,
    REACH,
    SOURCE,
    SYNTAX,
    TESTS,
    UNMENTIONED,
    Prover,
    Stage,
    Test,
)
from compiler.diagnostics import Diagnostic, Fix, Note, Span, has_errors
from compiler.graphs import cycles_in_order
from compiler.model.staged import CODEGEN, COMPTIME, REMARK_CODES
from compiler.packages import STD_PACKAGE, demangle, demangle_unambiguously, module_in, own_path, package_of
from compiler.positions import LineMap
from compiler.source_map import AGAIN
from compiler.syntax.words import LIBRARY_MODULE
from compiler.tables import (
    BODIES,
    CONFIGURATION,
    EVERY_MODULE,
    FACTS,
    GENERATED,
    PROGRAM_TABLE,
    TARGET_TABLE,
    UNPARSED_MEMBERS,
    WHOLE_PROGRAM_TABLES,
    WRITTEN,
    decode,
    encode,
    table_name,
)
from cursive_pkg.engine.borrowing import BorrowChecks, Levels, borrow_check
from cursive_pkg.engine.scheduler import CrashError, Job, Scheduler
from cursive_pkg.engine.state import Step
from cursive_pkg.project.profiles import target_facts, target_named
from cursive_pkg.project.settings import built_in_settings
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import std_modules, std_source
from cursive_pkg.toolchain import solver_version

if TYPE_CHECKING:
    from cursive_pkg.engine.generated import GeneratedCode


class _Interfaces(NamedTuple):
    """What came of declaring a program's modules, besides the tables."""

    levels: Levels
    broken: set[str]
    """The modules whose declarations have errors."""
    diagnostics: list[Diagnostic]


class Analysis:
    """Takes a program's modules through parsing, declaring, checking, the borrow check and proofs."""

    def __init__(self, scheduler: Scheduler, snapshot: Snapshot) -> None:
        self.scheduler = scheduler
        self.snapshot = snapshot
        self.sources = dict(snapshot.modules)
        """The source of each module. The modules of `std` are added as they turn out to be needed."""
        self.parsed: dict[str, Step] = {}
        self.checked: dict[str, Step] = {}
        self.intermediate: dict[str, Digest] = {}
        self.order = b""
        self.exports: Digest | None = None
        """The definitions of C symbols, or None if the program names no C symbol."""
        self.header: Digest | None = None
        """The header of a library for C, once that is generated."""
        self.fingerprints: dict[str, Digest] = {}
        """The digest of the code that each test can reach, once that is generated. See `reach.py`."""
        self.diagnostics: list[Diagnostic] = []
        self._target = target_named(snapshot.triple)
        self._std_files = std_modules(self._target)
        self._imported: dict[str, tuple[str, ...]] = {}
        self._lines: dict[str, LineMap] = {}
        self._interfaces: _Interfaces | None = None
        self._unchecked: set[str] = set()
        """The modules for which `checked` has no step, or that of an earlier text."""
        self._tables_of_checks: dict[str, Digest] = {}
        """The tables as they were before any stage that follows the checks."""
        self._borrow_checks: BorrowChecks | None = None

    @cached_property
    def own_modules(self) -> list[str]:
        """The modules of the package that is being built."""
        return [name for name in self.snapshot.modules if package_of(name) == self.snapshot.package]

    def run(self, mode: str | None = None, *, is_release: bool = False) -> None:
        """`complete`, for a caller that is no coroutine."""
        self.scheduler.engine.wait(self.complete(mode, is_release=is_release))

    async def complete(self, mode: str | None = None, *, is_release: bool = False) -> None:
        """Run all the stages. `mode` is how the package's own contracts are verified. Proofs depend on the profile."""
        try:
            await self._analyse(mode, is_release=is_release)
        except CrashError as crash:
            self.diagnostics += [*crash.diagnostics, *crash.findings]

    async def _analyse(self, mode: str | None, *, is_release: bool) -> None:
        levels, broken, _ = await self._parse_and_declare()
        if self.snapshot.grants and not broken:
            needed = {name: step.metadata.grants for name, step in (await self._audit()).items()}
            self.snapshot.confirm_grants(needed, has_generators=CODEGEN in self.parsed)
        checked = await self._check(broken, mode)
        if not broken:
            await self._check_whole_program(checked)
            await self._borrow_check(levels)
        if not has_errors(self.diagnostics):
            await self._prove([name for name, step in checked.items() if step.metadata.needs_proving], wraps=is_release)
        if not has_errors(self.diagnostics):
            linted = await self._lint()
            self.diagnostics += [each for step in (*checked.values(), *linted) for each in step.metadata.warnings]

    def declare(self) -> None:
        """Go only as far as the interfaces."""
        self.scheduler.engine.wait(self._parse_and_declare())

    def follow(self, earlier: "Analysis") -> None:
        """Take over all that still holds of `earlier`, if only bodies have been edited since. Else do nothing.

        The stages then cost what the edit reaches, however large the program. Both analyses must verify in the same
        mode, and the scheduler does not list the steps that were taken over. Compile-time code may read a body, and
        rules this out.
        """
        old, new, interfaces = earlier.snapshot, self.snapshot, earlier._interfaces
        if interfaces is None or COMPTIME in earlier.parsed or self.scheduler.engine.distrusts_blobs:
            return
        if replace(old, modules={}) != replace(new, modules={}):  # `paths` has the names of the modules
            return
        edited = [name for name, source in new.modules.items() if source != old.modules[name]]
        steps = self.scheduler.run([Job(Stage.PARSE, name, self._to_parse(name), name) for name in edited])
        parsed = dict(zip(edited, steps, strict=True))
        if any(_what_is_declared(step) != _what_is_declared(earlier.parsed[name]) for name, step in parsed.items()):
            return
        self.sources, self.parsed = earlier.sources | self.sources, earlier.parsed | parsed
        self.diagnostics = [*_diagnostics_of(self.parsed.values()), *interfaces.diagnostics]
        self.checked, self._unchecked = earlier.checked, earlier._unchecked | parsed.keys()
        self._interfaces, self._tables_of_checks = interfaces, earlier._tables_of_checks
        self._borrow_checks, self.scheduler.tables = earlier._borrow_checks, dict(self._tables_of_checks)

    def audit(self) -> dict[str, Step]:
        """Find the grants of each module whose package has them on record. The modules must have been declared."""
        return self.scheduler.engine.wait(self._audit())

    async def _audit(self) -> dict[str, Step]:
        names = [name for name in self.snapshot.modules if package_of(name) in self.snapshot.grants]
        jobs = [Job(Stage.AUDIT, name, self._items(name, OUTLINE)) for name in names]
        return dict(zip(names, await self._run(jobs), strict=True))

    def tests(self) -> dict[str, Test]:
        """The tests of a test build, by path."""
        return {
            f"{module}::{test.name}": replace(
                test, name=f"{own_path(module)}::{test.name}", file=self.sources[module].file
            )
            for module in sorted(self.own_modules)
            for test in self.parsed[module].metadata.tests
        }

    def placed_diagnostics(self) -> list[Diagnostic]:
        """The diagnostics, each once, as the user is to see them. Warnings about downloaded code are left out."""
        placed, remarks = {}, dict[str, int]()
        for each in (
            filter(None, map(self._generated.traced, self.diagnostics)) if self._generated else self.diagnostics
        ):
            if each.severity == "error" or package_of(each.span.source) not in self.snapshot.downloaded:
                notes = [
                    Note(demangle_unambiguously(note.message), note.span and self.place(note.span))
                    for note in each.notes
                ]
                fixes = [
                    Fix(demangle(fix.message), self.place(fix.span), demangle(fix.replacement), fix.is_sure)
                    for fix in each.fixes
                ]
                span = self.place(each.span)
                is_remark = each.code in REMARK_CODES or not span.source  # many may share a place, and keep their order
                rank = remarks.setdefault(each.message, len(remarks)) if is_remark else 0
                placed[span.source, span.at, span.end, each.code, rank] = replace(
                    each, message=demangle_unambiguously(each.message), span=span, notes=notes, fixes=fixes
                )
        return [placed[key] for key in sorted(placed)]

    def place(self, span: Span) -> Span:
        """`span` as one that names a file and counts from the top."""
        if not span.source:
            return span
        span = self._generated.written(span) if self._generated else span
        file = self.sources[span.source].file
        return span.in_file(file, self._line_map(span.source)) if span.anchor else replace(span, source=file)

    def _line_map(self, module: str) -> LineMap:
        if module not in self._lines:
            self._lines[module] = decode(LineMap, self.scheduler.cache.blob(self.parsed[module].outputs[ANCHORS]))
        return self._lines[module]

    @cached_property
    def _generated(self) -> "GeneratedCode | None":
        """The program's generated code, if any. It is known once the modules are declared."""
        if CODEGEN not in self.parsed:
            return None
        from cursive_pkg.engine.generated import GeneratedCode

        digests = {name: self.scheduler.tables.get(table_name(ORIGINS, name)) for name in self.snapshot.modules}
        return GeneratedCode({name: self.scheduler.cache.blob(digest) for name, digest in digests.items() if digest})

    def generated_lines(self) -> dict[str, Digest]:
        """What generated code adds to the source map."""
        parts = self._generated.lines(self._line_map) if self._generated else {}
        return {self.sources[name].file + AGAIN: self.scheduler.cache.hold(part) for name, part in parts.items()}

    def _items(self, module: str, form: str) -> dict[str, Digest]:
        """The written items of a declared module, as its outline or its syntax, and any that it generates."""
        generated = self.scheduler.tables.get(table_name(GENERATED, module))
        return {form: self.parsed[module].outputs[form]} | ({GENERATED_ITEMS: generated} if generated else {})

    async def _run(self, jobs: Sequence[Job]) -> list[Step]:
        steps = await self.scheduler.steps_for(jobs)
        self.diagnostics += _diagnostics_of(steps)
        return steps

    async def _parse_and_declare(self) -> _Interfaces:
        if self._interfaces is None:
            await self._parse()
            levels, reported = self._levels(), len(self.diagnostics)
            broken = await self._declare(levels)
            self._interfaces = _Interfaces(levels, broken, self.diagnostics[reported:])
            self._unchecked, self._tables_of_checks = set(self.parsed), dict(self.scheduler.tables)
        return self._interfaces

    async def _parse(self) -> None:
        cache_, available = self.scheduler.cache, self._std_files
        self.sources |= {name: std_source(available[name]) for name in CORE_MODULES}
        while waiting := [name for name in self.sources if name not in self.parsed]:
            jobs = [Job(Stage.PARSE, name, self._to_parse(name), name) for name in waiting]
            for name, step in zip(waiting, await self._run(jobs), strict=True):
                self.parsed[name] = step
                self.sources |= {each: std_source(available[each]) for each in self._imports(name) if each in available}
        for package in (STD_PACKAGE, *self.snapshot.paths):
            paths = self.snapshot.paths.get(package, {})
            table = {path: paths.get(path, path).encode() for path in sorted({*paths, *available})}
            self.scheduler.tables[table_name(PROGRAM_TABLE, package)] = cache_.hold(
                encode(table | {EVERY_MODULE: " ".join(table).encode()})
            )
        if facts := target_facts(self._target):
            self.scheduler.tables[TARGET_TABLE] = cache_.hold(encode(facts))
        if unparsed := sorted({name for step in self.parsed.values() for name in step.metadata.unparsed_members}):
            self.scheduler.tables[UNPARSED_MEMBERS] = cache_.hold(encode(dict.fromkeys(unparsed, b"1")))
        if COMPTIME in self.parsed:
            self._publish_for_comptime()

    def _publish_for_comptime(self) -> None:
        tables, snapshot = self.scheduler.tables, self.snapshot
        tables |= {table_name(WRITTEN, name): step.outputs[SYNTAX] for name, step in self.parsed.items()}
        for package, settings in snapshot.settings.items():
            is_test = snapshot.has_tests and package == snapshot.package
            whole = settings | built_in_settings(self._target.name, is_release=snapshot.is_release, is_test=is_test)
            table = {key: value.encode() for key, value in whole.items()}
            tables[table_name(CONFIGURATION, package)] = self.scheduler.cache.hold(encode(table))

    def _to_parse(self, module: str) -> dict[str, Digest]:
        """A module that cannot have a test is the same in a test build, which so shares the work done on it."""
        cache_, source = self.scheduler.cache, self.sources[module]
        inputs = {SOURCE: cache_.hold(source.data, source.digest)}
        is_tested = self.snapshot.has_tests and package_of(module) == self.snapshot.package
        if is_tested and (b"test" in source.data or b"bench" in source.data):
            inputs[TESTS] = cache_.hold(b"1")
        return inputs

    def _imports(self, module: str) -> tuple[str, ...]:
        if module not in self._imported:
            self._imported[module] = self._resolved_imports(module)
        return self._imported[module]

    def _resolved_imports(self, module: str) -> tuple[str, ...]:
        if module == CODEGEN:  # no parse can tell what generated code will name
            return tuple(sorted(set(self._std_files) - {CODEGEN}))
        paths = self.snapshot.paths[package_of(module)] if module in self.snapshot.modules else {}
        imported = self.parsed[module].metadata.imports
        return tuple([paths.get(path, path) for path in imported if path in paths or path in self._std_files])

    def _levels(self) -> Levels:
        return _levels_of(tuple((name, self._imports(name)) for name in sorted(self.parsed)))

    async def _declare(self, levels: Levels) -> set[str]:
        """Give the modules whose declarations have errors."""
        broken: set[str] = set()
        for cycles in levels:
            jobs = [
                Job(Stage.DECLARE, cycle[0], {name: self.parsed[name].outputs[OUTLINE] for name in cycle})
                for cycle in cycles
            ]
            for cycle, step in zip(cycles, await self._run(jobs), strict=True):
                self.scheduler.publish(step.outputs, *step.outputs)
                lacks_items = any(self.parsed[name].metadata.lacks_items for name in cycle)
                broken.update(cycle if lacks_items or has_errors(step.metadata.diagnostics) else ())
        return broken

    async def _check(self, broken: Collection[str], mode: str | None) -> dict[str, Step]:
        mark = {BROKEN: self.scheduler.cache.hold(b"1")}
        names = sorted(self._unchecked)
        jobs = [
            Job(Stage.CHECK, name, {**self._items(name, SYNTAX), **(mark if name in broken else {})}, name)
            for name in names
        ]
        if mode is not None:
            for job in (each for each in jobs if package_of(each.subject) == self.snapshot.package):
                job.inputs[MODE] = self.scheduler.cache.hold(mode.encode())
        checked = dict(zip(names, await self.scheduler.steps_for(jobs), strict=True))
        for name, step in checked.items():
            self.scheduler.publish(step.outputs, table_name(FACTS, name), table_name(BODIES, name))
        self.checked, self._unchecked = self.checked | checked, set()
        self._tables_of_checks = dict(self.scheduler.tables)
        self.intermediate = {name: step.outputs[IR] for name, step in self.checked.items()}
        self.diagnostics += _diagnostics_of(self.checked.values())
        return self.checked

    async def _prove(self, names: Sequence[str], *, wraps: bool) -> None:
        if names:
            prover = self.scheduler.cache.hold(encode(Prover(solver_version(), wraps)))
            await self._run(
                [Job(Stage.PROVE, name, {IR: self.intermediate[name], PROVER: prover}, name) for name in names]
            )

    async def _lint(self) -> list[Step]:
        found = {
            name: step.outputs[UNMENTIONED]
            for name, step in self.parsed.items()
            if UNMENTIONED in step.outputs and package_of(name) not in self.snapshot.downloaded
            if table_name(GENERATED, name) not in self.scheduler.tables  # generated code may use what no line mentions
        }
        if not found:
            return []
        active = self.scheduler.cache.hold(
            encode(sorted(name for name in self.parsed if self.parsed[name].metadata.is_active))
        )
        return await self._run([Job(Stage.LINT, name, {UNMENTIONED: found[name], ACTIVE: active}) for name in found])

    async def _check_whole_program(self, checked: Mapping[str, Step]) -> None:
        if not any(checked[name].metadata.needs_whole_program for name in self.snapshot.modules):
            self.order = self.scheduler.cache.hold(encode([]))
            return
        inputs = {name: checked[name].outputs[REACH] for name in sorted(self.snapshot.modules)}
        if self.snapshot.has_tests:
            tested = [name for name in sorted(self.own_modules) if self.parsed[name].metadata.tests]
            inputs[TESTS] = self.scheduler.cache.hold(encode(tested))
        if self.snapshot.outputs:
            inputs[LIBRARY] = self.scheduler.cache.hold(module_in(self.snapshot.package, LIBRARY_MODULE).encode())
        [step] = await self._run([Job(Stage.WHOLE_PROGRAM, "the program", inputs)])
        self.scheduler.publish(step.outputs, *WHOLE_PROGRAM_TABLES)
        self.order, self.exports = step.outputs[ORDER], step.outputs.get(EXPORTS)

    async def _borrow_check(self, levels: Levels) -> None:
        needed = {name: step.outputs[IR] for name, step in self.checked.items() if step.metadata.needs_borrow_check}
        self._borrow_checks = await borrow_check(self.scheduler, levels, needed, self._borrow_checks)
        self.diagnostics += _diagnostics_of(self._borrow_checks.steps.values())
        self.intermediate |= {name: step.outputs[IR] for name, step in self._borrow_checks.steps.items()}


def _diagnostics_of(steps: Iterable[Step]) -> list[Diagnostic]:
    return [diagnostic for step in steps for diagnostic in step.metadata.diagnostics]


def _what_is_declared(parsed: Step) -> object:
    """All of a parse that the interfaces depend on."""
    return parsed.outputs[OUTLINE], parsed.metadata.imports, parsed.metadata.unparsed_members


@lru_cache(maxsize=4)
def _levels_of(imports: tuple[tuple[str, tuple[str, ...]], ...]) -> Levels:
    edges = {name: [*imported, *CORE_MODULES] for name, imported in imports}
    levels: list[list[list[str]]] = []
    level_of: dict[str, int] = {}
    for cycle in cycles_in_order(edges):
        level = 1 + max(level_of.get(imported, -1) for name in cycle for imported in edges[name])
        level_of |= dict.fromkeys(cycle, level)
        levels += [[]] if level == len(levels) else []
        levels[level].append(sorted(cycle))
    return levels
