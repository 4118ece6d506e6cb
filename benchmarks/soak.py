"""Builds that are killed, corrupted, crowded and starved of disk. None may give a wrong program or stay stuck.

Each round edits the program to print another number, and checks what it prints. The full disk is a small tmpfs in a
mount namespace of our own, so that part needs Linux's `unshare`.
"""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from projects import MANIFESTS

MAIN = (
    "import number\n\npublic procedure main(): i32 [[ io::write ]] {\n"
    '    println("{}", number::get())\n    result 0\n}\n'
)
DISK_SIZE = 6 << 20
SECONDS = 120


class Checkout:
    def __init__(self, root: Path) -> None:
        """Checkouts in the same folder share a cache."""
        self.root, self.cache = root, root.with_name("cache")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("CURSIVE_")}
        self._environment = inherited | {"CURSIVE_HOME": str(root.parent), "CURSIVE_DAEMON": "0"}
        self._number = 0
        (root / "src").mkdir(parents=True)
        for name, text in {**MANIFESTS["cursive"], "src/main.cursive": MAIN}.items():
            (root / name).write_text(text)

    def edit(self, number: int) -> None:
        self._number = number
        (self.root / "src/number.cursive").write_text(f"public procedure get(): i64 {{\n    result {number}\n}}\n")

    def clean(self) -> None:
        shutil.rmtree(self.root / "target", ignore_errors=True)

    def start(self, *words: str) -> subprocess.Popen[str]:
        return subprocess.Popen(
            ["cursive", *words],
            cwd=self.root,
            env=self._environment,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def finish(self, process: subprocess.Popen[str]) -> str:
        """It must succeed without a warning."""
        said = process.communicate(timeout=SECONDS)[1]
        require(not process.returncode and "warning" not in said, f"a command failed or warned: {said}")
        return said

    def check_program(self) -> None:
        printed = subprocess.run([self.root / "target/debug/app"], capture_output=True, text=True, check=False).stdout
        require(printed == f"{self._number}\n", f"a wrong program printed {printed!r}, not {self._number}")

    def build(self) -> str:
        said = self.finish(self.start("build"))
        self.check_program()
        return said


def require(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(failure)


def kills(folder: Path, rounds: int, chance: random.Random) -> Counter[str]:
    """Until that many builds have died of the signal. Some start from nothing, and so take longer."""
    checkout, counts, seconds = Checkout(folder / "app"), Counter[str](), {}
    while counts["killed"] < rounds:
        kind = chance.choices(["empty cache", "no target", "edit"], [1, 3, 6])[0]
        if kind != "edit":
            checkout.clean()
        if kind == "empty cache":
            shutil.rmtree(checkout.cache, ignore_errors=True)
        checkout.edit(chance.randrange(10**9))
        started, building = time.monotonic(), checkout.start("build")
        with suppress(subprocess.TimeoutExpired):
            building.wait(chance.uniform(0.1, 1.1) * seconds[kind] if kind in seconds else SECONDS)
        if building.returncode is None:
            os.killpg(building.pid, signal.SIGKILL)
        building.communicate()
        if building.returncode == 0:
            seconds[kind] = time.monotonic() - started
        counts["killed" if building.returncode == -signal.SIGKILL else "ended first"] += 1
        if chance.random() < 0.5:  # what the dead build left must not pass for this
            checkout.edit(chance.randrange(10**9))
        checkout.build()
    return counts


def corruptions(folder: Path, rounds: int, chance: random.Random) -> Counter[str]:
    checkout, counts = Checkout(folder / "app"), Counter[str]()
    checkout.edit(0)
    checkout.build()
    for _ in range(rounds):
        file = chance.choice([each for each in sorted(checkout.cache.glob("*/*")) if each.stat().st_size])
        data = bytearray(file.read_bytes())
        kind = chance.choice(["one bit", "one bit near the start", "fifty bits", "a page of noise", "cut short"])
        at = chance.randrange(min(len(data), 8192) if kind == "one bit near the start" else len(data))
        if kind == "cut short":
            del data[at:]
        elif kind == "a page of noise":
            data[at : at + 4096] = chance.randbytes(4096)
        else:
            for place in [at, *(chance.randrange(len(data)) for _ in range(49 * (kind == "fifty bits")))]:
                data[place] ^= 1 << chance.randrange(8)
        file.write_bytes(data)
        checkout.clean()
        checkout.edit(chance.randrange(10**9))
        checkout.build()
        checkout.clean()
        if "parsed" in (said := checkout.build()) or "checked" in said or "generated" in said:
            counts["needed a second build to be whole again"] += 1
            checkout.clean()
            require(": linked;" in checkout.build(), f"the cache did not recover from {kind} in {file.name}")
        counts[kind] += 1
    return counts


def crowds(folder: Path, rounds: int, chance: random.Random) -> Counter[str]:
    """Eight builds, two to each checkout, while the cache is pruned again and again."""
    checkouts, counts = [Checkout(folder / f"app{index}") for index in range(4)], Counter[str]()
    for _ in range(rounds):
        for checkout in checkouts:
            checkout.edit(chance.randrange(10**9))
            if chance.random() < 0.5:
                checkout.clean()
        builds = [(checkout, checkout.start("build")) for checkout in checkouts * 2]
        while any(building.poll() is None for _, building in builds):
            size = chance.choice(["0", "100K", "200K"])
            checkouts[0].finish(checkouts[0].start("cache", "prune", "--max-size", size))
            counts["prunes"] += 1
        for checkout, building in builds:
            checkout.finish(building)
            checkout.check_program()
            counts["builds"] += 1
    return counts


def full_disks(folder: Path, rounds: int, chance: random.Random) -> Counter[str]:
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={DISK_SIZE}", "tmpfs", folder], check=True)
    try:
        return _fill_and_build(folder, rounds, chance)
    finally:
        subprocess.run(["umount", folder], check=True)


def _fill_and_build(folder: Path, rounds: int, chance: random.Random) -> Counter[str]:
    checkout, counts, ballast = Checkout(folder / "app"), Counter[str](), folder / "ballast"
    for _ in range(rounds):
        checkout.edit(chance.randrange(10**9))
        if chance.random() < 0.5:
            checkout.clean()
        if chance.random() < 0.3:
            shutil.rmtree(checkout.cache, ignore_errors=True)
        ballast.write_bytes(bytes(max(shutil.disk_usage(folder).free - int(2 ** chance.uniform(10, 19)), 0)))
        building = checkout.start("build")
        said = building.communicate(timeout=SECONDS)[1]
        if building.returncode:
            require(building.returncode == 1 and "the disk is full" in said, f"a full disk was not named: {said}")
        else:
            checkout.check_program()
        counts["failed, naming the disk" if building.returncode else "succeeded"] += 1
        ballast.unlink()
        checkout.build()
    return counts


TRIALS: dict[str, tuple[Callable[[Path, int, random.Random], Counter[str]], int]] = {
    "kills": (kills, 200),
    "corruptions": (corruptions, 200),
    "crowds": (crowds, 10),
    "full-disks": (full_disks, 30),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", default=list(TRIALS), metavar="|".join(TRIALS))
    parser.add_argument("--rounds", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--unshared", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if "full-disks" in options.trials and not options.unshared:
        os.execvp("unshare", ["unshare", "--map-root-user", "--mount", sys.executable, *sys.argv, "--unshared"])
    for name in options.trials:
        trial, rounds = TRIALS[name]
        with tempfile.TemporaryDirectory() as scratch:
            counts = trial(Path(scratch), options.rounds or rounds, random.Random(options.seed))
        print(f"{name}: " + ", ".join(f"{what} {count}" for what, count in sorted(counts.items())), flush=True)


if __name__ == "__main__":
    main()
