"""HTTP with time-outs, bounded retries and bounded bodies; the only module that imports httpx.

httpx obeys the proxy variables, and drops the `Authorization` header when a redirect leaves the origin.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import httpx

from registry_client.errors import RegistryError, TooLargeError
from registry_client.registry.base import Progress
from registry_client.sources import NetworkPolicy

_MAXIMUM_BODY_BYTES = 256 * 1024 * 1024
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_LONGEST_PAUSE_SECONDS = 10


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    body: bytes
    etag: str
    retry_after: int


class Transport:
    """Safe to share between threads."""

    def __init__(self, policy: NetworkPolicy) -> None:
        self._policy = policy
        try:
            self._client = httpx.Client(
                timeout=policy.timeout, follow_redirects=True, headers={"User-Agent": "cursive"}
            )
        except (ValueError, ImportError, OSError, httpx.InvalidURL) as error:
            raise RegistryError(
                f"cannot use the network: {error}; check the proxy and certificate variables"
            ) from error

    def request(
        self,
        method: str,
        url: str,
        purpose: str,
        headers: Mapping[str, str],
        body: bytes | None = None,
        progress: Progress | None = None,
    ) -> Reply:
        """`purpose` completes "cannot ...". Only GET is repeated once it may have arrived: a publish must not be."""
        attempt = 0
        while True:
            attempt += 1
            is_last = attempt >= self._policy.attempts
            pause = self._policy.first_pause * 2 ** (attempt - 1)
            try:
                reply = self._exchange(method, url, purpose, headers, body, progress)
                if is_last or method != "GET" or reply.status not in _PASSING_STATUSES:
                    return reply
                pause = max(pause, reply.retry_after)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                may_repeat = isinstance(error, httpx.TransportError if method == "GET" else httpx.ConnectError)
                if is_last or not may_repeat:
                    raise RegistryError(
                        f"cannot {purpose}: {url} failed on attempt {attempt} ({str(error) or type(error).__name__}); "
                        "check the connection and the proxy settings, or use --offline to work with what is downloaded"
                    ) from error
            time.sleep(min(pause, _LONGEST_PAUSE_SECONDS))

    def close(self) -> None:
        self._client.close()

    def _exchange(
        self,
        method: str,
        url: str,
        purpose: str,
        headers: Mapping[str, str],
        body: bytes | None,
        progress: Progress | None,
    ) -> Reply:
        with self._client.stream(method, url, headers=headers, content=body) as response:
            total = _number(response.headers.get("Content-Length", ""))
            received = bytearray()
            for chunk in response.iter_bytes():
                received += chunk
                if len(received) > _MAXIMUM_BODY_BYTES:
                    raise TooLargeError(
                        f"cannot {purpose}: {url} sent more than {_MAXIMUM_BODY_BYTES} bytes; tell its operator"
                    )
                if progress and response.is_success:
                    progress(response.num_bytes_downloaded, total)
            etag = response.headers.get("ETag", "")
            retry_after = _number(response.headers.get("Retry-After", "")) or 0
            return Reply(response.status_code, bytes(received), etag if etag.isascii() else "", retry_after)


def _number(header: str) -> int | None:
    return int(header) if header.isdecimal() and len(header) < 20 else None
