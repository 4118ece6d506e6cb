"""The adapter to `nab-resolver`, and the only module that imports it. The library is young, so it is pinned exactly."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from nab_resolver.errors import ResolutionError, ResolutionTerminatedError
from nab_resolver.resolver import BaseProvider, Resolver
from nab_resolver.types import Incompatibility, IncompatibilityCause, RangeProtocol, Term

from registry_client.errors import ConflictError
from registry_client.resolver.lookahead import LookAhead
from registry_client.resolver.ordering import decision_order
from registry_client.resolver.problem import Node, Problem, Series, Urgency, options_in

# Both found by measuring on graphs like those of benchmarks/resolver.py.
_LOOK_AHEAD_DEPTH = 2
_SQUEEZED_SHARE = 1 / 8


@dataclass(frozen=True, slots=True)
class Premise:
    """A dependency that the proof of a conflict rests on: `option` of `dependent` constrains `target`."""

    dependent: Series
    option: int
    target: Node


class UnsolvableError(Exception):
    def __init__(self, premises: list[Premise]) -> None:
        super().__init__("the requirements conflict")
        self.premises = premises


def solve(problem: Problem) -> Mapping[Node, int]:
    """The option picked for each node that the roots need."""
    resolver: Resolver[Node, int] = Resolver(_Provider(problem), range_type=_Options)
    try:
        return resolver.resolve({root.node: _Options(root.allowed) for root in problem.roots()})
    except ResolutionTerminatedError as error:
        raise ConflictError(
            f"the search for versions was given up ({error}); narrow the widest requirements and try again"
        ) from error
    except ResolutionError as error:
        premises = []
        for step in error.incompatibility.walk() if error.incompatibility else ():
            if step.cause is IncompatibilityCause.DEPENDENCY:
                dependent, target = step.terms
                if isinstance(dependent.package, Series):
                    options = options_in(_mask(dependent.constraint))
                    premises += [Premise(dependent.package, option, target.package) for option in options]
        raise UnsolvableError(premises) from error


@dataclass(slots=True)
class _Relation:
    is_subset: bool
    is_disjoint: bool


@dataclass(slots=True, unsafe_hash=True)  # never changed; `frozen` would only make it slower to create
class _Options:
    """A set of options as the library's range type. A negative mask is a complement, with endless leading ones."""

    mask: int

    @classmethod
    def empty(cls) -> _Options:
        return cls(0)

    @classmethod
    def full(cls) -> _Options:
        return cls(-1)

    @classmethod
    def singleton(cls, version: int) -> _Options:
        return cls(1 << version)

    @property
    def is_empty(self) -> bool:
        return not self.mask

    def __contains__(self, version: int) -> bool:
        return bool(self.mask >> version & 1)

    def __and__(self, other: object) -> _Options:
        return _Options(self.mask & _mask(other))

    def __or__(self, other: object) -> _Options:
        return _Options(self.mask | _mask(other))

    def __sub__(self, other: object) -> _Options:
        return _Options(self.mask & ~_mask(other))

    def __invert__(self) -> _Options:
        return _Options(~self.mask)

    def is_subset(self, other: _Options) -> bool:
        return not self.mask & ~other.mask

    def is_superset(self, other: _Options) -> bool:
        return other.is_subset(self)

    def is_disjoint(self, other: _Options) -> bool:
        return not self.mask & other.mask

    def relation(self, other: _Options) -> _Relation:
        return _Relation(self.is_subset(other), self.is_disjoint(other))


def _mask(options: object) -> int:
    assert isinstance(options, _Options)
    return options.mask


class _Provider(BaseProvider[Node, int]):
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._required: Mapping[Node, RangeProtocol[int]] = {}
        self._decided: Mapping[Node, int] = {}
        self._reasons: list[Incompatibility[Node, int]] = []
        self._ranks = decision_order(problem)

    def receive_partial_solution_hint(
        self, positive_ranges: Mapping[Node, RangeProtocol[int]], decisions: Mapping[Node, int]
    ) -> None:
        self._required, self._decided = positive_ranges, decisions

    def choose_version(self, package: Node, version_range: RangeProtocol[int]) -> int | None:
        """The best option that is not doomed. If each clashes outright, the solver is given every reason at once."""
        look_ahead = LookAhead(self._problem, self._still_open)
        # When all fail further down, one must be tried all the same, for the solver to learn why.
        for depth in (_LOOK_AHEAD_DEPTH, 0):
            for option in self._problem.by_preference(package, _mask(version_range)):
                if look_ahead.clash(package, option, depth) is None:
                    return option
        for option in self._problem.by_preference(package, _mask(version_range)):
            if clash := look_ahead.clash(package, option, depth=0):
                terms: list[Term[Node, int]] = [
                    Term(package, _Options.singleton(option)),
                    Term(clash.node, _Options(clash.allowed), positive=False),
                ]
                self._reasons.append(Incompatibility(terms, IncompatibilityCause.DEPENDENCY))
        return None

    def _still_open(self, node: Node) -> int:
        if (decided := self._decided.get(node)) is not None:
            return 1 << decided
        return _mask(self._required.get(node) or _Options.full())

    def consume_pending_clauses(self) -> list[Incompatibility[Node, int]]:
        reasons, self._reasons = self._reasons, []
        return reasons

    def has_satisfying_version(self, package: Node, version_range: RangeProtocol[int]) -> bool:
        return next(self._problem.by_preference(package, _mask(version_range)), None) is not None

    def get_dependencies(self, package: Node, version: int) -> Mapping[Node, RangeProtocol[int]]:
        return {each.node: _Options(each.allowed) for each in self._problem.constraints(package, version)}

    def prioritize(
        self,
        package: Node,
        version_range: RangeProtocol[int],
        conflict_counts: Mapping[Node, int],
        culprit_counts: Mapping[Node, int] | None = None,
    ) -> tuple[int, float, int, bool]:
        """Within an urgency dependents go first, unless a free package is squeezed to few versions and may lose those.

        A package that the survey missed may constrain any other, and a choice of series constrains its own package.
        """
        allowed = _mask(version_range)
        urgency, count = self._problem.urgency(package, allowed), allowed.bit_count()
        is_series = isinstance(package, Series)
        is_squeezed = is_series and count <= _SQUEEZED_SHARE * len(package.listing.candidates)
        squeeze = count if is_squeezed and urgency is Urgency.FREE else math.inf
        return (urgency, squeeze, self._ranks.get(package.listing, -1), is_series)

    def widen_decision(self, package: Node, version: int) -> None:
        """Widening would need the dependencies of versions that are never tried."""
