"""How the network may be used."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class NetworkPolicy:
    offline: bool = False
    timeout: float = 30
    """Seconds to wait for a connection, or for the next bytes."""
    attempts: int = 3
    first_pause: float = 0.25
    """Seconds before the second attempt; each later pause is twice the last."""
    parallel_requests: int = 8
    proxy_for: Callable[[str, str, int], str] = lambda scheme, host, port: ""
    """Gives the URL of the proxy through which to reach a registry's server, or nothing."""

    def pauses(self) -> list[float]:
        """The seconds to wait after each attempt but the last."""
        return [self.first_pause * 2**attempt for attempt in range(self.attempts - 1)]
