"""Driving the `cursive` of this checkout as a user would: through its command line, on real files."""

import json
import os
import subprocess
import sys
import textwrap
import time
from dataclasses import dataclass
from pathlib import Path

from case_format import Error

from compiler.positions import line_and_column

CHECKOUT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "cursive_pkg"]
MANIFEST = '[cursive.language]\nversion = "1.0.0"\n\n[cursive.source]\nroots = ["src"]\n'
SECONDS = 120
VALGRIND = [
    "valgrind",
    "--quiet",
    "--error-exitcode=97",
    "--leak-check=full",
    "--show-leak-kinds=all",
    "--errors-for-leak-kinds=all",
]


def environment(home):
    """Nothing of the user's own settings or home reaches a test."""
    dropped = "CURSIVE_", "XDG_", "PYTHONDONTWRITEBYTECODE"  # without bytecode, every command compiles the tool anew
    kept = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    own = {"CURSIVE_HOME": str(home), "HOME": str(home), "PYTHONPATH": str(CHECKOUT), "CURSIVE_DAEMON": "0"}
    own["CURSIVE_DAEMON_TIMEOUT"] = str(SECONDS)  # on a busy machine, a daemon may be slow to start
    return kept | own | {"CURSIVE_ACCELERATOR": os.environ.get("CURSIVE_ACCELERATOR", "1")}  # which hides no crash


def program(body, grants="io::write", items=""):
    """The source of a module `main` whose `main` has this body."""
    statements = textwrap.indent(textwrap.dedent(body).strip(), "    ")
    sequent = f" [[ {grants} ]]" if grants else ""
    return (
        f"{textwrap.dedent(items)}\npublic procedure main(): i32{sequent} {{\n{statements}\n    result 0\n}}\n".lstrip()
    )


def _place(diagnostic):
    return diagnostic.span.source or "Cursive.toml", line_and_column(diagnostic.span.at)[0] + 1


def errors_in(outcome):
    """The code, file and line of each error of a build in this process."""
    return [Error(each.code, *_place(each)) for each in outcome.diagnostics if each.severity == "error"]


def messages_in(outcome):
    """The errors of a build in this process, one a line, to tell why a test failed."""
    errors = (each for each in outcome.diagnostics if each.severity == "error")
    return "\n".join(
        "{}:{}: {} {}".format(*_place(each), each.code, "; ".join(part.message for part in (each, *each.notes)))
        for each in errors
    )


def wait_for(condition, seconds=SECONDS):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def is_running(pid):
    """A process that has ended but is not yet reaped has no executable."""
    return os.path.exists(f"/proc/{pid}/exe")


@dataclass
class Build:
    """What one building command did."""

    status: int
    diagnostics: list
    report: dict
    stderr: str

    @property
    def errors(self):
        """The code, file and line of each error."""
        located = [(d["code"], d["location"]) for d in self.diagnostics if d["severity"] == "error"]
        return [(code, place["file"], place["line"]) for code, place in located]

    @property
    def codes(self):
        return [diagnostic["code"] for diagnostic in self.diagnostics]

    def own(self, stage):
        """The project's own modules for which `stage` really ran. What `std` needs depends on the other tests."""
        return [module for module in self.report[stage] if not module.startswith("std::")]

    @property
    def work(self):
        return self.own("parsed"), self.own("checked"), self.own("generated")


class Project:
    def __init__(self, root, home):
        self.root = Path(root)
        self.environment = environment(home)
        self.root.mkdir(parents=True, exist_ok=True)

    def write(self, path, content):
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    def modules(self, **sources):
        """Write modules, and a manifest if there is none. `a__b` is the module `a::b`."""
        if not (self.root / "Cursive.toml").exists():
            self.write("Cursive.toml", MANIFEST)
        for name, source in sources.items():
            self.write(f"src/{name.replace('__', '/')}.cursive", textwrap.dedent(source).lstrip("\n"))
        return self

    def edit(self, module, old, new):
        file = self.root / "src" / f"{module.replace('::', '/')}.cursive"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def call(self, command, cwd=None, input="", **variables):
        return subprocess.run(
            [str(word) for word in command],
            cwd=cwd or self.root,
            env=self.environment | variables,
            input=input,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=SECONDS,
        )

    def cursive(self, *words, **options):
        done = self.call([*COMMAND, *words], **options)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def build(self, *flags, command="build", **options):
        report = self.root.with_name(f"{self.root.name}.report")
        report.unlink(missing_ok=True)
        done = self.cursive(command, "--diagnostic-format=json", "--report", report, *flags, **options)
        diagnostics = [json.loads(line) for line in done.stdout.split("\n") if line]
        return Build(done.returncode, diagnostics, json.loads(report.read_text()), done.stderr)

    def check(self, *flags, **options):
        return self.build(*flags, command="check", **options)

    def executable(self, profile="debug"):
        return self.root / "target" / profile / self.root.name

    def run(self, *arguments, profile="debug", **options):
        """Build, which must succeed, and run the program."""
        built = self.build(*(["--release"] if profile == "release" else []))
        assert built.status == 0, built.diagnostics
        return self.call([self.executable(profile), *arguments], **options)

    def output(self, *arguments, **options):
        """What the program prints. It must succeed."""
        ran = self.run(*arguments, **options)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout
