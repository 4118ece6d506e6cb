"""GET and PUT, many at once over kept connections, with a bound on how long a server can keep us waiting.

This is on `http.client` because httpx takes longer to load than a build from a warm cache takes. Its threads last
only as long as one batch, so that the build can still fork. Redirects are not followed, so credentials go to one host.
"""

import http.client
import re
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from http import HTTPStatus

from cache.packing import LARGEST
from cache.remote.endpoints import Endpoint, proxy_of

_CONNECTIONS = 16
_SLOWEST_ROUND_TRIP = 0.3
_FEWEST_BYTES_A_SECOND = 50_000
"""A server that is steadily slower than these uses up our patience."""
_CHUNK = 1 << 16
_NO_PARENT = (HTTPStatus.CONFLICT, HTTPStatus.NOT_FOUND, HTTPStatus.INTERNAL_SERVER_ERROR)
"""How WebDAV servers refuse a PUT into a folder that is not there. The standard says 409, and nginx 500."""


class _RefusedError(Exception):
    pass


class Server:
    """A remote cache's server. After its first failure it is left alone: each GET is a miss and each PUT is dropped."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._proxy = proxy_of(endpoint)
        self.failure = "the proxy is not of the form http://HOST:PORT" if endpoint.proxy and not self._proxy else ""
        self._endpoint = endpoint
        self._idle: deque[http.client.HTTPConnection] = deque()
        self._sockets: set[socket.socket] = set()
        self._patience = endpoint.patience
        self._deadline = 0.0

    def get(self, paths: Sequence[str]) -> list[bytes | None]:
        return self._exchange([(path, None) for path in paths])

    def put(self, bodies: Mapping[str, bytes]) -> None:
        self._exchange(list(bodies.items()))

    def close(self) -> None:
        self._abandon([])  # what an interrupted batch has left waiting
        while self._idle:
            self._idle.pop().close()

    def _exchange(self, calls: Sequence[tuple[str, bytes | None]]) -> list[bytes | None]:
        answers: list[bytes | None] = [None] * len(calls)
        waiting, width = deque(enumerate(calls)), 0 if self.failure else min(len(calls), _CONNECTIONS)

        def lane() -> None:
            connection = self._connection()
            with suppress(IndexError):
                while not self.failure:
                    index, (path, body) = waiting.popleft()
                    try:
                        answers[index] = self._call(connection, path, body)
                    except (OSError, ValueError, http.client.HTTPException, _RefusedError) as error:
                        self.failure = self.failure or _described(error)
                    self._allow(_SLOWEST_ROUND_TRIP / width)
            self._idle.append(connection)

        self._deadline = time.monotonic() + self._patience
        threads = [threading.Thread(target=lane, daemon=True) for _ in range(width)]
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive() and not self.failure:
                thread.join(max(self._deadline - time.monotonic(), 0))
                if thread.is_alive() and time.monotonic() >= self._deadline:
                    self.failure = self.failure or "it answers too slowly, or not at all"
        self._patience = self._deadline - time.monotonic()
        if self.failure:
            self._abandon(threads)
        return list(answers)

    def _allow(self, seconds: float) -> None:
        """Give a server more time for making progress. It cannot save any up."""
        self._deadline = min(self._deadline + seconds, time.monotonic() + self._endpoint.patience)

    def _abandon(self, threads: Sequence[threading.Thread]) -> None:
        for each in list(self._sockets):
            with suppress(OSError):
                socket.socket.shutdown(each, socket.SHUT_RDWR)
        for thread in threads:
            thread.join(0.005)  # one that is looking up the host's name cannot be woken

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        return ssl.create_default_context()

    def _connection(self) -> http.client.HTTPConnection:
        with suppress(IndexError):
            return self._idle.pop()
        endpoint, hop = self._endpoint, self._proxy or self._endpoint
        if not endpoint.is_secure:
            return http.client.HTTPConnection(hop.host, hop.port, timeout=endpoint.patience)
        connection = http.client.HTTPSConnection(hop.host, hop.port, timeout=endpoint.patience, context=self._tls)
        if self._proxy:
            connection.set_tunnel(endpoint.host, endpoint.port, {"Host": endpoint.authority, **self._for_proxy()})
        return connection

    def _for_proxy(self) -> dict[str, str]:
        return {"Proxy-Authorization": self._proxy.authorization} if self._proxy and self._proxy.authorization else {}

    def _call(self, connection: http.client.HTTPConnection, path: str, body: bytes | None) -> bytes | None:
        method, path = "GET" if body is None else "PUT", f"{self._endpoint.path}/{path}"
        status, answer = self._request(connection, method, path, body)
        if body is None and status in (HTTPStatus.NOT_FOUND, HTTPStatus.NO_CONTENT):
            return None
        if body is not None and status in _NO_PARENT:
            self._make_folder(connection, path.rpartition("/")[0])
            status, answer = self._request(connection, method, path, body)
        if status // 100 != 2 and status != HTTPStatus.LOCKED:  # if locked, another build is putting the same
            raise _RefusedError(f"it answers {method} with {status} {http.client.responses.get(status, '')}".rstrip())
        return answer

    def _make_folder(self, connection: http.client.HTTPConnection, folder: str) -> None:
        """Make a folder, after any above it that are missing too. The PUT that follows tells whether it worked."""
        status, _ = self._request(connection, "MKCOL", f"{folder}/", b"")
        if status == HTTPStatus.CONFLICT and (parent := folder.rpartition("/")[0]):
            self._make_folder(connection, parent)
            self._request(connection, "MKCOL", f"{folder}/", b"")

    def _request(
        self, connection: http.client.HTTPConnection, method: str, path: str, body: bytes | None
    ) -> tuple[int, bytes]:
        headers = {"Authorization": self._endpoint.authorization} if self._endpoint.authorization else {}
        target = path
        if self._proxy and not self._endpoint.is_secure:
            target, headers = f"http://{self._endpoint.authority}{target}", headers | self._for_proxy()
        if body:
            headers |= {"Content-Type": "application/octet-stream", "Content-Length": str(len(body))}
        was_kept = bool(connection.sock)
        if not was_kept:
            connection.connect()
            connection.sock.settimeout(None)  # from here on, the deadline decides
            connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._sockets.add(own := connection.sock)
        try:
            connection.request(method, target, body and self._chunks(body), headers)
            return self._read(connection.getresponse())
        except (ConnectionError, ssl.SSLEOFError):
            connection.close()
            if not was_kept or self.failure:
                raise
        finally:
            self._sockets.discard(own)
        return self._request(connection, method, path, body)  # the server had closed it while it was idle

    def _chunks(self, body: bytes) -> Iterator[bytes]:
        for at in range(0, len(body), _CHUNK):
            yield (chunk := body[at : at + _CHUNK])
            self._allow(len(chunk) / _FEWEST_BYTES_A_SECOND)

    def _read(self, response: http.client.HTTPResponse) -> tuple[int, bytes]:
        body = bytearray()
        with response:
            while chunk := response.read1(_CHUNK):
                body += chunk
                self._allow(len(chunk) / _FEWEST_BYTES_A_SECOND)
                if len(body) > LARGEST:
                    raise _RefusedError("it sends an answer without end")
        return response.status, bytes(body)


def _described(error: Exception) -> str:
    """A failure in our own words or the system's, since a server's words might repeat the credentials."""
    if isinstance(error, _RefusedError):
        return str(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message})"
    if isinstance(error, TimeoutError):
        return "it answers too slowly, or not at all"
    if refusal := re.match(r"Tunnel connection failed: ([0-9]+)", str(error)):
        return f"the proxy answers CONNECT with {refusal[1]}"
    return (error.strerror or "it hung up").lower() if isinstance(error, OSError) else "it does not answer in HTTP"
