"""The results of actions that find out what they depend on only as they run.

An action is known beforehand by a key. While it runs it asks questions, and its result holds for as long as they
have the same answers. So there are two levels: the key gives the sets of questions that have been asked under it,
and the key with one set's answers gives a result. Every state that was ever built stays reachable that way.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import msgspec
from msgspec import Struct

from cache.digests import Digest, digest_of

Questions = dict[str, list[str]]
"""Keys, by table."""
Trace = dict[str, dict[str, Digest]]
"""The digest of the answer to each question; empty where there was none."""
Answerer = Callable[[Questions], Trace]

_MOST_QUESTION_SETS = 16
_BLOB, _QUESTIONS, _RESULT = b"b", b"q", b"r"
_encode = msgspec.msgpack.Encoder().encode
_Decoded = TypeVar("_Decoded")


class Backend(Protocol):
    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]: ...

    def put_many(self, entries: Mapping[bytes, bytes], meanwhile: Callable[[], object]) -> None: ...


class Entry(Struct, array_like=True):
    notice: bytes
    outputs: dict[str, Digest]


class Hit(NamedTuple):
    entry: Entry
    trace: Trace


class LostBlobError(Exception):
    """An output that was cached has been evicted or damaged since."""


def _decode(kind: type[_Decoded], data: bytes | None) -> _Decoded | None:
    try:
        return None if data is None else msgspec.msgpack.decode(data, type=kind)
    except msgspec.DecodeError:
        return None


class ActionCache:
    """What is added is held in memory until `flush`, which writes it all or none of it."""

    def __init__(self, open_backend: Callable[[], Backend]) -> None:
        self._open_backend = open_backend
        self._blobs: dict[Digest, bytes] = {}
        self._unwritten: dict[bytes, bytes] = {}
        self._question_sets: dict[Digest, list[Questions]] = {}

    @cached_property
    def backend(self) -> Backend:
        """Opened only when it is needed, which a build with nothing to do never is."""
        return self._open_backend()

    def _get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        missing = [key for key in keys if key not in self._unwritten]
        found = dict(zip(missing, self.backend.get_many(missing), strict=True)) if missing else {}
        return [found[key] if key in found else self._unwritten[key] for key in keys]

    def hold(self, data: bytes, digest: Digest | None = None) -> Digest:
        """Know a blob by its digest, without storing it."""
        digest = digest or digest_of(data)
        self._blobs[digest] = data
        return digest

    def fetch(self, digests: Iterable[Digest]) -> bool:
        """Bring blobs into memory together, and say whether all are there."""
        missing = list({digest for digest in digests if digest not in self._blobs})
        for digest, data in zip(missing, self._get_many([_BLOB + digest for digest in missing]), strict=True):
            if data is not None and digest_of(data) == digest:
                self._blobs[digest] = data
        return all(digest in self._blobs for digest in missing)

    def blob(self, digest: Digest) -> bytes:
        if digest not in self._blobs and not self.fetch([digest]):
            raise LostBlobError
        return self._blobs[digest]

    def look_up(self, keys: Sequence[Digest], answer: Answerer) -> list[Hit | None]:
        for key, data in zip(keys, self._get_many([_QUESTIONS + key for key in keys]), strict=True):
            self._question_sets[key] = _decode(list[Questions], data) or []
        candidates = [(key, answer(questions)) for key in keys for questions in self._question_sets[key]]
        entries = self._get_many([_result_key(key, trace) for key, trace in candidates])
        hits = {
            key: Hit(entry, trace)
            for (key, trace), data in zip(candidates, entries, strict=True)
            if (entry := _decode(Entry, data))
        }
        return [hits.get(key) for key in keys]

    def add(self, key: Digest, trace: Trace, notice: bytes, outputs: Mapping[str, bytes]) -> Entry:
        entry = Entry(notice, {name: self.hold(data) for name, data in outputs.items()})
        self._unwritten |= {_BLOB + digest: self._blobs[digest] for digest in entry.outputs.values()}
        self._unwritten[_result_key(key, trace)] = _encode(entry)
        questions = {table: list(answers) for table, answers in trace.items()}
        others = [earlier for earlier in self._question_sets.get(key, ()) if earlier != questions]
        self._unwritten[_QUESTIONS + key] = _encode([questions, *others[: _MOST_QUESTION_SETS - 1]])
        return entry

    def flush(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        """`meanwhile` is called once, when other processes can no longer find the cache without these results."""
        unwritten, self._unwritten = self._unwritten, {}
        self._question_sets.clear()
        if unwritten:
            self.backend.put_many(unwritten, meanwhile)
        else:
            meanwhile()

    def keep_only(self, digests: Collection[Digest]) -> None:
        """Let go of the other blobs in memory."""
        self._blobs = {digest: data for digest, data in self._blobs.items() if digest in digests}


def _result_key(key: Digest, trace: Trace) -> bytes:
    return _RESULT + digest_of(key + _encode(trace))
