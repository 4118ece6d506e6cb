"""The manifest's [native] table: C files and libraries going in, and libraries for C coming out."""

import shutil
import sys

import pytest
from support import MANIFEST, program

GRANTS = "ffi::call, unsafe::ptr, io::write"
ASKS_C = program(
    'println("{}", unsafe { result answer() })', GRANTS, "extern procedure answer(): i32 [[ ffi::call ]]\n"
)
COMPILER = ["gcc"] if shutil.which("gcc") else [sys.executable, "-m", "ziglang", "cc"]


def with_native(project, table):
    project.write("Cursive.toml", f"{MANIFEST}\n[native]\n{table}\n")
    return project


def compile_c(project, *words):
    done = project.call([*COMPILER, "-Wall", "-Werror", *words])
    assert done.returncode == 0, done.stderr


def test_c_files_follow_their_headers_and_settings(project):
    project.write("c code/answer.c", '#include <stdlib.h>\n#include "part.h"\nint answer() { return PART + MORE; }\n')
    project.write("include/part.h", '#include "../far $away.h"\n')
    project.write("far $away.h", "#define PART 1\n")
    table = 'sources = ["c code/answer.c"]\ninclude-folders = ["include"]\ndefines = ["MORE={}"]'
    with_native(project, table.format(10)).modules(main=ASKS_C)
    assert project.output() == "11\n"
    assert not project.build().report["linked"]
    project.write("far $away.h", "#define PART 2\n")
    assert project.output() == "12\n"
    hiding = project.write("c code/part.h", "#define PART 3\n")
    assert project.output() == "13\n"
    hiding.write_text("#define PART (\n")
    assert project.build().errors == [("C0401", "c code/answer.c", 1)]
    hiding.unlink()
    assert with_native(project, table.format(20)).output() == "22\n"
    assert not (project.root / ".zig-cache").exists()


def test_a_library_is_found_and_followed(project):
    with_native(project, 'libraries = ["answer", "m"]\nlibrary-folders = ["lib"]').modules(main=ASKS_C)
    assert project.build().errors == [("C0402", "Cursive.toml", 1)]
    project.write("lib/answer.c", "int answer(void) { return 5; }\n")
    compile_c(project, "-shared", "-fPIC", "-Wl,-soname,libanswer.so.1", "lib/answer.c", "-o", "lib/libanswer.so.1")
    assert project.output() == "5\n"
    project.write("lib/answer.c", "int other(void) { return 5; }\n")
    compile_c(project, "-shared", "-fPIC", "lib/answer.c", "-o", "lib/libanswer.so.1")
    [failure] = project.build().diagnostics
    assert (failure["code"], "undefined symbol: answer" in failure["message"]) == ("C0304", True)


def test_faults_in_the_table_name_their_lines(project):
    table = 'sources = ["gone.c"]\ndefines = ["-o x"]\nlibraries = ["-lz"]\noutputs = ["dynamic"]\ninclude-folders = 1'
    built = with_native(project, table).modules(main=program("")).check()
    assert sorted(built.errors) == [("C0300", "Cursive.toml", line) for line in range(8, 13)]


LIBRARY = """
use std::collections::List

[[repr(C, tag_type = "i8")]] public enum Turn { Left = -1, Ahead, Right }
[[repr(C, tag_type = "u8")]] public enum Shape { Dot, Disc(f64), Box { width: f32, int: f32 } }
[[repr(transparent)]] public record Metres { amount: f64 }
[[repr(C, packed)]] public record Pair<T: Copy> { first: u8, second: T }
[[repr(C)]]
public record Node {
    next: *const Node,
    grid: [[i16; 2]; 3],
    pair: Pair<Turn>,
    visit: [[extern(C)]] procedure(*const Node, Turn): i32,
}

var SEEN: List<i32> = started()

procedure started(): List<i32> [[ alloc::heap ]] {
    var list: List<i32> = List::new()
    list.push(START)
    result list
}

public extern procedure NAME_walk(node: *const Node): i32 [[ ffi::call, unsafe::ptr ]] {
    unsafe { result (*node).visit((*node).next, (*node).pair.second) + (*node).grid[2][1] as i32 }
}

public extern procedure NAME_size(shape: Shape): Metres {
    let amount = match shape { Shape::Box { width, int } => (width * int) as f64, _ => 0.0 }
    result Metres { amount: amount }
}

[[extern(C), unwind(catch)]]
public procedure NAME_seen(index: usize): i32 [[ panic ]] { result SEEN[index] }
"""
CALLER = """
#include <stdio.h>
#include "app.h"
int other_seen(size_t index);
static int32_t visit(const Node *node, Turn turn) { return node ? 0 : 100 * turn; }
int main(void) {
    Node node = {NULL, {{0}, {0}, {0, 7}}, {1, Turn_Left}, visit};
    Shape box = {Shape_Box, {.Box = {2, 3}}};
    int failed = app_seen(1);
    printf("%d %g %d %d %d\\n", app_walk(&node), app_size(box), failed, app_seen(0), other_seen(0));
}
"""


@pytest.mark.parametrize(("kind", "profile"), [("a", "debug"), ("so", "release")])
def test_c_links_to_two_libraries_through_a_header(project, kind, profile):
    project.write("Cursive.toml", '[workspace]\nmembers = ["app", "other"]\n')
    for name, start in (("app", "1"), ("other", "2")):
        project.write(f"{name}/Cursive.toml", f'{MANIFEST}\n[native]\noutputs = ["static", "shared"]\n')
        project.write(f"{name}/src/lib.cursive", LIBRARY.replace("NAME", name).replace("START", start))
    project.write("app/src/main.cursive", program(""))
    assert project.build(f"--build={profile}").errors == []
    assert project.executable(profile).exists()
    project.write("caller.c", CALLER)
    libraries = [project.root / f"target/{profile}/lib{name}.{kind}" for name in ("app", "other")]
    rest = ["-lm", f"-Wl,-rpath,{project.root}/target/{profile}", *["-lunwind"] * (COMPILER != ["gcc"])]
    compile_c(project, f"-Itarget/{profile}", "caller.c", *libraries, *rest, "-o", "caller")
    ran = project.call(["./caller"])
    assert (ran.stdout, ran.returncode) == ("-93 6 -1 1 2\n", 0)
    assert "app/src/lib.cursive:34:" in ran.stderr


def test_c_may_use_what_a_c_toolchain_links_from_its_static_libraries(project):
    project.write("Cursive.toml", MANIFEST + '[native]\nsources = ["probe.c"]\n')
    project.write(
        "probe.c",
        "#include <pthread.h>\n#include <stdlib.h>\nstatic void end(void) {}\n"
        '__attribute__((target_clones("avx2", "default"))) int twice(int x) { return 2 * x; }\n'
        "int probe(void) { return pthread_atfork(0, 0, 0) + at_quick_exit(end)"
        ' + twice(!!__builtin_cpu_supports("sse2")); }',
    )
    items = 'extern "C" procedure probe(): i32 [[ ffi::call ]]'
    project.modules(main=program('println("{}", unsafe { result probe() })', "ffi::call, io::write", items))
    assert project.output() == "2\n"
    project.edit("main", "{}", "{}!")
    assert project.output() == "2!\n"
