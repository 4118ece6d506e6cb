"""Publishing to a folder, and to our server as a real process."""

import json
import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from registry_client import errors
from registry_client.credentials import Credentials
from registry_client.project import fetch, warn_about_yanked
from registry_client.registry.accounts import Accounts
from registry_client.registry.messages import Metadata, Upload
from registry_client.registry.server import serve
from registry_client.sources import Sources
from registry_client.versions import Version

FIRST = Version(1, 0, 0)


@pytest.fixture
def server(world, registry_server):
    world.registries["default"] = registry_server.url
    return registry_server


@pytest.fixture(params=["folder", "server"])
def author(request, world):
    """The sources of somebody who may publish, to each kind of registry in turn."""
    return world.sources(token=request.getfixturevalue("server").alice if request.param == "server" else None)


def test_a_package_can_be_published_found_used_and_yanked(world, author):
    world.publish("life-cycle 1.0.0", through=author)
    world.publish("life-cycle 1.1.0+build.5", through=author, summary="From cradle to grave")
    assert [(each.name, each.version) for each in author.registry().search("CRADLE").packages] == [
        ("life-cycle", "1.1.0+build.5")
    ]
    world.depend(**{"life-cycle": "1"})
    lock = world.resolve()
    _, folder = fetch(lock, world.workspace(), author).values()
    assert (folder / "lib.txt").read_text() == "life-cycle 1.1.0+build.5"

    author.registry().set_yanked("life-cycle", Version(1, 1, 0), True)
    warn_about_yanked(lock, author)
    assert len(world.reporter.warnings) == 1
    assert author.registry().latest("Life_Cycle").version == FIRST
    author.registry().set_yanked("life-cycle", Version(1, 1, 0), False)
    assert world.resolve() == lock
    with pytest.raises(errors.NotFoundError, match=r"life-cycle 9\.0\.0"):
        author.registry().set_yanked("life-cycle", Version(9, 0, 0), True)


def test_a_version_never_changes_and_a_name_cannot_be_imitated(world, author):
    world.publish("my-lib 1.0.0", through=author)
    before = author.registry().releases("my-lib")
    for package in ("my-lib 1.0.0", "my-lib 1.0.0+again", "my_lib 2.0.0", "My-Lib 2.0.0"):
        with pytest.raises(errors.AlreadyPublishedError, match="my-lib"):
            world.publish(package, through=author, files={"other": b""})
    assert author.registry().releases("my-lib") == before


def test_an_upload_that_is_no_safe_archive_is_refused(author):
    with pytest.raises(errors.PackageError, match=r"archive of broken 1\.0\.0 is refused"):
        author.registry().publish(Upload(Metadata("broken", "1.0.0"), b"rubbish"))
    assert author.registry().releases("broken") == []


def test_the_default_registry_needs_no_set_up(world):
    world.publish("json 1.0.0", through=Sources(world.home))
    assert Sources(world.home).registry().latest("json").version == FIRST


def test_only_dependencies_that_others_can_get_are_published(world):
    world.registries["mine"] = str(world.folder / "mine")
    with pytest.raises(errors.InvalidInputError, match="`util` has no version"):
        world.publish("json 1.0.0", util={"path": "../util"})
    with pytest.raises(errors.InvalidInputError, match="a folder that others cannot reach"):
        world.publish("json 1.0.0", util={"version": "1", "registry": "mine"})
    world.publish("util 1.0.0")
    world.publish("json 1.0.0", util={"path": "../util", "version": "1"})
    world.depend(json="1")
    assert world.chosen(world.resolve()) == ["json 1.0.0", "util 1.0.0"]


def test_publishes_at_once_from_two_processes_lose_nothing(world, server):
    remote = world.sources(token=server.alice)

    def publish(patch):
        world.publish(f"busy 1.0.{patch}", **({"through": remote} if patch % 2 else {"into": server.folder}))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(publish, range(12)))
    assert [release.version.patch for release in remote.registry().releases("busy")] == list(range(12))


def test_of_two_first_publishers_exactly_one_becomes_the_owner(world, server):
    with ThreadPoolExecutor(2) as pool:
        attempts = [
            pool.submit(world.publish, f"contested 1.0.{patch}", through=world.sources(token=token))
            for patch, token in enumerate((server.alice, server.bob))
        ]
    assert {type(attempt.exception()) for attempt in attempts} == {type(None), errors.AccessError}


def test_only_owners_publish_and_yank(world, server):
    world.publish("owned 1.0.0", through=world.sources(token=server.alice))
    bob = world.sources(token=server.bob)
    with pytest.raises(errors.AccessError, match="ask alice"):
        world.publish("owned 1.1.0", through=bob)
    with pytest.raises(errors.AccessError, match="not an owner"):
        bob.registry().set_yanked("owned", FIRST, True)

    with httpx.Client(base_url=f"{server.url}api/v1/crates/owned/") as client:

        def change(method, token, *users):
            return client.request(method, "owners", json={"users": users}, headers={"Authorization": token}).status_code

        assert change("PUT", server.bob, "bob") == 403
        assert change("PUT", server.alice, "nobody") == 404
        assert change("PUT", server.alice, "bob") == 200
        assert change("DELETE", server.bob, "alice", "bob") == 400
        assert [user["login"] for user in client.get("owners").json()["users"]] == ["alice", "bob"]
    world.publish("owned 1.1.0", through=bob)


def test_a_stored_login_is_private_and_works_until_revoked(world, server):
    with pytest.raises(errors.AccessError, match="cursive login"):
        world.publish("guarded 1.0.0", through=world.sources())
    token = Accounts(server.folder).create_token("carol")
    world.sources().login(f"{token}\n")
    assert (world.home / "credentials.json").stat().st_mode & 0o777 == 0o600
    world.publish("guarded 1.0.0", through=world.sources())
    assert not any(token.encode() in path.read_bytes() for path in server.folder.rglob("*") if path.is_file())
    assert [Accounts(server.folder).revoke_tokens(user) for user in ("carl", "carol")] == [0, 1]
    with pytest.raises(errors.AccessError, match="token is missing or unknown"):
        world.publish("guarded 1.1.0", through=world.sources())


def test_an_upload_over_the_limit_is_refused(world, server):
    with pytest.raises(errors.TooLargeError, match="limit of 100000 bytes"):
        world.publish("heavy 1.0.0", through=world.sources(token=server.alice), files={"data": os.urandom(3_000_000)})


def test_the_server_answers_with_etags_and_serves_nothing_but_the_registry(world, server):
    world.publish("tagged 1.0.0", into=server.folder)
    assert server.url.startswith("http://127.0.0.1:")
    with httpx.Client(base_url=server.url, headers={"Authorization": server.alice}) as client:
        condition = {"If-None-Match": client.get("ta/gg/tagged").headers["ETag"]}
        assert client.get("ta/gg/tagged", headers=condition).status_code == 304
        world.publish("tagged 1.1.0", into=server.folder)
        assert client.get("ta/gg/tagged", headers=condition).status_code == 200
        for path in (".accounts.json", "ta/%2e%2e/.accounts.json", "xx/yy/tagged"):
            assert client.get(path).status_code == 404
        for body in (b"", b"\xff\xff\xff\xff{}", b"\x02\0\0\0{}\0\0\0\0"):
            assert client.put("api/v1/crates/new", content=body).status_code == 400


def test_a_port_in_use_is_a_plain_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(errors.RegistryError, match="another port"):
        serve(tmp_path, port=taken.getsockname()[1])


@pytest.mark.skipif(shutil.which("cargo") is None, reason="cargo is not installed")
def test_cargo_itself_resolves_and_downloads_from_our_server(world, server):
    for name, version, dependencies in (("leaf", "1.0.0", {}), ("leaf", "1.1.0", {}), ("stem", "1.0.0", {"leaf": "1"})):
        files = {"Cargo.toml": f'[package]\nname = "{name}"\nversion = "{version}"\n'.encode(), "src/lib.rs": b""}
        world.publish(f"{name} {version}", into=server.folder, files=files, **dependencies)
    world.sources(token=server.alice).registry().set_yanked("leaf", Version(1, 1, 0), True)
    (world.app / "src").mkdir(parents=True)
    (world.app / "src/lib.rs").touch()
    (world.app / "Cargo.toml").write_text(
        '[package]\nname = "app"\nversion = "0.1.0"\n[dependencies]\nstem = { version = "1", registry = "ours" }\n'
    )
    environment = os.environ | {
        "CARGO_HOME": str(world.folder / "cargo"),
        "CARGO_REGISTRIES_OURS_INDEX": f"sparse+{server.url}",
        "RUSTUP_AUTO_INSTALL": "0",
    }
    result = subprocess.run(["cargo", "fetch"], cwd=world.app, env=environment, capture_output=True, timeout=60)
    assert result.returncode == 0, result.stderr
    assert sorted(path.name for path in (world.folder / "cargo").rglob("*.crate")) == [
        "leaf-1.0.0.crate",
        "stem-1.0.0.crate",
    ]


def test_credentials_without_a_version_gain_one_and_newer_ones_are_left_alone(tmp_path):
    credentials = Credentials(tmp_path)
    credentials.path.write_text('{"http://first/": "one"}')
    credentials.store("http://second/", "two")
    assert [credentials.token_for(f"http://{name}/") for name in ("first", "second")] == ["one", "two"]
    assert json.loads(credentials.path.read_text())["version"] == 1
    credentials.path.write_text(newer := '{"version": 2, "tokens": []}')
    with pytest.raises(errors.StorageError, match=r"format version 2.*upgrade"):
        credentials.store("http://first/", None)
    assert credentials.path.read_text() == newer
