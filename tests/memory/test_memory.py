"""Programs that probe moves, destruction and views. Each has the format of a conformance case."""

from pathlib import Path

import pytest
from conformance.case_format import read_case
from conformance.test_cases import VALGRIND, fault_in

CASES = {path.stem: path for path in sorted(Path(__file__).parent.glob("cases/*.cursive"))}


@pytest.mark.parametrize("name", CASES)
def test_case(name, project, request):
    case = read_case(CASES[name])
    project.modules()
    for file, lines in case.files.items():
        project.write(f"src/{file}", "\n".join(lines))
    if case.errors:  # no error may stand on a line that is not marked
        assert {(file, line) for _, file, line in project.check().errors} == {each.place for each in case.errors}
    for profile in case.profiles:
        assert fault_in(case, project, profile, VALGRIND if request.config.getoption("--valgrind") else []) is None
