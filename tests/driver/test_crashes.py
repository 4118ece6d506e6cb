"""A crash of the compiler is reported beside the program's errors. It hides none, and none hides it."""

import sys
import textwrap

SOURCES = {
    "main": """
        import other
        record Odd { part: i32 }
        procedure before(): i32 = true
        procedure fatal(): i32 = 1
        procedure after(): i32 = false
        public procedure main(): i32 = 0
    """,
    "other": "procedure wrong(): i32 = true",
}


def check_with(project, sabotage):
    script = f"import cursive_pkg.launch\n{textwrap.dedent(sabotage)}\ncursive_pkg.launch.main()"
    done = project.call([sys.executable, "-c", script, "check", "--jobs=1"], CURSIVE_ACCELERATOR="0")
    assert done.returncode == 1
    return done.stderr


def test_a_crash_in_one_body_leaves_the_errors_of_the_others(project):
    said = check_with(
        project.modules(**SOURCES),
        """
        import compiler.actions.checking as stage
        real = stage.check_procedure
        stage.check_procedure = lambda cx, node, it: [][0] if it.name == "fatal" else real(cx, node, it)
        """,
    )
    assert "C0999" in said and "in `fatal`" in said
    assert all(place in said for place in ("main.cursive:3", "main.cursive:5", "other.cursive:1"))


def test_a_crash_among_declarations_leaves_the_errors_found_before_it(project):
    said = check_with(
        project.modules(main="record Odd { part: Missing }\npublic procedure main(): i32 = 0"),
        "import compiler.declare.cycle as phase\nphase.check_entry_point = lambda module: [][0]",
    )
    assert "C0999" in said and "main.cursive:1" in said
