"""The command line for building a project, and for looking into its build."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Concatenate, Literal

import typer

from cursive_pkg.cli.flags import parameters_for, request_from
from cursive_pkg.cli.groups import Commands
from cursive_pkg.commands.dispatch import carry_out
from cursive_pkg.request import FLAGS, Request

commands = Commands()
_Command = Callable[Concatenate[Request, ...], int]
_SELECTING = ("with_tests", "manifest_path", "packages", "whole_workspace", "locked", "offline", "frozen")


def building_command(*fields: str, group: Commands = commands) -> Callable[[_Command], None]:
    """A decorator for a command that takes a `Request` first. It has the flags of `fields`, or else all of its own."""

    def register(function: _Command) -> None:
        name = function.__name__
        flags = [FLAGS[field] for field in fields] or [flag for flag in FLAGS.values() if flag.is_for(name)]

        def options(**values: Any) -> Request:
            return request_from(name, values)

        options.__signature__ = inspect.Signature(parameters_for(flags))  # type: ignore[attr-defined]
        group.sharing(options)(function)

    return register


@building_command()
def build(request: Request) -> int:
    """Compile the project."""
    return carry_out(request)


@building_command()
def check(request: Request) -> int:
    """Find the project's errors, without generating code."""
    return carry_out(request)


@building_command()
def run(
    request: Request, arguments: Annotated[list[str] | None, typer.Argument(help="For the program, after `--`.")] = None
) -> int:
    """Build the program and run it."""
    request.arguments = arguments or []
    return carry_out(request)


@building_command()
def test(
    request: Request,
    filters: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILTER", help="Run only the tests with one in their names."),
    ] = None,
) -> int:
    """Build the tests and run them."""
    _take_test_words(request, filters or [])
    return carry_out(request)


@building_command()
def bench(
    request: Request,
    filters: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILTER", help="Run only the benchmarks with one in their names."),
    ] = None,
) -> int:
    """Build the benchmarks in release, and measure them."""
    request.command, request.with_tests, request.measures = "test", True, True
    request.release = request.profile_name != "debug"
    _take_test_words(request, filters or [])
    return carry_out(request)


def _take_test_words(request: Request, words: list[str]) -> None:
    try:
        request.take_test_words(words)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


@building_command()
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
    if test and (request.bins or request.examples or request.all_bins or request.all_examples):
        raise typer.BadParameter("--bin and --example choose a program, and --test runs none")
    request.with_tests = test
    request.arguments = arguments or []
    _take_test_words(request, request.arguments if test else [])
    return watch_project(request)


@building_command()
def fix(request: Request) -> int:
    """Mend the errors that have one sure fix, in the source files."""
    from cursive_pkg.commands.fixing import fix_project

    request.command, request.with_tests = "check", True
    return fix_project(request)


@building_command("manifest_path", "packages", "whole_workspace", "jobs", "quiet", "diagnostic_format")
def fmt(
    request: Request,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Files or folders, in place of the project; `-` filters standard input."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; show a diff, and fail if there is one.")
    ] = False,
) -> int:
    """Format the source files."""
    from cursive_pkg.commands.formatting import format_files

    return format_files(request, files or [], only_checks=check)


@building_command(*_SELECTING[1:], "target", "target_dir", "settings", "jobs", "quiet", "diagnostic_format")
def doc(
    request: Request,
    opens: Annotated[bool, typer.Option("--open", help="Show it in a browser.")] = False,
    no_deps: Annotated[bool, typer.Option("--no-deps", help="Leave out the dependencies.")] = False,
    private: Annotated[
        bool, typer.Option("--document-private-items", help="Take in the project's items that are not public.")
    ] = False,
) -> int:
    """Write the documentation of the project, its dependencies and `std` to target/doc."""
    from cursive_pkg.commands.documenting import write_documentation

    request.command = "check"
    return write_documentation(request, opens=opens, with_dependencies=not no_deps, with_internal=private)


@building_command(*_SELECTING)
def graph(
    request: Request,
    form: Annotated[Literal["tree", "dot", "mermaid"], typer.Option("--format", help="How to draw it.")] = "tree",
    changed: Annotated[
        str | None, typer.Option(metavar="MODULE", help="Mark what a change to this module's interface may rebuild.")
    ] = None,
) -> int:
    """Show which module imports which."""
    from cursive_pkg.commands.graphing import show_graph

    request.command = "check"
    return show_graph(request, form, changed)


@commands.command()
def explain(
    code: Annotated[str | None, typer.Argument(help="Such as E11-503. Without one, all are listed.")] = None,
) -> None:
    """Show the rule behind a diagnostic's code, with a wrong and a right program."""
    from cursive_pkg.commands.explaining import explain_code

    raise typer.Exit(explain_code(code))
