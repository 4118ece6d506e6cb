"""The ways in which other build tools have given stale results."""

import importlib.util
import os
import shutil
import subprocess
from pathlib import Path

from support import COMMAND, MANIFEST, Project, program


def test_an_edit_that_keeps_size_and_time_is_seen(shapes):
    file = shapes.root / "src/units.cursive"
    before = file.stat()
    shapes.edit("units", "value * 2", "value * 7")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert shapes.output() == "border 1 21\n"


def test_a_save_during_a_build_is_seen_by_the_next_and_stored_under_no_wrong_key(shapes):
    shapes.edit("units", "value * 2", "value * 4")
    with subprocess.Popen(
        [*COMMAND, "build", "-v"], cwd=shapes.root, env=shapes.environment, stderr=subprocess.PIPE, text=True
    ) as building:
        assert "Parsing units" in building.stderr.readline()
        shapes.edit("units", "value * 4", "value * 5")
        building.communicate()
    assert shapes.output() == "border 1 15\n"
    shapes.edit("units", "value * 5", "value * 4")
    assert shapes.build().work == ([], [], [])
    assert shapes.output() == "border 1 12\n"


def test_a_fresh_clone_with_a_restored_cache_compiles_nothing(shapes, shared_home, tmp_path):
    shutil.copytree(shared_home / "cache", tmp_path / "restored", copy_function=shutil.copy)
    clone = Project(tmp_path / "other place" / "app", tmp_path / "another home")
    clone.environment["CURSIVE_CACHE_DIR"] = str(tmp_path / "restored")
    shutil.copytree(
        shapes.root, clone.root, ignore=shutil.ignore_patterns("target"), copy_function=shutil.copy, dirs_exist_ok=True
    )
    report = clone.build().report
    assert (report["parsed"], report["checked"], report["generated"]) == ([], [], [])
    assert clone.output() == "border 1 6\n"


def test_the_import_of_a_deleted_module_is_an_error(shapes):
    (shapes.root / "src/words.cursive").unlink()
    assert [place for _, *place in shapes.build().errors] == [["src/main.cursive", 2]]


def test_a_module_that_comes_back_is_checked_against_what_changed_meanwhile(shapes):
    shapes.modules(spare="import units\nprocedure use_it(): i32 { result units::halve(4) }")
    assert shapes.build().status == 0
    (shapes.root / "src/spare.cursive").rename(shapes.root / "spare.away")
    shapes.edit("units", "halve(value: i32): i32", "halve(value: i64): i64")
    assert shapes.build().status == 0
    (shapes.root / "spare.away").rename(shapes.root / "src/spare.cursive")
    assert [file for _, file, _ in shapes.build().errors] == ["src/spare.cursive"]


def test_a_layout_two_imports_away_reaches_us(shapes):
    shapes.edit("units", "public width: i32", "public width: i64, public depth: i64")
    shapes.edit("frames", "width: side", "width: 0, depth: 0")
    assert shapes.build().own("generated") == ["frames", "main"]
    assert shapes.output() == "border 1 6\n"


def test_errors_and_warnings_are_repeated(shapes):
    shapes.edit("words", '"border"', "1")
    shapes.modules(Words="procedure unused() {}")
    first, second = shapes.build(), shapes.build()
    shutil.rmtree(shapes.root / "target")
    assert {each["severity"] for each in first.diagnostics} == {"error", "warning"}
    assert first.diagnostics == second.diagnostics == shapes.build().diagnostics
    assert second.work == ([], [], [])


def test_a_changed_native_library_relinks(shapes, tmp_path):
    library = next(Path("/usr/lib").rglob("libm.so.6"))
    shapes.environment["LIBRARY_PATH"] = str(tmp_path)
    shutil.copy(library, tmp_path)
    assert [shapes.build().report["linked"] for _ in range(2)] == [True, False]
    with (tmp_path / library.name).open("ab") as file:
        file.write(bytes(8))
    built = shapes.build()
    assert (built.report["linked"], built.work) == (True, ([], [], []))


def test_a_changed_linker_relinks_and_its_failure_is_shown(shapes, tmp_path):
    real = Path(importlib.util.find_spec("ziglang").origin).with_name("zig")
    shadow = Project(tmp_path / "packages", tmp_path)
    shadow.write("ziglang/__init__.py", "")
    shadow.write("ziglang/zig", f'#!/bin/sh\nexec "{real}" "$@"\n').chmod(0o755)
    shapes.environment["PYTHONPATH"] += os.pathsep + str(shadow.root)
    assert [shapes.build().report["linked"] for _ in range(2)] == [True, False]
    shadow.write("ziglang/zig", "#!/bin/sh\necho no room for symbols >&2\nexit 1\n")
    assert "no room for symbols" in shapes.build().diagnostics[0]["message"]


def test_a_changed_compiler_redoes_everything(shapes, copied_tool):
    shapes.environment["PYTHONPATH"] = str(copied_tool)
    assert shapes.build().work == ([], [], [])
    with (copied_tool / "compiler/codegen/memory.py").open("a") as file:
        file.write("# patched\n")
    built = shapes.build()
    assert built.own("generated") == ["frames", "main", "units", "words"]
    assert built.report["reasons"]["main"] == ["the compiler has changed"]


def test_code_is_for_a_baseline_cpu_and_native_is_keyed_by_its_features(project, tmp_path):
    project.modules(main=program("let unique_to_this_test = 8086", grants=""))
    assert '"target-cpu"="x86-64"' in project.cursive("build", "--emit", "llvm").stdout
    project.write("Cursive.toml", MANIFEST + '[profile.dev]\ncpu = "native"\n')
    assert project.build().own("generated") == ["main"]
    other_machine = Project(tmp_path / "site", tmp_path)
    other_machine.write(
        "sitecustomize.py",
        "import llvmlite.binding as llvm\n"
        "features = llvm.get_host_cpu_features()\n"
        "features['popcnt'] = not features['popcnt']\n"
        "llvm.get_host_cpu_features = lambda: features\n",
    )
    assert project.build().own("generated") == []
    project.environment["PYTHONPATH"] += os.pathsep + str(other_machine.root)
    assert project.build().own("generated") == ["main"]
