"""The programs in `programs/` check `std` with assertions of their own."""

import shutil
from pathlib import Path

import pytest

PROGRAMS = {path.stem: path for path in sorted(Path(__file__).with_name("programs").glob("*.cursive"))}
VALGRIND = ["valgrind", "--quiet", "--error-exitcode=97", "--leak-check=full", "--errors-for-leak-kinds=all"]


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_assertions_hold_and_no_memory_is_misused(name, project, profile, tmp_path):
    project.modules(main=PROGRAMS[name].read_text())
    built = project.build(*(["--release"] if profile == "release" else []))
    assert built.status == 0, built.diagnostics
    wrapper = VALGRIND if profile == "debug" and shutil.which("valgrind") else []
    (folder := tmp_path / "empty").mkdir()
    ran = project.call([*wrapper, project.executable(profile)], cwd=folder, input="first\nsecond\nthird", COLOUR="blue")
    assert (ran.returncode, ran.stderr) == (0, "")
    assert ran.stdout == ("sec" if name == "system" else "")
