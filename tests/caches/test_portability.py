"""The same sources give the same bytes, wherever and however they are built."""

import sqlite3
from contextlib import closing

from cache.packing import seal, unseal
from cache.rows import RESULT, Entry, decode, encode


def test_a_cache_restored_elsewhere_compiles_nothing(restored, first):
    assert restored.compiles(USER="another", LOGNAME="another") == []
    cached, total, where = restored.cached()
    assert (cached, where) == (total, {"local": total})
    assert first.cached() == (0, total, {})
    assert restored.executable().read_bytes() == first.executable().read_bytes()


def test_executables_are_identical_whatever_the_path_jobs_seed_and_history(machine, restored, first):
    other = machine()
    other.compiles("-j2", PYTHONHASHSEED="2")
    assert other.executable().read_bytes() == first.executable().read_bytes()
    for each in (other, restored):
        each.edit("units", "* 2", "* 3")
    other.compiles("--release", "-j2", PYTHONHASHSEED="2")
    for each in (other, restored):
        each.edit("units", "/ 2", "/ 4")
    other.compiles("--release", "-j2", PYTHONHASHSEED="2")
    restored.compiles("--release", "-j1", PYTHONHASHSEED="3")
    assert other.executable("release").read_bytes() == restored.executable("release").read_bytes()


def test_comparing_finds_a_false_result_and_no_fault_in_layers(restored):
    restored.compiles()
    restored.edit("units", "* 2", "* 3")
    restored.compiles()
    assert {"main", "units", "std::prelude"} <= set(restored.compiles("--compare-cache"))
    assert restored.last_line.endswith("steps compared with the cache, and none differs")

    with closing(sqlite3.connect(restored.database)) as database, database:
        rows = database.execute("SELECT key, value FROM Cache WHERE substr(key, 1, 1) = ?", [RESULT]).fetchall()
        entries = {key: decode(Entry, unseal(key, value)) for key, value in rows}
        earlier, later = [key for key, entry in entries.items() if "facts of units" in entry.outputs]
        for key, false in ((earlier, later), (later, earlier)):
            database.execute("UPDATE Cache SET value = ? WHERE key = ?", [seal(key, encode(entries[false])), key])
    compared = restored.build("--compare-cache")
    assert (compared.status, compared.codes) == (1, ["C0307"])
    assert "`units` (check)" in compared.diagnostics[0]["message"]
    restored.cursive("clean")
    assert (restored.compiles(), restored.prints()) == ([], "63\n")
