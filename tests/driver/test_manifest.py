"""The manifest, and how files become modules."""

import pytest
from support import MANIFEST, Project, program

LANGUAGE = '[cursive.language]\nversion = "1.0.0"\n'
SOURCE = '[cursive.source]\nroots = ["src"]\n'
GREETING = program('println("hello")')


@pytest.mark.parametrize(
    ("manifest", "line", "words"),
    [
        (SOURCE, 1, "[cursive.language] is missing"),
        (LANGUAGE, 1, "[cursive.source] is missing"),
        (SOURCE + "[cursive.language]\n", 3, "has no `version`"),
        (SOURCE + "[cursive.language]\nversion = 1\n", 4, "a string like"),
        (SOURCE + "[cursive.language]\nversion.of = {}\n", 4, "a string like"),
        (SOURCE + '[cursive.language]\nversion = "2.0.0"\n', 4, "not 2.0.0"),
        (LANGUAGE + "[cursive.source]\nroots = []\n", 4, "at least one"),
        (LANGUAGE + '[cursive.source]\nroots = "src"\n', 4, "a list"),
        (LANGUAGE + '[cursive.source]\nroots = [\n  "src",\n  "gone",\n]\n', 6, "`gone` does not exist"),
        (LANGUAGE + '[cursive.source]\nroots = ["src", "./src/"]\n', 4, "listed twice"),
        (LANGUAGE + '[cursive.source]\nroots = ["/src"]\n', 4, "relative path"),
        pytest.param(LANGUAGE + f'[cursive.source]\nroots = ["{"a" * 5000}"]\n', 4, "does not exist", id="long root"),
        (LANGUAGE + '[cursive.source]\nroots =\u00a0["src"]\n', 4, "U+00A0"),
        (LANGUAGE + "[cursive.source\n", 3, ""),
        (LANGUAGE.encode() + b"# \xff\n" + SOURCE.encode(), 3, "UTF-8"),
    ],
)
def test_a_fault_in_a_required_table_names_its_line(project, manifest, line, words):
    project.modules(main=GREETING).write("Cursive.toml", manifest)
    built = project.build()
    assert (built.status, built.errors) == (1, [("E04-006", "Cursive.toml", line)])
    assert words in built.diagnostics[0]["message"]


def test_a_missing_manifest_is_explained(project):
    done = project.cursive("build")
    assert done.returncode == 1
    assert "E04-006" in done.stderr
    assert "cursive new" in done.stderr
    assert "-->" not in done.stderr


def test_an_unknown_table_is_ignored_and_an_unknown_key_gets_a_suggestion(project):
    project.modules(main=GREETING).write("Cursive.toml", MANIFEST + '[other]\nkey = 1\n[package]\nnmae = "x"\n')
    done = project.cursive("check")
    assert (done.returncode, done.stderr.count("warning")) == (0, 1)
    assert "`name`" in done.stderr


def test_files_as_people_save_them_work(tmp_path, shared_home):
    project = Project(tmp_path / "my 'odd' $földer; (1)" / "a b", shared_home)
    for path, text in (("Cursive.toml", MANIFEST), ("src/main.cursive", GREETING)):
        project.write(path, "\ufeff" + text.replace("\n", "\r\n"))
    assert project.cursive("run", "-q").stdout == "hello\n"


def test_roots_share_one_space_of_modules(project):
    project.write("Cursive.toml", MANIFEST.replace('"src"', '"src", "generated/code"'))
    project.write("generated/code/tables/primes.cursive", "public let FIRST: i32 = 2")
    project.modules(main=program('println("{}", tables::primes::FIRST)', items="import tables::primes\n"))
    assert project.output() == "2\n"
    project.modules(tables__primes="")
    assert project.build().codes == ["E04-001"]


def test_modules_that_differ_by_case_are_refused_where_the_file_system_ignores_it(fresh_project):
    fresh_project.modules(main=program(""), units="", Units="")
    fresh_project.write("cURSIVE.TOML", MANIFEST)  # as such a file system would show the manifest
    assert fresh_project.check().codes == ["E04-004"]


@pytest.mark.parametrize(
    ("path", "code", "status"),
    [
        ("src/two-words.cursive", "E04-003", 1),
        ("src/9lives/cat.cursive", "E04-003", 1),
        ("src/loop.cursive", "E04-005", 1),
        ("src/std/io.cursive", "E04-005", 1),
        ("src/Main.cursive", "E04-007", 0),
        ("stray.cursive", "E04-002", 0),
    ],
)
def test_a_file_that_cannot_be_a_module_is_named(project, path, code, status):
    project.modules(main=GREETING).write(path, "")
    built = project.check()
    assert (built.status, built.codes) == (status, [code])


def test_nested_roots_are_refused(project):
    project.modules(main=GREETING, inner__part="").write(
        "Cursive.toml", MANIFEST.replace('"src"', '"src", "src/inner"')
    )
    assert project.check().errors == [("E04-002", "src/inner/part.cursive", 1)]


def test_hidden_files_litter_and_link_loops_are_not_modules(project):
    project.modules(main=GREETING)
    for path in (".hidden.cursive", ".git/x.cursive", "main.cursive~", "#main.cursive", "notes-1/read me.txt"):
        project.write(f"src/{path}", "not ( a module")
    for name, target in (("again", "."), ("up", ".."), ("self.cursive", "self.cursive"), ("lost.cursive", "nowhere")):
        (project.root / "src" / name).symlink_to(target)
    assert project.build().diagnostics == []


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (f"[cursive.config]\nsize = {'9' * 5000}", "invalid number"),
        (f"[cursive.config]\nsize = 0x{'f' * 5000}", "too long"),
        (f'[native]\nsources = ["{"a" * 5000}.c"]', "does not exist"),
        (f'[workspace]\nmembers = ["{"a" * 5000}"]', "has no Cursive.toml"),
        ('[workspace]\nmembers = ["circle"]', "has no Cursive.toml"),
    ],
    ids=["decimal", "hexadecimal", "long source", "long member", "loop of links"],
)
def test_a_number_or_a_path_that_the_system_cannot_hold_is_refused_at_its_line(project, table, words):
    project.modules(main=GREETING).write("Cursive.toml", MANIFEST + table)
    (project.root / "circle").symlink_to("circle")
    built = project.check()
    assert [line for *_, line in built.errors] == [7]
    assert words in built.diagnostics[0]["message"]


def test_a_member_hears_of_a_null_character_in_its_workspace(project):
    project.modules(main=GREETING).write("../Cursive.toml", '[workspace]\nmembers = ["app", "\\u0000"]\n')
    assert project.check().errors == [("C0300", "../Cursive.toml", 2)]
