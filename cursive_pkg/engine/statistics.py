"""Where the results of a build came from."""

from typing import Self

from cache.digests import Digest


class CacheStatistics:
    """The keys of a build's actions. An action that two packages share, or that is looked up twice, counts once."""

    def __init__(self) -> None:
        self.all: set[Digest] = set()
        self.executed: set[Digest] = set()
        self.received: set[Digest] = set()
        """The actions whose results came from a remote cache."""
        self.compared: set[Digest] = set()

    def include(self, other: Self) -> None:
        self.all |= other.all
        self.executed |= other.executed
        self.received |= other.received
        self.compared |= other.compared

    def counts(self) -> tuple[int, int, int]:
        """How many results came from this machine's cache, how many from a remote one, and how many there are."""
        cached = self.all - self.executed
        remote = len(cached & self.received)
        return len(cached) - remote, remote, len(self.all)
