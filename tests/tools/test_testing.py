import json
import subprocess
from xml.etree import ElementTree

import pytest
from support import COMMAND, MANIFEST, Project, program, wait_for

MATH = """
    [[test]] import std::process

    var calls = first()

    procedure first(): i32 = 10
    public procedure double(n: i32): i32 = 2 * n

    [[test]] record Sample { n: i32, procedure doubled(~): i32 = double(self.n) }
    [[test(helper)]] procedure sample(n: i32): Sample = Sample { n: n }

    [[test]]
    procedure doubles() [[ io::write ]] {
        procedure four(): i32 = 4
        println("unseen")
        calls += 1
        assert_eq(calls, 11)
        assert_eq(sample(2).doubled(), four())
    }
    [[test]] procedure starts_afresh() { calls += 1; assert_eq(calls, 11) }
    [[test]] procedure differs() [[ io::write ]] { println("seen <\\x1b>"); assert_eq(double(2), 5) }
    [[test]] procedure exits() [[ sys::exit ]] { process::exit(3) }
    [[test]] procedure hangs() { loop { calls = 1 } }
    [[test(panics)]] procedure may_panic() { assert(calls == 0) }
    [[test(panics = "by zero")]] procedure divides() { calls = 1 / (calls - 10) }
    [[test(panics = "by zero")]] procedure panics_otherwise() { assert(calls == 0, "other") }
    [[test(panics)]] procedure stays_calm() {}
    [[test(ignore)]] procedure is_slow() { assert(false) }
"""


def results(done):
    records = [json.loads(line) for line in done.stdout.splitlines()]
    return {(each["package"], each["test"]): each for each in records if "test" in each}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, shared_home):
    project = Project(tmp_path_factory.mktemp("mixed") / "app", shared_home)
    project.modules(main=program('println("{}", math::double(1))', items="import math"), math=MATH)
    project.write("tests/support.cursive", "public let SIX = 6")
    project.write(
        "tests/outer/whole.cursive",
        "import app::math\nimport tests::support\n"
        "[[test]] procedure sees() { assert_eq(math::double(3), support::SIX) }",
    )
    return project


def test_each_test_is_judged_on_its_own(mixed, profile):
    command = "test", f"--build={profile}", "--diagnostic-format=json"
    done, stopped = mixed.cursive(*command, "--skip=hangs", "-j3"), mixed.cursive(*command, "hangs", "--timeout=1")
    assert done.returncode == stopped.returncode == 1
    found = results(done) | results(stopped)
    assert {name: (each["result"], each["message"]) for (_, name), each in found.items()} == {
        "math::doubles": ("ok", None),
        "math::starts_afresh": ("ok", None),
        "math::differs": ("failed", "it panicked: assertion failed: 4 is not equal to 5"),
        "math::exits": ("failed", "it exited with status 3"),
        "math::hangs": ("failed", "it was stopped after 1s; `--timeout` sets the limit"),
        "math::may_panic": ("ok", None),
        "math::divides": ("ok", None),
        "math::panics_otherwise": (
            "failed",
            'it was to panic with "by zero", but the message was: assertion failed: other',
        ),
        "math::stays_calm": ("failed", "it was to panic, but did not"),
        "math::is_slow": ("ignored", None),
        "tests::outer::whole::sees": ("ok", None),
    }


def test_only_a_failure_shows_its_output_and_junit_has_all(mixed):
    done = mixed.cursive("test", "doubles", "differs", "slow", "--junit", "out/results.xml")
    assert "unseen" not in done.stdout
    assert "seen <\ufffd>" in done.stdout
    assert "--> src/math.cursive:20:" in done.stdout
    assert "differs at src/math.cursive:20:" in done.stdout
    assert "1 passed; 1 failed; 1 ignored; 8 filtered out" in done.stdout
    root = ElementTree.parse(mixed.root / "out/results.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    assert root.find(".//testcase[@name='doubles']/system-out").text == "unseen\n"
    assert "4 is not equal to 5" in root.find(".//testcase[@line='20']/failure").get("message")


def test_tests_can_be_listed_chosen_exactly_and_heard(mixed):
    assert mixed.cursive("test", "--list", "::d").stdout == "math::doubles\nmath::differs\nmath::divides\n"
    done = mixed.cursive("test", "--exact", "math::doubles", "math::divides", "math", "--no-capture")
    assert (done.returncode, done.stdout.split("\n")[0]) == (0, "unseen")
    assert mixed.cursive("test", "slow", "--include-ignored").returncode == 1


def test_builds_have_no_tests_and_neither_kind_undoes_the_other(mixed):
    assert mixed.output() == "2\n"
    assert b"doubles" not in mixed.executable().read_bytes()
    mixed.cursive("test", "--list")
    for flags, command in (((), "build"), (("nothing",), "test")):
        again = mixed.build(*flags, command=command)
        assert (again.work, again.report["linked"]) == (([], [], []), False)


def test_values_without_display_are_shown_part_by_part(project, profile):
    project.modules(
        lib="""
            use std::collections::{List, Map}
            use std::mem::Box

            record Point with Eq { x: i32, label: string@Managed }
            record Named with Eq, Display { procedure show(~): string = "by name" }
            enum Tree with Eq { Leaf, Pair(Box<Tree>, char), Many { items: List<f64> } }
            procedure same<T: Eq>(a: T, b: T) = assert_eq(a, b)

            [[test]] procedure records() [[ alloc::heap ]] {
                assert_eq(Point { x: 1, label: string::from("a") }, Point { x: 2, label: string::from("") })
            }
            [[test]] procedure enums() [[ alloc::heap ]] {
                var items: List<f64> = List::new()
                items.push(1.5)
                items.push(2.5)
                assert_eq(Tree::Pair(Box::new(Tree::Leaf), 'x'), Tree::Many { items: items.clone() })
            }
            [[test]] procedure unions() { let a: Option<i32> = None; let b: Option<i32> = 1; assert_eq(a, b) }
            [[test]] procedure generics() { same(([1, 2], Named {}, ()), ([1, 3], Named {}, ())) }
            [[test]] procedure maps() [[ alloc::heap ]] {
                var map: Map<string, bool> = Map::new()
                map.insert("k", true)
                assert_eq(map, Map::new())
            }
        """
    )
    done = project.cursive("test", f"--build={profile}", "--diagnostic-format=json")
    shown = {name: each["message"].partition("failed: ")[2] for (_, name), each in results(done).items()}
    assert shown == {
        "lib::records": 'Point { x: 1, label: "a" } is not equal to Point { x: 2, label: "" }',
        "lib::enums": "Pair(Leaf, 'x') is not equal to Many { items: [1.5, 2.5] }",
        "lib::unions": "None is not equal to 1",
        "lib::generics": "([1, 2], Named, ()) is not equal to ([1, 3], Named, ())",
        "lib::maps": '{"k": true} is not equal to {}',
    }, done.stdout


def test_a_fault_in_a_test_is_found_only_with_the_tests(project):
    project.modules(lib="[[test]] procedure wrong() { missing() }")
    assert project.check().errors == []
    assert [line for _, _, line in project.check("--tests").errors] == [1]


def test_what_cannot_be_a_test_is_refused(project):
    project.modules(
        lib="""
            [[test]] procedure takes(n: i32) {}

            [[test]] procedure gives(): i32 = 1
            [[test(fails)]] procedure odd() {}
            record R { [[test]] procedure member() {} }
            [[test(panics)]] let x = 1
            [[test]] procedure twice() {}
            procedure twice() {}
        """
    )
    found = [(code, line) for code, _, line in project.check().errors]
    assert found[:5] == [("C0170", 1), ("C0170", 3), ("C0171", 4), ("C0170", 5), ("C0171", 6)]
    assert found[5][1] == 7


def test_a_workspace_is_tested_with_development_dependencies_that_grant_nothing(project):
    project.write("Cursive.toml", '[workspace]\nmembers = ["*"]\n')
    project.write("core/Cursive.toml", f'{MANIFEST}[dev-dependencies]\nkit = {{ path = "../kit" }}\n')
    project.write(
        "core/src/lib.cursive",
        "[[test]] import kit\npublic let ONE = 1\n"
        '[[test]] procedure talks() [[ io::write ]] { println("hi"); assert_eq(kit::one(), ONE) }',
    )
    project.write("kit/Cursive.toml", MANIFEST)
    project.write("kit/src/lib.cursive", "public procedure one(): i32 = 1\n[[test]] procedure is_one() {}")
    project.write("app/Cursive.toml", f'{MANIFEST}[dependencies]\ncore = {{ path = "../core", grants = [] }}\n')
    project.write("app/src/main.cursive", program("assert(core::ONE == 1)", "", "import core"))
    done = project.cursive("test", "--diagnostic-format=json")
    assert (done.returncode, set(results(done))) == (0, {("core", "lib::talks"), ("kit", "lib::is_one")})
    assert project.cursive("test", "-p", "kit", "--list").stdout == "lib::is_one\n"
    assert "io::write" not in (project.root / "Cursive.lock").read_text()


def test_the_daemon_builds_the_test_of_a_template(project):
    project.cursive("init")
    try:
        done = project.cursive("test", CURSIVE_DAEMON="1")
        assert (done.returncode, "1 passed" in done.stdout) == (0, True)
        assert project.cursive("daemon", "status").returncode == 0
    finally:
        project.cursive("daemon", "stop")


def test_watching_runs_tests_that_appear(project, tmp_path):
    project.modules(lib="")
    log = tmp_path / "log"
    with log.open("w") as output:
        watcher = subprocess.Popen(
            [*COMMAND, "watch", "--test"], cwd=project.root, env=project.environment, stdout=output, stderr=output
        )
    try:
        wait_for(lambda: "Watching" in log.read_text())
        project.write("tests/late.cursive", "[[test]] procedure came() {}")
        wait_for(lambda: "test tests::late::came ... ok" in log.read_text())
    finally:
        watcher.terminate()
        watcher.wait()


EARLY = """
    [[test]] procedure leaves() [[ sys::exit ]] { std::process::exit(0) }
    [[test]] procedure fails() {
        assert_eq(1, 2)
    }
    [[test(ignore)]] procedure slow() {}
"""


def test_a_test_that_exits_early_fails_and_failures_are_annotated(project):
    done = project.modules(lib=EARLY).cursive("test", "--diagnostic-format=github")
    assert done.returncode == 1 and "0 passed; 2 failed" in done.stdout
    assert (
        "::error file=src/lib.cursive,line=1,title=test lib%3A%3Aleaves failed::it exited with status 0 " in done.stdout
    )
    assert "::error file=src/lib.cursive,line=3,title=test lib%3A%3Afails failed::it panicked" in done.stdout


def test_flags_may_follow_two_dashes_and_are_never_taken_for_filters(project):
    project.modules(lib=EARLY)
    assert "2 failed" in project.cursive("test", "--", "--nocapture", "--test-threads=1").stdout
    assert project.cursive("test", "--", "--list", "--skip", "leaves", "--skip=slow").stdout == "lib::fails\n"
    assert "1 passed; 0 failed" in project.cursive("test", "--", "--ignored").stdout
    refused = project.cursive("test", "--", "--no-such-flag")
    assert refused.returncode == 2 and "--no-such-flag" in refused.stderr
    built = project.cursive("test", "--no-run")
    assert (built.returncode, built.stdout) == (0, "") and "Executable target/debug/test.programs/app" in built.stderr
