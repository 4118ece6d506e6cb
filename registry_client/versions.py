"""Semantic versions, ordered as SemVer 2.0 orders them.

Build metadata is kept for display and takes no part in equality or order, so `1.0.0+a` and `1.0.0+b` are one version.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import lru_cache

from registry_client.errors import InvalidInputError

NUMBER = r"(?:0|[1-9][0-9]{0,18})"
_IDENTIFIER = rf"(?:{NUMBER}|[0-9]*[A-Za-z-][0-9A-Za-z-]*)"
PRERELEASE = rf"{_IDENTIFIER}(?:\.{_IDENTIFIER})*"
BUILD = r"[0-9A-Za-z-]+(?:\.[0-9A-Za-z-]+)*"
_VERSION = re.compile(rf"({NUMBER})\.({NUMBER})\.({NUMBER})(?:-({PRERELEASE}))?(?:\+({BUILD}))?")
_MAXIMUM_LENGTH = 128


@dataclass(frozen=True, order=True, slots=True)
class Version:
    major: int
    minor: int
    patch: int
    prerelease: str = field(default="", compare=False)
    build: str = field(default="", compare=False)
    _prerelease_rank: tuple[object, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        # A release follows its pre-releases, and a word follows any number.
        parts = [(0, int(part)) if part.isdigit() else (1, part) for part in self.prerelease.split(".")]
        object.__setattr__(self, "_prerelease_rank", (not self.prerelease, *parts))

    @staticmethod
    @lru_cache(maxsize=8192)
    def parse(text: str) -> Version:
        match = _VERSION.fullmatch(text) if len(text) <= _MAXIMUM_LENGTH else None
        if match is None:
            raise InvalidInputError(
                f"`{text}` is not a version: write three numbers without leading zeros, as in `1.2.0` or `1.2.0-beta.1`"
            )
        major, minor, patch, prerelease, build = match.groups(default="")
        return Version(int(major), int(minor), int(patch), prerelease, build)

    @property
    def numbers(self) -> tuple[int, int, int]:
        return (self.major, self.minor, self.patch)

    @property
    def series(self) -> str:
        """The versions compatible with this one, those that share its first non-zero number: `1.x`, `0.3.x`."""
        if self.major:
            return f"{self.major}.x"
        return f"0.{self.minor}.x" if self.minor else f"0.0.{self.patch}"

    def __str__(self) -> str:
        prerelease = f"-{self.prerelease}" if self.prerelease else ""
        build = f"+{self.build}" if self.build else ""
        return f"{self.major}.{self.minor}.{self.patch}{prerelease}{build}"
