"""A conflict in a few plain sentences.

PubGrub's proof derives the conflict step by step, in terms of our encoding. A user needs only what it starts from: who
requires what. So we state those premises, folding many versions of a package into one sentence, and then name the
places where they cannot be met, each with a way out.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from registry_client.packages import Dependency, GitSource, PathSource, RegistrySource
from registry_client.registry.base import Freshness
from registry_client.resolver.catalog import Catalog, Exclusion, Listing
from registry_client.resolver.problem import Choice, Constraint, Problem
from registry_client.resolver.pubgrub import Premise
from registry_client.versions import Version

_MOST_DEMANDS = 8
_MOST_CAUSES = 2
_WAYS_OUT = {
    Exclusion.YANKED: "Require a version that is not yanked",
    Exclusion.TOO_YOUNG: "Wait, require an older version, or lower `minimum-release-age`",
    Exclusion.NOT_DOWNLOADED: "Run the command once without --offline",
}


@dataclass(eq=False, slots=True)
class _Demand:
    """What some versions of one package require of another."""

    dependent: Listing
    target: Listing
    versions: set[Version] = field(default_factory=set)
    constraints: dict[Dependency, Constraint] = field(default_factory=dict)

    def __str__(self) -> str:
        verb = "requires" if len(self.versions) == 1 else "require"
        return f"{self.dependent.name} {_span(self.versions)} {verb} {self.target.name}{_wanted(self.constraints)}."


def explain(problem: Problem, premises: Iterable[Premise]) -> str:
    demands = _from_the_roots_down(_demands(problem, premises), problem.catalog.members())
    by_target: defaultdict[Listing, list[_Demand]] = defaultdict(list)
    for demand in demands:
        by_target[demand.target].append(demand)
    causes = {target: cause for target, group in by_target.items() if (cause := _cause(group, problem.catalog))}
    culprits = list(causes)[:_MOST_CAUSES]

    essential_first = sorted(demands, key=lambda demand: demand.target not in culprits)
    shown = set(essential_first[:_MOST_DEMANDS])
    lines = [str(demand) for demand in demands if demand in shown]
    if len(demands) > len(shown):
        lines.append(f"{len(demands) - len(shown)} more requirements take part.")
    lines += [causes[culprit] for culprit in culprits] or ["Relax one of these requirements, or use [patch]."]
    subject = _series_of_words([f"`{listing.name}`" for listing in culprits], "and") if culprits else "the dependencies"
    return "\n  ".join([f"cannot choose a version of {subject}:", *lines])


def _demands(problem: Problem, premises: Iterable[Premise]) -> list[_Demand]:
    demands: dict[tuple[Listing, Listing], _Demand] = {}
    for premise in sorted(premises, key=lambda premise: premise.option):
        dependent, target = premise.dependent.listing, premise.target.listing
        demand = demands.setdefault((dependent, target), _Demand(dependent, target))
        demand.versions.add(dependent.candidates[premise.option].id.version)
        for link in problem.links(premise.dependent, premise.option):
            if link.constraint.node is premise.target:
                demand.constraints[link.dependency] = link.constraint
    return list(demands.values())


def _from_the_roots_down(demands: list[_Demand], roots: list[Listing]) -> list[_Demand]:
    by_dependent = defaultdict(list)
    for demand in sorted(demands, key=lambda demand: demand.target.name):
        by_dependent[demand.dependent].append(demand)
    ordered, reached = [], list(roots)
    for listing in reached:
        for demand in by_dependent.pop(listing, []):
            ordered.append(demand)
            reached.append(demand.target)
    return ordered + [demand for group in by_dependent.values() for demand in group]


def _cause(demands: list[_Demand], catalog: Catalog) -> str | None:
    """Why the demands on one package cannot be met, if the trouble lies with that package."""
    target = demands[0].target
    constraints = {dependency: each for demand in demands for dependency, each in demand.constraints.items()}
    if unmet := [dependency for dependency, each in constraints.items() if not _alternatives(each)]:
        return _nothing_matches(target, unmet, catalog)
    alternatives = [alternative for each in constraints.values() for alternative in _alternatives(each)]
    is_contested = len(demands) > 1 or len({(each.alias, each.development) for each in constraints}) > 1
    for node in dict.fromkeys(alternative.node for alternative in alternatives) if is_contested else ():
        common = -1
        for alternative in alternatives:
            if alternative.node is node:
                common &= alternative.allowed
        if not common:
            dependents = _series_of_words([demand.dependent.name for demand in demands], "or")
            return (
                f"A program holds only one of the compatible versions of {target.name}, and none meets all of these. "
                f"{''.join(_notes_on_exclusions(target, list(constraints)))}"
                f"{_note_on_prereleases(target, list(constraints))}"
                f"Change the requirement or the version of {dependents}, or replace a package with [patch]."
            )
    return None


def _alternatives(constraint: Constraint) -> list[Constraint]:
    return constraint.node.options if isinstance(constraint.node, Choice) else [constraint]


def _nothing_matches(target: Listing, unmet: list[Dependency], catalog: Catalog) -> str:
    if notes := "".join(_notes_on_exclusions(target, unmet)):
        return notes.strip()
    versions = [candidate.id.version for candidate in target.candidates if candidate.exclusion is not Exclusion.YANKED]
    match target.source:
        case PathSource(path=place) | GitSource(url=place):
            return f"But {place} holds {target.name} {_span(versions)}. Change the requirement or that version."
        case RegistrySource(name=registry) if not target.candidates:
            return _no_such_package(target.name, registry, catalog)
    existing = f"it has {_span(versions)}" if versions else "all its versions are yanked"
    sentence = f"No version of {target.name} matches{_wanted(unmet)}; {existing}."
    if catalog.sources.network.offline:
        return f"{sentence} Change the requirement, or look for newer versions without --offline."
    if any(version.prerelease for version in versions):
        return f"{sentence} Change the requirement; a pre-release is chosen only if the requirement names one."
    return f"{sentence} Change the requirement to one of those."


def _no_such_package(name: str, registry_name: str, catalog: Catalog) -> str:
    registry = catalog.sources.registry(registry_name)
    if spelling := registry.published_name(name, Freshness.CACHED):
        return f"The registry `{registry_name}` spells it `{spelling}`. Use that name."
    if registry.is_remote and catalog.sources.network.offline:
        return f"Nothing is known of {name} offline. Run the command once without --offline."
    return (
        f"The registry `{registry_name}` ({registry.location}) has no package {name}. Check the name with "
        "`cursive search`, or say which registry has it."
    )


def _notes_on_exclusions(target: Listing, dependencies: list[Dependency]) -> Iterator[str]:
    for exclusion in Exclusion:
        versions = [
            candidate.id.version
            for candidate in target.candidates
            if candidate.exclusion is exclusion and any(each.accepts(candidate.id.version) for each in dependencies)
        ]
        if versions:
            verb = "is" if len(versions) == 1 else "are"
            yield f"{target.name} {_span(versions)} {verb} {exclusion.value}. {_WAYS_OUT[exclusion]}. "


def _note_on_prereleases(target: Listing, dependencies: list[Dependency]) -> str:
    """Names a pre-release that one requirement asks for, and that another would take if it were a release."""
    for version in (candidate.id.version for candidate in target.candidates if candidate.id.version.prerelease):
        refusing = [each for each in dependencies if not each.accepts(version)]
        if 0 < len(refusing) < len(dependencies) and all(each.accepts(Version(*version.numbers)) for each in refusing):
            return f"{version} is a pre-release, which a requirement accepts only if it names one of that version. "
    return ""


def _wanted(dependencies: Iterable[Dependency]) -> str:
    dependencies = list(dependencies)
    texts = list(dict.fromkeys(f"`{each.requirement}`" for each in dependencies if each.requirement))
    if len(texts) > 4:
        texts = [*texts[:2], "...", texts[-1]]
    are_simultaneous = len({(each.alias, each.development) for each in dependencies}) > 1
    return f" {_series_of_words(texts, 'and' if are_simultaneous else 'or')}" if texts else ""


def _span(versions: Iterable[Version]) -> str:
    texts = [str(version) for version in sorted(versions)]
    return _series_of_words(texts, "and") if len(texts) <= 3 else f"{texts[0]} to {texts[-1]} ({len(texts)} versions)"


def _series_of_words(words: Sequence[str], conjunction: str) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} {conjunction} {words[-1]}"
