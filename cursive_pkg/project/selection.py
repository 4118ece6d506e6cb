"""Which libraries and programs a command builds, given its packages and its flags."""

from collections.abc import Iterator, Sequence

from compiler.diagnostics import Span, diagnose, listing
from compiler.faults.project import PACKAGE_ERROR, PACKAGE_WARNING
from compiler.syntax.words import LIBRARY_MODULE
from cursive_pkg.errors import project_error
from cursive_pkg.project.programs import Program, ProgramKind
from cursive_pkg.project.snapshot import Snapshot, SourceLoader
from cursive_pkg.request import Request

_Choice = tuple[str, Program | None]
"""The key of a package, and one of its programs. None stands for its module `main`."""


def chosen_snapshots(loader: SourceLoader, keys: Sequence[str], request: Request) -> list[Snapshot]:
    if not keys:
        raise project_error(PACKAGE_ERROR, problem="this workspace has no members; `cursive new NAME` adds one")
    if request.with_tests:  # the programs in `bin` are then modules like any other, so that their tests run too
        named = [loader.of_program(key, each) for key, each in _named_programs(loader, keys, request) if each]
        return [*(loader.to_build(key, with_tests=True) for key in keys), *named]
    if choices := _named_programs(loader, keys, request) or _program_to_run(loader, keys, request):
        snapshots = [loader.of_program(key, program) if program else loader.to_build(key) for key, program in choices]
    else:
        wanted = keys[:1] if request.command == "run" else keys  # with nothing to run, the build is to say so
        snapshots = [snapshot for key in wanted for snapshot in _everything_in(loader, key, request)]
    snapshots = _with_distinct_outputs(snapshots, is_named=bool(choices))
    if request.command == "run" and len(snapshots) > 1:
        names = listing((snapshot.name for snapshot in snapshots), "or")
        flag = "--bin" if any(snapshot.program for snapshot in snapshots) else "-p"
        raise project_error(PACKAGE_ERROR, problem=f"there are several programs; choose {names} with `{flag}`")
    return snapshots


def _everything_in(loader: SourceLoader, key: str, request: Request) -> Iterator[Snapshot]:
    """What a package gives by default: its library or its `main`, its libraries for C, and the programs in `bin`."""
    takes_programs = request.command in ("build", "check") and loader.plan.packages[key].is_member
    programs = loader.programs(key, ProgramKind.BIN) if takes_programs else {}
    is_for_c = loader.plan.packages[key].manifest.native.outputs and request.command == "build"
    if loader.is_program(key) or (not is_for_c and (LIBRARY_MODULE in loader.modules(key) or not programs)):
        yield loader.to_build(key)
    if is_for_c:
        yield loader.for_c(key)
    yield from (loader.of_program(key, program) for program in programs.values())


def _named_programs(loader: SourceLoader, keys: Sequence[str], request: Request) -> list[_Choice]:
    choices: list[_Choice] = []
    for kind, names, takes_all in (
        (ProgramKind.BIN, request.bins, request.all_bins),
        (ProgramKind.EXAMPLE, request.examples, request.all_examples),
    ):
        if names or takes_all:
            known = list(_programs_of(loader, keys, kind))
            if unknown := [name for name in names if name not in dict(known)]:
                raise project_error(PACKAGE_ERROR, problem=_no_such_program(kind, unknown[0], list(dict(known))))
            choices += [choice for name, choice in known if takes_all or name in names]
    return choices


def _program_to_run(loader: SourceLoader, keys: Sequence[str], request: Request) -> list[_Choice]:
    """What `run` may mean without a flag: a module `main` if there is any, and otherwise a program in `bin`."""
    if request.command != "run":
        return []
    choices = [choice for _, choice in _programs_of(loader, keys, ProgramKind.BIN)]
    return [(key, program) for key, program in choices if program is None] or choices


def _programs_of(loader: SourceLoader, keys: Sequence[str], kind: ProgramKind) -> Iterator[tuple[str, _Choice]]:
    for key in keys:
        if kind is ProgramKind.BIN and loader.is_program(key):
            yield loader.plan.packages[key].name, (key, None)
        yield from ((name, (key, program)) for name, program in loader.programs(key, kind).items())


def _no_such_program(kind: ProgramKind, name: str, known: list[str]) -> str:
    noun, folder = ("program", "src/bin") if kind is ProgramKind.BIN else ("example", "examples")
    rule = f"one is a file {folder}/NAME.cursive that has a `public procedure main(): i32`, and that nothing imports"
    return f"there is no {noun} `{name}`; " + (f"choose {listing(known, 'or')}" if known else rule)


def _with_distinct_outputs(snapshots: list[Snapshot], *, is_named: bool) -> list[Snapshot]:
    """Members share a target folder, where two programs of one name would be one file. A module `main` comes first."""
    taken = {(ProgramKind.BIN, each.name): each.folder for each in snapshots if not each.program and each.is_program}
    kept = []
    for snapshot in snapshots:
        if snapshot.program is None or (place := (snapshot.program.kind, snapshot.name)) not in taken:
            kept.append(snapshot)
            if snapshot.program is not None:
                taken[snapshot.program.kind, snapshot.name] = snapshot.folder
            continue
        problem = f"the packages in {taken[place]} and {snapshot.folder} both have a program `{snapshot.name}`"
        if is_named:
            raise project_error(PACKAGE_ERROR, problem=f"{problem}; rename one, or choose a package with `-p`")
        span = Span(snapshot.program.source.file, "", 0, 0)
        kept[0].diagnostics.append(diagnose(PACKAGE_WARNING, span, problem=f"{problem}, so this one is left out"))
    return kept
