"""Cases in the format of the conformance suite, judged more strictly: the errors are exactly those marked."""

import pytest
from conformance.case_format import assert_exactly, cases_beside

CASES = cases_beside(__file__)


@pytest.mark.parametrize("name", CASES)
def test_case(name, project):
    assert_exactly(CASES[name], project)
