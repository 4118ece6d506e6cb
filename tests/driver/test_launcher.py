"""The native `cursive` command, which speaks to the daemon and leaves all else to Python."""

import os
import pty
import re
import signal
import subprocess
import sys

import pytest
from support import program

from acceleration.launcher import build_launcher, suits_this_machine
from acceleration.tools import system_tools, zig_tools
from cursive_pkg.daemon.channel import PYTHON_COMMAND

pytestmark = pytest.mark.skipif(not suits_this_machine(), reason="there is no launcher for this machine")
ECHO = """
public procedure main(args: [string]): i32 [[ io::write ]] {
    loop word: string in args[1..] { println("<{}>", word) }
    result 7
}
"""


@pytest.fixture
def launcher(served, tmp_path):
    """A link to a launcher, as pipx installs it, whose Python command counts its starts. The daemon is running."""
    (folder := tmp_path / "bin").mkdir()
    (tmp_path / "cursive").symlink_to(build_launcher(folder, system_tools() or zig_tools()))
    counting = f"open({str(tmp_path / 'starts')!r}, 'a', buffering=1).write('\\n')"
    script = folder / PYTHON_COMMAND
    script.write_text(f"#!{sys.executable}\n{counting}\nfrom cursive_pkg.launch import main\nmain()\n")
    script.chmod(0o755)
    assert served.modules(main=ECHO).call([tmp_path / "cursive", "build"]).returncode == 0
    return tmp_path / "cursive"


def python_starts(launcher):
    return len(launcher.with_name("starts").read_text())


def test_it_builds_and_runs_without_starting_python(served, launcher):
    served.edit("main", "<{}>", "[{}]")
    ran = served.call([launcher, "run", "--", "a b", "", "--", "é"], cwd=served.root / "src")
    assert (ran.returncode, ran.stdout) == (7, "[a b]\n[]\n[--]\n[é]\n") and "Finished" in ran.stderr
    served.edit("main", "result 7", "result missing")
    failed = served.call([launcher, "check", "--diagnostic-format=json"])
    assert failed.returncode == 1 and "missing" in failed.stdout
    ours, theirs = pty.openpty()
    subprocess.run([launcher, "check"], cwd=served.root, env=served.environment | {"TERM": "xterm"}, stderr=theirs)
    assert b"\x1b[1;31m" in os.read(ours, 4096)
    os.close(ours), os.close(theirs)
    assert python_starts(launcher) == 1


def test_python_gets_whatever_the_daemon_cannot_do(served, launcher, tmp_path):
    assert "--release" in served.call([launcher, "build", "--help"]).stdout
    assert '"checked"' in served.call([launcher, "build", "--report", "/dev/stdout"]).stdout
    assert served.call([launcher, "build"], cwd=tmp_path).returncode == 1
    assert served.call([launcher, "run"], CURSIVE_DAEMON="0").returncode == 7
    assert served.call([launcher, "run"], LARGE="x" * 100_000, LARGER="x" * 100_000).returncode == 7
    assert python_starts(launcher) == 6
    os.kill(int(re.search(r"process (\d+)", served.call([launcher, "daemon", "status"]).stdout)[1]), signal.SIGKILL)
    assert [served.call([launcher, "run"]).returncode for _ in range(2)] == [7, 7]
    assert python_starts(launcher) == 8


def test_ctrl_c_ends_it_as_it_ends_python(served, launcher):
    slow = "".join(f"procedure p{n}(x: i64): i64 = x * {n} + {os.getpid()}\n" for n in range(3000))
    served.modules(main=program("", items=slow))
    command = [launcher, "build", "-v"]
    with subprocess.Popen(command, cwd=served.root, env=served.environment, stderr=subprocess.PIPE) as client:
        assert b"Parsing" in client.stderr.readline()
        client.send_signal(signal.SIGINT)
    assert client.returncode == 130 and python_starts(launcher) == 1


def test_it_says_so_if_python_is_missing(served, launcher):
    served.cursive("daemon", "stop")
    launcher.resolve().with_name(PYTHON_COMMAND).unlink()
    failed = served.call([launcher, "build"])
    assert failed.returncode == 127 and "install cursive again" in failed.stderr
