import os
import re
import shutil
import signal
import time

import pytest
from support import MANIFEST, Project, is_running, program, wait_for

QUIET_SECONDS = 1.3
"""Longer than the watcher's own look at the files takes to come round."""


def prints(project, text):
    return project.executable().exists() and project.call([project.executable()]).stdout == text


def test_it_shows_errors_and_recovers(shapes, watch):
    watcher = watch(shapes)
    shapes.edit("units", "value * 2", "value * two")
    wait_for(lambda: "`two`" in watcher.log)
    manifest = (shapes.root / "Cursive.toml").read_text()
    shapes.write("Cursive.toml", "[cursive")
    wait_for(lambda: "E04-006" in watcher.log)
    shapes.edit("units", "two", "10")
    shapes.write("Cursive.toml", manifest)
    wait_for(lambda: prints(shapes, "border 1 30\n"))


def test_a_save_by_rename_among_litter_is_one_rebuild_and_no_loop(shapes, watch):
    watcher = watch(shapes)
    source = (shapes.root / "src/words.cursive").read_text()
    for litter in (".words.cursive.swp", "words.cursive~", "#words.cursive#", "4913"):
        shapes.write(f"src/{litter}", "not ( a module")
    (shapes.root / "src/.#words.cursive").symlink_to("someone@somewhere.1234")
    shapes.write("src/words.cursive.tmp", source.replace("border", "edge")).rename(shapes.root / "src/words.cursive")
    assert watcher.build(2)["generated"] == ["words"]
    time.sleep(QUIET_SECONDS)
    assert [build["ok"] for build in watcher.builds] == [True, True]


def test_it_outlives_its_root_and_sees_a_folder_that_came_full(shapes, watch, tmp_path):
    watcher = watch(shapes)
    shutil.move(shapes.root / "src", tmp_path / "kept")
    wait_for(lambda: "does not exist" in watcher.log)
    shutil.copytree(tmp_path / "kept", shapes.root / "src")
    Project(tmp_path / "extra", tmp_path).write("deep/er.cursive", 'public let WORD: string@View = "far"')
    (tmp_path / "extra").rename(shapes.root / "src/extra")
    shapes.modules(
        words="import extra::deep::er\npublic procedure title(): string@View { result extra::deep::er::WORD }"
    )
    wait_for(lambda: prints(shapes, "far 1 6\n"))
    shapes.edit("extra::deep::er", "far", "near")
    wait_for(lambda: prints(shapes, "near 1 6\n"))


def test_at_the_inotify_limit_it_warns_once_and_polls(shapes, watch, tmp_path):
    exhausted = Project(tmp_path / "site", tmp_path)
    exhausted.write(
        "sitecustomize.py",
        "import ctypes, errno\n"
        "from watchdog.observers import inotify_c\n"
        "inotify_c.inotify_add_watch = lambda *_: (ctypes.set_errno(errno.ENOSPC), -1)[1]\n",
    )
    watcher = watch(shapes, PYTHONPATH=shapes.environment["PYTHONPATH"] + os.pathsep + str(exhausted.root))
    shapes.edit("words", "border", "polled")
    wait_for(lambda: prints(shapes, "polled 1 6\n"))
    assert watcher.log.count("files are polled instead") == 1


def test_check_makes_no_executable(project, watch):
    watcher = watch(project.modules(main=program("")), "--check")
    project.edit("main", "result 0", "result true")
    wait_for(lambda: "Failed" in watcher.log)
    assert not project.executable().exists()


def test_run_restarts_the_program_with_its_arguments(project, watch):
    project.modules(
        main="""
        public procedure main(arguments: [string@View]): i32 [[ io::write ]] {
            println("first {}", arguments[arguments.len() - 1])
            result 0
        }
        """
    )
    watcher = watch(project, "--run", "--", "word")
    wait_for(lambda: "first word" in watcher.log)
    project.edit("main", "first", "second")
    wait_for(lambda: "second word" in watcher.log)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_the_old_program_and_its_children_end(project, watch, ending):
    script, numbers = "trap '' TERM; sleep 60 & echo $PPID $! >> processes; wait", project.write("processes", "")
    project.write("Cursive.toml", MANIFEST + '[native]\nsources = ["start.c"]\n')
    project.write("start.c", f'#include <stdlib.h>\nint start(void) {{ return system("{script}"); }}\n')
    items = 'extern "C" procedure start(): i32 [[ ffi::call ]]'
    watcher = watch(project.modules(main=program("unsafe { start() }", "ffi::call", items)), "--run")
    first = wait_for(lambda: numbers.read_text().split())
    project.edit("main", "result 0", "result 1")
    second = wait_for(lambda: numbers.read_text().split()[2:])
    wait_for(lambda: not any(map(is_running, first)))
    assert all(map(is_running, second))
    watcher.process.send_signal(ending)
    wait_for(lambda: not any(map(is_running, second)))


def test_the_end_of_the_program_is_told_and_a_save_is_seen_after_a_failed_resolution(project, watch, tmp_path):
    project.write("Cursive.toml", MANIFEST + '[dependencies]\nutil = { git = "../util" }\n')
    watcher = watch(project.modules(main="public procedure main(): i32 { result 123 }"), "--run")
    wait_for(lambda: "Watching" in watcher.log)
    util = Project(tmp_path / "util", tmp_path).modules(lib="")
    util.write("Cursive.toml", '[package]\nname = "util"\n' + MANIFEST)
    util.call(["sh", "-c", "git init && git add . && git -c user.name=a -c user.email=a@b commit -m."])
    project.edit("main", "123", "124")
    wait_for(lambda: "app exited with status 124" in watcher.log)


def test_a_save_stops_a_test_that_hangs_and_no_test_outlives_a_killed_watcher(project, watch):
    items = 'import std::thread\nextern "C" procedure getpid(): i32 [[ ffi::call ]]\n'
    body = 'eprintln("in {} now", unsafe { result getpid() })\n loop { thread::sleep(1000) }'
    project.modules(lib=f"{items}[[test]]\nprocedure hangs() [[ ffi::call, io::write, thread::sleep ]] {{\n{body}\n}}")
    watcher = watch(project, "--test", "--", "--nocapture")

    def pids():
        """The watcher passes on a test's standard error, so a test that shows here is one that it has on record."""
        return re.findall(r"in (\d+) now", watcher.log)

    [first] = wait_for(pids)
    project.edit("lib", "1000", "999")
    [second] = wait_for(lambda: pids()[1:])
    assert not is_running(first) and is_running(second)
    watcher.process.kill()
    wait_for(lambda: not is_running(second))


def test_a_program_ends_with_a_watcher_that_is_killed_while_starting_it(project, watch, tmp_path):
    stalled = Project(tmp_path / "site", tmp_path)
    stalled.write(
        "sitecustomize.py",
        "import subprocess, time\n"
        "class Popen(subprocess.Popen):\n"
        "    def __init__(self, command, **options):\n"
        "        super().__init__(command, **options)\n"
        "        if str(command[0]).endswith('/app'):\n"
        "            print('stalled', self.pid, 'there', flush=True)\n"
        "            time.sleep(60)\n"
        "subprocess.Popen = Popen\n",
    )
    project.modules(main=program("thread::sleep(60000)", "thread::sleep", "import std::thread"))
    watcher = watch(project, "--run", PYTHONPATH=project.environment["PYTHONPATH"] + os.pathsep + str(stalled.root))
    started = wait_for(lambda: re.search(r"stalled (\d+) there", watcher.log))[1]
    assert is_running(started)
    watcher.process.kill()
    wait_for(lambda: not is_running(started))
