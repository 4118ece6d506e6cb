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
_LONG_HAS_32_BITS = "ffi/every_spelling_of_an_import", "ffi/floats_and_integers_use_their_own_registers"
_NAMES_ITS_TARGET = "ffi/platform_queries_and_byte_order"
_UNIX_PERMISSIONS = "std/metadata_and_links"
LEFT_OUT = {
    WINDOWS: {
        *_LONG_HAS_32_BITS,
        _NAMES_ITS_TARGET,
        _UNIX_PERMISSIONS,
        "ffi/c_fills_a_padded_record",  # it calls `gmtime_r`
        "ffi/float_records_passed_by_value",  # wine has no `cabs`
        "std/children_and_signals",  # it runs `sh`
        "std/new_names_give_way",  # it opens a folder as a file
        "std/paths_dates_and_random_numbers",  # it joins paths with `/`
    },
    WASI: {
        *_LONG_HAS_32_BITS,
        "ffi/c_fills_a_padded_record",
        "ffi/c_writes_through_out_parameters",
        _NAMES_ITS_TARGET,
        _UNIX_PERMISSIONS,
        # These print the size of a pointer.
        *("expressions/integer_limits_of_every_width", "std/bytes_and_numbers", "types/sizes_and_type_info"),
        # These stop a panic at the edge of C.
        *("ffi/panic_in_a_callback_aborts", "ffi/unwind_catch_returns_an_error_value"),
    },
    AARCH64: {_NAMES_ITS_TARGET},
}
"""The cases that expect what only some systems have."""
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
        return judge_run(case, ran)
