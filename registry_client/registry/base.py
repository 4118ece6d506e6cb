"""What every registry offers, whether it is a folder or a URL, so that no caller needs to know which."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from enum import Enum, auto
from pathlib import Path

from registry_client.errors import AccessError, NotFoundError
from registry_client.names import likely_spellings
from registry_client.registry.index import Release, parse_index
from registry_client.registry.messages import SearchResults, Upload
from registry_client.versions import Version

Progress = Callable[[int, int | None], None]
"""A function that is told the bytes received so far and, if known, the total."""


class Freshness(Enum):
    """How far to go for an index file. A folder is always read as it is now."""

    LOCAL = auto()
    """The cached copy or nothing."""
    CACHED = auto()
    """The cached copy, or the network if there is none."""
    REVALIDATED = auto()
    """What the registry says now."""


class Registry(ABC):
    location: str
    is_remote: bool

    @abstractmethod
    def read_index(self, name: str, freshness: Freshness) -> bytes | None:
        """The index file for `name`, or None if there is none."""

    @abstractmethod
    def index_file(self, name: str) -> Path:
        """The file on this machine that `Freshness.LOCAL` reads."""

    @abstractmethod
    def download(self, name: str, version: Version, checksum: str, progress: Progress) -> bytes:
        """The archive, not yet verified."""

    @abstractmethod
    def publish(self, upload: Upload) -> None: ...

    @abstractmethod
    def set_yanked(self, name: str, version: Version, yanked: bool) -> None: ...

    @abstractmethod
    def search(self, query: str, limit: int = 10) -> SearchResults: ...

    @abstractmethod
    def close(self) -> None: ...

    def releases(self, name: str, freshness: Freshness = Freshness.REVALIDATED) -> list[Release]:
        """The releases of exactly `name`, oldest version first, yanked ones included."""
        releases = parse_index(self.read_index(name, freshness) or b"")
        return sorted((release for release in releases if release.name == name), key=lambda release: release.version)

    def published_name(self, name: str, freshness: Freshness = Freshness.REVALIDATED) -> str | None:
        """How the registry spells the package that `name` means, allowing for case and separators.

        Some hosts answer with a page or a refusal where a file is missing. That counts only if no spelling is found.
        """
        refusals = []
        for spelling in likely_spellings(name):
            try:
                if releases := parse_index(self.read_index(spelling, freshness) or b""):
                    return releases[0].name
            except AccessError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]
        return None

    def latest(self, name: str) -> Release:
        """The release that `add` should offer. Its name is the published spelling, which may not be `name`."""
        published = self.published_name(name)
        if published is None:
            raise NotFoundError(
                f"the registry {self.location} has no package `{name}`; check the spelling with `cursive search`"
            )
        release = best_release(self.releases(published, Freshness.CACHED))
        if release is None:
            raise NotFoundError(f"every version of `{published}` is yanked; ask its owner for a new release")
        return release


def best_release(releases: Iterable[Release]) -> Release | None:
    """The newest that is not yanked; a pre-release only if there is nothing else."""
    usable = (release for release in releases if not release.yanked)
    return max(usable, key=lambda release: (not release.version.prerelease, release.version), default=None)
