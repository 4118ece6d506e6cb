"""Which modules each kind of edit rebuilds."""

from support import program

NOTHING = [], [], []


def test_a_touch_does_nothing(shapes):
    for file in shapes.root.rglob("*.cursive"):
        file.touch()
    built = shapes.build()
    assert built.work == NOTHING
    assert not built.report["linked"]


def test_a_body_edit_rebuilds_its_module_and_undoing_it_compiles_nothing(shapes):
    shapes.edit("units", "value * 2", "value * 3")
    built = shapes.build("--explain")
    assert built.work == (["units"], ["units"], ["units"])
    assert "units: its file changed; `double` changed" in built.stderr
    assert shapes.output() == "border 1 9\n"
    shapes.edit("units", "value * 3", "value * 2")
    undone = shapes.build()
    assert undone.work == NOTHING
    assert undone.report["linked"]
    assert shapes.output() == "border 1 6\n"


def test_a_changed_signature_rechecks_only_its_users(shapes):
    shapes.edit("units", "double(value: i32): i32", "double(value: i32, unused: bool): i32")
    built = shapes.build()
    assert built.own("checked") == ["frames", "units"]
    assert [file for _, file, _ in built.errors] == ["src/frames.cursive"]
    assert built.report["reasons"]["frames"] == ["`units::double` changed"]


def test_a_new_public_item_rechecks_no_importer(shapes):
    shapes.edit("units", "public procedure halve", "public procedure one(): i32 { result 1 }\npublic procedure halve")
    assert shapes.build().work == (["units"], ["units"], ["units"])


def test_a_new_public_item_reaches_a_wildcard_user_whose_name_it_takes(project):
    project.modules(
        first="public procedure name(): i32 { result 1 }",
        second="public procedure other(): i32 { result 2 }",
        main=program('println("{}", name())', items="import first\nimport second\nuse first::*\nuse second::*\n"),
    )
    assert project.output() == "1\n"
    project.edit("second", "other", "name")
    assert {file for _, file, _ in project.build().errors} == {"src/main.cursive"}


def test_moving_lines_generates_nothing_and_panics_name_the_new_line(shapes):
    shapes.edit("frames", "units::double(side)", "units::halve(side - 3)")
    assert "src/units.cursive:12:" in shapes.run().stderr
    shapes.edit("units", "public record Size", "// one\n// two\npublic record Size")
    assert shapes.build().work == (["units"], [], [])
    assert "src/units.cursive:14:" in shapes.run().stderr
    shapes.edit("units", "    result 100", "    // three\n\n    result 100")
    assert shapes.build().work == (["units"], [], [])
    assert "src/units.cursive:16:" in shapes.run().stderr


def test_a_cached_diagnostic_moves_with_its_line(shapes):
    shapes.edit("units", "100 / value", "100 / missing")
    assert [line for _, _, line in shapes.build().errors] == [12]
    shapes.edit("units", "public record Size", "\npublic record Size")
    shapes.edit("units", "    result 100", "    // a remark\n    result 100")
    built = shapes.build()
    assert [line for _, _, line in built.errors] == [14]
    assert built.own("checked") == []


def test_a_constant_reaches_its_users(project):
    project.modules(
        limits="public let COUNT: usize = 2",
        main=program(
            'let all: [u8; limits::COUNT] = [7; limits::COUNT]\nprintln("{}", all.len())', items="import limits\n"
        ),
    )
    assert project.output() == "2\n"
    project.edit("limits", "2", "5")
    assert project.output() == "5\n"


def test_a_generic_body_reaches_its_instances(project, profile):
    project.modules(
        choice="public procedure pick<T>(a: T, b: T): T where T: Copy { result a }",
        main=program("println(\"{} {}\", choice::pick(1, 2), choice::pick('a', 'b'))", items="import choice\n"),
    )
    assert project.output(profile=profile) == "1 a\n"
    project.edit("choice", "result a", "result b")
    assert project.output(profile=profile) == "2 b\n"


def test_an_inlined_body_reaches_its_callers_in_release(shapes):
    assert shapes.output(profile="release") == "border 1 6\n"
    shapes.edit("units", "value * 2", "value * 5")
    assert "words" not in shapes.build("--release").own("generated")
    assert shapes.output(profile="release") == "border 1 15\n"


def test_procedures_may_be_edited_and_removed_many_times(project):
    def write(values):
        items = "".join(f"procedure p{key}(): i32 {{ result {value} }}\n" for key, value in values.items())
        project.modules(main=program(f'println("{{}}", {" + ".join(f"p{key}()" for key in values)})', items=items))

    values = dict.fromkeys(range(12), 1)
    for key in range(11):
        values[key] = 10 * key
        values.pop(key - 3, None)
        write(values)
        assert project.output() == f"{sum(values.values())}\n"


def test_check_generates_nothing_and_its_work_serves_the_build(shapes):
    shapes.edit("words", "border", "margin")
    assert shapes.check().work == (["words"], ["words"], [])
    assert shapes.build().work == ([], [], ["words"])


def test_an_instance_is_shared_and_a_generic_edit_rebuilds_only_what_uses_it(project):
    def user(name, value):
        body = f"twice::first(twice::pair(points::Point {{ x: {value} }})).x"
        return {name: f"import points\nimport twice\npublic procedure get(): i32 {{ result {body} }}"}

    project.modules(
        points="public record Point with Copy { public x: i32 }",
        twice="""
            public procedure pair<T>(value: T): (T, T) where T: Copy { result (value, value) }
            public procedure first<T>(both: (T, T)): T where T: Copy { result same(both.0) }
            public procedure same<T>(value: T): T where T: Copy { result value }
        """,
        main=program('println("{}", one::get())', items="import one\n"),
        **user("one", 1),
    )
    assert project.output() == "1\n"
    project.modules(**user("two", 2))
    assert project.build().own("generated") == ["two"]
    project.edit("twice", "same(both.0)", "both.1")
    assert project.build().own("generated") == ["twice"]
    project.edit("two", "twice::first(", "twice::same(twice::first(")
    project.edit("two", ").x", ")).x")
    project.modules(main=program('println("{} {}", one::get(), two::get())', items="import one\nimport two\n"))
    assert project.output() == "1 2\n"
