"""A registry folder behind a plain static server, and everything that can go wrong on the way from it."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import SECONDS

from registry_client.errors import AccessError, ChecksumError, ConflictError, OfflineError, RegistryError
from registry_client.project import fetch, warn_about_yanked
from registry_client.resolver.resolve import resolve, update


@pytest.fixture
def lock(world, web):
    world.publish("json 1.0.0", summary="Reads JSON quickly")
    world.depend(json="1")
    return world.resolve()


def fetched_text(world, lock, **settings):
    _, folder = fetch(lock, world.workspace(), world.sources(**settings)).values()
    return (folder / "lib.txt").read_text()


def is_archive(handler):
    return handler.path.endswith(".crate")


def stored(world):
    return list((world.home / "packages").glob("*"))


def test_a_static_server_is_a_read_only_registry(world, web, lock):
    assert fetched_text(world, lock) == "json 1.0.0"
    size = (world.registry / "archives/json/json-1.0.0.crate").stat().st_size
    assert world.reporter.progress[-1] == ("json 1.0.0", size, size)
    assert world.reporter.finished == ["json 1.0.0"]
    assert [found.name for found in world.sources().registry().search("quickly").packages] == ["json"]
    with pytest.raises(RegistryError, match="read-only"):
        world.publish("json 1.1.0", through=world.sources(token="secret"))


def test_a_url_that_is_no_registry_is_told_from_a_missing_package(world, web, lock):
    world.registries["default"] = f"{web.url}elsewhere"
    with pytest.raises(RegistryError, match="not a registry"):
        world.resolve()


def test_a_password_in_the_url_of_a_registry_is_refused_and_not_repeated(world, web, lock):
    world.registries["default"] = web.url.replace("//", "//me:secret@")
    with pytest.raises(RegistryError, match="holds a login") as raised:
        world.resolve()
    assert "secret" not in str(raised.value)


def test_what_is_locked_and_unpacked_needs_no_request(world, web, lock):
    fetched_text(world, lock)
    web.visits.clear()
    assert world.resolve(lock) == lock
    assert fetched_text(world, lock) == "json 1.0.0"
    warn_about_yanked(lock, world.sources())
    assert web.visits == []


def test_a_cached_index_file_is_revalidated_on_update(world, lock):
    world.publish("json 1.1.0")
    assert world.chosen(update(world.workspace(), world.sources(), lock)) == ["json 1.1.0"]


def test_a_cached_index_file_is_revalidated_when_nothing_matches(world, lock):
    world.publish("json 1.1.0")
    world.depend(json="1.1")
    assert world.chosen(world.resolve(lock)) == ["json 1.1.0"]


def test_a_stale_cache_never_lets_a_yanked_version_be_chosen(world, lock):
    world.publish("json 1.1.0")
    world.sources().registry().releases("json")
    world.yank("json 1.1.0")
    world.depend(json="1.1")
    with pytest.raises(ConflictError, match="is yanked"):
        world.resolve(lock)


def test_a_download_learns_that_its_version_was_yanked(world, lock):
    world.yank("json 1.0.0")
    fetched_text(world, lock)
    warn_about_yanked(lock, world.sources())
    assert "json 1.0.0 has been yanked" in world.reporter.warnings[0]


def test_offline_chooses_among_downloaded_versions_and_makes_no_request(world, web, lock):
    with pytest.raises(OfflineError, match=r"json 1\.0\.0"):
        fetched_text(world, lock, offline=True)
    fetched_text(world, lock)
    world.publish("json 1.1.0")
    world.resolve()
    web.visits.clear()
    assert resolve(world.workspace(), world.sources(offline=True)) == lock
    world.depend(json="1", yaml="1")
    with pytest.raises(ConflictError, match="without --offline"):
        resolve(world.workspace(), world.sources(offline=True))
    assert web.visits == []


def test_a_wrong_checksum_names_the_package_and_leaves_nothing(world, web, lock):
    web.intercept = lambda handler: is_archive(handler) and handler.answer(200, b"something else")
    with pytest.raises(ChecksumError, match=r"json 1\.0\.0"):
        fetched_text(world, lock)
    assert stored(world) == []


def test_a_download_that_is_cut_off_is_retried_a_few_times_and_leaves_nothing(world, web, lock):
    web.intercept = lambda handler: is_archive(handler) and handler.answer(200, b"part", Content_Length=100)
    with pytest.raises(RegistryError, match=r"cannot download json 1\.0\.0"):
        fetched_text(world, lock)
    assert len(web.paths(".crate")) == 3
    assert stored(world) == []


def test_a_passing_fault_of_the_server_is_outlasted(world, web, lock):
    web.intercept = lambda handler: is_archive(handler) and len(web.paths(".crate")) < 3 and handler.answer(503)
    assert fetched_text(world, lock) == "json 1.0.0"


def test_a_silent_server_times_out(world, web, lock):
    released = threading.Event()
    web.intercept = lambda handler: released.wait(SECONDS)
    with pytest.raises(RegistryError, match="timed out"):
        fetched_text(world, lock, timeout=0.05, attempts=1)
    released.set()


def test_index_files_and_archives_are_fetched_in_parallel(world, web):
    for name in ("one", "two", "six"):
        world.publish(f"{name} 1.0.0")
    world.depend(one="1", two="1", six="1")
    all_three = threading.Barrier(3, timeout=SECONDS)
    web.intercept = lambda handler: not handler.path.endswith("config.json") and all_three.wait() < 0
    assert len(fetch(world.resolve(), world.workspace(), world.sources())) == 4
    assert not all_three.broken


def test_several_users_of_one_home_can_fetch_at_once(world, web, lock):
    all_downloading = threading.Barrier(4, timeout=SECONDS)
    web.intercept = lambda handler: is_archive(handler) and all_downloading.wait() < 0
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: fetched_text(world, lock), range(4))) == {"json 1.0.0"}
    assert len(stored(world)) == 1


def test_the_proxy_variables_are_obeyed(world, web, lock, static_server, monkeypatch):
    proxy = static_server(world.folder)
    proxy.intercept = lambda handler: handler.answer(
        200, (world.folder / handler.path.removeprefix(web.url)).read_bytes()
    )
    monkeypatch.setenv("http_proxy", proxy.url)
    web.visits.clear()
    assert fetched_text(world, lock) == "json 1.0.0"
    assert proxy.paths(".crate") and not web.visits


def test_the_token_does_not_follow_a_redirect_to_another_host(world, web, lock, static_server):
    mirror = static_server(world.folder)

    def private_registry(handler):
        if handler.headers["Authorization"] != "secret":
            return handler.answer(401)
        return is_archive(handler) and handler.answer(302, Location=mirror.url + handler.path[1:])

    web.intercept = private_registry
    with pytest.raises(AccessError, match="cursive login"):
        fetched_text(world, lock)
    assert fetched_text(world, lock, token="secret") == "json 1.0.0"
    assert ["Authorization" in visit.headers for visit in mirror.visits] == [False]


def test_an_unchanged_index_file_is_confirmed_by_its_etag(world, web, lock):
    def tagged(handler):
        if handler.headers["If-None-Match"] == '"one"':
            return handler.answer(304)
        return handler.path.endswith("/json") and handler.answer(200, index, ETag='"one"')

    index, web.intercept = (world.registry / "js/on/json").read_bytes(), tagged
    assert world.resolve() == world.resolve() == lock
    assert web.visits[-1].headers["If-None-Match"] == '"one"'


def test_a_registry_folder_stays_valid_when_moved(world, lock):
    world.registries["default"] = str(shutil.move(world.registry, world.folder / "moved"))
    assert world.resolve(lock) == lock
    assert fetched_text(world, lock) == "json 1.0.0"


@pytest.mark.parametrize("as_folder", [True, False])
def test_a_registry_of_a_newer_format_is_refused(world, lock, as_folder):
    configuration = world.registry / "config.json"
    configuration.write_text(configuration.read_text().replace('format":1', 'format":2'))
    if as_folder:
        world.registries["default"] = str(world.registry)
    with pytest.raises(RegistryError, match=r"format version 2.*upgrade"):
        world.resolve()


@pytest.mark.parametrize("url", ["http://[127.0.0.1/", "http://127.0.0..1/", "http://127.0.0.1:port/"])
def test_a_malformed_url_from_the_user_or_the_registry_is_a_plain_error(world, lock, url):
    (world.registry / "config.json").write_text(f'{{"dl": "{url}"}}')
    with pytest.raises(RegistryError, match="has a malformed URL"):
        fetched_text(world, lock)
    world.registries["default"] = url
    with pytest.raises(RegistryError, match="is malformed"):
        world.resolve()
