"""The lock file: its text, its faults, when it is out of date, and what changed."""

import subprocess
import sys

import pytest

from registry_client.errors import LockError
from registry_client.lock.changes import changes_between
from registry_client.lock.file import read_lock, render_lock, write_lock
from registry_client.lock.model import Edge, Lock, LockedPackage
from registry_client.packages import GitReference, GitSource, PackageId, PathSource, RegistrySource
from registry_client.project import current_lock, fetch
from registry_client.versions import Version


def released(name, version, registry="default"):
    return LockedPackage(PackageId(name, Version.parse(version), RegistrySource(registry)), checksum="a" * 64)


@pytest.fixture
def lock(world):
    world.publish("json 1.0.0")
    world.write("util", "util 0.1.0")
    world.depend(json="1", util={"path": str(world.folder / "util")})
    return world.resolve()


@pytest.fixture
def path(world, lock):
    write_lock(world.app / "Cursive.lock", lock)
    return world.app / "Cursive.lock"


def test_every_field_survives_writing_and_reading(tmp_path):
    source = GitSource("https://example.org/a?b", GitReference("branch", 'odd "name" \\ é'))
    others = [released("json", "1.0.0"), released("json", "2.0.0+x"), released("json", "1.0.0", "company")]
    others.append(LockedPackage(PackageId("maths", Version(1, 0, 0), source), commit="b" * 40, subfolder="libs/m"))
    edges = frozenset(Edge(f"alias{number}", other.id, number == 1) for number, other in enumerate(others))
    app = LockedPackage(PackageId("app", Version(0, 1, 0), PathSource(".")), edges, grants=frozenset({"io::write"}))
    lock = Lock.of([*others, app], patches=("some patch",))
    write_lock(tmp_path / "lock", lock)
    assert read_lock(tmp_path / "lock") == lock
    assert render_lock(Lock.of([app, *reversed(others)], lock.patches)) == render_lock(lock)


def test_the_lock_holds_no_absolute_path(world, path):
    assert str(world.folder) not in path.read_text()
    assert 'source = "path+../util"' in path.read_text()


def test_updating_a_package_changes_only_its_own_lines(world, lock):
    world.publish("json 1.1.0")
    old, new = render_lock(lock).splitlines(), render_lock(world.resolve()).splitlines()
    assert [after.split()[0] for before, after in zip(old, new, strict=True) if before != after] == [
        "version",
        "checksum",
    ]


def test_a_lock_with_crlf_and_a_byte_order_mark_is_accepted_and_not_rewritten(lock, path):
    converted = b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n")
    path.write_bytes(converted)
    assert read_lock(path) == lock
    assert not write_lock(path, lock)
    assert path.read_bytes() == converted


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1\n", "version = 2\n", "format version 2.*upgrade cursive"),
        ("version = 1\n", "", "no format version"),
        ("version = 1\n", "<<<<<<< ours\n", "merge conflict"),
        ('name = "json"', 'name = "../json"', "not a valid package name"),
        ('checksum = "', 'checksum = "../', "`checksum` of package `json`"),
        ('checksum = "', 'subfolder = "../x"\nchecksum = "', "outside its repository"),
        ("dependencies = [", "dependencies = [1,", "`dependencies` is malformed"),
    ],
)
def test_a_faulty_lock_is_refused_clearly(path, old, new, message):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(LockError, match=message):
        read_lock(path)


def test_a_lock_that_still_fits_is_used_as_it_is(world, lock):
    world.depend(json=">=0.5", util={"path": "../util"})
    assert current_lock(world.workspace(), world.sources(), lock, locked=True) is lock


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda world: world.depend(json="2", util={"path": "../util"}), "`json` is new or has changed"),
        (lambda world: world.depend(json="1"), "no longer depends on `util`"),
        (lambda world: world.write("util", "util 0.2.0"), "no longer holds util 0.1.0"),
        (lambda world: world.write("util", "util 0.1.0", json="1"), "dependency of util on `json`"),
    ],
)
def test_locked_refuses_a_change_and_says_which(world, lock, edit, reason):
    edit(world)
    with pytest.raises(LockError, match=reason):
        current_lock(world.workspace(), world.sources(), lock, locked=True)


def test_grants_outlive_a_resolution_only_for_unchanged_packages(world, lock):
    granted = lock.with_grants({package: ["io::write"] for package in lock.packages})
    world.publish("json 2.0.0")
    world.depend(json="2", util={"path": "../util"})
    assert [package.id.name for package in world.resolve(granted).packages.values() if package.grants] == [
        "app",
        "util",
    ]


def test_the_changes_pair_old_and_new_versions_of_a_series():
    old = Lock.of(released(*each.split()) for each in ("gone 1.0.0", "json 1.0.0", "json 2.1.0", "same 1.0.0"))
    new = Lock.of(released(*each.split()) for each in ("json 1.1.0", "json 2.0.0", "new 1.0.0", "same 1.0.0"))
    changes = changes_between(old, new.with_grants({released("json", "1.1.0").id: ["net::connect"]}))
    assert [f"{change.verb} {change.detail}" for change in changes] == [
        "Removing gone 1.0.0",
        "Updating json 1.0.0 -> 1.1.0",
        "Downgrading json 2.1.0 -> 2.0.0",
        "Adding new 1.0.0",
    ]
    assert changes[1].gained_grants == {"net::connect"}


def test_finding_unpacked_packages_from_a_lock_imports_nothing_heavy(world, lock, path):
    fetch(lock, world.workspace(), world.sources())
    program = """
import sys
from pathlib import Path
from registry_client import project
from registry_client.lock.file import read_lock
from registry_client.sources import Sources
from registry_client.workspace import Workspace
path, sources = Path(sys.argv[1]), Sources(Path(sys.argv[2]), {"default": "http://127.0.0.1:1"})
assert len(project.fetch(read_lock(path), Workspace(path.parent, [], None), sources)) == 3
project.warn_about_yanked(read_lock(path), sources)
print(*sys.modules)
"""
    output = subprocess.run([sys.executable, "-c", program, path, world.home], capture_output=True, check=True).stdout
    assert {"httpx", "nab_resolver", "starlette", "filelock", "tarfile"}.isdisjoint(output.decode().split())
