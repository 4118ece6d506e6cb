"""The resolver against exhaustive search, on small seeded graphs with several series, pre-releases and yanks."""

import itertools
import random

import msgspec

from registry_client.errors import ConflictError
from registry_client.lock.freshness import why_out_of_date
from registry_client.registry.index import IndexDependency, Release, index_path
from registry_client.requirements import Requirement
from registry_client.resolver.resolve import update

NAMES = ["a", "b", "c", "d"]
VERSIONS = ["0.1.0", "1.0.0", "1.1.0", "1.2.0-rc.1", "1.2.0", "2.0.0"]
REQUIREMENTS = ["1", "1", "1.1", "=1.0.0", "~1.1", "<1.2", ">=1.1", "*", "*", "2", ">=1.2.0-rc.1", ">=1, <1.2"]


def random_dependencies(generator, names):
    return [IndexDependency(name, generator.choice(REQUIREMENTS)) for name in names if generator.random() < 0.6]


def random_releases(generator):
    return [
        Release(
            name,
            version,
            tuple(random_dependencies(generator, NAMES[position + 1 :])),
            "0" * 64,
            yanked=generator.random() < 0.1,
        )
        for position, name in enumerate(NAMES)
        for version in generator.sample(VERSIONS, 4)
    ]


def is_met(dependency, releases):
    requirement = Requirement.parse(dependency.requirement)
    return any(release.name == dependency.alias and requirement.matches(release.version) for release in releases)


def has_solution(wanted, releases, names=NAMES, chosen=()):
    """Try every way to take at most one release of each series. Dependencies lead only to later names."""
    if not names:
        return True
    usable = sorted((each for each in releases if each.name == names[0] and not each.yanked), key=lambda r: r.version)
    series = [[None, *group] for _, group in itertools.groupby(usable, lambda release: release.version.series)]
    needs = [each for each in (*wanted, *(d for r in chosen for d in r.dependencies)) if each.alias == names[0]]
    for combination in itertools.product(*series):
        taken = [release for release in combination if release]
        if all(is_met(need, taken) for need in needs) and has_solution(wanted, releases, names[1:], (*chosen, *taken)):
            return True
    return False


def assert_valid(lock, wanted, releases):
    by_label = {f"{release.name} {release.version}": release for release in releases}
    assert len({(package.name, package.version.series) for package in lock.packages}) == len(lock.packages)
    for package in lock.packages.values():
        dependencies = wanted if package.id.name == "app" else by_label[str(package.id)].dependencies
        targets = [by_label[str(edge.target)] for edge in package.edges]
        assert len(targets) == len(dependencies)
        assert all(is_met(dependency, targets) for dependency in dependencies)
        assert not any(target.yanked for target in targets)


def test_the_resolver_finds_a_solution_exactly_when_brute_force_does(world):
    (world.registry / "1").mkdir(parents=True)
    outcomes = []
    for seed in range(400):
        generator = random.Random(seed)
        releases, wanted = random_releases(generator), random_dependencies(generator, NAMES)
        for name in NAMES:
            lines = [msgspec.json.encode(release) for release in releases if release.name == name]
            (world.registry / index_path(name)).write_bytes(b"\n".join(lines))
        world.depend(**{dependency.alias: dependency.requirement for dependency in wanted})
        try:
            lock = world.resolve()
        except ConflictError as error:
            assert not has_solution(wanted, releases), seed
            assert "app 0.1.0 requires" in str(error), seed
            outcomes.append(False)
            continue
        outcomes.append(True)
        assert has_solution(wanted, releases), seed
        assert_valid(lock, wanted, releases)
        assert why_out_of_date(lock, world.workspace()) is None, seed
        assert world.resolve(lock) == lock, seed
        if wanted:
            assert_valid(update(world.workspace(), world.sources(), lock, [wanted[-1].alias]), wanted, releases)
    assert min(outcomes.count(True), outcomes.count(False)) > 80
