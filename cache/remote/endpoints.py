"""Where a remote cache is, and through which proxy it is reached."""

import base64
import os
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit


class Endpoint(NamedTuple):
    is_secure: bool
    host: str
    port: int
    path: str
    authorization: str
    patience: float
    """In seconds."""
    proxy: str = ""
    """Its URL, not yet checked."""

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __repr__(self) -> str:
        """Safe to show: a secret may be anywhere else in a URL."""
        return self.authority + " (through a proxy)" * bool(self.proxy)


def endpoint_at(url: str, token: str, patience: float) -> Endpoint | None:
    """Nothing, if this is not the URL of a folder on an HTTP server."""
    endpoint = _parse(url, token, patience)
    return endpoint and endpoint._replace(proxy=_proxy_for(endpoint))


def proxy_of(endpoint: Endpoint) -> Endpoint | None:
    """Nothing, if it has none, or one that does not speak plain HTTP."""
    proxy = _parse(endpoint.proxy if "://" in endpoint.proxy else f"http://{endpoint.proxy}", "", endpoint.patience)
    return None if proxy is None or proxy.is_secure else proxy


def _proxy_for(endpoint: Endpoint) -> str:
    if not any(name.lower().endswith("_proxy") for name in os.environ):
        return ""
    from urllib.request import getproxies, proxy_bypass  # only those behind a proxy wait for this

    proxies = getproxies()
    url = proxies.get("https" if endpoint.is_secure else "http") or proxies.get("all", "")
    return "" if proxy_bypass(f"{endpoint.host}:{endpoint.port}") else url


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
