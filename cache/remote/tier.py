"""The rows of the action cache on a server.

A blob is compressed and put under `/cas/`. A set of questions or a result is an `ActionResult` under `/ac/`, with the
row as its standard output and the result's blobs as its files.

A build asks in many small waves, each of which would cost round trips. So a build also leaves a *bundle* under a
label that the next one knows in advance: all its rows, and the blobs that it takes to use them. The bundle is only a
short cut. Its rows are found by their keys like any others, so one that is out of date is merely less useful.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from cache.packing import pack, seal, unpack, unseal
from cache.remote.endpoints import Endpoint
from cache.remote.messages import decode_result, encode_result
from cache.remote.server import Server
from cache.remote.uploads import Upload, Uploader
from cache.rows import (
    ADDRESS,
    BLOB,
    QUESTIONS,
    RESULT,
    Answerer,
    Entry,
    Hit,
    Questions,
    Rows,
    Trace,
    decode,
    encode,
    merge_rows,
    merged_questions,
    questions_of,
    result_key,
    search,
)

_FORMAT = b"cursive 1 "
"""A part of every name under `/ac/`, so that other layouts and other tools can share the server."""
_BUNDLE = b"n"
_WORTH_A_BUNDLE = 8
"""The misses in one wave that make it worth fetching the bundle. An edit has fewer, and asks for just those."""
_SHARD_SIZE = 1 << 19
"""The size of a bundle's shard before compression. A shard that a build did not change is not put again."""


class Remote:
    """One build's dealings with a server. The first failure is the last: the build goes on without it."""

    def __init__(self, endpoint: Endpoint, warn: Callable[[str], None], *, may_write: bool) -> None:
        self.endpoint = endpoint
        self.uploader: Uploader | None = None
        self._server = Server(endpoint)
        self._warn = warn
        self._may_write = may_write
        self._has_warned = False
        self._label = b""
        self._is_first = False
        self._shards: dict[bytes, set[Digest] | None] = {}
        """The shards of each bundle that is expected, by its label, once they have been asked for."""
        self._bundled: Rows = {}
        self._question_sets: dict[Digest, list[Questions]] = {}
        self._addresses: dict[Digest, Digest] = {}
        self._shared: set[bytes] = set()
        """The results that the server is known to have."""
        self._sent: dict[Digest, tuple[Digest, int]] = {}
        self._lost: set[Digest] = set()

    @property
    def has_failed(self) -> bool:
        return bool(self._server.failure)

    def expect(self, label: bytes, *, is_first: bool) -> None:
        """Expect a build much like the last with this label. `is_first` says that none has run in this checkout."""
        self._label, self._is_first = _BUNDLE + label, is_first
        self._shards.setdefault(self._label, None)

    def close(self) -> None:
        """Close the connections. The uploader may still be at work afterwards."""
        self._server.close()
        if self.uploader is not None:
            self.uploader.close()

    # Reading.

    def look_up(self, keys: Sequence[Digest], answer: Answerer) -> dict[Digest, Hit]:
        if self._is_first or len(keys) >= _WORTH_A_BUNDLE:
            self._fetch_bundles()
        hits = search(lambda rows: list(map(self._bundled.get, rows)), keys, answer, {})
        hits |= search(self._read, [key for key in keys if key not in hits], answer, self._question_sets)
        self._shared.update(result_key(key, hit.trace) for key, hit in hits.items())
        return hits

    def addresses(self, entry: Entry) -> Rows:
        """What a later build needs in order to fetch these outputs."""
        return {ADDRESS + each: self._addresses[each] for each in entry.outputs.values() if each in self._addresses}

    def blobs(self, wanted: Mapping[Digest, Digest | None]) -> dict[Digest, bytes]:
        """The blobs that can be had, each checked. `wanted` has their addresses, where an earlier build noted them."""
        bundled = {digest: self._bundled.get(BLOB + digest) for digest in wanted}
        found = {digest: data for digest, data in bundled.items() if data is not None and digest_of(data) == digest}
        asked = {
            digest: address
            for digest, noted in wanted.items()
            if digest not in found and digest not in self._lost and (address := self._addresses.get(digest, noted))
        }
        for digest, data in zip(asked, self._download(asked.values()), strict=True):
            if data is not None and digest_of(data) == digest:
                found[digest] = data
            else:
                self._lost.add(digest)
                self._tell(f"the remote cache at {self.endpoint} has lost or damaged an output, which is built again")
        return found

    def _get(self, paths: Iterable[str]) -> list[bytes | None]:
        bodies = self._server.get(list(paths))
        if self.has_failed:
            self._tell(f"building without the remote cache at {self.endpoint}: {self._server.failure}")
            if self.uploader is not None:
                self.uploader.cancel()
                self.uploader = None
        return bodies

    def _tell(self, problem: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._warn(problem)

    def _download(self, addresses: Collection[Digest]) -> list[bytes | None]:
        return [
            unpack(body) if body is not None and digest_of(body) == address else None
            for address, body in zip(addresses, self._get(map(_blob_path, addresses)), strict=True)
        ]

    def _read(self, keys: Sequence[bytes]) -> list[bytes | None]:
        rows = []
        for key, body in zip(keys, self._get(map(_row_path, keys)), strict=True):
            result = decode_result(body or b"")
            rows.append(row := result and unseal(key, result.stdout))
            if result and key.startswith(RESULT) and (entry := decode(Entry, row)):
                outputs = [each for each in entry.outputs.values() if each.hex() in result.files]
                self._addresses |= {each: result.files[each.hex()] for each in outputs}
        return rows

    def _fetch_bundles(self) -> None:
        for label in [label for label, shards in self._shards.items() if shards is None]:
            self._fetch_bundle(label)

    def _fetch_bundle(self, label: bytes) -> None:
        shards = self._shards[label] = set()
        addresses = decode(list[Digest], *self._read([label])) or []
        for address, data in zip(addresses, self._download(addresses), strict=True):
            if rows := decode(Rows, data):
                shards.add(address)
                merge_rows(self._bundled, rows)
                self._addresses |= {key[1:]: value for key, value in rows.items() if key.startswith(ADDRESS)}
                self._shared.update(key for key in rows if key.startswith(RESULT))

    # Writing.

    def offer(self, key: Digest, hit: Hit, blob: Callable[[Digest], bytes]) -> None:
        if not self._may_write or self.has_failed:
            return
        bodies = {}
        for digest in hit.entry.outputs.values():
            if digest not in self._sent:
                self._addresses[digest] = address = digest_of(body := pack(blob(digest)))
                self._sent[digest], bodies[_blob_path(address)] = (address, len(body)), body
        files = {digest.hex(): self._sent[digest] for digest in hit.entry.outputs.values()}
        self._shared.add(row := result_key(key, hit.trace))
        questions = self._add_questions(key, hit.trace)
        self._send((bodies, _action(row, encode(hit.entry), files) | _action(QUESTIONS + key, questions, {})))

    def _add_questions(self, key: Digest, trace: Trace) -> bytes:
        """The row of questions for `key`. The rounds of an import cycle have one key, and each asks its own."""
        sets = self._question_sets[key] = merged_questions([questions_of(trace)], self._question_sets.get(key, ()))
        return encode(sets)

    def leave_bundle(
        self, cache: ActionCache, used: Iterable[tuple[Digest, Trace]], needed: Collection[Digest]
    ) -> None:
        """Sum up a finished build: its actions, and the blobs that a build which finds them all would read.

        Only a first build or a large one does this. It also uploads what it found in the local cache alone.
        """
        if not self._may_write or not (self._is_first or self._shards.get(self._label) is not None):
            return
        self._fetch_bundles()
        if self.has_failed:
            return
        actions = {result_key(key, trace): (key, trace) for key, trace in used}
        entries = zip(actions, (decode(Entry, data) for data in cache.read(list(actions))), strict=True)
        hits = {row: Hit(entry, actions[row][1]) for row, entry in entries if entry}
        unshared = [row for row in hits if row not in self._shared]
        cache.fetch([*needed, *(digest for row in unshared for digest in hits[row].entry.outputs.values())])
        for row in unshared:  # all first, since uploads arrive in any order
            self._add_questions(*actions[row])
        rows: Rows = {}
        for row, hit in hits.items():
            key, outputs = actions[row][0], hit.entry.outputs.values()
            if row not in self._shared and cache.holds(outputs):
                self.offer(key, hit, cache.blob)
            if row in self._shared:
                merge_rows(rows, {QUESTIONS + key: encode([questions_of(hit.trace)])})
                rows |= {row: encode(hit.entry), **self.addresses(hit.entry)}
                rows |= {BLOB + each: cache.blob(each) for each in outputs if each in needed and cache.holds([each])}
        shards = {digest_of(body): body for body in map(pack, map(encode, _sharded(rows)))}
        if shards.keys() != (known := self._shards.get(self._label)) and not self.has_failed:
            new = {_blob_path(address): shards[address] for address in shards.keys() - (known or ())}
            files = {address.hex(): (address, len(body)) for address, body in shards.items()}
            self._send((new, {}, _action(self._label, encode(list(shards)), files)))

    def _send(self, upload: Upload) -> None:
        if self.uploader is None:
            self.uploader = Uploader(self.endpoint)
        self.uploader.send(upload)


def _sharded(rows: Rows) -> list[Rows]:
    """Split the rows by the digests in their keys, so that a row stays in its shard from one build to the next."""
    count = 1 << (sum(map(len, rows.values())) // _SHARD_SIZE).bit_length()
    shards: list[Rows] = [{} for _ in range(count)]
    for key in sorted(rows):
        shards[int.from_bytes(key[-4:]) % count][key] = rows[key]
    return [shard for shard in shards if shard]


def _blob_path(address: Digest) -> str:
    return f"cas/{address.hex()}"


def _row_path(key: bytes) -> str:
    return f"ac/{digest_of(_FORMAT + key).hex()}"


def _action(key: bytes, row: bytes, files: dict[str, tuple[Digest, int]]) -> dict[str, bytes]:
    return {_row_path(key): encode_result(seal(key, row), files)}
