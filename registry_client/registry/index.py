"""The files of a sparse index: where they lie and what their lines hold. The names on the wire are Cargo's."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import msgspec

from registry_client.errors import BAD_JSON, InvalidInputError, RegistryError, newer_format
from registry_client.names import check_name
from registry_client.versions import Version

FORMAT_VERSION = 1
"""The version of a registry folder's layout, kept in its `config.json` under a key that Cargo ignores."""

CONFIGURATION_FILE = "config.json"
_NEWEST_LINE_SCHEMA = 2
_CHECKSUM = re.compile("[0-9a-f]{64}")


class Configuration(msgspec.Struct, frozen=True, omit_defaults=True):
    download: str = msgspec.field(name="dl")
    """A template for archive URLs. Ours is relative, which is what lets a folder be moved or served anywhere."""
    api: str | None = None
    needs_token: bool = msgspec.field(name="auth-required", default=False)
    format_version: int | None = msgspec.field(name="cursive-format", default=None)

    def download_path(self, name: str, version: str, checksum: str) -> str:
        markers = {
            "{crate}": name,
            "{version}": version,
            "{prefix}": _prefix(name),
            "{lowerprefix}": _prefix(name.lower()),
            "{sha256-checksum}": checksum,
        }
        if not any(marker in self.download for marker in markers):
            return f"{self.download.rstrip('/')}/{name}/{version}/download"
        path = self.download
        for marker, value in markers.items():
            path = path.replace(marker, value)
        return path


class IndexDependency(msgspec.Struct, frozen=True, gc=False):
    alias: str = msgspec.field(name="name")
    requirement: str = msgspec.field(name="req")
    features: tuple[str, ...] = ()
    optional: bool = False
    default_features: bool = True
    target: str | None = None
    kind: str | None = "normal"
    registry: str | None = None
    """The URL of another registry's index; None means the registry of the dependent."""
    package: str | None = None
    """The package's own name, if `alias` renames it."""


class Release(msgspec.Struct, frozen=True, gc=False):
    """One line of an index file."""

    name: str
    version_text: str = msgspec.field(name="vers")
    dependencies: tuple[IndexDependency, ...] = msgspec.field(name="deps")
    checksum: str = msgspec.field(name="cksum")
    features: dict[str, list[str]] = {}
    yanked: bool = False
    published: datetime | None = msgspec.field(name="pubtime", default=None)
    schema: int = msgspec.field(name="v", default=1)

    @property
    def version(self) -> Version:
        return Version.parse(self.version_text)

    def is_newer_than(self, moment: datetime) -> bool:
        """A release without a publish time counts as old: it dates from before indexes had them."""
        return self.published is not None and self.published.replace(tzinfo=self.published.tzinfo or UTC) > moment


_RELEASE_DECODER = msgspec.json.Decoder(Release)


def index_path(name: str) -> str:
    lowered = check_name(name).lower()
    return f"{_prefix(lowered)}/{lowered}"


def parse_release(line: bytes) -> Release | None:
    """The release, or None for a line that is damaged or from a later schema, which must not hide the others."""
    with suppress(*BAD_JSON, InvalidInputError):
        release = _RELEASE_DECODER.decode(line)
        Version.parse(release.version_text)
        if release.schema <= _NEWEST_LINE_SCHEMA and _CHECKSUM.fullmatch(release.checksum):
            return release
    return None


def is_index(contents: bytes) -> bool:
    """Whether this is an index file at all, and not something that a server gave in its place."""
    return not contents.strip() or b'"vers"' in contents


def parse_index(contents: bytes) -> list[Release]:
    return [release for line in contents.splitlines() if (release := parse_release(line))]


def parse_configuration(contents: bytes, location: str) -> Configuration:
    try:
        configuration = msgspec.json.decode(contents, type=Configuration)
    except BAD_JSON as error:
        raise RegistryError(
            f"the {CONFIGURATION_FILE} of {location} is not a registry's: {error}; check the registry's location"
        ) from error
    if (version := configuration.format_version or 0) > FORMAT_VERSION:
        raise RegistryError(newer_format(f"the registry {location}", version, FORMAT_VERSION))
    return configuration


def _prefix(name: str) -> str:
    if len(name) <= 2:
        return str(len(name))
    return f"3/{name[0]}" if len(name) == 3 else f"{name[:2]}/{name[2:4]}"
