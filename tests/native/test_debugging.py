"""`--debug-info` and `--target`. `check_targets.py` runs programs on the other targets."""

import re
import shutil

import pytest
from support import program

LLDB = next(filter(shutil.which, [*(f"lldb-{version}" for version in range(30, 15, -1)), "lldb"]), None)
MATHS = """
// Squares.

public procedure square<T>(value: i32, label: T): i32 {

    // The lines without tokens must count.
    let made = value * value
    result made
}
"""
MAIN = program(
    """
    var total: i32 = 0
    let point = Point { x: 2, y: 0.5 }

    loop step: i32 in 2..4 {
        let square = maths::square(step, 1.5)
        total += square
    }
    let is_big = total > 3
    let add = |n: u8| { result n as i32 + total }
    println("{} {} {}", add(200), is_big, point.y)
    """,
    items="import maths\nrecord Point { x: i32, y: f64 }\n",
)


def debugged(project, *commands):
    assert project.build("--debug-info").errors == []
    words = [word for command in commands for word in ("-ex", command)]
    return project.call(["gdb", "-batch", "-nx", *words, project.executable()], cwd="/", DEBUGINFOD_URLS="").stdout


@pytest.mark.skipif(not shutil.which("gdb"), reason="gdb is not installed")
def test_gdb_stops_steps_and_shows_variables_even_after_lines_move(project):
    project.modules(maths=MATHS, main=MAIN)
    commands = "break main.cursive:9", "run", "step", "next", "info locals", "backtrace", "delete"
    shown = debugged(project, *commands, "break main.cursive:14", "continue", "info locals")
    assert re.search(r"^6\t    let made = value \* value\n7\t    result made\nmade = 4$", shown, re.MULTILINE)
    assert re.search(r"#0 +maths::square<f64> \(value=2, label=1.5\) at \S*maths.cursive:7\n", shown)
    assert re.search(r"#1 .* in main::main \(\) at \S*main.cursive:9\n", shown)
    assert shown.endswith("is_big = true\npoint = {x = 2, y = 0.5}\ntotal = 13\n")
    project.edit("maths", "    let made", "\n\n    let made")
    assert "maths.cursive:9\n9\t    result made" in debugged(project, "break maths.cursive:9", "run")


VALUES = """
use std::collections::{BTreeMap, List, Map}
use std::mem::Box
enum Shape { Dot, Square(u32), Oblong { width: u16, label: string } }
enum Colour { Red = -1, Green = 7 }
var COUNT: i64 = 40
let GREETING: string = "hello"
public procedure main(): i32 [[ alloc::heap ]] {
    COUNT += 2
    let shapes = [Shape::Dot, Shape::Square(3), Shape::Oblong { width: 2, label: "é\\n" }]
    let colour = Colour::Red
    let (some, nothing): (string \\/ None, i32 \\/ None) = ("some", None)
    let numbers = [1, 2, 3].to_list()
    let tail = numbers[1..]
    var map: Map<string@Managed, List<i32>> = Map::new()
    map.insert(string::from("key"), numbers.clone())
    var tree: BTreeMap<i32, bool> = BTreeMap::new()
    tree.insert(5, true)
    let boxed = Box::new(shapes[1])
    result 0
}
"""


@pytest.mark.skipif(not shutil.which("gdb"), reason="gdb is not installed")
def test_gdb_shows_payloads_and_bindings_and_with_the_printers_values(project):
    project.modules(main=VALUES)
    asked = "shapes[1].tag", "shapes[1].payload.Square._0", "colour", "COUNT", "main::COUNT", "GREETING.length"
    printers = f"source {project.executable()}-gdb.py"
    shown = debugged(project, "break main.cursive:19", "run", *(f"p {each}" for each in asked), printers, "info locals")
    assert re.findall(r"^\$\d = (.*)", shown, re.MULTILINE) == ["Square", "3", "Colour::Red", "42", "42", "5"]
    assert set(shown.splitlines()) >= {
        'shapes = {Shape::Dot, Shape::Square = {3}, Shape::Oblong = {width = 2, label = "é\\n"}}',
        'some = "some"',
        "nothing = None",
        "tail = slice of length 2 = {2, 3}",
        'map = Map of length 1 = {["key"] = List of length 3 = {1, 2, 3}}',
        "tree = BTreeMap of length 1 = {[5] = true}",
        "boxed = Box = {Shape::Square = {3}}",
    }


@pytest.mark.skipif(LLDB is None, reason="lldb is not installed")
def test_lldb_shows_values_with_the_printers(project):
    assert project.modules(main=VALUES).build("--debug-info").errors == []
    printers = f"command script import {project.executable().with_name('cursive_lldb.py')}"
    commands = printers, "settings set target.disable-aslr false", "b main.cursive:19", "run", "v", "ta v COUNT"
    words = [word for command in commands for word in ("-o", command)]
    shown = " ".join(project.call([LLDB, "-b", "-x", *words, project.executable()]).stdout.split())
    for value in (
        '[1] = Shape::Square { _0 = 3 } [2] = Shape::Oblong { width = 2 label = "é\\n" }',
        'some = "some"',
        "nothing = None",
        "tail = slice of length 2 { [0] = 2 [1] = 3 }",
        'map = Map of length 1 { [0] = { _0 = "key" _1 = List of length 3 {',
        "COUNT = 42",
    ):
        assert value in shown


def test_only_a_build_with_debug_information_depends_on_lines(project):
    project.modules(maths=MATHS, main=MAIN)
    assert project.build("--debug-info", "--release").errors == []
    assert project.call([project.executable("release")]).stdout == "213 true 0.5\n"
    assert project.output() == "213 true 0.5\n"
    assert b".debug_line" not in project.executable().read_bytes()
    project.edit("main", "    let is_big", "    // A comment.\n    let is_big")
    assert project.build().own("generated") == []


def test_a_target_has_a_folder_and_code_of_its_own(project):
    project.modules(lib="public extern procedure twice(n: i32): i32 = 2 * n\n")
    project.write("Cursive.toml", (project.root / "Cursive.toml").read_text() + '[native]\noutputs = ["static"]\n')
    assert project.build("--target", "aarch64-linux-gnu").errors == []
    archive = (project.root / "target/aarch64-unknown-linux-gnu/debug/libapp.a").read_bytes()
    assert archive[archive.index(b"\x7fELF") + 18] == 183  # EM_AARCH64
    assert not (project.root / "target/debug").exists()
    refused = project.cursive("build", "--target", "wasm32")
    assert (refused.returncode, "x86_64-unknown-linux-musl" in refused.stderr) == (2, True)
