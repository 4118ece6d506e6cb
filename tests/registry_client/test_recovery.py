"""Coming back from damage, from merges, and from what git does to files."""

import shutil

import pytest

from registry_client.errors import ChecksumError, GitError, LockError
from registry_client.lock.file import read_lock, render_lock, write_lock
from registry_client.project import current_lock, fetch
from registry_client.resolver.resolve import update
from registry_client.sources import remove_damaged_downloads
from registry_client.store import SEAL_FILE
from registry_client.vendor import RECORD_FILE, write_vendor


def fetched(world, lock, **settings):
    return list(fetch(lock, world.workspace(), world.sources(**settings)).values())[-1]


@pytest.fixture(params=["registry", "git"])
def lock(world, web, request):
    world.publish("maths 1.0.0", files={"lib.txt": b"sound"})
    world.write("maths", "maths 1.0.0")
    (world.folder / "maths/lib.txt").write_text("sound")
    world.commit("maths")
    world.depend(maths="1" if request.param == "registry" else {"git": "../maths"})
    return world.resolve()


@pytest.mark.parametrize("damaged", [["lib.txt"], ["added"], ["lib.txt", SEAL_FILE]])
def test_a_damaged_download_is_fetched_again(world, lock, damaged):
    folder = fetched(world, lock)
    for name in damaged:
        (folder / name).write_bytes(b"")
    assert (fetched(world, lock) / "lib.txt").read_text() == "sound" and not (folder / "added").exists()
    assert remove_damaged_downloads(world.home) == (1, 0)
    (folder / "lib.txt").unlink()
    assert remove_damaged_downloads(world.home) == (0, 1)


def test_out_of_reach_a_copy_without_a_seal_serves_and_a_damaged_one_is_named(world, lock):
    folder = fetched(world, lock)
    shutil.rmtree(world.home / "git/databases", ignore_errors=True)
    (folder / "lib.txt").write_text("edited")
    with pytest.raises(ChecksumError, match="changed or damaged"):
        fetched(world, lock, offline=True)
    (folder / SEAL_FILE).unlink()
    assert fetched(world, lock, offline=True) == folder


@pytest.mark.parametrize("pattern", ["objects/*/*", "HEAD", "config", "refs/cursive/*", "blob"])
@pytest.mark.parametrize("has_moved", [False, True])
def test_a_damaged_git_database_is_fetched_again(world, pattern, has_moved):
    world.write("maths", "maths 1.0.0")
    world.commit("maths")
    world.depend(maths={"git": "../maths"})
    lock, blob = world.resolve(), world.git("maths", "rev-parse", "HEAD:package.json")
    files = list(
        world.home.glob(f"git/databases/*/{f'objects/{blob[:2]}/{blob[2:]}' if pattern == 'blob' else pattern}")
    )
    for file in files:
        file.unlink()
        file.touch()
    shutil.rmtree(world.home / "git/checkouts")
    if has_moved:
        (world.folder / "maths/more").touch()
        world.commit("maths")
        lock = update(world.workspace(), world.sources(), lock)
    assert files and "1.0.0" in (fetched(world, lock) / "package.json").read_text()


def test_a_failing_git_server_is_tried_three_times_and_its_password_is_not_told(world, static_server):
    server = static_server(world.folder)
    server.intercept = lambda handler: handler.answer(503)
    world.depend(maths={"git": server.url.replace("//", "//bot:s3cret@") + "maths"})
    with pytest.raises(GitError, match="503") as raised:
        world.resolve()
    assert len(server.visits) == 3 and "s3cret" not in str(raised.value)


@pytest.mark.parametrize("merged", ["two versions", "no version", "twice"])
def test_a_lock_that_a_merge_left_in_contradiction_is_resolved_again_with_its_pins(world, merged):
    world.publish("json 1.0.0")
    world.publish("yaml 1.0.0")
    world.depend(json="1", yaml="1")
    lock = world.resolve()
    world.publish("yaml 1.1.0")
    text = render_lock(lock)
    entry = "[[package]]" + text.split("[[package]]")[2]
    others = {"two versions": entry + entry.replace("1.0.0", "2.0.0"), "no version": "", "twice": entry * 2}
    (path := world.app / "Cursive.lock").write_text(text.replace(entry, others[merged]))
    with pytest.raises(LockError, match="json"):
        current_lock(world.workspace(), world.sources(), read_lock(path), locked=True)
    write_lock(path, current_lock(world.workspace(), world.sources(), read_lock(path)))
    assert path.read_text() == text


def test_a_lock_that_is_a_link_stays_one_and_keeps_its_permissions(world, lock):
    (shared := world.folder / "shared.lock").touch(0o640)
    (path := world.app / "Cursive.lock").symlink_to(shared)
    write_lock(path, lock)
    assert path.is_symlink() and read_lock(shared) == lock and shared.stat().st_mode & 0o777 == 0o640


def test_a_vendor_folder_survives_the_rules_of_both_repositories_and_a_merge(world):
    world.write("maths", "maths 1.0.0")
    for name, contents in {"kept.log": b"", "notes.txt": b"a\r\n"}.items():
        (world.folder / "maths" / name).write_bytes(contents)
    world.commit("maths")
    for place in ("maths", "app"):
        (world.folder / place).mkdir(exist_ok=True)
        (world.folder / place / ".gitignore").write_text("*.log\n.vendor*\n")
        (world.folder / place / ".gitattributes").write_text("* text=auto\n")
    world.commit("maths")
    world.depend(maths={"git": "../maths"})
    lock, vendor = world.resolve(), world.app / "vendor"
    write_vendor(vendor, lock, fetch(lock, world.workspace(), world.sources()), world.sources())
    (vendor / "maths-0.9.0").mkdir()
    (vendor / RECORD_FILE).write_text('<<<<<<< ours\n"maths-0.9.0": {\n' + (vendor / RECORD_FILE).read_text())
    write_vendor(vendor, lock, fetch(lock, world.workspace(), world.sources()), world.sources())
    assert not (vendor / "maths-0.9.0").exists()
    world.commit("app")
    world.git(".", "-c", "core.autocrlf=true", "clone", "app", "cloned")
    *_, folder = fetch(lock, world.workspace(vendor=world.folder / "cloned/vendor"), world.sources()).values()
    assert (folder / "kept.log").exists()
