"""Builds that are interrupted, run together, or find their state damaged."""

import os
import signal
import sqlite3
import subprocess

import pytest
from support import COMMAND, program


def start(project, *words):
    return subprocess.Popen(
        [*COMMAND, *words], cwd=project.root, env=project.environment, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_build_after_an_interrupted_one_is_right(fresh_project, tmp_path, ending, status):
    fresh_project.modules(main=program('println("whole")'))
    os.mkfifo(unread := tmp_path / "report")  # so that the build cannot end before the signal comes
    with start(fresh_project, "build", "-v", "--report", unread) as building:
        while "Checking" not in building.stderr.readline():
            assert building.poll() is None
        building.send_signal(ending)
        assert "Traceback" not in building.communicate()[1]
    assert building.returncode == status
    assert fresh_project.output() == "whole\n"


def test_builds_at_once_all_succeed(shapes):
    shapes.edit("units", "value * 2", "value * 9")
    builds = [start(shapes, *words) for words in (["build"], ["build"], ["check"], ["build", "--release"])]
    assert [(each.communicate()[0], each.returncode) for each in builds] == [(None, 0)] * 4
    assert shapes.output() == "border 1 27\n"


def test_damaged_state_is_a_miss_and_is_repaired(fresh_project, tmp_path):
    project = fresh_project.modules(main=program('println("sound")'))
    database = tmp_path / "home/cache/v2/cache.db"

    def damage_the_rows():
        with sqlite3.connect(database) as connection:
            connection.execute("UPDATE Cache SET value = X'80044e2e', mode = 4 WHERE rowid % 3 = 0")
        connection.close()

    def damage_the_database():
        for file in database.parent.iterdir():
            file.write_bytes(b"not a database" * 100)

    assert project.output() == "sound\n"
    for damage in (damage_the_rows, damage_the_database):
        damage()
        for file in (project.root / "target").rglob("*"):
            if file.is_file():
                file.write_bytes(file.read_bytes()[:-7])
        assert project.output() == "sound\n"
        project.cursive("clean")
        assert project.build().work == ([], [], [])


def test_an_unusable_cache_is_one_warning(project, tmp_path):
    (tmp_path / "a file").touch()
    built = project.modules(main=program("", grants="")).build(CURSIVE_CACHE_DIR=str(tmp_path / "a file"))
    assert (built.status, built.codes) == (0, ["C0305"])


def test_a_full_disk_is_named(shapes):
    done = shapes.cursive("build", "--report", "/dev/full")
    assert done.returncode == 1
    assert "the disk is full" in done.stderr


def test_a_running_program_survives_its_relinking(project):
    project.modules(
        main=program('let line = std::io::read_line()\nprintln("first")', grants="io::read, io::write, alloc::heap")
    )
    assert project.build().errors == []
    with subprocess.Popen([project.executable()], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as running:
        project.edit("main", "first", "second")
        assert project.output() == "second\n"
        assert running.communicate("\n")[0] == "first\n"
