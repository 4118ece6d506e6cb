import signal
from pathlib import Path

from support import MANIFEST, VALGRIND, program

SOURCE = (Path(__file__).parent / "panics.cursive").read_text()
DESTROYED = {
    "array_destructor": "3 66 1 ",
    "array_clone": "102 101 13 2 1 ",
    "closure_destructor": "3 66 1 ",
    "closure_called_again": "call 2 ",
    "assignment": "1 66 holds 2 saw 2 2 ",
    "map_values": "66 ",
    "consuming_loop": "1 66 4 3 ",
    "arena": "3 66 1 ",
}


def test_unwinding_destroys_each_value_once(project, profile, request):
    project.modules(main=SOURCE).run("arena", profile=profile)
    wrapper = VALGRIND if request.config.getoption("--valgrind") else []
    runs = {point: project.call([*wrapper, project.executable(profile), point]) for point in DESTROYED}
    assert {point: (ran.returncode, ran.stdout) for point, ran in runs.items()} == {
        point: (101, output) for point, output in DESTROYED.items()
    }


def test_a_profile_that_aborts_runs_no_cleanup_and_leaves_the_other_profile_alone(project, profile):
    table, other = ("dev", "release") if profile == "debug" else ("release", "debug")
    project.write("Cursive.toml", f'{MANIFEST}\n[profile.{table}]\npanic = "abort"\n')
    ran = project.modules(main=SOURCE).run("closure_destructor", profile=profile)
    assert (ran.returncode, ran.stdout) == (-signal.SIGABRT, "3 66 ")
    assert "src/main.cursive:13:9" in ran.stderr
    assert project.run("closure_destructor", profile=other).returncode == 101


def test_a_stack_overflow_says_so_and_keeps_the_output_so_far(project, profile):
    endless = 'procedure deep(n: i64): i64 [[ io::write ]] { print("{}", deep(n + 1)); result n }'
    ran = project.modules(main=program('println("before")\ndeep(0)', items=endless)).run(profile=profile)
    assert (ran.returncode, ran.stdout) == (-signal.SIGSEGV, "before\n")
    assert "stack overflow" in ran.stderr
