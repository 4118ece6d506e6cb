"""Cargo's rules, restated for a solver that picks one version of each thing.

A program may hold one version from each compatible series of a package, so the thing to pick a version for is a
`Series`, not a package. A requirement that only one series can meet constrains it directly. Any other goes through a
`Choice`, whose options are the series that could meet it, and which has no options when none can.

An option is a small integer and a set of options is a bit mask. That makes pre-release rules and yanked holes exact,
where intervals of versions could not express them, and makes the solver's set algebra a few machine instructions.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from registry_client.packages import Dependency
from registry_client.resolver.catalog import Candidate, Catalog, Listing
from registry_client.resolver.pins import Pins


class Urgency(IntEnum):
    """What is decided earlier gets its way, so this order is what keeps pins in place."""

    UPDATED = 0
    PINNED = 1
    FREE = 2


@dataclass(eq=False, slots=True)
class Series:
    """Option `n` is `listing.candidates[n]`."""

    listing: Listing
    name: str
    patches: int = 0
    pinned: int = 0

    def __str__(self) -> str:
        return f"{self.listing.name} {self.name} {self.listing.source}"  # the solver breaks ties by this


@dataclass(eq=False, slots=True)
class Choice:
    """Option `n` is `options[n]`, oldest series first."""

    listing: Listing
    label: str
    options: list[Constraint]
    patches: int = 0
    pinned: int = 0

    def __str__(self) -> str:
        return self.label


Node = Series | Choice


@dataclass(frozen=True, slots=True)
class Constraint:
    node: Node
    allowed: int


@dataclass(frozen=True, slots=True)
class Link:
    """A dependency, and how it is put to the solver."""

    dependency: Dependency
    constraint: Constraint


@dataclass(slots=True)
class Problem:
    catalog: Catalog
    pins: Pins
    _series: dict[tuple[Listing, str], Series] = field(default_factory=dict)
    _matches: dict[tuple[Listing, object], list[Constraint]] = field(default_factory=dict)
    _links: dict[tuple[Series, int], list[Link]] = field(default_factory=dict)

    def roots(self) -> list[Constraint]:
        return [
            self._matching(listing, Dependency(listing.name, None, listing.source))[0]
            for listing in self.catalog.members()
        ]

    def constraints(self, node: Node, option: int) -> list[Constraint]:
        """What follows from picking `option`. No node appears twice."""
        if isinstance(node, Choice):
            return [node.options[option]]
        return [link.constraint for link in self.links(node, option)]

    def links(self, series: Series, option: int) -> list[Link]:
        if (series, option) not in self._links:
            self._links[series, option] = list(self._link(series, series.listing.candidates[option]))
        return self._links[series, option]

    def by_preference(self, node: Node, allowed: int) -> Iterator[int]:
        """The allowed options: patches, then pins, then the rest, each newest first."""
        if isinstance(node, Choice) and not node.options:
            return
        while allowed:
            best = (allowed & node.patches or allowed & node.pinned or allowed).bit_length() - 1
            yield best
            allowed &= ~(1 << best)

    def urgency(self, node: Node, allowed: int) -> Urgency:
        if self.pins.is_target(node.listing.name):
            return Urgency.UPDATED
        # Deciding what has only one option costs nothing, and brings the pins beneath it into view.
        return Urgency.PINNED if allowed & (node.pinned | node.patches) or allowed.bit_count() == 1 else Urgency.FREE

    def _link(self, series: Series, candidate: Candidate) -> Iterator[Link]:
        constrained: set[Node] = {series}
        for dependency in self.catalog.dependencies(candidate):
            listing = self.catalog.listing(dependency.name, dependency.source)
            matches = self._matching(listing, dependency)
            if len(matches) == 1 and matches[0].node not in constrained:
                constrained.add(matches[0].node)
                yield Link(dependency, matches[0])
            else:
                choice = self._choice(candidate, dependency, listing, matches)
                # A choice without options is still asked for one, so that the solver finds it lacking.
                yield Link(dependency, Constraint(choice, (1 << max(len(matches), 1)) - 1))

    def _choice(
        self, dependent: Candidate, dependency: Dependency, listing: Listing, matches: list[Constraint]
    ) -> Choice:
        choice = Choice(listing, f"{listing.name} for {dependent.id} as {dependency.alias}", matches)
        former = 0
        for number, match in enumerate(matches):
            if match.allowed & match.node.patches:
                choice.patches |= 1 << number
            for option in options_in(match.allowed & match.node.pinned):
                choice.pinned |= 1 << number
                if self.pins.was_edge(dependent.id, dependency.alias, listing.candidates[option].id):
                    former = 1 << number
        # With two series locked, a dependent stays with the one it had.
        choice.pinned = former or choice.pinned
        return choice

    def _matching(self, listing: Listing, dependency: Dependency) -> list[Constraint]:
        """For each series with a usable version that `dependency` accepts, those versions."""
        key = (listing, dependency.requirement)
        if key not in self._matches:
            masks: defaultdict[str, int] = defaultdict(int)
            for option in listing.options_for(dependency):
                masks[listing.candidates[option].id.version.series] |= 1 << option
            self._matches[key] = [Constraint(self._series_of(listing, name), mask) for name, mask in masks.items()]
        return self._matches[key]

    def _series_of(self, listing: Listing, name: str) -> Series:
        if (listing, name) not in self._series:
            series = self._series[listing, name] = Series(listing, name)
            for option, candidate in enumerate(listing.candidates):
                series.patches |= listing.is_patch(candidate) << option
                series.pinned |= (candidate.id in self.pins.kept) << option
        return self._series[listing, name]


def options_in(mask: int) -> list[int]:
    return [option for option in range(mask.bit_length()) if mask >> option & 1]
