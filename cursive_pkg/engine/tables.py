"""The driver's view of the tables: their entries, and the digests by which a trace records them."""

from collections.abc import Collection

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.tables import Table, decode

_ANSWER_DIGEST_SIZE = 16
_NO_ANSWER = b""


class TableReader:
    """Tables are known by their digests here, so packages and builds can share what has been read."""

    def __init__(self, cache: ActionCache) -> None:
        self._cache = cache
        self._decoded: dict[Digest, Table] = {}
        self._answer_digests: dict[Digest, dict[str, Digest]] = {}

    def entries(self, table: Digest) -> Table:
        if table not in self._decoded:
            self._decoded[table] = decode(Table, self._cache.blob(table))
        return self._decoded[table]

    def keep_only(self, tables: Collection[Digest]) -> None:
        self._decoded = {table: each for table, each in self._decoded.items() if table in tables}
        self._answer_digests = {table: each for table, each in self._answer_digests.items() if table in tables}

    def answer_digests(self, table: Digest | None, keys: Collection[str]) -> dict[str, Digest]:
        if table is None:
            return dict.fromkeys(keys, _NO_ANSWER)
        known, entries = self._answer_digests.setdefault(table, {}), self.entries(table)
        for key in keys:
            if key not in known:
                known[key] = digest_of(entries[key])[:_ANSWER_DIGEST_SIZE] if key in entries else _NO_ANSWER
        return {key: known[key] for key in keys}
