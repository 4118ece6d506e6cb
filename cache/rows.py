"""How the results of actions lie in a store of keys and values.

An action is known beforehand by a key. While it runs it asks questions, and its result holds for as long as they
have the same answers. So there are two levels: the key gives the sets of questions that have been asked under it,
and the key with one set's answers gives a result. Every state that was ever built stays reachable that way.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from cache.digests import Digest, digest_of

Questions = dict[str, list[str]]
"""Keys, by table."""
Trace = dict[str, dict[str, Digest]]
"""The digest of the answer to each question; empty where there was none."""
Answerer = Callable[[Sequence[Questions]], list[Trace]]
Reader = Callable[[Sequence[bytes]], list[bytes | None]]
Rows = dict[bytes, bytes]

# The first byte of a row's key. A digest follows.
QUESTIONS, RESULT, BLOB = b"q", b"r", b"b"
ADDRESS = b"a"
"""The digest under which a remote cache has a blob, compressed."""

_MOST_QUESTION_SETS = 16
_Decoded = TypeVar("_Decoded")
encode = msgspec.msgpack.Encoder().encode


class Entry(Struct, array_like=True):
    metadata: bytes
    outputs: dict[str, Digest]
    is_patched: bool = False
    """It was made from an earlier result. It means what a fresh one would, but may differ from that in its bytes."""


class Hit(NamedTuple):
    entry: Entry
    trace: Trace
    is_remote: bool = False


def decode(kind: type[_Decoded], data: bytes | None) -> _Decoded | None:
    try:
        return None if data is None else msgspec.msgpack.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


def result_key(key: Digest, trace: Trace) -> bytes:
    return RESULT + digest_of(key + encode(trace))


def blob_keys(digests: Iterable[Digest]) -> list[bytes]:
    return [kind + digest for digest in digests for kind in (BLOB, ADDRESS)]


def questions_of(trace: Trace) -> Questions:
    return {table: list(answers) for table, answers in trace.items()}


def merged_questions(newer: Sequence[Questions], older: Iterable[Questions]) -> list[Questions]:
    """The sets that a key keeps. The newer come first, so that the newest result is the one found."""
    return [*newer, *(each for each in older if each not in newer)][:_MOST_QUESTION_SETS]


def merge_rows(rows: Rows, more: Rows) -> None:
    """Add `more` to `rows`. An action that has run with two sets of questions keeps both."""
    for key, value in more.items():
        if key.startswith(QUESTIONS) and rows.get(key, value) != value:
            new, old = (decode(list[Questions], each) or [] for each in (value, rows[key]))
            value = encode(merged_questions(new, old))
        rows[key] = value


def search(
    read: Reader, keys: Sequence[Digest], answer: Answerer, question_sets: dict[Digest, list[Questions]]
) -> dict[Digest, Hit]:
    """Find the results that hold now, in two reads. What was asked under each key is noted in `question_sets`."""
    for key, data in zip(keys, read([QUESTIONS + key for key in keys]), strict=True):
        question_sets[key] = decode(list[Questions], data) or []
    owners = [key for key in keys for _ in question_sets[key]]
    traces = answer([questions for key in keys for questions in question_sets[key]])
    hits: dict[Digest, Hit] = {}
    for key, trace, data in zip(owners, traces, read(list(map(result_key, owners, traces))), strict=True):
        if key not in hits and (entry := decode(Entry, data)):
            hits[key] = Hit(entry, trace)
    return hits
