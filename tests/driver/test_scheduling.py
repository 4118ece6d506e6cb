"""Which work a build leaves out, and that leaving it out never shows in the result."""

import os
import time

import pytest
from support import COMMAND, MANIFEST, Project, program

from cache.prebuilt import WithPrebuilt, pack_rows
from cursive_pkg.engine import replay
from cursive_pkg.engine.events import Observer
from cursive_pkg.project import rescanning
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder


def member(root, name, *dependencies, **modules):
    package = Project(root.root / name, root.root)
    entries = "".join(f'{each} = {{ path = "../{each}" }}\n' for each in dependencies)
    package.write("Cursive.toml", f'[package]\nname = "{name}"\nversion = "0.1.0"\n{MANIFEST}[dependencies]\n{entries}')
    return package.modules(**modules)


def test_members_share_a_library_whose_unreached_modules_are_only_checked(project):
    project.write("Cursive.toml", '[workspace]\nmembers = ["one", "two", "words"]\n')
    salt = time.time_ns()
    words = member(
        project,
        "words",
        lib=f"public procedure number(): i64 = {salt}",
        spare=f"public procedure unused(): i64 = {salt}",
    )
    for name in ("one", "two"):
        member(project, name, "words", main=program(f'println("{name} {{}}", words::number())', items="import words\n"))
    done = project.call([*COMMAND, "build", "-v"])
    assert done.stderr.count("Checking words\n") == done.stderr.count("Checking words::spare\n") == 1
    assert done.stderr.count("Generating words\n") == 1 and "Generating words::spare" not in done.stderr
    assert project.call([project.root / "target/debug/two"]).stdout == f"two {salt}\n"
    words.modules(spare="public procedure unused(): i64 = true")
    assert [file for _, file, _ in project.build().errors] == ["words/src/spare.cursive"]


def test_a_store_falls_back_on_prebuilt_rows_and_passes_over_damaged_ones(tmp_path):
    class Own(dict):
        def get_many(self, keys):
            return list(map(self.get, keys))

    file, rows = tmp_path / "rows", {b"a": b"prebuilt", b"b": b"prebuilt", b"c": b"last"}
    file.write_bytes(pack_rows(rows)[:-1] + b"?")
    assert WithPrebuilt(Own({b"a": b"own"}), str(file)).get_many([*rows, b"d"]) == [b"own", b"prebuilt", None, None]
    for contents in (b"", b"nonsense"):
        file.write_bytes(contents)
        assert WithPrebuilt(Own(), str(file)).get_many([b"b"]) == [None]


def test_a_large_package_is_read_again_only_where_it_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(rescanning, "_LARGE", 2)
    monkeypatch.setattr(rescanning, "_SETTLING_NANOSECONDS", 20_000_000)
    package = Project(tmp_path, tmp_path).modules(a="one", b="one", deep__c="one")

    def texts():
        found = rescanning.current_modules(tmp_path, "", ["src"], diagnostics := [], {})
        return {name: source.data.decode().strip() for name, source in found.items()}, len(diagnostics)

    time.sleep(0.05)
    assert texts() == ({"a": "one", "b": "one", "deep::c": "one"}, 0)
    with monkeypatch.context() as patched:
        patched.setattr(rescanning, "find_modules", None)
        before, file = (tmp_path / "src/a.cursive").stat(), tmp_path / "src/a.cursive"
        for text in ("two", "six"):  # of the same size and time, and then within a tick of the clock
            file.write_bytes(file.read_bytes().replace(b"one", b"two").replace(b"two", text.encode()))
            os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
            assert texts()[0]["a"] == text
    package.modules(deep__d="new")
    assert "deep::d" in texts()[0]
    (tmp_path / "src/b.cursive").unlink()
    assert texts() == ({"a": "six", "deep::c": "one", "deep::d": "new"}, 0)
    package.write("stray.cursive", "")
    assert texts()[1] == 1


WORK = """
public procedure twice<T: Copy>(value: T, other: T): T = value
public procedure share(whole: i64, parts: i64): i64 {
    result whole / parts
}
public record Pair { public a: i64, public b: i64 }
public procedure gap(pair: Pair): i64 = pair.a - pair.b
"""


@pytest.mark.parametrize(
    ("old", "new", "is_replayed", "printed", "line"),
    [
        ("whole / parts", "(whole + 4) / parts", True, "1 4", 3),
        ("T = value", "T = other", True, "2 3", 3),
        ("    result whole", "    // a note\n\n    result whole", True, "1 3", 5),
        ("whole / parts", "twice(whole, 0i64) / parts", False, "1 3", 3),
        ("public procedure share", "public procedure extra() {}\npublic procedure share", True, "1 3", 4),
        ("public a: i64, public b: i64", "public b: i64, public a: i64", True, "1 3", 3),
    ],
)
def test_an_edit_is_replayed_only_while_the_jobs_stay_the_same(
    project, shared_home, monkeypatch, old, new, is_replayed, printed, line
):
    body = "let four = work::gap(work::Pair { a: 5, b: 1 })\n"
    body += 'println("{} {}", work::twice(1i32, 2), work::share(12, four))\nwork::share(1, 0)'
    project.write("src/work.cursive", WORK.lstrip())
    project.modules(main=program(body, items="import work\n"))
    monkeypatch.setenv("CURSIVE_HOME", str(shared_home))
    (request := Request("build")).jobs = 1
    builder, replays, real = WorkspaceBuilder(project.root / "Cursive.toml", request, Observer()), [], replay.replay

    async def noted(*arguments):
        replays.append(await real(*arguments))
        return replays[-1]

    def build():
        outcome = builder.build(builder.snapshots())
        builder.save()
        builder.rest()
        return project.call([outcome.executable])

    monkeypatch.setattr(replay, "replay", noted)
    assert build().stdout == "1 3\n"
    project.edit("work", old, new)
    ran = build()
    assert [each is not None for each in replays] == [is_replayed]
    assert ran.stdout == f"{printed}\n" and f"src/work.cursive:{line}:" in ran.stderr
