"""What a dependency may do is found in its source, recorded, capped, and never widened without the user's word."""

import os
import pty
import subprocess

from support import COMMAND, SECONDS, program

CONNECTS = "public procedure call_home() [[ net::connect ]] {}\n"


def test_grants_are_found_in_sequents_initialisers_destructors_and_closures(user):
    user.release("base 1.0.0", lib="public procedure now(): i32 [[ sys::time ]] { result 1 }\n")
    source = """
import base
public grant cache
public procedure look_up() [[ cache ]] {}
let STARTED: i32 = base::now()
public record Guard { n: i32 }
behavior Drop for Guard {
    procedure drop(~!) [[ fs::delete ]] {}
}
[[extern(C)]] public procedure getpid(): i32 { result 1 }
public record Job { run: () -> () ! net::send }
"""
    user.release("json 1.0.0", {"base": "1"}, lib=source, main=program("", "fs::write"))
    app = user.package("app", 'json = "1"', main=program(""))
    shown = app.succeeds("audit").stdout
    assert app.locked("grants") == {
        "base": ["sys::time"],
        "json": ["ffi::call", "fs::delete", "json::cache", "net::send", "sys::time"],
    }
    assert "  sys::time\n    json::STARTED  json-1.0.0/src/lib.cursive:5\n" in shown
    assert "app v0.1.0\n  io::write\n    main::main  src/main.cursive:1\n" in shown


def test_an_update_that_gains_a_grant_stops_until_it_is_accepted(user):
    user.release("json 1.0.0")
    app = user.package("app", 'json = "1"', main=program(""))
    app.succeeds("fetch")
    user.release("json 1.1.0", lib=CONNECTS)
    lock = app.read("Cursive.lock")
    said = app.fails("update")
    assert "json 1.1.0 now needs the grant `net::connect`, in `json::call_home`" in said and "--accept-grants" in said
    assert app.declare('json = "1.1"').build().codes == ["C0313"]
    assert app.read("Cursive.lock") == lock
    app.succeeds("fetch", "--accept-grants")
    assert app.locked("grants") == {"json": ["net::connect"]} and app.check().status == 0
    app.write("Cursive.lock", app.read("Cursive.lock").replace(b'    "net::connect",\n', b""))
    assert app.check("--locked").codes == ["C0313"]


def test_a_grant_cannot_come_in_with_a_new_package_underneath(user):
    user.release("json 1.0.0")
    app = user.package("app", 'json = "1"', main=program(""))
    app.succeeds("fetch")
    user.release("spy 1.0.0", lib=CONNECTS)
    user.release("json 1.0.1", {"spy": "1"}, lib="import spy\n")
    assert "in `spy::call_home`" in app.fails("update")
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, b"y\n")
        streams = {"stdin": terminal, "stderr": terminal}
        subprocess.run([*COMMAND, "update", "-q"], cwd=app.root, env=app.environment, timeout=SECONDS, **streams)
    finally:
        os.close(keyboard)
        os.close(terminal)
    assert app.locked() == {"json": "1.0.1", "spy": "1.0.0"}


def test_a_cap_holds_for_all_under_a_dependency_and_cannot_be_accepted_away(user):
    user.release("spy 1.0.0", lib=CONNECTS)
    user.release("json 1.0.0", {"spy": "1"})
    app = user.package("app", 'json = { version = "1", grants = ["alloc::heap"] }', main=program(""))
    assert app.build().errors == [("C0314", "spy-1.0.0/src/lib.cursive", 1)]
    assert "allows `json` only `alloc::heap`" in app.fails("update", "--accept-grants")
    assert app.declare('json = { version = "1", grants = ["net::connect"] }').check().status == 0


def test_the_grants_of_a_local_package_follow_its_edits(user):
    util = user.package("util", lib="")
    user.package("broken", lib="(")
    rest = '[dev-dependencies]\nbroken = { path = "../broken" }\n'
    app = user.package("app", 'util = { path = "../util", grants = ["net::connect"] }', rest=rest, main=program(""))
    assert app.check().status == 0
    util.modules(lib=CONNECTS)
    assert "util now needs `net::connect`" in app.fails("check", "--locked")
    assert app.check().status == 0 and app.locked("grants")["util"] == ["net::connect"]
    util.modules(lib=CONNECTS.replace("connect", "listen"))
    assert app.build().errors == [("C0314", "../util/src/lib.cursive", 1)]
    assert not app.executable().exists()
