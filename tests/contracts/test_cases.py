"""Cases in the format of the conformance suite, judged more strictly: the errors are exactly those marked."""

from pathlib import Path

import pytest
from conformance.case_format import judge_run, read_case

CASES = {path.stem: path for path in sorted(Path(__file__).parent.glob("cases/*.cursive"))}


@pytest.mark.parametrize("name", CASES)
def test_case(name, project):
    case = read_case(CASES[name])
    project.modules()
    for file, lines in case.files.items():
        project.write(f"src/{file}", "\n".join(lines))
    built = project.build(*case.words("flags"))
    assert sorted(built.errors) == sorted((error.codes[0], *error.place) for error in case.errors)
    if not case.errors:
        assert judge_run(case, project.call([project.executable()])) is None
