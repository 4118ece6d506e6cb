"""The one runner of the cases in the folders beside this file. They are compiled in the test's own process."""

from pathlib import Path

import pytest
from case_format import judge_errors, judge_loosely, judge_run, parse_case, pinned, read_case, read_text
from support import CHECKOUT, VALGRIND, Project, errors_in, messages_in

from compiler.faults.declarations import COMPILER_FAILED

PATHS = {
    f"{path.parent.name}/{path.stem}": path
    for path in sorted([*Path(__file__).parent.glob("*/*.cursive"), *CHECKOUT.glob("benchmarks/kernels/*.cursive")])
}
ABORTED = 134


def build(bench, case, profile):
    """A case that is to be refused is only checked, unless that finds nothing."""
    flags = [*case.words("flags"), *["--release"] * (profile == "release")]
    outcome = bench.compile(case.files, "check", flags) if case.is_refused else None
    outcome = bench.compile(case.files, "build", flags) if outcome is None or outcome.is_ok else outcome
    assert all(each.code != COMPILER_FAILED.code for each in outcome.diagnostics), messages_in(outcome)
    return outcome


def pin(bench, path):
    """Rewrite the marks of a case. A new comment may change a lexical error, so the result is compiled again."""
    text = read_text(path)
    outcome = build(bench, case := parse_case(text), case.profiles[0])
    errors = errors_in(outcome)
    assert (fault := judge_loosely(case, errors)) is None, f"{fault}\n{messages_in(outcome)}"
    if case.loose_marks or judge_errors(case, errors):
        new = pinned(text, errors)
        if errors_in(build(bench, parse_case(new), case.profiles[0])) != errors:
            new = pinned(text, errors, in_place=False)
        path.write_bytes(new.encode("utf-8", "surrogateescape"))


def valgrind_for(case):
    text = b"".join(case.files.values())
    if case.exit_status == ABORTED:
        return []
    if b".detach()" in text:
        return [*VALGRIND, "--leak-check=no"]  # a program that ends beside a running thread destroys nothing
    if b"procedure exit(" in text:
        return [*VALGRIND, "--errors-for-leak-kinds=definite,indirect,possible"]  # C's `exit` frees nothing
    return VALGRIND


@pytest.fixture(scope="module")
def folder(tmp_path_factory, shared_home):
    """Where the programs run."""
    return Project(tmp_path_factory.mktemp("running"), shared_home)


@pytest.mark.parametrize("name", PATHS)
def test_case(name, bench, folder, request):
    if request.config.getoption("--pin") and read_case(PATHS[name]).is_refused:
        pin(bench, PATHS[name])
    case = read_case(PATHS[name])
    assert not case.loose_marks, "each mark must name one code and stand on its line; `--pin` sees to that"
    for profile in case.profiles:
        outcome = build(bench, case, profile)
        assert (fault := judge_errors(case, errors_in(outcome))) is None, f"{fault}\n{messages_in(outcome)}"
        if not case.is_refused:
            wrapper = valgrind_for(case) if request.config.getoption("--valgrind") else []
            ran = folder.call([*wrapper, outcome.executable, *case.words("args")], input=case.stdin)
            assert (fault := judge_run(case, ran)) is None, f"{profile}: {fault}"
