"""Diagnostics as people read them. Each `snapshots/NAME.cursive` is checked, and `NAME.txt` is what that prints."""

from pathlib import Path

import pytest

SOURCES = {path.stem: path for path in sorted(Path(__file__).parent.glob("snapshots/*.cursive"))}


@pytest.mark.parametrize("name", SOURCES)
def test_errors_read_as_in_the_snapshot(name, project):
    project.modules(main=SOURCES[name].read_text())
    assert project.cursive("check", "--quiet").stderr == SOURCES[name].with_suffix(".txt").read_text()
