"""HTTP with time-outs, bounded retries, bounded bodies and careful redirects; the only module that imports httpx.

httpx drops the `Authorization` header when a redirect leaves the origin. Its own reading of the proxy variables is not
used, since one entry that it does not know stops every request.
"""

import os
import ssl
import threading
import time
import zlib
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cache

import httpx

from registry_client.errors import RegistryError, TooLargeError
from registry_client.network import NetworkPolicy
from registry_client.registry.base import Progress

_MAXIMUM_BODY_BYTES = 256 * 1024 * 1024
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
_LONGEST_PAUSE_SECONDS = 10
_MOST_REDIRECTS = 20
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_HEADERS = {"User-Agent": "cursive", "Accept-Encoding": "gzip"}


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    body: bytes
    raw_body: bytes
    """The body before its `Content-Encoding` was undone. Some servers give an archive that label, but no encoding."""
    etag: str
    retry_after: float
    redirect: str
    """Where the server sent us, if it did. The redirect was followed unless the status says otherwise."""


class Transport:
    """The connections to a registry, which threads may share."""

    def __init__(self, policy: NetworkPolicy) -> None:
        self._policy = policy
        self._clients: dict[tuple[str, str], httpx.Client] = {}
        self._opening = threading.Lock()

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
        pauses = self._policy.pauses()
        while True:
            try:
                request = httpx.Request(method, url, headers={**_HEADERS, **headers}, content=body)
                reply = self._exchange(request, purpose, progress)
                if not pauses or method != "GET" or reply.status not in _TRANSIENT_STATUSES:
                    return reply
                pauses[0] = max(pauses[0], reply.retry_after)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    raise RegistryError(
                        f"cannot {purpose}: the certificate of {url} is not trusted ({error}); add its authority to "
                        "the system's, or name that authority's certificate in SSL_CERT_FILE"
                    ) from error
                if not pauses or not isinstance(error, httpx.TransportError if method == "GET" else httpx.ConnectError):
                    raise RegistryError(
                        f"cannot {purpose}: {url} failed on attempt {self._policy.attempts - len(pauses)} "
                        f"({str(error) or type(error).__name__}); check the connection and the proxy settings, or use "
                        "--offline to work with what is downloaded"
                    ) from error
            time.sleep(min(pauses.pop(0), _LONGEST_PAUSE_SECONDS))

    def close(self) -> None:
        for client in self._clients.values():
            client.close()

    def _exchange(self, request: httpx.Request, purpose: str, progress: Progress | None) -> Reply:
        redirect = ""
        for _ in range(_MOST_REDIRECTS):
            with closing(self._client_for(request.url, purpose).send(request, stream=True)) as response:
                if (following := response.next_request) is not None:
                    redirect = str(following.url.copy_with(query=None))
                if following is None or not _may_follow(request, following):
                    return _read(response, redirect, purpose, progress)
                request = following
        raise httpx.TooManyRedirects("it redirects without end")

    def _client_for(self, url: httpx.URL, purpose: str) -> httpx.Client:
        proxy = self._policy.proxy_for(url.scheme, url.host, url.port or (443 if url.scheme == "https" else 80))
        with self._opening:
            if (url.scheme, proxy) not in self._clients:
                try:
                    tls = _tls_context() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
                    route = httpx.Proxy(proxy, ssl_context=_tls_context()) if proxy.startswith("https:") else proxy
                    self._clients[url.scheme, proxy] = httpx.Client(
                        timeout=self._policy.timeout, verify=tls, proxy=route or None, trust_env=False
                    )
                except (ValueError, ImportError, httpx.InvalidURL) as error:
                    raise RegistryError(
                        f"cannot {purpose}: the proxy {proxy} is not of the form http://, https:// or "
                        f"socks5://HOST:PORT; correct that variable, or list {url.host} in NO_PROXY"
                    ) from error
            return self._clients[url.scheme, proxy]


def _may_follow(request: httpx.Request, following: httpx.Request) -> bool:
    """A change is followed only if it arrives as itself: a redirect may turn it into a GET, or take its token away."""
    return request.method == "GET" or (following.method == request.method and "Authorization" in following.headers)


def _read(response: httpx.Response, redirect: str, purpose: str, progress: Progress | None) -> Reply:
    headers, received = response.headers, bytearray()
    too_large = TooLargeError(
        f"cannot {purpose}: {response.url} sent more than {_MAXIMUM_BODY_BYTES} bytes; tell its operator"
    )
    for chunk in response.iter_raw():
        received += chunk
        if len(received) > _MAXIMUM_BODY_BYTES:
            raise too_large
        if progress and response.is_success:
            progress(len(received), _number(headers.get("Content-Length", "")))
    body = raw_body = bytes(received)
    if any(name in headers.get("Content-Encoding", "").lower() for name in ("gzip", "deflate")):
        with suppress(zlib.error):  # then it was only a label
            body = zlib.decompressobj(_GZIP_OR_ZLIB).decompress(raw_body, _MAXIMUM_BODY_BYTES + 1)
        if len(body) > _MAXIMUM_BODY_BYTES:
            raise too_large
    etag, pause = headers.get("ETag", ""), _seconds_until(headers.get("Retry-After", ""))
    return Reply(response.status_code, body, raw_body, etag if etag.isascii() else "", pause, redirect)


@cache
def _tls_context() -> ssl.SSLContext:
    """Trusts the system's authorities and Mozilla's, since a slim container has none; or else the user's choice."""
    context = ssl.create_default_context()
    if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
        import certifi

        context.load_verify_locations(certifi.where())
    return context


def _number(header: str) -> int | None:
    return int(header) if header.isdecimal() and len(header) < 20 else None


def _seconds_until(retry_after: str) -> float:
    """`Retry-After` is a number of seconds or a date."""
    with suppress(ValueError, OverflowError):
        return _number(retry_after) or parsedate_to_datetime(retry_after).timestamp() - time.time()
    return 0
