"""Dependencies from git repositories."""

import shutil
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor

import pytest

from registry_client.errors import GitError, InvalidInputError, OfflineError
from registry_client.lock.file import parse_lock, render_lock, write_lock
from registry_client.lock.freshness import why_out_of_date
from registry_client.packages import GitSource, PathSource
from registry_client.project import fetch
from registry_client.resolver.resolve import resolve, update
from registry_client.workspace import Patch


@pytest.fixture
def url(world):
    world.write("maths", "maths 1.0.0")
    world.commit("maths")
    return (world.folder / "maths").as_uri()


def test_a_branch_a_tag_and_a_revision_each_select_their_commit(world, url):
    first = world.git("maths", "rev-parse", "HEAD")
    world.git("maths", "tag", "-a", "-m", "first", "v1")
    world.write("maths", "maths 1.1.0")
    world.commit("maths")
    world.git("maths", "branch", "stable")
    world.write("maths", "maths 1.2.0")
    world.commit("maths")
    references = {"a": {"rev": first}, "b": {"rev": first[:8]}, "c": {"tag": "v1"}, "d": {"branch": "stable"}, "e": {}}
    world.depend(**{alias: {"package": "maths", "git": url, **each} for alias, each in references.items()})
    versions = [target.split()[1] for _, target in sorted(world.edges(world.resolve()).items())]
    assert versions == ["1.0.0", "1.0.0", "1.0.0", "1.1.0", "1.2.0"]


def test_a_commit_stays_pinned_until_updated_even_on_another_machine(world, url):
    world.depend(maths={"git": url})
    lock = world.resolve()
    world.write("maths", "maths 1.1.0")
    world.commit("maths")
    assert world.resolve(lock) == lock
    _, folder = fetch(lock, world.workspace(), world.sources(home=world.folder / "elsewhere")).values()
    assert "1.0.0" in (folder / "package.json").read_text()
    assert world.chosen(update(world.workspace(), world.sources(), lock, ["maths"])) == ["maths 1.1.0"]


def test_packages_in_one_repository_find_each_other_by_path(world):
    world.write("mono/libs/maths", "maths 1.0.0", text={"path": "../text"})
    world.write("mono/libs/text", "text 2.0.0")
    commit = world.commit("mono")
    world.depend(maths={"git": "../mono"})
    packages = list(world.resolve().packages.values())[1:]
    assert [(each.commit, each.subfolder) for each in packages] == [(commit, "libs/maths"), (commit, "libs/text")]


def test_a_repository_cannot_reach_outside_itself(world):
    world.write("maths", "maths 1.0.0")
    (world.folder / "maths/link").symlink_to(world.folder)
    world.commit("maths")
    world.depend(maths={"git": "../maths"})
    _, folder = fetch(world.resolve(), world.workspace(), world.sources()).values()
    assert not (folder / "link").is_symlink()
    world.write("maths", "maths 1.0.0", app={"path": str(world.app)})
    world.commit("maths")
    with pytest.raises(InvalidInputError, match="outside its repository"):
        world.resolve()


@pytest.mark.parametrize("key", ["git", "branch", "tag", "rev"])
def test_a_url_or_revision_that_starts_with_a_dash_stays_an_argument(world, url, key):
    marker = world.folder / "marker"
    world.depend(maths={"git": url, key: f"--upload-pack=touch {marker} #:"})
    with pytest.raises(GitError, match="`maths`"):
        world.resolve()
    assert not marker.exists()


def test_the_hooks_of_the_user_do_not_run(world, url, monkeypatch):
    hook = world.folder / "hooks/reference-transaction"
    hook.parent.mkdir()
    hook.write_text(f"#!/bin/sh\ntouch {world.folder}/marker\n")
    hook.chmod(0o755)
    (world.folder / "gitconfig").write_text(f"[core]\nhooksPath = {hook.parent}\n")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(world.folder / "gitconfig"))
    world.depend(maths={"git": url})
    assert world.chosen(world.resolve()) == ["maths 1.0.0"]
    assert not (world.folder / "marker").exists()


def test_a_missing_branch_or_package_is_named(world, url):
    world.depend(maths={"git": url, "branch": "nope"})
    with pytest.raises(GitError, match="branch `nope`"):
        world.resolve()
    world.depend(physics={"git": url})
    with pytest.raises(InvalidInputError, match="has no package `physics`"):
        world.resolve()


def test_offline_uses_only_what_was_fetched(world, url):
    world.depend(maths={"git": url})
    with pytest.raises(OfflineError, match="`maths`"):
        resolve(world.workspace(), world.sources(offline=True))
    lock = world.resolve()
    shutil.rmtree(world.folder / "maths")
    assert resolve(world.workspace(), world.sources(offline=True)) == lock


def test_several_users_of_one_home_can_clone_at_once(world, url):
    world.depend(maths={"git": url})
    with ThreadPoolExecutor(4) as pool:
        locks = list(pool.map(lambda _: world.resolve(), range(4)))
    assert [world.chosen(lock) for lock in locks] == [["maths 1.0.0"]] * 4
    assert len(list((world.home / "git/checkouts").iterdir())) == 1


def test_a_patched_repository_is_not_contacted(world):
    world.write("fixed", "maths 1.0.1")
    world.depend(maths={"git": "../absent", "branch": "main"})
    patches = [Patch("maths", GitSource("../absent"), PathSource("../fixed"))]
    lock = world.resolve(patches=patches)
    assert world.chosen(lock) == ["maths 1.0.1"]
    assert why_out_of_date(lock, world.workspace(patches=patches)) is None


def with_submodule(world, place, path, url, commit, more=""):
    with (world.folder / place / ".gitmodules").open("a") as file:
        file.write(f'[submodule "{path}"]\npath = {path}\nurl = {url}\n{more}\n')
    world.git(place, "add", ".gitmodules")
    world.git(place, "update-index", "--add", "--cacheinfo", f"160000,{commit},{path}")
    world.git(place, "commit", "-q", "-m", path)
    return world.git(place, "rev-parse", "HEAD")


def test_submodules_come_at_their_recorded_commits_or_not_at_all(world, url):
    world.write("inner", "inner 1.0.0")
    inner = with_submodule(world, "inner", "again", "./", world.commit("inner"))
    world.write("inner", "inner 2.0.0")
    world.commit("inner")
    with_submodule(world, "maths", "third party/inner", "../inner", inner)
    with_submodule(world, "maths", "skipped", "../absent", inner, "update = none")
    world.depend(maths={"git": url})
    _, folder = fetch(world.resolve(), world.workspace(), world.sources()).values()
    assert "inner 1.0.0" in (folder / "third party/inner/again/package.json").read_text()
    with_submodule(world, "maths", "lost", "../absent", inner)
    with pytest.raises(GitError, match="absent"):
        world.resolve()
    assert list((world.home / "git/checkouts").iterdir()) == [folder]


def test_a_submodule_of_a_remote_repository_cannot_be_a_local_folder(world, url, static_server):
    world.write("private", "private 1.0.0")
    with_submodule(world, "maths", "taken", world.folder / "private", world.commit("private"))
    world.git("maths", "update-server-info")
    world.depend(maths={"git": f"{static_server(world.folder).url}maths/.git"})
    with pytest.raises(GitError, match=r"submodule `taken` .* is refused"):
        world.resolve()


@pytest.mark.parametrize("stored_login", ["***", "bot:expired"])
def test_a_login_stays_out_of_the_lock_and_comes_from_the_manifest_that_names_it(world, static_server, stored_login):
    server, login = static_server(world.folder), "bot:it's-s3cret"
    server.intercept = lambda handler: (
        handler.headers["Authorization"] != f"Basic {b64encode(login.encode()).decode()}"
        and handler.answer(401, WWW_Authenticate="Basic")
    )
    base = server.url.replace("//", f"//{login}@")
    world.write("digits", "digits 1.0.0")
    world.write("maths", "maths 1.0.0", digits={"git": f"{base}digits/.git"})
    for name in ("digits", "maths"):
        world.commit(name)
        world.git(name, "update-server-info")
    world.depend(maths={"git": f"{base}maths/.git"})
    text, path = render_lock(world.resolve()), world.app / "Cursive.lock"
    assert "s3cret" not in text

    path.write_text(text.replace("***", stored_login))
    lock = parse_lock(path.read_bytes(), path)
    assert why_out_of_date(lock, world.workspace()) is None
    folders = fetch(lock, world.workspace(), world.sources(home=world.folder / "another machine"))
    assert all((folder / "package.json").exists() for folder in folders.values())
    assert write_lock(path, lock) == (stored_login != "***") and path.read_text() == text


def files_of(world):
    _, folder = fetch(world.resolve(), world.workspace(), world.sources()).values()
    return folder


def test_a_link_within_a_repository_is_a_copy_and_any_other_says_why_not(world, url):
    links = {"a/file": "../package.json", "folder": "a", "far": "folder/../folder/file", "loop": "loop", "a/up": ".."}
    (world.folder / "maths/a").mkdir()
    for path, target in (links | {"out": "../app/package.json"}).items():
        (world.folder / "maths" / path).symlink_to(target)
    world.commit("maths")
    world.depend(maths={"git": url})
    folder = files_of(world)
    assert all("maths 1.0.0" in (folder / path).read_text() for path in ("a/file", "folder/file", "far"))
    assert all("is not followed" in (folder / path).read_text() for path in ("loop", "a/up", "out"))


def test_the_users_filters_and_default_hash_do_not_matter(world, url, monkeypatch):
    (world.folder / "maths/.gitattributes").write_text("* filter=lfs\n")
    world.commit("maths")
    (world.folder / "gitconfig").write_text('[filter "lfs"]\nsmudge = false\nrequired = true\n')
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(world.folder / "gitconfig"))
    monkeypatch.setenv("GIT_DEFAULT_HASH", "sha256")
    world.depend(maths={"git": url})
    assert "maths 1.0.0" in (files_of(world) / "package.json").read_text()


def test_a_sha256_repository_is_fetched_by_branch_and_by_its_locked_commit(world):
    world.write("maths", "maths 1.0.0")
    world.git("maths", "init", "--object-format=sha256")
    commit = world.commit("maths")
    world.depend(maths={"git": "../maths"})
    _, folder = fetch(world.resolve(), world.workspace(), world.sources(home=world.folder / "elsewhere")).values()
    assert folder.name == commit and len(commit) == 64


def test_a_branch_may_take_the_place_of_one_above_or_below_it(world, url):
    for old, new in (("main", "release"), ("release", "release/1"), ("release/1", "release")):
        world.git("maths", "branch", "--move", old, new)
        world.depend(maths={"git": url, "branch": new})
        assert world.chosen(world.resolve()) == ["maths 1.0.0"]


def test_the_users_askpass_gives_the_login_and_a_refusal_gives_its_cause(world, url, static_server, monkeypatch):
    world.git("maths", "update-server-info")
    server = static_server(world.folder)
    server.intercept = lambda handler: (
        not handler.headers["Authorization"] and handler.answer(401, WWW_Authenticate="Basic")
    )
    world.depend(maths={"git": f"{server.url}maths/.git"})
    monkeypatch.delenv("GIT_ASKPASS", raising=False)
    with pytest.raises(GitError, match="could not read Username"):
        world.resolve()
    monkeypatch.setenv("GIT_ASKPASS", "echo")
    assert world.chosen(world.resolve()) == ["maths 1.0.0"]


@pytest.mark.parametrize(
    "one, other, are_same",
    [
        ("https://Example.org:443/a/b.git/", "https://example.org/a/b", True),
        ("git@example.org:a/b.git", "ssh://git@example.org/a/b", True),
        ("file:///srv/b.git", "/srv/b/", True),
        ("https://example.org/a/B", "https://example.org/a/b", False),
        ("https://example.org:8443/a/b", "https://example.org/a/b", False),
    ],
)
def test_the_usual_spellings_of_a_url_are_one_source(one, other, are_same):
    assert (GitSource(one) == GitSource(other)) == are_same


def test_namesakes_are_told_apart_by_requirement_then_by_path_and_then_by_depth(world):
    world.write("mono/maths", "maths 1.0.0")
    world.write("mono/tests/next", "maths 9.0.0")
    world.write("mono/text", "text 1.0.0", maths={"path": "../tests/next"})
    world.commit("mono")
    entry = {"package": "maths", "git": "../mono"}
    world.depend(any=entry, nine=entry | {"version": "9"}, text={"git": "../mono"})
    lock = world.resolve()
    assert world.edges(lock) == {"any": "maths 1.0.0", "nine": "maths 9.0.0", "text": "text 1.0.0"}
    assert world.edges(lock, "text") == {"maths": "maths 9.0.0"}
