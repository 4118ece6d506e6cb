"""The local cache: its commands, its limit, and folders that are damaged, read-only or full."""

import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from support import CHECKOUT, COMMAND

from cache.actions import ActionCache
from cache.database import database_file
from cache.store import Store


def stats(machine):
    return json.loads(machine.cursive("cache", "stats", "--json").stdout)


def execute(file, *statement):
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(*statement)


def test_a_prune_keeps_all_that_the_last_build_used_and_nothing_else(restored):
    before = stats(restored)
    assert "no build on record" in restored.cursive("cache", "prune", "--last-build").stderr
    restored.compiles()
    objects = len(list(restored.root.glob("target/**/*.o")))
    for old, new in ("23", "34"):
        restored.edit("units", f"* {old}", f"* {new}")
        restored.compiles()
    assert stats(restored)["results"] > before["results"]
    assert restored.cursive("cache", "prune", "--last-build").returncode == 0
    assert stats(restored)["results"] == before["results"]
    restored.cursive("clean")
    assert restored.compiles() == []
    assert len(list(restored.root.glob("target/**/*.o"))) == objects + 1  # the layer of the edited procedure


def test_verify_removes_damage_and_clear_removes_only_what_is_ours(restored):
    execute(restored.database, "UPDATE Cache SET value = X'00' WHERE rowid IN (3, 4)")
    assert "removed 2 damaged" in restored.cursive("cache", "verify").stderr
    for name in ("v1/cache.db", "various/cache.db", "zig/h/record", "zig/o/libc.a"):
        (restored.cache / name).parent.mkdir(parents=True)
        (restored.cache / name).touch()
    assert restored.cursive("cache", "clear").returncode == 0
    assert sorted(os.listdir(restored.cache)) == ["v2", "various"]
    assert "results  0\n" in restored.cursive("cache", "stats").stdout
    restored.database.write_bytes(b"not a database" * 100)
    assert "which was damaged" in restored.cursive("cache", "verify").stderr


def test_the_limit_evicts_the_least_recently_used_and_keeps_the_outputs_of_a_used_result(tmp_path):
    store, chance = Store(tmp_path, pytest.fail, lambda: 400_000), random.Random(0)

    def entry(number):
        [hit] = ActionCache(lambda: store).look_up([bytes([number])], lambda sets: [{} for _ in sets])
        return hit and hit.entry

    for number in range(30):
        cache = ActionCache(lambda: store)
        cache.add(bytes([number]), {}, b"", {"output": chance.randbytes(50_000)})
        cache.flush()
        assert entry(0)
    whole = [n for n in range(30) if entry(n) and ActionCache(lambda: store).fetch(entry(n).outputs.values())]
    store.close()
    assert whole == [0, *range(31 - len(whole), 30)] and len(whole) > 3
    assert database_file(tmp_path).stat().st_size <= 400_000


def test_a_flipped_bit_anywhere_in_the_database_is_at_worst_a_miss_that_is_repaired(tmp_path):
    chance, file = random.Random(0), database_file(tmp_path)
    rows = {chance.randbytes(33): chance.randbytes(40) for _ in range(20)}

    def use():
        with closing(Store(tmp_path, pytest.fail, lambda: 1 << 30)) as store:
            found = dict(zip(rows, store.get_many(list(rows)), strict=True))
            assert all(value in (None, rows[key]) for key, value in found.items())
            store.put_many(missed := {key: rows[key] for key in rows if found[key] is None})
        return missed

    use()
    sound = file.read_bytes()
    for at in [*range(16, 32), *chance.sample([at for at, byte in enumerate(sound) if byte], 60)]:
        file.write_bytes(sound[:at] + bytes([sound[at] ^ 1 << chance.randrange(8)]) + sound[at + 1 :])
        assert not (use() and use() and use()), at


def test_settings_in_the_database_are_not_obeyed(restored, tmp_path):
    execute(restored.database, "INSERT INTO Settings VALUES ('_directory', ?)", [str(tmp_path)])
    assert restored.check().codes == []
    assert not (tmp_path / "cache.db").exists()


def test_a_read_only_cache_is_read_and_left_alone(restored):
    without_privilege = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if without_privilege and not shutil.which("setpriv"):
        pytest.skip("root may write anywhere")
    before = {file: file.read_bytes() for file in restored.database.parent.iterdir()}
    restored.edit("units", "* 2", "* 3")
    restored.call(["chmod", "-R", "a-w", restored.cache])
    try:
        done = restored.call([*without_privilege, *COMMAND, "build"])
    finally:
        restored.call(["chmod", "-R", "u+w", restored.cache])
    assert ": 1 parsed, 1 checked, 1 generated, linked" in done.stderr and "warning" not in done.stderr
    assert restored.prints() == "63\n"
    assert {file: file.read_bytes() for file in restored.database.parent.iterdir()} == before


def test_a_prune_during_builds_fails_none(restored, machine):
    other = machine()
    other.environment["CURSIVE_CACHE_DIR"] = str(restored.cache)
    other.edit("units", "* 2", "* 3")
    commands = [(restored, ["cache", "prune", "--max-size=0"]), (restored, ["build"]), (other, ["build", "-j1"])]
    started = [
        subprocess.Popen([*COMMAND, *words], cwd=each.root, env=each.environment, stderr=subprocess.PIPE, text=True)
        for each, words in commands
    ]
    assert [("warning" in each.communicate()[1], each.returncode) for each in started] == [(False, 0)] * 3
    assert (restored.prints(), other.prints()) == ("42\n", "63\n")


def test_a_disk_that_fills_is_named_and_the_next_build_is_right(project, tmp_path):
    probe = ["unshare", "--map-root-user", "--mount", "mount", "-t", "tmpfs", "tmpfs", tmp_path]
    if not shutil.which("unshare") or project.call(probe).returncode:
        pytest.skip("this system gives no mount namespace")
    project.write("cursive", f'#!/bin/sh\nexec "{sys.executable}" -m cursive_pkg "$@"\n').chmod(0o755)
    soak = [sys.executable, CHECKOUT / "benchmarks/soak.py", "full-disks", "--rounds=1"]
    done = project.call(soak, PATH=f"{project.root}:{os.environ['PATH']}", TMPDIR=str(tmp_path))
    assert done.stdout == "full-disks: failed, naming the disk 1\n", done.stderr
