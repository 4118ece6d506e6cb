import re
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


CALLERS = """
    record Stack {
        top: i32 \\/ None,
        procedure take(~): i32 [[ panic ]] { result self.top.unwrap() }
    }
    procedure down(n: i32): i32 [[ panic ]] {
        if n == 0 { result "1".parse_i32().map(|x| -> x + Stack { top: None }.take()).unwrap() }
        result down(n - 1) + 1
    }
    procedure pick(items: [i32], index: usize): i32 = items[index]
    procedure endless(n: i32): i32 = endless(n + 1) + 1
    public procedure main(args: [string]): i32 [[ panic, alloc::heap ]] {
        var pair = [1, 2]
        if args[1] == "swap" { pair.swap(0, 4) }
        if args[1] == "leaf" { pick(pair, 2) }
        if args[1] == "endless" { endless(0) }
        if args[1] == "huge" { pair.to_list().reserve(usize::MAX) }
        result down(3)
    }
"""


def places(project, point, profile="debug"):
    """The lines of a panic's report after its message, without files and columns."""
    report = project.call([project.executable(profile), point]).stderr
    return "; ".join(re.sub(r"src/main.cursive:(\d+):\d+", r"\1", line.strip()) for line in report.splitlines()[1:])


def test_a_panic_names_its_caller_and_in_debug_all_callers(project, profile):
    project.modules(main=CALLERS).run("swap", profile=profile)
    wanted = {
        "unwrap": "--> 3; backtrace:; Stack.take at 3; down at 6; down at 6; down (3 times) at 7; main at 17",
        "swap": "--> 13; backtrace:; main at 13",
        "huge": "--> 16; backtrace:; main at 16",
        "leaf": "--> 9; backtrace:; pick at 9; main at 14",
    }
    for point, lines in wanted.items():
        assert places(project, point, profile) == (lines if profile == "debug" else lines.partition(";")[0])
    if profile == "debug":
        assert re.search(r"endless \(\d+ times\) at 10", places(project, "endless"))
        project.edit("main", "record Stack", "// moved\nrecord Stack")
        assert project.build().own("generated") == []
        project.edit(
            "main", "= items[index]", "= second(items, index)\nprocedure second(a: [i32], i: usize): i32 = a[i]"
        )
        assert project.build().status == 0
        assert places(project, "leaf") == "--> 11; backtrace:; second at 11; pick at 10; main at 16"
