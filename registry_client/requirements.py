"""Version requirements by Cargo's rules.

A requirement is a test and not an interval, because pre-releases do not form one: `>=1.0.0-beta` admits `1.0.0-rc`
and `1.1.0`, but not `1.1.0-rc`. The Python libraries for SemVer depart from Cargo exactly there.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import lru_cache

from registry_client.errors import InvalidInputError
from registry_client.versions import BUILD, NUMBER, PRERELEASE, Version

_WILDCARDS = ("*", "x", "X")
_COMPARATOR = re.compile(
    rf"(?P<operator>>=|<=|[=><~^])? *(?P<major>{NUMBER})"
    rf"(?:(?P<any_minor>(?:\.[*xX]){{1,2}})|\.(?P<minor>{NUMBER})"
    rf"(?:(?P<any_patch>\.[*xX])|\.(?P<patch>{NUMBER})(?:-(?P<prerelease>{PRERELEASE}))?(?:\+{BUILD})?)?)?"
)


@dataclass(frozen=True, slots=True)
class _Comparator:
    operator: str
    bound: Version
    precision: int
    """How many of the bound's three numbers were written; the others are zero."""

    def admits(self, version: Version) -> bool:
        match self.operator:
            case "=":
                return self._equals(version)
            case ">":
                return self._is_above(version)
            case ">=":
                return self._is_above(version) or self._equals(version)
            case "<":
                return self._is_below(version)
            case "<=":
                return self._is_below(version) or self._equals(version)
            case "~":
                return self._shares(version, min(self.precision, 2)) and (
                    self._is_above(version) or self._equals(version)
                )
            case _:
                significant = 1 if self.bound.major else 2 if self.bound.minor else 3
                return self._shares(version, min(self.precision, significant)) and not self._is_below(version)

    def _shares(self, version: Version, count: int) -> bool:
        return version.numbers[:count] == self.bound.numbers[:count]

    def _equals(self, version: Version) -> bool:
        return self._shares(version, self.precision) and version.prerelease == self.bound.prerelease

    def _is_above(self, version: Version) -> bool:
        return version > self.bound and self._can_order(version)

    def _is_below(self, version: Version) -> bool:
        return version < self.bound and self._can_order(version)

    def _can_order(self, version: Version) -> bool:
        """A partial bound such as `1.2` stands for all of `1.2.*`, none of which is above or below it."""
        return self.precision == 3 or not self._shares(version, self.precision)


@dataclass(frozen=True, slots=True)
class Requirement:
    text: str
    _comparators: tuple[_Comparator, ...] = field(compare=False, repr=False)

    @staticmethod
    @lru_cache(maxsize=8192)
    def parse(text: str) -> Requirement:
        text = text.strip()
        if text in _WILDCARDS:
            return Requirement(text, ())
        return Requirement(text, tuple(_parse_comparator(part.strip(), text) for part in text.split(",")))

    def matches(self, version: Version) -> bool:
        if version.prerelease and not any(
            comparator.bound.prerelease and comparator.bound.numbers == version.numbers
            for comparator in self._comparators
        ):
            return False
        return all(comparator.admits(version) for comparator in self._comparators)

    def __str__(self) -> str:
        return self.text


def _parse_comparator(text: str, requirement: str) -> _Comparator:
    match = _COMPARATOR.fullmatch(text)
    if match is None:
        raise InvalidInputError(
            f"`{requirement}` is not a version requirement: write it like `1.2`, `~1.2.3`, `=1.2.3`, `1.*` or "
            "`>=1.2, <1.5`"
        )
    numbers = [match["major"], match["minor"], match["patch"]]
    major, minor, patch = (int(number or 0) for number in numbers)
    implied = "=" if match["any_minor"] or match["any_patch"] else "^"
    bound = Version(major, minor, patch, match["prerelease"] or "")
    return _Comparator(match["operator"] or implied, bound, precision=3 - numbers.count(None))
