"""Where a remote cache is, and through which proxy it is reached."""

import base64
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit


class Endpoint(NamedTuple):
    is_secure: bool
    host: str
    port: int
    path: str
    authorization: str
    patience: float
    """The seconds that a silent or slow server may cost."""
    proxy: str = ""
    """The proxy's URL, not yet checked."""

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __repr__(self) -> str:
        """The host and port alone, which are safe to show: a secret may be anywhere else in a URL."""
        return self.authority + " (through a proxy)" * bool(self.proxy)


def endpoint_at(url: str, token: str, patience: float, proxy_for: Callable[[str, str, int], str]) -> Endpoint | None:
    """The endpoint, or None if this is not the URL of a folder on an HTTP server.

    `proxy_for` gives the URL of the proxy for a scheme, a host and a port.
    """
    if (endpoint := _parse(url, token, patience)) is None:
        return None
    return endpoint._replace(proxy=proxy_for("https" if endpoint.is_secure else "http", endpoint.host, endpoint.port))


def proxy_of(endpoint: Endpoint) -> Endpoint | None:
    """The endpoint's proxy, or None if it has none, or one that does not speak plain HTTP."""
    proxy = _parse(endpoint.proxy, "", endpoint.patience)
    return None if proxy is None or proxy.is_secure else proxy


def _parse(url: str, token: str, patience: float) -> Endpoint | None:
    try:
        parts = urlsplit(url)
        port, host = parts.port, (parts.hostname or "").encode("idna").decode()
        user = f"{unquote(parts.username or '')}:{unquote(parts.password or '')}".encode()
        path = quote(parts.path.rstrip("/"), safe="/%:@+,=")
    except ValueError:
        return None
    is_plain = host.isprintable() and " " not in host and "@" not in path and not parts.query + parts.fragment
    if parts.scheme not in ("http", "https") or not host or not is_plain:
        return None
    basic = f"Basic {base64.b64encode(user).decode()}" if parts.username else ""
    is_secure = parts.scheme == "https"
    return Endpoint(
        is_secure, host, port or (443 if is_secure else 80), path, f"Bearer {token}" if token else basic, patience
    )
