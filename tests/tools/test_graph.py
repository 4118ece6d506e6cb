import pytest
from support import program


@pytest.fixture
def diamond(project):
    return project.modules(
        main=program("", "", "import left\nimport right"),
        left="import base\npublic let L = base::B",
        right="import base\nimport main\npublic procedure r(): i32 = base::B",
        base="import leaf\npublic let B = 1",
        leaf="",
    )


def test_the_tree_marks_eager_edges_and_what_a_change_reaches_in_any_locale(diamond):
    assert diamond.cursive("graph", "--changed", "left", PYTHONIOENCODING="latin-1").stdout.split("\n") == [
        "main [may be rebuilt]",
        "├── left [changed]",
        "│   └── base (eager)",
        "│       └── leaf",
        "└── right [may be rebuilt]",
        "    ├── base (*)",
        "    └── main (*) [may be rebuilt]",
        "",
    ]
    assert "did you mean `left`?" in diamond.cursive("graph", "--changed", "lefts").stderr


def test_dot_and_mermaid_show_an_eager_cycle_beside_its_error(diamond):
    diamond.modules(base="import left\npublic let B: i32 = left::L", left="import base\npublic let L: i32 = base::B")
    dot, mermaid = (diamond.cursive("graph", "--format", form) for form in ("dot", "mermaid"))
    assert dot.returncode == 1
    assert '"base" -> "left" [style=bold, label="eager"];' in dot.stdout
    assert '"right" -> "base";' in dot.stdout
    assert {'m0["base"]', 'm2["left"]', "m0 ==>|eager| m2"} <= {line.strip() for line in mermaid.stdout.split("\n")}
