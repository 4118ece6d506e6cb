"""The compiler's hot modules give the same results as machine code and as plain Python."""

import os
import shutil
import sys
import textwrap

import pytest
from support import CHECKOUT, Project

from cursive_pkg.accelerator import MODULES, SWITCH, library_path

pytestmark = pytest.mark.skipif(
    os.environ.get(SWITCH) == "0" or not os.path.exists(library_path()), reason="there is no accelerator to test"
)


def is_accelerated(project, **variables):
    return "plain Python" not in project.cursive("build", "--timings", **variables).stderr


def test_both_forms_give_the_same_executable(tmp_path, profile):
    executables = []
    for setting in ("1", "0"):
        project = Project(tmp_path / f"with {setting}" / "calc", tmp_path / f"home {setting}")
        shutil.copytree(CHECKOUT / "examples/calc", project.root, dirs_exist_ok=True)
        flags = ["--release"] * (profile == "release")
        said = project.cursive("build", "--timings", *flags, CURSIVE_ACCELERATOR=setting).stderr
        assert ("plain Python" in said) == (setting == "0")
        executables.append(project.executable(profile).read_bytes())
    assert executables[0] == executables[1]


def test_a_changed_source_of_the_compiler_is_never_hidden_by_its_compiled_form(shapes, copied_tool):
    assert is_accelerated(shapes, PYTHONPATH=str(copied_tool))
    with (copied_tool / "compiler/syntax/lexer.py").open("a") as lexer:
        lexer.write("# changed\n")
    assert not is_accelerated(shapes, PYTHONPATH=str(copied_tool))


def test_each_listed_module_loads_as_machine_code(project):
    script = "import cursive_pkg, importlib, sys; print(*(importlib.import_module(n).__file__ for n in sys.argv[1:]))"
    files = project.call([sys.executable, "-c", script, *MODULES]).stdout.split()
    assert len(files) >= len(MODULES) and not any(file.endswith(".py") for file in files)


def test_an_action_that_crashes_as_machine_code_is_run_again_in_plain_python(shapes):
    sabotage = """
        import cursive_pkg.launch, compiler.actions.parsing
        if cursive_pkg.accelerator.is_in_use():
            compiler.actions.parsing.parse = lambda action, world: [][0]
        cursive_pkg.launch.main()
    """
    command = [sys.executable, "-c", textwrap.dedent(sabotage), "run", "-v"]
    shapes.edit("words", '"border"', '"margin"')
    assert "C0999" in shapes.call(command, CURSIVE_ACCELERATOR="1").stderr
    retried = shapes.call(command, CURSIVE_ACCELERATOR="")
    assert retried.stdout == "margin 1 6\n" and "Retrying words (parse) in plain Python" in retried.stderr
