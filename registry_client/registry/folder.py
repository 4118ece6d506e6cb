"""A registry in a plain folder, laid out so that any static web server makes it a sparse index.

    config.json                       the format version, and where archives lie
    js/on/json                        index files, a line for each release
    archives/json/json-1.0.0.crate    never changed once the index names them
    search.json                       a summary of each package

No file holds the folder's own location. Writers take one lock, and write the archive before the index line that
announces it, so readers need no lock and a crash announces nothing.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from registry_client.archive import checksum_of, read_archive
from registry_client.errors import BAD_JSON, AlreadyPublishedError, InvalidInputError, NotFoundError, RegistryError
from registry_client.files import exclusive, read_if_present, write_durably
from registry_client.names import canonical_name, check_name
from registry_client.registry import index
from registry_client.registry.base import Freshness, Progress, Registry, best_release
from registry_client.registry.index import Configuration, IndexDependency, Release
from registry_client.registry.messages import SEARCH_FILE, SearchResults, Summary, Upload, UploadDependency
from registry_client.requirements import Requirement
from registry_client.versions import Version

# Not `.tar.gz`, which some web servers would label as compressed in transit, so that clients undo the compression.
LAYOUT = Configuration("archives/{crate}/{crate}-{version}.crate", format_version=index.FORMAT_VERSION)
_MAXIMUM_DESCRIPTION = 1000
_NO_JEKYLL = ".nojekyll"
"""Without this file, GitHub Pages leaves out every name that starts with `_`, as that of `my/_j/my_json` does."""


class FolderRegistry(Registry):
    """A folder that does not exist yet is an empty registry, and the first publish creates it."""

    is_remote = False

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.location = str(folder)
        if contents := read_if_present(folder / index.CONFIGURATION_FILE):
            index.parse_configuration(contents, self.location)

    def create(self) -> None:
        if not (self.folder / index.CONFIGURATION_FILE).exists():
            write_durably(self.folder / index.CONFIGURATION_FILE, msgspec.json.encode(LAYOUT) + b"\n")
        if not (self.folder / _NO_JEKYLL).exists():
            write_durably(self.folder / _NO_JEKYLL, b"")

    def read_index(self, name: str, freshness: Freshness = Freshness.LOCAL) -> bytes | None:
        return read_if_present(self.index_file(name))

    def index_file(self, name: str) -> Path:
        return self.folder / index.index_path(name)

    def archive_path(self, name: str, version: Version) -> Path:
        return self.folder / LAYOUT.download_path(check_name(name), str(version), checksum="")

    def download(self, name: str, version: Version, checksum: str, progress: Progress) -> bytes:
        archive = read_if_present(self.archive_path(name, version))
        if archive is None:
            raise NotFoundError(
                f"the registry {self.location} has no archive of {name} {version}; check that it is the registry the "
                f"lock was made with, or run `cursive update {name}`"
            )
        progress(len(archive), len(archive))
        return archive

    def publish(self, upload: Upload, authorize: Callable[[], None] = lambda: None) -> None:
        """`authorize` may refuse. It runs under the lock, so that two first publishers cannot both become owners."""
        release = _release_of(upload)
        name, version = release.name, release.version
        read_archive(name, version, upload.archive)
        with exclusive(self.folder / ".lock"):
            self.create()
            self._check_available(name, version)
            authorize()
            write_durably(self.archive_path(name, version), upload.archive)
            self._write_index(name, [*self._index_lines(name), msgspec.json.encode(release)])
            self._summarize(name, (upload.metadata.description or "")[:_MAXIMUM_DESCRIPTION] or None)

    def set_yanked(self, name: str, version: Version, yanked: bool) -> None:
        if not any(release.version == version for release in self.releases(name)):
            raise NotFoundError(f"the registry has no {name} {version}; check the name and the version")

        def mark(line: bytes) -> bytes:
            release = index.parse_release(line)
            if release is None or release.version != version:
                return line
            return msgspec.json.encode(msgspec.json.decode(line) | {"yanked": yanked})  # keeps fields we do not know

        with exclusive(self.folder / ".lock"):
            self._write_index(name, [mark(line) for line in self._index_lines(name)])
            self._summarize(name)

    def search(self, query: str, limit: int = 10) -> SearchResults:
        return SearchResults.among(self._summaries(), query, limit)

    def close(self) -> None:
        """A folder holds nothing open."""

    def _check_available(self, name: str, version: Version) -> None:
        for path in self.folder.glob(index.index_path(canonical_name(name)).replace("_", "[-_]")):
            for release in index.parse_index(read_if_present(path) or b""):
                if release.name != name:
                    raise AlreadyPublishedError(
                        f"the name `{name}` collides with the published `{release.name}`, since case, `-` and `_` do "
                        "not tell names apart; use that spelling, or another name"
                    )
                if release.version == version:
                    raise AlreadyPublishedError(
                        f"{name} {release.version} is already published, and a published version never changes; "
                        "raise the version in the manifest"
                    )

    def _index_lines(self, name: str) -> list[bytes]:
        return (self.read_index(name) or b"").splitlines()

    def _write_index(self, name: str, lines: list[bytes]) -> None:
        write_durably(self.folder / index.index_path(name), b"\n".join(lines) + b"\n")

    def _summaries(self) -> list[Summary]:
        try:
            return msgspec.json.decode(read_if_present(self.folder / SEARCH_FILE) or b"[]", type=list[Summary])
        except BAD_JSON as error:
            raise RegistryError(f"the registry's {SEARCH_FILE} is damaged: {error}; restore or delete it") from error

    def _summarize(self, name: str, description: str | None = None) -> None:
        summaries = {summary.name: summary for summary in self._summaries()}
        if description is None and name in summaries:
            description = summaries[name].description
        releases = self.releases(name)
        summaries[name] = Summary(name, (best_release(releases) or releases[-1]).version_text, description)
        write_durably(self.folder / SEARCH_FILE, msgspec.json.encode([summaries[key] for key in sorted(summaries)]))


def _release_of(upload: Upload) -> Release:
    """The index line for an upload, with everything checked that a client will have to parse."""
    metadata = upload.metadata
    return Release(
        name=check_name(metadata.name),
        version_text=str(Version.parse(metadata.version)),
        dependencies=tuple(_index_dependency(dependency) for dependency in metadata.dependencies),
        checksum=checksum_of(upload.archive),
        features=metadata.features,
        published=datetime.now(UTC).replace(microsecond=0),
    )


def _index_dependency(dependency: UploadDependency) -> IndexDependency:
    if dependency.kind not in (None, "normal", "dev", "build"):
        raise InvalidInputError(f"the dependency on `{dependency.name}` has the unknown kind `{dependency.kind}`")
    return IndexDependency(
        alias=check_name(dependency.rename or dependency.name),
        requirement=Requirement.parse(dependency.requirement).text,
        features=dependency.features,
        optional=dependency.optional,
        default_features=dependency.default_features,
        target=dependency.target,
        kind=dependency.kind,
        registry=dependency.registry,
        package=check_name(dependency.name) if dependency.rename else None,
    )
