"""Versions, requirements and names."""

import pytest

from registry_client.errors import InvalidInputError
from registry_client.names import canonical_name, check_name
from registry_client.requirements import Requirement
from registry_client.versions import Version


def matches(requirement, version):
    return Requirement.parse(requirement).matches(Version.parse(version))


@pytest.mark.parametrize(
    ("requirement", "accepted", "refused"),
    [
        ("3.4", "3.4.0 3.9.7", "3.3.9 4.0.0 3.5.0-rc.1"),
        ("0.7.2", "0.7.2 0.7.30", "0.7.1 0.8.0"),
        ("0.0.7", "0.0.7", "0.0.8 0.1.7"),
        ("0.0", "0.0.9", "0.1.0"),
        ("0", "0.0.0 0.8.1", "1.0.0"),
        ("~3.4.5", "3.4.5 3.4.11", "3.4.4 3.5.0"),
        ("~3", "3.8.0", "4.0.0"),
        ("=3.4", "3.4.0 3.4.8", "3.5.0"),
        ("=3.4.5+a", "3.4.5+b", "3.4.6"),
        (">3.4", "3.5.0", "3.4.9"),
        ("<=3.4", "3.4.9", "3.5.0"),
        (">= 3.4 , < 5", "3.4.0 4.9.9", "5.0.0 5.0.0-rc.1"),
        ("3.x", "3.0.0 3.7.1", "4.0.0"),
        ("3.4.*", "3.4.9", "3.5.0"),
        ("*", "0.0.0 77.0.0", "3.0.0-rc.1"),
        ("3.0.0-rc.2", "3.0.0-rc.2 3.0.0-rc.10 3.1.0", "3.0.0-rc.1 3.1.0-rc.2"),
    ],
)
def test_requirements_follow_the_rules_of_cargo(requirement, accepted, refused):
    assert [version for version in f"{accepted} {refused}".split() if matches(requirement, version)] == accepted.split()


def test_versions_sort_by_precedence():
    ordered = ["0.9.0", "0.10.0", "1.0.0-2", "1.0.0-11", "1.0.0-a", "1.0.0-a.1", "1.0.0-a.b", "1.0.0-b", "1.0.0+x"]
    assert [str(version) for version in sorted(map(Version.parse, reversed(ordered)))] == ordered


@pytest.mark.parametrize("text", ["", "1.2", "01.2.3", "1.2.3-", "1.2.3-01", "v1.2.3", "1.2.3\n", "1.2.3+a/b"])
def test_a_malformed_version_is_refused(text):
    with pytest.raises(InvalidInputError, match="not a version"):
        Version.parse(text)


@pytest.mark.parametrize("text", ["", "1.2,", ">=1 <2", "1 || 2", "1.*.3", "*, 1", "1.2-rc", "=>1", "latest"])
def test_a_malformed_requirement_is_refused(text):
    with pytest.raises(InvalidInputError, match="not a version requirement"):
        Requirement.parse(text)


@pytest.mark.parametrize("name", ["", "../up", "9lives", "-flag", "a b", "café", "NUL", "x" * 65, "a\n"])
def test_a_name_that_is_unsafe_somewhere_is_refused(name):
    with pytest.raises(InvalidInputError, match="not a valid package name"):
        check_name(name)


def test_names_collide_across_case_and_separators():
    assert canonical_name("Fast-Json") == canonical_name("fast_json") != canonical_name("fastjson")
