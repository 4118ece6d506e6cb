"""Programs that probe moves, destruction and views. Each has the format of a conformance case."""

import pytest
from conformance.case_format import cases_beside, write_case
from conformance.test_cases import VALGRIND, fault_in

CASES = cases_beside(__file__)


@pytest.mark.parametrize("name", CASES)
def test_case(name, project, request):
    case = write_case(CASES[name], project)
    if case.errors:  # no error may stand on a line that is not marked
        assert {(file, line) for _, file, line in project.check().errors} == {each.place for each in case.errors}
    for profile in case.profiles:
        assert fault_in(case, project, profile, VALGRIND if request.config.getoption("--valgrind") else []) is None
