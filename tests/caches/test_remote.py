"""A cache shared over HTTP."""

import base64
import hashlib
import re
import socket
from contextlib import closing

import pytest

from cache.database import connect
from cache.remote.messages import decode_result, encode_result
from cache.rows import encode


def test_a_first_build_uploads_in_bazels_protocol_before_it_ends(first):
    puts = [(path.split("/", 2)[2], length) for method, path, length, _ in first.requests if method == "PUT"]
    order = {path: index for index, (path, _) in enumerate(puts)}
    for path in order:
        assert re.fullmatch(r"(ac|cas)/[0-9a-f]{64}", path)
        body = (first.remote.folder / path).read_bytes()
        assert (path, str(len(body))) in puts  # each round of an import cycle puts its action's questions again
        if path.startswith("cas"):
            assert path == f"cas/{hashlib.sha256(body).hexdigest()}"
        else:
            assert all(order[f"cas/{each.hex()}"] < order[path] for each in decode_result(body).files.values())
    assert len({connection for *_, connection in first.requests}) <= 32 < len(puts)


def test_an_action_result_has_the_fields_of_the_protocol():
    message = encode_result(b"out", {"o": (b"\xab" * 32, 300)})
    assert message == b"\x12\x4a\x0a\x01o\x12\x45\x0a\x40" + b"ab" * 32 + b"\x10\xac\x02\x2a\x03out"
    assert decode_result(message + b"\x20\x00\x4a\x03\x0a\x01w") == (b"out", {"o": b"\xab" * 32})
    assert decode_result(message[:40]) is None


def test_an_empty_machine_compiles_nothing_in_two_round_trips_and_shares_its_edit(machine, remote, first):
    second, third = remote.use(machine()), remote.use(machine())
    assert second.compiles() == []
    assert second.cached()[2] == {"remote": first.cached()[1]}
    assert second.executable().read_bytes() == first.executable().read_bytes()
    requests = remote.requests()
    assert {method for method, *_ in requests} == {"GET"} and len(requests) <= 3
    for each in (second, third):
        each.edit("units", "* 2", "* 5")
    assert second.compiles() == ["units"]
    assert (third.compiles(), third.prints()) == ([], "105\n")
    third.cursive("clean")
    assert third.compiles(CURSIVE_REMOTE_CACHE="") == []


def test_what_only_the_local_cache_has_is_uploaded_and_serves_another_project(machine, restored, new_remote):
    remote = new_remote()
    assert remote.use(restored).compiles() == []
    other = remote.use(machine())
    other.write("Cursive.toml", (other.root / "Cursive.toml").read_text() + '[package]\nname = "b"\nversion = "1.0.0"')
    assert other.compiles() == []


def test_a_prebuilt_std_is_shared_with_machines_that_lack_it(machine, first, new_remote, tmp_path):
    """The rows of another machine's cache stand in for the file that a wheel has."""
    rows = tmp_path / "std.prebuilt"
    with closing(connect(machine().restore(first).database)) as database:
        rows.write_bytes(encode(dict(database.execute("SELECT key, value FROM Cache"))))
    (tmp_path / "sitecustomize.py").write_text(
        f"import cursive_pkg.installation as it\nit.PREBUILT_STD = {str(rows)!r}"
    )
    prebuilt = {"CURSIVE_PREBUILT_STD": "1", "PYTHONPATH": str(tmp_path)}
    remote = new_remote()
    writer, reader, bare = (remote.use(machine()) for _ in range(3))
    for each in (writer, reader, bare):
        each.edit("units", "* 2", "* 3")
    assert writer.compiles(**prebuilt) == ["units"]
    assert reader.compiles(**prebuilt) == [] and reader.cached()[2].keys() == {"local", "remote"}
    assert bare.compiles() == [] and bare.cached()[2].keys() == {"remote"}
    assert len({each.executable().read_bytes() for each in (writer, reader, bare)}) == 1
    assert bare.prints() == "63\n"


def test_a_workspace_comes_in_one_bundle_for_each_program(machine, restored, new_remote):
    remote, empty = new_remote(), machine()
    for each in (restored, empty):
        remote.requests()
        each.cursive("new", "../whole", "--workspace")
        compiled = remote.use(each).compiles(cwd=each.root.with_name("whole"))
    assert compiled == []
    assert sum("/ac/" in path for _, path, *_ in remote.requests()) == 2  # the program with its library, and the grants


def test_read_mode_never_uploads_and_offline_never_asks(machine, remote):
    reader = remote.use(machine())
    reader.edit("units", "* 2", "* 6")
    assert reader.compiles(CURSIVE_REMOTE_CACHE_MODE="read") == ["units"]
    assert {method for method, *_ in remote.requests()} == {"GET"}
    reader.edit("units", "* 6", "* 7")
    reader.compiles("--offline")
    assert remote.requests() == []


def test_credentials_are_sent_and_never_shown(machine, restored, remote):
    (remote.folder / "authorization").write_text("Bearer s3cret")
    assert remote.use(machine()).compiles(CURSIVE_REMOTE_CACHE_TOKEN="s3cret") == []
    (remote.folder / "authorization").write_text(f"Basic {base64.b64encode(b'ci:s3/cret').decode()}")
    assert remote.use(machine()).compiles(CURSIVE_REMOTE_CACHE=remote.url.replace("//", "//ci:s3%2Fcret@")) == []
    for password, status, words in (("s3wrong", 0, "401 Unauthorized"), ("s3/wrong", 1, "percent-encode")):
        url = remote.url.replace("//", f"//ci:{password}@")
        done = remote.use(restored).cursive("build", "-v", CURSIVE_REMOTE_CACHE=url)
        assert (done.returncode, done.stderr.count(words)) == (status, 1)
        assert "wrong" not in done.stderr + done.stdout


@pytest.mark.parametrize("fault", ["refuses", "never answers", "is slow"])
def test_a_remote_that_fails_is_given_up_with_one_warning(restored, remote, fault):
    restored.edit("units", "* 2", "* 4")
    (remote.folder / "delay").write_text("0.7")
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if fault == "never answers":
            own.listen()
        url = remote.url if fault == "is slow" else f"http://127.0.0.1:{own.getsockname()[1]}"
        built = restored.build(CURSIVE_REMOTE_CACHE=url)
    assert (built.status, built.codes, restored.prints()) == (0, ["C0305"], "84\n")


def test_lost_and_damaged_blobs_are_one_warning_and_are_put_back(machine, remote):
    for index, blob in enumerate(sorted((remote.folder / "cas").iterdir())):
        if index % 2:
            blob.unlink()
        else:
            blob.write_bytes(blob.read_bytes()[:-1] + b"?")
    unlucky = remote.use(machine())
    built = unlucky.build()
    assert (built.status, built.codes, unlucky.prints()) == (0, ["C0305"], "42\n")
    assert remote.use(machine()).compiles() == []


def test_a_daemon_follows_each_requests_environment_and_under_ci_finishes_its_uploads(machine, restored, remote):
    restored.environment["CURSIVE_DAEMON"] = "1"
    try:
        restored.compiles()
        restored.edit("units", "* 2", "* 8")
        remote.use(restored).compiles(CI="true")
    finally:
        restored.cursive("daemon", "stop")
    other = remote.use(machine())
    other.edit("units", "* 2", "* 8")
    assert (other.compiles(), other.prints()) == ([], "168\n")


@pytest.mark.parametrize(
    "setting",
    [
        "CURSIVE_REMOTE_CACHE=a folder",
        "CURSIVE_REMOTE_CACHE_MODE=raed",
        "CURSIVE_REMOTE_CACHE_TIMEOUT=nan",
        "CURSIVE_CACHE_SIZE=big",
        "CURSIVE_EXECUTOR=no port",
    ],
)
def test_a_bad_setting_is_named(machine, new_remote, setting):
    name, value = setting.split("=")
    built = new_remote().use(machine()).build(**{name: value})
    assert built.codes == ["C0300"] and built.diagnostics[0]["message"].startswith(f"{name} ")


def test_a_test_that_passed_on_one_machine_is_not_run_on_another(machine, remote):
    said = []
    for each in (remote.use(machine()), remote.use(machine())):
        each.modules(checks="[[test]] procedure adds() { assert_eq(1 + 1, 2) }")
        said.append(each.cursive("test", "adds").stdout.splitlines()[0])
    assert said == ["test checks::adds ... ok", "test checks::adds ... ok (cached)"]
