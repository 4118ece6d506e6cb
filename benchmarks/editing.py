"""Time `cursive lsp` beside gopls and rust-analyzer, as an editor drives them, on both generated programs.

Each server opens the file that all other modules depend on, with an error in it. It is started twice, so that the
second start finds the caches of the first. Then come edits to one body, each giving another type error, and edits that
ask for the members of a value. A peer that is not on PATH is left out. rust-analyzer runs without `cargo check`, so it
reports only the open file; the other two also check what depends on it. Linux only.
"""

import argparse
import json
import os
import queue
import re
import shutil
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from builds import WORKLOADS
from figures import Target, megabytes_in_use, print_ratios, print_table
from projects import PAUSE, SALT, TOOLS, Project

PATIENCE = 300
"""In seconds."""
OFFLINE = {"CARGO_NET_OFFLINE": "true", "GOTOOLCHAIN": "local"}
"""rust-analyzer would otherwise have cargo download the dependencies of Rust's own library."""
COLD, WARM, DIAGNOSTICS, COMPLETION = "first diagnostics, cold", "warm", "edit to diagnostics", "edit and completion"
TARGETS = [
    Target("cursive", DIAGNOSTICS, "rust-analyzer", 1),
    Target("cursive", COMPLETION, "rust-analyzer", 1),
    Target("cursive", WARM, "gopls", 0.5),
]


class Server(NamedTuple):
    tool: str
    command: list[str]
    mistake: str
    """A statement with a type error that names the length `$n`, so that no two edits give the same diagnostics."""
    access: str
    """A statement that declares `probe`, and one that ends in its dot."""
    options: dict[str, Any] = {}  # noqa: RUF012


SERVERS = {
    "cursive": Server(
        "cursive",
        ["cursive", "lsp"],
        "let _wrong: [i64; $n] = true",
        "let probe = Probe { across: $n }\nprobe.",
    ),
    "gopls": Server("go", ["gopls"], "var _ [$n]int64 = true", "probe := Probe{across: $n}\nprobe."),
    "rust-analyzer": Server(
        "cargo",
        ["rust-analyzer"],
        "let _wrong: [i64; $n] = true;",
        "let probe = Probe { across: $n };\nprobe.",
        {"checkOnSave": False, "cargo": {"buildScripts": {"enable": False}}, "procMacro": {"enable": False}},
    ),
}
PROBES = {
    "cursive": "\nrecord Probe { across: i64 }\n",
    "go": "\ntype Probe struct{ across int64 }\n",
    "rust": "\nstruct Probe { across: i64 }\n",
}


class Editor:
    """One server, with one file open. Edits replace a line of their own, above the one that holds `SALT`."""

    def __init__(self, server: Server, project: Project) -> None:
        self._server, self._version, self._requests = server, 1, 0
        self._inbox: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        file = project.root / project.program.leaf
        lines = file.read_text().split("\n")
        self._uri, self._line = file.as_uri(), next(i for i, line in enumerate(lines) if str(SALT) in line)
        self._written = self._statement(server.mistake)
        text = "\n".join([*lines[: self._line], self._written, *lines[self._line :]])
        started = time.perf_counter()
        self.process = subprocess.Popen(
            server.command,
            cwd=project.root,
            env=project.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        threading.Thread(target=self._read, daemon=True).start()
        capabilities = {"textDocument": {"publishDiagnostics": {"versionSupport": True}}}
        root = project.root.as_uri()
        self._request(
            "initialize", {"rootUri": root, "capabilities": capabilities, "initializationOptions": server.options}
        )
        self._send(method="initialized", params={})
        opened = {"uri": self._uri, "languageId": project.tool.language, "version": 1, "text": text}
        self._send(method="textDocument/didOpen", params={"textDocument": opened})
        self._await_first_mistake()
        self.start_ms = (time.perf_counter() - started) * 1000

    def _statement(self, template: str) -> str:
        return template.replace("$n", str(self._version + 100))

    def _read(self) -> None:
        assert self.process.stdout is not None
        while header := self.process.stdout.readline():
            if header.lower().startswith(b"content-length"):
                while self.process.stdout.readline().strip():
                    pass
                length = int(header.partition(b":")[2])
                if len(body := self.process.stdout.read(length)) == length:  # a server may exit as it writes
                    self._inbox.put(json.loads(body))

    def _send(self, **message: object) -> None:
        assert self.process.stdin is not None
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def _await(self, is_wanted: Callable[[dict[str, Any]], bool], seconds: float = PATIENCE) -> dict[str, Any]:
        while not is_wanted(message := self._inbox.get(timeout=seconds)):
            if "method" in message and "id" in message:
                self._send(id=message["id"], result=None)
        return message

    def _request(self, method: str, params: object) -> Any:
        self._requests += 1
        self._send(id=self._requests, method=method, params=params)
        return self._await(lambda message: message.get("id") == self._requests and "method" not in message).get(
            "result"
        )

    def _has_mistake(self, message: dict[str, Any]) -> bool:
        found = message["params"]["diagnostics"] if message.get("method") == "textDocument/publishDiagnostics" else []
        return any(re.search(rf"\b{self._version + 100}\]", each["message"]) for each in found)

    def _await_first_mistake(self) -> None:
        """rust-analyzer may finish loading without a look at the open file, so it gets an edit whenever it is idle."""
        for _ in range(PATIENCE * 2):
            before = self.cpu_ms()
            with suppress(queue.Empty):
                self._await(self._has_mistake, seconds=0.5)
                return
            if self._server.tool == "cargo" and self.cpu_ms() - before < 10:
                self._write(self._server.mistake)
        raise SystemExit(f"{self._server.command[0]} did not find the mistake")

    def _write(self, template: str) -> dict[str, int]:
        """Replace what was last written, and give the position after the new text."""
        self._version += 1
        start, old = {"line": self._line, "character": 0}, self._end()
        self._written = self._statement(template)
        change = {"range": {"start": start, "end": old}, "text": self._written}
        document = {"uri": self._uri, "version": self._version}
        self._send(method="textDocument/didChange", params={"textDocument": document, "contentChanges": [change]})
        return self._end()

    def _end(self) -> dict[str, int]:
        return {"line": self._line + self._written.count("\n"), "character": len(self._written.rpartition("\n")[2])}

    def make_mistake(self) -> None:
        self._write(self._server.mistake)
        self._await(self._has_mistake)

    def complete(self) -> None:
        position = self._write(self._server.access + "a")
        found = self._request("textDocument/completion", {"textDocument": {"uri": self._uri}, "position": position})
        if not any(item["label"] == "across" for item in found["items"]):
            raise SystemExit(f"{self._server.command[0]} did not complete the field")

    def cpu_ms(self) -> float:
        """Of all the server's threads that are alive."""
        total = 0
        for thread in Path(f"/proc/{self.process.pid}/task").iterdir():
            with suppress(OSError):
                total += int((thread / "schedstat").read_text().split()[0])
        return total / 1e6

    def settle(self) -> None:
        """Wait until the server has finished what it does in the background, such as indexing."""
        while True:
            before = self.cpu_ms()
            time.sleep(1)
            if self.cpu_ms() - before < 50:
                return

    def quit(self) -> None:
        self._request("shutdown", None)
        self._send(method="exit", params=None)
        self.process.wait(PATIENCE)


def timed(editor: Editor, step: Callable[[], None], runs: int) -> tuple[float, float]:
    """The median milliseconds of `step`: elapsed, and of the server's CPU until it ends."""
    elapsed, busy = [], []
    for _ in range(runs):
        time.sleep(PAUSE)
        cpu, started = editor.cpu_ms(), time.perf_counter()
        step()
        elapsed.append((time.perf_counter() - started) * 1000)
        busy.append(editor.cpu_ms() - cpu)
    return statistics.median(elapsed), statistics.median(busy)


def measure(server: Server, project: Project, runs: int, edits: int) -> tuple[dict[str, float], dict[str, float]]:
    """Elapsed milliseconds by step; and CPU time and memory."""
    cold = Editor(server, project)
    cold.settle()
    cold.quit()
    editor = Editor(server, project)
    editor.settle()
    times, costs = {COLD: cold.start_ms, WARM: editor.start_ms}, {}
    times[DIAGNOSTICS], costs["CPU ms to diagnostics"] = timed(editor, editor.make_mistake, runs)
    times[COMPLETION], costs["CPU ms to completion"] = timed(editor, editor.complete, runs)
    costs["MiB"] = megabytes_in_use(project.environment["CURSIVE_HOME"])
    for number in range(1, edits + 1):
        editor.make_mistake()
        editor.complete()
        if number in (edits // 4, edits // 2, edits):
            costs[f"MiB after {2 * number:,} edits"] = megabytes_in_use(project.environment["CURSIVE_HOME"])
    editor.quit()
    return times, costs


def is_installed(server: Server) -> bool:
    """rustup puts a `rust-analyzer` on PATH that only says that it is missing."""
    if not (shutil.which(server.command[0]) and shutil.which(TOOLS[server.tool].build[0])):
        return False
    return server.tool != "cargo" or subprocess.run([*server.command, "--version"], capture_output=True).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", default=",".join(WORKLOADS))
    parser.add_argument("--servers", default=",".join(SERVERS))
    parser.add_argument("--modules", type=int, default=200)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--edits", type=int, default=1000, help="how many more to make without a pause, for memory")
    options = parser.parse_args()
    for workload in options.workloads.split(","):
        times, costs = {}, {}
        for name in filter(lambda name: is_installed(SERVERS[name]), options.servers.split(",")):
            tool = TOOLS[SERVERS[name].tool]
            with tempfile.TemporaryDirectory() as scratch:
                project = Project(tool, WORKLOADS[workload][tool.language], Path(scratch, "app"), options.modules)
                project.environment |= OFFLINE | {"GOPLSCACHE": os.path.join(scratch, "gopls")}
                with (project.root / project.program.leaf).open("a") as leaf:
                    leaf.write(PROBES[tool.language])
                times[name], costs[name] = measure(SERVERS[name], project, options.runs, options.edits // 2)
        print(f"\n{workload}, {options.modules} modules\n")
        print_table("median ms", times)
        print()
        print_table("", costs)
        print_ratios(times, TARGETS)


if __name__ == "__main__":
    main()
