"""Building and running the cases of tests/cases for another target."""

import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from case_format import judge_run, read_case
from support import CHECKOUT, Project, errors_in, messages_in

from compiler.faults.foreign import GRANT_NOT_ON_TARGET
from compiler.target.options import NAMED_TARGETS
from cursive_pkg.runners import runner_for
from tools.workbench import Workbench

WINDOWS, WASI = "x86_64-windows-gnu", "wasm32-wasi"
AARCH64, MUSL = "aarch64-unknown-linux-gnu", "x86_64-unknown-linux-musl"
MACOS = "aarch64-macos", "x86_64-macos"
CASES = {
    f"{path.parent.name}/{path.stem}": case
    for path in sorted(CHECKOUT.glob("tests/cases/*/*.cursive"))
    if not (case := read_case(path)).is_refused
}
LEFT_OUT = {
    WINDOWS: {
        "ffi/c_fills_a_padded_record": "it declares the `struct tm` and the `gmtime_r` of Unix",
        "ffi/float_records_passed_by_value": "wine has no `cabs`",
        "std/children_and_signals": "it runs `sh`",
        "std/symbolic_links": "wine 8 only pretends to make one",
    },
    WASI: {
        "ffi/c_fills_a_padded_record": "it declares the `struct tm` of a 64-bit Unix",
        "ffi/panic_in_a_callback_aborts": "a panic exits, and so never comes to the edge of C",
        "ffi/unwind_catch_returns_an_error_value": "a panic exits, and so never comes to the edge of C",
        "std/permissions_of_files": "files have no permissions",
    },
}
"""The cases that need what only some systems have, with the reasons."""
OTHER_LINES = {
    WINDOWS: {
        "linux x86_64 little 8": "windows x86_64 little 8",
        "440 440": "444 444",
        "640 four": "666 four",
        '"/a" "b.tar" "gz" /a/b.tar.gz ["/", "a", "b.tar.gz"]': r'"/a" "b.tar" "gz" \a\b.tar.gz ["/", "a", "b.tar.gz"]',
        'None None None / ["/"]': r'None None None \ ["/"]',
        '"/../a" None None / ["/", "..", "a", ".."]': r'"/../a" None None \ ["/", "..", "a", ".."]',
        '".." "é" None ../é ["..", "é"]': r'".." "é" None ..\é ["..", "é"]',
        "None C:/a/b": r'"b" C:\a\b',
    },
    WASI: {
        "linux x86_64 little 8": "wasi wasm32 little 4",
        f"{-(2**63)} {2**64 - 1}": f"{-(2**31)} {2**32 - 1}",
        "16 24 8": "8 12 4",
    },
    AARCH64: {"linux x86_64 little 8": "linux aarch64 little 8"},
}
"""For a line that a case prints on x86-64 Linux, what it must print on the target instead."""
PANICKED = 101
ABORTED, ABORTED_ON_WINDOWS = -signal.SIGABRT, 3


def kept_home(config):
    """A home that outlasts the run, since zig takes a minute or two to build each C library."""
    return config.cache.mkdir("targets")


def cross_project(root, config):
    project = Project(root, kept_home(config))
    project.environment["WINEPREFIX"] = str(kept_home(config) / "wine")
    project.environment["LC_ALL"] = "C.UTF-8"  # by which wine reads arguments and file names
    return project


def cases_for(target, areas=""):
    """Each case that is to run on the target, with each of its profiles. `areas` are prefixes of their names."""
    return [
        pytest.param(target, name, profile, id=f"{target}-{name}-{profile}")
        for name, case in CASES.items()
        if name.startswith(areas) and name not in LEFT_OUT.get(target, ())
        for profile in case.profiles
    ]


def require_emulator(target):
    needed = {WINDOWS: ["wine"], AARCH64: ["qemu-aarch64", "qemu-aarch64-static"]}.get(target)
    assert not needed or any(map(shutil.which, needed)), f"{needed[0]} is missing; `make targets` installs it"


class CrossBench:
    """Compiles for one target in the test's own process, and runs what comes of it."""

    def __init__(self, target, folder: Path, config):
        self.target = target
        self._bench = Workbench(folder / "app", kept_home(config))
        self.folder = cross_project(folder / "running", config)

    def build(self, files, profile="debug", flags=()):
        return self._bench.compile(
            files, "build", ["--target", self.target, *["--release"] * (profile == "release"), *flags]
        )

    def run(self, executable, *arguments, **options):
        require_emulator(self.target)
        return self.folder.call([*runner_for(NAMED_TARGETS[self.target], None, ""), executable, *arguments], **options)

    def judge(self, case, profile):
        """What is wrong with the case's run, or None. It is skipped if it needs a grant that the target lacks."""
        outcome = self.build(case.files, profile, case.words("flags"))
        if {error.code for error in errors_in(outcome)} == {GRANT_NOT_ON_TARGET.code}:
            pytest.skip("the target lacks a grant")
        if not outcome.is_ok:
            return messages_in(outcome)
        ran = self.run(outcome.executable, *case.words("args"), input=case.stdin)
        if self.target == WINDOWS and (case.exit_status, ran.returncode) == (ABORTED, ABORTED_ON_WINDOWS):
            ran.returncode = ABORTED
        if case.exit_status == PANICKED and not NAMED_TARGETS[self.target].can_unwind:
            # What destructors and defers would print comes last, and is missing.
            case = replace(case, stdout=case.stdout[: ran.stdout.count("\n")])
        other_lines = OTHER_LINES.get(self.target, {})
        return judge_run(replace(case, stdout=[other_lines.get(line, line) for line in case.stdout]), ran)
