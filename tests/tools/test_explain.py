"""`cursive explain`. Its hundreds of programs are compiled in this process."""

import re

import pytest
from support import program

from cursive_pkg.explanations import examples_by_code, faults_by_code

PROGRAMS = {code: example for code, example in sorted(examples_by_code().items()) if example.is_program}


def files_of(text):
    text = re.sub(r"<U\+(\w{4})>", lambda found: chr(int(found[1], 16)), text)
    data = re.sub(rb"<0x(\w\w)>", lambda found: bytes([int(found[1], 16)]), text.encode())
    library, *named = re.split(rb"^// (\S+\.(?:cursive|toml))\n", data + b"\n", flags=re.MULTILINE)
    files = {name.decode(): content for name, content in zip(named[::2], named[1::2], strict=True)}
    return {"src/lib.cursive": library} | files


@pytest.mark.parametrize("code", PROGRAMS)
def test_the_wrong_program_gives_its_code_and_the_right_one_no_error(bench, code):
    def faults(text, command):
        found = bench.compile(files_of(text), command).diagnostics
        return {each.code: each.message for each in found if each.severity == "error" or each.code == code}

    wrong = faults(PROGRAMS[code].wrong, command := "check") or faults(PROGRAMS[code].wrong, command := "build")
    assert code in wrong, wrong
    assert not faults(PROGRAMS[code].right, command)


def test_every_code_has_an_example_and_every_example_a_code():
    assert examples_by_code().keys() == faults_by_code().keys(), "see cursive_pkg/explanations/__init__.py"
    assert all(each.wrong and each.right and each.wrong != each.right for each in examples_by_code().values())


def test_a_code_is_explained_by_its_rules_and_both_programs_however_it_is_written(project):
    text = project.cursive("explain", "error[e05202]").stdout
    assert all(fault.explanation in text for fault in faults_by_code()["E05-202"])
    assert re.match(r"error\[E05-202\]: `<name>` .*Wrong:.*let total.*Right:.*var total", text, re.DOTALL)


def test_a_near_miss_gets_a_suggestion(project):
    done = project.cursive("explain", "E11-5033")
    assert (done.returncode, done.stderr) == (1, "error: there is no code `E11-5033`; did you mean `E11-503`?\n")


def test_without_a_code_all_are_listed_each_with_a_summary(project):
    lines = project.cursive("explain").stdout.splitlines()
    assert [line.split()[0] for line in lines] == list(faults_by_code())
    assert "E08-220  this `<type>` is not the value of its block" in lines


def test_a_failed_build_ends_by_pointing_to_the_explanation(project):
    failed = project.modules(main=program("println(nothing)")).cursive("check")
    assert failed.stderr.endswith("Failed with 1 error; `cursive explain E06-401` tells more\n")
