"""The commands that change and show dependencies, and the pitfalls of fetching them."""

import hashlib
import io
import shutil
import tarfile
from concurrent.futures import ThreadPoolExecutor

from support import program

MAIN = program('println("{}", json::number())', items="import json")


def number(value):
    return f"public procedure number(): i32 {{ result {value} }}\n"


def test_add_and_remove_keep_the_comments_the_layout_and_the_line_ends(user):
    user.release("json 1.2.0")
    user.release("Fast-Hash 0.3.1")
    user.package("util", lib="")
    rest = "# Ours.\n[dependencies]\njson   =   '1.0'  # why\n\n# Last.\n[other]\nkey = 1\n"
    app = user.package("app", rest=rest, main=program(""))
    before = app.write("Cursive.toml", app.read("Cursive.toml").replace(b"\n", b"\r\n")).read_bytes()
    app.succeeds("add", "fast_hash")
    app.succeeds("add", "--path", "../../util", "--rename", "tools", cwd=app.root / "src")
    added = b'Fast-Hash = "0.3.1"\r\ntools = { path = "../util", package = "util" }\r\n'
    assert app.read("Cursive.toml").replace(added, b"") == before != app.read("Cursive.toml")
    app.succeeds("remove", "tools", "Fast-Hash")
    assert "json" in app.fails("add", "json@9") and "did you mean `json`" in app.fails("remove", "jsno")
    assert (app.read("Cursive.toml"), app.locked()) == (before, {"json": "1.2.0"})
    app.succeeds("add", "json@1.2", "--grants", "")
    app.succeeds("add", "--dev", "Fast-Hash@0.3")
    assert b'{ version = "1.2", grants = [] }  # why' in app.read("Cursive.toml")
    assert b'[dev-dependencies]\r\nFast-Hash = "0.3"\r\n' in app.read("Cursive.toml")


def test_updating_one_package_keeps_the_other_pins_and_rereads_a_stale_index(user, static_server):
    user.variables["CURSIVE_REGISTRY"] = static_server(user.home) + "registry"
    for name in ("json", "hash"):
        user.release(f"{name} 1.0.0")
    app = user.package("app", 'json = "1"', 'hash = "1"', main=program(""))
    app.succeeds("fetch")
    for name in ("json", "hash"):
        user.release(f"{name} 1.1.0")
    assert "Updating hash 1.0.0 -> 1.1.0" in app.succeeds("update", "--dry-run").stderr
    assert "Updating json 1.0.0 -> 1.1.0" in app.succeeds("update", "json").stderr
    assert app.locked() == {"hash": "1.0.0", "json": "1.1.0"}
    assert "Downgrading json" in app.succeeds("update", "json", "--precise", "1.0.0").stderr
    user.release("json 1.2.0")
    app.declare('json = "1.2"', 'hash = "1"')
    assert "json" in app.fails("check", "--offline")
    assert "--locked forbids" in app.fails("check", "--locked")
    assert app.check().status == 0
    assert app.locked() == {"hash": "1.0.0", "json": "1.2.0"}


def test_a_lock_with_crlf_is_accepted_and_not_rewritten(user):
    user.release("json 1.0.0", lib=number(1))
    app = user.package("app", 'json = "1"', main=MAIN)
    app.succeeds("fetch")
    lock = app.write("Cursive.lock", app.read("Cursive.lock").replace(b"\n", b"\r\n")).read_bytes()
    assert app.check().status == 0 and app.read("Cursive.lock") == lock


def test_a_damaged_or_unsafe_archive_is_named_and_leaves_nothing(user):
    user.release("json 1.0.0", lib=number(1))
    app = user.package("app", 'json = "1"', main=MAIN)
    [archive], index = user.registry.rglob("*.crate"), user.registry / "js" / "on" / "json"
    whole = archive.read_bytes()
    archive.write_bytes(whole[:-20])
    assert "json 1.0.0" in (said := app.fails("build")) and "checksum" in said
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as tar:
        tar.addfile(tarfile.TarInfo("json-1.0.0/../outside"))
    archive.write_bytes(buffer.getvalue())
    index.write_text(index.read_text().replace(*(hashlib.sha256(d).hexdigest() for d in (whole, buffer.getvalue()))))
    assert "json 1.0.0 is refused" in app.fails("build")
    assert not list(user.home.glob("packages/*")) and not (app.root / "Cursive.lock").exists()


def test_a_git_dependency_stays_at_its_commit_until_it_is_updated(user):
    json = user.package("json", lib=number(1))
    json.commit("v1")
    app = user.package("app", main=MAIN)
    app.succeeds("add", "--git", json.root.as_uri(), "--branch", "main")
    json.modules(lib=number(2)).commit("v2")
    assert app.output() == "1\n"
    app.succeeds("update")
    assert app.output() == "2\n"
    app.succeeds("add", "json", "--git", json.root.as_uri(), "--tag", "v1")
    assert app.output() == "1\n"
    for entry in ('git = "--version"', f'git = "{json.root}", rev = "--all"'):
        assert entry.split('"')[-2] in app.declare(f"json = {{ {entry} }}").fails("fetch")


def test_a_patch_replaces_a_package_and_a_registry_never_stands_in_for_another(user):
    user.release("json 1.0.0", lib=number(1))
    user.release("hash 1.0.0", into=user.folder / "ours")
    user.package("json", version="1.0.1", lib=number(2))
    registries = '[registries]\nours = { index = "../ours" }\n'
    patch = '[patch.default]\njson = { path = "../json" }\n'
    app = user.package("app", 'json = "1"', 'hash = { version = "1", registry = "ours" }', rest=registries + patch)
    assert app.modules(main=MAIN).output() == "2\n"
    assert app.locked("source") == {"hash": "registry+ours", "json": "path+../json"}
    assert "`json`" in app.declare('json = { version = "1", registry = "ours" }', rest=registries).fails("check")


def test_a_release_that_is_too_young_is_not_chosen(user):
    for version in ("1.0.0", "1.1.0"):
        user.release(f"json {version}")
    index = user.registry / "js" / "on" / "json"
    start, _, end = index.read_text().partition('"pubtime":"')
    index.write_text(f'{start}"pubtime":"2000{end[4:]}')
    app = user.package("app", rest='[workspace]\nminimum-release-age = "7 days"\n', main=program(""))
    app.succeeds("add", "json")
    assert app.locked() == {"json": "1.0.0"}
    assert "minimum-release-age" in app.fails("add", "json@1.1")


def test_the_tree_is_shown_either_way_up(user):
    user.release("base 1.0.0")
    user.release("text 1.0.0", {"base": "1"})
    user.release("json 1.0.0", {"text": "1"})
    app = user.package("app", 'json = "1"', 'text = "1"', rest='[dev-dependencies]\nbase = "1"\n', main=program(""))
    assert app.succeeds("tree").stdout.splitlines() == [
        "app v0.1.0",
        "├── json v1.0.0",
        "│   └── text v1.0.0",
        "│       └── base v1.0.0",
        "└── text v1.0.0 (*)",
        "[dev-dependencies]",
        "└── base v1.0.0",
    ]
    assert app.succeeds("tree", "-i", "text", "--depth", "1").stdout.splitlines() == [
        "text v1.0.0",
        "├── app v0.1.0",
        "└── json v1.0.0",
    ]


def test_a_vendored_project_builds_with_nothing_else_and_notices_an_edit(user):
    user.release("json 1.0.0", lib=number(1))
    app = user.package("app", 'json = "1"', main=MAIN)
    app.succeeds("vendor")
    user.release("json 1.0.1", lib=number(2))
    app.succeeds("update")
    shutil.rmtree(user.home)
    assert app.succeeds("run", "--frozen").stdout == "2\n"
    app.write("vendor/json-1.0.1/src/lib.cursive", number(3))
    assert "have been changed" in app.fails("build")


def test_the_users_settings_open_with_or_without_a_version_but_not_with_a_newer_one(user):
    user.release("json 1.0.0", into=user.folder / "ours")
    home, table = user.at("home"), '[registries]\nours = "../ours"\n'
    for version in ("", "version = 1\n"):
        home.write("config.toml", version + table)
        assert home.succeeds("search", "--registry", "ours").stdout == 'json = "1.0.0"\n'
    home.write("config.toml", "version = 2\nregistries = 0\n")
    assert "format version 2" in (said := home.fails("search")) and said.count("error") == 1


def test_adding_again_under_another_spelling_keeps_the_cap(user):
    user.release("Fast-Hash 0.3.1")
    app = user.package("app", 'Fast-Hash = { version = "0.3", grants = [] }', main=program(""))
    assert "did you mean `Fast-Hash`" in app.fails("add", "Fast-Hsah")
    (app.root / "Cursive.toml").chmod(0o660)
    app.succeeds("add", "fast_hash@0.3.1")
    assert b'Fast-Hash = { version = "0.3.1", grants = [] }' in app.read("Cursive.toml")
    assert (app.root / "Cursive.toml").stat().st_mode & 0o777 == 0o660


def test_a_folder_on_the_command_line_starts_at_the_current_one(user):
    user.package("json", lib="").commit("v1")
    app = user.package("app", main=program(""))
    app.succeeds("add", "--git", "../../json", cwd=app.root / "src")
    assert b'json = { git = "../json" }' in app.read("Cursive.toml")
    (app.root / "circle").symlink_to("circle")
    assert "circle" in app.fails("add", "--path", "circle")


def test_outdated_and_update_tell_of_newer_releases_even_without_sources(user):
    user.release("json 1.0.0")
    app = user.package("app", 'json = "1"', 'util = { path = "../util" }', lib="")
    util = user.package("util", lib="public procedure loud() [[ io::write ]] {}\n")
    app.succeeds("fetch")
    lock = app.read("Cursive.lock")
    for package in (app, util):
        shutil.rmtree(package.root / "src")
    app.succeeds("fetch", "--locked")
    for version in ("1.1.0", "2.0.0", "3.0.0-beta"):
        user.release(f"json {version}")
    assert app.succeeds("outdated").stdout.split()[4:] == ["json", "1.0.0", "1.1.0", "2.0.0"]
    assert app.read("Cursive.lock") == lock
    assert "json 1.1.0 (available: 2.0.0)" in app.succeeds("update").stderr
    assert app.locked("grants")["util"] == ["io::write"]


def test_adds_at_once_all_arrive_and_a_build_mends_an_edited_download(user):
    names, app = ("one", "two", "six"), user.package("app", lib="import one\npublic use one::value\n")
    for name in names:
        user.release(f"{name} 1.0.0", lib="public procedure value() {}\n")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: app.succeeds("add", name), names))
    assert app.check().status == 0 and app.locked().keys() == set(names)
    next(user.home.glob("packages/one*/src/lib.cursive")).write_text("")
    mended = app.check()
    assert (mended.status, mended.codes) == (0, ["C0311"])


def test_a_member_is_warned_of_what_only_the_root_can_say_without_showing_a_password(user):
    user.at("shop").write("Cursive.toml", '[workspace]\nmembers = ["app"]\n')
    rest = '[patch]\njson = { git = "https://me:s3cret@example.org/json" }\n[profile.release]\npanic = "abort"\n'
    said = user.package("shop/app", rest=rest, lib="").succeeds("check").stderr
    assert "[patch.json] is ignored" in said and "[profile.release] is ignored" in said
    assert "***@example.org" in said and "s3cret" not in said
