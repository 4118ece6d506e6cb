"""The projects under examples/ build, and do what they say."""

import shlex
import shutil

from support import CHECKOUT, COMMAND


def example(project, name):
    """Build a copy of an example, and give a function that runs it."""
    shutil.copytree(CHECKOUT / "examples" / name, project.root, dirs_exist_ok=True, ignore=lambda *_: ["target"])
    assert project.build().diagnostics == []

    def run(*arguments, input=""):
        ran = project.call([project.root / "target" / "debug" / name, *arguments], input=input)
        return ran.returncode, ran.stdout, ran.stderr

    return run


def test_wordfreq_ranks_the_words_of_its_files(project):
    run = example(project, "wordfreq")
    project.write("one", "Été, the été; THE end")
    project.write("two", "the\nbeginning")
    assert run("-n", "3", "one", "two") == (0, "      3 the\n      2 été\n      1 beginning\n", "")
    assert run("-n", "1", "none", "one") == (1, "      2 the\n", "wordfreq: none: No such file or directory\n")
    assert run() == run("-n") == run("-n", "x", "one") == (2, "", "usage: wordfreq [-n COUNT] FILE...\n")


def test_calc_evaluates_each_line_and_names_its_mistakes(project):
    run = example(project, "calc")
    assert run(input="r = 1 + 2 * 3\n\n-2^2 + (r - 1) / 4\n2 * pi") == (0, "7.0\n-2.5\n6.283185307179586\n", "")
    status, output, errors = run(input=f"(1\n1 2\nx\n{'(' * 999}\n1")
    assert (status, output) == (1, "1.0\n")
    assert errors.splitlines() == [
        "calc: line 1: expected `)` at the end",
        "calc: line 2: expected an operator before `2`",
        "calc: line 3: `x` is neither a number nor a known name",
        "calc: line 4: this is nested too deeply",
    ]


def test_maze_draws_a_shortest_way(project):
    run = example(project, "maze")
    assert run(input="S #E\n# # \n#   \n") == (0, "S.#E\n#.#.\n#...\n7 steps\n", "")
    assert run(input="S#E") == (1, "", "maze: there is no way from `S` to `E`\n")
    assert run(input="") == (1, "", "maze: there is no `S`\n")


def test_the_demo_shows_a_small_rebuild(project):
    project.write("bin/cursive", f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n').chmod(0o755)
    done = project.call(["sh", CHECKOUT / "examples/demo.sh"], PATH=f"{project.root}/bin:{project.environment['PATH']}")
    assert "in all: 426 square metres" in done.stdout
    assert "1 parsed, 1 checked, 1 generated, linked" in done.stderr
