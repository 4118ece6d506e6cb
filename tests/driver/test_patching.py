"""After most edits a debug executable is patched, and not linked again."""

import shutil

import pytest
from support import MANIFEST, program

WORK = """
record Guard with Drop {
    name: string,

    procedure drop(~!) [[ io::write ]] {
        println("dropped {}", self.name)
    }
}

public procedure share(total: i64, people: i64): i64 [[ io::write ]] {
    let _guard = Guard { name: "first" }
    result total / people
}
"""


@pytest.fixture
def sharing(project):
    project.modules(work=WORK, main=program('println("{}", work::share(12, 4))', items="import work\n"))
    assert project.output() == "dropped first\n3\n"
    return project


def is_patched(project):
    return b".patch.text" in project.executable().read_bytes()


def test_patched_code_has_its_constants_and_unwinds(sharing):
    sharing.edit("work", '"first"', '"second"')
    assert sharing.output() == "dropped second\n3\n"
    sharing.edit("work", "    result total / people", "    // none is left\n    result part(total, people - 4)")
    sharing.edit(
        "work", "public procedure share", "procedure part(a: i64, b: i64): i64 = a / b\n\npublic procedure share"
    )
    ran = sharing.run()
    assert (ran.returncode, ran.stdout) == (101, "dropped second\n")
    assert "src/work.cursive:9:" in ran.stderr
    assert is_patched(sharing)
    sharing.modules(work=WORK)
    assert sharing.output() == "dropped first\n3\n" and is_patched(sharing)


def test_what_a_patch_cannot_add_goes_to_the_linker(sharing):
    sharing.edit("work", "total / people", "total / people + ((total as f64) ** 0.5) as i64")
    assert sharing.output() == "dropped first\n6\n"
    assert not is_patched(sharing)  # `pow` is new to the program
    sharing.edit("work", "record Guard", "var CALLS: i64 = 10\n\nrecord Guard")
    sharing.edit("work", "total / people", "CALLS")
    assert sharing.output() == "dropped first\n13\n"
    assert not is_patched(sharing)
    sharing.edit("work", "0.5", "1.0")
    assert sharing.output() == "dropped first\n22\n"
    assert is_patched(sharing)


def test_a_base_that_was_tampered_with_is_linked_again(sharing):
    sharing.write("target/.cursive/debug/objects/base", bytes(sharing.executable().stat().st_size))
    sharing.edit("work", "total / people", "total * people")
    assert sharing.output() == "dropped first\n48\n"


@pytest.mark.skipif(not (shutil.which("strip") and shutil.which("nm")), reason="binutils is not installed")
def test_a_patched_executable_has_its_names_and_can_be_stripped(sharing):
    sharing.edit("work", "public procedure share", 'procedure title(): string = "new"\n\npublic procedure share')
    sharing.edit("work", '"first"', "title()")
    assert sharing.output() == "dropped new\n3\n" and is_patched(sharing)
    assert "work::title" in sharing.call(["nm", sharing.executable()]).stdout
    stripped = sharing.call(["strip", "-o", "stripped", sharing.executable()])
    assert (stripped.returncode, stripped.stderr) == (0, "")
    assert sharing.call([sharing.root / "stripped"]).stdout == "dropped new\n3\n"


def test_each_patch_adds_only_what_changed(served):
    """The daemon patches a copy that it made beforehand. A source map of this size gets a block, which is reused."""
    filler = "".join(f"public procedure filler{n}(): i64 = {n}\n" for n in range(400))
    served.modules(filler=filler, work=WORK, main=program('println("{}", work::share(12, 4))', items="import work\n"))
    assert served.output() == "dropped first\n3\n"
    sizes = []
    for number in range(1, 40):
        served.modules(work="\n" * number + WORK.replace("total / people", f"total / people + {number}"))
        served.edit("filler", f"filler{number}(): i64 = ", f"filler{number}(): i64 = 1 + ")
        assert served.output() == f"dropped first\n{3 + number}\n" and is_patched(served)
        sizes.append(served.executable().stat().st_size)
    assert 0 < sizes[9] - sizes[8] < 2000 and sizes[-1] - sizes[-2] < 2000
    served.edit("main", "(12, 4)", "(12, 0)")
    assert f"src/work.cursive:{WORK.lstrip().count(chr(10)) - 1}:" in served.run().stderr


def test_overridden_code_needs_no_c_symbol_and_lends_none(project):
    def source(attributes, body):
        items = f"[[{attributes}]] procedure hook(): i32 [[ ffi::call ]]\nlet KEPT: i32 = 1\n"
        items += "extern procedure abs(n: i32): i32 [[ ffi::call ]]\n"
        items += "procedure size(n: i32): i32 [[ ffi::call ]] { unsafe { result abs(n) * KEPT } }\n"
        return program(f'println("{{}}", size(-2))\n{body}', "io::write, ffi::call", items)

    call = 'unsafe { println("{}", hook()) }'
    assert project.modules(main=source("extern(C), weak", f"if hook != null {{ {call} }}")).output() == "2\n"
    project.edit("main", "-2", "-3")
    assert project.output() == "3\n" and is_patched(project)
    assert "C0304" in project.modules(main=source("extern(C)", call)).build().codes
    assert project.modules(main=source("extern(C)", "")).output() == "2\n"


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_another_linker_takes_a_static_library_with_overridden_code(project):
    project.write("Cursive.toml", f'{MANIFEST}[native]\noutputs = ["static"]\n')
    project.write("caller.c", "int one(void), two(void);\nint main(void) { return one() + two(); }\n")
    kept = "public extern procedure one(): i32 = 1\npublic extern procedure two(): i32 = "
    assert (
        project.modules(counter="public var COUNT: i32 = 5", lib=f"import counter\n{kept}counter::COUNT").build().status
        == 0
    )
    (project.root / "src/counter.cursive").unlink()
    assert project.modules(lib=f"{kept}2").build().status == 0
    linked = project.call(["cc", "-fPIE", "-pie", "caller.c", "target/debug/libapp.a", "-lm", "-o", "caller"])
    assert (linked.stderr, project.call(["./caller"]).returncode) == ("", 3)


def test_debug_information_depends_only_on_the_lines_of_its_code_and_keeps_nothing_old(project):
    tools = "public procedure same<T: Copy>(value: T): T {\n    result value\n}\n\npublic record Last { n: i32 }\n"
    items = (
        "import tools\nrecord Pair { former: i32 }\nprocedure make(): i32 { let pair = Pair { former: 2 }; result 1 }"
    )
    project.modules(tools=tools, main=program('println("{}", tools::same(make()))', items=items)).build("--debug-info")
    project.edit("tools", "public record", "// a remark\npublic record")
    assert project.build("--debug-info").own("generated") == []
    project.edit("tools", "    result", "    // a remark\n    result")
    assert project.build("--debug-info").own("generated") == ["tools"]
    project.edit("main", "former", "latter")
    assert project.build("--debug-info").status == 0 and b"former" not in project.executable().read_bytes()


def test_an_ifunc_can_call_the_c_library_in_a_patched_executable(project):
    project.write("Cursive.toml", f'{MANIFEST}[native]\nsources = ["chosen.c"]\n')
    project.write(
        "chosen.c",
        "int getpid(void); static int one(void) { return 1; }\n"
        "static void *choose(void) { return getpid() ? one : 0; }\n"
        'static int chosen(void) __attribute__((ifunc("choose"))); int answer(void) { return chosen(); }\n',
    )
    items = "extern procedure answer(): i32 [[ ffi::call ]]\n"
    project.modules(main=program('println("{}", unsafe { result answer() })', "ffi::call, io::write", items)).build()
    project.edit("main", '"{}"', '"{}!"')
    assert project.output() == "1!\n" and is_patched(project)
