"""The remote cache that the environment names, from one build to the next. Only a build that has one loads this."""

import math
import os
import time
from collections.abc import Callable, Collection, Sequence

from cache.actions import ActionCache, Trace
from cache.digests import Digest
from cache.remote.endpoints import Endpoint, endpoint_at
from cache.remote.tier import Remote
from cache.remote.uploads import Uploader
from compiler.faults.project import BAD_SETTING
from compiler.tables import decode
from cursive_pkg.engine.state import Step
from cursive_pkg.errors import project_error
from cursive_pkg.host.proxies import proxy_for

_NAME = "CURSIVE_REMOTE_CACHE"
_PATIENCE = 1.5
_PAUSE_SECONDS = 60
"""For this long after a failure, a daemon or a watcher builds without asking again."""


class Sharing:
    def __init__(self, cache: ActionCache, warn: Callable[[str], None]) -> None:
        self._cache = cache
        self._warn = warn
        self._uploaders: list[tuple[Endpoint, Uploader]] = []
        self._failed_at: dict[Endpoint, float] = {}

    def begin(self) -> None:
        if self._cache.remote is not None:
            return
        self._collect([each for each in self._uploaders if each[1].has_ended()])
        endpoint, may_write = _endpoint(), _may_write()
        if time.monotonic() - self._failed_at.get(endpoint, -math.inf) > _PAUSE_SECONDS:
            self._cache.remote = Remote(endpoint, self._warn, may_write=may_write)

    def end(self) -> None:
        """Stop using the remote cache for this build. Uploads may go on."""
        if (remote := self._cache.remote) is None:
            return
        self._cache.remote = None
        if remote.has_failed:
            self._failed_at[remote.endpoint] = time.monotonic()
        remote.close()
        if remote.uploader is not None:
            self._uploaders.append((remote.endpoint, remote.uploader))

    def await_uploads(self) -> None:
        self.end()
        self._collect(list(self._uploaders))

    def _collect(self, uploaders: Sequence[tuple[Endpoint, Uploader]]) -> None:
        self._uploaders = [each for each in self._uploaders if each not in uploaders]
        for endpoint, failure in {(endpoint, uploader.outcome()) for endpoint, uploader in uploaders}:
            if failure:
                self._warn(f"results were not uploaded to the remote cache at {endpoint}: {failure}")


def leave_bundle(remote: Remote, cache: ActionCache, steps: Collection[Step], wanted: Sequence[Digest]) -> None:
    """A build that finds every step in a cache reads only the tables that they asked of, and what it is after."""
    needed = {*wanted, *(digest for step in steps for digest in step.tables.values())}
    remote.leave_bundle(cache, ((step.key, decode(Trace, step.trace)) for step in steps), needed)


def _endpoint() -> Endpoint:
    """The remote cache's address. No message repeats a value, since any might hold a secret."""
    token = os.environ.get(f"{_NAME}_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise project_error(BAD_SETTING, problem=f"{_NAME}_TOKEN has a character that HTTP cannot carry")
    endpoint = endpoint_at(os.environ[_NAME].strip(), token, _patience(), proxy_for)
    if endpoint is None:
        problem = f"{_NAME} is not of the form http[s]://[USER:PASSWORD@]HOST[:PORT][/PATH]"
        raise project_error(BAD_SETTING, problem=f"{problem}; percent-encode any `/`, `?` or `#` in a password")
    return endpoint


def _patience() -> float:
    try:
        if 0 < (seconds := float(os.environ.get(f"{_NAME}_TIMEOUT") or _PATIENCE)) <= 3600:
            return seconds
    except ValueError:
        pass
    raise project_error(BAD_SETTING, problem=f"{_NAME}_TIMEOUT must be a number of seconds, above 0 and up to 3600")


def _may_write() -> bool:
    mode = os.environ.get(f"{_NAME}_MODE") or "write"
    if mode not in ("read", "write"):
        raise project_error(BAD_SETTING, problem=f"{_NAME}_MODE must be `read` or `write`")
    return mode == "write"
