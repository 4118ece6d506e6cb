"""The results of tests that have passed, in the local cache and in a remote one. `Suite.keys` says when one holds."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from msgspec import Struct

from cache.actions import ActionCache
from cache.rows import decode, encode
from cursive_pkg.engine.stores import open_store
from cursive_pkg.request import Request
from cursive_pkg.testing.runs import TestRun

if TYPE_CHECKING:
    from cursive_pkg.engine.sharing import Sharing

_MOST_OUTPUT = 1 << 20
"""A pass is kept with its output, which reports show. One that printed more characters than this is not kept."""


class _Pass(Struct, array_like=True):
    seconds: float
    output: str
    errors: str


class PassedTests:
    def __init__(self, request: Request, warn: Callable[[str], None]) -> None:
        self._request = request
        self._cache = ActionCache(partial(open_store, warn))
        self._sharing: Sharing | None = None
        if os.environ.get("CURSIVE_REMOTE_CACHE") and not request.offline:
            from cursive_pkg.engine import sharing

            self._sharing = sharing.Sharing(self._cache, warn)
            self._sharing.begin()

    @property
    def _is_trusted(self) -> bool:
        request = self._request
        return request.uses_cached_tests and request.captures and not request.compares_cache

    def recall(self, runs: Sequence[TestRun]) -> None:
        """Give each test that is known to pass, within the time that it is now allowed, its earlier result."""
        known = [(run, key) for run in runs if (key := run.key) and not run.is_skipped and self._is_trusted]
        hits = self._cache.look_up([key for _, key in known], lambda questions: [{} for _ in questions])
        for (run, _), hit in zip(known, hits, strict=True):
            passed = decode(_Pass, hit.entry.metadata) if hit else None
            if passed is not None and not 0 < self._request.timeout < passed.seconds:
                run.is_cached = True
                run.output.add(passed.output.encode())
                run.errors.add(passed.errors.encode())

    def record(self, run: TestRun) -> None:
        """Keep a pass. A failure is never kept, but it withdraws an earlier pass that was not looked up."""
        if run.key is None or run.is_cached or run.is_skipped:
            return
        if run.failure is None and self._request.captures:
            output, errors = str(run.output), str(run.errors)
            if max(len(output), len(errors)) <= _MOST_OUTPUT:
                self._cache.add(run.key, {}, encode(_Pass(run.seconds, output, errors)), {})
        elif run.failure is not None and not self._is_trusted:
            self._cache.add(run.key, {}, b"", {})

    def close(self) -> None:
        self._cache.flush()
        if self._sharing is not None:
            self._sharing.await_uploads()
