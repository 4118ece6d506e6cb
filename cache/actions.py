"""The results of actions and their outputs: from memory, from the local store, or else from a remote cache."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

from cache.digests import Digest, digest_of
from cache.rows import (
    ADDRESS,
    BLOB,
    QUESTIONS,
    Answerer,
    Entry,
    Hit,
    Questions,
    Rows,
    encode,
    merged_questions,
    questions_of,
    result_key,
    search,
)
from cache.rows import Trace as Trace

if TYPE_CHECKING:
    from cache.remote.tier import Remote


class Backend(Protocol):
    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]: ...

    def put_many(self, entries: Mapping[bytes, bytes], meanwhile: Callable[[], object]) -> None: ...


class LostBlobError(Exception):
    """An output that was cached has been evicted or damaged since."""


class ActionCache:
    """What is added is held in memory until `flush`, which writes it all or none of it."""

    def __init__(self, open_backend: Callable[[], Backend]) -> None:
        self.remote: Remote | None = None
        self._open_backend = open_backend
        self._blobs: dict[Digest, bytes] = {}
        self._unwritten: Rows = {}
        self._question_sets: dict[Digest, list[Questions]] = {}

    @cached_property
    def backend(self) -> Backend:
        """Opened only when it is needed, which a build with nothing to do never is."""
        return self._open_backend()

    def read(self, keys: Sequence[bytes]) -> list[bytes | None]:
        """Rows on this machine."""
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
        for digest, data in zip(missing, self.read([BLOB + digest for digest in missing]), strict=True):
            if data is not None and digest_of(data) == digest:
                self._blobs[digest] = data
        missing = [digest for digest in missing if digest not in self._blobs]
        if missing and self.remote is not None:
            addresses = self.read([ADDRESS + digest for digest in missing])
            for digest, data in self.remote.blobs(dict(zip(missing, addresses, strict=True))).items():
                self._blobs[digest] = self._unwritten[BLOB + digest] = data
        return self.holds(missing)

    def holds(self, digests: Iterable[Digest]) -> bool:
        return all(digest in self._blobs for digest in digests)

    def blob(self, digest: Digest) -> bytes:
        if digest not in self._blobs and not self.fetch([digest]):
            raise LostBlobError
        return self._blobs[digest]

    def look_up(self, keys: Sequence[Digest], answer: Answerer) -> list[Hit | None]:
        """The outputs of a hit stay where they are until they are fetched, and most never are."""
        hits = search(self.read, keys, answer, self._question_sets) if keys else {}
        if self.remote is not None and (missing := [key for key in keys if key not in hits]):
            for key, hit in self.remote.look_up(missing, answer).items():
                hits[key] = hit._replace(is_remote=True)
                self._note(key, hit.trace, hit.entry)
                self._unwritten |= self.remote.addresses(hit.entry)
        return [hits.get(key) for key in keys]

    def add(
        self, key: Digest, trace: Trace, metadata: bytes, outputs: Mapping[str, bytes], *, is_patched: bool = False
    ) -> Entry:
        entry = Entry(metadata, {name: self.hold(data) for name, data in outputs.items()}, is_patched)
        self._unwritten |= {BLOB + digest: self._blobs[digest] for digest in entry.outputs.values()}
        self._note(key, trace, entry)
        if self.remote is not None:
            self.remote.offer(key, Hit(entry, trace), self.blob)
        return entry

    def _note(self, key: Digest, trace: Trace, entry: Entry) -> None:
        self._unwritten[result_key(key, trace)] = encode(entry)
        sets = merged_questions([questions_of(trace)], self._question_sets.get(key, ()))
        self._unwritten[QUESTIONS + key] = encode(sets)

    def flush(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        """`meanwhile` is called once, when other processes can no longer find the cache without these results."""
        unwritten, self._unwritten = self._unwritten, {}
        self._question_sets.clear()
        if unwritten:
            self.backend.put_many(unwritten, meanwhile)
        else:
            meanwhile()

    def drop_unwritten(self) -> None:
        """Forget the results that were added since the last `flush`. Their blobs stay in memory."""
        self._unwritten = {}
        self._question_sets.clear()

    def keep_only(self, digests: Collection[Digest]) -> None:
        """Let go of the other blobs in memory."""
        self._blobs = {digest: data for digest, data in self._blobs.items() if digest in digests}
