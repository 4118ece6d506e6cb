"""`cursive fmt`: its style by example, its promises over all our sources, and the command."""

import codecs
import random
import re

import pytest
from support import CHECKOUT, MANIFEST

from compiler.diagnostics import Reporter
from compiler.syntax import formatter
from compiler.syntax.formatter import FormatError, format_source, wrapping
from compiler.syntax.lexer import END, NEWLINE, tokenize

SAMPLES = CHECKOUT / "tests/tools/formatting"
UNTIDY = "public procedure main( ):i32{\nresult 0}\n"
TIDY = "public procedure main(): i32 {\n    result 0\n}\n"


def formatted(text):
    return format_source(text.encode(), "std::any").decode()


@pytest.mark.parametrize("name", sorted(path.stem for path in SAMPLES.glob("*.before")))
def test_the_style(name):
    after = (SAMPLES / f"{name}.after").read_text()
    assert formatted((SAMPLES / f"{name}.before").read_text()) == after
    assert formatted(after) == after


@pytest.fixture(scope="module")
def sources():
    """Each of our sources that parses, formatted."""
    found = {}
    for folder in ("compiler", "examples", "templates", "benchmarks", "tests"):
        for path in sorted((CHECKOUT / folder).rglob("*.cursive")):
            try:
                found[path] = format_source(path.read_bytes(), "std::any").decode("utf-8-sig")
            except FormatError as error:
                assert error.diagnostics[0].code != "C0998", path
    return {path: re.sub("\r\n?", "\n", text) for path, text in found.items()}


def disturbed(text, chance):
    """`text` with other white space within its lines. Tokens that touch stay so where that means something."""
    tokens = tokenize(text, Reporter("", "", []))
    lines, blanks = text.split("\n"), ["", " ", "   ", "\t"]
    places = [divmod(start, 1 << 24) for start, kind in zip(tokens.starts, tokens.kinds, strict=True) if kind != END]
    for (line, column), kind in reversed(list(zip(places, tokens.kinds, strict=False))):
        before, after = lines[line][:column], lines[line][column:]
        if not before.strip():
            before = chance.choice(blanks)
        elif before[-1] == " " or kind in (NEWLINE, "(", ")", "]", "{", "}", ",", ":", ";", "::"):
            before += chance.choice(blanks)
        lines[line] = before + after
    return "\n".join(lines).replace("\n\n", "\n \n\n" if "/*" not in text else "\n\n")


def test_white_space_within_lines_makes_no_difference(sources):
    chance = random.Random(0)
    for path, text in sources.items():
        if not re.search(r"\bquote\b", text):  # quoted code keeps its spaces
            assert formatted(disturbed(text, chance)) == text, path


def test_wrapping_at_any_width_keeps_the_program_and_is_stable(sources, monkeypatch):
    """The formatter refuses a result whose tree differs, so this tries each place where it might break a line."""
    chance = random.Random(0)
    for path in chance.sample(sorted(sources), 250):
        width = chance.randrange(20, 70)
        monkeypatch.setattr(formatter, "WIDTH", width)
        monkeypatch.setattr(wrapping, "WIDTH", width)
        narrow = formatted(sources[path])
        assert formatted(narrow) == narrow, (path, width)


@pytest.mark.parametrize("damage", ["x - 2 // note", "x\n-1 // note", "x - 1", "x // note - 1", "x - 1 / / note"])
def test_a_result_that_is_another_program_is_refused(monkeypatch, damage):
    monkeypatch.setattr(formatter, "_render", lambda _: f"procedure f() {{\n    {damage}\n}}\n")
    with pytest.raises(FormatError, match="would change what this file means"):
        formatted("procedure f() { x -1 // note\n}")


def test_a_workspace_is_formatted_with_its_tests_and_without_resolving_anything(project):
    project.write("Cursive.toml", '[workspace]\nmembers = ["a", "b"]\n')
    files = [project.write(path, UNTIDY) for path in ("a/src/main.cursive", "a/tests/t.cursive", "b/src/é x/y.cursive")]
    other = project.write("outside/src/main.cursive", UNTIDY)
    project.write("a/Cursive.toml", MANIFEST + '[dependencies]\nmissing = "1"\n')
    project.write("b/Cursive.toml", MANIFEST)
    assert project.cursive("fmt", cwd=project.root / "a").returncode == 0
    assert [file.read_text() for file in files] == [TIDY, TIDY, UNTIDY]
    assert project.cursive("fmt").stderr.split() == ["Formatted", "b/src/é", "x/y.cursive"]
    assert (files[2].read_text(), other.read_text()) == (TIDY, UNTIDY)
    assert not (project.root / "target").exists()


def test_check_shows_a_diff_and_writes_nothing(project):
    file = project.modules(main=UNTIDY).root / "src/main.cursive"
    done = project.cursive("fmt", "--check")
    assert (done.returncode, file.read_text()) == (1, UNTIDY)
    assert done.stdout.startswith("--- src/main.cursive\n") and "\n+    result 0\n" in done.stdout
    file.write_text(TIDY)
    assert (project.cursive("fmt", "--check").returncode, project.cursive("fmt", "--check").stdout) == (0, "")


def test_standard_input_is_filtered_outside_any_project(project):
    assert project.cursive("fmt", "-", input=UNTIDY).stdout == TIDY
    done = project.cursive("fmt", "-", input="procedure (")
    assert (done.returncode, done.stdout, "<stdin>:1" in done.stderr) == (1, "", True)


def test_a_file_keeps_its_mark_line_ends_mode_and_link(project):
    def saved(text):
        return codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode()

    file = project.write("real/a.cursive", saved(UNTIDY))
    file.chmod(0o640)
    (link := project.root / "link.cursive").symlink_to(file)
    assert project.cursive("fmt", "link.cursive").returncode == 0
    assert (file.read_bytes(), file.stat().st_mode & 0o777, link.is_symlink()) == (saved(TIDY), 0o640, True)


def test_a_file_that_fails_is_left_alone_and_the_others_are_formatted(project):
    broken = 'procedure f( ) { let a = "open\n}'
    padding = "// enough for several processes\n" * 2000
    project.modules(a=broken, b=padding + UNTIDY, c=padding + UNTIDY)
    done = project.cursive("fmt", "src", "absent.cursive", "-j2")
    assert done.returncode == 1
    assert "E02-200" in done.stderr and "src/a.cursive:1:" in done.stderr and "absent.cursive" in done.stderr
    assert [path.read_text() for path in sorted(project.root.glob("src/*"))] == [broken, padding + TIDY, padding + TIDY]
