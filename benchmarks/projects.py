"""Generated projects, and the tools that build them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from string import Template
from typing import NamedTuple

SALT = 70001
"""A constant in one body of a module that all others are above, for the benchmarks to edit."""
PAUSE = 0.3
"""A person's, in seconds. Work that a tool does in the background may finish in it."""


class Program(NamedTuple):
    """One workload in one language. It prints a checksum."""

    files: Callable[[int], Mapping[str, str]]
    """For a number of modules."""
    leaf: str
    additions: Mapping[str, str]
    """What a new public procedure, number `$n`, appends to which files."""


class Tool(NamedTuple):
    language: str
    build: list[str]
    executable: str
    variables: Mapping[str, str] = {}


TOOLS = {
    "cursive": Tool("cursive", ["cursive", "build"], "target/debug/app", {"CURSIVE_DAEMON": "1"}),
    "cursive-no-daemon": Tool("cursive", ["cursive", "build"], "target/debug/app", {"CURSIVE_DAEMON": "0"}),
    "go": Tool("go", ["go", "build", "-ldflags=-w", "-o", "app", "."], "app", {"GOPROXY": "off"}),
    "cargo": Tool("rust", ["cargo", "build", "--offline"], "target/debug/app"),
    "ninja": Tool("c", ["ninja"], "out/app"),
    "cursive-release": Tool(
        "cursive", ["cursive", "build", "--release"], "target/release/app", {"CURSIVE_DAEMON": "1"}
    ),
    "cargo-release": Tool("rust", ["cargo", "build", "--offline", "--release"], "target/release/app"),
}
MANIFESTS = {
    "cursive": {
        "Cursive.toml": '[package]\nname = "app"\nversion = "0.1.0"\n\n[cursive.language]\nversion = "1.0.0"\n\n'
        '[cursive.source]\nroots = ["src"]\n'
    },
    "rust": {
        "Cargo.toml": '[package]\nname = "app"\nversion = "0.1.0"\nedition = "2021"\n\n[profile.dev]\ndebug = false\n'
    },
    "go": {"go.mod": "module app\n\ngo 1.19\n"},
    "c": {},
}


def fill(template: str, **values: object) -> str:
    return Template(template).substitute(values)


class Project:
    def __init__(self, tool: Tool, program: Program, root: Path, modules: int) -> None:
        """Projects in the same folder share their caches."""
        self.tool, self.program, self.root = tool, program, root
        caches = {"CURSIVE_HOME": str(root.with_name("home")), "GOCACHE": str(root.with_name("go"))}
        self.environment = {**os.environ, **tool.variables, **caches}
        self._edits = 0
        for name, text in {**MANIFESTS[tool.language], **program.files(modules)}.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)

    def run(self, *command: str) -> str:
        done = subprocess.run(command, cwd=self.root, env=self.environment, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed: {(done.stdout + done.stderr)[-600:]}")
        return done.stdout + done.stderr

    def timed_build(self) -> float:
        """In milliseconds."""
        started = time.perf_counter()
        self.run(*self.tool.build)
        return (time.perf_counter() - started) * 1000

    def checksum(self) -> str:
        return self.run(str(self.root / self.tool.executable)).strip()

    def edit_body(self) -> None:
        leaf, old = self.root / self.program.leaf, SALT + self._edits
        leaf.write_text(leaf.read_text().replace(str(old), str(old + 1)))
        self._edits += 1

    def add_comment(self) -> None:
        leaf = self.root / self.program.leaf
        leaf.write_text(f"// a note\n{leaf.read_text()}")

    def add_procedure(self) -> None:
        number = (self.root / self.program.leaf).stat().st_size  # never the same twice
        for name, text in self.program.additions.items():
            with (self.root / name).open("a") as file:
                file.write(fill(text, n=number))

    def stop_daemon(self) -> None:
        if self.tool.variables.get("CURSIVE_DAEMON") == "1":
            self.run("cursive", "daemon", "stop")


@contextmanager
def new_project(tool: Tool, workload: Mapping[str, Program], modules: int) -> Iterator[Project]:
    """A project that has not been built, with caches of its own that only a one-module program has warmed."""
    with tempfile.TemporaryDirectory() as scratch:
        warm = Project(tool, workload[tool.language], Path(scratch, "warm"), 1)
        warm.timed_build()
        warm.stop_daemon()
        project = Project(tool, workload[tool.language], Path(scratch, "app"), modules)
        try:
            yield project
        finally:
            project.stop_daemon()
