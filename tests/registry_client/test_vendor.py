"""Building from a vendor folder."""

import shutil

import pytest

from registry_client.errors import ChecksumError, InvalidInputError, PackageError
from registry_client.project import current_lock, fetch
from registry_client.vendor import write_vendor


def vendor(world, lock):
    write_vendor(world.app / "vendor", lock, fetch(lock, world.workspace(), world.sources()), world.sources())
    return world.workspace(vendor=world.app / "vendor")


@pytest.fixture
def lock(world):
    world.publish("json 1.0.0")
    world.depend(json="1")
    return world.resolve()


def test_a_vendored_project_resolves_and_builds_with_every_source_gone(world, lock):
    world.write("mono/libs/maths", "maths 1.0.0", json="1")
    world.commit("mono")
    world.depend(json="1", maths={"git": "../mono"})
    lock = world.resolve()
    workspace = vendor(world, lock)
    for folder in (world.registry, world.home, world.folder / "mono"):
        shutil.rmtree(folder)
    world.write("app", "app 0.2.0", json="1", maths={"git": "../mono"})
    lock = current_lock(workspace, world.sources(), lock)
    _, json, maths = fetch(lock, workspace, world.sources()).values()
    assert json == world.app / "vendor/json-1.0.0"
    assert "maths 1.0.0" in (maths / "package.json").read_text()


def test_an_edited_copy_is_refused_until_vendored_again(world, lock):
    workspace = vendor(world, lock)
    (world.app / "vendor/json-1.0.0/lib.txt").write_text("edited")
    with pytest.raises(ChecksumError, match=r"json-1\.0\.0"):
        fetch(lock, workspace, world.sources())
    vendor(world, lock)
    assert (world.app / "vendor/json-1.0.0/lib.txt").read_text() == "json 1.0.0"


def test_a_stale_folder_is_noticed_and_vendoring_again_drops_old_copies(world, lock):
    workspace = vendor(world, lock)
    world.publish("json 1.1.0")
    with pytest.raises(PackageError, match=r"json 1\.1\.0 is not in the vendor folder"):
        fetch(world.resolve(), workspace, world.sources())
    vendor(world, world.resolve())
    assert [path.name for path in (world.app / "vendor").glob("json*")] == ["json-1.1.0"]


def test_a_folder_with_other_files_is_not_taken_over(world, lock):
    world.write("app/vendor/mine", "mine 1.0.0")
    with pytest.raises(InvalidInputError, match="not vendored"):
        vendor(world, lock)
