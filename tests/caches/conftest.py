"""Machines that share nothing but what a test gives them, and a real WebDAV server."""

import itertools
import re
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest
from support import CHECKOUT, Project, program

SOURCES = {
    "units": """
        public procedure double(value: i32): i32 {
            result value * 2
        }

        public procedure halve(value: i32): i32 {
            result value / 2
        }

        public procedure first<T>(left: T, right: T): T {
            result left
        }
    """,
    "main": program('println("{}", units::first(units::double(21), units::halve(8)))', items="import units\n"),
}


class Machine(Project):
    def __init__(self, folder):
        super().__init__(folder / "app", folder / "home")
        self.environment = {name: value for name, value in self.environment.items() if "_proxy" not in name.lower()}
        self.environment["CURSIVE_PREBUILT_STD"] = "0"
        self.cache = folder / "home/cache"
        self.database = self.cache / "v2/cache.db"
        self.modules(**SOURCES)

    def restore(self, other):
        """As from an archive: the bytes alone."""
        shutil.copytree(other.cache, self.cache, copy_function=shutil.copyfile)
        return self

    def prints(self):
        return self.call([self.executable()]).stdout

    def compiles(self, *flags, **variables):
        """The modules that a build, which must succeed in silence, does any work on. `std` counts too."""
        built = self.build(*flags, **variables)
        assert (built.status, built.diagnostics) == (0, [])
        self.last_line = built.stderr.splitlines()[-1]
        return sorted({module for stage in ("parsed", "checked", "generated") for module in built.report[stage]})

    def cached(self):
        """What the last line said: how many steps were cached, of how many, and where."""
        cached, total, where = re.search(r"(\d+) of (\d+) steps cached(?: \((.*)\))?$", self.last_line).groups()
        return int(cached), int(total), {name: int(count) for count, name in re.findall(r"(\d+) (\w+)", where or "")}


class Remote(NamedTuple):
    folder: object
    url: str

    def requests(self):
        """The method, path, length and connection of each since the last call."""
        log = self.folder / "requests"
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return [line.split() for line in lines]

    def use(self, machine):
        """The test's own machine may be too busy to answer within the default time."""
        machine.environment |= {"CURSIVE_REMOTE_CACHE": self.url, "CURSIVE_REMOTE_CACHE_TIMEOUT": "30"}
        return machine


@pytest.fixture
def machine(tmp_path):
    numbers = itertools.count()
    return lambda: Machine(tmp_path / f"machine {next(numbers)}")


@pytest.fixture(scope="session")
def new_remote(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("server"), itertools.count()
    command = [sys.executable, CHECKOUT / "tools/webdav.py", folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        port = int(server.stdout.readline())

        def new():
            (cache := folder / f"cache{next(numbers)}").mkdir()
            return Remote(cache, f"http://127.0.0.1:{port}/{cache.name}")

        yield new


@pytest.fixture(scope="session")
def first(tmp_path_factory, new_remote):
    """The machine that built from nothing, and filled its own cache and a remote one. No test changes it."""
    machine = Machine(tmp_path_factory.mktemp("first"))
    machine.remote = new_remote()
    assert "main" in machine.remote.use(machine).compiles("-j1", PYTHONHASHSEED="1")
    machine.requests = machine.remote.requests()
    return machine


@pytest.fixture
def restored(machine, first):
    return machine().restore(first)


@pytest.fixture
def remote(new_remote, first):
    """A warm one of this test's own."""
    remote = new_remote()
    shutil.copytree(first.remote.folder, remote.folder, dirs_exist_ok=True)
    return remote
