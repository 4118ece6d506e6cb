"""How long resolution takes, and how that grows with the number of packages.

The index is a real folder registry, so reading and parsing it are timed too. Some requirements have upper bounds, in
two patterns, so the newest versions do not all fit together. Exits with 1 if growth is over the limit.

    python benchmarks/resolver.py
"""

import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from registry_client.packages import Dependency, Description
from registry_client.registry.index import IndexDependency, Release, index_path
from registry_client.requirements import Requirement
from registry_client.resolver.resolve import resolve
from registry_client.sources import Sources
from registry_client.versions import Version
from registry_client.workspace import Workspace

PACKAGES = 100
VERSIONS = 50
DEPENDENCIES = 4
GROWTH = 10
LIMIT = 15
ROUNDS = 3

Pattern = Callable[[random.Random], list[str]]
"""Gives what each version of a package, oldest first, requires of one dependency."""


def scattered_bounds(generator: random.Random) -> list[str]:
    """A version needs a dependency of about its own age, and one time in ten refuses much newer ones."""
    floors = [max(0, minor - generator.randrange(20)) for minor in range(VERSIONS)]
    return [f">=1.{floor}, <1.{floor + 10}" if generator.random() < 0.1 else f"1.{floor}" for floor in floors]


def lasting_bounds(generator: random.Random) -> list[str]:
    """One dependency in ten is held below its newest versions by every version of the dependent."""
    ceiling = f", <1.{VERSIONS - generator.randrange(1, 10)}" if generator.random() < 0.1 else ""
    return [f"^1.{max(0, minor - generator.randrange(10, 20))}{ceiling}" for minor in range(VERSIONS)]


def write_registry(folder: Path, packages: int, pattern: Pattern) -> None:
    """Each package needs the next, so all are resolved, and a few more of those after it."""
    generator = random.Random(0)
    for number in range(packages):
        later = range(number + 2, packages)
        targets = [number + 1][: packages - number - 1] + generator.sample(later, min(DEPENDENCIES - 1, len(later)))
        requirements = {f"package{target}": pattern(generator) for target in targets}
        lines = []
        for minor in range(VERSIONS):
            dependencies = tuple(IndexDependency(name, texts[minor]) for name, texts in requirements.items())
            lines.append(msgspec.json.encode(Release(f"package{number}", f"1.{minor}.0", dependencies, "0" * 64)))
        path = folder / index_path(f"package{number}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"\n".join(lines))


def time_resolution(home: Path, packages: int) -> float:
    root = Description("app", Version(0, 1, 0), (Dependency("package0", Requirement.parse("1")),))
    Version.parse.cache_clear()
    Requirement.parse.cache_clear()
    start = time.process_time()
    with Sources(home) as sources:
        lock = resolve(Workspace(home, [home], lambda folder: root), sources)
    elapsed = time.process_time() - start
    assert len(lock.packages) == packages + 1
    return elapsed


def mean_time(home: Path, packages: int) -> float:
    """Each size runs about equally long, or only the small one could slip between the machine's busy moments."""
    return statistics.mean(time_resolution(home, packages) for _ in range(PACKAGES * GROWTH // packages))


def measure_growth(pattern: Pattern) -> float:
    sizes = (PACKAGES, PACKAGES * GROWTH)
    with tempfile.TemporaryDirectory() as scratch:
        for size in sizes:
            write_registry(Path(scratch, str(size), "registry"), size, pattern)
        rounds = [[mean_time(Path(scratch, str(size)), size) for size in sizes] for _ in range(ROUNDS)]
    small, large = (min(times) for times in zip(*rounds, strict=True))
    print(pattern.__name__.replace("_", " "))
    for size, seconds in zip(sizes, (small, large), strict=True):
        print(f"{size:6} packages x {VERSIONS} versions: {seconds * 1000:6.0f} ms of CPU (best of {ROUNDS})")
    print(f"  {GROWTH} times the packages took {large / small:.1f} times as long (limit {LIMIT})")
    return large / small


if __name__ == "__main__":
    sys.exit(max(map(measure_growth, (scattered_bounds, lasting_bounds))) > LIMIT)
