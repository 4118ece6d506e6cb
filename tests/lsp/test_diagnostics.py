"""Diagnostics follow the buffers and the disk, and the server keeps out of a build's way."""

import socket

import pytest
from lsp.sample import FILES, LIBRARY, MAIN, UNITS, in_main, write_files
from pygls.exceptions import JsonRpcException
from support import MANIFEST, Project

from cache.actions import ActionCache
from cursive_pkg.engine.events import Observer
from cursive_pkg.ide import projects
from cursive_pkg.ide.workspace import Workspace

PROGRAM = {
    "Cursive.toml": MANIFEST,
    "src/main.cursive": "import parts\npublic procedure main(): i32 = parts::count()\n",
}
PARTS = "public procedure count(): i32 = 0\n"


@pytest.mark.parametrize("start", ["", "\ufeff"], ids=["plain", "with a byte order mark"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
def test_errors_are_placed_in_utf16_in_the_unsaved_buffer(editor, start, line_end):
    text = "/* 𝄞 */ import nowhere\n" + in_main('let _pair = ("é𝄞", missing)')
    editor.write(MAIN, start + text.replace("\n", line_end))
    assert editor.errors(MAIN) == [("E04-205", "nowhere"), ("E06-401", "missing")]
    editor.replace(MAIN, "missing", "absent")
    assert editor.errors(MAIN)[1] == ("E06-401", "absent")


def test_views_and_grants_are_checked_beside_a_syntax_error(editor):
    viewing = "let first <- sizes[0]\n    sizes.push(1)\n    point.shift(first, 0)"
    more = 'procedure _loud() { println("hi") }\nprocedure _broken() { let x = "open }\n'
    editor.write(MAIN, in_main(viewing) + more)
    assert [code for code, _ in editor.errors(MAIN)] == ["E11-504", "E12-030", "E02-200"]
    assert editor.diagnostics(MAIN)[0]["relatedInformation"]


def test_an_edit_shows_in_dependent_files_until_it_is_discarded(editor):
    editor.replace(LIBRARY, "procedure shift", "procedure slide")
    editor.until(lambda: editor.codes(MAIN) == ["E06-405"])
    editor.close(LIBRARY)
    editor.until(lambda: editor.codes(MAIN) == [])


def test_a_manifest_is_checked_as_it_is_typed_and_the_last_good_one_stands(editor):
    editor.replace("app/Cursive.toml", "[dependencies]", "[dependencies")
    [error] = editor.diagnostics("app/Cursive.toml")
    assert error["range"]["start"]["line"] == FILES["app/Cursive.toml"].splitlines().index("[dependencies]")
    assert editor.at("definition", MAIN, "point.sh‸ift")
    editor.write("app/Cursive.toml", FILES["app/Cursive.toml"].partition("[dependencies]")[0])
    editor.until(lambda: "E04-205" in editor.codes(MAIN))
    assert editor.diagnostics("app/Cursive.toml") == []


def test_a_dependency_that_is_not_there_is_marked_on_its_line(editor):
    editor.replace("app/Cursive.toml", "../shapes", "../shap")
    assert editor.errors("app/Cursive.toml") == [("C0310", 'shapes = { path = "../shap" }')]


def test_a_file_that_is_not_saved_yet_is_a_module(editor):
    editor.write("shapes/src/fresh.cursive", "import units\npublic let WRONG: bool = units::METRE\n")
    assert editor.errors("shapes/src/fresh.cursive") == [("E08-800", "units::METRE")]


@pytest.mark.parametrize("name", ["untitled:Untitled-1", "notes/100% my scrätch.cursive", "notes/main.cursive"])
def test_a_file_outside_any_package_is_served(editor, name):
    editor.write(name, "public procedure half(n: i32): bool = n.abs() / 2\n")
    assert editor.errors(name) == [("E08-800", "n.abs() / 2")]
    assert "procedure abs" in editor.at("hover", name, "n.a‸bs")["contents"]["value"]


def test_changes_on_disk_are_noticed_though_no_client_reports_them(start_editor):
    editor = start_editor(PROGRAM, client="neovim")
    editor.until(lambda: editor.codes("src/main.cursive") == ["E04-205"])
    write_files(editor.root, {"src/parts.cursive": PARTS})
    editor.until(lambda: editor.codes("src/main.cursive") == [])
    write_files(editor.root, {"src/parts.cursive": PARTS.replace("count", "total")})  # of the same size
    editor.until(lambda: editor.codes("src/main.cursive") == ["E06-404"])
    (editor.root / "src").rename(editor.root / "code")
    write_files(editor.root, {"Cursive.toml": MANIFEST.replace("src", "code")})
    editor.until(lambda: (editor.codes("src/main.cursive"), editor.codes("code/main.cursive")) == ([], ["E06-404"]))


def test_a_save_counts_at_once_and_one_that_the_system_keeps_quiet_at_a_thorough_look(tmp_path, monkeypatch):
    monkeypatch.setattr(projects, "_CLOCK_TICK_NS", 0)  # or so young a file would be read again in any case
    write_files(tmp_path / "work", PROGRAM | {"src/parts.cursive": PARTS})
    (other_name := tmp_path / "link").hardlink_to(file := tmp_path / "work/src/parts.cursive")
    project = projects.Project(tmp_path / "work", ActionCache(dict))

    def text_after(written, text, *, is_thorough):
        for _ in range(3):
            project.refresh({}, is_thorough=True)
        written.write_text(text)
        project.refresh({}, is_thorough=is_thorough)
        return [each.snapshot.modules["parts"].data.decode() for each in project.checkers.values()]

    assert text_after(file, "// one", is_thorough=False) == ["// one"]
    assert text_after(other_name, "// another", is_thorough=True) == ["// another"]


def test_a_later_session_recalls_the_diagnostics_only_of_the_same_sources(tmp_path, shared_home, monkeypatch):
    monkeypatch.setenv("CURSIVE_HOME", str(shared_home))

    def session(parts):
        write_files(tmp_path, PROGRAM | {"src/parts.cursive": parts})
        (workspace := Workspace(Observer())).add_folder(str(tmp_path))
        workspace.refresh()
        steps = [
            [each.code for found in workspace.findings().values() for each in found]
            for _ in iter(workspace.check_next, False)
        ]
        workspace.rest()
        return steps

    renamed = PARTS.replace("count", "total")
    assert session(renamed) == [["E06-404"]]
    assert session(renamed) == [["E06-404"], ["E06-404"]]  # recalled, and then found again
    assert session(PARTS) == [[]]


def test_opening_a_project_contacts_no_host_and_writes_nothing_into_it(start_editor):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        dependencies = f'[dependencies]\nfar = "1"\nsource = {{ git = "{url}/source" }}\n'
        manifest = f'{MANIFEST}{dependencies}[native]\nsources = ["glue.c"]\n'
        files = PROGRAM | {"Cursive.toml": manifest, "src/parts.cursive": PARTS + "let _X: bool = 1\n", "glue.c": "}"}
        editor = start_editor(files, variables=dict.fromkeys(("CURSIVE_REGISTRY", "CURSIVE_REMOTE_CACHE"), url))
        editor.until(lambda: editor.codes("Cursive.toml") and editor.codes("src/parts.cursive"))
        assert "cursive fetch" in editor.published[editor.uri("Cursive.toml")].diagnostics[0].message
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert {str(each.relative_to(editor.root)) for each in editor.root.rglob("*")} == {*files, "src"}


def test_the_lens_runs_its_test_and_the_server_outlives_its_cache(start_editor, tmp_path):
    editor = start_editor(FILES, home := tmp_path / "home")
    lenses = editor.request("textDocument/codeLens", editor.document(LIBRARY))
    assert [editor.spelled(editor.uri(LIBRARY), each["range"]) for each in lenses] == [
        "tiles_are_square",
        "tiles_are_round",
    ]
    passing, failing = (editor.request("workspace/executeCommand", each["command"]) for each in lenses)
    assert (passing["passed"], failing["passed"]) == (True, False)
    assert "1 passed" in passing["output"]
    assert "not round" in failing["output"]
    assert Project(editor.root / "app", home).cursive("cache", "clear").returncode == 0
    assert editor.lines(editor.at("definition", LIBRARY, "units::MET‸RE"))[0][0] == UNITS
    assert "procedure push" in editor.at("hover", MAIN, "sizes.pu‸sh")["contents"]["value"]


def test_a_file_that_cannot_be_a_module_is_told_why_and_checked_all_the_same(editor):
    editor.write("shapes/src/two words.cursive", "let _WRONG: bool = 1\n")
    assert [marked for _, marked in editor.errors("shapes/src/two words.cursive")] == ["", "1"]


def test_a_downloaded_package_can_be_read_but_not_changed_even_when_it_is_over_its_cap(start_editor, tmp_path):
    home, source = tmp_path / "home", '/// Says hello.\npublic procedure greet() [[ io::write ]] { println("hello") }\n'
    package = f'[package]\nname = "greeting"\nversion = "1.0.0"\n{MANIFEST}'
    write_files(tmp_path / "greeting", {"Cursive.toml": package, "src/lib.cursive": source})
    assert Project(tmp_path / "greeting", home).cursive("publish").returncode == 0
    main = "import greeting\npublic procedure main(): i32 [[ io::write ]] {\n    greeting::greet()\n    result 0\n}\n"
    editor = start_editor(
        {"Cursive.toml": f'{MANIFEST}[dependencies]\ngreeting = "1"\n', "src/main.cursive": main}, home
    )
    assert Project(editor.root, home).cursive("fetch").returncode == 0
    editor.replace("Cursive.toml", '"1"', '{ version = "1", grants = [] }')
    editor.until(
        lambda: any("io::write" in each.message for sent in editor.published.values() for each in sent.diagnostics)
    )
    [(file, line)] = editor.lines(editor.at("definition", "src/main.cursive", "::gr‸eet"))
    assert (file.startswith(str(home)), line[:24]) == (True, "public procedure «greet»")
    assert "Says hello." in editor.at("hover", file, "gr‸eet")["contents"]["value"]
    assert editor.errors("src/main.cursive") == []
    with pytest.raises(JsonRpcException, match="not part of this workspace"):
        editor.at("rename", file, "gr‸eet", newName="hail")
