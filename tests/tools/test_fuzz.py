"""A short run of the fuzzer. `make fuzz` is the long one."""

from itertools import islice

import pytest

from tools.fuzz import TARGETS, Target, crash_of, inputs
from tools.workbench import workbench

COUNTS = {"lexer": 500, "parser": 300, "checker": 80, "manifest": 100, "lock": 300, "index": 500, "archive": 200}


@pytest.fixture
def bench(tmp_path, shared_home):
    with workbench(tmp_path, shared_home) as bench:
        yield bench


@pytest.mark.parametrize("reader", TARGETS)
def test_a_reader_accepts_or_refuses_every_mutation(bench, reader):
    for data in islice(inputs(reader, seed=0), COUNTS[reader]):
        assert crash_of(reader, data, bench) is None, data


def test_the_fuzzer_notices_a_crash(bench, monkeypatch):
    monkeypatch.setitem(TARGETS, "brittle", Target(lambda data, _: data[9], list, []))
    assert crash_of("brittle", b"short", bench).startswith("IndexError at tests/tools/test_fuzz.py")


def test_a_lock_or_an_index_that_nests_without_end_is_refused(bench):
    assert crash_of("lock", b"version = " + b"[" * 5000, bench) is None
    assert crash_of("index", b'{"unknown": ' + b"[" * 5000, bench) is None


def test_an_archive_whose_header_claims_an_impossible_size_is_refused(bench):
    [archive] = TARGETS["archive"].originals()
    long_name = archive.index(b"././@LongLink")
    assert (
        crash_of("archive", archive[: long_name + 124] + b"\x80" + b"7" * 11 + archive[long_name + 136 :], bench)
        is None
    )
