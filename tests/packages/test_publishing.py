"""From an author's folder to other people's programs."""

import os
import tarfile
import tomllib

import pytest
from support import program

from compiler.compatibility import Effect
from cursive_pkg.errors import ProjectError
from cursive_pkg.releases import require_honest_step
from registry_client.versions import Version

ADDS = program('println("{}", maths::add(1, 2))', items="import maths")


def test_a_new_user_publishes_adds_updates_yanks_and_builds_offline(user):
    user.at(".").succeeds("new", "--lib", "maths")
    maths, app = user.at("maths"), user.package("app", main=ADDS)
    maths.succeeds("publish")
    assert "already published" in maths.fails("publish")
    assert app.succeeds("search", "math").stdout == 'maths = "0.1.0"\n'
    app.succeeds("add", "maths")
    maths.declare(version="0.1.1").edit("lib", "left + right", "left + right + 1")
    maths.succeeds("publish")
    app.succeeds("update")
    assert app.output() == "4\n"
    app.succeeds("yank", "maths@0.1.1")
    for _ in range(2):
        built = app.build("--offline")
        assert (built.status, built.codes) == (0, ["C0311"])
    other = user.package("other", 'maths = "0.1"', main=ADDS)
    assert other.output() == "3\n"
    maths.succeeds("yank", "--version", "0.1.1", "--undo")
    assert app.build().codes == []


def test_an_archive_is_reproducible_and_is_built_as_it_is(user):
    maths = user.package("maths", lib="import secret\n", secret="")
    for name, text in ((".gitignore", "*.log\n"), ("notes.log", ""), (".env", ""), ("README.md", "")):
        maths.write(name, text)
    maths.succeeds("package")
    first = maths.read("target/package/maths-0.1.0.crate")
    os.utime(maths.root / "README.md", (0, 0))
    maths.succeeds("package", "--no-verify")
    assert maths.read("target/package/maths-0.1.0.crate") == first
    files = ["Cursive.toml", "README.md", "src/lib.cursive", "src/secret.cursive"]
    assert maths.succeeds("package", "--list").stdout.split() == files
    maths.write(".gitignore", "secret.cursive\n")
    assert "there is no module `secret`" in maths.fails("publish")
    assert not user.registry.exists()


def test_members_are_published_in_order_and_stand_alone(user):
    shop = user.at("shop")
    shared = (
        '[workspace.package]\nversion = "1.0.0"\n[workspace.dependencies]\nmaths = { path = "maths", version = "1" }\n'
    )
    shop.write("Cursive.toml", f'[workspace]\nmembers = ["*"]\n{shared}')
    user.package("shop/maths", version="1.0.0", lib="public procedure add(a: i32, b: i32): i32 { result a + b }\n")
    cart = user.package("shop/cart", 'maths = { path = "../maths" }', lib="import maths\npublic use maths::add\n")
    assert "has no version" in cart.fails("publish")
    cart.declare("maths.workspace = true")
    cart.write("Cursive.toml", cart.read("Cursive.toml").replace(b'version = "0.1.0"', b"version.workspace = true"))
    shop.succeeds("publish", "--workspace")
    with tarfile.open(shop.root / "target/package/cart-1.0.0.crate") as archive:
        published = tomllib.load(archive.extractfile("cart-1.0.0/Cursive.toml"))
    assert (published["package"]["version"], published["dependencies"]) == ("1.0.0", {"maths": {"version": "1"}})
    assert user.package("app", 'cart = "1"', main=ADDS.replace("maths", "cart")).output() == "3\n"


OLD = """
import inner
public use inner::Moved
public enum Colour { Red, Green }
public record Open { x: i32 }
public record Closed { x: i32, private y: i32 }
public record Plain { x: i32 }
public behavior Named { procedure name(~): i32 { result 1 } }
behavior Named for Plain {}
procedure Open.size(~): i32 { result 1 }
public procedure gone() {}
public procedure typed(x: i32) {}
public procedure quiet() {}
public procedure loud() [[ io::write ]] {}
public procedure same<T>(x: T, moved: Moved) {}
procedure hidden() {}
"""
MOVED = "public record Moved { x: i32 }\n"


def edited(*pairs):
    text = OLD
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


def test_every_break_is_listed_and_needs_a_new_major_version(user):
    user.release("api 1.0.0", lib=OLD, inner=MOVED)
    source = edited(
        ("Green", "Green, Blue"),
        ("Open { x: i32", "Open { x: i32, z: i32"),
        ("behavior Named for Plain {}", ""),
        ("private y: i32", "private y: string@Managed"),
        ("size(~)", "size(~!)"),
        ("public procedure gone", "procedure gone"),
        ("typed(x: i32)", "typed(x: i64)"),
        ("quiet()", "quiet() [[ net::connect ]]"),
    )
    api = user.package("api", version="1.1.0", lib=source, inner=MOVED)
    said = api.fails("publish", "--no-verify")
    for line in (
        "Added api::Colour::Blue, which",
        "Added api::Open.z, which",
        "Removed api::Plain: api::Named",
        "Changed api::Open.size from",
        "Changed api::Closed is no longer Copy",
        "Removed api::gone",
        "Changed api::typed from `procedure (i32) -> ()` to `procedure (i64) -> ()`",
        "Changed api::quiet now needs the grant `net::connect`",
        "publish it as 2.0.0",
    ):
        assert line in said
    assert "api::same" not in said
    assert "Removed api::gone" in api.declare(version="2.0.0").succeeds("publish").stderr


def test_an_addition_needs_a_minor_version_and_a_rearrangement_needs_none(user):
    user.release("api 1.0.0", lib=OLD, inner=MOVED)
    user.release("api 2.0.0")
    rearranged = (
        ("<T>(x: T", "<U>(y: U"),
        ("procedure hidden() {}", ""),
        ("private y: i32", "private w: i64"),
        ("loud() [[ io::write ]]", "loud()"),
        ("import inner\npublic use inner::Moved\n", MOVED),
    )
    api = user.package("api", version="1.0.1", lib=edited(*rearranged), inner="import lib\npublic use lib::Moved\n")
    assert "with api 1.0.0" in api.succeeds("publish").stderr
    api.succeeds("yank", "api@1.0.0")
    api.succeeds("yank", "api@1.0.1")
    api.declare(version="1.0.2").modules(lib=edited(*rearranged, ("Closed { x: i32", "Closed { v: i32, x: i32")))
    assert "Added api::Closed.v\n" in (said := api.fails("publish")) and "publish it as 1.1.0" in said


@pytest.mark.parametrize(
    ("earlier", "version", "effect", "least"),
    [
        ("0.3.1", "0.3.2", "BREAKS", "0.4.0"),
        ("0.3.1", "0.3.2", "ADDS", None),
        ("0.0.1", "0.0.2", "BREAKS", None),
        ("1.2.3", "1.3.0-beta", "BREAKS", "2.0.0"),
        ("1.2.3", "2.0.0-beta", "BREAKS", None),
    ],
)
def test_the_least_step_follows_the_rules_for_requirements(earlier, version, effect, least):
    try:
        require_honest_step(Version.parse(earlier), Version.parse(version), Effect[effect])
        asked = None
    except ProjectError as error:
        asked = str(error).split()[-1]
    assert asked == least


def test_a_served_registry_takes_packages_from_their_owners_alone(user, served):
    user.variables["CURSIVE_REGISTRY"] = served
    maths = user.package("maths", lib="public procedure add(a: i32, b: i32): i32 { result a + b }\n")
    ada, bob = (maths.succeeds("registry", "token", user.folder / "served", name).stdout for name in ("ada", "bob"))
    assert "cursive login" in maths.fails("publish")
    maths.succeeds("login", input=ada)
    maths.succeeds("publish")
    app = user.package("app", 'maths = "0.1"', main=ADDS)
    assert app.output() == "3\n"
    assert "not an owner" in app.fails("yank", "maths@0.1.0", CURSIVE_TOKEN=bob)
    assert maths.succeeds("owner", "--add", "bob").stdout == "ada\nbob\n"
    app.succeeds("yank", "maths@0.1.0", "--token", bob)
    assert app.build("--frozen").codes == ["C0311"]


def test_the_token_on_the_command_line_also_serves_the_trial_build_and_the_comparison(user, static_server):
    user.release("base 1.0.0")
    user.release("api 1.0.0", lib="public procedure gone() {}\n")
    user.variables["CURSIVE_REGISTRY"] = static_server(user.registry, token="secret")
    api = user.package("api", 'base = "1"', version="2.0.0", lib="import base\n")
    assert "Removed api::gone" in api.succeeds("publish", "--dry-run", "--token", "secret").stderr


def test_a_path_dependency_that_names_a_registry_is_published_as_one_on_that_registry(user, static_server):
    user.release("base 1.0.0", into=user.folder / "ours")
    user.variables["CURSIVE_REGISTRIES_OURS_INDEX"] = static_server(user.folder / "ours")
    user.package("base", version="1.0.0", lib="")
    user.package("api", 'base = { path = "../base", version = "1", registry = "ours" }', lib="").succeeds("publish")
    app = user.package("app", 'api = "0.1"', main=program(""))
    app.succeeds("fetch")
    assert app.locked("source") == {"api": "registry+default", "base": "registry+ours"}


def test_a_workspace_is_checked_whole_before_any_member_is_sent_and_released_members_are_passed_over(user):
    shop = user.at("shop")
    shop.write("Cursive.toml", '[workspace]\nmembers = ["*"]\n[workspace.package]\nlicense-file = "LICENSE"\n')
    shop.write("LICENSE", "Use it freely.")
    base = user.package("shop/base", lib="public procedure one(): i32 { result 1 }\n")
    base.write(
        "Cursive.toml",
        base.read("Cursive.toml").replace(b"]\n", b"]\nlicense-file.workspace = true\npublsh = false\n", 1),
    )
    cart = user.package(
        "shop/cart", 'base = { path = "../base", version = "0.1" }', lib="import base\npublic use base::two\n"
    )
    said = shop.fails("publish", "--workspace")
    assert "`two`" in said and "did you mean `publish`" in said and not user.registry.exists()

    cart.modules(lib="import base\npublic use base::one\n")
    shop.write(".gitignore", "/target\n")
    shop.commit("v1")
    cart.write("passwords.txt", "")
    assert "does not track: `passwords.txt`" in shop.fails("publish", "--workspace")
    base.succeeds("publish", "--no-verify")
    with tarfile.open(shop.root / "target/package/base-0.1.0.crate") as archive:
        assert b'license-file = "LICENSE"' in archive.extractfile("base-0.1.0/Cursive.toml").read()
        assert archive.extractfile("base-0.1.0/LICENSE").read() == b"Use it freely."
    said = shop.succeeds("publish", "--workspace", "--allow-dirty", "--no-verify").stderr
    assert "Skipping base" in said and "Published cart" in said
    base.edit("lib", "1 }", "2 }")
    assert "changes in `src/lib.cursive`" in shop.fails("publish", "--workspace")


VIEWING = """
use std::collections::List

public record Pair { public name: string, private spare: string }
public procedure pick(first: string, second: string): string = first
public procedure name_of(pair: Pair): string = pair.name
public procedure count(into: shared List<i32>, from: shared List<i32>): i32 [[ alloc::heap ]] {
    let head = from[0]
    into = List::new()
    result head
}
"""


def test_a_summary_that_asks_more_is_a_break_and_one_that_asks_less_is_none(user):
    user.release("api 1.0.0", lib=VIEWING)
    stricter = VIEWING.replace("= first", '= if first == "" { result second } else { result first }')
    stricter = stricter.replace("let head = from[0]", "let head <- from[0]")
    said = user.package("api", version="1.0.1", lib=stricter).fails("publish", "--no-verify")
    assert "Changed api::pick now lets its result view what argument 2 views" in said
    assert "Changed api::count now needs a change of argument 1 to spare the inside of argument 2" in said
    assert "api::name_of" not in said and "publish it as 2.0.0" in said
    looser = VIEWING.replace("= first", '= ""').replace("private spare", "private other")
    looser = (
        looser.replace("into = List::new()", "into = List::new()\n    SEEN.push(head)")
        + "var SEEN: List<i32> = List::new()"
    )
    assert "Changed" not in user.package("api", version="1.0.1", lib=looser).succeeds("publish").stderr


HANDING_OUT = """
use std::collections::List

public behavior Sink { procedure put(~!, text: string) {} }
record Last with Sink { text: string, procedure put(~!, text: string) { /* keep */ } }
public record NameError { private text: string }
public /* unshared */ record Held /* drop */ { private text: string, private rest: List<i32>, /* destructor */ }
public record Cells { internal all: /* const */ [i32; 1] }

public let SET: (unique string, string) -> () = |into: unique string, text: string| { /* set */ }
public procedure setter(): (unique string, string) -> () = |into: unique string, text: string| { /* set */ }
public procedure sink(): witness<Sink>@Heap [[ alloc::heap ]] { result Last { text: "" } }
public procedure feed<T: Sink>(into: unique T, text: string) { /* put */ }
public procedure run(callback: () -> ()) { /* call */ }
public procedure both(one: string, other: string): (string, string) = (one, other)
public procedure named(text: string): string \\/ NameError =
    if text == "" { result NameError { text: "empty" } } else { result text }
public procedure first(cells: Cells): Ptr<i32>@Valid = &cells.all[0]
"""
FILLED_IN = {
    "/* keep */": "self.text = text",
    "/* set */": "into = text",
    "/* put */": "into.put(text)",
    "/* call */": "callback()",
    "/* unshared */": "",
    "public  record Held": "[[unshared]] public record Held",
    "/* drop */": "with Drop",
    "/* destructor */": "procedure drop(~!) {}",
    "/* const */": "const",
    "(one, other)": "(other, one)",
    '"empty"': "text",
}


def test_what_is_handed_out_and_what_is_called_belong_to_the_interface(user):
    user.release("api 1.0.0", lib=(changed := HANDING_OUT))
    for old, new in FILLED_IN.items():
        changed = changed.replace(old, new)
    said = user.package("api", version="1.1.0", lib=changed).fails("publish", "--no-verify")
    for line in (
        "SET now gives code that lets argument 1 view what argument 2 views",
        "setter now gives code that lets argument 1 view what argument 2 views",
        "sink now gives code that lets itself view what argument 1 views",
        "feed now makes a call of `put`",
        "run now calls a callback",
        "both now lets its result.0 view what argument 2 views",
        "named now lets a `NameError` in its result view what argument 1 views",
        "first now makes its result read-only",
        "Held now needs its views until it is destroyed",
        "Held now cannot be shared between threads",
    ):
        assert f"Changed api::{line}" in said, said
