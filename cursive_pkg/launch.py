"""The `cursive` command.

Importing typer takes longer than most builds, so the everyday command lines are read by `request.quick_request`.
Anything that it does not know for certain, mistakes included, goes to the full command line.
"""

import gc
import os
import sys

from cursive_pkg.commands.dispatch import carry_out
from cursive_pkg.request import quick_request

INTERRUPTED = 130


def main() -> None:
    gc.disable()  # a build makes millions of objects and almost no cycles
    try:
        request = quick_request(sys.argv[1:])
        if request is None:
            from cursive_pkg.cli import application

            application(prog_name="cursive")
        else:
            status = carry_out(request)
            sys.stdout.flush()
            os._exit(status)  # taking the heap apart object by object would only delay the user
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os._exit(1)
