"""Containers and scripts: no home, no streams, odd locales, and folders that are elsewhere or gone."""

import errno
import os
import shlex
import stat

import pytest
from support import COMMAND, program

from cursive_pkg.host.files import copy_file, write_atomically
from cursive_pkg.host.homes import home_folder

CURSIVE = shlex.join(COMMAND)


@pytest.fixture
def hello(project):
    return project.modules(main=program('println("hello")'), módulo="")


def test_a_build_needs_no_standard_stream_and_no_utf8_locale(hello):
    ascii_only = {"LC_ALL": "POSIX", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert hello.call(["sh", "-c", f"{CURSIVE} build <&- >&- 2>&-"], **ascii_only).returncode == 0
    assert hello.call([hello.executable()]).stdout == "hello\n"


def test_a_deleted_current_folder_is_named_and_is_no_obstacle_to_a_project_elsewhere(hello):
    script = f'mkdir gone; cd gone; rmdir ../gone; {CURSIVE} check; {CURSIVE} run --manifest-path "$0"'
    done = hello.call(["sh", "-c", script, hello.root])
    assert "the current folder has been deleted" in done.stderr and done.stdout == "hello\n"


def test_a_chosen_target_folder_takes_all_outputs_and_clean_spares_what_else_it_holds(hello, tmp_path):
    (folder := tmp_path / "outputs").mkdir()
    (folder / "mine").touch()
    done = hello.cursive("run", "--target-dir", folder, "--timings", "--color=always")
    assert done.stdout == "hello\n" and "\x1b[" in done.stderr and not (hello.root / "target").exists()
    assert "\x1b[" in hello.cursive("clean", "--color", "always", CURSIVE_TARGET_DIR=str(folder)).stderr
    assert os.listdir(folder) == ["mine"]


def test_a_user_without_a_home_gets_a_private_temporary_one(tmp_path, monkeypatch):
    for name in ("CURSIVE_HOME", "XDG_DATA_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("os.path.expanduser", lambda path: path)  # as for a user whom the system does not know
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert home_folder().parent == tmp_path and stat.S_IMODE(home_folder().stat().st_mode) == 0o700


def test_a_link_and_a_pipe_are_written_through(tmp_path):
    (link := tmp_path / "link").symlink_to("real")
    write_atomically(link, b"linked")
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, b"piped")
        assert (reader.read(), (tmp_path / "real").read_bytes()) == (b"piped", b"linked")
    assert link.is_symlink() and pipe.is_fifo()


def test_a_file_is_copied_where_sendfile_is_refused(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "")

    monkeypatch.setattr(os, "sendfile", refuse)
    (tmp_path / "old").write_bytes(b"abc")
    copy_file(tmp_path / "old", tmp_path / "new")
    assert (tmp_path / "new").read_bytes() == b"abc"


def test_a_link_to_the_file_that_takes_standard_output_adds_to_it_and_clean_keeps_a_linked_target(hello, tmp_path):
    (tmp_path / "disk").mkdir()
    (hello.root / "target").symlink_to(tmp_path / "disk")
    (hello.root / "results").symlink_to("log")
    assert hello.call(["sh", "-c", f"{CURSIVE} test --junit results > log && {CURSIVE} clean"]).returncode == 0
    assert all(part in (hello.root / "log").read_text() for part in ("test result: ok", "<testsuites"))
    assert (hello.root / "target").is_symlink() and os.listdir(tmp_path / "disk") == []
