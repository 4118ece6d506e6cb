import os
import pty
import re
import shutil
import signal
import stat
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, MANIFEST, Project, is_running, program, wait_for

GREETING = program('println("hello")')


def daemon_of(project):
    """Its process and how many builds it has served."""
    found = re.search(r"process (\d+), (\d+) build", project.cursive("daemon", "status").stdout)
    return found and (int(found[1]), int(found[2]))


def test_one_daemon_serves_all_building_commands_until_it_is_stopped(served):
    served.modules(main=program('println("hello")').replace("result 0", "result 7"))
    assert daemon_of(served) is None
    assert served.check().status == served.build().status == 0
    ran = served.cursive("run", "-q", cwd=served.root / "src")
    assert (ran.stdout, ran.stderr, ran.returncode) == ("hello\n", "", 7)
    pid, builds = daemon_of(served)
    assert builds == 3
    assert served.cursive("daemon", "stop").returncode == 0
    assert not is_running(pid)
    assert daemon_of(served) is None


def test_it_starts_by_itself_except_in_ci(served):
    served.modules(main=GREETING)
    for variables, is_started in (({"CI": "true"}, False), ({"CURSIVE_DAEMON": "0"}, False), ({}, True)):
        assert served.build(**{"CURSIVE_DAEMON": "", "CI": ""} | variables).status == 0
        assert bool(daemon_of(served)) == is_started


def test_it_holds_no_pipe_of_its_caller_and_only_its_user_can_reach_it(served, tmp_path):
    served.modules(main=GREETING)
    reader, writer = os.pipe()
    subprocess.run([*COMMAND, "build"], cwd=served.root, env=served.environment, pass_fds=[writer], stderr=writer)
    os.close(writer)
    with open(reader) as pipe:
        assert "Finished" in pipe.read()
    [socket] = (tmp_path / "home/daemons").iterdir()
    assert [stat.S_IMODE(each.stat().st_mode) for each in (socket, socket.parent)] == [0o600, 0o700]
    assert os.getsid(daemon_of(served)[0]) != os.getsid(0)


def test_it_takes_each_clients_folder_environment_and_terminal(served, tmp_path):
    served.modules(main=GREETING).build()
    served.cursive("build", "--report", "here.json", cwd=served.root / "src")
    assert (served.root / "src/here.json").exists()
    served.edit("main", "hello", "elsewhere")
    served.build(CURSIVE_CACHE_DIR=str(tmp_path / "other cache"))
    assert (tmp_path / "other cache").is_dir()
    for variables, has_colour in (({"NO_COLOR": ""}, True), ({"NO_COLOR": "1"}, False)):
        ours, theirs = pty.openpty()
        environment = served.environment | {"TERM": "xterm"} | variables
        subprocess.run([*COMMAND, "build"], cwd=served.root, env=environment, stderr=theirs, check=True)
        assert (b"\x1b[1;32m" in os.read(ours, 4096)) == has_colour
        os.close(ours), os.close(theirs)
    assert daemon_of(served)[1] == 5


def test_what_it_built_is_in_the_cache_for_the_very_next_process(served, tmp_path):
    source = program('println("stored after the reply")')
    served.modules(main=source).build()
    clone = Project(tmp_path / "clone", tmp_path).modules(main=source)
    assert clone.build(CURSIVE_CACHE_DIR=served.environment["CURSIVE_CACHE_DIR"]).work == ([], [], [])


def test_it_notices_what_others_did_to_the_target_folder_and_the_cache(served, tmp_path):
    served.environment["CURSIVE_CACHE_DIR"] = str(tmp_path / "cache")
    served.modules(main=GREETING).build()
    served.edit("main", "hello", "goodbye")
    served.build(CURSIVE_DAEMON="0")
    served.edit("main", "goodbye", "hello")
    assert served.output() == "hello\n"
    daemon_of(served)  # it answers once it has finished writing
    served.cursive("clean")
    shutil.rmtree(tmp_path / "cache")
    assert served.output() == "hello\n"
    served.cursive("clean")
    assert served.build(CURSIVE_DAEMON="0").work == ([], [], [])


def test_a_dead_daemon_is_replaced(served):
    served.modules(main=GREETING).build()
    pid, _ = daemon_of(served)
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not is_running(pid))
    assert served.output() == "hello\n"
    assert daemon_of(served)[0] != pid


def test_without_a_place_for_its_socket_the_build_runs_in_process(served, tmp_path):
    Project(tmp_path / "home", tmp_path).write("daemons", "a file is in the way")
    assert served.modules(main=GREETING).output() == "hello\n"


def test_a_long_home_path_works(served, tmp_path):
    served.environment["CURSIVE_HOME"] = str(tmp_path / ("long" * 40))
    served.modules(main=GREETING).build()
    assert daemon_of(served)[1] == 1


def start_a_long_build(project):
    """Give the client, once the daemon is busy for it, and the daemon's process."""
    project.modules(main=GREETING).build()
    pid, _ = daemon_of(project)
    body = "".join(f"procedure p{n}(x: i64): i64 {{ result x * {n} + {pid} }}\n" for n in range(400))
    project.modules(**{f"m{n}": body for n in range(12)})
    client = subprocess.Popen(
        [*COMMAND, "build", "-v"], cwd=project.root, env=project.environment, stderr=subprocess.PIPE, text=True
    )
    assert "Parsing" in client.stderr.readline()
    return client, pid


def test_ctrl_c_cancels_the_build(served):
    client, pid = start_a_long_build(served)
    client.send_signal(signal.SIGINT)
    assert "Traceback" not in client.communicate()[1]
    assert client.returncode == 130
    assert daemon_of(served) == (pid, 1)
    assert not Path(f"/proc/{pid}/task/{pid}/children").read_text()
    assert "m11" in served.build().own("generated")


def test_if_it_dies_during_a_build_the_client_finishes_it(served):
    client, pid = start_a_long_build(served)
    os.kill(pid, signal.SIGKILL)
    assert "Finished" in client.communicate()[1]
    assert client.returncode == 0


def test_it_exits_when_idle_and_when_its_project_is_gone(served):
    served.modules(main=GREETING).build()
    pid, _ = daemon_of(served)
    shutil.rmtree(served.root)
    wait_for(lambda: not is_running(pid))
    served.modules(main=GREETING).build(CURSIVE_DAEMON_IDLE="0.1")
    wait_for(lambda: daemon_of(served) is None)


def test_it_is_replaced_when_the_tool_changes(served, copied_tool):
    served.modules(main=GREETING).build()
    daemons = [daemon_of(served)[0]]
    served.build(PYTHONPATH=str(copied_tool))
    daemons.append(daemon_of(served)[0])
    file = copied_tool / "cursive_pkg/building.py"
    file.write_text(file.read_text().replace('"Finished"', '"All done"'))
    assert "All done" in served.build(PYTHONPATH=str(copied_tool)).stderr
    wait_for(lambda: not any(map(is_running, daemons)))


def test_it_makes_room_for_the_daemons_of_later_projects(served, tmp_path):
    served.modules(main=GREETING).build()
    pid, _ = daemon_of(served)
    for number in range(8):
        assert is_running(pid)
        other = Project(tmp_path / f"other {number}", tmp_path).modules(main=GREETING)
        assert other.check(**served.environment).status == 0
    wait_for(lambda: not is_running(pid))


def test_it_resolves_paths_itself_and_leaves_fetching_to_the_client(served, tmp_path):
    Project(tmp_path / "words", tmp_path).modules(lib='public let WORD: string = "far"')
    served.modules(main=GREETING).build()
    served.write("Cursive.toml", MANIFEST + '[dependencies]\nwords = { path = "../words" }\n')
    served.modules(main=program('println("{}", words::WORD)', items="import words\n"))
    assert served.output() == "far\n"
    assert daemon_of(served)[1] == 2
    served.write("Cursive.toml", MANIFEST + f'[dependencies]\nwords = {{ git = "{(tmp_path / "none").as_uri()}" }}\n')
    assert served.build().status == 1
    assert daemon_of(served)[1] == 2


@pytest.mark.parametrize(
    "wrapper",
    [
        ["nice", "-n", "3"],
        ["prlimit", "--nofile=200"],
        ["ionice", "-c", "3"],
        ["setpriv", "--no-new-privs"],
        ["env", "PYTHONUTF8=1"],
    ],
    ids=lambda wrapper: wrapper[0],
)
def test_it_serves_only_clients_that_share_its_conditions(served, wrapper):
    if not shutil.which(wrapper[0]):
        pytest.skip(f"{wrapper[0]} is not installed")
    served.modules(main=GREETING)
    assert [served.call([*wrapper, *COMMAND, "check"]).returncode for _ in range(2)] == [0, 0]
    pid, builds = daemon_of(served)
    assert builds == 2 and served.check().status == 0
    assert daemon_of(served)[0] != pid


def test_a_daemon_and_a_client_that_see_other_files_do_not_meet(served, tmp_path):
    if not shutil.which("unshare") or served.call(["unshare", "-rm", "true"]).returncode:
        pytest.skip("there are no user namespaces")
    Project(tmp_path / "other", tmp_path).modules(main=program('println("other")'))
    contained = ["unshare", "-rm", "sh", "-ec", 'mount --bind ../other/src src; exec "$@"', "sh", *COMMAND, "run"]
    served.modules(main=GREETING)
    assert served.call(contained).stdout == "other\n"
    assert served.output() == "hello\n"
    assert served.call(contained).stdout == "other\n"
