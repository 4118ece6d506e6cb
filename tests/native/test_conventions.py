import pytest
from native.signatures import write_random_project


@pytest.mark.parametrize(("seed", "count", "profile"), [(1, 70, "debug"), (2, 12, "release")])
def test_random_signatures_agree_with_a_c_compiler_in_both_directions(project, seed, count, profile):
    write_random_project(project, seed, count)
    assert project.output(profile=profile) == f"{count}\n"
