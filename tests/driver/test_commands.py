"""The command line itself: making projects, running, cleaning, and what is printed."""

import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest
from support import COMMAND, program


def test_a_new_program_greets(project):
    assert project.cursive("new", "hello").returncode == 0
    done = project.cursive("run", cwd=project.root / "hello" / "src")
    assert (done.returncode, done.stdout) == (0, "Hello, world!\n")
    assert (project.root / "hello/target/debug/hello").exists()
    assert "target" in (project.root / "hello/.gitignore").read_text()


def test_a_new_library_builds_but_does_not_run(project):
    project.cursive("new", "--lib", "tools")
    assert project.cursive("build", "--manifest-path", "tools/Cursive.toml").returncode == 0
    done = project.cursive("run", cwd=project.root / "tools")
    assert done.returncode == 1
    assert "is a library" in done.stderr


def test_new_and_init_overwrite_nothing(project):
    source = project.write("old/src/main.cursive", program('println("mine")'))
    project.write("old/.gitignore", "*.log")
    assert project.cursive("new", "old").returncode == 1
    assert project.cursive("init", cwd=source.parents[1]).returncode == 0
    assert project.cursive("init", "old").returncode == 1
    assert project.cursive("run", cwd=source.parent).stdout == "mine\n"
    assert (project.root / "old/.gitignore").read_text().startswith("*.log\n")


def test_an_odd_folder_name_gives_a_valid_package(project):
    project.cursive("new", '2 "quick" things')
    assert project.cursive("run", cwd=project.root / '2 "quick" things').stdout == "Hello, world!\n"


def test_run_passes_arguments_and_the_exit_status(project):
    project.modules(
        main="""
        public procedure main(arguments: [string@View]): i32 [[ io::write ]] {
            println("{}", arguments[arguments.len() - 1])
            result 42
        }
        """
    )
    done = project.cursive("run", "-q", "-j", "1", "--", "--release", "$HOME *")
    assert (done.returncode, done.stdout, done.stderr) == (42, "$HOME *\n", "")


def test_clean_removes_the_target_folder_and_keeps_the_cache(shapes):
    assert shapes.cursive("clean").returncode == 0
    assert not (shapes.root / "target").exists()
    assert shapes.build().work == ([], [], [])


@pytest.mark.parametrize(
    "words",
    [["biuld"], ["build", "--fast"], ["build", "-j", "0"], ["build", "--report"], ["watch", "--check", "--run"]],
)
def test_wrong_usage_is_status_2(project, words):
    assert project.cursive(*words).returncode == 2


@pytest.mark.parametrize(
    ("form", "sign"),
    [("tokens", "double"), ("ast", "Procedure"), ("mir", "units::double"), ("llvm", "define"), ("asm", "ret")],
)
def test_emit_prints_a_phase(shapes, form, sign):
    done = shapes.cursive("build", "--emit", form)
    assert sign in done.stdout.partition("; module units\n")[2]


def test_timings_writes_a_trace_and_names_the_slowest(shapes):
    shapes.edit("units", "value * 2", "value * 8")
    done = shapes.cursive("build", "--timings")
    assert "Modules units" in done.stderr
    events = json.loads((shapes.root / "target/timings.json").read_text())["traceEvents"]
    assert {"parse units", "check units", "generate units", "link"} <= {
        each["name"] for each in events if "dur" in each
    }


def test_a_long_build_shows_progress_on_a_terminal_and_uses_workers(fresh_project):
    body = "".join(f"procedure p{n}(x: i64): i64 {{ result x * {n} + 1 }}\n" for n in range(600))
    fresh_project.modules(main=program(""), **{f"m{n}": body for n in range(12)})
    ours, theirs = pty.openpty()
    environment, shown = fresh_project.environment | {"TERM": "xterm"}, b""
    with subprocess.Popen(
        [*COMMAND, "build", "-j2", "--timings"], cwd=fresh_project.root, env=environment, stderr=theirs
    ):
        os.close(theirs)
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    assert b"Generating" in shown
    assert b"worker 2" in (fresh_project.root / "target/timings.json").read_bytes()


def test_release_tells_llvm_of_a_unique_parameter_only_where_nothing_else_can_reach_it(project):
    items = """
        record Counter { count: i64 }
        var TOTAL: Counter = Counter { count: 0 }
        procedure alone(counter: unique Counter) { counter.count += 1 }
        procedure peeks(counter: unique Counter) { counter.count += TOTAL.count }
    """
    listing = project.modules(main=program("", items=items)).cursive("build", "--release", "--emit", "llvm").stdout
    headers = {name: next(line for line in listing.split("\n") if f'::{name}"(' in line) for name in ("alone", "peeks")}
    assert {name: "noalias" in line for name, line in headers.items()} == {"alone": True, "peeks": False}
