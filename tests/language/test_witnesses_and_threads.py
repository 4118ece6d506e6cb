"""Witnesses and threads, beyond what the cases can say."""

import signal

from support import program

THREADS = "thread::spawn, thread::join, io::write"


def test_lines_stay_whole_and_an_overflowing_thread_is_reported(project):
    items = """
        procedure chatter(name: string) [[ io::write ]] {
            loop line: i32 in 0..2000 { println("{} {:>4} {}", name, line, name) }
        }
        procedure descend(depth: u64): u64 = descend(depth + 1) + 1
    """
    body = """
        let other = spawn(|| { chatter("left") })
        chatter("right")
        other.join()
        spawn(|| { result descend(0) }).join()
    """
    ran = project.modules(main=program(body, THREADS, items)).run()
    assert sorted(ran.stdout.splitlines()) == [
        f"{name} {n:>4} {name}" for name in ("left", "right") for n in range(2000)
    ]
    assert ran.returncode == -signal.SIGSEGV
    assert "stack overflow" in ran.stderr


def test_a_program_with_its_own_names_loads_nothing_of_threads(fresh_project):
    items = "enum Ordering { Less }\nrecord Channel {}\nprocedure spawn(): Channel = Channel {}"
    checked = fresh_project.modules(main=program("spawn()", "", items)).check()
    assert checked.status == 0
    assert not {"std::thread", "std::sync", "std::atomic"} & set(checked.report["parsed"])


def test_a_new_procedure_of_a_behavior_reaches_tables_and_calls_in_other_modules(project):
    project.modules(
        shapes="public behavior Shape {\n    procedure sides(~): i32 = 0\n}",
        squares="""
            import shapes
            record Square with shapes::Shape { procedure sides(~): i32 = 4 }
            public procedure make(): witness<shapes::Shape>@Heap [[ alloc::heap ]] { result Square {} }
        """,
        main=program('println("{}", squares::make().sides())', "io::write, alloc::heap", "import squares"),
    )
    assert project.output() == "4\n"
    project.edit("shapes", "Shape {", "Shape {\n    procedure area(~): i32 = 9")
    assert project.output() == "4\n"
    project.edit("squares", "= 4", "= 5")
    assert project.build().work == (["squares"], ["squares"], ["squares"])
    assert project.output() == "5\n"


def test_a_body_that_starts_a_thread_or_names_a_variable_is_judged_in_other_modules(project):
    body = """
        var numbers = [1, 2]
        work::first(numbers)
        spawn(work::step).join()
    """
    project.modules(
        work="""
            var count = 0
            public procedure first(numbers: [i32]): i32 [[ thread::spawn, thread::join ]] { result numbers[0] }
            public procedure step() {}
        """,
        main=program(body, "thread::spawn, thread::join", "import work"),
    )
    assert project.check().errors == []
    for old, new, line in (
        ("result numbers[0]", "result spawn(|| { result numbers[0] }).join().result", 4),
        ("step() {}", "step() { count += 1 }", 5),
    ):
        project.edit("work", old, new)
        assert project.check().errors == [("E14-101", "src/main.cursive", line)]
        project.edit("work", new, old)
        assert project.check().errors == []
