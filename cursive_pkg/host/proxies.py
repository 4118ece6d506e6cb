"""The proxy that the environment names for a server. `NO_PROXY` is read as curl reads it, and may also name a port."""

import os
import re
from contextlib import suppress


def proxy_for(scheme: str, host: str, port: int) -> str:
    """The URL of the proxy, or nothing if the server is to be reached directly."""
    if not any(name.lower().endswith("_proxy") for name in os.environ):
        return ""
    from urllib.request import getproxies_environment  # only those behind a proxy wait for this

    settings = getproxies_environment()
    proxy = (settings.get(scheme) or settings.get("all", "")).strip()
    entries = re.findall(r"[^\s,]+", settings.get("no", "").lower())
    if not proxy or any(_covers(entry, host.lower().rstrip("."), port) for entry in entries):
        return ""
    return proxy if "://" in proxy else f"http://{proxy}"


def _covers(entry: str, host: str, port: int) -> bool:
    """An entry is `*`, a domain with all under it, an address or a range. One that is none of these covers nothing."""
    from ipaddress import ip_address, ip_network

    entry = entry.rpartition("://")[2].rstrip("/")
    if with_port := re.fullmatch(r"(\[.*\]|[^:]*):([0-9]+)", entry):
        return with_port[2] == str(port) and _covers(with_port[1], host, port)
    with suppress(ValueError):
        return ip_address(host) in ip_network(entry.replace("[", "").replace("]", ""), strict=False)
    domain = entry.lstrip("*").strip(".")
    return entry == "*" or (bool(domain) and f".{host}".endswith(f".{domain}"))
