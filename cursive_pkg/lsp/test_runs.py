"""Running a test when the user clicks its lens, for an editor that leaves that to the server.

It is the one thing that runs a project's code. `cursive test` does it, on the saved files, as it would in a terminal.
"""

import sys
import threading
from contextlib import suppress

from cursive_pkg.lsp.session import ERROR, INFORMATION
from cursive_pkg.lsp.transport import Connection, RequestId

RUN_TEST = "cursive.runTest"
_MOST_SHOWN = 2000


def run_test(connection: Connection, request: RequestId, folder: str, name: str) -> None:
    """Start the test. The reply follows when it has ended, and other requests are served meanwhile."""
    import subprocess

    from cursive_pkg.host.groups import ProcessGroup

    command = [sys.executable, "-P", "-m", "cursive_pkg", "test", "--exact", "--include-ignored", name]
    process = ProcessGroup(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def report() -> None:
        output = process.leader.communicate()[0].decode(errors="replace").strip()
        has_passed = process.stop() == 0
        message = f"{name} passed" if has_passed else f"{name} failed\n{output[-_MOST_SHOWN:]}"
        with suppress(OSError):  # the client has gone
            connection.notify("window/showMessage", {"type": INFORMATION if has_passed else ERROR, "message": message})
            connection.reply(request, {"passed": has_passed, "output": output})

    threading.Thread(target=report, daemon=True).start()
