"""The ways that the driver takes on other hosts, and what it says where something is missing."""

import sys

import pytest
from support import program

from cursive_pkg.toolchain import GLIBC_LOADERS, host_target

LAUNCH = "from cursive_pkg.launch import main; main()"
TESTS = """
    [[test]] procedure passes() {}
    [[test]] procedure fails() [[ io::write, panic ]] { println("said"); panic("no") }
    [[test]] procedure hangs() { loop {} }
"""


@pytest.mark.parametrize("calls", ["posix", "plain"])
def test_the_everyday_commands_work_without_the_calls_of_linux(project, tmp_path, calls):
    home = tmp_path / ("a long name " * 9)  # too long for the address of a socket
    project.environment |= {"CURSIVE_HOST_CALLS": calls, "CURSIVE_DAEMON": "1", "CURSIVE_HOME": str(home)}
    project.environment["CURSIVE_CACHE_DIR"] = project.environment["HOME"] + "/cache"
    project.modules(main=program('println("one")\nreturn 7', items=TESTS))
    try:
        ran = project.cursive("run")
        assert (ran.returncode, ran.stdout) == (7, "one\n"), ran.stderr
        assert bool(list(home.glob("daemons/*"))) == (calls == "posix")
        project.edit("main", "one", "two")
        assert project.cursive("run").stdout == "two\n"
        tested = project.cursive("test", "--skip=hangs").stdout
        assert "1 passed; 1 failed" in tested and "said" in tested
        assert "it was stopped after 1s" in project.cursive("test", "hangs", "--timeout=1").stdout
    finally:
        assert project.cursive("daemon", "stop").returncode == 0


def test_an_unsupported_host_gets_one_sentence(project):
    project.modules(main=program(""))
    pretend = "import os; os.uname = lambda: os.uname_result(('Linux', '', '', '', 'riscv64'))"
    ran = project.call([sys.executable, "-c", f"{pretend}; {LAUNCH}", "build"])
    assert ran.returncode == 1
    assert "cursive runs on Linux and macOS" in ran.stderr
    assert "but this is linux for riscv64" in ran.stderr
    assert "Traceback" not in ran.stderr


def test_a_linux_without_the_loader_of_glibc_builds_for_musl(monkeypatch, tmp_path):
    architecture = host_target().architecture
    monkeypatch.setitem(GLIBC_LOADERS, architecture, str(tmp_path / "absent"))
    assert host_target().name == f"{architecture}-unknown-linux-musl"


def test_without_z3_only_a_proof_is_refused(project):
    def without_z3():
        return project.call([sys.executable, "-c", f"import sys; sys.modules['z3'] = None; {LAUNCH}", "check"])

    project.modules(lib="public procedure same(n: i32): i32 [[ |- n > 0 => result > 0 ]] { result n }")
    assert without_z3().returncode == 0
    project.edit("lib", "public", "[[verify(static)]] public")
    refused = without_z3()
    assert "C0422" in refused.stderr
    assert "pip install z3-solver" in refused.stderr
    assert project.check().status == 0
