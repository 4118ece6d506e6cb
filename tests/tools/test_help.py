import re
import shutil

import pytest

LINES = {
    "cursive te": {"test"},
    "cursive test --ex": {"--exact", "--explain"},
    "cursive graph --format ": {"tree", "dot", "mermaid"},
    "cursive cache prune --max": {"--max-size"},
    "cursive daemon ": {"status", "stop"},
}
ASK = {
    "bash": 'COMP_WORDS=({line}""); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _cursive; echo "${{COMPREPLY[@]}}"',
    "zsh": 'words=({line}""); CURRENT=$#words; PREFIX=$words[-1]; _cursive',
    "fish": "echo (complete -C '{line}' | cut -f1)",
}
ZSH_EDITOR = "compdef() { }; compadd() { shift; print -r -- ${(M)@:#$PREFIX*} }\n"


@pytest.mark.parametrize("shell", ASK)
def test_a_shell_completes_commands_flags_and_choices(project, shell):
    if shutil.which(shell) is None:
        pytest.skip(f"{shell} is not installed")
    questions = "\n".join(ASK[shell].format(line=line) for line in LINES)
    script = ZSH_EDITOR * (shell == "zsh") + project.cursive("completions", shell).stdout + questions
    done = project.call([shell, project.write("script", script)])
    assert [set(line.split()) for line in done.stdout.splitlines()] == list(LINES.values()), done.stderr


def test_help_cuts_nothing_short_and_names_no_python_type(project):
    for words in (["--help"], ["help", "add"]):
        shown = project.cursive(*words).stdout
        assert shown.startswith("Usage: cursive")
        assert not re.search(r"\w\.\.\.$|<(list|str|int|path)", shown, re.MULTILINE)


def test_an_unknown_flag_of_run_may_have_been_meant_for_the_program(project):
    done = project.cursive("run", "--top", "2")
    assert (done.returncode, "go after `--`" in done.stderr) == (2, True)
