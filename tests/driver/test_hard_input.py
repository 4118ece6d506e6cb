"""Files as people save them."""

import pytest
from support import MANIFEST

from cursive_pkg.output.snippets import SourceLines, render_text
from cursive_pkg.packages.editing import Draft
from tools.workbench import workbench

FAULTY = 'procedure f() {\n    // A comment.\n    let name = "é"\n    missing()\n}\n'
WORKSPACE = '[workspace]\nmembers = ["member"]\n'
SAVINGS = {
    "mark": lambda text: "\ufeff" + text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no last newline": str.rstrip,
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory, shared_home):
    with workbench(tmp_path_factory.mktemp("hard ïnput"), shared_home) as bench:
        yield bench


def errors_of(bench, source, manifest=MANIFEST, command="check"):
    files = {"src/lib.cursive": source, "Cursive.toml": manifest}
    outcome = bench.compile({name: t if isinstance(t, bytes) else t.encode() for name, t in files.items()}, command)
    return [each for each in outcome.diagnostics if each.severity == "error"]


def shown(bench, source):
    [error] = errors_of(bench, source)
    return render_text(error, SourceLines({"src/lib.cursive": source.encode()}), lambda text, _: text)


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
def test_an_error_is_in_the_same_place_however_the_files_were_saved(bench, save):
    [error] = errors_of(bench, FAULTY)
    assert errors_of(bench, save(FAULTY), save(MANIFEST)) == [error]


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
def test_an_edited_manifest_stays_as_it_was_saved(save):
    assert Draft(save(MANIFEST).encode()).to_bytes() == save(MANIFEST).encode()


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-16", "UTF-16"),
        ("utf-16-le", "UTF-16"),
        ("utf-16-be", "UTF-16"),
        ("utf-32", "UTF-32"),
        ("cp1252", "code page"),
    ],
)
def test_another_encoding_is_named(bench, encoding, name):
    [in_source] = errors_of(bench, FAULTY.encode(encoding))
    [in_manifest] = errors_of(bench, "", f"# café\n{MANIFEST}".encode(encoding))
    assert (in_source.code, in_manifest.code) == ("E02-001", "E04-006")
    assert name in in_source.message and name in in_manifest.message


def test_a_member_finds_its_workspace_however_that_was_saved(project):
    project.write("member/Cursive.toml", MANIFEST)
    project.write("member/src/lib.cursive", "")
    project.write("Cursive.toml", WORKSPACE.encode("utf-16"))
    assert "UTF-16" in project.cursive("check", cwd=project.root / "member").stderr
    project.write("Cursive.toml", WORKSPACE.replace("\n", "\r"))
    project.write("Cursive.lock", "version = 1\n".encode("utf-16"))
    assert (
        "Cursive.lock is damaged: it looks like UTF-16" in project.cursive("check", cwd=project.root / "member").stderr
    )


def test_a_manifest_in_other_letter_case_is_pointed_out(project):
    project.write("member/cursive.toml", MANIFEST)
    source = project.write("member/src/lib.cursive", "")
    assert "there is `../cursive.toml`" in project.cursive("check", cwd=source.parent).stderr
    project.write("Cursive.toml", WORKSPACE)
    assert "there is `member/cursive.toml`" in project.cursive("check").stderr
    assert "there is `../cursive.toml`" in project.cursive("check", cwd=source.parent).stderr


@pytest.mark.parametrize(("text", "cells"), [("漢字", 4), ("🙂", 2), ("e\u0301", 1), ("กิน", 2), ("\t", 4)])
def test_the_mark_stands_under_its_word_after_wide_and_joined_characters(bench, text, cells):
    rendered = shown(bench, f'let A = ("{text}", nothing)')
    assert f"lib.cursive:1:{14 + len(text)}\n" in rendered
    assert f"| {' ' * (13 + cells)}^^^^^^^\n" in rendered


def test_a_control_character_in_quoted_source_does_not_reach_the_terminal(bench):
    rendered = shown(bench, 'let A = ("\x1b[2J\x07\x9b\u202e\u2028", nothing)')
    assert "[2J" in rendered and rendered.replace("\n", "").isprintable()


def test_a_stray_bracket_in_generated_code_is_an_error(bench):
    generator = 'comptime {{ codegen::declare_constant("A", codegen::type_named("{}"), quote {{ {} }}) }}'
    assert [each.code for each in errors_of(bench, generator.format("i32", "{ 1 ) }"))] == ["C0104"]
    assert [each.code for each in errors_of(bench, generator.format("[i32; { 1 ) }]", "1"))] == ["E16-220"]
