"""A test that has passed runs again exactly when an edit can reach it."""

import json
import random
import shutil
import textwrap

import pytest
from support import MANIFEST, Project

# Each `$NAME` is a knob, which is 1 while the tests pass. Each test reaches the knobs that its name lists.
SOURCES = {
    "parts": """
        public let FIXED: i64 = $constant
        public let NAME: string = "n$text"
        public let TABLE: [i64; 2] = comptime { result [square($comptime), 0] }
        procedure square(n: i64): i64 = n * n
        public procedure direct(): i64 = $direct
        public procedure even(n: i64): i64 = if n == 0 { result $cycle } else { result odd(n - 1) }
        procedure odd(n: i64): i64 = even(n - 1)
        public procedure pick<T: Copy>(a: T, b: T): T = if $generic == 1 { result a } else { result b }
        public record Sized { public bytes: [u8; $layout] }
        public behavior Valued { procedure value(~): i64 = $default }
        public contract Shape { procedure area(~): i64 }
        public record Plain with Valued {}
        public record Square: Shape { procedure area(~): i64 = $witness }
        public record Guard with Drop { procedure drop(~!) [[ panic ]] { assert($destructor == 1) } }
        public procedure adder(): (i64) -> i64 = |n| -> n + $closure
        public procedure unreached(): i64 = $unreached
    """,
    "begun": "public var START: i64 = first($initialiser)\nprocedure first(n: i64): i64 = 1 / (2 - n)",
    "lib": """
        import parts
        import begun
        use parts::{Shape, Valued}
        use std::collections::List
        procedure measure(shape: witness<Shape>): i64 = shape.area()
        [[test]] procedure constant() { assert_eq(parts::FIXED, 1) }
        [[test]] procedure text() { assert_eq(parts::NAME, "n1") }
        [[test]] procedure comptime_() { assert_eq(parts::TABLE[0], 1) }
        [[test]] procedure direct_cycle() { assert_eq(parts::direct() * parts::even(4), begun::START) }
        [[test]] procedure generic() { assert_eq(parts::pick(1, 2), 1) }
        [[test]] procedure layout() { assert_eq(sizeof(parts::Sized), 1) }
        [[test]] procedure default() { assert_eq(parts::Plain {}.value(), 1) }
        [[test]] procedure witness_() { assert_eq(measure(parts::Square {}), 1) }
        [[test]] procedure closure() { assert_eq(parts::adder()(1), 2) }
        [[test(panics = "no 1")]] procedure direct() [[ panic ]] { panic("no {}", parts::direct()) }
        [[test]] procedure destructor() [[ alloc::heap, panic ]] {
            var guards: List<parts::Guard> = List::new()
            guards.push(parts::Guard {})
        }
    """,
}
KNOBS = "constant text comptime direct cycle generic layout default witness destructor closure unreached initialiser"


def write(project, broken=(), remark=""):
    for module, text in SOURCES.items():
        for knob in KNOBS.split():
            text = text.replace(f"${knob}", "2" if knob in broken else "1")
        project.modules(**{module: textwrap.dedent(text).replace("\n", f"{remark}\n" + "\n" * len(remark))})
    return project


def results(project, *flags, **variables):
    """Each test's `ok`, `cached` or `failed`."""
    done = project.cursive("test", "--diagnostic-format=json", *flags, **variables)
    records = [record for record in map(json.loads, done.stdout.splitlines()) if "test" in record]
    assert records and done.returncode == any(record["result"] == "failed" for record in records), done.stdout
    return {each["test"].removeprefix("lib::"): "cached" if each["cached"] else each["result"] for each in records}


def reaches(test, knobs):
    return "initialiser" in knobs or not set(test.split("_")).isdisjoint(knobs)


def test_no_edit_turns_a_failing_test_green_or_runs_a_test_that_it_cannot_reach(project, request, tmp_path):
    project.environment |= {"CURSIVE_DAEMON": "1", "CURSIVE_HOME": str(tmp_path / "home")}
    request.addfinalizer(lambda: project.cursive("daemon", "stop"))
    assert set(results(write(project)).values()) == {"ok"}
    chance, knobs = random.Random(14), KNOBS.split()
    edits = [[knob] for knob in knobs]
    edits += [chance.sample(knobs, chance.randint(0, 4)) for _ in range(4 * request.config.getoption("seeds"))]
    for broken in edits:
        found = results(write(project, broken, chance.choice(["", "//", "// a"])))
        assert found == {test: "failed" if reaches(test, broken) else "cached" for test in found}, broken


def test_release_builds_are_as_exact_and_have_results_of_their_own(fresh_project):
    assert set(results(write(fresh_project), "--release").values()) == {"ok"}
    broken = ["cycle", "generic", "witness", "unreached"]
    found = results(write(fresh_project, broken), "--release")
    assert found == {test: "failed" if reaches(test, broken) else "cached" for test in found}
    assert "cached" not in results(fresh_project).values()


OUTSIDE = """
    record Spy with Drop { procedure drop(~!) [[ fs::metadata, alloc::heap ]] { assert(!std::fs::exists("flag")) } }
    extern procedure abs(n: i32): i32 [[ ffi::call ]]
    [[test]] procedure inside() [[ io::write ]] { println("said") }
    [[test]] procedure file() [[ fs::metadata, alloc::heap ]] { let _spy = Spy {} }
    [[test]] procedure c() [[ ffi::call ]] { unsafe { abs(1) } }
"""


def test_what_can_see_outside_always_runs_and_flags_run_the_rest(fresh_project, tmp_path):
    project = fresh_project.modules(lib=OUTSIDE)
    assert results(project) == {"inside": "ok", "file": "ok", "c": "ok"}
    project.write("flag", "")
    assert results(project) == {"inside": "cached", "file": "failed", "c": "ok"}
    shown = project.cursive("test", "inside", "--junit", "report.xml").stdout
    assert "test lib::inside ... ok (cached)\n" in shown and "1 passed" in shown
    assert "said" in (project.root / "report.xml").read_text()
    assert results(project, "--no-cache")["inside"] == "ok"
    assert "said" in project.cursive("test", "inside", "--", "--nocapture").stdout
    clone = Project(tmp_path / "clone", tmp_path / "home")
    shutil.copytree(project.root / "src", clone.modules().root / "src")
    assert results(clone)["inside"] == "cached"


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ("int memcmp(const void *a, const void *b, unsigned long n) { return 1; }", ["failed", "failed"]),
        ("__attribute__((constructor)) static void first(void) {}", ["ok", "ok"]),
    ],
)
def test_c_counts_for_tests_that_do_not_call_it(project, changed, expected, tmp_path):
    project.write("Cursive.toml", f'{MANIFEST}[native]\nsources = ["own.c"]\n')
    project.write("own.c", "int unused;")
    project.modules(lib=f'[[test]] procedure same() {{ assert("{tmp_path.name}" == "{tmp_path.name}") }}')
    assert [results(project)["same"] for _ in range(2)] == ["ok", "cached"]
    project.write("own.c", changed)
    assert [results(project)["same"] for _ in range(2)] == expected
