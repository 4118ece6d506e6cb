"""The messages of Cargo's web API, declared once for the client and the server."""

from __future__ import annotations

from collections.abc import Iterable

import msgspec

from registry_client.errors import BAD_JSON, InvalidInputError
from registry_client.names import canonical_name

API_PATH = "api/v1/crates"
SEARCH_FILE = "search.json"
"""Every package's `Summary`, so that a registry without an API can be searched too."""

_LENGTH_BYTES = 4


class UploadDependency(msgspec.Struct, frozen=True):
    name: str
    requirement: str = msgspec.field(name="version_req")
    rename: str | None = msgspec.field(name="explicit_name_in_toml", default=None)
    kind: str | None = "normal"
    registry: str | None = None
    features: tuple[str, ...] = ()
    optional: bool = False
    default_features: bool = True
    target: str | None = None


class Metadata(msgspec.Struct, frozen=True):
    name: str
    version: str = msgspec.field(name="vers")
    dependencies: tuple[UploadDependency, ...] = msgspec.field(name="deps", default=())
    description: str | None = None
    features: dict[str, list[str]] = {}


class Upload(msgspec.Struct, frozen=True):
    """The body of a publish request: two parts, each after its length."""

    metadata: Metadata
    archive: bytes

    def encode(self) -> bytes:
        parts = (msgspec.json.encode(self.metadata), self.archive)
        return b"".join(len(part).to_bytes(_LENGTH_BYTES, "little") + part for part in parts)

    @staticmethod
    def decode(body: bytes) -> Upload:
        parts = []
        for _ in range(2):
            end = _LENGTH_BYTES + int.from_bytes(body[:_LENGTH_BYTES], "little")
            if len(body) < end:
                raise InvalidInputError("the upload is cut off; publish again")
            parts.append(body[_LENGTH_BYTES:end])
            body = body[end:]
        metadata, archive = parts
        try:
            return Upload(msgspec.json.decode(metadata, type=Metadata), archive)
        except BAD_JSON as error:
            raise InvalidInputError(f"the upload's metadata is malformed: {error}") from error


class Summary(msgspec.Struct, frozen=True):
    name: str
    version: str = msgspec.field(name="max_version")
    description: str | None = None


class SearchTotal(msgspec.Struct, frozen=True):
    total: int


class SearchResults(msgspec.Struct, frozen=True):
    packages: list[Summary] = msgspec.field(name="crates")
    meta: SearchTotal

    @staticmethod
    def among(summaries: Iterable[Summary], query: str, limit: int) -> SearchResults:
        """The packages whose name or description has every word of `query`, the best names first."""
        wanted = canonical_name(query.strip())

        def rank(summary: Summary) -> tuple[bool, bool, str]:
            name = canonical_name(summary.name)
            return (name != wanted, wanted not in name, name)

        found = [
            summary
            for summary in summaries
            if all(word in canonical_name(f"{summary.name} {summary.description or ''}") for word in wanted.split())
        ]
        return SearchResults(sorted(found, key=rank)[:limit], SearchTotal(len(found)))


class Owner(msgspec.Struct, frozen=True):
    id: int
    login: str


class Owners(msgspec.Struct, frozen=True):
    users: list[Owner]


class OwnerChange(msgspec.Struct, frozen=True):
    users: list[str]


class Success(msgspec.Struct, frozen=True):
    ok: bool = True
    message: str = msgspec.field(name="msg", default="")


class Problem(msgspec.Struct, frozen=True):
    detail: str


class Failure(msgspec.Struct, frozen=True):
    errors: list[Problem]
