"""The command line for building a project, and for looking into its build."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from compiler.diagnostics import listing
from compiler.target.options import NAMED_TARGETS
from cursive_pkg.cli.flags import Frozen, Locked, ManifestPath, Offline, Packages, Quiet, Verbose, WholeWorkspace
from cursive_pkg.cli.groups import Commands
from cursive_pkg.commands.dispatch import carry_out
from cursive_pkg.request import TEST_SECONDS, Request

commands = Commands()
WithTests = Annotated[bool, typer.Option("--tests", help="Take in the tests, and what only they depend on.")]


def _known_target(triple: str | None) -> str | None:
    """The vendor may be left out."""
    for known in NAMED_TARGETS if triple is not None else ():
        if triple in (known, known.replace("-unknown", "")):
            return known
    if triple is not None:
        raise typer.BadParameter(f"the targets are {listing(NAMED_TARGETS)}")
    return None


Target = Annotated[
    str | None,
    typer.Option(metavar="TRIPLE", callback=_known_target, help="Build for this platform, into target/TRIPLE."),
]


def _building_options(
    release: Annotated[bool, typer.Option("--release", "-r", help="Optimise, and build into target/release.")] = False,
    build: Annotated[Literal["debug", "release"] | None, typer.Option(help="The profile, by name.")] = None,
    target: Target = None,
    debug_info: Annotated[
        bool, typer.Option("--debug-info", help="Describe lines and variables for a debugger.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, help="How many processes may work at once.")
    ] = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    explain: Annotated[bool, typer.Option("--explain", help="Say why each module is rebuilt.")] = False,
    timings: Annotated[bool, typer.Option("--timings", help="Show where the time went, and write a trace.")] = False,
    report: Annotated[Path | None, typer.Option(help="Append one line of JSON a build to this file.")] = None,
    emit: Annotated[
        Literal["tokens", "ast", "mir", "llvm", "asm"] | None,
        typer.Option(help="Print a phase's output for each module."),
    ] = None,
    verify: Annotated[
        Literal["static", "none"] | None,
        typer.Option(help="Prove the package's contracts, or check none, where no `verify` attribute says otherwise."),
    ] = None,
    diagnostic_format: Annotated[
        Literal["text", "json", "github"],
        typer.Option(help="JSON objects or GitHub annotations go to standard output, one a line."),
    ] = "text",
    compare_cache: Annotated[
        bool, typer.Option("--compare-cache", help="Compile everything, and fail if a cached result differs.")
    ] = False,
    deny_warnings: Annotated[bool, typer.Option("--deny-warnings", help="Fail if there is any warning.")] = False,
    config: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A setting for compile-time code. May be repeated.")
    ] = None,
    manifest_path: ManifestPath = None,
    package: Packages = None,
    workspace: WholeWorkspace = False,
    locked: Locked = False,
    offline: Offline = False,
    frozen: Frozen = False,
) -> Request:
    if release and build == "debug":
        raise typer.BadParameter("--release contradicts --build=debug")
    request = Request("build")
    request.release, request.jobs, request.emit = release or build == "release", jobs, emit
    request.target, request.debug_info = target, debug_info
    request.verify = "trusted" if verify == "none" else verify
    request.quiet, request.verbose, request.explain = quiet, verbose, explain
    request.report, request.manifest_path = (str(path) if path else None for path in (report, manifest_path))
    request.diagnostic_format, request.timings = diagnostic_format, timings
    request.settings = config or []
    request.packages, request.whole_workspace = package or [], workspace
    request.denies_warnings, request.compares_cache = deny_warnings, compare_cache
    request.locked, request.offline = locked or frozen, offline or frozen
    return request


_command = commands.sharing(_building_options)


@_command
def build(request: Request) -> int:
    """Compile the project."""
    return carry_out(request)


@_command
def check(request: Request, tests: WithTests = False) -> int:
    """Find the project's errors, without generating code."""
    request.command, request.with_tests = "check", tests
    return carry_out(request)


@_command
def run(
    request: Request, arguments: Annotated[list[str] | None, typer.Argument(help="For the program, after `--`.")] = None
) -> int:
    """Build the program and run it."""
    request.command, request.arguments = "run", arguments or []
    return carry_out(request)


@_command
def test(
    request: Request,
    filters: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILTER", help="Run only the tests with one in their names."),
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="A filter is a test's whole name.")] = False,
    include_ignored: Annotated[bool, typer.Option("--include-ignored", help="Run the ignored tests too.")] = False,
    only_list: Annotated[bool, typer.Option("--list", help="Name the tests, and run none.")] = False,
    no_capture: Annotated[bool, typer.Option("--no-capture", help="Let the tests print, one test at a time.")] = False,
    timeout: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Stop and fail a test after so long; 0 never does.")
    ] = TEST_SECONDS,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Write the results as JUnit XML.")
    ] = None,
) -> int:
    """Build the tests and run them."""
    request.command, request.with_tests = "test", True
    request.filters, request.is_exact, request.includes_ignored = filters or [], exact, include_ignored
    request.only_lists, request.captures, request.timeout = only_list, not no_capture, timeout
    request.junit = str(junit) if junit else None
    return carry_out(request)


@_command
def watch(
    request: Request,
    arguments: Annotated[
        list[str] | None, typer.Argument(help="For the program, after `--`; or filters for the tests.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Only check.")] = False,
    run: Annotated[bool, typer.Option("--run", help="Restart the program after each build.")] = False,
    test: Annotated[bool, typer.Option("--test", help="Run the tests after each build.")] = False,
) -> int:
    """Build again whenever a file changes."""
    from cursive_pkg.commands.watching import watch_project

    if check + run + test > 1:
        raise typer.BadParameter("--check, --run and --test exclude each other")
    if arguments and not (run or test):
        raise typer.BadParameter("arguments for the program need --run, and filters need --test")
    request.command = "check" if check else "run" if run else "test" if test else "build"
    request.with_tests = test
    request.arguments = request.filters = arguments or []
    return watch_project(request)


@_command
def fix(request: Request) -> int:
    """Mend the errors that have one sure fix, in the source files."""
    from cursive_pkg.commands.fixing import fix_project

    request.command, request.with_tests = "check", True
    return fix_project(request)


@commands.command()
def graph(
    form: Annotated[Literal["tree", "dot", "mermaid"], typer.Option("--format", help="How to draw it.")] = "tree",
    changed: Annotated[
        str | None, typer.Option(metavar="MODULE", help="Mark what a change to this module's interface may rebuild.")
    ] = None,
    tests: WithTests = False,
    manifest_path: ManifestPath = None,
    package: Packages = None,
    workspace: WholeWorkspace = False,
    locked: Locked = False,
    offline: Offline = False,
    frozen: Frozen = False,
) -> None:
    """Show which module imports which."""
    from cursive_pkg.commands.graphing import show_graph

    request = _building_options(
        manifest_path=manifest_path, package=package, workspace=workspace, locked=locked, offline=offline, frozen=frozen
    )
    request.command, request.with_tests = "check", tests
    raise typer.Exit(show_graph(request, form, changed))


@commands.command()
def explain(
    code: Annotated[str | None, typer.Argument(help="Such as E11-503. Without one, all are listed.")] = None,
) -> None:
    """Show the rule behind a diagnostic's code, with a wrong and a right program."""
    from cursive_pkg.commands.explaining import explain_code

    raise typer.Exit(explain_code(code))
