"""After most edits a debug executable is a patched copy of the last one that the linker made."""

import shutil

import pytest
from support import program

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


def base(project):
    return (project.root / "target/.cursive/debug/objects/base").read_bytes()


def is_patched(project):
    return project.executable().read_bytes() != base(project)


def test_patched_code_has_its_constants_and_unwinds(sharing):
    linked = base(sharing)
    sharing.edit("work", '"first"', '"second"')
    assert sharing.output() == "dropped second\n3\n"
    sharing.edit("work", "    result total / people", "    // none is left\n    result part(total, people - 4)")
    sharing.edit(
        "work", "public procedure share", "procedure part(a: i64, b: i64): i64 = a / b\n\npublic procedure share"
    )
    ran = sharing.run()
    assert (ran.returncode, ran.stdout) == (101, "dropped second\n")
    assert "src/work.cursive:9:" in ran.stderr
    assert is_patched(sharing) and base(sharing) == linked
    sharing.modules(work=WORK)
    assert sharing.output() == "dropped first\n3\n"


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
    sharing.write("target/.cursive/debug/objects/base", bytes(len(base(sharing))))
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
