"""A registry behind a URL: Cargo's sparse index for reading, and its web API for changes.

Index files are cached with their ETags. `Last-Modified` is not used, since it cannot tell two publishes in one second
apart. The network, and httpx with it, is not touched until a request is really made.
"""

from __future__ import annotations

import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import quote, urlencode, urljoin

import msgspec

from registry_client import errors
from registry_client.files import read_if_present, storage_faults, write_durably
from registry_client.names import check_name
from registry_client.registry import index
from registry_client.registry.base import Freshness, Progress, Registry
from registry_client.registry.messages import (
    API_PATH,
    SEARCH_FILE,
    Failure,
    OwnerChange,
    Owners,
    SearchResults,
    Summary,
    Upload,
)
from registry_client.reporter import Reporter
from registry_client.sources import NetworkPolicy, is_well_formed
from registry_client.versions import Version

if TYPE_CHECKING:
    from registry_client.registry.transport import Reply, Transport

_Message = TypeVar("_Message")

_ABSENT = (404, 410, 451)
_FAULTS: dict[int, type[errors.RegistryError]] = {
    401: errors.AccessError,
    403: errors.AccessError,
    404: errors.NotFoundError,
    409: errors.AlreadyPublishedError,
    413: errors.TooLargeError,
}


class WebRegistry(Registry):
    is_remote = True

    def __init__(self, url: str, cache: Path, token: str | None, policy: NetworkPolicy, reporter: Reporter) -> None:
        """`url` ends with a slash."""
        self.location = url
        self._cache = cache
        self._token = token
        self._policy = policy
        self._reporter = reporter
        self._first_use = threading.RLock()
        self._transport: Transport | None = None
        self._configuration: index.Configuration | None = None
        self._is_private = False

    def read_index(self, name: str, freshness: Freshness) -> bytes | None:
        path = index.index_path(name)
        etag, separator, cached = (read_if_present(self._cache / path) or b"").partition(b"\n")
        if self._policy.offline or freshness is Freshness.LOCAL or (separator and freshness is Freshness.CACHED):
            return cached if separator else None

        purpose = f"read the index of `{name}`"
        self._configure(purpose)  # tells a wrong URL from a missing package
        condition = {"If-None-Match": etag.decode()} if separator and etag and etag.isascii() else {}
        reply = self._get(self.location + path, purpose, condition)
        if reply.status == 304 and condition:
            return cached
        if reply.status in _ABSENT:
            with storage_faults("remove", self._cache / path):
                (self._cache / path).unlink(missing_ok=True)
            return None
        contents = self._body(reply, purpose)
        write_durably(self._cache / path, reply.etag.encode() + b"\n" + contents)
        return contents

    def index_file(self, name: str) -> Path:
        return self._cache / index.index_path(name)

    def download(self, name: str, version: Version, checksum: str, progress: Progress) -> bytes:
        purpose = f"download {name} {version}"
        path = self._configure(purpose).download_path(name, quote(str(version)), checksum)
        return self._body(self._get(self._url(path, purpose), purpose, {}, progress), purpose)

    def publish(self, upload: Upload) -> None:
        name = upload.metadata.name
        self._change(name, "PUT", "new", f"publish {name} {upload.metadata.version}", upload.encode())

    def set_yanked(self, name: str, version: Version, yanked: bool) -> None:
        method, action = ("DELETE", "yank") if yanked else ("PUT", "unyank")
        self._change(name, method, f"{check_name(name)}/{quote(str(version))}/{action}", f"{action} {name} {version}")

    def owners(self, name: str) -> list[str]:
        purpose = f"list the owners of {name}"
        if (api := self._api(purpose)) is None:
            return []
        reply = self._get(f"{api}/{check_name(name)}/owners", purpose, {})
        return [owner.login for owner in self._decode(reply, Owners, purpose).users]

    def set_owners(self, name: str, users: list[str], are_owners: bool) -> None:
        method, body = "PUT" if are_owners else "DELETE", msgspec.json.encode(OwnerChange(users))
        self._change(name, method, f"{check_name(name)}/owners", f"change the owners of {name}", body)

    def search(self, query: str, limit: int = 10) -> SearchResults:
        purpose = f"search for `{query}`"
        if api := self._api(purpose):
            reply = self._get(f"{api}?{urlencode({'q': query, 'per_page': limit})}", purpose, {})
            return self._decode(reply, SearchResults, purpose)
        reply = self._get(self.location + SEARCH_FILE, purpose, {})
        summaries = [] if reply.status in _ABSENT else self._decode(reply, list[Summary], purpose)
        return SearchResults.among(summaries, query, limit)

    def close(self) -> None:
        if self._transport:
            self._transport.close()
            self._transport = None

    def _change(self, name: str, method: str, path: str, purpose: str, body: bytes | None = None) -> None:
        api = self._api(purpose)
        if api is None:
            raise errors.RegistryError(
                f"cannot {purpose}: the registry {self.location} is read-only; name its folder as the registry, or "
                "host it with `cursive registry serve`"
            )
        if self._token is None:
            raise errors.AccessError(
                f"cannot {purpose}: there is no token for {self.location}; run `cursive login`, or set CURSIVE_TOKEN"
            )
        headers = {"Authorization": self._token, "Accept": "application/json"}
        reply = self._connect(purpose).request(method, f"{api}/{path}", purpose, headers, body)
        if _complaint(reply) or not 200 <= reply.status < 300:  # the API may refuse with status 200
            raise self._refusal(reply, purpose)
        with suppress(errors.PackageError):  # the change is made, whether or not our cache learns of it
            self.read_index(name, Freshness.REVALIDATED)

    def _api(self, purpose: str) -> str | None:
        api = self._configure(purpose).api
        return f"{self._url(api, purpose).rstrip('/')}/{API_PATH}" if api else None

    def _url(self, reference: str, purpose: str) -> str:
        """`reference` comes from the registry's configuration, and may be relative."""
        if not is_well_formed(reference):
            raise errors.RegistryError(
                f"cannot {purpose}: the {index.CONFIGURATION_FILE} of {self.location} has a malformed URL; tell its "
                "operator"
            )
        return urljoin(self.location, reference)

    def _configure(self, purpose: str) -> index.Configuration:
        with self._first_use:
            if self._configuration is None:
                self._connect(purpose)
                self._reporter.updating(self.location)
                reply = self._get(self.location + index.CONFIGURATION_FILE, purpose, {})
                if reply.status in _ABSENT:
                    raise errors.RegistryError(
                        f"cannot {purpose}: {self.location} has no {index.CONFIGURATION_FILE}, so it is not a "
                        "registry; check the URL"
                    )
                self._configuration = index.parse_configuration(self._body(reply, purpose), self.location)
            return self._configuration

    def _connect(self, purpose: str) -> Transport:
        if self._policy.offline:
            raise errors.OfflineError(
                f"cannot {purpose} offline, since that needs {self.location}; run the command once without --offline"
            )
        with self._first_use:
            if self._transport is None:
                from registry_client.registry.transport import Transport

                self._transport = Transport(self._policy)
            return self._transport

    def _get(self, url: str, purpose: str, headers: dict[str, str], progress: Progress | None = None) -> Reply:
        """A read carries the token only after the registry has asked for it, and only to the registry's origin."""
        transport = self._connect(purpose)
        token = self._token if url.startswith(urljoin(self.location, "/")) else None
        if not (token and self._is_private):
            reply = transport.request("GET", url, purpose, headers, progress=progress)
            if reply.status != 401 or not token:
                return reply
            self._is_private = True
        return transport.request("GET", url, purpose, headers | {"Authorization": token}, progress=progress)

    def _body(self, reply: Reply, purpose: str) -> bytes:
        if reply.status != 200:
            raise self._refusal(reply, purpose)
        return reply.body

    def _decode(self, reply: Reply, message_type: type[_Message], purpose: str) -> _Message:
        try:
            return msgspec.json.decode(self._body(reply, purpose), type=message_type)
        except errors.BAD_JSON as error:
            raise errors.RegistryError(
                f"cannot {purpose}: the answer of {self.location} is malformed ({error}); check the URL"
            ) from error

    def _refusal(self, reply: Reply, purpose: str) -> errors.RegistryError:
        fault = _FAULTS.get(reply.status, errors.RegistryError)
        way_out = "run `cursive login`" if fault is errors.AccessError else "try again later, or tell its operator"
        reason = _complaint(reply) or f"{self.location} answered with status {reply.status}; {way_out}"
        return fault(f"cannot {purpose}: {reason}")


def _complaint(reply: Reply) -> str:
    """What the registry says went wrong, without the control characters that could drive a terminal."""
    try:
        failure = msgspec.json.decode(reply.body, type=Failure)
    except errors.BAD_JSON:
        return ""
    return "".join(filter(str.isprintable, "; ".join(problem.detail for problem in failure.errors)))
