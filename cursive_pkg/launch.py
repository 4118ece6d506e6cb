"""The `cursive` command.

Importing typer takes longer than most builds, so the everyday command lines are read by `request.quick_request`.
Anything that it does not know for certain, mistakes included, goes to the full command line.
"""

import gc
import os
import sys

from cursive_pkg.commands.dispatch import carry_out, load_msgspec
from cursive_pkg.host.processes import normalise_process
from cursive_pkg.request import Request, quick_request

INTERRUPTED = 130


def main() -> None:
    gc.disable()  # a build makes millions of objects and almost no cycles
    try:
        normalise_process()
        status = _run_everyday_command(sys.argv[1:])
        if status is None:
            from cursive_pkg.cli import application

            try:
                application(prog_name="cursive")
            finally:
                sys.stdout.flush()
        else:
            sys.stdout.flush()
            os._exit(status)  # taking the heap apart object by object would only delay the user
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os._exit(1)
    except OSError as error:  # such as a full disk under standard output
        from contextlib import suppress

        from cursive_pkg.output.console import Console

        with suppress(OSError):
            Console().fail(error)
        os._exit(1)


def _run_everyday_command(words: list[str]) -> int | None:
    """The exit status, or None if the words need the full command line."""
    if request := quick_request(words):
        return carry_out(request)
    if words in (["lsp"], ["lsp", "--stdio"]):
        load_msgspec()
        from cursive_pkg.lsp.server import serve

        return serve()
    names = [word for word in words[1:] if word != "--check"]
    if words[:1] == ["fmt"] and not any(name.startswith("-") and name != "-" for name in names):
        from cursive_pkg.commands.formatting import format_files

        return format_files(Request("fmt"), names, only_checks="--check" in words)
    return None
